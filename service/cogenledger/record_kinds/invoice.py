"""An invoice: a total from outside the plant, with which a meter is cross-checked."""

from typing import Any

from cogenledger.metering.records import span_of
from cogenledger.metering.spans import Span
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant
from cogenledger.record_kinds.base import CommandOption, Kind
from cogenledger.record_kinds.entries import (
    Amount,
    EntryContext,
    Note,
    SpanEntry,
    StoredAmount,
    StoredSpan,
)
from cogenledger.record_kinds.spans import SPAN_OPTIONS, UNIT_OPTION, describe_span


class InvoiceEntry(SpanEntry):
    """An invoiced total, to cross-check the meter with. A difference in favour of the ER opens a finding."""

    kind = "invoice"
    total: Amount
    reference: Note

    def data(self, site: EntryContext, meter: Meter) -> dict[str, Any]:
        return self._span(site) | self._total(meter, self.total) | {"reference": self.reference}


class StoredInvoice(StoredSpan):
    total: StoredAmount


class InvoiceKind(Kind):
    entry = InvoiceEntry
    stored = StoredInvoice
    plural = "invoices"
    title = "Invoice"
    hint = "To cross-check a meter"
    meter_kinds = ("counter", "rate", "amount")
    for_calculated_meters = True
    notes = ("reference",)
    file_label = "Copy of the invoice"
    command_help = "Record an invoiced total, to cross-check the meter with."
    command_options = (
        *SPAN_OPTIONS,
        CommandOption("total"),
        CommandOption("reference", "The invoice's number."),
        UNIT_OPTION,
    )

    def describe(self, plant: Plant, data: dict[str, Any]) -> tuple[str, str]:
        return describe_span(plant, data, "Invoiced")

    def touched(self, data: dict[str, Any]) -> Span | None:
        """No figure changes, but a finding may."""
        return span_of(data)._replace(kind="ledger")

    def is_reported(self, data: dict[str, Any], withdrawn: bool, period: Span) -> bool:
        """An invoice is listed among the cross-checks instead."""
        return False

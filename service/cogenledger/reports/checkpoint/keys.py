"""Digests of all that a piece of stored work depends on. It is used again only while its digest is the same."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from cogenledger.metering.calibration import calibration_error
from cogenledger.metering.hours import reach_us
from cogenledger.metering.records import Records
from cogenledger.metering.streaming import ResumePoint
from cogenledger.methodologies import ledger
from cogenledger.quality.checks import parameters
from cogenledger.quality.findings import CHECKS_VERSION
from cogenledger.reports.evidence_records import EvidenceRecord
from cogenledger.reports.report_data import Scope
from cogenledger.reports.statement import sha256_of
from cogenledger.store.plants import roll_up_rules


def _digest(*inputs: object) -> str:
    return sha256_of(repr(inputs))


def rules_key(scope: Scope, name: str, meter_id: int, edges_us: Sequence[int]) -> str:
    """What a meter's hours depend on in the plant file, and where they are cut into parts."""
    return _digest(meter_id, roll_up_rules(scope.plant, name), scope.plant.rules.number, edges_us)


def records_key(scope: Scope, name: str, point: ResumePoint) -> str:
    """The records that can bear on a meter's hours before a point."""
    records = scope.records[name]
    until_us = point.read_us + reach_us(scope.plant.meters[name], scope.plant.rules)
    return _digest(
        [each for each in records.exchanges if each.time_us <= until_us],
        [each for each in records.corrections if each.start_us <= until_us],
    )


def year_key(scope: Scope, year: tuple[date, date], hours: Mapping[str, Sequence[str]], end_us: int) -> str:
    """What a finished year's summary depends on.

    It reads the hours up to `end_us`, and `hours` has the digests of those parts of each meter. Every record counts,
    but for the kinds that are known to bear on some years only.
    """
    plant, (first, last) = scope.plant, year
    invoices = {each.id for each in scope.known.invoices_from(first, last)}
    for span in sorted(each.span for each in scope.evidence.in_force("correction")):
        end_us = max(end_us, span.end_us) if span.start_us <= end_us else end_us

    def bears(record: EvidenceRecord) -> bool:
        if record.kind == "correction":
            return record.span.start_us <= end_us
        if record.kind == "exchange":
            return record.time_us <= end_us
        if record.kind == "invoice":
            return record.id in invoices
        if record.kind == "answer":
            return bool(record.data["kind"] == parameters.KIND)
        return record.kind != "calibration"

    return _digest(
        plant.document.public_text,
        plant.rules.number,
        CHECKS_VERSION,
        year,
        [(each.id, each.meter, each.kind, each.data) for each in scope.evidence.in_force() if bears(each)],
        [_calibration_effect(scope, name, scope.records[name], year) for name in hours],
        [each for each in scope.conflicts if first <= each.day <= last],
        hours,
    )


def _calibration_effect(scope: Scope, name: str, records: Records, year: tuple[date, date]) -> str:
    """Calibrations enter the figures only as an error for each day, and most of them leave earlier years alone."""
    plant, meter = scope.plant, scope.plant.meters[name]
    if meter.calibration is None:
        return ""
    ordinals = np.arange(ledger.window(plant, year[0]).toordinal(), year[1].toordinal() + 1)
    errors = [calibration_error(meter, records.calibrations, ordinals, divide) for divide in (False, True)]
    return sha256_of(b"".join(column.tobytes() for each in errors for column in vars(each).values()))

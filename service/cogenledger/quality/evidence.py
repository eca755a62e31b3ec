"""What the checks know besides the meters' hours."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from cogenledger.metering.records import Records, span_of
from cogenledger.metering.spans import Span
from cogenledger.metering.time import DAY_US, Floats, Ints, calendar_of, day_start_us, local_day
from cogenledger.methodologies import ledger
from cogenledger.plant.model import Plant
from cogenledger.quality.findings import Finding

#: The checks look this far before the first counted day, to tell whether a silence reaches across it.
LEAD_IN_US = 2 * DAY_US


class AnyRecord(Protocol):
    """A record that is in force, from the database or from a bundle."""

    @property
    def id(self) -> int: ...
    @property
    def meter(self) -> str: ...
    @property
    def kind(self) -> str: ...
    @property
    def data(self) -> dict[str, Any]: ...
    @property
    def author(self) -> str: ...
    @property
    def recorded_at(self) -> datetime: ...


@dataclass(frozen=True)
class ConflictDay:
    """The times of one local day for which a meter was sent a second, different value.

    A difference is the other value less the one that counts, in the meter's unit.
    """

    meter: str
    day: date
    count: int
    sum_of_differences: float
    first_difference: float
    last_difference: float


@dataclass(frozen=True)
class SealedPeriod:
    """What the latest seal of a period states. `findings` are those that were open in it."""

    seal: int
    first: date
    last: date
    months: Mapping[str, float]
    findings: Sequence[Finding] = ()


@dataclass(frozen=True)
class Evidence:
    """The plant file, the records in force, the conflicts that stand, and the seals of this crediting period."""

    plant: Plant
    records: Sequence[AnyRecord] = ()
    conflicts: Sequence[ConflictDay] = ()
    sealed: Sequence[SealedPeriod] = ()
    #: The last day of the period that is being sealed or reported, if one is.
    reported_until: date | None = None

    @cached_property
    def invoices(self) -> list[AnyRecord]:
        """Those of the tally's meters that reach into the counted days."""
        start_us = day_start_us(self.plant.first_day, self.plant.zone)
        priced = priced_meters(self.plant)
        own = (each for each in self.records if each.kind == "invoice" and each.meter in priced)
        return [each for each in own if span_of(each.data).end_us > start_us]

    @cached_property
    def answers(self) -> list[AnyRecord]:
        return [each for each in self.records if each.kind == "answer"]

    def invoices_from(self, first: date, last: date) -> list[AnyRecord]:
        """The invoices whose first counted day lies from `first` to `last`."""
        plant = self.plant
        return [
            each
            for each in self.invoices
            if first <= max(local_day(span_of(each.data).start_us, plant.zone), plant.first_day) <= last
        ]

    def hours_needed(self, name: str, first: date, last: date, records: Records) -> Span:
        """The hours of a meter that the tally and the checks of some counted days read."""
        start_us, end_us = ledger.input_range(self.plant, first, last, records)
        if first == self.plant.first_day:
            start_us = min(start_us, day_start_us(local_day(start_us - LEAD_IN_US, self.plant.zone), self.plant.zone))
        for invoice in (
            each for each in self.invoices_from(first, last) if name in self.plant.wiring.physical(each.meter)
        ):
            edges = calendar_of(self.plant.zone, *span_of(invoice.data)[:2]).day_edges
            start_us, end_us = min(start_us, int(edges[0])), max(end_us, int(edges[-1]))
        return Span(start_us, end_us)


def conflict_days(plant: Plant, name: str, times_us: Ints, differences: Floats) -> list[ConflictDay]:
    """A meter's conflicts, which are in time order, by the local day that each reading speaks for."""
    meter = plant.meters[name]
    times_us = times_us - (meter.kind == "counter" or (meter.kind == "amount" and meter.stamp != "start"))
    days = calendar_of(plant.zone, int(times_us[0]), int(times_us[-1]) + 1)
    parts = np.split(differences, np.searchsorted(times_us, days.day_edges[1:-1]))
    return [
        ConflictDay(name, day, len(own), math.fsum(own), float(own[0]), float(own[-1]))
        for day, own in zip(days.days, parts, strict=True)
        if len(own)
    ]


def priced_meters(plant: Plant) -> set[str]:
    """The meters whose error has a value in tonnes: those of the tally, and the sums that take one of them in."""
    return {*plant.wiring.roles, *plant.wiring.totals_of_tally}


def checked_meters(plant: Plant) -> list[str]:
    """The physical meters of the tally, and those that check them."""
    return plant.wiring.physical(*plant.roles, *plant.wiring.totals_of_tally, *_check_meters(plant))


def _check_meters(plant: Plant) -> Iterable[str]:
    priced = priced_meters(plant)
    for name, check in plant.check_meters.items():
        if plant.all_meters.keys() >= (meters := {name, *check.against}) and not meters.isdisjoint(priced):
            yield from (name, *check.against)

"""Answers about tonnes, from the stored ledger."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import Literal, NamedTuple
from weakref import WeakKeyDictionary

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cogenledger.errors import NotFoundError
from cogenledger.jobs.catch_up import catch_up
from cogenledger.jobs.ledger import load_tally_series
from cogenledger.jobs.site import PlantVersion, Site
from cogenledger.methodologies import ledger
from cogenledger.methodologies.calculation import Calculation
from cogenledger.methodologies.cutoff import DataCutoff
from cogenledger.methodologies.explanation import Explanation, explain
from cogenledger.methodologies.registry import methodology_of
from cogenledger.methodologies.tally import Totals, assemble
from cogenledger.quality.findings import DatedFinding, Tally, with_findings
from cogenledger.services.periods import require_in_order
from cogenledger.store import ledger as stored
from cogenledger.store.database import snapshot
from cogenledger.store.ledger_findings import load_findings
from cogenledger.store.records import records_in_force

#: `year` is the crediting year.
Breakdown = Literal["day", "month", "year", "calendar_year", "facility", "customer"]


class SeriesRow(Totals):
    name: str | None = Field(description="The day, month or year, or the facility or customer (null: of no customer)")


class CapUse(BaseModel):
    """An AM0048 cap over a period. `cap` is the room that the period brought, after self-generation."""

    customer: str
    carrier: str
    facility: str
    unit: str
    supplied: float
    cap: float
    eligible: float
    baseline_t: float


class _StoredPeriod(NamedTuple):
    """What a tally reads from the database."""

    sums: dict[str, float]
    adjustments: list[ledger.AdjustmentRow]
    warnings: list[str]
    findings: list[DatedFinding]


_Periods = dict[tuple[date, date], _StoredPeriod]
#: The periods that were read since the ledger's last update. Each update, by any process, writes a new status in the
#: same transaction. So they hold for as long as a request finds the status that they were read under.
_periods_read: WeakKeyDictionary[Site, tuple[stored.LedgerStatus, _Periods]] = WeakKeyDictionary()
_MOST_PERIODS = 16


@dataclass(frozen=True)
class LedgerView:
    """The ledger at one moment, for one period."""

    connection: Connection
    in_force: PlantVersion
    cutoff: DataCutoff
    first: date
    last: date
    _periods: _Periods = field(default_factory=dict, repr=False, compare=False)

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(methodology_of(self.in_force.plant).terms)

    def tally(self) -> Tally:
        connection, period = self.connection, (self.first, self.last)
        if (read := self._periods.get(period)) is None:
            read = _StoredPeriod(
                stored.sum_terms(connection, self.terms, *period),
                stored.load_adjustments(connection, *period),
                stored.load_warnings(connection, *period),
                load_findings(connection, *period),
            )
            if len(self._periods) >= _MOST_PERIODS:
                self._periods.clear()
            self._periods[period] = read
        sums, rows, warnings, findings = read
        calculated = assemble(self.in_force.plant, self.in_force.version, self.cutoff, period, sums, rows, warnings)
        return with_findings(calculated, findings)

    def series(self, by: Breakdown) -> list[SeriesRow]:
        """Rows that add up to the tally. Fuel and grid export belong to no customer."""
        if by == "facility" or by == "customer":
            by_name = stored.terms_by(self.connection, by, self.first, self.last)
            zero = dict.fromkeys(self.terms, 0.0)
            return [
                SeriesRow.of(self.first, self.last, zero | terms, name=name or None) for name, terms in by_name.items()
            ]
        labels: dict[str, Callable[[date], str]] = {
            "day": date.isoformat,
            "month": lambda day: day.isoformat()[:7],
            "year": lambda day: self.in_force.plant.period.year_of(day)[0].isoformat(),
            "calendar_year": lambda day: str(day.year),
        }
        daily, rows = stored.daily_terms(self.connection, self.terms, self.first, self.last), []
        for name, group in groupby(daily, key=labels[by]):
            days = list(group)
            sums = map(sum, zip(*(daily[day] for day in days), strict=True))
            rows.append(SeriesRow.of(days[0], days[-1], dict(zip(self.terms, sums, strict=True)), name=name))
        return rows

    def caps(self) -> list[CapUse]:
        rows = stored.sum_caps(self.connection, self.first, self.last)
        return [
            CapUse(unit=methodology_of(self.in_force.plant).cap_units[row.carrier], **row._asdict()) for row in rows
        ]

    def calculation(self) -> Calculation:
        """The period's expressions, from the stored hours."""
        plant, as_of_us = self.in_force.plant, self.cutoff.as_of_us
        first, last = max(self.first, plant.first_day), min(self.last, ledger.last_day(plant, as_of_us))
        if first > last:
            raise NotFoundError(
                f"No day from {self.first} to {self.last} is in the ledger, so there is nothing to explain."
            )
        series = load_tally_series(self.connection, self.in_force, first, last, records_in_force(self.connection))
        return ledger.calculate(plant, first, last, series, as_of_us)

    def explain(self, figure: str = "ER", depth: int = 99) -> Explanation:
        return explain(self.calculation(), self.first, self.last, figure, depth)


def default_period(site: Site, first: date | None, last: date | None) -> tuple[date, date]:
    """Complete a period. By default it starts with the crediting year and ends today."""
    plant, crediting = site.plant, site.plant.period
    if last is None:
        last = max(min(site.today(), crediting.last_day), first or plant.first_day)
    if first is None:
        first = min(last, max(crediting.year_of(last)[0], plant.first_day))
    require_in_order(first, last)
    return first, last


@contextmanager
def open_ledger(site: Site, first: date | None = None, last: date | None = None) -> Iterator[LedgerView]:
    """Open the stored ledger for a period.

    The ledger is updated first only if it was computed under another version of the plant file.
    """
    while True:
        period = default_period(site, first, last)
        with snapshot(site.engine) as connection:
            state, in_force = stored.load_state(connection), site.follow(connection)
            if state and state.plant_version == in_force.version:
                if (known := _periods_read.get(site)) is None or known[0] != state:
                    known = _periods_read[site] = (state, {})
                yield LedgerView(connection, in_force, state.cutoff, *period, known[1])
                return
        catch_up(site)

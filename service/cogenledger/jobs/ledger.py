"""Keeps the stored ledger up to date. Means and caps carry forward, so a crediting year is the unit of work."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from sqlalchemy import Connection

from cogenledger.jobs.findings import FindingsUpdater, YearCalculation
from cogenledger.jobs.site import PlantVersion
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.metering.spans import Span, clipped, merged
from cogenledger.metering.time import from_us
from cogenledger.methodologies import ledger
from cogenledger.methodologies.cutoff import data_cutoff
from cogenledger.store import dirty, rollups
from cogenledger.store import ledger as stored
from cogenledger.store.ledger_findings import replace_findings
from cogenledger.store.records import by_meter, list_in_force

#: Meter-years of hours that stay in memory, at up to 0.2 MB each. The latest year always does.
_REMEMBERED_METER_YEARS = 200


def load_tally_series(
    connection: Connection, in_force: PlantVersion, first: date, last: date, records: Mapping[str, Records]
) -> dict[str, Series]:
    """What the calculation of some days needs of each meter."""
    plant = in_force.plant
    return {
        name: rollups.load_series(
            connection, in_force.meter_ids[name], *ledger.input_range(plant, first, last, records[name]), records[name]
        )
        for name in plant.roles
    }


@dataclass(frozen=True)
class _Remembered:
    series: dict[str, Series]
    year: ledger.Year


class LedgerUpdater:
    """Remembers the years that it computed last, so that it reads only the hours and writes only the rows that changed.

    That memory holds only while the stored ledger is the one that this updater wrote, and nothing but hours changed.
    """

    def __init__(self) -> None:
        self._years: dict[date, _Remembered] = {}
        self._pass: int | None = None
        self._findings = FindingsUpdater()

    def update(self, connection: Connection, in_force: PlantVersion, now_us: int) -> None:
        """Update the ledger in one transaction. The connection must take snapshots and hold Lock.CATCH_UP."""
        own_pass, self._pass = self._pass, None
        with connection.begin():
            marks, before = dirty.take(connection, None), stored.load_state(connection)
            if before is None or before.pass_number != own_pass:
                self._findings.forget()
                self._years.clear()
            elif not all(mark.kind for mark in marks):
                self._years.clear()
            if in_force.plant.methodology is None:
                stored.keep_only(connection, date.max, date.min)
                replace_findings(connection, [], None)
                return
            state = self._write(connection, in_force, now_us, marks, before)
        self._pass = state.pass_number

    def _write(
        self,
        connection: Connection,
        in_force: PlantVersion,
        now_us: int,
        marks: list[Span],
        before: stored.LedgerStatus | None,
    ) -> stored.LedgerStatus:
        plant, in_force_records = in_force.plant, list_in_force(connection)
        records = by_meter(in_force_records)
        cutoff = data_cutoff(plant, rollups.measured_until(connection), records, now_us)
        written = marks
        if before and before.cutoff.as_of_us != cutoff.as_of_us:
            ends = (before.cutoff.as_of_us, cutoff.as_of_us)
            marks = [*marks, Span(min(ends), max(ends))]
        last_day = ledger.last_day(plant, cutoff.as_of_us)
        if marks:
            stored.keep_only(connection, plant.first_day, last_day)
            self._years = {first: known for first, known in self._years.items() if first <= last_day}
        latest: YearCalculation | None = None
        for first, last in ledger.years(plant, plant.first_day, last_day):
            ranges = {ledger.input_range(plant, first, last, each) for each in (Records(), *records.values())}
            if before and not any(m.start_us < end and m.end_us >= start for m in marks for start, end in ranges):
                continue
            # A calculation is large, so only the last one is kept for the findings.
            if latest:
                latest.calculation.discard()
            known = self._years.pop(first, None)
            while self._years and (len(self._years) + 1) * len(plant.roles) > _REMEMBERED_METER_YEARS:
                del self._years[min(self._years)]
            series = known.series if known else load_tally_series(connection, in_force, first, last, records)
            for mark in merged(each for each in marks if each.kind in series) if known else ():
                name, own = mark.kind, records[mark.kind]
                for part in clipped([mark], *ledger.input_range(plant, first, last, own)):
                    changed = rollups.load_series(connection, in_force.meter_ids[name], part.start_us, part.end_us, own)
                    series[name] = series[name].patched(changed, part.start_us, part.end_us)
            latest = YearCalculation((first, last), ledger.calculate(plant, first, last, series, cutoff.as_of_us))
            year = ledger.year_from(latest.calculation, first)
            stored.save_year(connection, first, last, year, known.year if known else None)
            self._years[first] = _Remembered(series, year)
        self._findings.update(
            connection, in_force, cutoff.as_of_us, written, in_force_records, records, self._hours_of_year, latest
        )
        if latest:
            latest.calculation.discard()
        state = stored.LedgerStatus(in_force.version, before.pass_number + 1 if before else 1, from_us(now_us), cutoff)
        stored.save_state(connection, state)
        return state

    def _hours_of_year(self, first: date) -> Mapping[str, Series]:
        return self._years[first].series if first in self._years else {}

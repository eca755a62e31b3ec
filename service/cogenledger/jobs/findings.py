"""Keeps the stored findings up to date, in the same transaction as the ledger."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection

from cogenledger.jobs.site import PlantVersion
from cogenledger.jobs.year_summaries import StoredSummaries
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.metering.spans import Span
from cogenledger.metering.time import day_end_us
from cogenledger.methodologies.calculation import Calculation
from cogenledger.quality.assessment import assess_quality, checked_years, last_checked_day
from cogenledger.quality.days import YearSummary
from cogenledger.quality.evidence import Evidence, checked_meters
from cogenledger.quality.findings import CHECKS_VERSION
from cogenledger.quality.years import summarise_year
from cogenledger.reports.chain import sealed_periods
from cogenledger.reports.stored_evidence import load_conflicts, load_seals
from cogenledger.store import ledger_findings, rollups
from cogenledger.store.records import Record


class YearCalculation(NamedTuple):
    """A calculation of the ledger, and its first and last day."""

    days: tuple[date, date]
    calculation: Calculation


class FindingsUpdater:
    """Remembers each year's summary until something in that year changes."""

    def __init__(self) -> None:
        self._summaries: dict[tuple[date, date], YearSummary] = {}

    def forget(self) -> None:
        self._summaries.clear()

    def update(
        self,
        connection: Connection,
        in_force: PlantVersion,
        as_of_us: int,
        marks: Sequence[Span],
        in_force_records: list[Record],
        records: Mapping[str, Records],
        hours_in_memory: Callable[[date], Mapping[str, Series]],
        latest: YearCalculation | None,
    ) -> None:
        """`marks` are what has changed. `hours_in_memory` gives what the ledger has loaded of a year, by its first day.

        `records` has the `in_force_records` by meter.
        The ledger's `latest` calculation may be used, and may be discarded afterwards.
        Only days that are over are checked, so the readings of today cost nothing here.
        """
        plant = in_force.plant
        last = last_checked_day(plant, as_of_us)
        state, end_us = ledger_findings.FindingsState(last, CHECKS_VERSION), day_end_us(last, plant.zone)
        # An invoice or a supplied total that reaches past the checked days makes later readings count too.
        reach = Evidence(plant, in_force_records)
        meters = [name for name in plant.roles if records[name].corrections]
        meters += plant.wiring.physical(*(each.meter for each in reach.invoices))
        needed_us = [
            reach.hours_needed(name, plant.first_day, max(last, plant.first_day), records[name]).end_us
            for name in meters
        ]
        if ledger_findings.load_state(connection) == state and all(
            mark.start_us >= max([end_us, *needed_us]) for mark in marks
        ):
            return
        evidence = Evidence(
            plant,
            in_force_records,
            load_conflicts(connection, plant, last),
            sealed_periods(load_seals(connection), plant.period.number),
        )
        summaries, stored, unchanged = {}, StoredSummaries(connection), []
        for year in reversed(checked_years(plant, last)):
            needed = {name: evidence.hours_needed(name, *year, records[name]) for name in checked_meters(plant)}
            spans = set(needed.values())
            changed = any(
                mark.start_us < span.end_us and mark.end_us >= span.start_us for mark in marks for span in spans
            )
            unchanged += [] if changed else [year]
            if not changed and (known := self._summaries.get(year) or stored.load(year)):
                summaries[year] = known
                continue
            series, silences = dict(hours_in_memory(year[0])), {}
            invoiced = plant.wiring.physical(*(each.meter for each in evidence.invoices_from(*year)))
            for name, span in needed.items():
                meter_id = in_force.meter_ids[name]
                if name in invoiced or name not in series:
                    series[name] = rollups.load_series(connection, meter_id, span.start_us, span.end_us, records[name])
                if plant.meters[name].kind == "counter":
                    silences[name] = rollups.load_spans(connection, meter_id, ["bridged"], span.start_us, span.end_us)
            if latest and latest.days != year:
                latest.calculation.discard()
                latest = None
            summaries[year] = summarise_year(evidence, *year, series, silences, latest.calculation if latest else None)
        # A year that has just changed may well change again, so it is stored by a later pass.
        stored.keep_only([summaries[year] for year in unchanged if year[1] < last])
        self._summaries = dict(sorted(summaries.items()))
        ledger_findings.replace_findings(connection, assess_quality(evidence, list(self._summaries.values())), state)

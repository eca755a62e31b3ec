"""Runs the checks over the whole crediting period. The tally, the alerts, seals and `verify` all come through here."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np

from cogenledger.metering.series import Series
from cogenledger.metering.spans import Span
from cogenledger.metering.time import ONE_DAY, local_day
from cogenledger.methodologies import ledger
from cogenledger.plant.model import Plant
from cogenledger.quality.answers import findings_of
from cogenledger.quality.blocks import Blocks
from cogenledger.quality.checks import balance, invoices, parameters, sealed, shifts, silences, still, stock
from cogenledger.quality.days import PeriodDays, YearSummary
from cogenledger.quality.doubts import LEAST_T, Doubt, accounted_t
from cogenledger.quality.evidence import Evidence
from cogenledger.quality.findings import DatedFinding
from cogenledger.quality.tracing import traced
from cogenledger.quality.years import summarise_year

#: A shift is not listed beside findings that name its cause and account for this share of its tonnes.
_EXPLAINED = 0.7
_CAUSES = (
    "stood_still",
    "held_value",
    "gauge_pinned",
    "calorific_value_low",
    "doubtful_silence",
    "bridged_boundary",
    "conflict",
)


def last_checked_day(plant: Plant, as_of_us: int) -> date:
    """Only days that are over are checked. It is before `plant.first_day` while there is none."""
    return min(local_day(as_of_us, plant.zone) - ONE_DAY, plant.period.last_day)


def checked_years(plant: Plant, last: date) -> list[tuple[date, date]]:
    """The first and last day of each crediting year, as far as it is checked."""
    return [(start, min(end, last)) for start, end in ledger.years(plant, plant.first_day, last)]


def assess_hours(
    evidence: Evidence, last: date, series: Mapping[str, Series], spans: Mapping[str, Sequence[Span]]
) -> list[DatedFinding]:
    """The findings up to a day, straight from the meters' hours and spans."""
    return assess_quality(evidence, summarise_years(evidence, last, series, spans))


def summarise_years(
    evidence: Evidence,
    last: date,
    series: Mapping[str, Series],
    spans: Mapping[str, Sequence[Span]],
    known: Sequence[YearSummary] = (),
) -> list[YearSummary]:
    """The summary of each of the `checked_years`. The hours of the first years are not needed if those are `known`."""
    bridged = {name: [each for each in own if each.kind == "bridged"] for name, own in spans.items()}
    years = checked_years(evidence.plant, last)[len(known) :]
    return [*known, *(summarise_year(evidence, *year, series, bridged) for year in years)]


def assess_quality(evidence: Evidence, years: Sequence[YearSummary]) -> list[DatedFinding]:
    """The findings of the crediting period, from the summaries of its `checked_years`."""
    if not years:
        return []
    period = PeriodDays(evidence.plant, years)
    metered = [name for name in period.facilities if not evidence.plant.burners[name].fuel_from_stock]
    facilities = {name: shifts.find_shifts(Blocks(period, name), evidence) for name in metered}
    doubts = [
        *_joined_across_years(doubt for year in years for doubt in year.doubts),
        *still.stood_still(period, facilities),
        *still.held_values(period),
        *silences.doubtful(period, evidence),
        *invoices.disagreements(period, evidence),
        *stock.purchases_above_consumption(period),
        *stock.too_little_burnt(period),
        *sealed.raised(period, evidence),
    ]
    doubts = [traced(period.plant, each) for each in doubts]
    causes = [each for each in doubts if each.kind in _CAUSES]
    for facility in facilities.values():
        shifted = (traced(period.plant, each) for each in shifts.doubts(facility))
        doubts += [each for each in shifted if accounted_t(each, causes) < _EXPLAINED * each.total_t]
        excess = balance.more_out_than_in(facility.blocks, [each for each in doubts if each.located])
        doubts += [traced(period.plant, each) for each in excess]
    doubts += [traced(period.plant, each) for each in sealed.kept_open(period, evidence, doubts)]
    # A value that cannot be true is a finding even while it adds nothing.
    doubts = [each for each in doubts if each.total_t >= LEAST_T or each.kind == parameters.KIND]
    findings = [*findings_of(doubts, period, evidence), *stock.splits(period)]
    return sorted(findings, key=lambda each: (each.first, each.finding.id))


def _joined_across_years(doubts: Iterable[Doubt]) -> Iterator[Doubt]:
    latest: dict[tuple[str, str], Doubt] = {}
    for doubt in doubts:
        before = latest.get(key := (doubt.kind, doubt.subject))
        if before and before.last + ONE_DAY == doubt.first:
            message = before.message if doubt.kind == parameters.KIND else f"{before.message} {doubt.message}"
            doubt = replace(before, tonnes=np.append(before.tonnes, doubt.tonnes), message=message, estimate=None)
        elif before:
            yield before
        latest[key] = doubt
    yield from latest.values()

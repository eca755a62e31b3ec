"""A counter's rise over a silence, which the rules spread evenly and take as measured.

The register may have passed its rollover once more, or have been replaced. And where the silence reaches across the
start of the crediting period or the end of a sealed one, the even spread decides which side gets the quantity.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cogenledger.formats import amount
from cogenledger.metering.spans import Span
from cogenledger.metering.time import DAY_US, HOUR_US, SECOND_US, Floats, day_end_us, ratio
from cogenledger.quality.days import OUTPUTS, SUPPLIED, PeriodDays
from cogenledger.quality.doubts import Doubt, during, estimated
from cogenledger.quality.evidence import Evidence

#: A total is in doubt if it lies this far outside what the usual days give, on the side that raises the ER.
MARGIN = 0.05
#: The usual days are those within so many of the silence, and it takes so many of them.
NEAR_DAYS, LEAST_DAYS = 45, 3
#: A shorter silence is checked only if the register can lap in it.
LEAST_SILENCE_US = 12 * HOUR_US


@dataclass(frozen=True)
class _Expectation:
    """What a meter shows for the days that a span touches, and the range and middle of what it should show."""

    days: slice
    shown: float
    lowest: float
    likely: float
    highest: float
    #: Whether it rests on the facility's other meters, and not only on this meter's own habit.
    from_others: bool


def doubtful(period: PeriodDays, evidence: Evidence) -> Iterator[Doubt]:
    start_us = int(period.days.day_edges[0])
    last_days = [*(each.last for each in evidence.sealed), evidence.reported_until]
    sealed_ends = sorted({day_end_us(day, period.plant.zone) for day in last_days if day})
    silent = period.silent_share
    for name in period.physical(period.silences):
        meter, spans = period.plant.meters[name], period.silences[name]
        for span in (each for each in spans if each.kind != SUPPLIED):
            inside = Span(max(span.start_us, start_us), span.end_us)
            can_rise = (meter.max_per_s or 0.0) * (inside.end_us - inside.start_us) / SECOND_US
            may_lap = bool(meter.rollover and can_rise >= meter.rollover)
            if inside.end_us <= inside.start_us or (span.end_us - span.start_us < LEAST_SILENCE_US and not may_lap):
                continue
            expected = _expectation(period, name, inside, silent)
            if span.start_us < start_us - DAY_US:
                yield from _across(period, name, expected, "the start of the counted days", unknown_is_doubt=True)
            elif doubt := _over_silence(period, name, expected, may_lap):
                yield doubt
            elif edges := [edge for edge in sealed_ends if inside.start_us < edge < inside.end_us]:
                for part in pairwise([inside.start_us, *edges, inside.end_us]):
                    part_expected = _expectation(period, name, Span(*part), silent)
                    yield from _across(
                        period, name, part_expected, "the end of a sealed period", unknown_is_doubt=False
                    )


def _expectation(period: PeriodDays, name: str, span: Span, silent: dict[str, Floats]) -> _Expectation:
    touched = np.flatnonzero(period.share_of_days(span.start_us, span.end_us))
    days, own = slice(int(touched[0]), int(touched[-1]) + 1), period.meters[name]
    facility = period.facility_of.get(name, "")
    is_fuel = period.roles[name] == "lowers"
    others = period.meters_of(facility, *(OUTPUTS if is_fuel else ("fuel",))) if facility else []
    from_others = bool(others) and all(period.meters[each].gap_h[days].sum() < 1 for each in others)
    driver = sum((period.meters[each].quantity * period.meters[each].tj_per_unit for each in others), own.quantity * 0)
    if not from_others:
        driver, others = period.days.day_seconds, []
    distance = np.abs(np.arange(len(driver)) - np.clip(np.arange(len(driver)), days.start, days.stop - 1))
    clean = np.all([(silent[each] == 0) & (period.meters[each].gap_h < 0.1) for each in (name, *others)], axis=0)
    usual = np.flatnonzero(clean & (distance <= NEAR_DAYS) & (driver > 0.1 * driver.max(initial=0.0, where=clean)))
    shown = float(own.quantity[days].sum())
    if len(usual) < LEAST_DAYS:
        return _Expectation(days, shown, 0.0, shown, np.inf, from_others=False)
    ratios = own.quantity[usual] / driver[usual]
    lowest, likely, highest = (
        float(each * driver[days].sum()) for each in (ratios.min(), np.median(ratios), ratios.max())
    )
    others_silent = any(silent[each][days].mean() > 0.5 for each in others)
    return _Expectation(days, shown, lowest, likely, highest, from_others and not others_silent)


def _is_outside(period: PeriodDays, name: str, expected: _Expectation) -> bool:
    if period.roles[name] == "lowers":
        return expected.shown < (1 - MARGIN) * expected.lowest
    return expected.shown > (1 + MARGIN) * expected.highest


def _over_silence(period: PeriodDays, name: str, expected: _Expectation, may_lap: bool) -> Doubt | None:
    meter, lowers = period.plant.meters[name], period.roles[name] == "lowers"
    laps = round((expected.likely - expected.shown) / meter.rollover) if meter.rollover and may_lap and lowers else 0
    if laps > 0 and meter.rollover:
        cause = f"Its register may have passed its rollover {laps} more time(s) than the readings show."
        return _doubt(period, "doubtful_silence", name, expected, expected.shown + laps * meter.rollover, cause)
    # With no other meter to say what the plant did, a low total may be a shutdown.
    if (
        _is_outside(period, name, expected)
        and (not lowers or name in period.facility_of)
        and _has_support(period, name, expected)
    ):
        return _doubt(
            period, "doubtful_silence", name, expected, expected.likely, "It may have been replaced or reset."
        )
    return None


def _has_support(period: PeriodDays, name: str, expected: _Expectation) -> bool:
    """Whether the meter has a steady enough share for a total outside its usual range to mean anything."""
    return expected.highest - expected.lowest < 2 * abs(expected.shown - expected.likely) and (
        expected.from_others
        or period.roles[name] == "raises"
        or all(
            period.meters[each].gap_h[expected.days].sum() < 1 for each in period.meters_of(period.facility_of[name])
        )
    )


def _across(
    period: PeriodDays, name: str, expected: _Expectation, edge: str, *, unknown_is_doubt: bool
) -> Iterator[Doubt]:
    cause = f"The silence reaches across {edge}, and its rise was spread evenly over both sides."
    if expected.from_others and _is_outside(period, name, expected):
        yield _doubt(period, "bridged_boundary", name, expected, expected.likely, cause)
    elif unknown_is_doubt and not expected.from_others and name in period.facility_of:
        # No meter says how the plant ran on these days, so whatever they earned is in doubt.
        own, meters = period.days.days[expected.days], period.meters_of(period.facility_of[name])
        net_t = sum(
            (period.meters[each].counted * period.meters[each].own_t_per_unit)[expected.days] for each in meters
        )
        message = f"{name} was silent {during(own[0], own[-1])}. {cause} No other meter shows how the plant ran then."
        yield Doubt("bridged_boundary", name, [name], own[0], np.maximum(net_t, 0.0), message, related=meters)


def _doubt(period: PeriodDays, kind: str, name: str, expected: _Expectation, likely: float, cause: str) -> Doubt:
    own, days, unit = period.days.days[expected.days], period.meters[name], period.plant.meters[name].total_unit
    weights = days.quantity[expected.days] if expected.shown > 0 else np.ones(len(own))
    tonnes = (
        abs(likely - expected.shown)
        * np.abs(days.t_per_unit[expected.days])
        * ratio(weights, weights * 0 + weights.sum(), 0.0)
    )
    message = (
        f"{name} was silent, and shows {amount(expected.shown, unit)} {during(own[0], own[-1])}. By how the plant "
        f"usually runs, that should be about {estimated(likely, unit)}. {cause}"
    )
    return Doubt(kind, name, [name], own[0], tonnes, message, likely)

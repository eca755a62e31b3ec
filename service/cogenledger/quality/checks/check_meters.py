"""A meter of the tally that disagrees with its check meters in the favour of the emission reduction."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from cogenledger.metering.time import Floats
from cogenledger.methodologies.figures import WhatIf
from cogenledger.plant.values import DAY_S
from cogenledger.quality.comparisons import CheckMeterHours, timing_allowance
from cogenledger.quality.doubts import Doubt, during, joined_runs, net_tonnes
from cogenledger.quality.evidence import checked_meters, priced_meters
from cogenledger.quality.year_hours import YearHours

#: Meters are compared over so many days at a time, and over so many readings, so that skewed clocks even out.
WINDOW_DAYS, WINDOW_READINGS = (7, 28), 4


def disagreements(year: YearHours) -> Iterator[Doubt]:
    plant = year.calculation.plant
    known = set(checked_meters(plant))
    for name, check in plant.check_meters.items():
        if known.issuperset(plant.wiring.physical(name, *check.against)):
            yield from _disagreements(year, name, check.against)


def _disagreements(year: YearHours, name: str, against: list[str]) -> Iterator[Doubt]:
    calculation = year.calculation
    plant, meter = calculation.plant, calculation.plant.all_meters[name]
    hours = CheckMeterHours(plant, name, calculation.series, calculation.days)
    edges = year.own(calculation.days.day_edges).tolist()
    daily = [hours.compare(*span) for span in pairwise(edges)]
    slowest_s = max(plant.all_meters[each].interval_s for each in (name, *against))
    lengths = {max(days, round(WINDOW_READINGS * slowest_s / DAY_S)) for days in WINDOW_DAYS}
    spans = (slice(max(0, after - length), after) for length in lengths for after in range(1, len(edges)))
    compared = ((days, hours.compare(edges[days.start], edges[days.stop])) for days in spans)
    if not (windows := [(days, window) for days, window in compared if window.verdict == "differs"]):
        return

    # The tally may read the checked meter, or the meters that it is checked against. The other side is the reference.
    priced = priced_meters(plant)
    counted = [name] if name in priced else [each for each in against if each in priced]
    if not counted:
        return
    scale = plant.conversion(meter.total_unit, plant.all_meters[counted[0]].total_unit)[0] * (
        1 if counted == [name] else -1
    )
    price = year.t_per_unit(counted[0]) * scale
    at_rest = price == 0
    # A slow meter spreads flow over days of rest, and that must cancel what it then lacks on the days beside them.
    price = np.where(at_rest, np.median(price[~at_rest]) if price.any() else 0.0, price)
    tonnes = price * np.array([each.difference for each in daily]) - _already_deducted_t(year, counted)
    differs = np.zeros(len(daily), dtype=bool)
    flows = np.array([(each.measured, each.reference) for each in daily]).T * (meter.kind != "gauge")
    for days, window in windows:
        if window.compared_s >= min(3, len(daily)) * DAY_S * 0.9:
            allowed = window.allowed + max(timing_allowance(flow, slowest_s, days) for flow in flows)
            # A slow meter's part of the hours that are left out is only a guess.
            left_out_s = (1 - window.share) * (days.stop - days.start) * DAY_S
            allowed += flows[:, days].max() * min(left_out_s, slowest_s) / DAY_S
            differs[days] |= tonnes[days].sum() > allowed * np.abs(price[days]).mean()
    # Within a window that differs, the days that stand out give the finding its span.
    beyond = differs & (tonnes > np.abs(price) * np.array([each.allowed for each in daily]) / 2)
    for run in joined_runs(beyond, differs | at_rest):
        own, whole = year.days[run], hours.compare(edges[run.start], edges[run.stop])
        size = (
            f"{whole.difference:+.3g} {meter.unit}"
            if meter.kind == "gauge"
            else f"{whole.relative_difference or 0:+.1%}"
        )
        message = (
            f"{name} differs from {' + '.join(against)} by {size} {during(own[0], own[-1])}, which is more than the "
            f"{plant.check_meters[name].tolerance} allowed. The tally uses the side that gives more tonnes."
        )
        estimate = whole.reference if counted == [name] and meter.kind != "gauge" and whole.share == 1 else None
        yield Doubt("check_meter_mismatch", name, counted, own[0], net_tonnes(tonnes[run]), message, estimate)


def _already_deducted_t(year: YearHours, meters: list[str]) -> Floats:
    """What the rule for a late or failed calibration has taken off the ER for these meters, by day."""
    calculation, deducted = year.calculation, np.zeros(len(year.days))
    for scenario in calculation.scenarios:
        if scenario.meter in calculation.plant.wiring.with_inputs(meters) and scenario.cause.endswith("calibration"):
            without = WhatIf(calculation.reduction)(scenario.without)
            deducted += year.own(without - calculation.daily(calculation.reduction))
    return deducted

"""A gauge that stays at an end of its range, as a burnt-out thermocouple does."""

from collections.abc import Iterator

import numpy as np

from cogenledger.formats import amount
from cogenledger.metering.time import ratio
from cogenledger.methodologies.calculation import HOUR_S
from cogenledger.plant.model import Plant
from cogenledger.quality.doubts import Doubt, during, joined_runs
from cogenledger.quality.pricing import gauge_effect_t
from cogenledger.quality.year_hours import YearHours

#: A gauge is at an end of its range within this share of the range.
AT_THE_END = 0.005
#: It is pinned after so many hours of flow in a day, and so many readings.
LEAST_HOURS, LEAST_READINGS = 3, 2.5
#: Below this share of its busy hours' flow, a line is at rest.
_AT_REST = 0.1


def flow_meters(plant: Plant, gauge: str) -> list[str]:
    """The meters of the steam, water or gas that a gauge is in. A gauge on a header serves several."""
    lines = [(point.mass, point.pressure, point.temperature) for point in plant.steam_points.values()]
    if cooling := plant.utility.cooling if plant.utility else None:
        lines.append((cooling.flow or "", cooling.supply_temperature or "", cooling.return_temperature))
    flows = [flow for flow, *gauges in lines if gauge in plant.wiring.with_inputs(each or "" for each in gauges)]
    return [beside] if not flows and (beside := plant.wiring.flow_beside(gauge)) else flows


def flow_meter(plant: Plant, gauge: str) -> str | None:
    """The first of a gauge's `flow_meters`."""
    return next(iter(flow_meters(plant, gauge)), None)


def pinned(year: YearHours) -> Iterator[Doubt]:
    calculation = year.calculation
    plant, days = calculation.plant, calculation.days
    for name in (name for name, role in plant.roles.items() if role == "gauge"):
        meter, counted = plant.meters[name], (each for each in flow_meters(plant, name) if each in plant.wiring.roles)
        flows = {each: totals for each in counted if (totals := calculation.totals(each)).max() > 0}
        if meter.range is None or not flows:
            continue
        means, margin = calculation.series[name].means(days), AT_THE_END * (meter.range[1] - meter.range[0])
        in_use = [totals > _AT_REST * np.quantile(totals[totals > 0], 0.9) for totals in flows.values()]
        flowing = np.any(in_use, axis=0) & ~np.isnan(means)
        ends = [flowing & (np.abs(means - end) <= margin) for end in meter.range]
        free = means[flowing & ~ends[0] & ~ends[1]]
        usual = float(np.median(free)) if len(free) >= 24 else sum(meter.range) / 2
        flowing_h = year.own(days.by_day(flowing))
        for end, at_end in zip(meter.range, ends, strict=True):
            pinned_h = year.own(days.by_day(at_end))
            # A line that usually runs close to the end of the range is doing nothing new when it touches it.
            if pinned_h.max() < LEAST_HOURS or abs(end - usual) < 10 * margin:
                continue
            # The low end is also what a line at rest shows, and slow readings may place that in hours of flow.
            slow = (name, *flows) if end == meter.range[0] else (name,)
            least_h = LEAST_READINGS * max(plant.meter(each).interval_s for each in slow) / HOUR_S
            tonnes = np.maximum(year.t_per_unit(name) * (end - usual) * ratio(pinned_h, flowing_h, 0.0), 0.0)
            if tonnes.any():
                # So large an error is not linear, and under AM0048 it reaches later days through the monthly mean.
                share = ratio(days.by_day(at_end), days.by_day(flowing), 0.0)
                mended_t = gauge_effect_t(calculation, name, (usual - end) * at_end, (usual - end) * share)
                tonnes *= max(1.0, -float(year.own(mended_t).sum()) / tonnes.sum())
            for run in joined_runs(pinned_h > 0, flowing_h == 0):
                if pinned_h[run].max() >= LEAST_HOURS and pinned_h[run].sum() >= least_h:
                    own = year.days[run]
                    message = (
                        f"{name} stood at the end of its range, {amount(end, meter.unit)}, for "
                        f"{pinned_h[run].sum():.0f} hours of flow {during(own[0], own[-1])}. It usually reads about "
                        f"{amount(usual, meter.unit)}. The sensor may be broken."
                    )
                    yield Doubt("gauge_pinned", name, [name], own[0], tonnes[run], message, related=list(flows))

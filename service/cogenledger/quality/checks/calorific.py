"""A gauge of calorific value that reads too low for its fuel, or stays at one low value or at the end of its range."""

from collections.abc import Iterator

import numpy as np

from cogenledger.formats import amount
from cogenledger.metering.time import Bools, Floats, ratio
from cogenledger.methodologies.explanation import figures_of
from cogenledger.methodologies.figures import Figure, WhatIf
from cogenledger.plant.values import Quantity
from cogenledger.quality.checks.gauges import AT_THE_END
from cogenledger.quality.doubts import Doubt, during, joined_runs, true_runs
from cogenledger.quality.parameters.fuels import gauge_limits
from cogenledger.quality.year_hours import YearHours

#: A value is low below this share of the year's usual one, which is the upper quartile of its plausible hours.
LOW_SHARE, _USUAL_QUANTILE = 0.9, 0.75
#: A day needs so many low hours of flow. A value is stuck after so many equal hours, and as many readings.
LEAST_HOURS, STUCK_HOURS = 3, 48


def too_low(year: YearHours) -> Iterator[Doubt]:
    calculation = year.calculation
    plant, days = calculation.plant, calculation.days
    gauges = {use.meter: str(use.path[1]) for use in plant.uses if use.path[0] == "fuels"}
    figures = figures_of(calculation) if gauges else {}
    for name, fuel in gauges.items():
        meters = [
            use.meter for use in plant.uses if use.fuel and (own := plant.fuels[use.fuel].gauge) and own.meter == name
        ]
        meters = [each for each in meters if f"flow[{each}]" in figures]
        if not meters or not (flowing := np.any([figures[f"flow[{each}]"].value > 0 for each in meters], axis=0)).any():
            continue
        meter, counted = plant.meter(name), figures[f"CV[{name}]"].value
        read = flowing & (figures[f"CV_missing[{name}]"].value < 1)
        assert meter.range is not None
        pinned = read & (counted <= meter.range[0] + AT_THE_END * (meter.range[1] - meter.range[0]))
        typical = np.quantile(counted[read & ~pinned], _USUAL_QUANTILE) if (read & ~pinned).any() else meter.range[1]
        kind, lowest, least_usual = gauge_limits(plant, fuel, Quantity(float(typical), meter.unit))
        plausible = counted[read & ~pinned & (counted >= lowest)]
        usual = float(np.quantile(plausible, _USUAL_QUANTILE) if len(plausible) else max(least_usual, typical))
        stuck = _stuck(counted, read, STUCK_HOURS * max(1.0, meter.interval_s / 3600))
        low = flowing & (counted < usual) & (pinned | stuck | (counted < max(lowest, LOW_SHARE * usual)))
        # The gauge's price is for a whole day's flow, so each hour's shortfall counts by its share of that flow.
        flow = np.sum(
            [figures[f"flow[{each}]"].value / (plant.meter(each).max_per_s or 1.0) for each in meters], axis=0
        )
        shortfall = year.own(ratio(days.by_day(flow * (usual - counted) * low), days.by_day(flow), 0.0))
        tonnes = shortfall * _t_per_unit(year, figures[f"CV[{name}]"])
        low_h = year.own(days.by_day(low))
        for run in joined_runs(low_h > 0, year.own(days.by_day(flowing)) == 0):
            if low_h[run].max() >= LEAST_HOURS:
                own_days, mean = year.days[run], year.own(days.by_day(counted * low))[run].sum() / low_h[run].sum()
                message = (
                    f"{name} gave {fuel} a calorific value of about {amount(mean, meter.unit)} for "
                    f"{low_h[run].sum():.0f} hours of flow {during(own_days[0], own_days[-1])}, where about "
                    f"{amount(usual, meter.unit)} is expected of this {kind}. The gauge may be stuck or faulty, or "
                    "its `unit` or `range` may be wrong."
                )
                yield Doubt("calorific_value_low", name, [name], own_days[0], tonnes[run], message, related=meters)


def _t_per_unit(year: YearHours, value: Figure) -> Floats:
    """By day: by how much the ER falls if the counted value is one of its units higher."""
    reduction = year.calculation.reduction
    return year.own(reduction.value - WhatIf(reduction)({value: value.value + 1}))


def _stuck(values: Floats, read: Bools, least_h: float) -> Bools:
    """The hours of the long runs of one value, on a gauge that does not always give one value."""
    stuck = np.zeros(len(values), dtype=bool)
    runs = true_runs(np.isclose(values[1:], values[:-1], rtol=1e-9, atol=0) & read[1:])
    for start, after in runs[runs[:, 1] - runs[:, 0] + 1 >= least_h].tolist():
        stuck[start : after + 1] = True
    return stuck & (np.count_nonzero(read & ~stuck) >= least_h)

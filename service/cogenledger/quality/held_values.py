"""Finds the hours in which a meter's flow stayed exactly the same, and tells a set point from a held signal."""

import math

import numpy as np

from cogenledger.metering.time import Bools, Floats
from cogenledger.methodologies.calculation import HOUR_S
from cogenledger.plant.meters import Meter
from cogenledger.quality.doubts import short_runs, true_runs

#: A value is held if it stays exactly the same for so many hours, and for so many readings.
HELD_HOURS, HELD_READINGS = 6, 4
#: A counter that adds up a held signal rises by the same amount only up to the rounding of its register.
COUNTER_ROUNDING = 5e-5
#: A meter whose hours have fewer different totals is so coarse that it repeats them by itself.
LEAST_LEVELS = 10


def is_coarse(totals: Floats) -> bool:
    return len(np.unique(np.round(np.log(totals[totals > 0]), 4))) < LEAST_LEVELS


def unchanged(meter: Meter, totals: Floats) -> Bools:
    """The hours whose total is that of the hour before."""
    rounding = COUNTER_ROUNDING if meter.kind == "counter" else 1e-9
    return np.append(False, np.isclose(totals[1:], totals[:-1], rtol=rounding, atol=0))


def held_hours(meter: Meter, same_as_before: Bools) -> Bools:
    """Of the unchanged hours, those in a run that is long enough."""
    if not same_as_before.any():
        return same_as_before.copy()
    least_h = max(HELD_HOURS, HELD_READINGS * meter.interval_s / HOUR_S)
    return same_as_before & ~short_runs(same_as_before, math.ceil(least_h) - 2)


def at_set_point(totals: Floats, held: Bools) -> Bools:
    """The held hours at the meter's highest flow, or at a flow to which it returned. A fault holds a chance value."""
    runs, at_point = true_runs(held), np.zeros(len(held), dtype=bool)
    levels = totals[runs[:, 0]]
    for (start, after), level in zip(runs.tolist(), levels.tolist(), strict=True):
        returns = np.isclose(levels, level, rtol=2 * COUNTER_ROUNDING, atol=0)
        # A run that is only broken by a gap in the readings is no return.
        between = totals[runs[returns][0, 0] : runs[returns][-1, 1]]
        moved = np.mean(~np.isclose(between, level, rtol=0.001)) > 0.5
        at_point[start:after] = moved or level >= 0.999 * totals.max()
    return at_point

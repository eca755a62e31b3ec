"""Comparing two daily series a week at a time, so that stores, coarse registers and skewed clocks even out."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from cogenledger.alerts.context import Event, RuleContext
from cogenledger.metering.series import seconds_within
from cogenledger.metering.time import Bools, Calendar, Floats
from cogenledger.plant.values import DAY_S
from cogenledger.quality.checks.balance import WINDOW_DAYS
from cogenledger.quality.comparisons import COMPLETE_SHARE
from cogenledger.quality.doubts import true_runs


def whole_days(context: RuleContext, meters: Iterable[str], days: Calendar) -> Bools:
    """The days that all the meters measured, but for a few minutes."""
    measured = [seconds_within(context.series(name, days).measured, days.day_edges) for name in meters]
    return np.asarray(np.min(measured, axis=0) >= COMPLETE_SHARE * days.day_seconds)


def window_days(context: RuleContext, meters: Iterable[str]) -> int:
    """How many days are compared at a time: a week, or four intervals of the slowest meter if that is longer."""
    return max(WINDOW_DAYS, *(math.ceil(4 * context.plant.all_meters[name].interval_s / DAY_S) for name in meters))


def window_sums(context: RuleContext, meters: Iterable[str], daily: Floats, counted: Bools) -> Floats:
    """For each day, the sum of the counted days in the window that ends with that day."""
    return np.convolve(np.where(counted, daily, 0.0), np.ones(window_days(context, meters)))[: len(daily)]


def spells(days: Calendar, counted: Bools, excess: Floats, describe: Callable[[int], str]) -> list[Event]:
    """An event for each run of counted days whose `excess` is above zero. `describe` is given the worst of them."""
    index = np.flatnonzero(counted)
    edges = true_runs(excess[index] > 0)
    return [
        Event(
            int(days.day_edges[index[first]]),
            int(days.day_edges[index[after - 1] + 1]),
            describe(int(index[first + excess[index[first:after]].argmax()])),
            ongoing=after == len(index),
        )
        for first, after in edges.tolist()
    ]

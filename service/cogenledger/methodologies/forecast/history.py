"""The past days, taken apart into the usual operation and what disturbed it: outages and gaps."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cogenledger.metering.time import Bools, Floats, Ints
from cogenledger.methodologies.ledger import LineKey

WEEK = 7
#: Older days say little about the plant as it is now.
MOST_DAYS = 208 * WEEK
#: The causes of adjustments that stand for missing or useless readings.
GAP_CAUSES = ("gap", "no_fuel_measured", "no_steam_state", "invalid_steam_state", "no_calorific_value")

#: A day counts as a gap if missing readings cost more than this share of a day's baseline emissions.
_GAP_SHARE = 0.03
#: A day counts as an outage if it supplied less than this share of what is usual on its weekday.
_OUTAGE_SHARE = 0.6
#: What is usual is the median over so many weeks before and after. A longer stop is thus a season, not an outage.
_USUAL_WEEKS = 4
_BLOCK_DAYS = 4 * WEEK
#: Every plant is assumed to have these outages in a year, as first day and days, until its own history outweighs that.
_ASSUMED_OUTAGES = ((60, 12), (240, 3))
_ASSUMED_WEIGHT_DAYS = 240
#: The share of the simulations in which the costliest gap of the past can happen again.
_WORST_GAP_RETURNS = 0.25
#: The share of the simulations that take the same weeks of an earlier year, since an overhaul often has its season.
_SAME_SEASON = 0.4


@dataclass(frozen=True)
class History:
    """Whole days of the ledger from `first` on. Each array has a row for each day."""

    first: date
    #: As in `ledger.Year`.
    lines: dict[LineKey, Floats]
    #: What the adjustments of `GAP_CAUSES` probably cost.
    gap_t: Floats
    held_back_t: Floats

    @property
    def last(self) -> date:
        return self.first + timedelta(len(self.gap_t) - 1)


def gap_days(gap_t: Floats, baseline_t: Floats) -> Bools:
    """The days that say too little of how the plant ran. A loss that comes on nearly every day is part of the usual."""
    if not (supplied := baseline_t > 0).any():
        return np.ones(len(gap_t), dtype=bool)
    return np.asarray(gap_t > np.quantile(gap_t[supplied], 0.25) + _GAP_SHARE * baseline_t[supplied].mean())


def _usual(values: Floats, counted: Bools) -> Floats:
    """For each day, the median of the counted days around it that fall on the same weekday."""
    weeks = np.where(counted, values, np.nan).reshape(-1, WEEK)
    padded = np.pad(weeks, ((_USUAL_WEEKS, _USUAL_WEEKS), (0, 0)), constant_values=np.nan)
    # The last weeks have no later ones, so they look further back.
    windows = sliding_window_view(padded, 2 * _USUAL_WEEKS + 1, axis=0)
    windows = windows[np.minimum(np.arange(len(weeks)), max(len(weeks) - 1 - _USUAL_WEEKS // 2, 0))]
    ordered, count = np.sort(windows).reshape(len(values), -1), (~np.isnan(windows)).sum(axis=2).ravel()
    rows = np.arange(len(values))
    medians = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return np.asarray(np.interp(rows, rows[count > 0], medians[count > 0]))


def _runs(marked: Bools) -> list[slice]:
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return [slice(start, end) for start, end in edges.reshape(-1, 2).tolist()]


class Disturbances:
    """Splits any daily series of the past in two: weekly means of the usual operation, and each day's departure.

    Each simulation strings together blocks of past days. All series take the same blocks, so that an outage stops the
    fuel and the supplies together.
    """

    def __init__(self, baseline_t: Floats, gaps: Bools, gap_t: Floats, shape: tuple[int, int], seed: int) -> None:
        """`shape` is the number of simulations, and of the days to come."""
        # The days before the first measured one show only that metering began late.
        self._days = days = int(len(gaps) - np.argmin(gaps)) // WEEK * WEEK
        baseline_t, gaps, gap_t = baseline_t[-days:], gaps[-days:], gap_t[-days:]
        self.outages = ~gaps & (baseline_t < _OUTAGE_SHARE * _usual(baseline_t, ~gaps))
        self._disturbed = gaps | self.outages
        #: The weeks that have a measured day.
        self.known_weeks: Bools = np.asarray(~gaps.reshape(-1, WEEK).all(axis=1))
        self._worst_gap = max(_runs(gaps), key=lambda run: gap_t[run].sum(), default=slice(0))
        #: For how many days the plant has now been stopped, or unmeasured.
        self.ongoing_days = int(np.argmin(self._disturbed[::-1]))
        self._drawn = self._draw(np.random.default_rng(seed), *shape)

    def _draw(self, rng: np.random.Generator, simulations: int, horizon: int) -> Ints:
        """Positions in the array that `departures` builds: the past twice, and then the assumed year."""
        days, year, blocks = self._days, 52 * WEEK, (simulations, horizon // _BLOCK_DAYS + 1)
        assumed = rng.random(blocks) < _ASSUMED_WEIGHT_DAYS / (_ASSUMED_WEIGHT_DAYS + days)
        with_worst = rng.random((simulations, 1)) < _WORST_GAP_RETURNS
        offset = np.where(assumed, 2 * days, days * with_worst)
        length = np.where(assumed, year, days)
        start = WEEK * rng.integers(length // WEEK)
        within = (start[..., None] + np.arange(_BLOCK_DAYS)) % length[..., None]
        drawn = (offset[..., None] + within).reshape(simulations, -1)[:, :horizon]
        if days >= year:
            back = year * rng.integers(1, days // year + 1, (simulations, 1)) + WEEK * rng.integers(
                -2, 3, (simulations, 1)
            )
            same_season = (np.arange(horizon) - back) % (days // year * year) + days % year
            drawn = np.where(rng.random((simulations, 1)) < _SAME_SEASON, days * with_worst + same_season, drawn)
        if self.ongoing_days:
            # The longer it has lasted, the longer it is likely to go on.
            goes_on = np.arange(horizon) < rng.exponential(1 + self.ongoing_days / 2, (simulations, 1)) - 0.5
            drawn = np.where(goes_on, 2 * days - 1, drawn)
        return np.asarray(drawn)

    def weekly(self, values: Floats) -> Floats:
        """The mean of each week, with its disturbed days as they usually are."""
        values = values[-self._days :]
        undisturbed = np.where(self._disturbed, _usual(values, ~self._disturbed), values)
        return np.asarray(undisturbed.reshape(-1, WEEK).mean(axis=1))

    def departures(self, values: Floats, *, stops_in_outage: bool) -> Floats:
        """For each simulation and day to come, how far that day is from its week's usual mean."""
        means, values = np.repeat(self.weekly(values), WEEK), values[-self._days :]
        as_it_was = values - means
        quiet = np.where(self._disturbed, _usual(values, ~self._disturbed), values) - means
        without_worst = as_it_was.copy()
        without_worst[self._worst_gap] = quiet[self._worst_gap]
        assumed = np.resize(quiet[-_BLOCK_DAYS:], 52 * WEEK)
        for first, days in _ASSUMED_OUTAGES if stops_in_outage else ():
            assumed[first : first + days] = -means[-52 * WEEK :].mean()
        return np.asarray(np.concatenate([without_worst, as_it_was, assumed])[self._drawn])

"""Learns from a facility's own history how much electricity and heat it makes from its fuel.

Each block is compared with the most similar earlier blocks that were in order. It is given the benefit of whatever
could explain a better efficiency than theirs: a higher load, other units at work, less heat, another season. So a
plant is judged strictly where it has run before, and leniently where it has not. One faulty meter moves fuel or output
but not both, so only a change that fuel and output have in common counts as a change of load.

All efficiencies and changes here are natural logarithms, so 0.05 is about 5 %.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from cogenledger.metering.time import Bools, Floats, Ints
from cogenledger.quality.blocks import Blocks

#: A shift of more than this is not normal.
SHIFT = 0.05
#: How many similar blocks make the comparison, and the fewest that will do.
NEIGHBOURS, LEAST_NEIGHBOURS = 7, 2
#: A block counts if its output is at least this share of that of a busy block.
LEAST_OUTPUT = 0.1
#: The gain in efficiency that is allowed for each unit of: a rise in load, a fall in load, and other units at work.
PER_HIGHER_LOAD, PER_LOWER_LOAD, PER_OTHER_UNITS = 0.55, 0.25, 0.15
#: Each unit of heat that is given up may yield this much electricity, and each unit of electricity this much heat.
ELECTRICITY_PER_HEAT, HEAT_PER_ELECTRICITY = 1.5, 2.5
#: The gain that is allowed between opposite seasons, and a plant's return to its first efficiency after an overhaul.
SEASONS, OVERHAUL = 0.035, 0.03
#: A stop of so many days may have been an overhaul, and this gain is allowed across it.
OVERHAUL_DAYS, ACROSS_A_STOP = 4, 0.015
#: A plant that delivers this share of its waste heat is dumping none, so its heat cannot rise by itself.
FULL_RECOVERY = 0.72
#: Few plants recover more of their waste heat than this, however high the demand.
MOST_RECOVERY = 0.9
#: A block says little if more than this was allowed it.
VAGUE = 0.04
#: A shift goes on through so many such blocks in a row.
MOST_VAGUE_BLOCKS = 7
#: A block teaches what is normal unless its shift is above this and above twice the noise.
_TEACHES_BELOW = 0.035
#: Blocks within this of each other are at one level.
_LEVEL = 0.02
_EARLIEST_KEPT, _LATEST_KEPT, _AT_A_TIME = 380, 120, 24


@dataclass(frozen=True)
class Shifts:
    """For each block of `index`, how far its efficiency lies above what is normal. NaN where nothing compares."""

    index: Ints
    #: Above the similar blocks that came last, and above those that came first; both after every allowance.
    step: Floats
    drift: Floats
    #: The same two with no allowance: the best estimate of the error.
    step_error: Floats
    drift_error: Floats
    #: The scatter between similar blocks, and how much was allowed for being unlike them and for timing.
    noise: Floats
    allowance: Floats

    @property
    def shift(self) -> Floats:
        return np.fmax(self.step, self.drift)

    @property
    def vague(self) -> Bools:
        """Whether a block neither shows a shift nor rules one out."""
        return np.asarray(
            (self.allowance > VAGUE) & (self.shift <= SHIFT / 2) & (self.step_error > -self.allowance / 2)
        )


def _carried(batch: Shifts, accepted: Bools, before: int) -> list[int]:
    """For each block, for how many more blocks it keeps a shift suspected. It is 0 if the block is normal.

    A shift is taken to go on until a block clearly ends it, or the blocks in between would make it normal.
    """
    stands_out = batch.shift > np.maximum(_TEACHES_BELOW, 2 * batch.noise)
    goes_on, carried = (batch.step_error > _TEACHES_BELOW) | batch.vague, []
    for is_out, is_on, is_accepted in zip(stands_out.tolist(), goes_on.tolist(), accepted.tolist(), strict=True):
        before = 0 if is_accepted else MOST_VAGUE_BLOCKS + 1 if is_out else max(before - 1, 0) * is_on
        carried.append(before)
    return carried


class EfficiencyModel:
    """One output of one facility, over the blocks in which it ran. `other_error` is the known shift of the other."""

    def __init__(self, blocks: Blocks, other_error: Floats, *, heat: bool) -> None:
        output, other = (blocks.heat, blocks.electricity) if heat else (blocks.electricity, blocks.heat)
        other = other / np.exp(other_error)
        per_h = output / np.maximum(blocks.compared_h, 1.0)
        running = per_h[blocks.comparable & (output > 0)]
        least = LEAST_OUTPUT * np.quantile(running, 0.5) if len(running) else np.inf
        self.index = index = np.flatnonzero(blocks.comparable & (per_h >= least))
        fuel, self.is_heat = blocks.fuel[index], heat
        self.share, self.other_share = output[index] / fuel, other[index] / fuel
        self.efficiency = np.log(self.share)
        # Heat may be dumped, so the load is read from electricity wherever there is any.
        driven = np.where(blocks.electricity > 0.02 * blocks.fuel, blocks.electricity, blocks.heat)[index]
        self.loads = [
            (np.log(fuel / hours), np.log(np.maximum(driven, 1e-6 * fuel) / hours))
            for hours in (np.maximum(blocks.firing_h[index], 1.0), blocks.compared_h[index])
        ]
        self.mix = blocks.fuel_mix[index]
        self.day = blocks.starts[index] + blocks.days[index] / 2
        ends = blocks.starts[index] + blocks.days[index]
        self.stops = np.cumsum(blocks.starts[index] - np.append(0, ends[:-1])[: len(index)] >= OVERHAUL_DAYS)
        self.reliable = blocks.reliable[index]
        total_per_h = [
            each / np.maximum(blocks.compared_h, 1.0) for each in (blocks.fuel, blocks.electricity + blocks.heat)
        ]
        self.timing = (blocks.timing_error * np.minimum(*map(_change_at_edges, total_per_h)))[index]
        #: What share of the energy that is not electricity the plant delivers as heat. It is low while heat is dumped.
        self.heat_recovery = blocks.heat[index] / np.maximum(fuel - blocks.electricity[index], 1e-3 * fuel)

    def judge(self, order: Ints, restarts: Sequence[int], left_out: Bools, accepted: Bools) -> Shifts:
        """Compare each of the positions in `order` with those before it in that order.

        From each of the `restarts`, which are places in `order`, what came before is forgotten. The positions
        that are `left_out` never teach what is normal, and those that are `accepted` teach whatever they show.
        """
        count = len(order)
        results = np.full((6, count), np.nan)
        may_teach = (self.reliable & ~left_out)[order]
        suspect, carried, scatter = np.zeros(count, dtype=bool), np.zeros(count, dtype=int), self._scatter(order)
        edges = sorted({0, *restarts, count})
        for since, until in pairwise(edges):
            start = since
            while start < until:
                # Nearly every block teaches. So a batch is judged on that guess, and is kept up to the first miss.
                rows = np.arange(start, min(start + _AT_A_TIME, until))
                earlier = np.flatnonzero((may_teach & ~suspect)[since : rows[-1]]) + since
                if len(earlier) > _EARLIEST_KEPT + _LATEST_KEPT:
                    earlier = np.concatenate([earlier[:_EARLIEST_KEPT], earlier[-_LATEST_KEPT:]])
                results[:, rows] = self._compare(order, rows, earlier, scatter[rows])
                batch = Shifts(rows, *results[:, rows])
                carried[rows] = _carried(batch, accepted[order[rows]], int(carried[start - 1]) if start > since else 0)
                verdicts = carried[rows] > 0
                misses = np.flatnonzero(verdicts != suspect[rows])
                suspect[rows] = verdicts
                start = int(rows[misses[0]] if len(misses) else rows[-1]) + 1
        return Shifts(self.index[order], *results)

    def _scatter(self, order: Ints) -> Floats:
        """The noise near each block, from the steps between blocks. The largest, such as a fault's, are left out."""
        steps, scatter = np.abs(np.diff(self.efficiency[order])), np.zeros(len(order))
        for start in range(0, len(order), _AT_A_TIME):
            if len(near := np.sort(steps[max(0, start - _AT_A_TIME) : start + 2 * _AT_A_TIME])) > 3:
                scatter[start : start + _AT_A_TIME] = 1.4 * near[: len(near) * 7 // 10].mean()
        return scatter

    def _compare(self, order: Ints, rows: Ints, earlier: Ints, scatter: Floats) -> Floats:
        if len(earlier) < LEAST_NEIGHBOURS:
            return np.full((6, len(rows)), np.nan)
        own, others = order[rows][:, None], order[earlier][None, :]
        allowance, unlikeness = self._allowance(own, others)
        unlikeness = np.where(earlier[None, :] < rows[:, None], unlikeness + self.timing[others], np.inf)
        allowance += self.timing[own] + self.timing[others]
        age = rows[:, None] - earlier[None, :]
        theirs = np.broadcast_to(self.efficiency[others], allowance.shape)
        costs = unlikeness + 0.02 * age / (np.abs(age) + 30)
        if self.is_heat:
            # A block that makes more electricity from its fuel has that much less heat to recover.
            waste = np.log(np.maximum(1 - self.other_share, 0.3))
            theirs = theirs + np.minimum(waste[own] - waste[others], 0.0)
            costs += _below_full_recovery(self.efficiency[own], theirs, unlikeness)
        latest = _Neighbours(costs)
        earliest = _Neighbours(unlikeness + 0.05 * np.arange(len(earlier)) / (np.arange(len(earlier)) + 30))

        mine, bound = self.efficiency[own[:, 0]], theirs + allowance
        apart_days = np.abs(self.day[own] - self.day[others[0, earliest.columns]])
        step = mine - latest.mean(latest.of(bound))
        drift = mine - earliest.mean(earliest.of(bound) + SEASONS * np.sin(np.pi * apart_days / 365.25) ** 2)
        above_earliest = mine - earliest.mean(earliest.of(bound))
        if self.is_heat:
            # Heat follows demand. It stands out only above all similar blocks, or where none was being dumped.
            similar = unlikeness <= np.maximum(latest.mean(latest.of(unlikeness)), 0.05)[:, None]
            step = np.minimum(step, mine - np.sort(np.where(similar, theirs, -np.inf), axis=1)[:, -2] + OVERHAUL)
            recovery = earliest.mean(self.heat_recovery[others[0, earliest.columns]])
            none_to_spare = (recovery >= FULL_RECOVERY) | (self.heat_recovery[own[:, 0]] > MOST_RECOVERY)
            drift = np.where(none_to_spare, np.minimum(drift, above_earliest - SEASONS), np.nan)
        else:
            step = np.minimum(step, above_earliest + OVERHAUL)
        usual = latest.mean(latest.of(theirs))
        errors = mine - usual, mine - earliest.mean(earliest.of(theirs))
        noise = np.maximum(scatter, latest.spread(latest.of(theirs), usual))
        return np.array([step, drift, *errors, noise, latest.mean(latest.of(allowance))])

    def _allowance(self, own: Ints, others: Ints) -> tuple[Floats, Floats]:
        """For each pair of blocks: how much better the first may rightly be, and how unlike the two are."""
        shape = np.broadcast_shapes(own.shape, others.shape)
        higher, lower, apart = np.zeros((3, *shape))
        for fuel, output in self.loads:
            in_fuel, in_output = fuel[own] - fuel[others], output[own] - output[others]
            higher = np.maximum(higher, np.minimum(in_fuel, in_output))
            lower = np.maximum(lower, -np.maximum(in_fuel, in_output))
            apart += np.abs(in_fuel) + np.abs(in_output)
        other_units = np.abs(self.mix[own] - self.mix[others]).sum(axis=-1) / 2
        given_up = (self.other_share[others] - self.other_share[own]) / self.share[others]
        if self.is_heat:
            # At a lower load, the same demand for heat is a larger share of the fuel.
            allowance = PER_HIGHER_LOAD * higher + lower + np.log1p(HEAT_PER_ELECTRICITY * np.maximum(given_up, 0.0))
        else:
            allowance = PER_HIGHER_LOAD * higher + np.minimum(PER_LOWER_LOAD * lower, 0.12)
            allowance += np.log1p(ELECTRICITY_PER_HEAT * np.maximum(given_up, 0.0))
        allowance += PER_OTHER_UNITS * other_units + ACROSS_A_STOP * (self.stops[own] > self.stops[others])
        return allowance, allowance + 0.03 * apart + 0.2 * np.minimum(np.abs(given_up), 1.0)


class _Neighbours:
    """For each row, the columns with the lowest costs. A row with too few has none."""

    def __init__(self, costs: Floats) -> None:
        count = min(NEIGHBOURS, costs.shape[1])
        self.columns = np.argpartition(costs, count - 1, axis=1)[:, :count]
        self._rows = np.arange(len(costs))[:, None]
        own = self.of(costs)
        # A few blocks that are much alike say more than many that are not.
        self._valid = np.isfinite(own) & (own <= np.sort(own, axis=1)[:, min(2, count - 1), None] + VAGUE)
        valid = self._valid.sum(axis=1, keepdims=True)
        self._enough = valid[:, 0] >= LEAST_NEIGHBOURS
        # Which of the values count once they are in order: of five or more, not the two extremes.
        self._middle = (np.arange(count) >= (valid >= 5)) & (np.arange(count) < valid - (valid >= 5))
        self._counted = self._middle.sum(axis=1)

    def of(self, pairs: Floats) -> Floats:
        """From a value for each row and column, those of each row's neighbours."""
        return pairs[self._rows, self.columns]

    def _ranked(self, values: Floats) -> Floats:
        return np.where(self._middle, np.sort(np.where(self._valid, values, np.inf), axis=1), 0.0)

    def mean(self, values: Floats) -> Floats:
        """`values` has a column for each neighbour."""
        return np.where(self._enough, self._ranked(values).sum(axis=1) / np.maximum(self._counted, 1), np.nan)

    def spread(self, values: Floats, mean: Floats) -> Floats:
        """An estimate of the standard deviation."""
        squares = np.where(self._middle, (self._ranked(values) - mean[:, None]) ** 2, 0.0)
        return np.asarray(1.5 * np.sqrt(squares.sum(axis=1) / np.maximum(self._counted - 1, 1)))


def _below_full_recovery(mine: Floats, theirs: Floats, unlikeness: Floats) -> Floats:
    """A cost for the blocks that dumped heat, if the similar blocks have a clear upper level that a row reaches."""
    similar = unlikeness <= 0.05
    ranked = np.sort(np.where(similar, theirs, -np.inf), axis=1)
    count = similar.sum(axis=1, keepdims=True)
    level = np.take_along_axis(ranked, ranked.shape[1] - 1 - count // 10, axis=1)
    at_level = (similar & (theirs > level - _LEVEL)).sum(axis=1, keepdims=True)
    is_clear = (at_level >= np.maximum(2 * NEIGHBOURS, count / 4)) & (mine > level - _LEVEL)
    return np.asarray(0.1 * (is_clear & (theirs < level - 2 * _LEVEL)))


def _change_at_edges(per_h: Floats) -> Floats:
    """How much a block differs from its two neighbours together, as a share of itself."""
    steps = np.abs(np.diff(per_h, prepend=per_h[0], append=per_h[-1]))
    return np.asarray(np.minimum((steps[1:] + steps[:-1]) / np.maximum(per_h, 1e-300), 2.0))

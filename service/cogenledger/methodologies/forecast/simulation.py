"""Simulates the days to come, many times over.

The ER is a small difference of large terms, so it is carried forward as one series and not term by term. Each cap adds
two more series: the supply, and the room that self-generation and gaps take away.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from cogenledger.metering.series import Series
from cogenledger.metering.time import Bools, Floats
from cogenledger.methodologies.forecast.caps import SimulatedCap
from cogenledger.methodologies.forecast.factors import daily_factors, stock_of
from cogenledger.methodologies.forecast.history import WEEK, Disturbances, History, gap_days
from cogenledger.methodologies.forecast.results import CapForecast
from cogenledger.methodologies.forecast.seasons import Seasons
from cogenledger.methodologies.inputs.stock import uncovered
from cogenledger.methodologies.ledger import LineKey
from cogenledger.methodologies.registry import methodology_of
from cogenledger.plant.model import Plant

SIMULATIONS = 1000
#: The same data always gives the same forecast.
_SEED = 1
#: How far a season that the plant has not been through may differ, as a share of a carrier's mean supply.
_UNSEEN_SEASON = {"hot_water": 0.9, "cooling": 0.9, "steam": 0.2}
_UNSEEN_OTHERWISE = 0.15
#: An ER near zero still moves with its terms. Its size is taken as at least this share of the baseline emissions.
_LEAST_SIZE = 0.2
#: Some years are far less steady than the past. Each simulation's noise gets a factor with this log-normal law.
_SPREAD = (0.1, 0.4)


def sign_of(key: LineKey) -> int:
    """Whether a line raises or lowers the ER."""
    return 1 if key.term.startswith("B") else -1


def _unseen_share(key: LineKey) -> float:
    return _UNSEEN_SEASON.get(key.item.partition(" ")[0], _UNSEEN_OTHERWISE)


@dataclass(frozen=True)
class _Past:
    """A daily series to carry forward, with the arguments of `Seasons.simulate`."""

    values: Floats
    size: float
    unseen_share: float
    stops_in_outage: bool = True


@dataclass(frozen=True)
class Simulated:
    """`tonnes` has the ER of each simulation and day to come."""

    tonnes: Floats
    caps: list[CapForecast]
    seasons_known: bool
    #: For how many days an outage or a gap has now lasted.
    disturbed_days: int


class Simulation:
    """The days after a history, up to the end of a crediting year."""

    def __init__(self, plant: Plant, year: tuple[date, date], history: History, series: Mapping[str, Series]) -> None:
        self._plant, self._year, self._history = plant, year, history
        self._done, self._horizon = len(history.gap_t), (year[1] - history.last).days
        self._factors = daily_factors(plant, history.first, year[1], series)
        #: What each line supplied, in tonnes before any cap.
        self._supplied_t = {key: history.lines[key][:, 0] for key in self._factors.metered if sign_of(key) > 0}
        for key, terms in self._factors.caps.items():
            self._supplied_t[key] = history.lines[key][:, 1] * terms.tonnes_per_unit.max()
        self._baseline_t = sum(self._supplied_t.values(), np.zeros(self._done))
        self.gaps: Bools = gap_days(history.gap_t, self._baseline_t)
        #: The days that were measured, and on which the plant supplied something.
        self.running_days = int((~self.gaps & (self._baseline_t > 0)).sum())
        #: By past day: what the next stock count will probably give back of the fuel that counts at `max_rate`.
        self.stock_t = sum((sign_of(key) * each for key, each in self._stock_changes()), np.zeros(self._done))

    def _stock_changes(self) -> Iterator[tuple[LineKey, Floats]]:
        """Days that await a stock count are taken to have burnt as much for their supply as the counted days did."""
        plant, history = self._plant, self._history
        for key in self._factors.metered:
            for stock in (each for each in plant.stocks.values() if each.fuel == stock_of(plant, key)):
                counted, tonnes = np.ones(self._done, dtype=bool), history.lines[key][:, 0]
                for start, end in uncovered(plant, stock, history.first, history.last):
                    counted[(start - history.first).days : (end - history.first).days + 1] = False
                if (supplied_t := self._baseline_t[counted].sum()) > 0:
                    awaited = np.arange(self._done) > np.flatnonzero(counted)[-1]
                    likely_t = self._baseline_t * tonnes[counted].sum() / supplied_t
                    yield key, np.minimum(likely_t - tonnes, 0.0) * awaited

    def _repriced(self, key: LineKey) -> Floats:
        """A line's past tonnes, as they would be under the factors of the days to come."""
        tonnes, factor = self._history.lines[key][:, 0], self._factors.metered[key]
        if not factor.any():
            return tonnes
        past, priced = factor[: self._done], factor[: self._done] != 0
        amounts = np.divide(tonnes, past, out=np.zeros(self._done), where=priced)
        amounts[~priced] = amounts[priced].mean() if priced.any() else 1.0
        return np.asarray(amounts * factor[self._done :].mean())

    def _rate_in_reduction(self, key: LineKey) -> float:
        """What a unit of capped supply earns in the ER's own series: nothing, where the cap has been binding."""
        supplied, room = self._history.lines[key][-365:, 1:3].sum(axis=0)
        return 0.0 if supplied > room else float(self._factors.caps[key].tonnes_per_unit[self._done :].mean())

    def _pasts(self, left_out_t: Floats) -> Iterator[_Past]:
        """The ER's own series, and then the two of each cap."""
        lines, factors, measured = self._history.lines, self._factors, ~self.gaps
        reduction_t = self.stock_t - left_out_t
        reduction_t += sum(sign_of(key) * self._repriced(key) for key in factors.metered)
        reduction_t += sum(lines[key][:, 1] * self._rate_in_reduction(key) for key in factors.caps)
        baseline_t = self._baseline_t[measured].mean()
        size = max(abs(reduction_t[measured].mean()), _LEAST_SIZE * baseline_t)
        unseen_t = sum(_unseen_share(key) * abs(each[measured].mean()) for key, each in self._supplied_t.items())
        yield _Past(reduction_t, size, unseen_t / baseline_t)
        for key, terms in factors.caps.items():
            capacity, supplied = terms.capacity[: self._done], lines[key][:, 1]
            size = max(supplied[measured].mean(), _LEAST_SIZE * capacity.mean())
            yield _Past(supplied, size, _unseen_share(key))
            taken = capacity - lines[key][:, 2]
            yield _Past(taken, np.abs(taken[measured]).mean(), _unseen_share(key), stops_in_outage=False)

    def _futures(self, pasts: list[_Past], disturbances: Disturbances, seasons: Seasons) -> Iterator[Floats]:
        """Each series for each simulation and day to come. Series that moved together go on doing so."""
        rng = np.random.default_rng(_SEED)
        weekly = np.array([disturbances.weekly(each.values) for each in pasts])
        known = weekly[:, disturbances.known_weeks]
        swings = known - known.mean(axis=1, keepdims=True)
        together = np.divide(swings, norm := np.linalg.norm(swings, axis=1, keepdims=True), where=norm > 0, out=swings)
        shape = (2, SIMULATIONS, -(-self._horizon // WEEK))
        # The shared noise is a random mix of the past weeks, in as few dimensions as there are series.
        mixes = np.linalg.qr(together.T).R.T
        shared = rng.standard_normal((*shape, mixes.shape[1]), dtype=np.float32)
        trust = known.shape[1] / (known.shape[1] + 4)
        spread = rng.lognormal(*_SPREAD, (SIMULATIONS, 1))
        for index, (past, mix) in enumerate(zip(pasts, mixes, strict=True)):
            usual = np.zeros(shape[1:])
            if past.size > 1e-9:
                own = np.sqrt(max(1 - trust * mix @ mix, 0.0)) * rng.standard_normal(shape)
                noise = shared @ (np.sqrt(trust) * mix).astype(np.float32) + own
                noise *= spread
                usual = seasons.simulate(weekly[index], past.size, past.unseen_share, noise)
            daily = np.repeat(np.maximum(usual, 0) if index else usual, WEEK, axis=1)[:, : self._horizon]
            yield daily + disturbances.departures(past.values, stops_in_outage=past.stops_in_outage)

    def run(self, left_out_t: Floats) -> Simulated:
        """`left_out_t` has, for each past day, the tonnes that are not to be carried forward."""
        history, done = self._history, self._done
        shape = (SIMULATIONS, self._horizon)
        disturbances = Disturbances(self._baseline_t, self.gaps, history.gap_t, shape, _SEED + 1)
        seasons = Seasons(disturbances.known_weeks, -(-self._horizon // WEEK))
        futures = self._futures(list(self._pasts(left_out_t)), disturbances, seasons)
        caps: list[CapForecast] = []
        tonnes = next(futures) + sum(sign_of(key) * each[done:] for key, each in self._factors.fixed.items())
        for key, terms in self._factors.caps.items():
            supplied, room = next(futures), terms.capacity[done:] - next(futures)
            unit = methodology_of(self._plant).cap_units[key.item]
            cap = SimulatedCap(key, unit, history.first, terms, history.lines[key], supplied, room)
            tonnes += cap.baseline_t() - supplied * self._rate_in_reduction(key)
            caps += cap.forecasts(self._year[0])
        return Simulated(tonnes, caps, seasons.are_known, disturbances.ongoing_days)

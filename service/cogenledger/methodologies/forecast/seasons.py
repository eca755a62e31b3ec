"""Carries a weekly series forward, as a Gaussian process.

A series is a level, plus a pattern that repeats each year, plus a slow drift, plus swings that last some weeks. How
large each of the three is, is not known. So every combination of some sizes is weighed by how well it explains the
past, and each simulation takes one of them. With little history many fit, and the simulations spread widely.
"""

from functools import cached_property
from itertools import product

import numpy as np

from cogenledger.metering.time import Bools, Floats

_WEEKS_A_YEAR = 365.25 / 7
#: Standard deviations, as shares of the size of the series.
_SEASON_SIZES = (0.04, 0.12, 0.35, 1.0)
_DRIFT_SIZES = (0.04, 0.1, 0.25)
_SWING_SIZES = (0.005, 0.015, 0.04, 0.1, 0.25)
_DRIFT_WEEKS, _SWING_WEEKS = 78.0, 2.0
_LEVEL_SIZE = 3.0
#: Weeks that are a whole number of years apart would make the yearly pattern's matrix singular.
_JITTER = 1e-8


class Seasons:
    """The model for one set of weeks. It serves every series of a forecast."""

    def __init__(self, known_weeks: Bools, weeks_to_come: int) -> None:
        self._known_weeks, self._known = known_weeks, int(known_weeks.sum())
        weeks = np.append(np.flatnonzero(known_weeks), len(known_weeks) + np.arange(weeks_to_come))
        self._apart = apart = np.abs(weeks[:, None] - weeks)
        # A Matern kernel on the circle of the year. It follows the start of a heating season better than a sine does.
        distance = np.sqrt(3) * 2 * np.abs(np.sin(np.pi * apart / _WEEKS_A_YEAR))
        self._season = (1 + distance) * np.exp(-distance)

    @cached_property
    def _models(self) -> list[tuple[Floats, Floats, Floats]]:
        """For each combination of sizes, three matrices.

        The first whitens the past, the second turns that into the mean of the future, and the third turns noise into
        the spread around that mean.
        """
        drift = np.exp(-self._apart / _DRIFT_WEEKS)
        swing = 0.7 * np.exp(-self._apart / _SWING_WEEKS) + 0.3 * (self._apart == 0)
        known = self._known
        models: list[tuple[Floats, Floats, Floats]] = []
        for sizes in product(_SEASON_SIZES, _DRIFT_SIZES, _SWING_SIZES):
            parts = (size**2 * part for size, part in zip(sizes, (self._season, drift, swing), strict=True))
            factor = np.asarray(np.linalg.cholesky(_LEVEL_SIZE**2 + sum(parts)), dtype=np.float64)
            whiten = np.asarray(np.linalg.inv(factor[:known, :known]), dtype=np.float64)
            models.append((whiten, factor[known:, :known], factor[known:, known:]))
        return models

    @cached_property
    def _unseen(self) -> Floats:
        """The spread of a yearly pattern of size 1 that has been zero in all the known weeks."""
        factor = np.linalg.cholesky(self._season + _JITTER * np.eye(len(self._season)))
        return np.asarray(factor[self._known :, self._known :])

    @property
    def are_known(self) -> bool:
        """Whether the known weeks cover the time of year that is to come."""
        return bool((self._unseen**2).sum(axis=1).max() < 0.01)

    def simulate(self, weekly: Floats, size: float, unseen_share: float, noise: Floats) -> Floats:
        """The weeks to come, for each simulation.

        `noise` has two standard normal numbers for each simulation and week. Weeks that were steady say nothing of a
        season that the plant has not been through, so such a season may differ by `unseen_share` of `size` as well.
        """
        past = weekly[self._known_weeks]
        level, simulations = past.mean(), noise.shape[1]
        whitened = [whiten @ (past - level) / size for whiten, _, _ in self._models]
        fits = np.array(
            [
                np.log(np.diag(model[0])).sum() - each @ each / 2
                for model, each in zip(self._models, whitened, strict=True)
            ]
        )
        weights = np.cumsum(np.exp(fits - fits.max()))
        chosen = np.searchsorted(weights / weights[-1], (np.arange(simulations) + 0.5) / simulations)
        future = unseen_share * noise[1] @ self._unseen.T
        for index in np.unique(chosen):
            _, to_mean, to_spread = self._models[index]
            future[chosen == index] += to_mean @ whitened[index] + noise[0][chosen == index] @ to_spread.T
        return np.asarray(level + size * future)

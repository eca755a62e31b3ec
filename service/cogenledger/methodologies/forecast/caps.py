"""AM0048's caps in each simulation: what earns credit, and the day on which the room is used up."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal

import numpy as np

from cogenledger.metering.time import Floats
from cogenledger.methodologies.forecast.factors import CapTerms
from cogenledger.methodologies.forecast.results import PROBABILITY, CapForecast
from cogenledger.methodologies.ledger import LineKey

#: The low end of a band, its middle and its high end.
QUANTILES = ((1 - PROBABILITY) / 2, 0.5, (1 + PROBABILITY) / 2)


@dataclass(frozen=True)
class SimulatedCap:
    """One cap. `terms` and the ledger's rows in `past` start on `first`. The simulations follow on from `past`."""

    key: LineKey
    unit: str
    first: date
    terms: CapTerms
    past: Floats
    supplied: Floats
    room: Floats

    def _stretches(self) -> Iterator[tuple[int, Floats, Floats]]:
        """For the days between two restarts that are not over: their first, and the supply and the room to date."""
        done, simulations = len(self.past), len(self.supplied)
        for start, end in pairwise([0, *(np.flatnonzero(self.terms.restarts[1:]) + 1), len(self.terms.restarts)]):
            if end > done:
                supplied, room = (
                    np.hstack([np.tile(past[start:], (simulations, 1)), future[:, max(start - done, 0) : end - done]])
                    for past, future in ((self.past[:, 1], self.supplied), (self.past[:, 2], self.room))
                )
                yield int(start), supplied.cumsum(axis=1), room.cumsum(axis=1)

    def baseline_t(self) -> Floats:
        """For each simulation, the tonnes of each day to come (AM0048 eqs. 3, 12 and 20, to date)."""
        eligible = [
            np.diff(np.maximum(0, np.minimum(supplied, room)), axis=1, prepend=0.0)
            for _, supplied, room in self._stretches()
        ]
        days = self.supplied.shape[1]
        return np.asarray(np.hstack(eligible)[:, -days:] * self.terms.tonnes_per_unit[-days:])

    def forecasts(self, year_start: date) -> Iterator[CapForecast]:
        """One for each stretch of the year in which the customer still earns credit."""
        for start, supplied, room in self._stretches():
            first, days = self.first + timedelta(start), supplied.shape[1]
            tonnes_per_unit = self.terms.tonnes_per_unit[start : start + days].mean()
            if first >= year_start and tonnes_per_unit > 0:
                yield self._forecast(first, max(len(self.past) - start, 0), supplied, room, tonnes_per_unit)

    def _forecast(self, first: date, done: int, supplied: Floats, room: Floats, tonnes_per_unit: float) -> CapForecast:
        days, cap = supplied.shape[1], np.maximum(room[:, -1], 0)
        above = supplied > cap[:, None] * (1 + 1e-9)
        day = np.where(above.any(axis=1), above.argmax(axis=1), days)
        early, middle, late = np.quantile(day, QUANTILES, method="nearest").tolist()
        earliest, binds_on, latest = (first + timedelta(n) if n < days else None for n in (early, middle, late))
        state: Literal["has_bound", "will_bind", "may_bind", "will_not_bind"] = (
            "has_bound" if middle < done else "will_bind" if latest else "may_bind" if earliest else "will_not_bind"
        )
        so_far, room_so_far = (each[0, done - 1] if done else 0.0 for each in (supplied, room))
        return CapForecast.model_validate(
            {
                "customer": self.key.customer,
                "carrier": self.key.item,
                "facility": self.key.facility,
                "unit": self.unit,
                "from": first,
                "to": first + timedelta(days - 1),
                "state": state,
                "probability": (day < days).mean(),
                "binds_on": binds_on,
                "earliest": earliest,
                "latest": latest,
                "supplied_to_date": so_far,
                "uncredited_to_date": max(so_far - max(room_so_far, 0.0), 0.0),
                "expected_supply": max(np.median(supplied[:, -1]), so_far),
                "expected_cap": np.median(cap),
                "expected_loss_t": max(np.median(supplied[:, -1] - cap), 0.0) * tonnes_per_unit,
            }
        )

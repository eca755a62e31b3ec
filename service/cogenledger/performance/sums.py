"""A facility's hours reduced to sums that can be added up over any days. Every figure follows from these.

A ratio may use only the hours in which all its inputs were measured. So beside each flow's own total, the flows are
summed once more for each such set of hours.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Literal

import numpy as np

from cogenledger.metering.time import Bools, Calendar, Floats
from cogenledger.methodologies.calculation import HOUR_S
from cogenledger.performance.hourly import Flow
from cogenledger.performance.layout import Layout

#: Raise this when a release changes the sums: every site then computes them again.
SUMS_VERSION = 2

Joint = Literal[
    "electrical", "thermal", "outputs", "overall", "carbon", "carbon_delivered", "own_use", "export", "balance"
]
#: The flows that must all have been measured in each set of hours.
_INPUTS: dict[Joint, tuple[str, ...]] = {
    "electrical": ("fuel", "electricity"),
    "thermal": ("fuel", "heat"),
    "outputs": ("electricity", "heat"),
    "overall": ("fuel", "electricity", "heat"),
    "carbon": ("co2", "electricity", "heat"),
    "carbon_delivered": ("co2", "delivered", "heat"),
    "own_use": ("electricity", "delivered"),
    "export": ("electricity", "exported"),
    "balance": ("fuel", "electricity", "heat", "delivered"),
}
_TOTALS = ("fuel", "co2", "electricity", "delivered", "heat", "cooling", "running", "starts")


@lru_cache(maxsize=16)
def columns(layout: Layout) -> dict[tuple[str, str], int]:
    """The place of each sum in a row, by its set of hours and its flow."""
    fuels, outlets = [f"fuel:{name}" for name in layout.fuels], [each.key for each in layout.outlets]
    keys = [(kind, flow) for flow in (*_TOTALS, *fuels, *outlets) for kind in ("total", "measured_h")]
    keys += [("measured_h", f"meter:{name}") for name in layout.meters]
    more = {"overall": [*fuels, "steam", "co2"], "balance": [*fuels, *outlets]}
    keys += [(joint, flow) for joint, inputs in _INPUTS.items() for flow in ("hours", *inputs, *more.get(joint, ()))]
    return {key: place for place, key in enumerate(keys)}


def daily_sums(layout: Layout, days: Calendar, flows: Mapping[str, Flow]) -> Floats:
    """One row for each day."""
    lengths_h, rows = days.hour_seconds / HOUR_S, []
    whole: dict[str, Bools] = {
        joint: np.all([flows[name].whole for name in inputs], axis=0) for joint, inputs in _INPUTS.items()
    }
    for kind, name in columns(layout):
        if kind == "total":
            hourly = flows[name].amounts
        elif kind == "measured_h":
            hourly = flows[name].shares * lengths_h
        else:
            hourly = (lengths_h if name == "hours" else flows[name].amounts) * whole[kind]
        rows.append(days.by_day(hourly))
    return np.array(rows).T


def has_measurements(layout: Layout, daily: Floats) -> Bools:
    """The rows in which any meter measured, or which stock counts cover."""
    places = columns(layout).items()
    own = [place for (kind, flow), place in places if kind == "measured_h" and flow.startswith(("meter:", "fuel:"))]
    return np.asarray(daily[:, own].any(axis=1))


class Sums:
    """A facility's sums over a period, of which `hours` have passed."""

    __slots__ = ("_places", "hours", "layout", "values")

    def __init__(self, layout: Layout, values: Sequence[float], hours: float) -> None:
        self.layout, self.values, self.hours, self._places = layout, values, hours, columns(layout)

    def _at(self, kind: str, flow: str) -> float:
        return self.values[self._places[kind, flow]]

    def _share(self, hours: float) -> float:
        return min(1.0, hours / self.hours) if self.hours > 0 else float(hours > 0)

    def total(self, flow: str) -> float | None:
        """All that was measured of a flow. None if it, or a part of it, was never measured."""
        return self._at("total", flow) if self._at("measured_h", flow) > 0 else None

    def measured_share(self, flow: str) -> float:
        return self._share(self._at("measured_h", flow))

    def within(self, joint: Joint, flow: str) -> float:
        """A flow's sum over a set of hours."""
        return self._at(joint, flow)

    def share(self, joint: Joint) -> float:
        """A set of hours as a share of the period."""
        return self._share(self._at(joint, "hours"))

    def ratio(self, joint: Joint, flow: str, per: str) -> float | None:
        divisor = self.values[self._places[joint, per]]
        return self.values[self._places[joint, flow]] / divisor if divisor > 0 else None

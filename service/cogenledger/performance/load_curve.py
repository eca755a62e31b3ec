"""Efficiency against electrical load.

A month's steady hours are kept as sums in narrow classes of load. The classes are the same for every plant, so months
can be added up, and joined into wider classes once the highest load is known.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel, Field

from cogenledger.metering.time import Calendar, Floats, ratio
from cogenledger.methodologies.calculation import HOUR_S
from cogenledger.performance.hourly import Flow, PlantHours
from cogenledger.performance.layout import Layout
from cogenledger.plant.values import DAY_S

#: Each stored class ends at this many times the load at which it starts.
_CLASS_RATIO = 1.01
#: The classes that are shown, from no load to the highest.
_SHOWN_CLASSES = 20
#: A class with fewer hours than this says too little to compare.
_LEAST_HOURS = 3.0
#: Hours, fuel, electricity and heat.
WIDTH = 4


def steady_running(layout: Layout, hours: PlantHours, flows: Mapping[str, Flow]) -> Floats:
    """For each hour: its length, fuel, electricity and heat if it is a point of the curve, and otherwise zeros.

    Hours next to a stop are left out. Where meters are read daily, each hour has its day's means.
    """
    days, inputs = hours.days, [flows[name] for name in ("fuel", "electricity", "heat")]
    table = np.array([days.hour_seconds / HOUR_S, *(each.amounts for each in inputs)])
    usable = np.all([each.whole for each in inputs], axis=0)
    if layout.resolution_s <= HOUR_S:
        stopped = np.pad(flows["running"].whole & (flows["running"].amounts == 0), 1)
        usable &= ~(hours.spread(layout.meters) | stopped[:-2] | stopped[1:-1] | stopped[2:])
    elif layout.resolution_s <= DAY_S:
        table = np.array([_day_means(days, row) * table[0] for row in table])
        usable = (days.by_day(~usable) == 0)[days.day_of_hour]
    else:
        usable[:] = False
    return np.asarray((table * (usable & (table[1] > 0) & (table[2] > 0))).T)


def _day_means(days: Calendar, hourly: Floats) -> Floats:
    return (days.by_day(hourly) * HOUR_S / days.day_seconds)[days.day_of_hour]


def _by_class(rows: Floats, classes: Floats) -> Floats:
    _, place = np.unique(classes, return_inverse=True)
    return np.array([np.bincount(place, column) for column in rows.T], dtype=np.float64).T.reshape(-1, WIDTH)


def in_classes(steady: Floats) -> Floats:
    """Some hours of `steady_running`, summed by class of load."""
    rows = steady[steady[:, 0] > 0]
    return _by_class(rows, np.floor(np.log(rows[:, 2] / rows[:, 0]) / math.log(_CLASS_RATIO)))


class LoadPoint(BaseModel):
    load_mw: float = Field(description="The mean electrical load of a class")
    hours: float
    electrical_efficiency: float
    overall_efficiency: float


class LoadCurve(BaseModel):
    facility: str
    month: str
    this_month: list[LoadPoint]
    months_before: list[LoadPoint]
    electrical_change: float | None = Field(
        description="This month's electrical efficiency, less that of the months before at the same loads"
    )
    overall_change: float | None
    compared_hours: float = Field(description="This month's hours at loads that the months before have too")


def load_curve(facility: str, month: str, own: Floats, before: Sequence[Floats]) -> LoadCurve:
    """From the classes of one month and of those before it."""
    earlier = np.concatenate([np.empty((0, WIDTH)), *before])
    both = np.concatenate([own, earlier])
    width_mw = float((both[:, 2] / both[:, 0]).max(initial=0.0)) / _SHOWN_CLASSES * (1 + 1e-9)

    def shown(rows: Floats) -> Floats:
        place = (rows[:, 2] / rows[:, 0] // width_mw).astype(np.int64)
        return np.array([np.bincount(place, column, _SHOWN_CLASSES) for column in rows.T], dtype=np.float64).T

    now, then = shown(own), shown(earlier)
    compared = (now[:, 0] >= _LEAST_HOURS) & (then[:, 0] >= _LEAST_HOURS)
    fuel = now[compared, 1]
    electrical = overall = None
    if compared.any():
        gains = [now[compared, n].sum() - fuel @ ratio(then[compared, n], then[compared, 1], 0.0) for n in (2, 3)]
        electrical, overall = float(gains[0] / fuel.sum()), float(sum(gains) / fuel.sum())
    return LoadCurve(
        facility=facility,
        month=month,
        this_month=_points(now),
        months_before=_points(then),
        electrical_change=electrical,
        overall_change=overall,
        compared_hours=float(now[compared, 0].sum()),
    )


def _points(classes: Floats) -> list[LoadPoint]:
    return [
        LoadPoint(
            load_mw=electricity / hours,
            hours=hours,
            electrical_efficiency=electricity / fuel,
            overall_efficiency=(electricity + heat) / fuel,
        )
        for hours, fuel, electricity, heat in classes.tolist()
        if hours > 0
    ]

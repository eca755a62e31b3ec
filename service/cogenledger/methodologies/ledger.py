"""The daily ledger: every term for every day. The tally of any period is the sum of its days."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogenledger.metering.records import Records
from cogenledger.metering.series import Series, seconds_within
from cogenledger.metering.time import ONE_DAY, Floats, calendar, day_end_us, day_start_us, local_day
from cogenledger.methodologies.calculation import AdjustmentScenario
from cogenledger.methodologies.figures import WhatIf
from cogenledger.methodologies.registry import TERM_NAMES, methodology_of
from cogenledger.plant.model import Plant

if TYPE_CHECKING:
    # At run time, `ledger.Calculation` is a released class with other parameters.
    from cogenledger.methodologies.calculation import Calculation

ALL_TERMS = tuple(TERM_NAMES)


class LineKey(NamedTuple):
    """One part of a term."""

    term: str
    facility: str
    customer: str
    item: str


class AdjustmentRow(NamedTuple):
    """One day of one adjustment. Days that follow on without a break share their `run`, the first of them."""

    day: date
    meter: str
    cause: str
    run: date
    start_us: int
    end_us: int
    seconds: float
    tonnes: float
    recoverable_t: float
    estimated: bool


#: An AdjustmentRow without its meter and cause, and with days as ordinals: a large plant can have 100,000 a year.
_ADJUSTMENT_DAY = np.dtype(
    [(name, "i8") for name in ("day", "run", "start_us", "end_us")]
    + [(name, "f8") for name in ("seconds", "tonnes", "recoverable_t")]
    + [("estimated", "?")]
)


@dataclass(frozen=True)
class Year:
    """One crediting year of the ledger, as far as it has come."""

    days: list[date]
    terms: dict[str, list[float]]
    #: A row for each day: tonnes, and where a cap applies what was supplied, its room and what was eligible.
    lines: dict[LineKey, Floats]
    #: By meter and cause. See `adjustment_rows`.
    adjustments: dict[tuple[str, str], NDArray[np.void]]
    warnings: list[tuple[date, date, str]]


def last_day(plant: Plant, as_of_us: int) -> date:
    """The last day of the ledger. It is before `plant.first_day` while the ledger is empty."""
    return min(local_day(as_of_us - 1, plant.zone), plant.period.last_day)


def years(plant: Plant, first: date, last: date) -> Iterator[tuple[date, date]]:
    """The counted part of each crediting year that has a day from `first` to `last`."""
    day = max(first, plant.first_day)
    while day <= min(last, plant.period.last_day):
        start, end = plant.period.year_of(day)
        yield max(start, plant.first_day), end
        day = end + ONE_DAY


def window(plant: Plant, first: date) -> date:
    """Where a calculation must begin to be right from `first` on: caps run by crediting year, steam by month."""
    return max(plant.period.year_of(first)[0].replace(day=1), plant.first_day)


def input_range(plant: Plant, first: date, last: date, records: Records) -> tuple[int, int]:
    """The hours of one meter that the days from `first` to `last` depend on."""
    start_us, end_us = day_start_us(window(plant, first), plant.zone), day_end_us(last, plant.zone)
    supplied = [c for c in records.corrections if c.action == "supply" and c.start_us < end_us and c.end_us > start_us]
    return (
        min([start_us, *(day_start_us(local_day(each.start_us, plant.zone), plant.zone) for each in supplied)]),
        max([end_us, *(day_end_us(local_day(each.end_us - 1, plant.zone), plant.zone) for each in supplied)]),
    )


def calculate(plant: Plant, first: date, last: date, series: Mapping[str, Series], as_of_us: int) -> "Calculation":
    """Apply the plant's methodology. The days must be counted ones, and `first` not after `last_day`."""
    return methodology_of(plant).calculate(
        plant, calendar(plant.zone, window(plant, first), last).until(as_of_us), series
    )


def ledger_year(plant: Plant, first: date, last: date, series: Mapping[str, Series], as_of_us: int) -> Year:
    """The rows of one of `years`."""
    return year_from(calculate(plant, first, last, series, as_of_us), first)


def year_from(calculation: "Calculation", first: date) -> Year:
    """The rows of the calculation of one of `years`, which may begin before the year's `first` day."""
    skip = (first - calculation.days.days[0]).days
    days = list(calculation.days.days[skip:])
    terms = {term: np.zeros(len(days)) for term in ALL_TERMS}
    lines = {}
    for line in calculation.lines:
        parts = (line.tonnes, line.cap.supplied, line.cap.headroom, line.cap.eligible) if line.cap else (line.tonnes,)
        values = np.column_stack([calculation.daily(part)[skip:] for part in parts])
        lines[LineKey(line.term, line.facility, line.customer, line.item)] = values
        terms[line.term] += values[:, 0]
    what_if = WhatIf(calculation.reduction)
    adjustments: dict[tuple[str, str], NDArray[np.void]] = {}
    for scenario in calculation.scenarios:
        key, rows = (scenario.meter, scenario.cause), _adjustment(calculation, what_if, scenario, skip)
        adjustments[key] = np.concatenate([adjustments[key], rows]) if key in adjustments else rows
    warnings = [warning for warning in calculation.warnings if warning[1] >= first]
    return Year(days, {term: values.tolist() for term, values in terms.items()}, lines, adjustments, warnings)


def adjustment_rows(key: tuple[str, str], days: NDArray[np.void]) -> Iterator[AdjustmentRow]:
    """Some of a `Year`'s adjustments, as rows."""
    for day, run, *rest in days.tolist():
        yield AdjustmentRow(date.fromordinal(day), *key, date.fromordinal(run), *rest)


def _adjustment(
    calculation: "Calculation", what_if: WhatIf, scenario: AdjustmentScenario, skip: int
) -> NDArray[np.void]:
    """An adjustment's effect, from running the calculation again without it.

    Under a cap or a monthly mean, part of the effect comes on later days. It is put down to the day that caused it.
    """
    days = calculation.days
    seconds = seconds_within(scenario.spans, days.day_edges)
    active = np.flatnonzero(seconds[skip:]) + skip
    rows = np.zeros(len(active), dtype=_ADJUSTMENT_DAY)
    if not len(active):
        return rows
    reduction = calculation.daily(calculation.reduction)
    tonnes = np.add.reduceat(reduction - what_if(scenario.without), active)
    gain = -tonnes if scenario.recovered is None else np.add.reduceat(what_if(scenario.recovered) - reduction, active)
    rows["tonnes"], rows["recoverable_t"] = tonnes + 0.0, np.maximum(gain, 0.0) + 0.0
    rows["day"], rows["seconds"], rows["estimated"] = days.ordinals[active], seconds[active], scenario.estimated

    starts, ends = np.array([span[:2] for span in scenario.spans]).T
    opens, closes = days.day_edges[active], days.day_edges[active + 1]
    rows["start_us"] = np.maximum(starts[np.searchsorted(ends, opens, side="right")], opens)
    rows["end_us"] = np.minimum(ends[np.searchsorted(starts, closes) - 1], closes)
    begins_a_run = np.append(True, rows["start_us"][1:] != rows["end_us"][:-1])
    rows["run"] = np.maximum.accumulate(np.where(begins_a_run, rows["day"], 0))
    return rows

"""What the plant file says of each day, past or to come: dated factors, service ends, exclusions and caps.

The real calculation is run on a plant whose meters never change. Any change in one of its lines is then the plant
file's doing, so the forecast needs no copy of a methodology's equations.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from cogenledger.metering.calculated import WithCalculated
from cogenledger.metering.series import Series
from cogenledger.metering.spans import MEASURED, Span
from cogenledger.metering.time import DAY_US, SECOND_US, Bools, Calendar, Floats, calendar
from cogenledger.methodologies.am0048.emissions import CustomerSupply
from cogenledger.methodologies.calculation import Calculation, Line
from cogenledger.methodologies.figures import Figure, WhatIf, in_order
from cogenledger.methodologies.ledger import LineKey
from cogenledger.methodologies.registry import methodology_of
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant


@dataclass(frozen=True)
class CapTerms:
    """By day: the room before self-generation, the tonnes that a unit earns, and whether the cap restarts."""

    capacity: Floats
    tonnes_per_unit: Floats
    restarts: Bools


@dataclass(frozen=True)
class Factors:
    """Each line of the ledger is in one of the three, with a value for each day."""

    #: The tonnes of a day of unchanging operation.
    metered: dict[LineKey, Floats]
    #: The tonnes of lines that depend on no meter, such as refrigerant leaks.
    fixed: dict[LineKey, Floats]
    caps: dict[LineKey, CapTerms]


def stock_of(plant: Plant, key: LineKey) -> str | None:
    """The fuel, if a line is of fuel that is taken from stock."""
    return next((each.fuel for each in plant.stocks.values() if key.item == f"{each.fuel} from stock"), None)


def _unchanging(meter: Meter, measured: Series, days: Calendar) -> Series:
    if not len(measured.values):
        values = np.full(len(days.days), np.mean(meter.range or 0.0))
    elif meter.kind == "gauge":
        values = np.full(len(days.days), np.median(measured.values))
    else:
        values = days.day_seconds * measured.values.sum() / measured.measured_s.sum()
    whole = Span(int(days.day_edges[0]), int(days.day_edges[-1]), MEASURED)
    return Series(days.day_edges[:-1], values, days.day_seconds, [whole])


def _cap_terms(calculation: Calculation, line: Line) -> CapTerms:
    customer = calculation.plant.customers[line.customer]
    supply = CustomerSupply(calculation, line.customer, line.item, dict(customer.supplies())[line.item])
    excluded_from = customer.excluded_from or date.max
    return CapTerms(
        calculation.daily(supply.capacity() * calculation.day_hours / calculation.year_hours),
        calculation.daily(supply.emission_factor()) * (calculation.days.ordinals < excluded_from.toordinal()),
        (calculation.daily(supply.restart()) > 0) | calculation.on(excluded_from),
    )


def daily_factors(plant: Plant, first: date, last: date, series: Mapping[str, Series]) -> Factors:
    """`series` has some recent hours of each meter, which give the level of the unchanging operation."""
    hours = calendar(plant.zone, first, last)
    # Nothing changes within a day, so one step a day is enough.
    days = Calendar(hours.days, hours.day_edges, hours.day_edges)
    steady = {name: _unchanging(plant.meter(name), own, days) for name, own in WithCalculated(plant, series).items()}
    calculation = methodology_of(plant).calculate(plant, days, steady)
    unadjusted = {step: value for each in calculation.scenarios for step, value in each.without.items()}
    factors = Factors({}, {}, {})
    for line in calculation.lines:
        key = LineKey(line.term, line.facility, line.customer, line.item)
        if line.cap:
            factors.caps[key] = _cap_terms(calculation, line)
        elif stock_of(plant, key):
            factors.metered[key] = np.ones(len(days.days))
        elif any(isinstance(step, Figure) and step.meter for step in in_order(line.tonnes)):
            factors.metered[key] = WhatIf(line.tonnes)(unadjusted) * DAY_US / SECOND_US / days.day_seconds
        else:
            factors.fixed[key] = calculation.daily(line.tonnes)
    calculation.discard()
    return factors

"""The energy balance of `quality`, applied to the latest readings, whether or not their days count in a tally."""

from collections.abc import Iterator

import numpy as np

from cogenledger.alerts.checks.windows import spells, whole_days, window_sums
from cogenledger.alerts.context import AlertCause, Event, RuleContext
from cogenledger.formats import amount
from cogenledger.metering.time import Calendar, Floats
from cogenledger.methodologies.calculation import Calculation
from cogenledger.plant.roles import Use
from cogenledger.quality.checks.balance import LEAST_DAYS, excess_tj
from cogenledger.quality.energy import has_known_energy, tj_per_unit


def energy_balance(context: RuleContext) -> Iterator[AlertCause]:
    plant = context.plant
    for name in dict.fromkeys(use.facility for use in plant.uses if use.facility):
        own = [use for use in plant.uses if use.facility == name]
        fuels = [use for use in own if use.fuel]
        # A chiller moves more heat than it is driven by, so cooling is left out.
        outputs = [use for use in own if use.role == "raises" and use.carrier != "cooling"]
        # Fuel from stock is not known by the day. The finding `stock_balance` judges it between the counts.
        known = all(has_known_energy(plant, use) for use in fuels) and not plant.burners[name].fuel_from_stock
        if fuels and outputs and known and (events := _events(context, name, fuels, outputs)):
            cure = "A fuel meter reads low or a supply meter high, which overstates the emission reduction. Check them."
            meters = [*(each.meter for each in fuels), *(each.meter for each in outputs)]
            yield AlertCause("energy_balance", f"facility {name}", cure, plant.wiring.physical(*meters), events)


def _events(context: RuleContext, name: str, fuels: list[Use], outputs: list[Use]) -> list[Event]:
    plant, inputs = context.plant, [each.meter for each in fuels]
    if (days := context.last_days(inputs)) is None:
        return []
    bought = [use for use in plant.uses if plant.utility and use.meter == plant.utility.grid_import][:1]
    fuel, out = _energy_tj(context, fuels, days), _energy_tj(context, outputs, days)
    # A day with no fuel at all is a shutdown, or a frozen meter, which has an alert of its own.
    counted = whole_days(context, inputs, days) & (fuel > 0)
    taken: Floats = fuel + _energy_tj(context, bought, days)
    meters = [*inputs, *(each.meter for each in outputs)]
    sum_in, sum_out, count = (window_sums(context, meters, each, counted) for each in (taken, out, np.ones(len(out))))
    counted &= count >= LEAST_DAYS

    def describe(day: int) -> str:
        return (
            f"In {count[day]:.0f} days up to {days.days[day]}, {name} delivered {amount(sum_out[day], 'TJ')} and took "
            f"in {amount(sum_in[day], 'TJ')}: an efficiency of {100 * sum_out[day] / sum_in[day]:.0f} %."
        )

    return spells(days, counted, excess_tj(plant, sum_out, sum_in), describe)


def _energy_tj(context: RuleContext, uses: list[Use], days: Calendar) -> Floats:
    """The energy that some meters measured on each day."""
    plant, nothing = context.plant, np.zeros(len(days.days))
    series = {name: context.series(name, days) for name in plant.wiring.roles}

    def daily_tj(use: Use) -> Floats:
        # A calculation keeps the hours of each meter that it has read, so every meter gets its own.
        calculation = Calculation(plant, days, series)
        return days.by_day(calculation.totals(use.meter)) * tj_per_unit(calculation, {}, use, nothing)

    return sum(map(daily_tj, uses), nothing)

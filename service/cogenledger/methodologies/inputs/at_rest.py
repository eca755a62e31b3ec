"""When a facility's meters are at rest, so that what they show is noise or creep. These rules are the project's own.

A fuel meter is at rest while it reads next to nothing of its `max_rate`. No fuel was measured if all of a facility's
are at rest, and what they show could not have made its output. If that output is next to nothing as well, the facility
was at rest. If not, it ran on fuel that nobody measured, unless its fuel from stock can have made that output.

Sizes are compared as energy. The scale is the fuel that the facility can burn, since only fuel meters must state a
`max_rate`. Each day is judged by its own hours alone.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cogenledger.metering.samples import NOISE
from cogenledger.metering.series import seconds_within
from cogenledger.metering.time import Bools, Floats
from cogenledger.methodologies.calculation import HOUR_S, Calculation
from cogenledger.methodologies.inputs.stock import most_by_day
from cogenledger.plant import units
from cogenledger.plant.fuels import basis_of, equivalents
from cogenledger.plant.model import Plant
from cogenledger.plant.roles import ENERGY, Use
from cogenledger.plant.values import Quantity

#: Fuel with less than this share of the output's energy cannot have made it.
LEAST_FUEL_SHARE = 0.75
#: Output up to this share of the energy that the facility can burn is creep.
CREEP = 0.001
#: Rough heat contents, only for these comparisons: evaporating water, chilling it by 5 K, and a fuel with no NCV.
STEAM_TJ_PER_T, CHILLED_TJ_PER_T, ANY_NCV = 2.3e-3, 2.1e-5, Quantity(40, "GJ/t")


@dataclass
class FacilityEnergy:
    """A facility's fuel and output as energy, by the hour."""

    calculation: Calculation
    facility: str

    def __post_init__(self) -> None:
        self.plant, self.days = self.calculation.plant, self.calculation.days
        uses = [use for use in self.plant.uses if use.facility == self.facility]
        self.fuel = {
            use.meter: _fuel_tj_per_unit(self.plant, use.fuel or "", self.plant.meter(use.meter).total_unit, use.gross)
            for use in uses
            if use.role == "lowers"
        }
        self.outputs = {use.meter: _output_tj_per_unit(self.plant, use) for use in uses if use.role == "raises"}
        self.electric = {use.meter for use in uses if use.role == "raises" and use.carrier == "electricity"}
        self.fuel_tj = self._sum(np.maximum(self.calculation.totals(name), 0) * tj for name, tj in self.fuel.items())

    def _sum(self, hourly: Iterable[Floats]) -> Floats:
        return sum(hourly, np.zeros(len(self.days.hour_seconds)))

    def _max_per_s(self, name: str) -> float:
        return self.plant.all_meters[name].max_per_s or 0.0

    @cached_property
    def _fuel_measured_s(self) -> dict[str, Floats]:
        series, edges = self.calculation.series, self.days.hour_edges
        return {name: seconds_within(series[name].measured, edges) for name in self.fuel}

    @cached_property
    def _above_noise(self) -> list[Floats]:
        """For each fuel meter, by how much each hour's total is more than noise could be."""
        share = NOISE if self.plant.rules.noise_is_no_fuel else 0.0
        return [
            np.where(
                flows_unmeasured(self.calculation, name),
                np.inf,
                self.calculation.totals(name) - share * self._max_per_s(name) * seconds,
            )
            for name, seconds in self._fuel_measured_s.items()
        ]

    def _days_without_fuel(self, output_tj: Floats, stock_tj: Floats | float = 0.0) -> Bools:
        by_day = self.days.by_day
        at_rest = np.all([by_day(each) <= 0 for each in self._above_noise], axis=0)
        return np.asarray(at_rest & (by_day(self.fuel_tj) + stock_tj < LEAST_FUEL_SHARE * by_day(output_tj)))

    @cached_property
    def creep_hours(self) -> Bools:
        """The hours of the days on which the facility was at rest, and its output meters moved all the same."""
        days, totals = self.days, self.calculation.totals
        output_tj = self._sum(totals(name) * tj for name, tj in self.outputs.items())
        most_fuel_tj = sum(self._max_per_s(name) * tj for name, tj in self.fuel.items()) * days.day_seconds
        creeps = self._days_without_fuel(output_tj) & (days.by_day(output_tj) <= CREEP * most_fuel_tj)
        for name in filter(self._max_per_s, self.outputs):
            creeps &= days.by_day(totals(name)) <= NOISE * self._max_per_s(name) * days.day_seconds
        return np.asarray(creeps[days.day_of_hour] & self.plant.rules.creep_is_no_output)

    def _output_tj(self, meters: Iterable[str]) -> Floats:
        """The sum of some output meters, without creep and with what corrections supply."""
        totals, supplied = self.calculation.totals, self.calculation.supplied
        return self._sum(
            (totals(name) * ~self.creep_hours + supplied.get(name, 0.0)) * self.outputs[name] for name in meters
        )

    def hours_without_fuel(self) -> Bools:
        """When the facility ran and no fuel was measured. Its output meters must have been entered, for corrections."""
        output_tj = self._output_tj(self.outputs)
        plant, stocks = self.plant, self.plant.burners[self.facility].fuel_from_stock
        stock_tj = sum(
            most_by_day(plant, each, self.days) * _fuel_tj_per_unit(plant, each.fuel, each.counted_in)
            for each in stocks
        )
        hours = self._days_without_fuel(output_tj, stock_tj)[self.days.day_of_hour]
        return hours | self._parts_of_days(output_tj) if plant.rules.noise_is_no_fuel and not stocks else hours

    def _parts_of_days(self, output_tj: Floats) -> Bools:
        """Hours without fuel on days that have some.

        A healthy plant has such hours too: heat comes from a store, fuel from a bunker, and a coarse register moves
        in steps. So the hours must have electricity, more of it than one step of the fuel meters could hide, and the
        day as a whole must have more output than fuel.
        """
        days, meters = self.days, self.plant.all_meters
        hourly_power = (name for name in self.outputs if name in self.electric and meters[name].interval_s <= HOUR_S)
        electricity_tj = self._output_tj(hourly_power)
        measured = np.all([seconds >= days.hour_seconds for seconds in self._fuel_measured_s.values()], axis=0)
        still = measured & np.all([each <= 0 for each in self._above_noise], axis=0)
        still &= self.fuel_tj < LEAST_FUEL_SHARE * electricity_tj
        step_hours = max(1.0, *(meters[name].interval_s / HOUR_S for name in self.fuel))
        step_tj = np.maximum.reduceat(self.fuel_tj, np.searchsorted(days.hour_edges, days.day_edges[:-1])) * step_hours
        impossible = days.by_day((output_tj - self.fuel_tj) * measured) > 0
        # A day with no fuel at all has no step to compare with, and is judged as a whole.
        lacking = impossible & (days.by_day(electricity_tj * still) > step_tj) & (step_tj > 0)
        return np.asarray(still & lacking[days.day_of_hour])


def flows_unmeasured(calculation: Calculation, name: str) -> Bools:
    """The hours in which a calculated fuel meter lacks one input, while another shows that fuel flowed."""
    plant, days = calculation.plant, calculation.days
    flowed = np.zeros(len(days.hour_seconds), dtype=bool)
    if name not in plant.calculated_meters:
        return flowed
    for source in (each for each in plant.wiring.physical(name) if plant.roles[each] == "lowers"):
        flowed |= calculation.totals(source) > NOISE * (plant.meters[source].max_per_s or 0.0) * days.hour_seconds
    return flowed & (seconds_within(calculation.series[name].measured, days.hour_edges) < days.hour_seconds)


def facility_energy(calculation: Calculation, facility: str) -> FacilityEnergy:
    """The one `FacilityEnergy` of a facility in a calculation."""
    if facility not in calculation.facilities:
        calculation.facilities[facility] = FacilityEnergy(calculation, facility)
    return calculation.facilities[facility]


def _output_tj_per_unit(plant: Plant, use: Use) -> float:
    unit = plant.all_meters[use.meter].total_unit
    if use.like == ENERGY:
        return units.factor(unit, "TJ")
    tonnes = units.factor(unit, "t" if units.is_like(unit, "t") else "m3")
    return tonnes * (STEAM_TJ_PER_T if use.carrier == "steam" else CHILLED_TJ_PER_T)


def _fuel_tj_per_unit(plant: Plant, name: str, unit: str, gross: bool = False) -> float:
    """By the fuel's earliest values, so that a later analysis does not change how a day was judged."""
    fuel = plant.fuels[name]
    basis, ncv, density = basis_of(unit) or "", fuel.value("ncv", "upper"), fuel.value("density", "upper")
    known = equivalents(basis, ncv.first if ncv else None, density.first if density else None)
    return units.factor(unit, basis) * fuel.net_share(gross) * (known.get("TJ") or known["t"] * ANY_NCV.to("TJ/t"))

"""A steam point's mass, pressure and temperature as the tally counts them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cogenledger.metering.steam import (
    daily_states,
    enthalpies,
)
from cogenledger.metering.time import Bools, Floats
from cogenledger.methodologies.calculation import AdjustmentScenario, Calculation
from cogenledger.methodologies.figures import Expr, Operation, maximum, minimum
from cogenledger.methodologies.inputs.gauges import Gauge
from cogenledger.methodologies.inputs.metered import any_meter, reading, spans_of

IF97 = "IAPWS-IF97"
#: A negative mass has no state of its own. It is deducted at more than a tonne of steam below 650 degC holds.
_DEFICIT_TJ_PER_T = 3.8e-3


@dataclass
class SteamState:
    """A steam point's mass and state, by day or by hour. `usable` is 1 where steam flowed in a valid state."""

    calculation: Calculation
    name: str
    hourly: bool

    def __post_init__(self) -> None:
        calculation, days = self.calculation, self.calculation.days
        self.point = calculation.plant.steam_points[self.name]
        self.meter = any_meter(calculation, self.point.mass, self.hourly)
        self.mass_t = self.meter.in_unit("t")
        #: Of a mass that is a difference: what it takes away from the supplied energy while it is negative.
        self.deficit_tj: list[Expr] = []
        if calculation.plant.wiring.may_be_negative(self.point.mass) and not self.meter.lowers:
            self.deficit_tj, self.mass_t = [minimum(self.mass_t, 0) * _DEFICIT_TJ_PER_T], maximum(self.mass_t, 0)
        self.gauges = [
            Gauge(calculation, name, unit) for name, unit in zip(self.point.gauges, ("MPa", "degC"), strict=False)
        ]
        mass = self.meter.measured_hourly + self.meter.supplied_hourly
        # Saturated steam has one gauge, which then stands in for the unused temperature too.
        means = [self.gauges[0].hourly, self.gauges[-1].hourly]
        with_state = (mass > 0) & ~np.isnan(means[0] + means[1])
        without_state = (mass > 0) & ~with_state
        if not self.hourly:
            means, mass = list(daily_states(days, mass, *means)), days.by_day(mass)
        self.flowed = mass > 0

        shifts = self._worst_shifts(means)
        if self.meter.lowers and any(shift.any() for shift in shifts):
            # An invalid state already takes the highest enthalpy, and a shift must not make it valid.
            as_read = self._valid(means, [shift * 0 for shift in shifts])
            shifts = [shift * as_read for shift in shifts]
        valid = self._valid(means, shifts)
        self.usable = reading(self.point.mass, "usable", "1 if steam flowed in a valid state", "", valid, "sum")
        self.usable.hourly = self.hourly
        named = zip(self.gauges, ("p", "T"), ("Mean absolute pressure", "Mean temperature"), means, strict=False)
        self.inputs = [
            gauge.input(symbol, text, mean, self.name, self.hourly, with_state) for gauge, symbol, text, mean in named
        ]
        self.state = [g.shifted(i, shift) for g, i, shift in zip(self.gauges, self.inputs, shifts, strict=False)]
        for index, gauge in enumerate(self.gauges):
            for scenario in gauge.scenarios:
                (shift,) = scenario.without.values()
                scenario.without[self.usable] = self._valid(means, [*shifts[:index], shift, *shifts[index + 1 :]]) * 1.0
        self._state_scenarios(means, valid)
        if not self.hourly:
            self._warn_of_hours_at_the_mean(days.by_day(without_state) * valid)

    def _enthalpies(self, means: list[Floats], shifts: list[Floats]) -> Floats:
        steps = self.calculation.days.day_of_hour if self.hourly else slice(None)
        pressure, temperature = (mean + shift[steps] for mean, shift in zip(means, shifts, strict=True))
        return enthalpies(self.point, np.where(self.flowed, pressure, np.nan), temperature)

    def _valid(self, means: list[Floats], shifts: list[Floats]) -> Bools:
        return ~np.isnan(self._enthalpies(means, shifts))

    def _worst_shifts(self, means: list[Floats]) -> list[Floats]:
        """Enthalpy always rises with temperature, but with pressure it can go either way, so both are tried."""
        pressure, temperature = self.gauges[0], self.gauges[-1]
        warmth = temperature.up if self.meter.lowers else temperature.down
        if not (pressure.down.any() or pressure.up.any()):
            return [pressure.up, warmth]
        down, up = (np.nan_to_num(self._enthalpies(means, [shift, warmth])) for shift in (pressure.down, pressure.up))
        gain = up - down
        if self.hourly:
            gain = self.calculation.days.by_day(gain * self.meter.measured_hourly)
        return [np.where((gain > 0) == self.meter.lowers, pressure.up, pressure.down), warmth]

    def _state_scenarios(self, means: list[Floats], valid: Bools) -> None:
        """What it cost that a state was missing or invalid, estimated with the month's usual state."""
        days = self.calculation.days
        edges = days.hour_edges if self.hourly else days.day_edges
        usual = {mean: gauge.usual(mean, valid) for gauge, mean in zip(self.gauges, self.inputs, strict=True)}

        def filled(where: Bools) -> dict[Expr, Any]:
            changed: dict[Expr, Any] = {mean: np.where(where, usual[mean], mean.value) for mean in self.inputs}
            return changed | {self.usable: (valid | where) * 1.0} if valid.any() else {}

        missing = self.flowed & (np.isnan(means[0]) | np.isnan(means[1]))
        no_pressure = np.isnan(self.gauges[0].hourly)
        no_pressure = missing & (no_pressure if self.hourly else days.by_day(no_pressure) > 0)
        for gauge, cause, where in (
            (self.gauges[0], "no_steam_state", no_pressure),
            (self.gauges[-1], "no_steam_state", missing & ~no_pressure),
            (self.gauges[-1], "invalid_steam_state", self.flowed & ~missing & ~valid),
        ):
            if where.any():
                scenario = AdjustmentScenario(gauge.name, cause, spans_of(edges, where), filled(where), estimated=True)
                self.calculation.scenarios.append(scenario)
        if creep := self.meter.creep:
            dropped = self.meter.dropped_hourly
            creep.without |= filled(~self.flowed & ((dropped if self.hourly else days.by_day(dropped)) > 0))
            creep.estimated = True
        for changes in self.meter.gap_changes:
            changes |= filled(~self.flowed & (self.meter.unmeasured_h.value > 0))

    def _warn_of_hours_at_the_mean(self, daily_hours: Floats) -> None:
        """Steam in an hour with no state counts at its day's mean. That can err either way, so it is never silent."""
        days = self.calculation.days
        month = np.cumsum(days.month_starts)
        for number in np.unique(month[daily_hours > 0]).tolist():
            affected = np.flatnonzero((month == number) & (daily_hours > 0))
            first, last = days.days[affected[0]], days.days[affected[-1]]
            when = f"on {first}" if first == last else f"between {first} and {last}"
            message = (
                f"{self.name} has no pressure or temperature for {daily_hours[affected].sum():.0f} h of flow {when}. "
                "That steam counts at the mean state of the day's other hours, so its energy may be too high or low."
            )
            self.calculation.warnings.append((first, last, message))

    def enthalpy(self, state: list[Expr]) -> Expr:
        """IF97 at a state; saturated vapour below saturation, and 0 where the pressure is 0."""
        # The expression keeps `look_up`. Through `self`, it would keep every hour of three meters as well.
        point = self.point

        def look_up(pressure: Floats, other: Any) -> Floats:
            return np.nan_to_num(enthalpies(point, pressure, np.broadcast_to(other, len(pressure)), math.inf))

        if self.point.phase == "superheated":
            return Operation("enthalpy", look_up, *state)
        dryness = self.point.dryness and self.calculation.parameter("x", "Dryness", "", self.point.dryness, self.name)
        return Operation("saturated_enthalpy", look_up, state[0], dryness or 1.0)

"""Calculated meters as the tally counts them. These rules are the project's own.

Where a meter raises the emission reduction (ER), the tally counts the least that it can have been, and where it lowers
the ER, the most. The least of a difference is the least of what is added, less the most of what is subtracted. So each
physical meter comes under the rules of `metered` for its own direction, and under both if it is used both ways.

A negative difference stays negative where that lowers the ER. Where it would raise the ER, its day counts as zero.
"""

from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from cogenledger.metering import water
from cogenledger.metering.calculated import GJ_PER_TONNE_AT_1_KJ_PER_KG, base_volume_per_m3
from cogenledger.metering.series import seconds_within
from cogenledger.metering.spans import Span, common, merged
from cogenledger.metering.time import Bools, Floats, ratio
from cogenledger.methodologies.calculation import HOUR_S, AdjustmentScenario, Calculation, Side
from cogenledger.methodologies.figures import (
    Expr,
    Figure,
    Operation,
    Over,
    by_day,
    by_hour,
    choose,
    figure,
    maximum,
    minimum,
    total,
)
from cogenledger.methodologies.inputs.backup import backup_factor, report_backup, shared_with_main
from cogenledger.methodologies.inputs.bridged import at_worst_hour
from cogenledger.methodologies.inputs.line_states import State, gauge_state
from cogenledger.methodologies.inputs.metered import OURS, Metered, reading, spans_of
from cogenledger.methodologies.inputs.steam import IF97
from cogenledger.plant import units
from cogenledger.plant.calculated import STATE_UNITS, USUAL_WATER_PRESSURE
from cogenledger.plant.values import Quantity

_OTHER: dict[Side, Side] = {"at least": "at most", "at most": "at least"}


@dataclass(frozen=True)
class Bound:
    """The least or the most that a meter can have passed in each hour, in its `total_unit`."""

    counted: Figure
    unmeasured_h: Expr
    #: When a counter behind it was silent, so that only the total of that time is known.
    bridged: list[Span]
    #: The spans whose totals a correction gives.
    totals_known: list[Span] = field(default_factory=list)
    #: Of heat or gas: what a tonne or a cubic metre of its flow holds.
    content: Expr | None = None


def bound(calculation: Calculation, name: str, side: Side) -> Bound:
    """The one `Bound` of a meter and a side in a calculation."""
    if (name, side) not in calculation.bounds:
        if name in calculation.plant.calculated_meters:
            made = _Formula(calculation, name, side).bound()
        else:
            meter = Metered(calculation, name, hourly=True, side=side)
            made = Bound(meter.counted, meter.unmeasured_h, meter.bridged, meter.totals_known)
        calculation.bounds[name, side] = made
    return calculation.bounds[name, side]


class _Formula:
    """Builds one side of one calculated meter."""

    def __init__(self, calculation: Calculation, name: str, side: Side) -> None:
        self.calculation, self.name, self.side = calculation, name, side
        self.plant, self.days = calculation.plant, calculation.days
        self.own = self.plant.calculated_meters[name]
        self.unit = self.own.total_unit
        self.inputs = [
            (each, bound(calculation, each.meter, side if each.sign > 0 else _OTHER[side]))
            for each in self.own.inputs()
            if each.sign
        ]
        self.bridged = merged(span for _, each in self.inputs for span in each.bridged)
        self.states: list[State] = []
        self.content: Expr | None = None

    def bound(self) -> Bound:
        build = {"sum": self._sum, "backup": self._with_backup}.get(self.own.form, self._flow_times_state)
        value, unmeasured = build()
        counted = self._figure("counted", f"{self.name} = {self.own.in_words()}", self.unit, value)
        counted.meter = self.name
        unmeasured = self._figure("unmeasured", f"Unmeasured time, {self.name}", "h", unmeasured)
        totals_known = [span for _, each in self.inputs for span in each.totals_known]
        return Bound(counted, unmeasured, self.bridged, totals_known, self.content)

    def _figure(self, symbol: str, label: str, unit: str, expr: Expr, over: Over = "sum", by: str = OURS) -> Figure:
        return figure(symbol, f"{label}, {self.side}", unit, expr, by, self.name, self.side, over=over)

    def _reading(self, symbol: str, label: str, unit: str, value: Any, over: Over, hourly: bool = True) -> Figure:
        made = reading(self.name, symbol, label, unit, value, over, hourly)
        made.scope = (self.name, self.side)
        return made

    def _in_unit(self, index: int, unit: str) -> Expr:
        given, own = self.inputs[index]
        return own.counted * units.factor(self.plant.meter(given.meter).total_unit, unit)

    def _sum(self) -> tuple[Expr, Expr]:
        terms, added = [self._in_unit(index, self.unit) for index in range(len(self.inputs))], len(self.own.add)
        value = reduce(Expr.__sub__, terms[added:], total(terms[:added]))
        return value, reduce(maximum, (each.unmeasured_h for _, each in self.inputs))

    def _with_backup(self) -> tuple[Expr, Expr]:
        """An hour is taken whole from the backup if that measured more of it."""
        days, main, backup = self.days, self._in_unit(0, self.unit), self._in_unit(1, self.unit)
        main_gap, backup_gap = (each.unmeasured_h for _, each in self.inputs)
        both, high = (main_gap.value == 0) & (backup_gap.value == 0), self.side == "at most"
        scale = backup_factor(self.calculation, both, main.value, backup.value, high=high)
        hours = (backup_gap.value < main_gap.value) & ~np.isnan(scale)[days.day_of_hour]
        silences = self.inputs[1][1].bridged
        hours &= ~shared_with_main(self.calculation, self.own.backup or "", backup.value, main_gap.value, silences)
        scale = np.nan_to_num(scale, nan=1.0)
        if self.plant.meter(self.own.backup or "").interval_s > HOUR_S:
            # A slow backup's total is spread evenly, so what it leaves for the gap is only known for the whole day.
            rest = days.by_day(backup.value) * scale - days.by_day(main.value * ~hours)
            fits = np.maximum(ratio(rest, days.by_day(backup.value * hours), np.nan), 0.0)
            scale = np.fmax(scale, fits) if high else np.fmin(scale, fits)
        used = self._reading("from_backup", "1 if the backup is used", "", hours, "sum")
        factor = self._reading("backup_factor", "Factor that removes the backup's advantage", "", scale, "mean", False)
        report_backup(self.calculation, self.name, hours, main_gap.value > 0, {factor: np.ones(len(scale))})
        spans = spans_of(days.hour_edges, hours)
        self.bridged = merged([*self.inputs[0][1].bridged, *common(self.inputs[1][1].bridged, spans)])
        # A negative hour is scaled the other way, so that the factor never favours it.
        scaled = backup + maximum(backup, 0 - backup) * (by_hour(factor, days) - 1)
        if not self.plant.wiring.may_be_negative(self.own.backup or ""):
            scaled = backup * by_hour(factor, days)
        return choose(used, scaled, main), choose(used, backup_gap, main_gap)

    def _flow_times_state(self) -> tuple[Expr, Expr]:
        """Heat or gas: each hour's flow, times what one unit of it holds."""
        given, flow = self.inputs[0]
        per = _flow_unit(self.plant.meter(given.meter).total_unit)
        amount = self._in_unit(0, per)
        self.content = content = self._content(self.side, per)
        if not self.plant.wiring.may_be_negative(given.meter):
            value = amount * content
        else:
            value = maximum(amount, 0) * content
            if self.side == "at least":
                value += minimum(amount, 0) * self._content("at most", per)
        self._fill_for_estimates(flow.unmeasured_h.value > 0)
        hour = _hour_length(self.calculation, self.name)
        lacking = [choose(amount, hour * (1 - state.known), 0) for state in self.states]
        return value, reduce(maximum, lacking, flow.unmeasured_h)

    def _content(self, side: Side, per: str) -> Expr:
        """The least or the most that a tonne or a cubic metre can have held."""
        calculation, scope, unit = self.calculation, (self.name, side), f"{self.unit}/{per}"
        if self.own.form == "heat":
            expr = self._heat_gj(side, per) * units.factor("GJ", self.unit)
        else:
            pressure, other = maximum(self._state("pressure", side), 0), _OTHER[side]
            divisors = self._state("temperature", other), self._state("compressibility", other)
            expr = base_volume_per_m3(self.own.base, pressure, *divisors) * units.factor(self.own.base, self.unit)
        label = f"{self.unit} in one {per} of {self.name}, {side}"
        content = calculation.once(figure("content", label, unit, expr, OURS, *scope, over="mean"))
        meter, flow, limit = self.plant.meter(self.name), self.plant.meter(self.inputs[0][0].meter), 0.0
        if side == "at most" and meter.max_rate and flow.max_rate:
            limit = meter.max_rate.to(f"{self.unit}/h") / flow.max_rate.to(f"{per}/h")
        return at_worst_hour(calculation, self.name, self.bridged, content, side, limit)

    def _state(self, key: str, side: Side) -> Expr:
        given = getattr(self.own, key) or (USUAL_WATER_PRESSURE if key == "pressure" else Quantity(1, ""))
        if isinstance(given, Quantity):
            label = f"{key.capitalize()} of {self.name}"
            return self.calculation.parameter(key, label, STATE_UNITS[key], given, self.name)
        self.states.append(gauge_state(self.calculation, given, STATE_UNITS[key], side))
        return self.states[-1].value

    def _heat_gj(self, side: Side, per: str) -> Expr:
        """h(warm) - h(cold), never below zero. At the least, an hour that lacks a temperature has no heat."""
        ends = ("return", "supply") if self.plant.wiring.carrier(self.name) == "cooling" else ("supply", "return")
        pressure = self._state("pressure", side)
        temperatures = {
            end: minimum(maximum(self._state(f"{end}_temperature", own), water.COLDEST_C), water.HOTTEST_C)
            for end, own in zip(ends, (side, _OTHER[side]), strict=True)
        }

        def looked_up(symbol: str, label: str, unit: str, step: Operation) -> Figure:
            made = figure(symbol, f"{label}, {self.name} {side}", unit, step, IF97, self.name, side, over="mean")
            return self.calculation.once(made)

        warm, cold = (
            looked_up(
                f"h_{end}",
                f"Enthalpy of the {end} water",
                "kJ/kg",
                Operation("water_enthalpy", water.enthalpy_kj_per_kg, pressure, temperatures[end]),
            )
            for end in ends
        )
        heat = maximum(warm - cold, 0) * GJ_PER_TONNE_AT_1_KJ_PER_KG
        if per == "m3":
            at = self.own.flow_at or ends[side == "at most"]
            volume = Operation("water_volume", water.volume_m3_per_t, pressure, temperatures[at])
            heat = heat / looked_up("v", f"Volume of a tonne of {at} water", "m3/t", volume)
        return heat if side == "at most" else choose(minimum(self.states[-2].known, self.states[-1].known), heat, 0)

    def _fill_for_estimates(self, flow_lacks: Bools) -> None:
        """Gauges often fail together with each other and the flow. To close one gap alone would then gain nothing."""
        wiring, usual = self.plant.wiring, {k: v for state in self.states for k, v in state.usual.items()}
        gaps = {each.meter: each for each in self.calculation.scenarios if each.cause == "gap"}
        left = np.ones(len(flow_lacks), dtype=bool)
        for name in (each for each in wiring.physical(self.name) if each in gaps and gaps[each].spans):
            scenario, hours = gaps[name], seconds_within(gaps[name].spans, self.days.hour_edges) > 0
            changes = scenario.without if scenario.recovered is None else scenario.recovered
            changes |= {step: np.where(hours & left, values, step.value) for step, values in usual.items()}
            left &= ~hours


class CalculatedMetered(Metered):
    """A calculated meter in a place where the tally reads a meter. The rules for meters at rest apply to its total."""

    def _enter_corrections(self) -> None:
        self._bound = bound(self.calculation, self.name, "at most" if self.lowers else "at least")
        self.totals_known = self._bound.totals_known
        if not self.lowers:
            lacking = seconds_within(self.series.measured, self.calculation.days.hour_edges)
            beyond = np.maximum(self._bound.counted.value - self.measured_hourly, 0.0)
            self.supplied_hourly = np.where(lacking < self.calculation.days.hour_seconds, beyond, 0.0)

    def _dropped_share(self) -> Floats | float:
        return 0.0 if self.lowers else np.asarray(super()._dropped_share() * (self.measured_hourly > 0))

    @property
    def bridged(self) -> list[Span]:
        return self._bound.bridged

    @property
    def counted_hourly(self) -> Floats:
        charged = self._uncharged[0].value * self._uncharged[1].value if self._uncharged else 0.0
        return np.asarray(np.maximum(self._bound.counted.value + charged, 0.0))

    @property
    def gap_changes(self) -> list[dict[Expr, Any]]:
        sources = self.calculation.plant.wiring.physical(self.name)
        gaps = (each for each in self.calculation.scenarios if each.cause == "gap" and each.meter in sources)
        return [] if self.lowers else [each.without if each.recovered is None else each.recovered for each in gaps]

    def _per_step_of(self, hourly: Expr) -> Expr:
        return hourly if self.hourly else by_day(hourly, self.calculation.days)

    @cached_property
    def _uncharged(self) -> tuple[Figure, Expr] | None:
        """Where no fuel was measured: the share of each hour, and how much more a gap in the flow would be charged."""
        if not self._dead:
            return None
        days, more = self.calculation.days, maximum(_at_max_rate(self.calculation, self.name) - self._bound.counted, 0)
        share = seconds_within(self._dead, days.hour_edges) / days.hour_seconds
        share *= more.value > 1e-9 * np.abs(self._bound.counted.value)
        label = "Share of the hour without measured fuel"
        return (self._reading("no_fuel", label, "", share, "mean", hourly=True), more) if share.any() else None

    @cached_property
    def unmeasured_h(self) -> Figure:
        hours = self._bound.unmeasured_h
        if self._uncharged:
            hours = maximum(hours, self._uncharged[0] * _hour_length(self.calculation, self.name))
        made = figure("unmeasured", f"Unmeasured time, {self.name}", "h", self._per_step_of(hours), OURS, self.name)
        self.calculation.extras.append(made)
        return made

    @cached_property
    def counted(self) -> Figure:
        counted, _ = self._less_dropped(self._per_step_of(total([self._bound.counted, *self._no_fuel_charge()])))
        if self.lowers and self.calculation.plant.wiring.may_be_negative(self.name):
            counted = maximum(counted, 0)
        result = figure("counted", f"Counted quantity, {self.name}", self.meter.total_unit, counted, OURS, self.name)
        result.meter = self.name
        return result

    def _no_fuel_charge(self) -> list[Expr]:
        if self._uncharged is None:
            return []
        (share, more), days = self._uncharged, self.calculation.days
        daily_h = days.by_day(self.unmeasured_h.value) if self.hourly else self.unmeasured_h.value
        per_h = self._usual_per_h(daily_h)
        usual = share.value * ratio(per_h if self.hourly else per_h[days.day_of_hour], more.value, 0.0)
        spans = spans_of(days.hour_edges, share.value > 0)
        self.calculation.scenarios.append(
            AdjustmentScenario(self.name, "no_fuel_measured", spans, {share: share.value * 0}, {share: usual})
        )
        return [share * more]


def _hour_length(calculation: Calculation, name: str) -> Figure:
    hours = calculation.days.hour_seconds / HOUR_S
    return calculation.once(reading(name, "h_hour", "Length of the hour", "h", hours, "sum", hourly=True))


def _at_max_rate(calculation: Calculation, name: str) -> Expr:
    """What a meter would count in each hour if every flow that is added into it had a gap."""
    plant, unit = calculation.plant, calculation.plant.meter(name).total_unit
    if (own := plant.calculated_meters.get(name)) is None:
        rate = plant.meters[name].max_rate or Quantity(0, f"{unit}/h")
        limit = calculation.parameter("max_rate", f"Highest rate of {name}", f"{unit}/h", rate, name)
        return limit * _hour_length(calculation, name)
    content, terms = bound(calculation, name, "at most").content, []
    for each in (each for each in own.inputs() if each.sign and each.keys != ("backup",)):
        source = plant.meter(each.meter).total_unit
        amount = (
            _at_max_rate(calculation, each.meter)
            if each.sign > 0
            else bound(calculation, each.meter, "at least").counted
        )
        terms.append(amount * (each.sign * units.factor(source, _flow_unit(source) if content else unit)))
    return total(terms) * content if content else total(terms)


def _flow_unit(unit: str) -> str:
    return "t" if units.is_like(unit, "t") else "m3"

"""Meters as the tally counts them. Doubt never raises the emission reduction (ER).

Unmeasured time counts as zero on a meter that raises the ER and as `max_rate` on one that lowers it, unless a
correction supplies its total. Those rules are the project's own.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cogenledger.metering.calibration import calibration_error
from cogenledger.metering.records import Correction
from cogenledger.metering.samples import NOISE
from cogenledger.metering.series import seconds_within
from cogenledger.metering.spans import BRIDGED, DISPUTED, Span, clipped, complement, runs
from cogenledger.metering.time import (
    MAX_TIME_US,
    MIN_TIME_US,
    Bools,
    Calendar,
    Floats,
    Ints,
    calendar,
    local_day,
    ratio,
)
from cogenledger.methodologies.calculation import HOUR_S, AdjustmentScenario, Calculation, Side
from cogenledger.methodologies.figures import Expr, Figure, Over, by_hour, figure
from cogenledger.methodologies.inputs.at_rest import facility_energy, flows_unmeasured
from cogenledger.plant import units

OURS = "cogenledger rule"


def spans_of(edges_us: Ints, mask: Bools) -> list[Span]:
    """The marked days or hours as spans."""
    return runs(edges_us[:-1][mask], edges_us[1:][mask], "")


def outside(spans: list[Span], others: list[Span], days: Calendar) -> list[Span]:
    """The parts of `spans` within the calendar that lie in none of `others`."""
    start, end = int(days.day_edges[0]), int(days.day_edges[-1])
    return complement([*complement(spans, start, end), *others], start, end)


def typical(days: Calendar, amounts: Floats, weights: Floats) -> Floats:
    """By day, the ratio of two daily series over that day's month, or over all the days if the month has none.

    It serves only to estimate what a gap cost. No tonne is ever claimed with it.
    """
    month = np.cumsum(days.month_starts)
    overall = amounts.sum() / weights.sum() if weights.any() else 0.0
    sums: list[Any] = [np.bincount(month, daily) for daily in (amounts, weights)]
    return ratio(sums[0], sums[1], overall)[month]


def reading(meter: str, symbol: str, label: str, unit: str, value: Any, over: Over, hourly: bool = False) -> Figure:
    """An input that comes from a meter's readings or records."""
    return Figure(
        symbol=symbol,
        label=f"{label}, {meter}",
        unit=unit,
        value=np.asarray(value, dtype=np.float64),
        scope=(meter,),
        over=over,
        origin="meter",
        meter=meter,
        hourly=hourly,
    )


def calibration_scenarios(
    calculation: Calculation, meter: str, shift: Figure, overdue: Bools
) -> list[AdjustmentScenario]:
    """Register what late and failed calibrations did through a daily `shift`."""
    scenarios = []
    for cause, days in (("late_calibration", overdue), ("failed_calibration", ~overdue)):
        if (active := days & (shift.value != 0)).any():
            without: dict[Expr, Any] = {shift: np.where(active, 0.0, shift.value)}
            scenarios.append(AdjustmentScenario(meter, cause, spans_of(calculation.days.day_edges, active), without))
    calculation.scenarios += scenarios
    return scenarios


@dataclass
class Metered:
    """A counter, rate or amount of the tally. `hourly` keeps its inputs by the hour instead of the day."""

    calculation: Calculation
    name: str
    hourly: bool = False
    #: Of a fuel meter: the days on which its facility ran and no fuel was measured.
    dead_days: Bools | None = None
    #: The same by the hour, for the rules that tell parts of a day apart.
    dead_hours: Bools | None = None
    #: Of an input of a calculated meter: which way its doubts are settled.
    side: Side | None = None

    def __post_init__(self) -> None:
        calculation = self.calculation
        self.meter, self.series = calculation.plant.meter(self.name), calculation.series[self.name]
        self.use = None if self.side else next(use for use in calculation.plant.uses if use.meter == self.name)
        self.lowers = self.use.role == "lowers" if self.use else self.side == "at most"
        self.scope = (self.name, self.side) if self.side else (self.name,)
        self.rules = calculation.plant.rules
        self._read_hourly = calculation.totals(self.name)
        if not self.lowers and (disputed := [each for each in self.series.noted if each.kind == DISPUTED]):
            kept = complement(
                [*complement(self.series.measured, MIN_TIME_US, MAX_TIME_US), *disputed], MIN_TIME_US, MAX_TIME_US
            )
            self.series = replace(self.series, measured=kept)
            self._read_hourly = self.series.totals(calculation.days)
        self.measured_hourly = self._read_hourly
        self.supplied_hourly: Floats = np.broadcast_to(0.0, len(self.measured_hourly))
        self.supplied_spans: list[Span] = []
        self.totals_known: list[Span] = []
        self._enter_corrections()
        calculation.supplied[self.name] = self.supplied_hourly
        self.gap: AdjustmentScenario | None = None
        self.creep: AdjustmentScenario | None = None
        #: What the meter showed as noise or creep. It is no part of `measured_hourly`.
        self.dropped_hourly = self.measured_hourly * self._dropped_share()
        self.measured_hourly = self.measured_hourly - self.dropped_hourly

    def _enter_corrections(self) -> None:
        for correction in sorted(self.series.records.corrections, key=lambda each: each.start_us):
            if correction.action == "supply" and clipped([Span(correction.start_us, correction.end_us)], *self._range):
                self._supply(correction)

    def _reading(self, symbol: str, label: str, unit: str, value: Any, over: Over, hourly: bool = False) -> Figure:
        made = reading(self.name, symbol, label, unit, value, over, hourly)
        made.scope = self.scope
        return made

    def _dropped_share(self) -> Floats | Bools | float:
        calculation, days = self.calculation, self.calculation.days
        if self.lowers:
            return seconds_within(self._dead, days.hour_edges) / days.hour_seconds if self._dead else 0.0
        facility = self.use.facility if self.use else None
        return facility_energy(calculation, facility).creep_hours if facility and self.rules.creep_is_no_output else 0.0

    @cached_property
    def _dead(self) -> list[Span]:
        """When the facility ran and no fuel was measured, unless a correction gives the total of that time."""
        days = self.calculation.days
        if self.dead_hours is None:
            return [] if self.dead_days is None else spans_of(days.day_edges, self.dead_days)
        dead = spans_of(days.hour_edges, self.dead_hours)
        return outside(dead, self.totals_known, days) if self.rules.noise_is_no_fuel else dead

    @property
    def _range(self) -> tuple[int, int]:
        return int(self.calculation.days.day_edges[0]), int(self.calculation.days.day_edges[-1])

    def _supply(self, correction: Correction) -> None:
        """Spread what the evidence has over and above the meter across the time that the meter missed."""
        zone, start, end = self.calculation.plant.zone, correction.start_us, correction.end_us
        own = calendar(zone, local_day(start, zone), local_day(end - 1, zone))
        measured = clipped(self.series.measured, start, end)
        daily = own.by_day(self.series.totals(own, measured))
        is_fuel_input = (
            self.side and self.lowers and any(u.fuel for u in self.calculation.plant.wiring.uses_of(self.name))
        )
        if is_fuel_input or self.dead_days is not None or self.dead_hours is not None:
            noise_per_s = NOISE * (self.meter.max_per_s or 0.0) if self.rules.noise_is_no_fuel else 0.0
            at_rest = daily <= noise_per_s * seconds_within(measured, own.day_edges)
            measured = outside(measured, spans_of(own.day_edges, at_rest), own)
        missed = complement(measured, start, end)
        missed_s = seconds_within(missed, own.day_edges).sum()
        rest = (correction.total or 0.0) - daily.sum()
        most = math.inf if self.lowers else (self.meter.max_per_s or math.inf) * missed_s
        if not missed:
            problem = "is not needed: the meter measured all of it"
        elif rest < -1e-9 * daily.sum():
            problem = "is less than what the meter measured in it, and is not used"
        else:
            problem = "leaves more for the gaps than `max_rate` allows, and is cut to that" if rest > most else ""
            per_s = min(max(rest, 0.0), most) / missed_s
            self.supplied_spans += clipped(missed, *self._range)
            self.totals_known.append(Span(start, end))
            added = seconds_within(missed, self.calculation.days.hour_edges) * per_s
            self.supplied_hourly = self.supplied_hourly + added
        if problem:
            first, last = own.days[0], own.days[-1]
            message = f"The total supplied for {self.name} from {first} to {last} {problem}."
            if (first, last, message) not in self.calculation.warnings:
                self.calculation.warnings.append((first, last, message))

    def _per_step(self, hourly: Floats) -> Floats:
        return hourly if self.hourly else self.calculation.days.by_day(hourly)

    def _hours(self, spans: list[Span]) -> Floats:
        days = self.calculation.days
        return seconds_within(spans, days.hour_edges if self.hourly else days.day_edges) / HOUR_S

    @cached_property
    def _gaps(self) -> dict[str, list[Span]]:
        days = self.calculation.days
        gaps = complement([*self.series.measured, *self.supplied_spans], *self._range)
        return {"gap": gaps, "no_fuel_measured": outside(self._dead, [*gaps, *self.supplied_spans], days)}

    @cached_property
    def unmeasured_h(self) -> Figure:
        hours = sum(self._hours(spans) for spans in self._gaps.values())
        return self._reading("unmeasured", "Unmeasured time", "h", hours, "sum", self.hourly)

    @property
    def bridged(self) -> list[Span]:
        """When a counter was silent, so that only the total of that time is known."""
        return [each for each in self.series.noted if each.kind == BRIDGED]

    @property
    def counted_hourly(self) -> Floats:
        """Of a fuel meter: each hour's quantity with unmeasured time at `max_rate`, before any calibration error."""
        edges = self.calculation.days.hour_edges
        unmeasured_s = sum(seconds_within(spans, edges) for spans in self._gaps.values())
        return self.measured_hourly + self.supplied_hourly + unmeasured_s * (self.meter.max_per_s or 0.0)

    @property
    def gap_changes(self) -> list[dict[Expr, Any]]:
        """Of a supply: the inputs as they would probably be without each gap. A user of the meter may add its own."""
        return [self.gap.without] if self.gap else []

    def in_unit(self, unit: str) -> Expr:
        return self.counted * units.factor(self.meter.total_unit, unit)

    @cached_property
    def counted(self) -> Figure:
        """The quantity that enters the equations, in the meter's `total_unit`."""
        calculation, name, unit = self.calculation, self.name, self.meter.total_unit
        measured = self._reading("measured", "Measured", unit, self._per_step(self._read_hourly), "sum", self.hourly)
        counted, restored = self._less_dropped(measured)
        if self.meter.calibration:
            calibrations, divide = self.series.records.calibrations, self.rules.calibration_error_divided_out
            bounds = calibration_error(self.meter, calibrations, calculation.days.ordinals, divide)
            error = self._reading("e", "Calibration adjustment", "", bounds.up if self.lowers else bounds.down, "mean")
            calibration_scenarios(calculation, name, error, bounds.overdue)
            counted = counted * (1 + (by_hour(error, calculation.days) if self.hourly else error))
        unmeasured = self.unmeasured_h
        if self.supplied_spans:
            amounts = self._per_step(self.supplied_hourly)
            supplied = self._reading("supplied", "Supplied by a correction", unit, amounts, "sum", self.hourly)
            counted += supplied
            reopened = unmeasured.value + self._hours(self.supplied_spans)
            without: dict[Expr, Any] = {supplied: amounts * 0, unmeasured: reopened}
            calculation.scenarios.append(AdjustmentScenario(name, "supplied_total", self.supplied_spans, without))
        if self.lowers and self.meter.max_rate:
            limit = calculation.parameter("max_rate", f"Highest rate of {name}", f"{unit}/h", self.meter.max_rate, name)
            counted += unmeasured * limit
        self._gap_scenarios(measured, restored)
        result = figure("counted", f"Counted quantity, {', '.join(self.scope)}", unit, counted, OURS, *self.scope)
        result.meter = name
        return result

    def _less_dropped(self, measured: Expr) -> tuple[Expr, dict[Expr, Any]]:
        """The quantity without noise or creep, and the inputs that would bring that back."""
        if not self.dropped_hourly.any():
            return measured, {}
        days, amounts = self.calculation.days, self._per_step(self.dropped_hourly)
        label = "Noise while no fuel was measured" if self.lowers else "Creep while the plant was at rest"
        dropped = self._reading("dropped", label, self.meter.total_unit, amounts, "sum", self.hourly)
        restored: dict[Expr, Any] = {dropped: dropped.value * 0}
        if not self.lowers:
            crept = spans_of(days.day_edges, days.by_day(self.dropped_hourly) > 0)
            self.creep = AdjustmentScenario(self.name, "at_rest", crept, restored)
            self.calculation.scenarios.append(self.creep)
        return measured - dropped, restored

    def _usual_per_h(self, unmeasured_daily_h: Floats) -> Floats:
        days = self.calculation.days
        known = days.by_day(self.measured_hourly + self.supplied_hourly)
        per_h = typical(days, known, np.maximum(days.day_seconds / HOUR_S - unmeasured_daily_h, 0.0))
        return per_h[days.day_of_hour] if self.hourly else per_h

    def _gap_scenarios(self, measured: Figure, with_noise: dict[Expr, Any]) -> None:
        days, unmeasured = self.calculation.days, self.unmeasured_h
        per_h = self._usual_per_h(days.by_day(unmeasured.value) if self.hourly else unmeasured.value)
        for cause, spans in self._gaps.items():
            if not spans:
                continue
            hours = self._hours(spans)
            closed: dict[Expr, Any] = {unmeasured: unmeasured.value - hours}
            usual = closed | {measured: measured.value + hours * per_h}
            if self.lowers:
                as_read = closed | with_noise if cause == "no_fuel_measured" else closed
                scenario = AdjustmentScenario(self.name, cause, spans, as_read, usual)
            else:
                scenario = self.gap = AdjustmentScenario(self.name, cause, spans, usual, estimated=True)
            self.calculation.scenarios.append(scenario)


def any_meter(calculation: Calculation, name: str, hourly: bool = False, **dead: Any) -> Metered:
    """A physical or calculated meter, in the place where the plant file names it."""
    # Calculated meters are built from physical ones, so their module imports this one.
    from cogenledger.methodologies.inputs.calculated import CalculatedMetered

    kind = CalculatedMetered if name in calculation.plant.calculated_meters else Metered
    return kind(calculation, name, hourly, **dead)


def fuel_meters(calculation: Calculation, facility: str) -> dict[str, Metered]:
    """A facility's fuel meters. They did not measure a day on which it supplied energy and they all were at rest.

    Call this after the facility's other meters are entered, so that energy supplied by a correction counts too.
    """
    days, rules = calculation.days, calculation.plant.rules
    if not (burner := calculation.plant.burners[facility]).fuel:
        return {}
    if rules.noise_is_no_fuel or rules.creep_is_no_output or burner.fuel_from_stock:
        energy = facility_energy(calculation, facility)
        hours = energy.hours_without_fuel()
        return {name: any_meter(calculation, name, dead_hours=hours) for name in energy.fuel}
    moved = {"raises": np.zeros(len(days.days), dtype=bool), "lowers": np.zeros(len(days.days), dtype=bool)}
    uses = [use for use in calculation.plant.uses if use.facility == facility]
    for use in uses:
        moved[use.role] |= days.by_day(calculation.totals(use.meter) + calculation.supplied.get(use.meter, 0.0)) > 0
        if use.role == "lowers":
            moved["lowers"] |= days.by_day(flows_unmeasured(calculation, use.meter)) > 0
    dead = moved["raises"] & ~moved["lowers"]
    return {use.meter: any_meter(calculation, use.meter, dead_days=dead) for use in uses if use.role == "lowers"}

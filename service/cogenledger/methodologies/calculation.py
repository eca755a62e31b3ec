"""One calculation: its days, its parameters, its result, and what it has to report besides the result."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from cogenledger.metering.calculated import WithCalculated
from cogenledger.metering.series import Series
from cogenledger.metering.spans import Span, merged
from cogenledger.metering.time import SECOND_US, Bools, Calendar, Floats, day_end_us, day_start_us
from cogenledger.methodologies.figures import Expr, Figure, Over, figure, total
from cogenledger.methodologies.grid_factor import combined_margin
from cogenledger.plant.grid import Margins, for_imports
from cogenledger.plant.model import Plant
from cogenledger.plant.values import Dated, Quantity

if TYPE_CHECKING:
    from cogenledger.methodologies.inputs.at_rest import FacilityEnergy
    from cogenledger.methodologies.inputs.calculated import Bound
    from cogenledger.methodologies.inputs.line_states import State

HOUR_S = 3600
#: Which way the doubts about an input of a calculated meter are settled.
Side = Literal["at least", "at most"]


@dataclass(frozen=True)
class Cap:
    """A day's supply, the room under the cap that it brought, and what earned credit."""

    supplied: Figure
    headroom: Figure
    eligible: Figure


@dataclass(frozen=True)
class Line:
    """One part of a term, as the ledger stores it."""

    term: str
    tonnes: Figure
    facility: str = ""
    customer: str = ""
    item: str = ""
    cap: Cap | None = None


@dataclass
class AdjustmentScenario:
    """A conservative adjustment, and the inputs as they would be without it.

    `recovered` is what they would probably be had the meter worked, where that is another thing.
    """

    meter: str
    cause: str
    spans: list[Span]
    without: dict[Expr, Any]
    recovered: dict[Expr, Any] | None = None
    estimated: bool = False

    def joined(self, other: "AdjustmentScenario") -> "AdjustmentScenario":
        """Both at once."""
        recovered = (self.recovered or self.without) | (other.recovered or other.without)
        spans = merged(each._replace(kind="") for each in (*self.spans, *other.spans))
        estimated = self.estimated or other.estimated
        return AdjustmentScenario(self.meter, self.cause, spans, self.without | other.without, recovered, estimated)


@dataclass
class Calculation:
    """Shared by the functions of one calculation, so that each input exists once."""

    plant: Plant
    days: Calendar
    series: Mapping[str, Series]
    lines: list[Line] = field(default_factory=list)
    scenarios: list[AdjustmentScenario] = field(default_factory=list)
    #: Each comes with the first and last day that it concerns.
    warnings: list[tuple[date, date, str]] = field(default_factory=list)
    #: Figures that the total does not need, such as those of the applicability limits.
    extras: list[Figure] = field(default_factory=list)
    #: What corrections add to each meter, by the hour.
    supplied: dict[str, Floats] = field(default_factory=dict)
    _inputs: dict[str, Figure] = field(default_factory=dict)
    _totals: dict[str, Floats] = field(default_factory=dict)
    #: Kept by `at_rest.facility_energy`.
    facilities: dict[str, "FacilityEnergy"] = field(default_factory=dict, init=False, repr=False, compare=False)
    #: Kept by `calculated.bound` and `line_states.gauge_state`.
    bounds: dict[tuple[str, Side], "Bound"] = field(default_factory=dict, init=False, repr=False, compare=False)
    states: dict[tuple[str, Side], "State"] = field(default_factory=dict, init=False, repr=False, compare=False)
    #: The result, once the methodology has been applied.
    reduction: Figure = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if self.plant.calculated_meters:
            self.series = WithCalculated(self.plant, self.series)

    def join_scenarios(self) -> None:
        """Make one adjustment of what one cause does to a meter that calculated meters read in several places."""
        wiring = self.plant.wiring
        joined: dict[tuple[str, str, int], AdjustmentScenario] = {}
        for index, own in enumerate(self.scenarios):
            is_wired = own.meter in wiring.calculated or wiring.dependents(own.meter)
            key = (own.meter, own.cause, -1 if is_wired else index)
            joined[key] = joined[key].joined(own) if key in joined else own
        self.scenarios = list(joined.values())

    def discard(self) -> None:
        """Free the memory now; nothing may use the calculation afterwards.

        Its parts refer back to it, so it would otherwise stay until Python next searches for such circles.
        """
        vars(self).clear()

    def daily(self, expr: Expr) -> Floats:
        """An expression's value on each day."""
        return np.broadcast_to(np.asarray(expr.value, dtype=np.float64), len(self.days.days))

    def totals(self, meter: str) -> Floats:
        """What a meter measured in each hour."""
        if meter not in self._totals:
            self._totals[meter] = self.series[meter].totals(self.days)
        return self._totals[meter]

    def once(self, made: Figure) -> Figure:
        """The first figure that was made with this one's id."""
        return self._inputs.setdefault(made.id, made)

    def made(self, figure_id: str) -> Figure | None:
        """The figure that `once` keeps under an id, if there is one."""
        return self._inputs.get(figure_id)

    def parameter(self, symbol: str, label: str, unit: str, given: Dated | Quantity, *scope: str) -> Figure:
        """A value from the plant file, in the unit that the equation wants."""
        dated = given if isinstance(given, Dated) else Dated.always(given)
        pieces = [(day, written.to(unit, self.plant.atmosphere_pa), written) for day, written in dated.pieces]
        value: Any = pieces[0][1]
        if len(pieces) > 1:
            current = np.searchsorted([day.toordinal() for day, _, _ in pieces], self.days.ordinals, side="right") - 1
            value = np.array([number for _, number, _ in pieces])[current]
        made = Figure(
            symbol=symbol,
            label=label,
            unit=unit,
            value=value,
            scope=scope,
            over="mean",
            origin="parameter",
            pieces=pieces,
        )
        return self.once(made)

    def dates(self, symbol: str, label: str, value: Any, *scope: str, unit: str = "", over: Over = "mean") -> Figure:
        """An input that follows from the calendar and the plant file's dates."""
        daily = np.asarray(value, dtype=np.float64)
        made = Figure(symbol=symbol, label=label, unit=unit, value=daily, scope=scope, over=over, origin="calendar")
        return self.once(made)

    def until(self, expr: Expr, end: date | None, what: str, *scope: str) -> Expr:
        """An expression that is zero from a date on."""
        if end is None:
            return expr
        return expr * self.dates("counts", f"1 before {end}, {what}", self.days.ordinals < end.toordinal(), *scope)

    def on(self, day: date) -> Bools:
        return np.asarray(self.days.ordinals == day.toordinal())

    @cached_property
    def years(self) -> list[tuple[date, date]]:
        """The first and last day of each crediting year that these days touch."""
        return sorted({self.plant.period.year_of(day) for day in (*self.days.days[::300], self.days.days[-1])})

    @cached_property
    def day_hours(self) -> Figure:
        return self.dates("h_day", "Hours of the day", self.days.day_seconds / HOUR_S, unit="h", over="sum")

    @cached_property
    def year_hours(self) -> Figure:
        hours = np.zeros(len(self.days.days))
        for first, last in self.years:
            length_us = day_end_us(last, self.plant.zone) - day_start_us(first, self.plant.zone)
            hours[self.days.ordinals >= first.toordinal()] = length_us / SECOND_US / HOUR_S
        return self.dates("h_year", "Hours of the crediting year", hours, unit="h")

    @cached_property
    def month_starts(self) -> Figure:
        return self.dates("new_month", "1 on the first day of a month", self.days.month_starts, over="sum")

    @cached_property
    def gwp_ch4(self) -> Figure:
        assert self.plant.gwp_ch4 is not None
        return self.parameter("GWP_CH4", "Global warming potential of methane", "", self.plant.gwp_ch4)

    def grid_factor(self, own: Dated | Margins | None = None, owner: str = "") -> Figure:
        """A facility's or customer's own grid factor, or else the plant's."""
        given, scope = (own, (owner,)) if own else (self.plant.grid_factor, ())
        assert given is not None
        if isinstance(given, Dated):
            return self.parameter("EF_grid", "Grid emission factor", "t/MWh", given, *scope)
        default = Quantity(combined_margin(1.0, 0.0, self.plant.period.number), "", "CDM TOOL07, default weight")
        weight = self.parameter("w_OM", "Weight of the operating margin", "", given.operating_weight or default, *scope)
        operating = self.parameter("EF_OM", "Operating margin", "t/MWh", given.operating, *scope)
        build = self.parameter("EF_BM", "Build margin", "t/MWh", given.build, *scope)
        margin = operating * weight + build * (1 - weight)
        return self.once(figure("EF_grid", "Combined margin", "t/MWh", margin, "CDM TOOL07", *scope, over="mean"))

    def grid_factor_of_imports(self) -> Figure:
        """The plant's grid factor, except on days for which none is recorded yet."""
        given = self.plant.grid_factor
        if isinstance(given, Dated) and (cautious := for_imports(given)) is not given:
            return self.parameter("EF_grid", "Grid emission factor of imports", "t/MWh", cautious, "imports")
        return self.grid_factor()

    def term(self, symbol: str, label: str, equation: str) -> Figure:
        """The sum of a term's lines."""
        from_lines = total(line.tonnes for line in self.lines if line.term == symbol)
        return figure(symbol, label, "tCO2", from_lines, equation)

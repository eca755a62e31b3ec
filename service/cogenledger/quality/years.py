"""Reduces one crediting year's hours to days, and runs the checks that need the hours.

A site keeps each year's summary until something in that year changes, so the checks of the whole period stay cheap.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from cogenledger.metering.calculated import WithCalculated
from cogenledger.metering.series import Series, seconds_within
from cogenledger.metering.spans import Span, clipped, runs
from cogenledger.metering.time import Bools, Floats, day_end_us, day_start_us, ratio
from cogenledger.methodologies import ledger
from cogenledger.methodologies.calculation import HOUR_S, Calculation
from cogenledger.methodologies.explanation import figures_of
from cogenledger.methodologies.figures import Figure
from cogenledger.plant.roles import Use
from cogenledger.quality import pricing
from cogenledger.quality.checks import calorific, check_meters, conflicts, gauges, parameters
from cogenledger.quality.comparisons import COMPLETE_SHARE, compare_invoice
from cogenledger.quality.days import SUPPLIED, FacilityDays, MeterDays, YearSummary
from cogenledger.quality.energy import tj_per_unit
from cogenledger.quality.evidence import LEAD_IN_US, Evidence
from cogenledger.quality.held_values import at_set_point, held_hours, is_coarse, unchanged
from cogenledger.quality.year_hours import YearHours

#: Below this share of its busy hours' flow, a meter shows no flow.
AT_REST = 0.03


def summarise_year(
    evidence: Evidence,
    first: date,
    last: date,
    series: Mapping[str, Series],
    silences: Mapping[str, Sequence[Span]],
    as_written: Calculation | None = None,
) -> YearSummary:
    """The days from a crediting year's first counted day to `last`, which must be over.

    `series` and `silences` hold each of the `checked_meters` over its `Evidence.hours_needed`. If the ledger has
    just calculated the same days, that calculation can be handed over as `as_written`. It is discarded after use.
    """
    plant = evidence.plant
    end_us = day_end_us(last, plant.zone)
    if as_written is None:
        as_written = ledger.calculate(plant, first, last, series, end_us)
    else:
        # The checks read more meters than the ledger does, and some over a longer time.
        as_written.series = WithCalculated(plant, series)
    # The meters are judged with likely values in place of implausible ones, or one slip would be found many times.
    calculation, parameter_doubts = parameters.priced(evidence, as_written, first)
    figures, of_uses = figures_of(calculation), pricing.tonnes_per_unit(calculation)
    shares = pricing.input_shares(calculation, figures)
    year = YearHours(calculation, first, pricing.net_tonnes_per_unit(calculation, of_uses, shares))
    summary = _Summary(year, figures, of_uses, shares)
    start_us = day_start_us(first, plant.zone) - (LEAD_IN_US if first == plant.first_day else 0)
    result = YearSummary(
        first=first,
        last=last,
        reduction_t=year.own(as_written.daily(as_written.reduction)),
        meters={name: summary.meter_days(name) for name in summary.hours},
        facilities={name: summary.facility_days(name) for name in summary.facilities},
        silences={
            name: clipped(
                (span for each in plant.wiring.physical(name) for span in silences.get(each, ())), start_us, end_us
            )
            + clipped(summary.supplied_spans(name), day_start_us(first, plant.zone), end_us)
            for name in summary.hours
        },
        invoices={
            each.id: compare_invoice(plant, each.meter, calculation.series[each.meter], each.data)
            for each in evidence.invoices_from(first, last)
        },
        doubts=[
            *parameter_doubts,
            *gauges.pinned(year),
            *calorific.too_low(year),
            *check_meters.disagreements(year),
            *conflicts.unfavourable(year, evidence.conflicts),
        ],
    )
    for each in (as_written, calculation):
        each.discard()
    return result


@dataclass(frozen=True)
class _MeterHours:
    """`totals` includes what corrections supply, and `known` marks the hours that are measured or supplied."""

    totals: Floats
    known: Bools
    flowing: Bools


class _Summary:
    def __init__(
        self,
        year: YearHours,
        figures: Mapping[str, Figure],
        of_uses: Mapping[str, Floats],
        shares: Mapping[str, Mapping[str, Floats]],
    ) -> None:
        self._of_uses, self._shares = of_uses, shares
        self.year, self.calculation, self.days = year, year.calculation, year.calculation.days
        self.plant, self.figures = self.calculation.plant, figures
        self.uses = {use.meter: use for use in self.plant.uses if use.role != "gauge"}
        self.facilities: dict[str, list[Use]] = {}
        for use in (each for each in self.uses.values() if each.facility):
            self.facilities.setdefault(use.facility or "", []).append(use)
        wiring = self.plant.wiring
        flows = (name for name in (*wiring.roles, *wiring.totals_of_tally) if self.plant.meter(name).kind != "gauge")
        self.hours = {name: self._hours(name) for name in flows}
        self._tj_per_unit = {
            name: tj_per_unit(self.calculation, figures, use, of_uses[name]) for name, use in self.uses.items()
        }
        self._compared = {name: self._compared_hours(uses) for name, uses in self.facilities.items()}
        self._running = {name: self._any_flowing(uses, "raises") for name, uses in self.facilities.items()}
        self._firing = {name: self._any_flowing(uses, "lowers") for name, uses in self.facilities.items()}

    def _hours(self, name: str) -> _MeterHours:
        calculation, days = self.calculation, self.days
        series = calculation.series[name]
        totals, added = calculation.totals(name), calculation.supplied.get(name)
        totals = totals + added if added is not None and added.any() else totals
        known = seconds_within(series.measured, days.hour_edges) >= COMPLETE_SHARE * days.hour_seconds
        for supply in (each for each in series.records.corrections if each.action == "supply"):
            known |= (days.hour_edges[:-1] >= supply.start_us) & (days.hour_edges[1:] <= supply.end_us)
        if name in self.uses and name in self.plant.calculated_meters:
            # Where corrections supply what its inputs missed, it is known as the tally counts it.
            counted = calculation.bounds[name, "at most" if self.uses[name].role == "lowers" else "at least"]
            supplied = (counted.unmeasured_h.value == 0) & ~known
            totals, known = np.where(supplied, counted.counted.value, totals), known | supplied
        busy = float(np.quantile(totals[totals > 0], 0.9)) if (totals > 0).any() else 0.0
        return _MeterHours(totals, known, totals > AT_REST * busy)

    def supplied_spans(self, name: str) -> list[Span]:
        """The hours that corrections have filled, for a meter or for what it is calculated from."""
        edges, supplied = self.days.hour_edges, self.calculation.supplied
        filled = (supplied[each] > 0 for each in self.plant.wiring.with_inputs([name]) if each in supplied)
        return [span for hours in filled for span in runs(edges[:-1][hours], edges[1:][hours], SUPPLIED)]

    def _any_flowing(self, uses: list[Use], role: str) -> Bools:
        flowing = [self.hours[use.meter].flowing for use in uses if use.role == role]
        return np.asarray(np.any([np.zeros(len(self.days.hour_seconds), dtype=bool), *flowing], axis=0))

    @cached_property
    def _plant_running(self) -> Bools:
        return np.asarray(np.any(list(self._running.values()), axis=0))

    def _is_missing(self, use: Use) -> Bools:
        return np.asarray(self.days.by_day(self.hours[use.meter].known) < self.days.day_seconds / HOUR_S / 2)

    def _compared_hours(self, uses: list[Use]) -> Bools:
        """An output meter that is missing for most of a day is left out, so that it does not hide the others."""
        known = [
            self.hours[use.meter].known | (self._is_missing(use)[self.days.day_of_hour] & (use.role == "raises"))
            for use in uses
        ]
        return np.asarray(np.all(known, axis=0))

    def _daily(self, symbol: str, name: str, otherwise: Floats | float = 0.0) -> Floats:
        """A meter's figure by day. The calculation lacks those that bear on no tonne."""
        if (figure := self.figures.get(f"{symbol}[{name}]")) is None:
            return np.zeros(len(self.days.days)) + otherwise
        return self.days.by_day(figure.value) if figure.hourly else self.calculation.daily(figure)

    def facility_days(self, name: str) -> FacilityDays:
        days, uses, compared = self.days, self.facilities[name], self._compared[name]
        fuel = [use.meter for use in uses if use.role == "lowers"]
        # A day on which the rules already charge for a dead fuel meter says nothing about the plant.
        charged = np.any(
            [self._daily("unmeasured", each) > days.by_day(~self.hours[each].known) + 0.1 for each in fuel], axis=0
        )
        if self.plant.burners[name].fuel_from_stock:
            # Fuel from stock is not known by the day, so no day's fuel can be compared with its output.
            never = self.year.own(np.zeros(len(days.days)))
            return FacilityDays(compared_h=never, firing_h=never, complete=never > 0)
        return FacilityDays(
            compared_h=self.year.own(days.by_day(compared) * ~charged),
            firing_h=self.year.own(np.sum([days.by_day(self.hours[each].flowing & compared) for each in fuel], axis=0)),
            complete=self.year.own(~np.any([self._is_missing(use) for use in uses], axis=0)),
        )

    def meter_days(self, name: str) -> MeterDays:
        days, hours, meter = self.days, self.hours[name], self.plant.meter(name)
        as_read = days.by_day(hours.totals)
        counted, factor = self._counted(name, as_read)
        sources = (self.plant.meters[each] for each in self.plant.wiring.physical(name))
        plans = [(each, each.calibration) for each in sources if each.calibration and each.kind != "gauge"]
        permitted = min(sum(each.error_size(plan.max_error) for each, plan in plans), 0.999)
        adjusted = np.abs(factor - 1) > permitted / (1 - permitted) + 1e-3
        factor = np.where(adjusted, np.maximum(factor, 0.0), 1.0)

        uses = [self.uses[name]] if name in self.uses else self.plant.wiring.uses_of(name)
        facility = next((use.facility for use in uses if use.facility), "")
        through = (self._tj_per_unit[each] * share for each, share in self._shares.get(name, {}).items())
        running = self._running.get(facility, self._plant_running) & hours.known
        if name not in self.uses and uses and not any(use.fuel for use in uses):
            # One line of a plant may rest while the others run, so an input is judged by the meter that it feeds.
            running = np.any([self.hours[use.meter].flowing for use in uses], axis=0) & hours.known
        same = self._unchanged(name)
        held, held_at_rest = (held_hours(meter, each) for each in (same, same & self._at_rest(facility)))
        if held.any():
            by_itself = self._at_set_point.get(facility, np.False_) | is_coarse(hours.totals)
            held &= ~by_itself | held_at_rest
        columns = {
            "measured": days.by_day(self.calculation.totals(name)),
            "gap_h": (days.day_seconds - seconds_within(self.calculation.series[name].measured, days.day_edges))
            / HOUR_S,
            "counted": counted,
            "quantity": as_read * factor,
            "compared": days.by_day(hours.totals * self._compared.get(facility, True)) * factor,
            "adjusted": adjusted,
            "tj_per_unit": self._tj_per_unit[name] if name in self.uses else sum(through, as_read * 0),
            "t_per_unit": self.year.prices[name],
            "own_t_per_unit": self._of_uses[name],
            "plant_running_h": days.by_day(running),
            "still_h": days.by_day(running & ~hours.flowing),
            "flowing_h": days.by_day(hours.flowing),
            "changing_h": days.by_day(hours.flowing & ~same),
            "held_h": days.by_day(held),
            "held_at_rest": days.by_day(hours.totals * held_at_rest),
        }
        return MeterDays(**{key: self.year.own(column) for key, column in columns.items()})

    def _counted(self, name: str, as_read: Floats) -> tuple[Floats, Floats]:
        """By day: what the tally counts, and by what factor calibrations have moved what was measured."""
        days, hours, use = self.days, self.hours[name], self.uses.get(name)
        lowers = use.role == "lowers" if use else self.year.prices[name].sum() <= 0
        per_h = HOUR_S * (self.plant.meter(name).max_per_s or 0.0) * lowers
        if use and name in self.plant.meters:
            counted = self._daily("counted", name, as_read)
            return counted, ratio(counted - self._daily("unmeasured", name) * per_h, as_read, 1.0)
        bounds = self.calculation.bounds
        sides = ("at most", "at least") if lowers else ("at least", "at most")
        if (bound := next((own for side in sides for key, own in bounds.items() if key == (name, side)), None)) is None:
            return as_read + days.by_day(~hours.known) * per_h, np.ones(len(as_read))
        whole = hours.known & (bound.unmeasured_h.value == 0)
        factor = ratio(days.by_day(bound.counted.value * whole), days.by_day(hours.totals * whole), 1.0)
        return self._daily("counted", name, days.by_day(bound.counted.value)), factor

    def _unchanged(self, name: str) -> Bools:
        hours = self.hours[name]
        measured = self.calculation.totals(name) == hours.totals
        return np.asarray(unchanged(self.plant.meter(name), hours.totals) & hours.flowing & measured)

    @cached_property
    def _at_set_point(self) -> dict[str, Bools]:
        """By facility: the hours in which one of its outputs stood at a set point."""
        hours = {name: np.zeros(len(self.days.hour_seconds), dtype=bool) for name in self.facilities}
        for name, use in self.uses.items():
            if use.facility and use.role == "raises":
                held = held_hours(self.plant.meter(name), self._unchanged(name))
                hours[use.facility] |= at_set_point(self.hours[name].totals, held)
        return hours

    def _at_rest(self, facility: str) -> Bools:
        """The hours in which a facility's fuel meters all measured, and none showed flow."""
        fuel = [self.hours[use.meter].known for use in self.facilities.get(facility, ()) if use.role == "lowers"]
        if not fuel or self.plant.burners[facility].fuel_from_stock:
            return np.zeros(len(self.days.hour_seconds), dtype=bool)
        return np.asarray(np.all(fuel, axis=0) & ~self._firing[facility])

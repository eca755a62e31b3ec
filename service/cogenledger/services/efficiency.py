"""Answers about efficiency and the allocation of CO2, from the stored sums. They need no methodology."""

from calendar import monthrange
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field
from sqlalchemy import Connection

from cogenledger.errors import NotFoundError
from cogenledger.jobs.performance import basis_of_sums, can_wait, update_performance
from cogenledger.jobs.site import Site
from cogenledger.metering.time import HOUR_US, Floats, day_end_us, day_start_us, hour_start_us
from cogenledger.performance import load_curve
from cogenledger.performance.allocation import Allocation, allocate
from cogenledger.performance.balance import EnergyBalance, energy_balance
from cogenledger.performance.figures import Figures, figures_of, missing_keys, notes_on
from cogenledger.performance.high_efficiency import Assessment, assess
from cogenledger.performance.layout import Layout, layouts
from cogenledger.performance.sums import Sums, columns
from cogenledger.plant.model import Plant
from cogenledger.plant.names import suggestion
from cogenledger.plant.values import add_months
from cogenledger.services import tally
from cogenledger.services.periods import require_in_order
from cogenledger.store import performance as stored
from cogenledger.store.database import snapshot

#: `year` is the crediting year, or with no methodology the calendar year.
Breakdown = Literal["day", "month", "year", "calendar_year"]
#: A month's efficiency against load is compared with that of this many months before it.
MONTHS_COMPARED = 12


class FacilityEfficiency(Figures):
    missing_keys: list[str] = Field(description="The keys of the plant file that would give more figures")
    notes: list[str]


class Efficiency(BaseModel):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    first: date = Field(alias="from")
    last: date = Field(alias="to")
    facilities: list[FacilityEfficiency]


class _Named(BaseModel):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    name: str = Field(description="The day, month or year")
    first: date = Field(alias="from")
    last: date = Field(alias="to")


class EfficiencyRow(Figures, _Named):
    """A facility's figures in one day, month or year."""


class PerformanceView:
    """The stored sums at one moment, for one period. `facility` narrows every answer to one facility."""

    def __init__(
        self, connection: Connection, plant: Plant, now_us: int, first: date, last: date, facility: str | None = None
    ) -> None:
        self.connection, self.plant, self.now_us, self.first, self.last = connection, plant, now_us, first, last
        if facility is not None and facility not in plant.burners:
            raise NotFoundError(f"There is no facility {facility[:100]!r}{suggestion(facility, plant.burners) or '.'}")
        self.facility, self._hour_us = facility, hour_start_us(now_us, plant.zone)
        self.layouts = [each for each in layouts(plant) if facility in (None, each.facility)]

    def over(self, first: date, last: date) -> "PerformanceView":
        """The same moment, for another period."""
        other = PerformanceView(self.connection, self.plant, self.now_us, first, last, self.facility)
        other.layouts = self.layouts
        return other

    def stored_days(self) -> tuple[date, date] | None:
        """The first and the last day on which anything was measured, whatever the period."""
        return stored.stored_days(self.connection)

    def _sums(self, layout: Layout, rows: list[Floats], first: date, last: date) -> Sums:
        passed_us = min(day_end_us(last, self.plant.zone), self._hour_us) - day_start_us(first, self.plant.zone)
        values = sum(rows[1:], rows[0]) if rows else np.zeros(len(columns(layout)))
        return Sums(layout, values.tolist(), max(0, passed_us) / HOUR_US)

    @cached_property
    def _rows(self) -> dict[str, dict[date, Floats]]:
        return stored.load_sums(self.connection, self.first, self.last, by_day=False)

    @cached_property
    def sums(self) -> list[Sums]:
        return [
            self._sums(each, list(self._rows[each.facility].values()), self.first, self.last) for each in self.layouts
        ]

    @cached_property
    def assessments(self) -> list[Assessment]:
        """High-efficiency cogeneration, step by step."""
        return [assess(each, self.last.year) for each in self.sums]

    def efficiency(self) -> Efficiency:
        facilities = []
        for sums, assessment in zip(self.sums, self.assessments, strict=True):
            missing = missing_keys(sums.layout)
            more = {"missing_keys": [*missing, *assessment.missing_keys], "notes": [*missing.values(), *notes_on(sums)]}
            facilities.append(FacilityEfficiency.model_validate(dict(figures_of(sums, assessment)) | more))
        return Efficiency.model_validate({"first": self.first, "last": self.last, "facilities": facilities})

    def allocations(self) -> list[Allocation]:
        """Each facility's CO2, and the energy and CO2 of each customer, the grid and the plant itself."""
        return [allocate(each) for each in self.sums]

    def balances(self) -> list[EnergyBalance]:
        return [energy_balance(each) for each in self.sums]

    def sums_by(self, by: Breakdown) -> Iterator[tuple[str, date, date, Sums]]:
        """For each facility, the name, days and sums of each part of the period in which anything was measured."""
        by_day = by == "day" or (by == "year" and year_of(self.plant, self.first)[0].day != 1)
        rows = stored.load_sums(self.connection, self.first, self.last, by_day=True) if by_day else self._rows
        for layout in self.layouts:
            own = rows[layout.facility]
            if by == "day":
                yield from (
                    (day.isoformat(), day, day, self._sums(layout, [row], day, day)) for day, row in own.items()
                )
                continue
            for (name, start, end), days in groupby(own, lambda day: self._part(by, day)):
                first, last = max(start, self.first), min(end, self.last)
                yield name, first, last, self._sums(layout, [own[day] for day in days], first, last)

    def _part(self, by: Breakdown, day: date) -> tuple[str, date, date]:
        if by == "month":
            return day.isoformat()[:7], day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1])
        if by == "year" and self.plant.methodology:
            first, last = year_of(self.plant, day)
            return first.isoformat(), first, last
        return str(day.year), date(day.year, 1, 1), date(day.year, 12, 31)

    def series(self, by: Breakdown) -> list[EfficiencyRow]:
        """The totals of the rows add up to the period's. A part in which nothing was measured has no row."""
        return [_row(*each) for each in self.sums_by(by)]

    def load_curves(self) -> list[load_curve.LoadCurve]:
        """Efficiency against load in the period's last month, and in the months before it."""
        month = self.last.replace(day=1)
        classes, curves = stored.load_classes(self.connection, add_months(month, -MONTHS_COMPARED), month), []
        for name in (each.facility for each in self.layouts):
            months = {day: values.reshape(-1, load_curve.WIDTH) for day, values in classes[name].items()}
            own = months.pop(month, np.empty((0, load_curve.WIDTH)))
            curves.append(load_curve.load_curve(name, month.isoformat()[:7], own, list(months.values())))
        return curves


def _row(name: str, first: date, last: date, sums: Sums) -> EfficiencyRow:
    figures = figures_of(sums, assess(sums, last.year))
    return EfficiencyRow.model_validate(dict(figures) | {"name": name, "first": first, "last": last})


def year_of(plant: Plant, day: date) -> tuple[date, date]:
    """The crediting year that holds a day, or with no methodology the calendar year."""
    return plant.period.year_of(day) if plant.methodology else (date(day.year, 1, 1), date(day.year, 12, 31))


def default_period(site: Site, first: date | None, last: date | None) -> tuple[date, date]:
    """Complete a period as the tally does. With no methodology, it starts with the calendar year by default."""
    if site.plant.methodology:
        return tally.default_period(site, first, last)
    last = last or max(site.today(), first or date.min)
    require_in_order(first := first or date(last.year, 1, 1), last)
    return first, last


@contextmanager
def open_performance(
    site: Site, first: date | None = None, last: date | None = None, facility: str | None = None
) -> Iterator[PerformanceView]:
    """Open the stored sums for a period. They first follow what has changed, unless the job is about to."""
    updated = False
    while True:
        with snapshot(site.engine) as connection:
            in_force, status = site.follow(connection), stored.load_status(connection)
            current = updated or status.changed_from is None or can_wait(site, status.changed_from)
            if current and status.basis == basis_of_sums(in_force, status):
                period = default_period(site, first, last)
                yield PerformanceView(connection, in_force.plant, site.now_us(), *period, facility)
                return
        update_performance(site)
        updated = True

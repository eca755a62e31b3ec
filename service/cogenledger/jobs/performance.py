"""Keeps the stored sums of the performance figures up to date. A calendar month is the unit of work.

The roll-up only marks the hours that changed, so it is no slower for these sums. They are computed by a job of their
own, and before they are read.
"""

import time
from collections.abc import Iterable, Iterator, Mapping
from datetime import date, datetime
from itertools import groupby

import numpy as np
from sqlalchemy import Connection

from cogenledger.jobs.scheduler import Job
from cogenledger.jobs.site import PlantVersion, Site
from cogenledger.metering.records import Records
from cogenledger.metering.spans import Span, clipped, merged
from cogenledger.metering.time import DAY_US, HOUR_US, ONE_DAY, calendar_of, day_end_us, day_start_us, local_day, to_us
from cogenledger.performance.hourly import PlantHours, facility_flows
from cogenledger.performance.layout import layouts, physical_meters
from cogenledger.performance.load_curve import in_classes, steady_running
from cogenledger.performance.sums import SUMS_VERSION, daily_sums, has_measurements
from cogenledger.plant.values import add_months
from cogenledger.store import performance as stored
from cogenledger.store import rollups
from cogenledger.store.locks import Lock, holding_for_snapshots
from cogenledger.store.records import records_in_force

#: A new reading marks some days before it too, as far back as the roll-up went.
_LIVE_US = 7 * DAY_US
#: This bounds the memory: a year of 50 meters, or a month of 500.
_METER_MONTHS_AT_A_TIME = 600


def basis_of_sums(in_force: PlantVersion, status: stored.Status) -> str:
    """All that the sums follow from, besides the hours."""
    parts = (SUMS_VERSION, in_force.version, in_force.plant.rules.number, in_force.record_writes)
    return " ".join(map(str, (*parts, status.supply_writes)))


def can_wait(site: Site, changed_from: datetime) -> bool:
    """Whether a reader may leave the marked hours to the job. A live meter marks the present all the time."""
    is_live = to_us(changed_from) > site.now_us() - _LIVE_US
    return is_live and SUMS_JOB.name in site.jobs_due_by and site.fresh_asked_at < site.summed_at


def update_performance(site: Site) -> None:
    """On return, the sums follow the plant, the records and the hours as they were before the call."""
    with site.summing, holding_for_snapshots(site.engine, Lock.PERFORMANCE) as connection:
        began = time.monotonic()
        with connection.begin():
            in_force, status = site.follow(connection), stored.load_status(connection)
            basis, marks = basis_of_sums(in_force, status), stored.take_marks(connection)
            if anew := basis != status.basis:
                stored.start_anew(connection, basis)
            if in_force.plant.burners and (anew or marks):
                _SumsWriter(connection, in_force).write(None if anew else marks)
        site.summed_at = began


SUMS_JOB = Job("performance sums", update_performance, 15, rest=20, longest_rest_s=120)


class _SumsWriter:
    def __init__(self, connection: Connection, in_force: PlantVersion) -> None:
        self.connection, self.plant, self.zone = connection, in_force.plant, in_force.plant.zone
        self.meter_ids = {name: in_force.meter_ids[name] for name in physical_meters(self.plant)}
        self.records: Mapping[str, Records] = records_in_force(connection)
        corrections = (each for name in self.meter_ids for each in self.records[name].corrections)
        self.supplied = [Span(each.start_us, each.end_us) for each in corrections if each.action == "supply"]

    def write(self, marks: list[Span] | None) -> None:
        """Compute the months that some marks bear on, or with None all months."""
        months = with_data = self._all_months()
        if marks is not None:
            # A supplied total depends on all hours in its span, and a start on the hours next to it.
            spans = map(self._with_supplied, merged(marks))
            months = self._months(Span(each.start_us - HOUR_US, each.end_us + HOUR_US) for each in spans)
        most = max(1, _METER_MONTHS_AT_A_TIME // max(1, len(self.meter_ids)))
        in_a_row = groupby(
            enumerate(sorted(months)), lambda each: (each[1].year, (each[1].month - 1) // most, each[1].month - each[0])
        )
        for run in ([month for _, month in group] for _, group in in_a_row):
            first, last = run[0], add_months(run[-1], 1) - ONE_DAY
            rows = [] if with_data.isdisjoint(run) else list(self._rows(first, last))
            stored.replace_rows(self.connection, first, last, rows)

    def _all_months(self) -> set[date]:
        starts_us = stored.months_with_hours(self.connection, list(self.meter_ids.values())).tolist()
        spans = [*self.supplied, *(Span(start_us, start_us + 1) for start_us in starts_us)]
        for name in self.plant.stocks:
            if counts := self.plant.from_records.stock_counts.get(name):
                spans.append(Span(day_start_us(counts[0].day, self.zone), day_end_us(counts[-1].day, self.zone)))
        return self._months(spans)

    def _months(self, spans: Iterable[Span]) -> set[date]:
        months = set()
        for span in spans:
            month, last = local_day(span.start_us, self.zone).replace(day=1), local_day(span.end_us - 1, self.zone)
            while month <= last:
                months.add(month)
                month = add_months(month, 1)
        return months

    def _with_supplied(self, span: Span) -> Span:
        touched = [span, *(each for each in self.supplied if clipped([each], span.start_us, span.end_us))]
        return Span(min(each.start_us for each in touched), max(each.end_us for each in touched))

    def _rows(self, first: date, last: date) -> Iterator[stored.Row]:
        connection, plant, zone = self.connection, self.plant, self.zone
        wanted = Span(day_start_us(first - ONE_DAY, zone), day_end_us(last + ONE_DAY, zone))
        days = calendar_of(zone, *self._with_supplied(wanted)[:2])
        span = int(days.day_edges[0]), int(days.day_edges[-1])
        series = {
            name: rollups.load_series(connection, meter_id, *span, self.records[name])
            for name, meter_id in self.meter_ids.items()
        }
        counters = {name: meter_id for name, meter_id in self.meter_ids.items() if plant.meters[name].kind == "counter"}
        hours = PlantHours(plant, days, series, stored.unread_hours(connection, counters, *span))
        for layout in layouts(plant):
            flows = facility_flows(layout, hours)
            daily, steady = daily_sums(layout, days, flows), steady_running(layout, hours, flows)
            measured = np.flatnonzero(has_measurements(layout, daily)).tolist()
            used = (n for n in measured if first <= days.days[n] <= last)
            for month, group in groupby(used, lambda n: days.days[n].replace(day=1)):
                own = list(group)
                yield from (stored.Row("day", days.days[n], layout.facility, daily[n]) for n in own)
                loads = in_classes(steady[(days.day_of_hour >= own[0]) & (days.day_of_hour <= own[-1])])
                yield stored.Row("month", month, layout.facility, daily[own].sum(axis=0), loads)

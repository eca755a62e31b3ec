"""Recomputes the hours that writes have touched, and no others.

The work starts and stops at settled places (see `metering.settled`), which are looked up in the stored readings and
spans. So the hours are the same as those of a rebuild.
"""

from collections.abc import Set
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from sqlalchemy import Connection

from cogenledger.jobs.calculated import mark_dependents
from cogenledger.jobs.nearby_readings import NearbyReadings
from cogenledger.jobs.site import PlantVersion
from cogenledger.metering.hours import reach_us, roll_up
from cogenledger.metering.settled import NEIGHBOURS, records_between, settled_places
from cogenledger.metering.spans import UNSETTLED, Span
from cogenledger.metering.time import HOUR_US, MAX_TIME_US, MIN_TIME_US, SECOND_US, Ints, hour_end_us, hour_start_us
from cogenledger.performance.layout import physical_meters
from cogenledger.plant.model import Plant
from cogenledger.quality.evidence import checked_meters
from cogenledger.store import dirty, performance, rollups
from cogenledger.store.records import records_in_force

#: New readings taken at a time, which bounds the memory of a rebuild.
CHUNK = 300_000
#: Readings loaded at a time in the search for a settled place.
_SEARCH_READINGS = 10


class FollowedMeters(NamedTuple):
    """The meters whose hours other figures follow. On a large plant this is too slow to work out for each meter."""

    ledger: Set[str]
    performance: Set[str]

    @classmethod
    def of(cls, plant: Plant) -> Self:
        return cls(set(checked_meters(plant)), set(physical_meters(plant)))


@dataclass
class IncrementalRollUp:
    """Brings one meter's hours up to date. The connection must be in a snapshot and hold Lock.CATCH_UP."""

    connection: Connection
    in_force: PlantVersion
    name: str
    followed: FollowedMeters | None = None

    def __post_init__(self) -> None:
        self.plant, self.meter_id = self.in_force.plant, self.in_force.meter_ids[self.name]
        meter = self.plant.meters[self.name]
        self.records = records_in_force(self.connection, self.name)[self.name]
        self.reach_us = reach_us(meter, self.plant.rules)
        self._followed = self.followed or FollowedMeters.of(self.plant)
        self._interval_us = max(1, round(meter.interval_s * SECOND_US))
        self._hours_written = 0
        self._readings = NearbyReadings(self.connection, self.meter_id)

    def run(self) -> int:
        """Returns how many hours it wrote."""
        marks = dirty.take(self.connection, self.meter_id)[::-1]
        while marks:
            self._keep_nearby(marks)
            self._refresh(marks.pop(), marks)
        return self._hours_written

    def _keep_nearby(self, marks: list[Span]) -> None:
        """Load what the next mark will probably need, and those that follow on from it, unless that is a lot."""
        margin_us = 2 * (self.reach_us + _SEARCH_READINGS * self._interval_us) + HOUR_US
        since_us, until_us = max(MIN_TIME_US, marks[-1].start_us - margin_us), marks[-1].end_us + margin_us
        for mark in reversed(marks):
            if mark.start_us > until_us:
                break
            until_us = max(until_us, mark.end_us + margin_us)
        if (count := (until_us - since_us) // self._interval_us + 1) < CHUNK:
            self._readings.keep(since_us, count)

    def _refresh(self, mark: Span, later: list[Span]) -> None:
        """Recompute the hours around one mark. Any `later` marks that the work reaches are handled with it.

        `later` has the earliest mark last. The hours from `start` to `stop` are replaced, and the readings from `since`
        to `until` are needed for that. If the new readings unsettle either end, the range is widened.
        """
        zone = self.plant.zone
        back_to, cursor, end = mark.start_us, mark.start_us, mark.end_us
        settled = stop = until = -1
        while True:
            while settled < end or (later and later[-1].start_us <= until):
                while later and later[-1].start_us <= max(until, end + HOUR_US):
                    end = max(end, later.pop().end_us)
                settled = self._settled_after(end)
                stop = settled if settled == MAX_TIME_US else hour_end_us(settled, zone)
                until = self._settled_after(stop)
            start = self._settled_before(back_to)
            start = start if start == MIN_TIME_US else hour_start_us(start, zone)
            since = self._settled_before(start)

            # A long mark is taken in chunks, each as if the readings ended there, just as they do on a live meter.
            pieces = [self._readings.load(since, cursor - 1)]
            pieces.append(self._readings.load(cursor, end, CHUNK))
            cut = int(pieces[-1][0][-1]) if len(pieces[-1][0]) == CHUNK else None
            if cut is None and end < until:
                pieces.append(self._readings.load(end + 1, until))
            times_us, values = (np.concatenate(column) for column in zip(*pieces, strict=True))
            records = records_between(self.records, since, cut or until)
            hours, spans = roll_up(self.plant, self.name, times_us, values, records)

            unsettled = [span for span in spans if span.kind == UNSETTLED]
            if any(span.start_us < start and span.end_us > back_to for span in unsettled):
                back_to = max(MIN_TIME_US, min(start, back_to - (cursor - back_to)))
            elif cut is None and any(span.start_us <= settled < span.end_us for span in unsettled):
                end = min(MAX_TIME_US, until + 1 + (until - mark.end_us))
            else:
                finish = stop if cut is None else hour_end_us(cut, zone)
                rollups.replace_spans(self.connection, self.meter_id, start, finish, spans)
                hours = hours.between(start, finish)
                changed = rollups.replace_hours(self.connection, self.meter_id, zone, start, finish, hours)
                self._hours_written += len(hours.starts_us)
                if changed:
                    mark_dependents(self.connection, self.in_force, self.name, changed)
                if changed and self.name in self._followed.performance:
                    performance.mark(self.connection, changed)
                if changed and self.name in self._followed.ledger:
                    dirty.mark_rolled_up(self.connection, self.name, changed)
                if cut is None:
                    return
                back_to = cursor = cut + 1

    def _settled_before(self, time_us: int) -> int:
        """The time of the last settled place that no reading from `time_us` on can affect."""
        time_us -= self.reach_us
        while time_us > MIN_TIME_US:
            times_us, _ = self._readings.load(MIN_TIME_US, time_us - 1, _SEARCH_READINGS, backwards=True)
            places_us, unsettled = self._stored_places(times_us)
            if len(places_us):
                return int(places_us[-1]) - self.reach_us
            if len(times_us) < _SEARCH_READINGS:
                break
            time_us = unsettled[0].start_us
        return MIN_TIME_US

    def _settled_after(self, time_us: int) -> int:
        """The time of the first settled place that no reading up to `time_us` can affect."""
        time_us += self.reach_us
        while time_us < MAX_TIME_US:
            times_us, _ = self._readings.load(time_us + 1, MAX_TIME_US, _SEARCH_READINGS)
            places_us, unsettled = self._stored_places(times_us)
            if len(places_us):
                return int(places_us[0]) + self.reach_us
            if len(times_us) < _SEARCH_READINGS:
                break
            time_us = unsettled[-1].end_us - 1
        return MAX_TIME_US

    def _stored_places(self, times_us: Ints) -> tuple[Ints, list[Span]]:
        """The times of the settled places among some readings in a row, and the stored `unsettled` spans there."""
        if len(times_us) <= 2 * NEIGHBOURS:
            return times_us[:0], []
        first_us, last_us = int(times_us[0]), int(times_us[-1])
        unsettled = rollups.load_spans(self.connection, self.meter_id, [UNSETTLED], first_us, last_us + 1)
        return times_us[settled_places(times_us, unsettled)], unsettled

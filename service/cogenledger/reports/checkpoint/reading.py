"""A new seal's inputs: the readings since the checkpoint, and what the checkpoint holds of the time before."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import pairwise

import numpy as np

from cogenledger.metering.streaming import MeterData, ResumePoint
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, Floats, Ints, day_start_us, from_us
from cogenledger.methodologies import ledger
from cogenledger.quality.days import YearSummary
from cogenledger.quality.evidence import checked_meters
from cogenledger.reports.checkpoint import keys
from cogenledger.reports.checkpoint.encoding import decode, encode
from cogenledger.reports.checkpoint.hours import HoursPart
from cogenledger.reports.checkpoint.stored import Checkpoint, MeterCheckpoint, load_part, save_part
from cogenledger.reports.evidence import readings_csv
from cogenledger.reports.evidence.readings_digest import DayByDayDigest, EarlierFiles
from cogenledger.reports.evidence_records import EvidenceRecord
from cogenledger.reports.gather import RawInputs
from cogenledger.reports.report_data import Inputs
from cogenledger.reports.statement import FirstReadings, InputFile, ReadingsFile
from cogenledger.store.reading_changes import earliest_changes

#: A meter keeps so many of its latest points, and the last one of each crediting year.
_LATEST_POINTS = 13


@dataclass
class ContinuedInputs(RawInputs):
    """Gives the figures that `RawInputs` gives, and brings `checkpoint` up to this seal.

    With `trusted`, the earlier seals are believed about the files that have not changed since. The new parts of the
    checkpoint are stored in the connection's transaction.
    """

    checkpoint: Checkpoint = field(default_factory=Checkpoint)
    trusted: bool = False

    def __post_init__(self) -> None:
        plant = self.scope.plant
        self._years = list(ledger.years(plant, plant.first_day, plant.period.last_day))
        self._year_starts_us = [day_start_us(first, plant.zone) for first, _ in self._years[1:]]
        self._sealed_files = [{each.meter: each for each in seal.statement.readings} for seal in self.scope.earlier]
        self._changes: dict[int, dict[int, int]] = {}
        #: By meter: the index of the first part that was made anew. `_meter` gives the hours from that part on.
        self._first_new: dict[str, int] = {}
        self._year_keys: list[str] = []

    def read(self, sealed: list[ReadingsFile] | None = None) -> Inputs:
        inputs, scope = super().read(sealed), self.scope
        self._year_keys = [self._year_key(year) for year in self._years if year[1] < scope.days[0]]
        summaries = []
        for key in self._year_keys:
            if key not in self.checkpoint.years:
                break
            summaries.append(decode(load_part(self.connection, self.checkpoint.years[key])))
        first = self._years[len(summaries)][0]
        meters = {name: self._with_earlier_hours(name, data, first) for name, data in inputs.meters.items()}
        return replace(inputs, meters=meters, years=summaries)

    def keep_years(self, summaries: Sequence[YearSummary]) -> None:
        """Add the summaries of the years before the period to the checkpoint."""
        known = self.checkpoint.years
        self.checkpoint.years = {
            key: known.get(key) or save_part(self.connection, encode(summary))
            for key, summary in zip(self._year_keys, summaries, strict=False)
        }

    def _part_at(self, time_us: int) -> int:
        return bisect_right(self._year_starts_us, time_us)

    def _year_key(self, year: tuple[date, date]) -> str:
        scope, meters = self.scope, self.checkpoint.meters
        needed = {
            name: scope.known.hours_needed(name, *year, scope.records[name]) for name in checked_meters(scope.plant)
        }
        hours = {
            name: meters[name].hours[self._part_at(span.start_us) : self._part_at(span.end_us - 1) + 1]
            for name, span in needed.items()
        }
        return keys.year_key(scope, year, hours, max((span.end_us for span in needed.values()), default=MAX_TIME_US))

    def _load_hours(self, sha256: str) -> HoursPart:
        return HoursPart.decode(load_part(self.connection, sha256))

    def _with_earlier_hours(self, name: str, data: MeterData, first: date) -> MeterData:
        """A meter's new hours, and those before them that the days from `first` on depend on."""
        needed = self._part_at(self.scope.range_us(name, first)[0])
        if not (earlier := self.checkpoint.meters[name].hours[needed : self._first_new[name]]):
            return data
        joined = HoursPart.joined([*map(self._load_hours, earlier), HoursPart.of(data)])
        return joined.as_meter_data(data.series.records, data.measured_until)

    def _attachment(self, record: EvidenceRecord) -> InputFile:
        return (self._sealed_attachment(record) if self.trusted else None) or super()._attachment(record)

    def _unchanged_until_us(self, meter_id: int, entry: int | None) -> int:
        """The meter's readings before this time are as they were at an entry number, but for new ones at their end."""
        if entry is None or entry > (self.scope.origin.entry or 0):
            return MIN_TIME_US
        if entry not in self._changes:
            self._changes[entry] = earliest_changes(self.connection, entry)
        return self._changes[entry].get(meter_id, MAX_TIME_US)

    def _usable(self, name: str, meter_id: int, rules: str) -> MeterCheckpoint | None:
        """The meter's checkpoint, up to the last point that lies before this period's end and before every change."""
        if (known := self.checkpoint.meters.get(name)) is None or known.rules != rules:
            return None
        before_us = min(self.scope.edges_us[1], self._unchanged_until_us(meter_id, known.entry))
        for index, (point, records) in reversed(list(enumerate(known.points))):
            if point.read_us < before_us and records == keys.records_key(self.scope, name, point):
                return known.model_copy(update={"points": known.points[: index + 1]})
        return None

    def _unchanged_start(self, name: str, meter_id: int, since_us: int) -> FirstReadings | None:
        """The latest place up to which an earlier seal has digested these same readings."""
        for seal, files in zip(self.scope.earlier[::-1], self._sealed_files[::-1], strict=True) if self.trusted else ():
            if (file := files.get(name)) and file.settled and since_us == file.span_us[0]:
                changed_us = self._unchanged_until_us(meter_id, seal.statement.entry)
                if file.settled.before_us <= min(self.scope.edges_us[1], changed_us):
                    return file.settled
        return None

    def _meter(self, name: str, meter_id: int, known: ReadingsFile | None) -> tuple[MeterData, ReadingsFile]:
        scope, (start_us, end_us), period_end_us = self.scope, self.scope.range_us(name), self.scope.edges_us[1]
        rules = keys.rules_key(scope, name, meter_id, [start_us, *self._year_starts_us])
        before = self._usable(name, meter_id, rules)
        since_us = before.since_us if before else self._first_needed_us(name, meter_id)
        roll_up = self._new_roll_up(name, since_us)
        if before:
            roll_up.resume(before.points[-1][0])
        start = self._unchanged_start(name, meter_id, since_us)
        digest, earlier = DayByDayDigest(start), EarlierFiles([files.get(name) for files in self._sealed_files], start)
        roll_up_from_us, digest_from_us = roll_up.since_us, max(since_us, start.before_us if start else MIN_TIME_US)

        def take(pieces: Iterable[tuple[Ints, Floats]]) -> None:
            for times_us, values in pieces:
                to_roll_up, to_digest = np.searchsorted(times_us, [roll_up_from_us, digest_from_us])
                digest.update(lines := readings_csv.encode(times_us[to_digest:], values[to_digest:]))
                earlier.update(lines)
                roll_up.feed(times_us[to_roll_up:], values[to_roll_up:])

        take(self._stream(meter_id, min(roll_up_from_us, digest_from_us), period_end_us - 1))
        point = roll_up.resume_point()
        take(self._until_settled(meter_id, roll_up, period_end_us, end_us))
        file = ReadingsFile(
            path=readings_csv.path_of(name),
            sha256=digest.hexdigest(),
            meter=name,
            since=None if since_us == MIN_TIME_US else from_us(since_us),
            until=from_us(roll_up.read_us) if roll_up.has_enough else None,
            count=digest.count,
            settled=digest.settled(period_end_us),
            continues=earlier.continued_by(digest),
        )
        data, hours = self._joined_hours(name, before, roll_up.finish())
        points = [*(before.points if before else ()), (point, keys.records_key(scope, name, point))]
        self.checkpoint.meters[name] = MeterCheckpoint(
            entry=scope.origin.entry or 0, rules=rules, since_us=since_us, points=self._thinned(points), hours=hours
        )
        return data, file

    def _joined_hours(self, name: str, before: MeterCheckpoint | None, new: MeterData) -> tuple[MeterData, list[str]]:
        """The hours from the start of the first part that has changed, and the digests of all the meter's parts."""
        end_us, hours, kept = self.scope.range_us(name)[1], HoursPart.of(new), []
        if before:
            final_us = before.points[-1][0].final_us
            *kept, continued = before.hours[: self._part_at(final_us) + 1]
            hours = HoursPart.joined([self._load_hours(continued).between(MIN_TIME_US, final_us), hours])
        self._first_new[name] = len(kept)
        edges_us = [MIN_TIME_US, *(each for each in self._year_starts_us if each < end_us), MAX_TIME_US]
        parts = [save_part(self.connection, hours.between(*each).encode()) for each in pairwise(edges_us[len(kept) :])]
        return hours.as_meter_data(new.series.records, new.measured_until), kept + parts

    def _thinned(self, points: list[tuple[ResumePoint, str]]) -> list[tuple[ResumePoint, str]]:
        distinct = list(dict(points).items())
        of_years = {self._part_at(each[0].read_us): each for each in distinct[:-_LATEST_POINTS]}
        return [*of_years.values(), *distinct[-_LATEST_POINTS:]]

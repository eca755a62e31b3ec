"""The rows of a table as readings: UTC times, and values in each meter's own unit."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cogenledger.ingest.files.blocks import block_columns, data_chunks
from cogenledger.ingest.files.headings import MeterNames, as_unit, without_suggestion
from cogenledger.ingest.files.layout import Layout, ValueColumn
from cogenledger.ingest.files.meter_reader import Bounds, Columns, MeterReader, Times, Values, duration
from cogenledger.ingest.files.numbers import read_numbers
from cogenledger.ingest.files.options import shown
from cogenledger.ingest.files.rows import Chunk, Table, filled, text_at, text_of
from cogenledger.ingest.files.stamps import TimeMeaning, restamped, wanted_stamp
from cogenledger.ingest.files.summary import MAX_LISTED, FileSummary, Rejection
from cogenledger.ingest.files.survey import Conventions
from cogenledger.ingest.files.time_columns import TimeColumns
from cogenledger.ingest.files.times import NO_OFFSET, read_time
from cogenledger.ingest.files.zones import RowOrder, to_utc
from cogenledger.metering.time import DAY_US, HOUR_US, SECOND_US

Indexes = NDArray[np.intp]
_Part = tuple[Indexes, Times, Times, Values]


@dataclass(frozen=True)
class _RowTimes:
    """The time of each row. `second_us` is later than `first_us` only in a repeated hour."""

    first_us: Times
    second_us: Times
    good: NDArray[np.bool_]


class Reader(MeterReader):
    """Reads a table that has one time in each row, or one for each tag."""

    def __init__(
        self,
        table: Table,
        layout: Layout,
        conventions: Conventions,
        names: MeterNames,
        bounds: Bounds,
        on_rejection: Callable[[Rejection], None] | None = None,
    ) -> None:
        indexes = [index for time in layout.times for index in time.indexes]
        notes = [note for meaning in conventions.meanings.values() for note in meaning.notes]
        summary = FileSummary.of(
            table,
            None,
            layout.header_line,
            [layout.headings[index] or f"#{index + 1}" for index in indexes],
            str(layout.zone),
            layout="wide" if layout.meter_index is None else "long",
            date_order=conventions.date_order,
            decimal=conventions.decimal,
            notes=list(dict.fromkeys([*table.notes, *notes, *layout.notes])),
            warnings=list(layout.warnings),
        )
        super().__init__(summary, names, conventions.statuses, bounds, on_rejection)
        self._table, self._layout, self._conventions = table, layout, conventions
        self._order = RowOrder()
        self._repeated: dict[str, list[tuple[Times, Times, Values]]] = defaultdict(list)
        self._stamps = {name: stamp for each in conventions.meanings.values() for name, stamp in each.stamps.items()}
        self._unmatched = dict.fromkeys(layout.unused[:MAX_LISTED] if layout.meter_index is None else ())
        self._has_skipped_time = False
        self._least_step_s = {name: each.least_step_s for each in conventions.meanings.values() for name in each.stamps}

    def _columns(self) -> Iterator[tuple[Columns, float]]:
        for chunk in data_chunks(self._table, self._layout, self._reject_row):
            yield self._restamped(self._read(chunk) if chunk.rows else {}), chunk.done
        # Only now is it known whether the file runs forwards or backwards.
        for meter, parts in self._repeated.items():
            yield self._restamped({meter: self._settle_repeated_hours(parts)}), 1.0
        if self._repeated and not self._order.is_sorted:
            self.summary.notes.append(
                "The rows are not in order of time. Where the clocks go back, the upper of two rows with the same "
                "time was taken as the earlier."
            )
        if self._has_skipped_time:
            self.summary.warnings.append(
                f"The file has a time that the clocks skip in {self._layout.zone}. If its clock keeps standard time or "
                "UTC all year, its times are read wrongly: name its zone with --timezone."
            )

    def _restamped(self, columns: Columns) -> Columns:
        plant, moved = self._names.plant, {}
        for name, (times_us, values) in columns.items():
            meter, stamp = plant.meters[name], self._stamps.get(name)
            if stamp and wanted_stamp(meter) not in (stamp, None):
                self._moved.add(name)
            moved[name] = restamped(times_us, meter, self._layout.zone, stamp), values
        return moved

    def _read(self, chunk: Chunk) -> Columns:
        layout, lines = self._layout, np.array(chunk.lines)
        value_columns = block_columns(self._table, layout, chunk, self._names)
        if chunk.headings and not value_columns:
            self._leave_unmatched(text_of(chunk.headings[1][layout.values[0].index]), len(lines))
        times_of = {time: self._times(chunk, time) for time in layout.times}
        self.summary.rows += int(np.any([times.good for times in times_of.values()], axis=0).sum())
        parts: dict[str, list[_Part]] = defaultdict(list)
        for column in value_columns:
            times, cells = times_of[column.time or layout.time], [row[column.index] for row in chunk.rows]
            numbers = read_numbers(cells, self._conventions.decimal)
            groups = list(self._groups(chunk, column, np.flatnonzero(times.good)))
            wanted = np.zeros(len(cells), dtype=np.bool_)
            for _, _, rows in groups:
                wanted[rows] = True
            for index in column.status_indexes:
                wanted &= self._good_statuses(layout.headings[index], [row[index] for row in chunk.rows], lines, wanted)
            numbers[~wanted] = np.nan
            for meter, unit, rows in groups:
                for at in rows[np.isnan(numbers[rows]) & wanted[rows]].tolist():
                    self._explain_missing(chunk.lines[at], meter, text_of(cells[at]))
                if problem := self._unit_problem(meter, unit, times.first_us[rows]):
                    self._reject_values(lines[rows][~np.isnan(numbers[rows])], meter, problem)
                else:
                    values = self._converted(lines[rows], numbers[rows], meter, unit)
                    parts[meter].append((rows, times.first_us[rows], times.second_us[rows], values))
        return {meter: self._outside_repeated_hours(meter, meter_parts) for meter, meter_parts in parts.items()}

    def _outside_repeated_hours(self, meter: str, parts: list[_Part]) -> tuple[Times, Values]:
        """A meter's readings in the file's order. Those in a repeated hour are kept until the end."""
        by_line = np.argsort(np.concatenate([part[0] for part in parts]), kind="stable")
        first_us, second_us, values = (np.concatenate(each)[by_line] for each in list(zip(*parts, strict=True))[1:])
        self._order.see(first_us)
        twice = first_us != second_us
        if twice.any():
            self._repeated[meter].append((first_us[twice], second_us[twice], values[twice]))
        return first_us[~twice], values[~twice]

    def _times(self, chunk: Chunk, time: TimeColumns) -> _RowTimes:
        zone, meaning = self._layout.zone, self._conventions.meanings.get(time, TimeMeaning({}))
        read = meaning.numbering.read if meaning.numbering else read_time
        texts = time.texts(chunk.rows, zone)
        numbered = {text: number for number, text in enumerate(dict.fromkeys(texts))}
        problems: dict[int, str] = {}
        parsed = []
        for text, number in numbered.items():
            try:
                parsed.append(read(text, self._conventions.date_order, zone))
            except ValueError as error:
                parsed.append((0, 0))
                problems[number] = str(error)
        wall_us, offset_us = np.array(parsed, dtype=np.int64).T
        local = offset_us == NO_OFFSET
        first_us, second_us = wall_us - offset_us, wall_us - offset_us
        first_us[local], second_us[local] = to_utc(wall_us[local], zone, meaning.at_ends)
        distinct = [text.replace("\t", " ") for text in numbered]
        for number in np.flatnonzero(first_us > second_us).tolist():
            problems[number] = f"{shown(distinct[number])} does not exist in {zone}: the clocks skip it"
            self._has_skipped_time = True
        if self._bounds.time_problem(int(first_us.min())) or self._bounds.time_problem(int(first_us.max())):
            for number, time_us in enumerate(first_us.tolist()):
                if number not in problems and (problem := self._bounds.time_problem(time_us)):
                    problems[number] = f"{shown(distinct[number])}: {problem}"
        index = np.array([numbered[text] for text in texts])
        good = ~np.isin(index, list(problems))
        if sums := self._sum_rows(chunk, time, wall_us[index], good):
            good[sums] = False
            for at in sums:
                self._reject_row(chunk.lines[at], "the row spans many of the other rows, so it is taken as their total")
        own = [column.index for column in self._layout.values if column.time == time]
        for at in np.flatnonzero(np.isin(index, list(problems))).tolist():
            row = chunk.rows[at]
            # A tag with its own time column may end before the others.
            if own and any(text_of(row[each]) for each in (time.date, *own)):
                self._pending.append((chunk.lines[at], None, problems[index[at]]))
            elif not own and filled(row):
                self._reject_row(chunk.lines[at], problems[index[at]])
        return _RowTimes(first_us[index], second_us[index], good)

    def _sum_rows(self, chunk: Chunk, time: TimeColumns, walls_us: Times, good: NDArray[np.bool_]) -> list[int]:
        """The rows whose start and end enclose three or more shorter rows, as those of a month's total do."""
        if time.other_end is None or self._layout.meter_index is not None:
            return []
        spans = {}
        for at in np.flatnonzero(good).tolist():
            with suppress(ValueError):
                text = text_at(chunk.rows[at], time.other_end)
                other_us = read_time(text, self._conventions.date_order, self._layout.zone)[0]
                spans[at] = sorted((int(walls_us[at]), other_us))
        if not spans:
            return []
        starts_us, ends_us = np.array(list(spans.values())).T
        # The clocks' change makes a row look an hour longer than it is.
        long = ends_us - starts_us > 2 * np.median(ends_us - starts_us) + HOUR_US
        short_us = np.sort(starts_us[~long])
        enclosed = np.searchsorted(short_us, ends_us) - np.searchsorted(short_us, starts_us)
        return [at for at, is_sum in zip(spans, long & (enclosed >= 3), strict=True) if is_sum]

    def _groups(self, chunk: Chunk, column: ValueColumn, rows: Indexes) -> Iterator[tuple[str, str | None, Indexes]]:
        """The rows of a column by meter and unit."""
        for name, of_meter in _split(chunk, self._layout.meter_index, rows):
            meter, unit = column.meter_and_unit(name, self._names)
            if meter is None:
                if name:
                    self._leave_unmatched(name, len(of_meter))
                else:
                    self._reject_values(np.array(chunk.lines)[of_meter], None, "the row names no meter")
                continue
            self._labels.setdefault(meter, name or column.heading or f"#{column.index + 1}")
            given = column.given_unit(name, meter, self._names)
            # One --unit cannot be true of rows that state different units.
            mixed = len(self._conventions.row_units.get(meter, ())) > 1
            for label, of_unit in _split(chunk, column.unit_index, of_meter):
                stated = label.strip("-")
                yield meter, given if given and not (mixed and as_unit(stated)) else stated or unit, of_unit

    def _unit_problem(self, meter: str, unit: str | None, times_us: Times) -> str | None:
        """Why a meter's values in some unit cannot be taken."""
        names, others = self._names, self._conventions.row_units.get(meter, set())
        direct = sorted(
            other for other in others if names.converts(other, meter) and not names.by_interval(other, meter)
        )
        try:
            names.conversion(unit, meter)
        except ValueError as error:
            cause = without_suggestion(error)
            if direct:
                return f"{cause}; only the rows in {direct[0]} are taken"
            return cause if as_unit(unit or "") else f"{cause}; give the unit with --unit"
        if not names.by_interval(unit, meter):
            return None
        if direct:
            return f"the value is in {unit}; only the rows in {direct[0]} are taken"
        interval_s, steps_s = names.plant.meters[meter].interval_s, np.diff(np.unique(times_us)) / SECOND_US
        if len(steps_s) and not 0.9 < steps_s.min() / interval_s < 1.1:
            return (
                f"{unit} converts only over the meter's `interval` of {duration(interval_s)}, but the rows are "
                f"{duration(steps_s.min())} apart"
            )
        return None

    def _settle_repeated_hours(self, parts: list[tuple[Times, Times, Values]]) -> tuple[Times, Values]:
        times_us, second_us, values = (np.concatenate(each) for each in zip(*parts, strict=True))
        order = np.sort(times_us)
        changes = np.searchsorted(order[1:][np.diff(order) > DAY_US], times_us, side="right")
        second = np.zeros(len(times_us), dtype=np.bool_)
        for change in np.unique(changes):
            own = changes == change
            second[own] = self._order.second_pass_with_end(times_us[own], second_us[own], self._layout.zone)
        return np.where(second, second_us, times_us), values


def _split(chunk: Chunk, index: int | None, rows: Indexes) -> Iterator[tuple[str, Indexes]]:
    """The given rows by the text in one of their columns."""
    if index is None:
        yield "", rows
        return
    groups = defaultdict(list)
    for at in rows.tolist():
        groups[chunk.rows[at][index]].append(at)
    for cell, members in groups.items():
        yield text_of(cell), np.array(members, dtype=np.intp)

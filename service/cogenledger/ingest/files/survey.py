"""A first pass over the whole file, so that whatever is in doubt is refused before anything is stored."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import product

from cogenledger.errors import UserError
from cogenledger.formats import listed
from cogenledger.ingest.files.blocks import block_columns, data_chunks, second_table
from cogenledger.ingest.files.column_units import later_units, unit_of_a_part
from cogenledger.ingest.files.dates import DateSurvey, possible_dates
from cogenledger.ingest.files.headings import VALUE_WORDS, MeterNames, as_unit, name_and_unit
from cogenledger.ingest.files.layout import Layout, ValueColumn
from cogenledger.ingest.files.numbers import DecimalSurvey, is_number
from cogenledger.ingest.files.one_meter import several_series
from cogenledger.ingest.files.options import ImportOptions, OptionNeededError, TableOptions, shown
from cogenledger.ingest.files.rows import Chunk, Row, Table, text_at, text_of
from cogenledger.ingest.files.stamps import StampSurvey, TimeMeaning
from cogenledger.ingest.files.statuses import Statuses, holds_statuses
from cogenledger.ingest.files.time_columns import TimeColumns
from cogenledger.ingest.files.times import split_time

MOST_UNITS = 20


@dataclass(frozen=True)
class Conventions:
    """`row_units` has the units that each meter's rows state in a column of units."""

    date_order: str | None
    decimal: str | None
    statuses: Statuses = field(default_factory=Statuses)
    meanings: dict[TimeColumns, TimeMeaning] = field(default_factory=dict)
    row_units: dict[str, set[str]] = field(default_factory=dict)


class _Survey:
    def __init__(self, table: Table, layout: Layout, names: MeterNames, options: ImportOptions) -> None:
        self._table, self._layout, self._names, self._options = table, layout, names, options
        self._dates, self._decimals, self._statuses = DateSurvey(), DecimalSurvey(), Statuses(options.good)
        self._stamps = {time: StampSurvey(time, layout.zone) for time in layout.times}
        self._units: dict[TimeColumns, dict[str, set[str | None]]] = {time: defaultdict(set) for time in layout.times}
        self._row_units: dict[str, set[str]] = defaultdict(set)
        self._series: dict[int, set[str]] = {index: set() for index in layout.series_indexes}

    def see(self, chunk: Chunk) -> None:
        for time in self._layout.times:
            self._see_dates(chunk, time)
        for column in block_columns(self._table, self._layout, chunk, self._names):
            rows = self._see_meters(chunk, column)
            if self._options.decimal is None:
                self._decimals.see([row[column.index] for row in chunk.rows], chunk.lines)
            for index in column.status_indexes:
                cells = (
                    row[index]
                    for row in rows
                    if row[column.index] != "" and row[(column.time or self._layout.time).date] != ""
                )
                self._statuses.see(self._layout.headings[index], cells)
        self._see_late_statuses(chunk)
        for index, seen in self._series.items():
            seen.update(filter(None, {text_at(row, index) for row in chunk.rows}))
            if len(seen) > 1:
                place = self._table.place(self._layout.header_line)
                raise several_series(place, self._layout.headings[index] or f"#{index + 1}", seen, self._options)

    def see_text(self, line: int, row: Row) -> None:
        """Refuse a later title or a footer whose unit would change a column that has none in its heading."""
        names = self._names
        units = [] if self._options.unit or self._layout.subheadings else later_units(row)
        for unit, column in product(units, self._layout.values):
            meter = column.meter
            if not meter or column.unit_index is not None or names.unit_within(column.heading, meter):
                continue
            if names.converts(unit, meter) and names.conversion(unit, meter) != names.conversion(column.unit, meter):
                place = self._table.place(line)
                raise second_table(place) if column.unit else unit_of_a_part(place, unit)

    def _see_late_statuses(self, chunk: Chunk) -> None:
        layout = self._layout
        for index in layout.undecided_indexes:
            texts = {text_at(row, index) for row in chunk.rows}
            if not any(map(is_number, texts)) and holds_statuses(texts):
                known = dict.fromkeys(each for column in layout.values for each in column.status_indexes)
                others = " ".join(f'--status-column "#{each + 1}"' for each in known)
                raise UserError(
                    f"{self._table.place(layout.header_line or 1)}: column #{index + 1} holds statuses far below its "
                    f"heading: {listed([*map(shown, sorted(filter(None, texts)))])}. If they are those of the values, "
                    f'give --status-column "#{index + 1}"{f" {others}".rstrip()}. If not, give '
                    f"{others or '--status-column none'}."
                )

    def _see_dates(self, chunk: Chunk, time: TimeColumns) -> None:
        cells = [row[time.date] for row in chunk.rows]
        first_lines = dict(zip(reversed(cells), reversed(chunk.lines), strict=True))
        by_date: dict[str, int] = {}
        for cell in dict.fromkeys(cells):
            by_date.setdefault(split_time(text_of(cell))[0], first_lines[cell])
        for date, line in by_date.items():
            self._dates.see(date, line)
        self._stamps[time].see(chunk.rows, by_date)
        if not all(map(possible_dates, by_date)):
            for cell, row, line in zip(cells, chunk.rows, chunk.lines, strict=True):
                if not text_of(cell)[:1].isdigit():
                    _refuse_other_headings(self._table.place(line), row, self._layout, self._names)

    def _see_meters(self, chunk: Chunk, column: ValueColumn) -> list[Row]:
        """Note the meters and units in a column. Returns the rows that belong to a meter."""
        name_index, unit_index = self._layout.meter_index, column.unit_index
        names = [""] * len(chunk.rows) if name_index is None else [row[name_index] for row in chunk.rows]
        if unit_index is None:
            pairs = {(name, "") for name in set(names)}
        else:
            pairs = {
                (name, text_of(label))
                for name, label in set(zip(names, (row[unit_index] for row in chunk.rows), strict=True))
            }
        unmatched = set()
        for name, label in pairs:
            meter, unit = column.meter_and_unit(text_of(name), self._names)
            if meter is None:
                unmatched.add(name)
            elif len(units := self._units[column.time or self._layout.time][meter]) < MOST_UNITS:
                stated = label.strip("-")
                units.add(column.given_unit(text_of(name), meter, self._names) or stated or unit)
                if stated and len(self._row_units[meter]) < MOST_UNITS:
                    self._row_units[meter].add(as_unit(stated) or stated)
        if not unmatched or not column.status_indexes:
            return chunk.rows
        return [row for row, name in zip(chunk.rows, names, strict=True) if name not in unmatched]

    def conventions(self) -> Conventions:
        table, options, plant = self._table, self._options, self._names.plant
        place = table.place(self._layout.header_line or 1)
        order, decimal = options.date_order or self._dates.order(table), options.decimal or self._decimals.mark(table)
        self._statuses.ask_about_unknown(place)
        meanings = {}
        for time, units in self._units.items():
            meanings[time] = self._stamps[time].meaning(
                place, {name: plant.meters[name] for name in units}, order, options
            )
            for name, own in units.items():
                unstamped = plant.meters[name].kind == "rate" and not meanings[time].stamps[name]
                if unstamped and all(self._names.by_interval(unit, name) for unit in own):
                    raise OptionNeededError(
                        f"{place}: {name} is a rate, and the file gives it amounts in {shown(min(map(str, own)))}. "
                        "Each time could be the start or the end of its interval.",
                        "stamp",
                        ["start", "end"],
                    )
        return Conventions(order, decimal, self._statuses, meanings, dict(self._row_units))


def survey(
    table: Table, layout: Layout, names: MeterNames, options: TableOptions, progress: Callable[[float], None]
) -> Conventions:
    """Settle the order of day and month, the decimal mark, the good statuses and what the times mean."""
    gathered = _Survey(
        table, layout, names, options if isinstance(options, ImportOptions) else ImportOptions(**options.given())
    )
    for chunk in data_chunks(table, layout, lambda line, reason: None, gathered.see_text):
        gathered.see(chunk)
        progress(chunk.done)
    return gathered.conventions()


def _refuse_other_headings(place: str, row: Row, layout: Layout, names: MeterNames) -> None:
    """Exports that were joined end to end may differ in the order or the units of their columns."""
    for column in layout.values:
        text = text_at(row, column.index)
        if text != column.heading and any(letter.isalpha() for letter in text):
            is_heading = names.match(text) if column.meter else name_and_unit(text, VALUE_WORDS)
            moved = column.heading and column.heading in map(text_of, row)
            if is_heading or moved:
                raise second_table(place)

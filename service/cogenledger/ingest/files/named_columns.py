"""A table with named columns that is read whole, such as a list of power plants.

One figure comes from the whole table, so a row that cannot be read refuses the file.
"""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from cogenledger.errors import UserError
from cogenledger.formats import listed
from cogenledger.ingest.files.dates import DateSurvey
from cogenledger.ingest.files.headings import as_unit, key, name_and_unit, without_suggestion
from cogenledger.ingest.files.numbers import DecimalSurvey, is_number, read_number
from cogenledger.ingest.files.options import TableOptions, shown
from cogenledger.ingest.files.rows import Cell, Row, Table, filled, text_at, text_of
from cogenledger.ingest.files.tables import NoTableError, open_table
from cogenledger.ingest.files.times import split_time
from cogenledger.plant import units

TOTALS = {"total", "totals", "sum", "subtotal", "grandtotal"}
BLANK = ("", "-")
YEAR = re.compile(r"(?:FY ?)?((?:19|20|21)\d\d)(?:[.,]0+|\s?[-/\N{EN DASH}]\s?(\d\d|\d{4}))?", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """`headings` gives each column's spellings, and `units` the unit into which a column of numbers is converted."""

    headings: Mapping[str, str]
    units: Mapping[str, str]
    required: Collection[str]
    example: str

    @cached_property
    def by_key(self) -> dict[str, str]:
        return {key(heading): column for column, headings in self.headings.items() for heading in headings.split()}


class _Header(NamedTuple):
    line: int
    last_line: int
    cells: list[str]
    indexes: dict[str, int]
    scales: dict[str, float]


@dataclass
class Record:
    """A row. A column that the table lacks reads as empty."""

    line: int
    cells: dict[str, Cell]
    scales: Mapping[str, float]
    decimal: str | None = None

    def text(self, column: str) -> str:
        text = text_of(self.cells.get(column, ""))
        return "" if text in BLANK else text

    def number(self, column: str) -> float | None:
        """A number of zero or more, in the column's standard unit."""
        if not self.text(column):
            return None
        cell = self.cells[column]
        cell = cell.strip().removesuffix("%") if column.endswith("efficiency") and isinstance(cell, str) else cell
        value = read_number(cell, self.decimal) * self.scales.get(column, 1)
        if not 0 <= value < 1e15:
            raise ValueError(f"{column} is {shown(self.cells[column])}. Write a number, zero or more")
        return value

    def years(self) -> tuple[int, int] | None:
        """The calendar years in which the row's `year` starts and ends: 2018 and 2019 for `2018-19`."""
        if "year" not in self.cells:
            return None
        match = YEAR.fullmatch(self.text("year"))
        if not match or (match[2] and not str(int(match[1]) + 1).endswith(match[2])):
            raise ValueError(f"year is {shown(self.cells['year'])}. Write a year such as 2024 or 2023-24")
        return int(match[1]), int(match[1]) + bool(match[2])


@dataclass
class Records:
    table: Table
    header_line: int
    columns: set[str]
    rows: list[Record]
    date_order: str | None
    warnings: list[str]

    @contextmanager
    def at(self, record: Record) -> Iterator[None]:
        """Gives a ValueError the row's place."""
        try:
            yield
        except ValueError as error:
            raise UserError(f"{self.table.place(record.line)}: {error}.") from None


def read_records(
    path: Path, options: TableOptions, columns: Columns, dates: Collection[str] = (), words: Collection[str] = ()
) -> Records:
    """The rows below the headings, without those of totals.

    `dates` names the columns that hold dates or times. `words` are names expected in the file, to tell its code page.
    """
    with open_table(path, str(path), options, words, lambda table: _find_header(table, columns)) as (table, header):
        rows = [(line, row) for line, row in table.rows() if line > header.last_line]
    ignored = [shown(text) for index, text in enumerate(header.cells) if text and index not in header.indexes.values()]
    warnings = [f"{table.name}: these columns are not used: {listed(ignored)}."] if ignored else []
    warnings += [f"{table.name}: {note}" for note in table.notes]
    records = []
    for line, row in rows:
        if list(map(text_of, row)) == header.cells or all(text_of(cell) in BLANK for cell in row):
            continue
        check_width(table, line, row, filled(header.cells), max(header.indexes.values()) + 1)
        cells = {column: row[index] if index < len(row) else "" for column, index in header.indexes.items()}
        if is_total(cells.get("name", "")) or is_total(row[0]):
            warnings.append(f"{table.place(line)}: the row of totals is left out.")
        else:
            records.append(Record(line, cells, header.scales))
    decimals, survey, lines = DecimalSurvey(), DateSurvey(), [record.line for record in records]
    for column in header.scales:
        decimals.see([record.cells[column] for record in records], lines)
    decimal = options.decimal or decimals.mark(table)
    for record in records:
        record.decimal = decimal
        for column in dates:
            survey.see(split_time(record.text(column))[0], record.line)
    order = options.date_order or survey.order(table)
    return Records(table, header.line, set(header.indexes), records, order, warnings)


def is_total(cell: Cell) -> bool:
    return isinstance(cell, str) and not cell[:1].isdigit() and key(cell) in TOTALS


def check_width(table: Table, line: int, row: Row, most: int, least: int) -> None:
    """Refuse a line of a text file whose cells cannot be matched to the headings."""
    if table.sheet is None and (filled(row) > most or len(row) < least):
        raise UserError(
            f"{table.place(line)}: the row has {len(row)} cells and the headings {most}. "
            "Give it one for each, and put quotes round a cell that has the delimiter in it."
        )


def _find_header(table: Table, columns: Columns) -> _Header:
    head, known = table.head(), columns.by_key
    for at, (line, row) in enumerate(head):
        headings = list(map(text_of, row))
        recognised = [(index, *named) for index, text in enumerate(headings) if (named := name_and_unit(text, known))]
        indexes = {known[name]: index for index, name, _ in recognised}
        if not set(columns.required) <= indexes.keys():
            continue
        place = table.place(line)
        if len(indexes) < len(recognised):
            twice = [shown(headings[index]) for index, name, _ in recognised if indexes[known[name]] != index]
            raise UserError(
                f"{place}: another column holds the same as {twice[0]}. Keep one of each, and give each year its "
                "own rows."
            )
        next_line, below = head[min(at + 1, len(head) - 1)]
        has_units = not any(map(is_number, below)) and any(as_unit(text_of(cell)) for cell in below)
        scales = {}
        for index, name, unit in recognised:
            if (column := known[name]) in columns.units:
                stated = [text for text in (unit, text_at(below, index) if has_units else "") if text and text != "-"]
                heading = f"{place}: column {shown(headings[index])}"
                scales[column] = scale_to(columns.units[column], stated, heading, column)
        return _Header(line, next_line if has_units else line, headings, indexes, scales)
    wanted = " and ".join(f"`{column}`" for column in columns.required)
    raise NoTableError(f"{table.name}: no row has the headings {wanted}. {columns.example}")


def scale_to(target: str, stated: list[str], place: str, column: str) -> float:
    """The factor from the unit that a column states, in its heading or below it, to `target`."""
    cure = f"Head it like `{column} ({target})`"
    try:
        scales = {units.factor(as_unit(unit) or unit, target) for unit in stated}
    except ValueError as error:
        raise UserError(f"{place}: {without_suggestion(error)}. {cure}.") from None
    if len(scales) != 1:
        raise UserError(f"{place} has {'two units' if scales else 'no unit'}. {cure}.")
    return scales.pop()

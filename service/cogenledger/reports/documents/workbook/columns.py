"""The sheets that have a column for each figure: by day, by hour and by month."""

from collections.abc import Callable, Iterator
from datetime import date
from typing import Any

import numpy as np

from cogenledger.metering.time import from_us
from cogenledger.methodologies.figures import Figure
from cogenledger.reports.documents.workbook.book import DAY, Book, Cell, shown
from cogenledger.reports.documents.workbook.layout import FIRST_ROW, HOURLY_SHEETS
from cogenledger.reports.report_data import month, year

_WIDTH = 24
_KINDS = {"meter": "From the readings", "parameter": "From Parameters", "calendar": "From the calendar"}


def _headings(book: Book, name: str, figures: list[Figure], first: str, second: str) -> Any:
    sheet = book.sheet(name, [22 if name in HOURLY_SHEETS else 12, 10, *[_WIDTH] * len(figures)], (FIRST_ROW, 2))
    rows: list[tuple[float, str, list[str], list[Cell]]] = [
        (26, "subhead", ["Equation", ""], [Cell(f.equation or _KINDS.get(f.origin), "column_note") for f in figures]),
        (62, "head", ["Figure", ""], [Cell(f.label, "column_head") for f in figures]),
        (26, "subhead", ["Symbol", ""], [Cell(f.id.replace(",", ", "), "column_note") for f in figures]),
        (15, "total", ["Period", ""], [book.over(f, book.period, "total", name) for f in figures]),
        (15, "subhead", [first, second], [Cell(f.unit or "-", "column_note") for f in figures]),
    ]
    for row, (height, style, left, cells) in enumerate(rows):
        sheet.set_row(row, height)
        book.write(sheet, row, [*(Cell(text, style) for text in left), *cells])
    return sheet


def _steps(book: Book, hourly: bool) -> Iterator[tuple[int, Cell, bool, dict[str, int]]]:
    """For each row: its position in the calculation, its time, whether it is in the period, and the rows it names."""
    days, day_row, hour_row = book.days, FIRST_ROW + 1 - book.days_left_out, FIRST_ROW + 1 - book.hours_left_out
    if hourly:
        for index in range(book.hours_left_out, len(days.day_of_hour)):
            start = from_us(int(days.hour_edges[index])).astimezone(book.report.plant.zone).isoformat(" ", "minutes")
            day = int(days.day_of_hour[index])
            yield index, Cell(start), day in book.period, {"r": hour_row + index, "d": day_row + day}
        return
    for index in range(book.days_left_out, len(days.days)):
        rows = {"r": day_row + index, "p": day_row + index - 1}
        rows |= {"a": hour_row + book.first_hours[index], "z": hour_row + book.first_hours[index + 1] - 1}
        yield index, Cell(days.days[index], shown=DAY), index in book.period, rows


def write_steps(book: Book, name: str) -> None:
    """A sheet by day or by hour."""
    figures, hourly = book.layout.sheets[name], name in HOURLY_SHEETS
    sheet = _headings(book, name, figures, "Hour from" if hourly else "Day", "Part")
    columns = []
    for figure in figures:
        values = book.values(figure)
        fixed = np.broadcast_to(book.layout.not_live.get(figure, False), len(values))
        columns.append((book.layout.formula(figure), values, fixed, shown(figure)))
    for index, time, counts, rows in _steps(book, hourly):
        style = "text" if counts else "lead_in"
        cells = [time._replace(style=style), Cell("period" if counts else "lead-in", style)]
        for formula, values, fixed, number_format in columns:
            if book.brings_forward and not counts:
                cells.append(Cell(float(values[index]), "fixed", number_format))
            elif formula is None or fixed[index]:
                cells.append(Cell(float(values[index]), "fixed" if formula else "input", number_format))
            else:
                cells.append(Cell(float(values[index]), style, number_format, formula.format_map(rows)))
        book.write(sheet, rows["r"] - 1, cells)


def write_sums(book: Book, name: str, figures: list[Figure], *, daily: bool = False) -> None:
    """Some figures for each month and calendar year of the period, or for each of its days."""
    sheet, row = _headings(book, name, figures, "Day" if daily else "Month, year", "Days"), FIRST_ROW
    labels: list[Callable[[date], str]] = [date.isoformat] if daily else [month, year]
    for label in labels:
        style = "bold" if label is year else "text"
        for title, days in book.report.groups(label).items():
            cells = [None if label is year and f.over == "last" else book.over(f, days, style) for f in figures]
            book.write(sheet, row, [Cell(title, style), Cell(len(days), style), *cells])
            row += 1

"""Cells and their styles. Whether a cell is text, an input or a formula is always said, never guessed from its text."""

import textwrap
from collections.abc import Iterable, Sequence
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import xlsxwriter

from cogenledger.methodologies.figures import Figure
from cogenledger.reports.documents.workbook.layout import FIRST_ROW, SCALAR_SHEETS, Layout
from cogenledger.reports.report_data import ReportData

_STYLES: dict[str, dict[str, Any]] = {
    "text": {},
    "wrap": {"text_wrap": True},
    "title": {"bold": True, "font_size": 15},
    "bold": {"bold": True},
    "head": {"bold": True, "bg_color": "#DDE5EE", "text_wrap": True},
    "subhead": {"bg_color": "#DDE5EE", "text_wrap": True, "font_size": 9},
    "column_head": {"bold": True, "bg_color": "#DDE5EE", "text_wrap": True, "align": "right", "indent": 1},
    "column_note": {"bg_color": "#DDE5EE", "text_wrap": True, "font_size": 9, "align": "right", "indent": 1},
    "total": {"bold": True, "bg_color": "#EEF2F6"},
    "input": {"font_color": "#0000C0", "bg_color": "#FFF9E0"},
    "fixed": {"font_color": "#7A3E00", "bg_color": "#FCE4D0"},
    "lead_in": {"font_color": "#707070", "italic": True},
    "link": {"font_color": "#0B5394", "underline": True},
}
AMOUNT, WHOLE, PLAIN, DAY, TEXT = "#,##0.000", "#,##0", "General", "yyyy-mm-dd", "text"
LINE_POINTS = 15


class Cell(NamedTuple):
    """A formula's `value` is its cached result."""

    value: str | float | date | None
    style: str = "text"
    shown: str = PLAIN
    formula: str | None = None
    link: str | None = None


def shown(figure: Figure) -> str:
    """A number format that suits a figure's size."""
    values = np.abs(np.asarray(figure.value, dtype=np.float64))
    if figure.unit != "tCO2" and (values == values.round()).all():
        return WHOLE
    return (
        AMOUNT if figure.unit == "tCO2" or values.max() >= 10 else "0.000000" if values.max() >= 1e-3 else "0.000E+00"
    )


def height(text: str, width: float) -> int:
    """The height of a row in which a text wraps. Not every spreadsheet program works that out by itself."""
    return LINE_POINTS * min(max(len(textwrap.wrap(text, int(width))), 1), 27)


class Book:
    """Each sheet must be written from the top down: its rows go straight to a file."""

    def __init__(self, workbook: xlsxwriter.Workbook, report: ReportData) -> None:
        self.workbook, self.report, self.layout = workbook, report, Layout(report.calculation)
        self.days = report.calculation.days
        self.period = range(report.lead_in, len(self.days.days))
        #: The position of each day's first hour, and one more for the end.
        self.first_hours = np.searchsorted(self.days.hour_edges, self.days.day_edges).tolist()
        #: A seal has one fixed row in place of the lead-in days, since the workbooks of earlier seals have those.
        self.brings_forward = bool(report.lead_in and report.statement.seal and report.statement.format > 2)
        #: How many of the calculation's first days, and of its first hours, have no row.
        self.days_left_out = report.lead_in - 1 if self.brings_forward else 0
        self.hours_left_out: int = self.first_hours[report.lead_in] if self.brings_forward else 0
        self._shown = {figure: shown(figure) for figure in self.layout.places}
        self._formats: dict[tuple[str, str], Any] = {}

    def sheet(self, name: str, widths: Sequence[float], frozen: tuple[int, int] | None = None) -> Any:
        sheet = self.workbook.get_worksheet_by_name(name)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        if frozen:
            sheet.freeze_panes(*frozen)
        sheet.set_landscape()
        sheet.set_paper(9)
        if sum(widths) < 220:
            sheet.fit_to_pages(1, 0)
        return sheet

    def style(self, style: str, number_format: str = TEXT) -> Any:
        if (key := (style, number_format)) not in self._formats:
            more: dict[str, Any] = {"num_format": number_format, "valign": "top"}
            if number_format in (TEXT, DAY):
                more |= {"num_format": DAY if number_format == DAY else PLAIN, "align": "left"}
            else:
                more |= {"align": "right", "indent": 1}
            self._formats[key] = self.workbook.add_format(more | _STYLES[style])
        return self._formats[key]

    def write(self, sheet: Any, row: int, cells: Iterable[Cell | str | None]) -> None:
        for column, given in enumerate(cells):
            cell = given if isinstance(given, Cell) else Cell(given, "wrap")
            value = cell.value
            style = self.style(cell.style, TEXT if value is None or isinstance(value, str) else cell.shown)
            if cell.formula:
                sheet.write_formula(row, column, cell.formula, style, value)
            elif cell.link:
                sheet.write_url(row, column, f"internal:{cell.link}", style, value)
            elif not value and not isinstance(value, int | float):
                sheet.write_blank(row, column, None, style)
            elif isinstance(value, str):
                # XlsxWriter passes text that looks like its own rich-text markup through unescaped.
                sheet.write_string(row, column, f" {value}" if value.startswith("<r>") else value, style)
            elif isinstance(value, date):
                sheet.write_datetime(row, column, value, style)
            else:
                sheet.write_number(row, column, value, style)

    def table(self, name: str, columns: dict[str, float], rows: Iterable[Sequence[Cell | str | None]]) -> None:
        """A sheet with one row of headings, each with its column's width."""
        sheet, row = self.sheet(name, list(columns.values()), (1, 1)), 0
        self.write(sheet, 0, (Cell(heading, "head") for heading in columns))
        for row, cells in enumerate(rows, 1):
            texts = (
                (cell, width) for cell, width in zip(cells, columns.values(), strict=False) if isinstance(cell, str)
            )
            sheet.set_row(row, max((height(*each) for each in texts), default=LINE_POINTS))
            self.write(sheet, row, cells)
        sheet.autofilter(0, 0, row, len(columns) - 1)

    def values(self, figure: Figure) -> Any:
        """A figure's value in each row of its column."""
        count = len(self.days.hour_edges if figure.hourly else self.days.day_edges) - 1
        return np.broadcast_to(np.asarray(figure.value, dtype=np.float64), count)

    def over(self, figure: Figure, days: range, style: str = "text", seen_from: str = "") -> Cell:
        """A figure over some days: their sum, their mean, or the last of them."""
        layout = self.layout
        if layout.places[figure].sheet in SCALAR_SHEETS:
            return Cell(float(figure.value), style, self._shown[figure], f"={layout.address(figure, '', seen_from)}")
        start, stop = (self.first_hours[each] if figure.hourly else each for each in (days.start, days.stop))
        top = FIRST_ROW - (self.hours_left_out if figure.hourly else self.days_left_out)
        values, last = self.values(figure)[start:stop], str(top + stop)
        cells = layout.cells(figure, str(top + start + 1), last, seen_from)
        if figure.over == "sum":
            return Cell(float(values.sum()), style, self._shown[figure], f"=SUM({cells})")
        if figure.over == "last":
            return Cell(float(values[-1]), style, self._shown[figure], f"={layout.address(figure, last, seen_from)}")
        formula = f"=AVERAGE({cells})"
        if figure.known is not None:
            formula, values = f'=IFERROR(AVERAGEIF({cells},"<>0"),0)', values[values != 0]
        mean = float(values.mean()) if len(values) else 0.0
        return Cell(mean, style, AMOUNT if self._shown[figure] == WHOLE else self._shown[figure], formula)

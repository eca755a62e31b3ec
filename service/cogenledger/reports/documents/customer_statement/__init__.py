"""A customer's statement of energy and CO2 as a document, and as a table.

The dashboard, the HTML file and the PDF all show `body.html`, so it may use only what `documents.pdf.markup` lists.
"""

from collections.abc import Iterator, Sequence
from datetime import date, datetime
from functools import cache
from typing import IO, Literal

import jinja2

from cogenledger import formats
from cogenledger.csv_text import csv_pieces
from cogenledger.metering.time import ONE_DAY
from cogenledger.performance.customer_statement import CustomerStatement
from cogenledger.plant.values import add_months
from cogenledger.reports.documents import monitoring
from cogenledger.reports.documents.pdf import write_pdf

#: The steps of the method that the table has, with the names of their columns.
_STEP_COLUMNS = {
    "measured_share": "factors_measured_share",
    "electricity_mwh": "electricity_per_mwh_of_output",
    "heat_mwh": "heat_per_mwh_of_output",
    "co2_t": "t_per_mwh_of_output",
    "electricity_efficiency": "electricity_efficiency",
    "heat_efficiency": "heat_efficiency",
    "heat_share": "heat_share",
    "chiller_cop": "chiller_cop",
    "scale": "scale",
}
_LINE_COLUMNS = ("facility", "carrier", "energy_mwh", "measured_share", "t_per_mwh", "co2_t")


def whole_months(first: date, last: date) -> int | None:
    """1 for a calendar month, 12 for a calendar year, and None for any other period."""
    lengths = (1, 12) if first.month == 1 else (1,)
    return next((n for n in lengths if first.day == 1 and add_months(first, n) == last + ONE_DAY), None)


def period_title(first: date, last: date) -> str:
    months = whole_months(first, last)
    if months is None:
        return f"{formats.day(first)} to {formats.day(last)}"
    return formats.month(first) if months == 1 else str(first.year)


def _number(value: float | None, decimals: int) -> str:
    """With a plain minus sign, which every font has."""
    return "not known" if value is None else formats.number(value, decimals).replace("\N{MINUS SIGN}", "-")


@cache
def _environment() -> jinja2.Environment:
    # The monitoring report's templates supply the style sheet.
    loader = jinja2.ChoiceLoader([jinja2.PackageLoader(name, "templates") for name in (__name__, monitoring.__name__)])
    environment = jinja2.Environment(
        loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "number": _number,
        "percent": formats.percent,
        "words": formats.words,
        "day": formats.day,
        "month": lambda key: formats.month(date.fromisoformat(f"{key}-01")),
    }
    return environment


def _render(template: str, statement: CustomerStatement, made_at: datetime) -> str:
    title = period_title(statement.first, statement.last)
    return _environment().get_template(template).render(own=statement, made_at=made_at, period=title)


def body_html(statement: CustomerStatement, made_at: datetime) -> str:
    """`made_at` is in plant time."""
    return _render("body.html", statement, made_at)


def write(
    statement: CustomerStatement, kind: Literal["pdf", "csv", "html"], target: IO[bytes], made_at: datetime
) -> list[str]:
    """Write the statement as a file. Returns the characters that no font on this system could print in a PDF."""
    if kind == "csv":
        target.writelines(piece.encode() for piece in csv_pieces(_rows(statement)))
        return []
    html = _render("file.html", statement, made_at)
    if kind == "html":
        target.write(html.encode())
        return []
    footer = f"{period_title(statement.first, statement.last)} · {statement.status} · {statement.customer}"
    return write_pdf(html, target, footer=footer, made_at=made_at)


def _rows(own: CustomerStatement) -> Iterator[Sequence[object]]:
    """A row for each line. Each has the status and the notes, so that none is lost when rows are copied elsewhere."""
    yield "plant", "customer", "from", "to", *_LINE_COLUMNS, *_STEP_COLUMNS.values(), "status", "notes"
    methods, notes = {each.facility: each for each in own.methods}, " ".join(own.missing + own.provisional_reasons)
    for line in own.lines:
        figures = [getattr(line, key) for key in _LINE_COLUMNS]
        steps = [getattr(methods[line.facility], key) for key in _STEP_COLUMNS]
        yield own.plant, own.customer, own.first, own.last, *figures, *steps, own.status.lower(), notes

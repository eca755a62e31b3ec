"""The tally of any period, and the pages that trace each of its figures to the meters."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from fastapi import APIRouter, Response
from pydantic import BaseModel

from cogenledger.errors import NotFoundError
from cogenledger.http_common.downloads import columns_of, csv_response
from cogenledger.jobs.site import Site
from cogenledger.metering.time import ONE_DAY
from cogenledger.methodologies.explanation import Explanation, explain, figures_of
from cogenledger.methodologies.figures import Figure, in_order
from cogenledger.methodologies.registry import TERM_NAMES
from cogenledger.methodologies.tally import CAUSES, Adjustment
from cogenledger.services.accounting_rules import compare_rules
from cogenledger.services.tally import Breakdown, CapUse, SeriesRow, default_period, open_ledger
from cogenledger.web.context import Viewer
from cogenledger.web.paging import choice, paged

router = APIRouter()

_BREAKDOWNS: dict[Breakdown, str] = {
    "month": "Month",
    "day": "Day",
    "year": "Crediting year",
    "calendar_year": "Calendar year",
    "customer": "Customer",
    "facility": "Facility",
}
_SIGNS = {"*": "\N{MULTIPLICATION SIGN}", "-": "\N{MINUS SIGN}", "/": "\N{DIVISION SIGN}"}
_SHOWN_ADJUSTMENTS = 100


@dataclass
class Loss:
    """What one cause did to one meter. `lost_t` is the estimate of what a sound meter would have added."""

    meter: str
    cause: str
    times: int = 0
    hours: float = 0.0
    tonnes: float = 0.0
    lost_t: float = 0.0


@dataclass(frozen=True)
class Losses:
    to_gaps_t: float
    to_calibration_t: float
    rows: list[Loss]


def losses(adjustments: Iterable[Adjustment]) -> Losses:
    """The adjustments by meter and cause, the costliest first."""
    rows: dict[tuple[str, str], Loss] = {}
    totals: dict[bool, float] = defaultdict(float)
    for each in adjustments:
        row = rows.setdefault((each.meter, each.cause), Loss(each.meter, CAUSES[each.cause]))
        row.times += 1
        row.hours += each.hours
        row.tonnes += each.tonnes
        row.lost_t += each.recoverable_t
        totals[each.cause.endswith("calibration")] += each.recoverable_t
    return Losses(totals[False], totals[True], sorted(rows.values(), key=lambda row: -row.lost_t))


def presets(site: Site) -> dict[str, tuple[date, date]]:
    """The periods that people ask for most. Days before the first counted day are left out."""
    start, (year, today) = site.plant.first_day, default_period(site, None, None)
    month = today.replace(day=1)
    periods = {
        "This month": (month, today),
        "Last month": ((month - ONE_DAY).replace(day=1), month - ONE_DAY),
        "This crediting year": (year, today),
        "Last crediting year": (site.plant.period.year_of(year - ONE_DAY)[0], year - ONE_DAY),
        "Since the start": (start, today),
    }
    return {name: (max(first, start), last) for name, (first, last) in periods.items() if last >= start}


@router.get("/tally")
def tally(context: Viewer) -> Response:
    site = context.site
    if site.plant.methodology is None:
        return context.page("no_methodology.html", title="Tally")
    period: tuple[date | None, date | None] = (None, None)
    with context.attempt():
        period = default_period(site, *context.days())
    breakdowns = dict(list(_BREAKDOWNS.items())[: None if site.plant.customers else -2])
    by = choice(context, "by", list(breakdowns))
    with open_ledger(site, *period) as ledger:
        totals, rows, caps = ledger.tally(), ledger.series(by), ledger.caps()
    return context.page(
        "tally.html",
        tally=totals,
        by=by,
        breakdowns=breakdowns,
        rows=paged(context, rows, 130),
        bars={"x": [row.name or "No customer" for row in rows], "y": [row.reductions_t for row in rows], "by": by},
        caps=caps,
        losses=losses(totals.adjustments),
        latest=totals.adjustments[::-1][:_SHOWN_ADJUSTMENTS],
        causes=CAUSES,
        terms=TERM_NAMES,
        presets=presets(site),
    )


@router.get("/tally/rules")
def accounting_rules(context: Viewer) -> Response:
    if context.site.plant.methodology is None:
        return context.page("no_methodology.html", title="Accounting rules")
    return context.page("accounting_rules.html", compared=compare_rules(context.site))


@router.get("/tally/download")
def download(context: Viewer) -> Response:
    table, by = context.text("table"), choice(context, "table", list(_BREAKDOWNS))
    with open_ledger(context.site, *context.days()) as ledger:
        rows: Sequence[BaseModel]
        if table == "caps":
            rows = ledger.caps()
        elif table == "adjustments":
            rows = ledger.tally().adjustments
        else:
            table, rows = by, ledger.series(by)
        columns = columns_of({"caps": CapUse, "adjustments": Adjustment}.get(table, SeriesRow))
        return csv_response(f"tally-{table}-{ledger.first}-{ledger.last}", rows, columns)


def formula_parts(figure: Explanation) -> list[tuple[str, Explanation | None]]:
    """A formula in pieces: each of its inputs, and the signs between them."""
    inputs = {each.id: each for each in figure.inputs}
    names = "|".join(map(re.escape, sorted(inputs, key=len, reverse=True))) or "(?!)"
    return [
        (piece, inputs[piece])
        if piece in inputs
        else (re.sub(r"(?<= )[*/-](?= )", lambda m: _SIGNS[m[0]], piece), None)
        for piece in re.split(rf"(?<!\w)({names})(?![\w\[])", figure.formula or "")
    ]


@router.get("/tally/explain")
def explain_figure(context: Viewer) -> Response:
    with open_ledger(context.site, *context.days()) as ledger:
        calculation = ledger.calculation()
    figure = explain(calculation, ledger.first, ledger.last, context.text("figure") or "ER", 1)
    known = figures_of(calculation)
    behind = {step.meter for step in in_order(known[figure.id]) if isinstance(step, Figure) and step.meter}
    return context.page(
        "explain.html",
        first=ledger.first,
        last=ledger.last,
        figure=figure,
        formula=formula_parts(figure),
        trail=[known[each] for each in context.request.query_params.getlist("via")[:40] if each in known],
        meters=[name for name in ledger.in_force.plant.meters if name in behind],
    )


@router.get("/tally/parts")
def parts(context: Viewer) -> Response:
    """The figures that make up a customer's or a facility's row."""
    by, name = choice(context, "by", ["customer", "facility"]), context.text("name")
    with open_ledger(context.site, *context.days()) as ledger:
        calculation = ledger.calculation()
    lines = [line for line in calculation.lines if getattr(line, by) == name]
    if not lines:
        raise NotFoundError(f"The tally has no {by} {name[:100]!r}.")
    figures = [explain(calculation, ledger.first, ledger.last, line.tonnes.id, 0) for line in lines]
    return context.page("parts.html", first=ledger.first, last=ledger.last, by=by, name=name, figures=figures)

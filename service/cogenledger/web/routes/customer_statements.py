"""All customers' CO2 for a period, and each one's statement."""

from datetime import date
from typing import Any

from fastapi import APIRouter, Response

from cogenledger.http_common.downloads import csv_response, file_response
from cogenledger.metering.time import ONE_DAY
from cogenledger.plant.values import add_months
from cogenledger.services import customer_statements as statements
from cogenledger.services.customer_statements import MEDIA_TYPES, Statements
from cogenledger.services.efficiency import PerformanceView, open_performance
from cogenledger.web.context import PageContext, Viewer
from cogenledger.web.paging import choice

router = APIRouter(prefix="/performance/statements")


def _period(context: PageContext) -> tuple[date, date]:
    return statements.parse_period(context.site, *map(context.text, ("period", "from", "to")))


def _period_or_default(context: PageContext) -> tuple[date, date]:
    with context.attempt():
        return _period(context)
    return statements.parse_period(context.site, None)


def _choices(context: PageContext, view: PerformanceView) -> dict[str, Any]:
    """What the links to other periods need: the years with data, and the months of the year that is shown."""
    today, year, key = context.site.today(), view.last.year, statements.period_key(view.first, view.last)
    since, until = view.stored_days() or (today, today)
    months = [date(year, month, 1) for month in range(1, 13)]
    return {
        "key": key,
        "query": {"from": view.first, "to": view.last} if "_" in key else {"period": key},
        "period_title": statements.period_title(view.first, view.last),
        "year": year,
        "years": sorted({*range(since.year, until.year + 1), year, today.year}),
        "months": [(each, each <= today and add_months(each, 1) - ONE_DAY >= since) for each in months],
    }


@router.get("")
def all_customers(context: Viewer) -> Response:
    with open_performance(context.site, *_period_or_default(context)) as view:
        totals, choices = Statements(view).all(), _choices(context, view)
    return context.page("customer_statements.html", totals=totals, **choices)


@router.get(".csv")
def download_all(context: Viewer) -> Response:
    totals = statements.all_statements(context.site, *_period(context))
    return csv_response("statements", totals.rows(), statements.TABLE_COLUMNS)


@router.get("/{customer}")
def one_customer(customer: str, context: Viewer) -> Response:
    with open_performance(context.site, *_period_or_default(context)) as view:
        statement, choices = Statements(view).of(customer), _choices(context, view)
    body = statements.statement_body(context.site, statement)
    return context.page("customer_statement.html", statement=statement, document=body, **choices)


@router.get("/{customer}/download")
def download(customer: str, context: Viewer) -> Response:
    site, kind = context.site, choice(context, "format", list(MEDIA_TYPES))
    file = statements.statement_file(site, statements.statement_of(site, customer, *_period(context)), kind)
    return file_response(file.name, file.content, MEDIA_TYPES[kind])

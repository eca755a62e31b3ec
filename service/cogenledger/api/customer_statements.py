"""Each customer's energy and CO2."""

from datetime import date
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, Query, Request, Response

from cogenledger.api.deps import FreshSite, TheRange
from cogenledger.api.pages import OR_CSV, WantsCsv
from cogenledger.http_common.downloads import csv_response, file_response
from cogenledger.http_common.parameters import TheSite
from cogenledger.performance.customer_statement import CustomerStatement
from cogenledger.services import customer_statements as statements
from cogenledger.services.customer_statements import MEDIA_TYPES, AllStatements, FileKind

router = APIRouter(prefix="/statements", tags=["efficiency"])


def _period(
    site: FreshSite,
    span: TheRange,
    period: Annotated[
        str | None, Query(description="A month or a year, instead of `from` and `to`. Default: last month")
    ] = None,
) -> tuple[date, date]:
    return statements.parse_period(site, period, span.start, span.end)


ThePeriod = Annotated[tuple[date, date], Depends(_period)]


@router.get("", response_model=AllStatements, responses=OR_CSV)
def all_statements(site: TheSite, period: ThePeriod, csv: WantsCsv) -> AllStatements | Response:
    """Every customer's total, beside the grid's and the plant's own. Together they are the fuel's CO2."""
    totals = statements.all_statements(site, *period)
    return csv_response("statements", totals.rows(), statements.TABLE_COLUMNS) if csv else totals


@router.get(
    "/{customer}",
    response_model=CustomerStatement,
    responses={200: {"content": {each: {} for each in MEDIA_TYPES.values()}}},
)
def one_statement(
    customer: str,
    site: TheSite,
    period: ThePeriod,
    request: Request,
    format: Annotated[Literal["json", FileKind] | None, Query(description="Or send `Accept: text/csv`")] = None,
) -> CustomerStatement | Response:
    """One customer's statement, with each step of the method. It says nothing of any other customer."""
    statement = statements.statement_of(site, customer, *period)
    kind = format or ("csv" if request.headers.get("accept", "").startswith("text/csv") else "json")
    if kind == "json":
        return statement
    file = statements.statement_file(site, statement, kind)
    return file_response(file.name, file.content, MEDIA_TYPES[kind])

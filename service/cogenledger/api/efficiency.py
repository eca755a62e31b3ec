"""The plant's efficiency and the allocation of its CO2. `from` and `to` are those of the tally."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Response
from pydantic import BaseModel, Field, create_model
from pydantic_core import to_json

from cogenledger.api.deps import FreshSite, TheRange
from cogenledger.api.pages import OR_CSV, ThePage, WantsCsv, listing
from cogenledger.http_common.downloads import columns_of, csv_response
from cogenledger.performance.allocation import Allocation
from cogenledger.performance.balance import EnergyBalance
from cogenledger.performance.high_efficiency import Assessment
from cogenledger.performance.load_curve import LoadCurve
from cogenledger.services.efficiency import (
    Breakdown,
    Efficiency,
    EfficiencyRow,
    FacilityEfficiency,
    PerformanceView,
    open_performance,
)
from cogenledger.services.efficiency_tables import TableName, table_of

router = APIRouter(prefix="/efficiency", tags=["efficiency"])


@dataclass
class _Question:
    site: FreshSite
    span: TheRange
    csv: WantsCsv
    facility: Annotated[str | None, Query(description="Default: all")] = None

    def view(self) -> AbstractContextManager[PerformanceView]:
        return open_performance(self.site, *self.span.days(), self.facility)

    def answer(self, name: TableName, of_facilities: Callable[[PerformanceView], Sequence[BaseModel]]) -> Response:
        with self.view() as view:
            if self.csv:
                table = table_of(view, name)
                return csv_response(name, table.rows, table.columns)
            body = {"from": view.first, "to": view.last, "facilities": of_facilities(view)}
        return Response(to_json(body), media_type="application/json")


Question = Annotated[_Question, Depends()]


def _by_facility(item: Any) -> dict[str, Any]:
    """The arguments for a route's decorator that document what `_Question.answer` returns."""
    fields: dict[str, Any] = {"first": (date, Field(alias="from")), "to": (date, ...), "facilities": (list[item], ...)}
    return {"response_model": create_model(f"{item.__name__}ByFacility", **fields), "responses": OR_CSV}


@router.get("", response_model=Efficiency, responses=OR_CSV)
def efficiency(question: Question) -> Efficiency | Response:
    """Each facility's energy, efficiency, primary energy saving and CO2 per MWh. What is not known is null."""
    with question.view() as view:
        answer = view.efficiency()
    return csv_response("efficiency", answer.facilities, columns_of(FacilityEfficiency)) if question.csv else answer


@router.get("/series", **listing("rows", EfficiencyRow, by=Breakdown))
def series(
    question: Question,
    page: ThePage,
    by: Annotated[Breakdown, Query(description="`year` is the crediting year, if there is one")] = "month",
) -> Response:
    """The same figures by day, month or year. A part in which nothing was measured has no row."""
    with question.view() as view:
        return page.answer("rows", view.series(by), by=by)


@router.get("/cogeneration", **_by_facility(Assessment))
def cogeneration(question: Question) -> Response:
    """High-efficiency cogeneration under the EU's directive, step by step."""
    return question.answer("cogeneration", lambda view: view.assessments)


@router.get("/allocation", **_by_facility(Allocation))
def allocation(question: Question) -> Response:
    """The fuel's CO2, shared out among the customers, the grid and the plant itself."""
    return question.answer("allocation", PerformanceView.allocations)


@router.get("/balance", **_by_facility(EnergyBalance))
def balance(question: Question) -> Response:
    """The flows of the Sankey diagram, from each fuel to each customer and to losses."""
    return question.answer("balance", PerformanceView.balances)


@router.get("/load", **_by_facility(LoadCurve))
def load(question: Question) -> Response:
    """Efficiency against load in the month of `to`, and in the twelve months before it."""
    return question.answer("load", PerformanceView.load_curves)

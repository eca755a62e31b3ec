"""The plant's efficiency and the allocation of its CO2. `from` and `to` are those of the tally."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response

from cogenledger.api.deps import FreshSite, TheRange
from cogenledger.api.pages import ThePage, listing
from cogenledger.http_common.downloads import csv_response
from cogenledger.performance.allocation import Allocation
from cogenledger.performance.balance import EnergyBalance
from cogenledger.performance.high_efficiency import Assessment
from cogenledger.performance.load_curve import LoadCurve
from cogenledger.services import efficiency_tables as tables
from cogenledger.services.efficiency import Breakdown, Efficiency, EfficiencyRow, PerformanceView, open_performance

router = APIRouter(prefix="/efficiency", tags=["efficiency"])


@dataclass
class _Asked:
    site: FreshSite
    span: TheRange
    page: ThePage
    facility: Annotated[str | None, Query(description="Default: all")] = None

    @contextmanager
    def view(self) -> Iterator[PerformanceView]:
        with open_performance(self.site, *self.span.days(), self.facility) as view:
            yield view

    def answer(self, table: tables.Table) -> Response:
        with self.view() as view:
            if self.page.csv:
                return csv_response(table, tables.rows(view, table))
            return self.page.answer("facilities", tables.answer(view, table))


Asked = Annotated[_Asked, Depends()]


@router.get("", response_model=Efficiency, responses={200: {"content": {"text/csv": {}}}})
def efficiency(asked: Asked) -> Efficiency | Response:
    """Each facility's energy, efficiency, primary energy saving and CO2 per MWh. What is not known is null."""
    if asked.page.csv:
        return asked.answer("efficiency")
    with asked.view() as view:
        return view.efficiency()


@router.get("/series", **listing("rows", EfficiencyRow, by=Breakdown))
def series(
    asked: Asked,
    by: Annotated[Breakdown, Query(description="`year` is the crediting year, if there is one")] = "month",
) -> Response:
    """The same figures by day, month or year. A part in which nothing was measured has no row."""
    with asked.view() as view:
        rows = view.series(by)
    return asked.page.answer("rows", tables.flat(rows) if asked.page.csv else rows, by=by)


@router.get("/cogeneration", **listing("facilities", Assessment))
def cogeneration(asked: Asked) -> Response:
    """High-efficiency cogeneration under the EU's directive, step by step."""
    return asked.answer("cogeneration")


@router.get("/allocation", **listing("facilities", Allocation))
def allocation(asked: Asked) -> Response:
    """The fuel's CO2, shared out among the customers, the grid and the plant itself."""
    return asked.answer("allocation")


@router.get("/balance", **listing("facilities", EnergyBalance))
def balance(asked: Asked) -> Response:
    """The flows of the Sankey diagram, from each fuel to each customer and to losses."""
    return asked.answer("balance")


@router.get("/load", **listing("facilities", LoadCurve))
def load(asked: Asked) -> Response:
    """Efficiency against load in the month of `to`, and in the twelve months before it."""
    return asked.answer("load")

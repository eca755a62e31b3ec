"""The forecast of this crediting year, and the uncertainty of the tally."""

from collections.abc import Sequence
from datetime import date

from fastapi import APIRouter, Response
from pydantic import BaseModel

from cogenledger.http_common.downloads import columns_of, csv_response, table_response
from cogenledger.methodologies.forecast.results import CapForecast, ForecastRow
from cogenledger.services.forecast import current_forecast
from cogenledger.services.tally import default_period
from cogenledger.services.uncertainty import uncertainty_of
from cogenledger.web.context import Viewer
from cogenledger.web.paging import choice
from cogenledger.web.routes.tally import presets

router = APIRouter()


def _curves(days: Sequence[ForecastRow]) -> dict[str, object]:
    """The running totals for the chart. The first `counted` days are over."""
    curves: dict[str, object] = {
        name: [round(tonnes, 1) for each in days if (tonnes := getattr(each, f"{name}_t")) is not None]
        for name in ("expected", "low", "high", "design_estimate")
    }
    return curves | {"x": [each.last.isoformat() for each in days], "counted": sum(not each.estimate for each in days)}


@router.get("/forecast")
def forecast(context: Viewer) -> Response:
    if context.site.plant.methodology is None:
        return context.page("no_methodology.html", title="Forecast")
    made = current_forecast(context.site, with_days=True)
    return context.page("forecast.html", forecast=made.forecast, curves=_curves(made.days))


@router.get("/forecast/download")
def download_forecast(context: Viewer) -> Response:
    made = current_forecast(context.site, with_days=True)
    tables: dict[str, Sequence[BaseModel]] = {"days": made.days, "months": made.forecast.months}
    tables["caps"] = made.forecast.caps
    table = choice(context, "table", list(tables))
    columns = columns_of(CapForecast if table == "caps" else ForecastRow)
    return csv_response(f"forecast-estimate-{table}-{context.site.today()}", tables[table], columns)


@router.get("/uncertainty")
def uncertainty(context: Viewer) -> Response:
    site = context.site
    if site.plant.methodology is None:
        return context.page("no_methodology.html", title="Uncertainty")
    period: tuple[date | None, date | None] = (None, None)
    with context.attempt():
        period = default_period(site, *context.days())
    return context.page("uncertainty.html", result=uncertainty_of(site, *period), presets=presets(site))


@router.get("/uncertainty/download")
def download_uncertainty(context: Viewer) -> Response:
    first, last = default_period(context.site, *context.days())
    return table_response(f"uncertainty-{first}-{last}", uncertainty_of(context.site, first, last).table())

"""The forecast of this crediting year, and the uncertainty of the tally."""

from collections.abc import Sequence
from datetime import date
from weakref import WeakKeyDictionary

from fastapi import APIRouter, Response
from markupsafe import Markup
from pydantic import BaseModel

from cogenledger.http_common.downloads import columns_of, csv_response, table_response
from cogenledger.jobs.site import Site
from cogenledger.methodologies.forecast.results import CapForecast, Forecast, ForecastRow
from cogenledger.services.forecast import current_forecast
from cogenledger.services.tally import default_period
from cogenledger.services.uncertainty import uncertainty_of
from cogenledger.web.context import Viewer
from cogenledger.web.paging import choice
from cogenledger.web.routes.tally import presets
from cogenledger.web.templating import environment

router = APIRouter()
_last_shown: WeakKeyDictionary[Site, tuple[Forecast, Markup]] = WeakKeyDictionary()


def _curves(days: Sequence[ForecastRow]) -> dict[str, object]:
    """The running totals for the chart. The first `counted` days are over."""
    curves: dict[str, object] = {
        name: [round(tonnes, 1) for each in days if (tonnes := getattr(each, f"{name}_t")) is not None]
        for name in ("expected", "low", "high", "design_estimate")
    }
    return curves | {"x": [each.last.isoformat() for each in days], "counted": sum(not each.estimate for each in days)}


def _with_figures(site: Site) -> tuple[Forecast, Markup]:
    """The forecast, and the page's body. That takes long to write and seldom changes, so the last one is kept."""
    if (shown := _last_shown.get(site)) is None or shown[0] != current_forecast(site).forecast:
        made = current_forecast(site, with_days=True)
        template = environment.get_template("forecast_figures.html")
        body = template.render(forecast=made.forecast, curves=_curves(made.days), plant=site.plant)
        shown = _last_shown[site] = made.forecast, Markup(body)
    return shown


@router.get("/forecast")
def forecast(context: Viewer) -> Response:
    if context.site.plant.methodology is None:
        return context.page("no_methodology.html", title="Forecast")
    shown, figures = _with_figures(context.site)
    return context.page("forecast.html", forecast=shown, figures=figures)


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

"""The forecast of this crediting year, and the uncertainty of the tally. Neither changes the emission reduction."""

from typing import Annotated

from fastapi import APIRouter, Depends, Response

from cogenledger.api.deps import Fresh, FreshSite, TheRange
from cogenledger.api.pages import OR_CSV, ThePage, WantsCsv, listing
from cogenledger.http_common.downloads import columns_of, csv_response, table_response
from cogenledger.methodologies.forecast.results import CapForecast, Forecast, ForecastRow
from cogenledger.methodologies.uncertainty import Uncertainty
from cogenledger.services.forecast import current_forecast
from cogenledger.services.uncertainty import uncertainty_of

router = APIRouter(tags=["forecast"])


def _forecast(site: FreshSite, fresh: Fresh = False) -> Forecast:
    return current_forecast(site, fresh=fresh).forecast


_TheForecast = Annotated[Forecast, Depends(_forecast)]


@router.get("/forecast", response_model=Forecast, responses=OR_CSV)
def forecast(made: _TheForecast, as_csv: WantsCsv) -> Forecast | Response:
    """An estimate of this crediting year's emission reduction, with a band, and of the day on which each cap binds.

    Unless `state` is `ok`, there are no figures and `message` says why. The table has one row, without the lists.
    """
    return csv_response("forecast", [made], columns_of(Forecast)) if as_csv else made


@router.get("/forecast/days", **listing("days", ForecastRow, state=str, message=str))
def days(site: FreshSite, page: ThePage, fresh: Fresh = False) -> Response:
    """The estimate of the running total, from the first day of the year to each of its days."""
    made = current_forecast(site, fresh=fresh, with_days=True)
    return page.answer("days", made.days, state=made.forecast.state, message=made.forecast.message)


@router.get("/forecast/months", **listing("months", ForecastRow, state=str, message=str))
def months(made: _TheForecast, page: ThePage) -> Response:
    """The forecast's `months` as a table."""
    return page.answer("months", made.months, state=made.state, message=made.message)


@router.get("/forecast/caps", **listing("caps", CapForecast, state=str, message=str))
def caps(made: _TheForecast, page: ThePage) -> Response:
    """The forecast's `caps` as a table."""
    return page.answer("caps", made.caps, state=made.state, message=made.message)


@router.get("/uncertainty", response_model=Uncertainty, responses=OR_CSV)
def uncertainty(site: FreshSite, span: TheRange, as_csv: WantsCsv, fresh: Fresh = False) -> Uncertainty | Response:
    """How far the emission reduction can be off because of the meters' permitted errors, ranked by meter.

    Unless `state` is `ok`, `message` says why there is no figure. The table has the total, and then each meter.
    """
    result = uncertainty_of(site, *span.days(), fresh=fresh)
    return table_response("uncertainty", result.table()) if as_csv else result

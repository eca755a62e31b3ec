"""The forecast of the crediting year that holds today."""

from datetime import date

from sqlalchemy import Connection

from cogenledger.errors import ConflictError
from cogenledger.jobs.after_ledger import made_by, update_forecast
from cogenledger.jobs.site import PlantVersion, Site
from cogenledger.methodologies.forecast.results import Forecast
from cogenledger.methodologies.forecast.year import YearForecast
from cogenledger.services.tally import open_ledger
from cogenledger.store.forecast import load_forecast

#: Only an edit of the plant file, or a rebuild, at that very moment makes a further attempt necessary.
ATTEMPTS = 3


def stored_forecast(
    connection: Connection, in_force: PlantVersion, today: date, *, with_days: bool = False
) -> YearForecast | None:
    """What the scheduler has computed, if that is of today's crediting year."""
    made = load_forecast(connection, made_by(in_force), with_days=with_days)
    return made if made and (made.forecast.first or date.max) <= today <= (made.forecast.last or date.min) else None


def _why_none(site: Site) -> Forecast | None:
    plant, today = site.plant, site.today()
    if plant.methodology is None:
        message = "The plant file names no methodology, so there is no emission reduction to forecast."
        return Forecast(state="no_methodology", message=message)
    if today < plant.first_day:
        message = f"Counting starts on {plant.first_day}, so there is nothing to forecast from yet."
        return Forecast(state="outside_crediting_period", message=message)
    if today > plant.period.last_day:
        message = f"The crediting period ended on {plant.period.last_day}. The tally has the result of each year."
        return Forecast(state="outside_crediting_period", message=message)
    return None


def current_forecast(site: Site, *, fresh: bool = False, with_days: bool = False) -> YearForecast:
    """The stored forecast. It is computed here only if there is none, or if it must be `fresh` and is not."""
    for attempt in range(ATTEMPTS):
        if without := _why_none(site):
            return YearForecast(without)
        if fresh or attempt:
            update_forecast(site)
        with open_ledger(site) as ledger:
            if made := stored_forecast(ledger.connection, ledger.in_force, site.today(), with_days=with_days):
                return made
    raise ConflictError("The plant's figures were replaced while the forecast was computed. Ask again.")

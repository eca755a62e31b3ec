"""The stored forecast. There is at most one, and it can be computed again from the ledger."""

from sqlalchemy import Connection, bindparam, delete, select

from cogenledger.methodologies.forecast.results import Forecast, ForecastRow
from cogenledger.methodologies.forecast.year import YearForecast
from cogenledger.store.tables import FORECAST

_DIGEST, _SUMMARY, _WHOLE = (
    select(*(FORECAST.c[name] for name in names)).where(FORECAST.c.made_by == bindparam("made_by"))
    for names in (["digest"], ["forecast"], ["forecast", "days"])
)


def stored_digest(connection: Connection, made_by: str) -> str | None:
    return connection.scalar(_DIGEST, {"made_by": made_by})


def load_forecast(connection: Connection, made_by: str, *, with_days: bool) -> YearForecast | None:
    """None unless this release computed it, from this plant version."""
    if (row := connection.execute(_WHOLE if with_days else _SUMMARY, {"made_by": made_by}).first()) is None:
        return None
    days = [ForecastRow.model_validate(each) for each in row.days] if with_days else []
    return YearForecast(Forecast.model_validate(row.forecast), days)


def drop_forecast(connection: Connection) -> None:
    connection.execute(delete(FORECAST))


def save_forecast(connection: Connection, made_by: str, digest: str, made: YearForecast) -> None:
    drop_forecast(connection)
    figures = {
        "forecast": made.forecast.model_dump(mode="json"),
        "days": [d.model_dump(mode="json") for d in made.days],
    }
    connection.execute(FORECAST.insert(), {"made_by": made_by, "digest": digest} | figures)

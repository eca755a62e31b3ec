"""The stored forecast. There is at most one, and it can be computed again from the ledger."""

from pydantic import TypeAdapter
from sqlalchemy import Connection, Text, bindparam, cast, delete, select

from cogenledger.methodologies.forecast.results import Forecast, ForecastRow
from cogenledger.methodologies.forecast.year import YearForecast
from cogenledger.store.tables import FORECAST

_DAYS = TypeAdapter(list[ForecastRow])
# Pydantic reads JSON text faster than it reads what the driver has decoded.
_DIGEST, _SUMMARY, _WHOLE = (
    select(*(cast(FORECAST.c[name], Text) for name in names)).where(FORECAST.c.made_by == bindparam("made_by"))
    for names in (["digest"], ["forecast"], ["forecast", "days"])
)


def stored_digest(connection: Connection, made_by: str) -> str | None:
    digest: str | None = connection.scalar(_DIGEST, {"made_by": made_by})
    return digest


def load_forecast(connection: Connection, made_by: str, *, with_days: bool) -> YearForecast | None:
    """None unless this release computed it, from this plant version."""
    if (row := connection.execute(_WHOLE if with_days else _SUMMARY, {"made_by": made_by}).first()) is None:
        return None
    return YearForecast(Forecast.model_validate_json(row[0]), _DAYS.validate_json(row[1]) if with_days else [])


def drop_forecast(connection: Connection) -> None:
    connection.execute(delete(FORECAST))


def save_forecast(connection: Connection, made_by: str, digest: str, made: YearForecast) -> None:
    drop_forecast(connection)
    figures = {
        "forecast": made.forecast.model_dump(mode="json"),
        "days": [d.model_dump(mode="json") for d in made.days],
    }
    connection.execute(FORECAST.insert(), {"made_by": made_by, "digest": digest} | figures)

"""The stored effects of the meters' errors, by crediting year. They can be computed again from the hours."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Connection, Date, Integer, LargeBinary, bindparam, delete, func, select

from cogenledger.metering.time import Floats
from cogenledger.methodologies.uncertainty import MeterEffects
from cogenledger.store.tables import METER_EFFECTS

_YEAR = METER_EFFECTS.c
_DOUBLE = np.dtype("<f8")
_FIRST, _LAST = bindparam("first", type_=Date), bindparam("last", type_=Date)


def _sum_before(day: ColumnElement[Any]) -> ColumnElement[bytes]:
    size = _DOUBLE.itemsize * (1 + 2 * func.cardinality(_YEAR.meters, type_=Integer))
    return func.substr(_YEAR.running_sums, 1 + (day - _YEAR.first_day) * size, size, type_=LargeBinary)


_STATE = select(_YEAR.digest, _YEAR.as_of).where(_YEAR.first_day == _FIRST, _YEAR.made_by == bindparam("made_by"))
_PARTS = (
    select(
        _YEAR.meters,
        _YEAR.as_of,
        _YEAR.computed_at,
        _sum_before(func.greatest(_FIRST, _YEAR.first_day, type_=Date)),
        _sum_before(func.least(_LAST, _YEAR.last_day, type_=Date) + 1),
    )
    .where(_YEAR.first_day <= _LAST, _YEAR.last_day >= _FIRST, _YEAR.made_by == bindparam("made_by"))
    .order_by(_YEAR.first_day)
)


@dataclass(frozen=True)
class YearPart:
    """The sums of `MeterEffects` over those days of a period that lie in one crediting year."""

    meters: list[str]
    as_of: datetime
    computed_at: datetime
    sums: Floats


def stored_state(connection: Connection, made_by: str, first: date) -> tuple[str, datetime] | None:
    """The digest of the year that starts on `first`, and the instant to which it reaches."""
    row = connection.execute(_STATE, {"made_by": made_by, "first": first}).first()
    return (row.digest, row.as_of) if row else None


def load_parts(connection: Connection, made_by: str, first: date, last: date) -> list[YearPart]:
    """A year is missing unless this release computed it, from this plant version."""
    rows = connection.execute(_PARTS, {"made_by": made_by, "first": first, "last": last})
    return [
        YearPart(meters, as_of, computed_at, np.frombuffer(after, _DOUBLE) - np.frombuffer(before, _DOUBLE))
        for meters, as_of, computed_at, before, after in rows
    ]


def drop_effects(connection: Connection) -> None:
    connection.execute(delete(METER_EFFECTS))


def save_effects(
    connection: Connection,
    made_by: str,
    digest: str,
    first: date,
    effects: MeterEffects,
    as_of: datetime,
    now: datetime,
) -> None:
    connection.execute(delete(METER_EFFECTS).where((_YEAR.first_day == first) | (_YEAR.made_by != made_by)))
    running = np.cumsum(np.pad(effects.values, ((1, 0), (0, 0))), axis=0)
    row = {
        "first_day": first,
        "last_day": first + timedelta(len(effects.values) - 1),
        "made_by": made_by,
        "digest": digest,
        "as_of": as_of,
        "computed_at": now,
        "meters": effects.meters,
        "running_sums": running.astype(_DOUBLE).tobytes(),
    }
    connection.execute(METER_EFFECTS.insert(), row)

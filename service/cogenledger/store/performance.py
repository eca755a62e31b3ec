"""The stored sums behind the performance figures, by day and by month. All of it can be rebuilt from the hours."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, bindparam, delete, func, select

from cogenledger.metering.spans import Span
from cogenledger.metering.time import ONE_DAY, Floats, Ints, from_us, to_us
from cogenledger.plant.values import add_months
from cogenledger.store.sql import copy_rows, driver, fetch_columns
from cogenledger.store.tables import PERFORMANCE_MARKS, PERFORMANCE_STATE, PERFORMANCE_SUMS, RECORDS

_SUM = PERFORMANCE_SUMS.c
_MARK = PERFORMANCE_MARKS.insert().inline()
_TAKEN = delete(PERFORMANCE_MARKS).returning(PERFORMANCE_MARKS).cte("taken").c
_TAKE_MARKS = select(_TAKEN.starts, _TAKEN.ends).distinct()
_SUPPLY_WRITES = select(func.count() + func.count(RECORDS.c.withdrawn_at)).where(
    RECORDS.c.kind == "correction", RECORDS.c.data["action"].astext == "supply"
)
_STATUS = select(
    select(PERFORMANCE_STATE.c.basis).scalar_subquery(),
    select(func.min(PERFORMANCE_MARKS.c.starts)).scalar_subquery(),
    _SUPPLY_WRITES.scalar_subquery(),
)
_IN_PERIOD = _SUM.day.between(bindparam("first"), bindparam("last"))
_DELETE_PERIOD = delete(PERFORMANCE_SUMS).where(_SUM.period.in_(["day", "month"]), _IN_PERIOD)
#: Read through the driver and in binary, since a page may need hundreds of these rows.
_ROWS = """
    SELECT facility, day, sums FROM performance_sums
    WHERE period = %(period)s AND day BETWEEN %(first)s AND %(last)s ORDER BY day"""
_LOADS = select(*_SUM["facility", "day", "loads"]).where(_SUM.period == "month", _IN_PERIOD).order_by(_SUM.day)
_EXTENT = select(func.min(_SUM.day), func.max(_SUM.day)).where(_SUM.period == "day")
#: The arrays are stored as bytes, which are many times quicker to write and read than SQL arrays.
_FLOATS = np.dtype("<f8")


class Status(NamedTuple):
    """`basis` names all that the stored sums follow from, besides the hours."""

    basis: str | None
    #: The start of the earliest mark, if there is one.
    changed_from: datetime | None
    #: How often a correction that supplies a total was made or withdrawn.
    supply_writes: int


class Row(NamedTuple):
    """`period` is `day` or `month`. Only a month has `loads`."""

    period: str
    day: date
    facility: str
    sums: Floats
    loads: Floats | None = None


def mark(connection: Connection, changed: Span) -> None:
    """Note that the hours of a meter which the sums follow have changed."""
    connection.execute(_MARK, {"starts": from_us(changed.start_us), "ends": from_us(changed.end_us)})


def take_marks(connection: Connection) -> list[Span]:
    """Remove the marks and return them. They come back if the transaction fails."""
    return [Span(to_us(starts), to_us(ends)) for starts, ends in connection.execute(_TAKE_MARKS)]


def load_status(connection: Connection) -> Status:
    return Status(*connection.execute(_STATUS).one())


def start_anew(connection: Connection, basis: str) -> None:
    """Drop all sums, before they are computed from another basis."""
    connection.execute(delete(PERFORMANCE_SUMS))
    connection.execute(delete(PERFORMANCE_STATE))
    connection.execute(PERFORMANCE_STATE.insert().values(basis=basis))


def replace_rows(connection: Connection, first: date, last: date, rows: Iterable[Row]) -> None:
    def packed(values: Floats | None) -> bytes | None:
        return None if values is None else values.astype(_FLOATS).tobytes()

    connection.execute(_DELETE_PERIOD, {"first": first, "last": last})
    values = ((*row[:3], packed(row.sums), packed(row.loads)) for row in rows)
    copy_rows(connection, PERFORMANCE_SUMS.name, Row._fields, values)


def load_sums(connection: Connection, first: date, last: date, *, by_day: bool) -> dict[str, dict[date, Floats]]:
    """Each facility's rows that cover a period, in order. Unless `by_day`, a whole month is one row."""
    start, end = add_months((first - ONE_DAY).replace(day=1), 1), (last + ONE_DAY).replace(day=1)
    parts = [("day", first, start - ONE_DAY), ("month", start, end - ONE_DAY), ("day", end, last)]
    sums: dict[str, dict[date, Floats]] = defaultdict(dict)
    for period, since, until in [("day", first, last)] if by_day or start >= end else parts:
        if since <= until:
            bounds = {"period": period, "first": since, "last": until}
            for facility, day, packed in driver(connection).execute(_ROWS, bounds, binary=True).fetchall():
                sums[facility][day] = np.frombuffer(packed, _FLOATS)
    return sums


def load_classes(connection: Connection, first: date, last: date) -> dict[str, dict[date, Floats]]:
    """Each facility's classes of load, flattened, for the months that start in a period."""
    classes: dict[str, dict[date, Floats]] = defaultdict(dict)
    for facility, month, packed in connection.execute(_LOADS, {"first": first, "last": last}):
        classes[facility][month] = np.frombuffer(packed, _FLOATS)
    return classes


def stored_days(connection: Connection) -> tuple[date, date] | None:
    """The first and the last day on which anything was measured."""
    first, last = connection.execute(_EXTENT).one()
    return (first, last) if first else None


def months_with_hours(connection: Connection, meter_ids: Sequence[int]) -> Ints:
    """The start of each month in which one of some meters measured."""
    query = "SELECT DISTINCT starts FROM months WHERE meter_id = ANY(%(meters)s)"
    return fetch_columns(connection, query, {"starts": "time"}, meters=list(meter_ids))[0]


def unread_hours(connection: Connection, meters: Mapping[str, int], start_us: int, end_us: int) -> dict[str, Ints]:
    """The hours in which each of some meters measured, but has no reading."""
    query = """
        SELECT meter_id, starts FROM hours
        WHERE meter_id = ANY(%(meters)s) AND starts >= %(starts)s AND starts < %(ends)s AND low IS NULL"""
    bounds = {"meters": list(meters.values()), "starts": from_us(start_us), "ends": from_us(end_us)}
    ids, starts_us = fetch_columns(connection, query, {"meter_id": "i2", "starts": "time"}, **bounds)
    return {name: starts_us[ids == meter_id] for name, meter_id in meters.items()}

"""A meter's hours, days, months and spans. All of it can be rebuilt from the readings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import (
    ARRAY,
    BigInteger,
    ColumnElement,
    Connection,
    Table,
    Text,
    any_,
    bindparam,
    delete,
    func,
    literal,
    select,
)

from cogenledger.metering.hours import Hours
from cogenledger.metering.records import Records
from cogenledger.metering.series import NOTED, Series, shared
from cogenledger.metering.spans import DISPUTED, EVENTS, FLAGS, MEASURED, UNSETTLED, Span, clipped, merged
from cogenledger.metering.time import (
    MAX_TIME_US,
    MIN_TIME_US,
    Calendar,
    Ints,
    calendar,
    day_start_us,
    from_us,
    local_day,
    to_us,
)
from cogenledger.plant.meters import mean_unit
from cogenledger.plant.values import add_months
from cogenledger.store.sql import EPOCH_2000_US, binary_days, copy_groups, copy_rows, fetch_columns, paged, run
from cogenledger.store.tables import DAYS, HOURS, METERS, MONTHS, SPANS

Period = Literal["hour", "day", "month"]
_TABLES = {"hour": HOURS, "day": DAYS, "month": MONTHS}
_ALL_KINDS = (MEASURED, UNSETTLED, DISPUTED, *FLAGS, *EVENTS)
_COLUMNS = ("total", "mean", "measured_s", "bridged_s", "low", "high")
#: PostgreSQL raises an error where a product of floats underflows.
_AS_GOOD_AS_ZERO = 1e-200


@dataclass(frozen=True)
class Aggregate:
    """What a meter measured in an hour, day or month. `low` and `high` are its extreme good readings."""

    start: datetime
    total: float | None
    mean: float
    measured_s: float
    bridged_s: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class MeterAggregate:
    """A row of the table of all meters."""

    meter: str
    start: datetime
    total: float | None
    total_unit: str
    mean: float
    mean_unit: str
    measured_s: float


def _within(table: Table) -> ColumnElement[bool]:
    starts = table.c.starts
    return (table.c.meter_id == bindparam("meter")) & (starts >= bindparam("starts")) & (starts < bindparam("ends"))


# Every roll-up runs these statements, so they are built once.
_DELETED_HOURS = delete(HOURS).where(_within(HOURS)).returning(HOURS.c.starts).cte("deleted")
_DELETE_HOURS = select(func.min(_DELETED_HOURS.c.starts), func.max(_DELETED_HOURS.c.starts))
_DELETE_SUMMARIES = {table.name: delete(table).where(_within(table)) for table in (DAYS, MONTHS)}
_DELETE_SPANS = (
    delete(SPANS)
    .where(SPANS.c.meter_id == bindparam("meter"), SPANS.c.kind == any_(literal(list(_ALL_KINDS), ARRAY(Text))))
    .where(SPANS.c.ends >= bindparam("starts"), SPANS.c.starts <= bindparam("ends"))
    .returning(SPANS.c.starts, SPANS.c.ends, SPANS.c.kind)
)
_MEASURED_UNTIL = select(
    METERS.c.name,
    select(func.max(SPANS.c.ends)).where(SPANS.c.meter_id == METERS.c.id, SPANS.c.kind == MEASURED).scalar_subquery(),
)
_AGGREGATES = {
    period: select(table.c.starts, *table.c[_COLUMNS])
    .where(_within(table))
    .order_by(table.c.starts)
    .limit(bindparam("limit", type_=BigInteger))
    for period, table in _TABLES.items()
}


def replace_hours(
    connection: Connection, meter_id: int, zone: ZoneInfo, start_us: int, end_us: int, hours: Hours
) -> Span | None:
    """Replace the hours between two hour edges, and the days and months around them. Returns what they cover."""
    bounds = {"meter": meter_id, "starts": from_us(start_us), "ends": from_us(end_us)}
    gone = connection.execute(_DELETE_HOURS, bounds).one()
    touched = [to_us(each) for each in gone if each] + hours.starts_us[:1].tolist() + hours.starts_us[-1:].tolist()
    if not touched:
        return None
    first, last = local_day(min(touched), zone), local_day(max(touched), zone)
    days = calendar(zone, first, last)
    _insert_hours(connection, meter_id, hours, days)
    replaced = Span(start_us, end_us)
    _summarise(connection, meter_id, "days", days.days, days.day_edges, replaced)
    months = sorted({day.replace(day=1) for day in days.days})
    edges = np.array([day_start_us(day, zone) for day in (*months, add_months(months[-1], 1))])
    _summarise(connection, meter_id, "months", months, edges, replaced)
    return Span(int(days.day_edges[0]), int(days.day_edges[-1]))


def _insert_hours(connection: Connection, meter_id: int, hours: Hours, days: Calendar) -> None:
    """A binary COPY has rows of one shape, so the hours go in groups by which of their columns are NULL."""
    ordinals = days.ordinals[np.searchsorted(days.day_edges, hours.starts_us, side="right") - 1]
    keys: list[Any] = [
        np.full(len(ordinals), meter_id, dtype=np.int16),
        binary_days(ordinals),
        hours.starts_us - EPOCH_2000_US,
    ]
    figures = [np.where(np.abs(values := getattr(hours, name)) < _AS_GOOD_AS_ZERO, 0.0, values) for name in _COLUMNS]
    groups = [
        [None if np.isnan((part := column[rows])[0]) else part for column in (*keys, *figures)]
        for rows in (np.isnan(hours.low), ~np.isnan(hours.low))
        if rows.any()
    ]
    copy_groups(connection, HOURS.name, ["meter_id", "day", "starts", *_COLUMNS], groups)


def _summarise(
    connection: Connection, meter_id: int, table: str, days: Sequence[date], edges_us: Ints, replaced: Span
) -> None:
    """A day's mean is weighted by time; a month's is the plain mean of its days'.

    The sums go in the order of time. Otherwise their last digit would depend on where the rows lie in the table.
    """
    weighted = "sum(mean * measured_s ORDER BY starts) / sum(measured_s ORDER BY starts)"
    source, mean = ("hours", weighted) if table == "days" else ("days", "avg(mean ORDER BY starts)")
    lowest, highest = ("mean", "mean") if table == "days" else ("lowest_hour", "highest_hour")
    within = "meter_id = %(meter)s AND starts >= %(starts)s AND starts < %(ends)s"
    # A change of time zone leaves rows that start outside the new edges.
    start_us, end_us = int(edges_us[0]), MAX_TIME_US if replaced.end_us == MAX_TIME_US else int(edges_us[-1])
    bounds = {"meter": meter_id, "starts": from_us(min(start_us, replaced.start_us)), "ends": from_us(end_us)}
    connection.execute(_DELETE_SUMMARIES[table], bounds)
    query = f"""
        INSERT INTO {table} (meter_id, day, starts, {", ".join(_COLUMNS)}, lowest_hour, highest_hour)
        SELECT %(meter)s, day, starts, {", ".join(_COLUMNS)}, lowest_hour, highest_hour
        FROM unnest(%(days)s::date[], %(edges)s::timestamptz[]) WITH ORDINALITY AS edge (day, starts, position) JOIN (
            SELECT width_bucket(starts, %(edges)s::timestamptz[]) AS position, sum(total ORDER BY starts) AS total,
                {mean} AS mean, sum(measured_s ORDER BY starts) AS measured_s,
                sum(bridged_s ORDER BY starts) AS bridged_s, min(low) AS low, max(high) AS high,
                min({lowest}) AS lowest_hour, max({highest}) AS highest_hour
            FROM {source} WHERE {within} GROUP BY 1
        ) summary USING (position)"""
    run(connection, query, days=list(days), edges=[from_us(edge) for edge in edges_us[:-1]], **bounds)


def load_spans(
    connection: Connection, meter_id: int, kinds: Sequence[str], start_us: int = MIN_TIME_US, end_us: int = MAX_TIME_US
) -> list[Span]:
    """The spans that overlap a range, whole and in order."""
    query = """
        SELECT starts, ends, array_position(%(kinds)s::text[], kind) - 1 AS kind FROM spans
        WHERE meter_id = %(meter)s AND kind = ANY(%(kinds)s) AND ends > %(starts)s AND starts < %(ends)s"""
    types, bounds = (
        {"starts": "time", "ends": "time", "kind": "i4"},
        {"starts": from_us(start_us), "ends": from_us(end_us)},
    )
    columns = fetch_columns(connection, query, types, meter=meter_id, kinds=list(kinds), **bounds)
    return sorted(
        Span(start, end, kinds[kind]) for start, end, kind in zip(*(c.tolist() for c in columns), strict=True)
    )


def replace_spans(connection: Connection, meter_id: int, start_us: int, end_us: int, spans: list[Span]) -> None:
    """Replace what the spans say between two instants, joining up with what lies on either side."""
    rows = connection.execute(_DELETE_SPANS, {"meter": meter_id, "starts": from_us(start_us), "ends": from_us(end_us)})
    old = [Span(to_us(starts), to_us(ends), kind) for starts, ends, kind in rows]
    new = merged(
        [*clipped(old, MIN_TIME_US, start_us), *clipped(spans, start_us, end_us), *clipped(old, end_us, MAX_TIME_US)]
    )
    values = ((meter_id, span.kind, from_us(span.start_us), from_us(span.end_us)) for span in new)
    copy_rows(connection, SPANS.name, SPANS.c.keys(), values)


def measured_until(connection: Connection) -> dict[str, int]:
    """The end of each meter's last measured span."""
    return {name: to_us(until) for name, until in connection.execute(_MEASURED_UNTIL) if until}


def load_series(connection: Connection, meter_id: int, start_us: int, end_us: int, records: Records) -> Series:
    """What the calculation needs of a meter between two hour edges."""
    query = """
        SELECT starts, coalesce(total, mean) AS value, measured_s FROM hours
        WHERE meter_id = %(meter)s AND starts >= %(starts)s AND starts < %(ends)s"""
    types = {"starts": "time", "value": "f8", "measured_s": "f8"}
    columns = fetch_columns(connection, query, types, meter=meter_id, starts=from_us(start_us), ends=from_us(end_us))
    order = np.argsort(columns[0], kind="stable")
    starts, values, measured_s = (column[order] for column in columns)
    spans = load_spans(connection, meter_id, [MEASURED, *NOTED], start_us, end_us)
    measured, noted = ([each for each in spans if each.kind in kinds] for kinds in ((MEASURED,), NOTED))
    return Series(shared(starts), values, shared(measured_s), measured, records, noted)


def load_aggregates(
    connection: Connection,
    meter_id: int,
    period: Period,
    zone: ZoneInfo,
    start_us: int = MIN_TIME_US,
    end_us: int = MAX_TIME_US,
    limit: int | None = None,
) -> list[Aggregate]:
    """The hours, days or months that start in a range. One in which nothing was measured has no row."""
    bounds = {"meter": meter_id, "starts": from_us(start_us), "ends": from_us(end_us)}
    rows = connection.execute(_AGGREGATES[period], bounds | {"limit": limit})
    return [Aggregate(start.astimezone(zone), *rest) for start, *rest in rows]


def load_all_aggregates(
    connection: Connection, period: Period, zone: ZoneInfo, start_us: int, end_us: int, limit: int, offset: int
) -> list[MeterAggregate]:
    """`load_aggregates` for every meter, one after the other."""
    table = _TABLES[period]
    query = (
        select(*METERS.c["name", "kind", "unit", "total_unit"], *table.c["starts", "total", "mean", "measured_s"])
        .join_from(table, METERS, METERS.c.id == table.c.meter_id)
        .where(table.c.starts >= from_us(start_us), table.c.starts < from_us(end_us))
        .order_by(table.c.meter_id, table.c.starts)
    )
    rows = connection.execute(paged(query, limit, offset)).all()
    return [
        MeterAggregate(name, start.astimezone(zone), total, total_unit, mean, mean_unit(kind, unit), measured_s)
        for name, kind, unit, total_unit, start, total, mean, measured_s in rows
    ]

"""A meter's means and spans as whole columns, because a chart of years has too many rows to make an object of each."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from cogenledger.metering.time import Floats, Ints, from_us
from cogenledger.store.rollups import Period
from cogenledger.store.sql import fetch_columns


class Means(NamedTuple):
    """The hours, days or months in which a meter measured anything, in order."""

    starts_us: Ints
    mean: Floats
    measured_s: Floats
    low: Floats
    high: Floats


class SpanColumns(NamedTuple):
    """Spans in the order of their start. `kind` is a position in the kinds that were asked for."""

    starts_us: Ints
    ends_us: Ints
    kind: Ints


def load_means(
    connection: Connection, meter_id: int, period: Period, start_us: int, end_us: int, reading_factor: float | None
) -> Means:
    """The means that start in a range, each with the lowest and the highest hour in it.

    With a `reading_factor`, which turns a reading into the unit of the means, single readings count as extremes too.
    """
    lowest, highest = ("mean", "mean") if period == "hour" else ("lowest_hour", "highest_hour")
    query = f"""
        SELECT starts, mean, measured_s, least(mean, {lowest}, low * %(factor)s::float8) AS low,
            greatest(mean, {highest}, high * %(factor)s::float8) AS high
        FROM {period}s WHERE meter_id = %(meter)s AND starts >= %(starts)s AND starts < %(ends)s"""
    types = {"starts": "time", "mean": "f8", "measured_s": "f8", "low": "f8", "high": "f8"}
    bounds = {"starts": from_us(start_us), "ends": from_us(end_us)}
    columns = fetch_columns(connection, query, types, meter=meter_id, factor=reading_factor, **bounds)
    order = np.argsort(columns[0], kind="stable")
    return Means(*(column[order] for column in columns))


def load_span_columns(
    connection: Connection, meter_id: int, kinds: Sequence[str], start_us: int, end_us: int
) -> SpanColumns:
    """The spans that overlap a range, whole."""
    query = """
        SELECT starts, ends, array_position(%(kinds)s::text[], kind)::bigint - 1 AS kind FROM spans
        WHERE meter_id = %(meter)s AND kind = ANY(%(kinds)s) AND ends > %(starts)s AND starts < %(ends)s"""
    types, bounds = (
        {"starts": "time", "ends": "time", "kind": "i8"},
        {"starts": from_us(start_us), "ends": from_us(end_us)},
    )
    columns = fetch_columns(connection, query, types, meter=meter_id, kinds=list(kinds), **bounds)
    order = np.argsort(columns[0], kind="stable")
    return SpanColumns(*(column[order] for column in columns))

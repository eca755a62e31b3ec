"""What the alert rules and the gap history ask of the stored data, for many meters at once."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import Connection, select

from cogenledger.metering.time import Floats, Ints, from_us, to_us
from cogenledger.methodologies.ledger import AdjustmentRow
from cogenledger.store.readings import standing_conflicts
from cogenledger.store.sql import fetch_columns, run
from cogenledger.store.tables import LEDGER_ADJUSTMENTS


class Episode(NamedTuple):
    """Spans of one meter and kind that follow each other closely. `times` counts them."""

    meter: str
    kind: str
    start_us: int
    end_us: int
    times: int


class Conflicts(NamedTuple):
    """The conflicting readings of one meter that arrived on one UTC day, and the latest of them."""

    meter: str
    first_received: datetime
    last_received: datetime
    times: int
    time: datetime
    kept: float
    other: float


def adjustment_days(
    connection: Connection, meters: Sequence[str], causes: Sequence[str], after_us: int = 0
) -> defaultdict[str, list[AdjustmentRow]]:
    """Each meter's adjustments by day, in order."""
    stored = LEDGER_ADJUSTMENTS.c
    query = select(*stored[AdjustmentRow._fields]).where(
        stored.meter.in_(meters), stored.cause.in_(causes), stored.end_us > after_us
    )
    days = defaultdict(list)
    for row in connection.execute(query.order_by(stored.start_us)):
        days[row.meter].append(AdjustmentRow(*row))
    return days


class DaysWanted(NamedTuple):
    """A meter's adjustments that end after one instant. Those that start from another on are wanted only as a sum."""

    meter: str
    after_us: int
    summed_from_us: int


def summed_adjustment_days(
    connection: Connection, wanted: Sequence[DaysWanted], causes: Sequence[str]
) -> dict[DaysWanted, list[AdjustmentRow]]:
    """`adjustment_days` for meters that may have been silent for a long time.

    The sum of the later days is one row. Its `seconds` are those of one day, so a span that holds it takes all of it.
    """
    query = """
        SELECT position, days.*
        FROM unnest(%(meters)s::text[], %(after)s::bigint[], %(summed)s::bigint[])
            WITH ORDINALITY AS wanted (name, after_us, summed_from_us, position), LATERAL (
            SELECT day, meter, cause, run, start_us, end_us, seconds, tonnes, recoverable_t, estimated
            FROM ledger_adjustments
            WHERE meter = name AND cause = ANY(%(causes)s) AND end_us > after_us AND start_us < summed_from_us
            UNION ALL
            SELECT min(day), name, min(cause), min(run), min(start_us), max(end_us), min(seconds), sum(tonnes),
                sum(recoverable_t), bool_or(estimated)
            FROM ledger_adjustments
            WHERE meter = name AND cause = ANY(%(causes)s) AND end_us > after_us AND start_us >= summed_from_us
            HAVING count(*) > 0
        ) days ORDER BY position, start_us"""
    days: dict[DaysWanted, list[AdjustmentRow]] = {each: [] for each in wanted}
    if distinct := list(days):
        meters, after, summed = map(list, zip(*distinct, strict=True))
        for position, *row in run(connection, query, meters=meters, after=after, summed=summed, causes=list(causes)):
            days[distinct[position - 1]].append(AdjustmentRow(*row))
    return days


def episodes(connection: Connection, kinds: Sequence[str], apart_s: float, most: int) -> list[Episode]:
    """The latest `most` of each meter and kind, in order. Spans less than `apart_s` apart are one episode."""
    query = """
        WITH marked AS (
            SELECT meter_id, kind, starts, ends,
                starts > lag(ends) OVER (PARTITION BY meter_id, kind ORDER BY ends) + %(apart)s * interval '1 s' AS new
            FROM spans WHERE kind = ANY(%(kinds)s)
        ), numbered AS (
            SELECT *, count(*) FILTER (WHERE new) OVER (PARTITION BY meter_id, kind ORDER BY ends) AS episode
            FROM marked
        ), joined AS (
            SELECT meter_id, kind, min(starts) AS starts, max(ends) AS ends, count(*) AS times,
                rank() OVER (PARTITION BY meter_id, kind ORDER BY episode DESC) AS age
            FROM numbered GROUP BY meter_id, kind, episode
        )
        SELECT name, joined.kind, starts, ends, times FROM joined JOIN meters ON meters.id = meter_id
        WHERE active AND age <= %(most)s ORDER BY starts"""
    rows = run(connection, query, kinds=list(kinds), apart=apart_s, most=most)
    return [Episode(name, kind, to_us(starts), to_us(ends), times) for name, kind, starts, ends, times in rows]


def recent_conflicts(connection: Connection, days: int) -> list[Conflicts]:
    """Conflicts that still stand and arrived in the last days, in order of arrival."""
    query = f"""
        SELECT name, min(received_at), max(received_at), count(*), max(time),
            (array_agg(kept ORDER BY time DESC))[1], (array_agg(other ORDER BY time DESC))[1]
        FROM {standing_conflicts()} conflicts JOIN meters ON meters.id = meter_id
        WHERE active AND received_at > now() - %(days)s * interval '1 day'
        GROUP BY name, received_at::date ORDER BY 2"""
    return [Conflicts(*row) for row in run(connection, query, days=days)]


def unchanged_spans(connection: Connection, at_least_s: float) -> dict[str, tuple[int, int, float]]:
    """Meters whose good readings have had one value up to the latest, for some time.

    Each has the first and the last hour of that stretch, and the value. The search goes back by days, then by hours.
    """
    differs = "meter_id = meters.id AND (low <> latest.high OR high <> latest.high)"
    query = f"""
        SELECT name, first.starts, latest.starts, latest.high FROM meters
        CROSS JOIN LATERAL (
            SELECT starts, low, high FROM hours WHERE meter_id = meters.id AND low IS NOT NULL
            ORDER BY starts DESC LIMIT 1
        ) latest
        CROSS JOIN LATERAL (SELECT starts FROM days WHERE {differs} ORDER BY starts DESC LIMIT 1) last_day
        CROSS JOIN LATERAL (
            SELECT starts FROM hours WHERE {differs} AND starts < last_day.starts + interval '26 h'
            ORDER BY starts DESC LIMIT 1
        ) last_hour
        CROSS JOIN LATERAL (
            SELECT starts FROM hours WHERE meter_id = meters.id AND low IS NOT NULL AND starts > last_hour.starts
            ORDER BY starts LIMIT 1
        ) first
        WHERE active AND latest.low = latest.high AND latest.starts >= first.starts + %(least)s * interval '1 s'"""
    rows = run(connection, query, least=at_least_s)
    return {name: (to_us(first), to_us(last), value) for name, first, last, value in rows}


def hourly_extremes(connection: Connection, meter_id: int, start_us: int, end_us: int) -> tuple[Ints, Floats, Floats]:
    """The hours that hold a good reading, in order, with their lowest and highest."""
    query = """
        SELECT starts, low, high FROM hours
        WHERE meter_id = %(meter)s AND starts >= %(starts)s AND starts < %(ends)s AND low IS NOT NULL"""
    types, bounds = (
        {"starts": "time", "low": "f8", "high": "f8"},
        {"starts": from_us(start_us), "ends": from_us(end_us)},
    )
    starts, low, high = fetch_columns(connection, query, types, meter=meter_id, **bounds)
    order = starts.argsort()
    return starts[order], low[order], high[order]


def monthly_levels(connection: Connection, months: int, least_days: int) -> defaultdict[str, dict[date, float]]:
    """The mean of a busy day (the 80th percentile) in each meter's last months, without the one still running."""
    query = """
        SELECT name, month, level FROM meters CROSS JOIN LATERAL (
            SELECT date_trunc('month', day)::date AS month, percentile_disc(0.8) WITHIN GROUP (ORDER BY mean) AS level
            FROM days WHERE meter_id = meters.id AND starts > last_time - (%(months)s + 1) * interval '1 month'
            GROUP BY 1 HAVING sum(measured_s) >= %(days)s * 86400
        ) levels
        WHERE active AND month + interval '1 month' <= (SELECT max(day) + 1 FROM days WHERE meter_id = meters.id)
        ORDER BY month"""
    levels: defaultdict[str, dict[date, float]] = defaultdict(dict)
    for name, month, level in run(connection, query, months=months, days=least_days):
        levels[name][month] = level
    return levels

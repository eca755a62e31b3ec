"""A later file in place of earlier readings. Those stay stored, and count again if the file's import is withdrawn."""

from typing import Any

import numpy as np
from sqlalchemy import Connection, func, select

from cogenledger.metering.time import Floats, Ints, from_us
from cogenledger.store import dirty, stored_readings
from cogenledger.store.appending import append_readings, lock_meters
from cogenledger.store.in_force import IN_FORCE, NOT_WITHDRAWN
from cogenledger.store.locks import next_entry
from cogenledger.store.reading_changes import note_change
from cogenledger.store.readings import refresh_meter_ends, stored_rows
from cogenledger.store.sql import array_text, instant, run
from cogenledger.store.tables import IMPORTS, METERS, REPLACEMENTS


def replace_readings(
    connection: Connection, meter_id: int, times_us: Ints, values: Floats, spans_us: tuple[Ints, Ints], import_id: int
) -> tuple[int, int]:
    """Store a meter's readings in place of all that other origins have in some spans, whose ends are not included.

    The times are distinct, in order and within the spans. A time for which this import already has a row is left as it
    is, so that running it again changes nothing. Returns how many readings were stored, and how many stopped counting.
    """
    entry = next_entry(connection)
    meter_ids = np.full(len(times_us), meter_id)
    lock_meters(connection, meter_ids)
    starts_us, ends_us = spans_us
    first_us, last_us = int(starts_us.min()), int(ends_us.max())
    within = stored_readings.between("%(meter)s", instant("start_us"), instant("end_us - 1"))
    query = f"""
        WITH earlier AS (
            SELECT time, bool_or(counts) AS counted
            FROM unnest(%(starts)s::bigint[], %(ends)s::bigint[]) AS span (start_us, end_us), LATERAL (
                SELECT time, import_id, {IN_FORCE} AS counts FROM {within} readings
                WHERE time BETWEEN %(first)s AND %(last)s AND {NOT_WITHDRAWN}
            ) stored GROUP BY time HAVING NOT bool_or(import_id = %(id)s)
        ), noted AS (
            INSERT INTO replacements (at_meter, at_time, at_entry, by_import)
            SELECT %(meter)s, time, %(entry)s, %(id)s FROM earlier
        ) SELECT count(*) FILTER (WHERE counted) FROM earlier"""
    bounds = {"starts": array_text(starts_us), "ends": array_text(ends_us)}
    bounds |= {"first": from_us(first_us).isoformat(), "last": from_us(last_us).isoformat()}
    replaced = int(run(connection, query, meter=meter_id, id=import_id, entry=entry, **bounds).scalar_one())

    position, _, origins, revisions, _ = stored_rows(connection, meter_ids, times_us)
    revision, new = np.zeros(len(times_us), dtype=np.int64), np.ones(len(times_us), dtype=bool)
    np.maximum.at(revision, position, revisions + 1)
    new[position[origins == import_id]] = False
    if new.any():
        append_readings(connection, meter_ids[new], times_us[new], values[new], revision[new], entry, import_id)
    note_change(connection, entry, meter_id, first_us)
    if replaced:
        dirty.mark(connection, meter_id, first_us, last_us)
        refresh_meter_ends(connection, meter_id, from_us(last_us))
    return int(new.sum()), replaced


def replacing_imports(connection: Connection, entry: int | None) -> list[dict[str, Any]]:
    """The imports that had replaced readings by an entry number, or by now, with what each replaced of each meter."""
    at = REPLACEMENTS.c
    query = (
        select(
            *IMPORTS.c["id", "name", "sha256", "author", "started_at"],
            IMPORTS.c.replace_reason.label("reason"),
            METERS.c.name.label("meter"),
            func.min(at.at_time).label("first_time"),
            func.max(at.at_time).label("last_time"),
            func.count(at.at_time.distinct()).label("count"),
        )
        .join_from(REPLACEMENTS, IMPORTS, IMPORTS.c.id == at.by_import)
        .join(METERS, METERS.c.id == at.at_meter)
        .group_by(IMPORTS.c.id, METERS.c.id)
        .order_by(IMPORTS.c.id, METERS.c.id)
    )
    return [row._asdict() for row in connection.execute(query if entry is None else query.where(at.at_entry <= entry))]

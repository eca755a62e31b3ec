"""Readings: only ever added, keyed by meter and time."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, Bools, Floats, Ints, from_us, to_us
from cogenledger.store import dirty, stored_readings
from cogenledger.store.appending import append_readings, lock_meters
from cogenledger.store.blocks import load_packed
from cogenledger.store.in_force import IN_FORCE as IN_FORCE
from cogenledger.store.in_force import IN_FORCE_THEN, VALID, VALID_THEN
from cogenledger.store.locks import next_entry
from cogenledger.store.reading_changes import note_change, note_changes
from cogenledger.store.sql import array_text, fetch_columns, instant, run

#: Readings that are skipped are loaded so many at a time.
_SKIP_AT_A_TIME = 300_000


@dataclass(frozen=True)
class Stored:
    accepted: int = 0
    duplicates: int = 0
    conflicts: int = 0


@dataclass(frozen=True)
class Conflict:
    """A second, different value for a meter and time. The first one, `kept`, stays in the figures."""

    meter: str
    time: datetime
    kept: float
    other: float
    received_at: datetime


def add_readings(connection: Connection, meter_ids: Ints, times_us: Ints, values: Floats, import_id: int = 0) -> Stored:
    """Store readings and mark what they touch. Of several for one key, the first to arrive is kept."""
    if not len(times_us):
        return Stored()
    order = np.lexsort((times_us, meter_ids))
    meter_ids, times_us, values = meter_ids[order], times_us[order], values[order]
    new_key = np.append(True, (meter_ids[1:] != meter_ids[:-1]) | (times_us[1:] != times_us[:-1]))
    key = np.cumsum(new_key) - 1

    entry = next_entry(connection)
    look = new_key & (times_us <= lock_meters(connection, meter_ids))

    kept, owner = values[new_key], np.full(key[-1] + 1, import_id)
    taken, revision = np.zeros(len(kept), dtype=bool), np.zeros(len(kept), dtype=np.int16)
    resent = np.zeros(len(values), dtype=bool)
    if look.any():
        position, stored, origins, revisions, live = stored_rows(connection, meter_ids[look], times_us[look])
        stored_key = key[look][position]
        np.maximum.at(revision, stored_key, revisions + 1)
        stored_key, stored, origins, revisions = stored_key[live], stored[live], origins[live], revisions[live]
        latest = np.argsort(revisions, kind="stable")
        taken[stored_key], kept[stored_key[latest]], owner[stored_key[latest]] = True, stored[latest], origins[latest]
        # An origin that sends its replaced value again does not reopen the conflict.
        own_value = np.full(len(kept), np.nan)
        own_value[stored_key[origins == import_id]] = stored[origins == import_id]
        resent = values == own_value[key]

    fresh = new_key & ~taken[key]
    conflict = (values != kept[key]) & ~resent
    if fresh.any():
        append_readings(
            connection, meter_ids[fresh], times_us[fresh], values[fresh], revision[key[fresh]], entry, import_id
        )
        note_changes(connection, entry, meter_ids[fresh & look], times_us[fresh & look])
    second = conflict | ((owner[key] != 0) & (owner[key] != import_id) & ~resent)
    if second.any():
        query = f"""
            INSERT INTO second_readings (meter_id, time, value, conflict, import_id, entry)
            SELECT meter_id, {instant("time_us")}, value, conflict, %(import_id)s, %(entry)s
            FROM unnest(%(ids)s::smallint[], %(times)s::bigint[], %(values)s::float8[], %(conflict)s::boolean[])
                AS batch (meter_id, time_us, value, conflict)
            ON CONFLICT DO NOTHING"""
        columns = {"ids": meter_ids, "times": times_us, "values": values, "conflict": conflict}
        arrays = {name: array_text(column[second]) for name, column in columns.items()}
        run(connection, query, import_id=import_id, entry=entry, **arrays)
    for meter_id in np.unique(meter_ids[conflict]).tolist():
        # A conflict changes no hour, but the findings must follow it.
        own_us = times_us[conflict & (meter_ids == meter_id)]
        dirty.mark(connection, meter_id, int(own_us[0]), int(own_us[-1]))
    return Stored(int(fresh.sum()), int((~fresh & ~conflict).sum()), int(conflict.sum()))


def stored_rows(connection: Connection, meter_ids: Ints, times_us: Ints) -> list[Any]:
    """The rows of some keys: the key's position, and the row's value, import, revision and whether it is valid."""
    query = stored_readings.joined(
        f"position - 1 AS position, value, import_id, revision, {VALID} AS live",
        "unnest(%(ids)s::smallint[], %(times)s::bigint[]) WITH ORDINALITY AS batch (meter, time_us, position)",
        "meter",
        instant("time_us"),
        "meter_id = ANY(%(meters)s::smallint[]) AND time BETWEEN %(first)s AND %(last)s",
    )
    return fetch_columns(
        connection,
        query,
        {"position": "i8", "value": "f8", "import_id": "i4", "revision": "i2", "live": "?"},
        ids=array_text(meter_ids),
        times=array_text(times_us),
        meters=array_text(np.unique(meter_ids)),
        first=from_us(times_us.min()),
        last=from_us(times_us.max()),
    )


def refresh_meter_ends(connection: Connection, meter_id: int, until: datetime) -> None:
    """Find a meter's first and last reading anew, after rows up to some time have stopped counting."""
    first, last = (stored_readings.first_of("%(meter)s", IN_FORCE, backwards=each) for each in (False, True))
    query = f"""
        UPDATE meters SET withdrawn_until = greatest(withdrawn_until, %(until)s),
            first_time = (SELECT time FROM {first} reading),
            (last_time, last_value) = (SELECT time, value FROM {last} reading)
        WHERE id = %(meter)s"""
    run(connection, query, meter=meter_id, until=until)


def follow_removal(connection: Connection, keys: str, entry: int, **parameters: Any) -> None:
    """Follow a change in which rows count. The query `keys` gives their meters and times.

    Where no valid row is left, the earliest second reading takes over. The hours around the keys are marked.
    """
    promotion = f"""
        INSERT INTO readings (meter_id, time, revision, value, import_id, entry)
        SELECT DISTINCT ON (meter_id, time) meter_id, time, taken.revision + 1, value, import_id, %(entry)s
        FROM (SELECT * FROM second_readings WHERE (meter_id, time) IN ({keys}) AND {IN_FORCE}) other, LATERAL (
            SELECT max(revision) AS revision, bool_or({VALID}) AS valid
            FROM {stored_readings.at("other.meter_id", "other.time")} readings
        ) taken WHERE NOT valid ORDER BY meter_id, time, other.entry, conflict"""
    run(connection, promotion, entry=entry, **parameters)
    spans = f"SELECT meter_id, min(time), max(time) FROM ({keys}) touched (meter_id, time) GROUP BY meter_id"
    for meter_id, first, last in run(connection, spans, **parameters).all():
        dirty.mark(connection, meter_id, to_us(first), to_us(last))
        note_change(connection, entry, meter_id, to_us(first))
        refresh_meter_ends(connection, meter_id, last)


def compare_readings(
    connection: Connection, meter_id: int, times_us: Ints, values: Floats, reach_us: int, own_id: int
) -> tuple[Bools, Bools]:
    """Which of a meter's new readings conflict with a stored one, and which overlap one.

    A reading overlaps if its own time is free and a reading in force, not of the import `own_id`, is within reach.
    """
    position, stored, origins, _, valid = stored_rows(connection, np.full(len(times_us), meter_id), times_us)
    taken, same, own, overlap = np.zeros((4, len(times_us)), dtype=bool)
    taken[position[valid]] = True
    same[position[valid & (stored == values[position])]] = True
    if own_id:
        own[position[origins == own_id]] = True
    if reach_us and not taken.all():
        near = stored_readings.between(
            "%(meter)s", instant("time_us - %(reach)s + 1"), instant("time_us + %(reach)s - 1")
        )
        query = f"""
            SELECT position - 1 AS position
            FROM unnest(%(times)s::bigint[]) WITH ORDINALITY AS batch (time_us, position), LATERAL (
                SELECT FROM {near} readings
                WHERE time BETWEEN %(first)s AND %(last)s AND import_id <> %(own)s AND {IN_FORCE} ORDER BY time LIMIT 1
            ) near"""
        bounds = {"first": from_us(times_us.min() - reach_us), "last": from_us(times_us.max() + reach_us)}
        scope = {"meter": meter_id, "own": own_id or -1, "reach": reach_us, "times": array_text(times_us[~taken])}
        [overlapping] = fetch_columns(connection, query, {"position": "i8"}, **scope, **bounds)
        overlap[np.flatnonzero(~taken)[overlapping]] = True
    return taken & ~same & ~own, overlap


def load_readings(
    connection: Connection,
    meter_id: int,
    start_us: int = MIN_TIME_US,
    end_us: int = MAX_TIME_US,
    limit: int | None = None,
    *,
    skip: int = 0,
    backwards: bool = False,
    entry: int | None = None,
) -> tuple[Ints, Floats]:
    """The readings in force from one instant to another, both included, in time order.

    `limit` keeps the first, or `backwards` the last. With `entry`, as they stood at that entry number.
    """
    while skip > _SKIP_AT_A_TIME:
        skipped, _ = load_readings(
            connection, meter_id, start_us, end_us, _SKIP_AT_A_TIME, backwards=backwards, entry=entry
        )
        if len(skipped) < _SKIP_AT_A_TIME:
            break
        start_us, end_us = (start_us, int(skipped[0]) - 1) if backwards else (int(skipped[-1]) + 1, end_us)
        skip -= _SKIP_AT_A_TIME
    most = None if limit is None else min(skip + limit, 2**62)
    # Rows come first. A reading that is packed between the two queries is then loaded twice, and never missed.
    times_us, values = _load_rows(connection, meter_id, start_us, end_us, most, backwards=backwards, entry=entry)
    if most and len(times_us) == most:
        start_us, end_us = (int(times_us.min()), end_us) if backwards else (start_us, int(times_us.max()))
    if packed := load_packed(connection, meter_id, start_us, end_us, most, backwards=backwards, entry=entry):
        times_us, values = (np.concatenate(column) for column in zip((times_us, values), *packed, strict=True))
    if (times_us[1:] <= times_us[:-1]).any():
        times_us, order = np.unique(times_us, return_index=True)
        values = values[order]
    step = -1 if backwards else 1
    return times_us[::step][skip:most][::step], values[::step][skip:most][::step]


def _load_rows(
    connection: Connection,
    meter_id: int,
    start_us: int,
    end_us: int,
    limit: int | None,
    *,
    backwards: bool,
    entry: int | None,
) -> tuple[Ints, Floats]:
    valid, in_force = (VALID, IN_FORCE) if entry is None else (VALID_THEN, IN_FORCE_THEN)
    # Most spans have no replacement, and are read without looking for one at each row.
    untouched = (
        "NOT EXISTS (SELECT FROM replacements WHERE at_meter = %(meter)s AND at_time BETWEEN %(starts)s AND %(ends)s)"
    )
    bounds = {"starts": from_us(start_us), "ends": from_us(end_us)}
    types = {"time": "time", "value": "f8"}
    for condition in (f"{valid} AND {untouched}", in_force):
        query = f"""
            SELECT time, value FROM readings
            WHERE meter_id = %(meter)s AND time BETWEEN %(starts)s AND %(ends)s AND {condition}
            ORDER BY time {"DESC" if backwards else ""} LIMIT %(limit)s"""
        times_us, values = fetch_columns(connection, query, types, meter=meter_id, limit=limit, entry=entry, **bounds)
        if len(times_us):
            break
    return times_us, values


def stream_readings(
    connection: Connection, meter_id: int, start_us: int, end_us: int, *, entry: int | None = None, size: int = 100_000
) -> Iterator[tuple[Ints, Floats]]:
    """`load_readings` in pieces."""
    while len((piece := load_readings(connection, meter_id, start_us, end_us, size, entry=entry))[0]):
        yield piece
        start_us = int(piece[0][-1]) + 1


def standing_conflicts(in_force: str = IN_FORCE) -> str:
    """SQL for the conflicts that stand: the `kept` value of a meter and time, beside each `other` one."""
    others = f"""(
        SELECT meter_id, time, value, entry, received_at FROM second_readings WHERE conflict AND {in_force}
    ) second (other_meter, other_time, other, other_entry, received_at)"""
    columns = "other_meter AS meter_id, other_time AS time, value AS kept, other, other_entry, received_at"
    return stored_readings.joined(columns, others, "other_meter", "other_time", f"value <> other AND {in_force}")


def list_conflicts(connection: Connection, meter_id: int | None, limit: int, offset: int = 0) -> list[Conflict]:
    """Conflicts that still stand, the latest to arrive first."""
    query = f"""
        SELECT name, time, kept, other, received_at
        FROM {standing_conflicts()} conflicts JOIN meters ON meters.id = meter_id
        WHERE %(meter)s::smallint IS NULL OR meter_id = %(meter)s
        ORDER BY received_at DESC, time DESC, name, other LIMIT %(limit)s OFFSET %(offset)s"""
    return [Conflict(*row) for row in run(connection, query, meter=meter_id, limit=limit, offset=offset)]


def conflict_differences(connection: Connection, entry: int | None = None) -> list[Any]:
    """For each meter and time with a conflict that stands: the latest other value, less the one that counts.

    The columns are the meter's id, the time and the difference, in the order of meter and time.
    """
    query = f"""
        SELECT DISTINCT ON (meter_id, time) meter_id, time, other - kept AS difference
        FROM {standing_conflicts(IN_FORCE if entry is None else IN_FORCE_THEN)} conflicts
        ORDER BY meter_id, time, other_entry DESC, other"""
    columns = fetch_columns(connection, query, {"meter_id": "i2", "time": "time", "difference": "f8"}, entry=entry)
    order = np.lexsort((columns[1], columns[0]))
    return [column[order] for column in columns]

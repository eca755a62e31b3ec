"""The path that every new reading takes into the database: lock its meter, add the row, mark its hours."""

from typing import Any

import numpy as np
from sqlalchemy import Connection

from cogenledger.metering.time import HOUR_US, Floats, Ints
from cogenledger.store.sql import EPOCH_2000_US, array_text, copy_columns, fetch_columns, instant, run
from cogenledger.store.tables import READINGS

#: Readings of one batch that lie further apart than this are marked for recomputation separately.
_SEPARATE_US = 72 * HOUR_US


def lock_meters(connection: Connection, meter_ids: Ints) -> Ints:
    """Lock the meters against other writers. Returns, for each reading, the time after which its meter has no row."""
    query = """
        SELECT id, greatest(last_time, withdrawn_until, 'epoch') AS until FROM meters
        WHERE id = ANY(%(ids)s::smallint[]) ORDER BY id FOR NO KEY UPDATE"""
    types = {"id": "i2", "until": "time"}
    ids, until_us = fetch_columns(connection, query, types, ids=array_text(np.unique(meter_ids)))
    return np.asarray(until_us[np.searchsorted(ids, meter_ids)])


def append_readings(
    connection: Connection, meter_ids: Ints, times_us: Ints, values: Floats, revisions: Ints, entry: int, import_id: int
) -> None:
    """Add rows, sorted by meter and time, and mark what they touch. The caller has locked the meters."""
    columns: dict[str, Any] = {
        "time": times_us - EPOCH_2000_US,
        "value": values,
        "entry": np.full(len(values), entry, dtype=np.int64),
        "import_id": np.full(len(values), import_id, dtype=np.int32),
        "meter_id": meter_ids.astype(np.int16),
        "revision": revisions.astype(np.int16),
    }
    copy_columns(connection, READINGS.name, columns)
    breaks = (meter_ids[1:] != meter_ids[:-1]) | (np.diff(times_us) > _SEPARATE_US)
    first, last = np.append(True, breaks), np.append(breaks, True)
    query = f"""
        WITH touched AS (
            SELECT meter_id, {instant("start_us")} AS starts, {instant("end_us")} AS ends, value
            FROM unnest(%(ids)s::smallint[], %(starts)s::bigint[], %(ends)s::bigint[], %(values)s::float8[])
                AS batch (meter_id, start_us, end_us, value)
        ), marked AS (INSERT INTO dirty (meter_id, starts, ends) SELECT meter_id, starts, ends FROM touched)
        UPDATE meters SET
            first_time = least(first_time, starts),
            last_time = greatest(last_time, ends),
            last_value = CASE WHEN last_time > ends THEN last_value ELSE value END
        FROM (
            SELECT meter_id, min(starts) AS starts, max(ends) AS ends, (array_agg(value ORDER BY ends DESC))[1] AS value
            FROM touched GROUP BY meter_id
        ) latest WHERE id = meter_id"""
    run(
        connection,
        query,
        ids=array_text(meter_ids[first]),
        starts=array_text(times_us[first]),
        ends=array_text(times_us[last]),
        values=array_text(values[last]),
    )

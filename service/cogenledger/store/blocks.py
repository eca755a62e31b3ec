"""Reads packed readings in bulk. NumPy unpacks a block several times as fast as SQL does."""

from typing import Any

import numpy as np
from sqlalchemy import Connection

from cogenledger.metering.time import DAY_US, Floats, Ints, from_us
from cogenledger.store import block_format
from cogenledger.store.in_force import IN_FORCE, IN_FORCE_THEN
from cogenledger.store.sql import array_text, driver, fetch_columns
from cogenledger.store.stored_readings import blocks_between, may_hold_import

#: Blocks that are unpacked together. Their arrays then stay in the processor's cache.
_AT_A_TIME = 32
_TYPICAL_SIZE = 1400
_MOST_BLOCKS = 4096
_IN_SPAN = blocks_between("%(meter)s", "%(starts)s", "%(ends)s")
#: A block for which this is false holds only readings that are in force. It must cover all of `IN_FORCE_THEN`.
_IN_DOUBT = f"""(
    last_entry > %(entry)s::bigint
    OR EXISTS (SELECT FROM imports WHERE withdrawn_at IS NOT NULL AND {may_hold_import("imports.id")})
    OR day = ANY(ARRAY(
        SELECT DISTINCT (of_time AT TIME ZONE 'UTC')::date FROM misdated_readings WHERE of_meter = %(meter)s
    ))
    OR (SELECT min(at_time) FROM replacements WHERE at_meter = %(meter)s AND at_time >= earliest) <= latest
) IS TRUE"""
_COLUMNS = {name: name for name in (*block_format.HEADER, "part")} | {
    "earliest": "(extract(epoch FROM earliest) * 1000000)::bigint",
    "in_doubt": _IN_DOUBT,
}


def load_packed(
    connection: Connection,
    meter_id: int,
    start_us: int,
    end_us: int,
    limit: int | None,
    *,
    backwards: bool,
    entry: int | None,
) -> list[tuple[Ints, Floats]]:
    """The packed readings in force from one instant to another, in pieces and in no order.

    With a `limit` they are whole days, up to the day with which there are that many.
    """
    pieces, count, most = [], 0, _MOST_BLOCKS if limit is None else min(limit // _TYPICAL_SIZE + 1, _MOST_BLOCKS)
    while start_us <= end_us and (limit is None or count < limit):
        scope = {"meter": meter_id, "starts": from_us(start_us), "ends": from_us(end_us), "entry": entry}
        query = f"""
            SELECT {", ".join(_COLUMNS.values())}, data FROM (
                SELECT * FROM reading_blocks block WHERE {_IN_SPAN}
                ORDER BY day {"DESC" if backwards else ""} FETCH FIRST (%(most)s) ROWS WITH TIES
            ) block"""
        if not (rows := driver(connection).execute(query, scope | {"most": most}, binary=True).fetchall()):
            break
        *columns, data = zip(*rows, strict=True)
        blocks = dict(zip(_COLUMNS, map(np.array, columns), strict=True))
        days, doubted = blocks["earliest"] // DAY_US, blocks["in_doubt"]
        if doubted.any():
            pieces.append(_in_force(connection, days[doubted], blocks["part"][doubted], scope))
        for first in range(0, len(plain := np.flatnonzero(~doubted)), _AT_A_TIME):
            chosen = plain[first : first + _AT_A_TIME]
            headers = {name: column[chosen] for name, column in blocks.items()}
            times_us, values = block_format.unpack(headers, b"".join(data[index] for index in chosen))
            within = (times_us >= start_us) & (times_us <= end_us)
            pieces.append((times_us, values) if within.all() else (times_us[within], values[within]))
        if len(days) < most:
            break
        if backwards:
            end_us = int(days.min()) * DAY_US - 1
        else:
            start_us = (int(days.max()) + 1) * DAY_US
        count, most = sum(len(times_us) for times_us, _ in pieces), min(most * 4, _MOST_BLOCKS)
    return pieces


def _in_force(connection: Connection, days: Ints, parts: Ints, scope: dict[str, Any]) -> tuple[Ints, Floats]:
    """Blocks in which some readings may not count are left to SQL, which has the rules for that."""
    query = f"""
        SELECT time, value FROM (
            SELECT packed.* FROM unnest(%(days)s::integer[], %(parts)s::integer[]) AS chosen (days, part), LATERAL (
                SELECT packed.* FROM reading_blocks block, unpack_readings(block, %(starts)s, %(ends)s) packed
                WHERE block.meter_id = %(meter)s AND day = date '1970-01-01' + days AND block.part = chosen.part
                OFFSET 0
            ) packed
        ) readings WHERE {IN_FORCE if scope["entry"] is None else IN_FORCE_THEN}"""
    keys = {"days": array_text(days), "parts": array_text(parts)}
    times_us, values = fetch_columns(connection, query, {"time": "time", "value": "f8"}, **keys, **scope)
    return times_us, values

"""Moves readings from rows into blocks, one block in each transaction.

It takes no lock that a writer waits for. The trigger `packed_only` unpacks the block in SQL, and lets a row be deleted
only if the block holds it to the bit.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
from sqlalchemy import Connection, Engine, func, select

from cogenledger.metering.time import DAY_US, from_us, to_us
from cogenledger.store import block_format, compression
from cogenledger.store.sql import commit_without_waiting, fetch_columns, run
from cogenledger.store.tables import READING_BLOCKS

#: More would save next to no space, and make it slower to find one reading.
MOST_IN_BLOCK = 4096
_ROW_TYPES = {"time": "time", "value": "f8", "entry": "i8", "import_id": "i4", "revision": "i2"}


class BlockMismatchError(Exception):
    """A new block does not give back the rows that it was made from. They stay as they are."""


@dataclass(frozen=True)
class PackingState:
    """`last_day` is the latest UTC day that has a block. Days are packed in order.

    Where `compressed`, TimescaleDB does that work, and only a restore brings blocks.
    """

    packed_readings: int
    last_day: date | None
    database_bytes: int
    compressed: bool


def packing_state(connection: Connection) -> PackingState:
    block = READING_BLOCKS.c
    size = func.pg_database_size(func.current_database())
    count, last_day, size_bytes = connection.execute(select(func.sum(block.size), func.max(block.day), size)).one()
    return PackingState(count or 0, last_day, size_bytes, compression.is_available(connection))


def next_day(engine: Engine, start_us: int, end_us: int) -> tuple[int, list[int]] | None:
    """The start of the first UTC day that has rows between two instants, and the meters that they belong to."""
    query = """
        SELECT id, time FROM meters, LATERAL (
            SELECT time FROM readings WHERE meter_id = meters.id AND time >= %(starts)s AND time < %(ends)s
            ORDER BY time LIMIT 1
        ) earliest ORDER BY id"""
    with engine.connect() as connection:
        rows = run(connection, query, starts=from_us(start_us), ends=from_us(end_us)).all()
    days = {meter_id: to_us(time) // DAY_US for meter_id, time in rows}
    if not days:
        return None
    first = min(days.values())
    return first * DAY_US, [meter_id for meter_id, day in days.items() if day == first]


def pack_block(connection: Connection, meter_id: int, start_us: int, end_us: int) -> int:
    """Pack a meter's first rows between two instants of one UTC day, and return how many there were.

    The transaction must be REPEATABLE READ. It then leaves alone a reading that arrives meanwhile, and fails if another
    one packs the same rows.
    """
    # If a power cut loses this commit, the rows are still there.
    commit_without_waiting(connection)
    own = "FROM readings WHERE meter_id = %(meter)s AND time >= %(starts)s AND time < %(ends)s"
    scope = {"meter": meter_id, "starts": from_us(start_us), "ends": from_us(end_us)}
    query = f"SELECT * {own} ORDER BY time, revision LIMIT {MOST_IN_BLOCK}"
    columns = fetch_columns(connection, query, _ROW_TYPES, **scope)
    order = np.lexsort((columns[-1], columns[0]))
    if not len(order):
        return 0
    rows = block_format.Rows(*(column[order] for column in columns))
    block = block_format.pack(rows)
    times_us, values = block_format.unpack(
        {name: np.array([block[name]]) for name in block_format.HEADER}, block["data"]
    )
    if not np.array_equal(times_us, rows.times_us) or values.tobytes() != rows.values.tobytes():
        raise BlockMismatchError
    block |= {"earliest": from_us(block["earliest"]), "latest": from_us(block["latest"])}
    insert = f"""
        INSERT INTO reading_blocks (meter_id, day, part, {", ".join(block)})
        SELECT %(meter)s, %(day)s, coalesce(max(part) + 1, 0), {", ".join(f"%({name})s" for name in block)}
        FROM reading_blocks WHERE meter_id = %(meter)s AND day = %(day)s"""
    run(connection, insert, meter=meter_id, day=block["earliest"].date(), **block)
    delete = f"DELETE {own} AND time <= %(latest)s AND (time < %(latest)s OR revision <= %(revision)s)"
    deleted = run(connection, delete, latest=block["latest"], revision=int(rows.revisions[-1]), **scope).rowcount
    if deleted != len(order):
        raise BlockMismatchError
    return len(order)

"""SQL for stored readings, whether they are still rows of `readings` or have been packed into `reading_blocks`.

Every query for readings selects from one of these subqueries, which have the columns of `readings`. The arguments are
SQL. `meter` is compared with `=`, so it may be `ANY(...)`. An argument that names a column of the outer query must
qualify it if `readings` or `reading_blocks` has a column of that name.
"""

EARLIEST = "'-infinity'::timestamptz"
LATEST = "'infinity'::timestamptz"
_COLUMNS = "time, value, entry, import_id, meter_id, revision"


def blocks_between(meter: str, first: str, last: str) -> str:
    """The condition for the blocks that may hold a meter's readings from one instant to another."""
    return f"""block.meter_id = {meter} AND latest >= {first} AND earliest <= {last}
        AND day BETWEEN (({first}) AT TIME ZONE 'UTC')::date AND (({last}) AT TIME ZONE 'UTC')::date"""


def may_hold_import(import_id: str) -> str:
    """The condition for the blocks that may hold readings of an import."""
    return f"{import_id} BETWEEN import_base AND import_base + (1::bigint << import_bits) - 1"


def between(meter: str, first: str = EARLIEST, last: str = LATEST, *, after_entry: str | None = None) -> str:
    """A meter's readings from one instant to another, both included; or only those stored after an entry number."""
    rows, blocks = _rows_between(meter, first, last), blocks_between(meter, first, last)
    if after_entry is None:
        return _union(rows, blocks, first, last)
    later = f"entry > {after_entry}"
    return _union(f"{rows} AND {later}", f"{blocks} AND last_entry > {after_entry} AND {later}", first, last)


def at(meter: str, time: str) -> str:
    """Every revision of a meter's reading at an instant."""
    return _union(f"meter_id = {meter} AND time = {time}", blocks_between(meter, time, time), time, time)


def joined(columns: str, keys: str, meter: str, time: str, condition: str) -> str:
    """Columns of each row of the relation `keys`, beside each stored reading of its meter and time.

    This is for many keys. With `at`, PostgreSQL would test every chunk of a hypertable for each of them.
    """
    return f"""(
        SELECT {columns} FROM {keys} JOIN readings ON meter_id = {meter} AND time = {time} WHERE {condition}
        UNION ALL
        SELECT {columns} FROM {keys}, LATERAL (
            SELECT packed.* FROM reading_blocks block, unpack_readings(block, {time}, {time}) packed
            WHERE {blocks_between(meter, time, time)} OFFSET 0
        ) readings WHERE {condition}
    )"""


def of_import(import_id: str) -> str:
    own = f"import_id = {import_id}"
    return _union(own, f"{may_hold_import(import_id)} AND {own}", EARLIEST, LATEST)


def first_of(
    meter: str, condition: str, first: str = EARLIEST, last: str = LATEST, *, backwards: bool = False, blocks: str = ""
) -> str:
    """The earliest, or `backwards` the latest, of one meter's readings that meet a condition.

    It unpacks one day after another until it has that reading. `blocks` is a condition that lets it pass over some.
    """
    order = "DESC" if backwards else "ASC"
    # Without OFFSET 0, PostgreSQL may sort before it has unpacked, with a copy of the block's data in each row.
    return f"""(
        (
            SELECT {_COLUMNS} FROM readings WHERE {_rows_between(meter, first, last)} AND {condition}
            ORDER BY time {order} LIMIT 1
        ) UNION ALL (
            SELECT packed.* FROM reading_blocks block, LATERAL (
                SELECT * FROM (SELECT * FROM unpack_readings(block, {first}, {last}) OFFSET 0) readings
                WHERE {condition} ORDER BY time {order} LIMIT 1
            ) packed WHERE {blocks_between(meter, first, last)} AND {blocks or "true"}
            ORDER BY day {order}, time {order} LIMIT 1
        ) ORDER BY time {order} LIMIT 1
    )"""


def _rows_between(meter: str, first: str, last: str) -> str:
    return f"meter_id = {meter} AND time BETWEEN {first} AND {last}"


def _union(rows: str, blocks: str, first: str, last: str) -> str:
    """One statement reads both tables, so it sees each reading once even while that is being packed."""
    return f"""(
        SELECT {_COLUMNS} FROM readings WHERE {rows}
        UNION ALL
        SELECT packed.* FROM reading_blocks block, unpack_readings(block, {first}, {last}) packed WHERE {blocks}
    )"""

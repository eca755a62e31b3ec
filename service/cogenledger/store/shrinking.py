"""Gives the space of packed rows back to the disk, and lets new hours take the room of those that they replace.

PostgreSQL reuses the space of deleted rows, but keeps its files at their size. So a table that is mostly empty is
written anew with CLUSTER. That needs room only for the rows that are left, keeps what an open snapshot sees, and
changes nothing unless it completes. Writers wait for it, so it is done only when few rows are left.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from typing import NamedTuple

import psycopg
from psycopg.errors import DeadlockDetected, LockNotAvailable, QueryCanceled
from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DBAPIError

from cogenledger.store.sql import driver, run

#: So many rows are written anew in about a second.
MOST_ROWS = 300_000
#: A row with its entry in the primary key.
_ROW_BYTES = 170
#: Between two days' packing the rows double. A table that is no larger than that needs is left alone.
_SPARE_FACTOR = 3
_SMALLEST_BYTES = 256 * 1024
#: So many hours take 2.5 MB, which is left to autovacuum.
_FEW_HOURS = 20_000


class RowTable(NamedTuple):
    """`readings`, or one chunk of the hypertable. The names are quoted for SQL."""

    name: str
    primary_key: str
    rows: int


def oversized_tables(engine: Engine, chunks_before: datetime | None = None) -> list[RowTable]:
    """The tables of rows that are mostly empty. With `chunks_before`, only a hypertable's chunks that end by then."""
    with engine.connect() as connection:
        chunks = "SELECT inhrelid FROM pg_inherits WHERE inhparent = 'readings'::regclass"
        if chunks_before is None:
            chosen = f"{chunks} UNION ALL SELECT 'readings'::regclass"
        elif run(connection, chunks).first():
            chosen = "SELECT show_chunks('readings', older_than => %(before)s)"
        else:
            return []
        query = f"""
            SELECT indrelid::regclass::text, quote_ident(relname), pg_total_relation_size(indrelid) AS size
            FROM pg_index JOIN pg_class ON oid = indexrelid WHERE indisprimary AND indrelid IN ({chosen})"""
        tables = []
        for name, index, size in run(connection, query, before=chunks_before).all():
            if (enough := (size - _SMALLEST_BYTES) // (_SPARE_FACTOR * _ROW_BYTES)) > 0:
                count = f"SELECT count(*) FROM (SELECT FROM ONLY {name} LIMIT %(enough)s) rows"
                if (rows := run(connection, count, enough=enough).scalar_one()) < enough:
                    tables.append(RowTable(name, index, rows))
        return tables


def shrink(engine: Engine, table: RowTable, stopping: threading.Event) -> bool:
    """Write a table anew. Returns False if that is left for next time, because others use it or it took too long."""
    with engine.connect() as connection, _cancelled_by(stopping, connection):
        try:
            # This can take minutes, but holds up nobody. It leaves little for CLUSTER to go through.
            _vacuum(connection, table.name)
            with connection.begin():
                # CLUSTER must also copy the deleted rows that some old snapshot can still see.
                kept = run(connection, "SELECT pg_stat_get_dead_tuples(%(name)s::regclass)", name=table.name)
                if kept.scalar_one() > MOST_ROWS:
                    return False
                # This lock holds up no reader or writer, and waiting for it makes autovacuum give way.
                run(connection, f"SET LOCAL lock_timeout = '3s'; LOCK ONLY {table.name} IN SHARE UPDATE EXCLUSIVE MODE")
                # With free random reads it follows the index to the rows, and does not read the empty pages.
                limits = "SET LOCAL lock_timeout = '500ms'; SET LOCAL statement_timeout = '15s'"
                run(connection, f"{limits}; SET LOCAL random_page_cost = 0")
                run(connection, f"CLUSTER {table.name} USING {table.primary_key}")
            _vacuum(connection, table.name)
        except DBAPIError as error:
            if not isinstance(error.orig, LockNotAvailable | DeadlockDetected | QueryCanceled):
                raise
            return False
    return True


def free_replaced_hours(connection: Connection, written: int) -> bool:
    """Vacuum `hours` if a tenth of it has been `written` since the last time, and say whether that was so.

    Autovacuum comes too late for a rebuild, which would double the table. This holds up no reader or writer.
    """
    if written < _FEW_HOURS:
        return False
    # A what-if has a temporary table, and read-only transactions in which TimescaleDB refuses to vacuum.
    due = "SELECT reltuples / 10 <= %(written)s AND relpersistence = 'p' FROM pg_class WHERE oid = 'hours'::regclass"
    with connection.begin():
        if not run(connection, due, written=written).scalar_one():
            return False
    _vacuum(connection, "hours", "SKIP_LOCKED")
    return True


def _vacuum(connection: Connection, table: str, option: str = "ANALYZE") -> None:
    level = connection.get_isolation_level()
    connection.execution_options(isolation_level="AUTOCOMMIT")
    with connection.begin():
        # Otherwise this connection's latest deletions would be left out of the count of dead rows.
        run(connection, "SELECT pg_stat_force_next_flush(); SET statement_timeout = 0")
        try:
            run(connection, f"VACUUM ({option}, INDEX_CLEANUP ON, TRUNCATE false) {table}")
        finally:
            if not connection.invalidated:
                run(connection, "RESET statement_timeout")
    connection.execution_options(isolation_level=level)


@contextmanager
def _cancelled_by(stopping: threading.Event, connection: Connection) -> Iterator[None]:
    """A service that is told to stop does not wait for a long statement."""
    own, done = driver(connection), threading.Event()

    def watch() -> None:
        while not done.wait(0.2):
            if stopping.is_set():
                with suppress(psycopg.Error):
                    own.cancel_safe(timeout=2)

    watcher = threading.Thread(target=watch, name="shrinking", daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()

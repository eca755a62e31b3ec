"""Advisory locks: how the processes on one database take turns."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum

from sqlalchemy import Connection, Engine, select
from sqlalchemy.exc import DBAPIError

from cogenledger.store.sql import run
from cogenledger.store.tables import METERS

_NAMESPACE = 0x636F67


class Lock(IntEnum):
    MIGRATION = 1
    #: Held while derived figures are written, or the plant that they follow from is replaced.
    CATCH_UP = 2
    #: Held by the one process whose scheduler runs the jobs.
    SCHEDULER = 3
    #: Shared by writers from taking an entry number until they commit.
    ENTRIES = 4
    ALERTS = 5
    SEALS = 6
    BACKUP = 7
    #: Held while a record that has no meter is checked against the others.
    PLANT_RECORDS = 8
    #: Held while the sums of the performance figures are written.
    PERFORMANCE = 9
    #: Held while the forecast or the uncertainty is computed.
    AFTER_LEDGER = 10


def hold_until_commit(connection: Connection, lock: Lock) -> None:
    run(connection, "SELECT pg_advisory_xact_lock(%(space)s, %(lock)s)", space=_NAMESPACE, lock=int(lock))


def is_held(connection: Connection, lock: Lock) -> bool:
    """Whether any process on this database holds a lock."""
    query = """
        SELECT EXISTS (
            SELECT FROM pg_locks JOIN pg_database ON oid = database AND datname = current_database()
            WHERE locktype = 'advisory' AND granted AND (classid, objid, objsubid) = (%(space)s, %(lock)s, 2)
        )"""
    return bool(run(connection, query, space=_NAMESPACE, lock=int(lock)).scalar())


@contextmanager
def holding(engine: Engine, lock: Lock) -> Iterator[Connection]:
    """A connection that holds a lock across its transactions. Work done on it cannot outlast the lock."""
    with engine.connect() as connection:
        try:
            run(connection, "SELECT pg_advisory_lock(%(space)s, %(lock)s)", space=_NAMESPACE, lock=int(lock))
            connection.commit()
            yield connection
        finally:
            try:
                connection.rollback()
                run(connection, "SELECT pg_advisory_unlock_all()")
            except DBAPIError:
                connection.invalidate()


@contextmanager
def holding_for_snapshots(engine: Engine, lock: Lock) -> Iterator[Connection]:
    """`holding`, where each transaction sees one moment."""
    with holding(engine, lock) as connection:
        yield connection.execution_options(isolation_level="REPEATABLE READ")


def lock_all_meters(connection: Connection) -> None:
    """Keep others from writing readings or records of any meter until the transaction ends."""
    connection.execute(select(METERS.c.id).order_by(METERS.c.id).with_for_update(key_share=True))


def next_entry(connection: Connection) -> int:
    """The number of a write that can change a figure."""
    query = "SELECT nextval('entries') FROM pg_advisory_xact_lock_shared(%(space)s, %(lock)s)"
    return int(run(connection, query, space=_NAMESPACE, lock=int(Lock.ENTRIES)).scalar_one())


def last_entry(engine: Engine) -> int:
    """A number such that every write up to it is committed, and every later write has a higher one."""
    with engine.begin() as connection:
        hold_until_commit(connection, Lock.ENTRIES)
        return next_entry(connection)


class Election:
    """Whether this process runs the scheduled jobs. Another takes over when its connection ends."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._connection: Connection | None = None

    def is_leader(self) -> bool:
        if self._connection is not None:
            with suppress(DBAPIError):
                run(self._connection, "SELECT 1")
                return True
            self.resign()
        connection = self._engine.connect().execution_options(isolation_level="AUTOCOMMIT")
        try:
            query = "SELECT pg_try_advisory_lock(%(space)s, %(lock)s)"
            if run(connection, query, space=_NAMESPACE, lock=int(Lock.SCHEDULER)).scalar():
                self._connection = connection
        finally:
            if self._connection is None:
                connection.close()
        return self._connection is not None

    def resign(self) -> None:
        if self._connection is not None:
            self._connection.invalidate()
            self._connection.close()
            self._connection = None

"""The jobs that make seals. A job holds an advisory lock while it runs, so one that was killed is known by its lock."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, update

from cogenledger.store.sql import row_id, run, select_fields
from cogenledger.store.tables import SEAL_JOBS

#: The second key of such a lock is the job's id.
_LOCK_SPACE = 0x7365616C


@dataclass(frozen=True)
class StoredJob:
    id: int
    author: str
    last_day: date | None
    restates: int | None
    started_at: datetime
    stage: str
    progress: float
    ended_at: datetime | None
    seal: int | None
    error: str | None


def begin_job(connection: Connection, **values: Any) -> int:
    """The connection holds the job's lock until `release_job`, or until it ends."""
    job_id = int(connection.execute(SEAL_JOBS.insert().values(values).returning(SEAL_JOBS.c.id)).scalar_one())
    run(connection, "SELECT pg_advisory_lock(%(space)s, %(id)s)", space=_LOCK_SPACE, id=job_id)
    return job_id


def update_job(connection: Connection, job_id: int, **values: Any) -> None:
    """A job that has ended stays as it is."""
    connection.execute(update(SEAL_JOBS).where(SEAL_JOBS.c.id == job_id, SEAL_JOBS.c.ended_at.is_(None)).values(values))


def release_job(connection: Connection, job_id: int) -> None:
    run(connection, "SELECT pg_advisory_unlock(%(space)s, %(id)s)", space=_LOCK_SPACE, id=job_id)


def running_jobs(connection: Connection) -> set[int]:
    query = """
        SELECT objid FROM pg_locks JOIN pg_database ON oid = database AND datname = current_database()
        WHERE locktype = 'advisory' AND granted AND classid = %(space)s AND objsubid = 2"""
    return set(run(connection, query, space=_LOCK_SPACE).scalars())


def load_jobs(connection: Connection, only_id: int | None = None, limit: int | None = None) -> list[StoredJob]:
    """Newest first."""
    query = select_fields(SEAL_JOBS, StoredJob).order_by(SEAL_JOBS.c.id.desc()).limit(limit)
    if only_id is not None:
        query = query.where(SEAL_JOBS.c.id == row_id(only_id))
    return [StoredJob(*row) for row in connection.execute(query)]

"""A running seal's progress, kept in the database so that every process can show it."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import date
from types import TracebackType
from typing import Literal, Self

from sqlalchemy import Connection
from sqlalchemy.exc import SQLAlchemyError

from cogenledger.errors import UserError
from cogenledger.jobs.catch_up import Progress
from cogenledger.jobs.site import Site
from cogenledger.metering.time import from_us
from cogenledger.store import seal_jobs
from cogenledger.store.database import OUTAGES, outage_message

Stage = Literal["updating", "reading", "calculating", "writing"]
#: Each stage in words, and the shares of the whole job at which it begins and ends.
STAGES: dict[Stage, tuple[str, float, float]] = {
    "updating": ("Bringing the figures up to date", 0.0, 0.1),
    "reading": ("Reading the readings", 0.1, 0.6),
    "calculating": ("Working out the tonnes and the findings", 0.6, 0.7),
    "writing": ("Writing the documents", 0.7, 1.0),
}
#: Called with the stage in words, and the share of the job that is done.
Watcher = Callable[[str, float], object]
_WRITE_EVERY_S = 0.5


class SealProgress:
    """Follows a seal through its stages, and stores nothing. A dry run uses this."""

    def __init__(self, watcher: Watcher | None = None) -> None:
        self._watcher, self._done = watcher, 0.0

    def advance(self, stage: Stage, share: float = 0.0) -> None:
        words, start, end = STAGES[stage]
        self._done = max(self._done, start + share * (end - start))
        self._show(words, self._done)

    def steps_of(self, stage: Stage, then: Stage | None = None) -> Progress:
        """For work that counts its steps. The stage `then` begins after the last step."""
        return lambda done, total: self.advance(then) if then and done == total else self.advance(stage, done / total)

    def succeed(self, connection: Connection, seal: int) -> None:
        """Call this in the transaction that stores the seal."""

    def _show(self, stage: str, done: float) -> None:
        if self._watcher:
            self._watcher(stage, done)


class RunningJob(SealProgress):
    """Begins a job. Leaving its block ends it, and notes why if it failed."""

    def __init__(
        self, site: Site, author: str, last: date | None, restates: int | None, watcher: Watcher | None = None
    ) -> None:
        super().__init__(watcher)
        self._site, self._stage, self._written_s = site, STAGES["updating"][0], time.monotonic()
        self._connection = site.engine.connect()
        try:
            with self._connection.begin():
                started = {"started_at": from_us(site.now_us()), "stage": self._stage, "progress": 0.0}
                self.id = seal_jobs.begin_job(
                    self._connection, author=author, last_day=last, restates=restates, **started
                )
        except BaseException:
            self._connection.invalidate()
            self._connection.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, failure: BaseException | None, _traceback: TracebackType | None) -> None:
        with self._connection as connection:
            try:
                with connection.begin():
                    if isinstance(failure, Exception):
                        ended_at = from_us(self._site.now_us())
                        seal_jobs.update_job(connection, self.id, ended_at=ended_at, error=_in_words(failure))
                with connection.begin():
                    seal_jobs.release_job(connection, self.id)
            except (SQLAlchemyError, UserError, *OUTAGES):
                # The lock ends with the connection, and the job then shows as interrupted.
                with suppress(SQLAlchemyError):
                    connection.invalidate()

    def succeed(self, connection: Connection, seal: int) -> None:
        seal_jobs.update_job(connection, self.id, ended_at=from_us(self._site.now_us()), seal=seal, progress=1.0)

    def _show(self, stage: str, done: float) -> None:
        super()._show(stage, done)
        if stage != self._stage or time.monotonic() > self._written_s + _WRITE_EVERY_S:
            self._stage, self._written_s = stage, time.monotonic()
            with self._connection.begin():
                seal_jobs.update_job(self._connection, self.id, stage=stage, progress=done)


def _in_words(failure: Exception) -> str:
    if isinstance(failure, UserError):
        return str(failure)
    if isinstance(failure, OUTAGES):
        return outage_message(failure)
    return f"An error in cogenledger stopped it ({type(failure).__name__}). The log has the details."

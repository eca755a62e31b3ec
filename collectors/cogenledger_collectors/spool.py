"""The queue on disk: one SQLite file, synced at every commit. A row is a compressed JSON list of readings."""

import fcntl
import logging
import os
import sqlite3
import threading
import time
import uuid
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import orjson

from cogenledger_collectors.errors import CollectorError, reason
from cogenledger_collectors.readings import EncodedReadings, Reading

log = logging.getLogger(__name__)

FORMAT = 1
FILE_NAME = "spool.sqlite"
DEFAULT_LIMIT_MB = 1000
SET_ASIDE_LIMIT = 1_000_000  # apart from the queue's limit, so that rejects can never crowd out good readings
RECEIPTS_KEPT = 10_000  # for each source
_ROW_READINGS = 1000
_NO_ROOM = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN)

_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE queue (id INTEGER PRIMARY KEY AUTOINCREMENT, readings INTEGER NOT NULL, body BLOB NOT NULL);
CREATE TABLE set_aside (id INTEGER PRIMARY KEY, meter TEXT, time TEXT, value REAL, reason TEXT);
CREATE TABLE receipts (source TEXT, number INTEGER, digest BLOB, PRIMARY KEY (source, number)) WITHOUT ROWID;
CREATE TABLE totals (backlog INTEGER, bytes INTEGER, set_aside INTEGER, dropped INTEGER, dropped_at REAL);
INSERT INTO totals VALUES (0, 0, 0, 0, NULL);
CREATE TRIGGER queued AFTER INSERT ON queue BEGIN
    UPDATE totals SET backlog = backlog + new.readings, bytes = bytes + length(new.body) + 16; END;
CREATE TRIGGER sent AFTER DELETE ON queue BEGIN
    UPDATE totals SET backlog = backlog - old.readings, bytes = bytes - length(old.body) - 16; END;
PRAGMA user_version = {FORMAT};
COMMIT;
"""


class SpoolFullError(Exception):
    """The queue has reached its size limit."""


class Totals(NamedTuple):
    backlog: int = 0
    bytes: int = 0
    set_aside: int = 0
    dropped: int = 0
    dropped_at: float | None = None


class Rejected(NamedTuple):
    meter: str
    time: str
    value: float
    reason: str


class Receipt(NamedTuple):
    """Records that a message is in the spool, so that a repeated delivery of it can be recognised."""

    source: str
    number: int
    digest: bytes


class Batch(NamedTuple):
    last_id: int
    readings: Sequence[Reading]
    damaged: int = 0


@contextmanager
def claim(folder: Path, wait_s: float = 10.0) -> Iterator[str]:
    """Lock the spool against other collectors. Yields its permanent identity, from which client ids are made."""
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        file = (folder / "identity").open("a+")
    except OSError as error:
        raise CollectorError(f"The spool {folder} cannot be opened: {reason(error)}. Check --data-dir.") from None
    with file:
        deadline = time.monotonic() + wait_s  # a collector that is being replaced needs a moment to finish
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise CollectorError(
                        f"Another collector is using the spool {folder}. Stop it, or choose another --name."
                    ) from None
                time.sleep(0.1)
        file.seek(0)
        if not (identity := file.read()):
            identity = uuid.uuid4().hex
            try:
                os.write(file.fileno(), identity.encode())
                os.fsync(file.fileno())
            except OSError as error:
                raise CollectorError(f"The spool {folder} cannot be written: {reason(error)}. Make room.") from None
        yield identity


class Spool:
    """Safe to share between threads, and to open from a second process. Disk faults raise sqlite3.Error."""

    def __init__(self, folder: Path, limit_bytes: int = DEFAULT_LIMIT_MB * 10**6, *, renew: bool = False) -> None:
        """`renew` is for the collector, which must start in any case.

        A file that is damaged beyond opening is then moved aside. One on a full disk is opened once there is room.
        """
        self.limit_bytes = limit_bytes
        self.folder = folder
        self._path = folder / FILE_NAME
        self._lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None
        self._writing = False
        try:
            try:
                self._open()
            except sqlite3.Error as error:
                if renew and is_damage(error):
                    self.renew()
                elif not (renew and _code(error) in _NO_ROOM):
                    raise
        except (sqlite3.Error, OSError) as error:
            raise CollectorError(f"The spool {self._path} cannot be opened: {error}. Check its disk.") from None

    @property
    def _db(self) -> sqlite3.Connection:
        return self._connection or self._open()

    def _open(self) -> sqlite3.Connection:
        with self._only_writer():
            db = sqlite3.connect(self._path, timeout=30, isolation_level=None, check_same_thread=False)
            try:
                (version,) = db.execute("PRAGMA user_version").fetchone()
                if version > FORMAT:
                    raise CollectorError(
                        f"The spool {self._path} was written by a newer cogenledger. Upgrade this one."
                    )
                for pragma in ("journal_mode = WAL", "synchronous = FULL", "fullfsync = ON"):
                    db.execute(f"PRAGMA {pragma}")
                if version == 0:
                    db.executescript(_SCHEMA)
                db.execute("SELECT * FROM totals").fetchall()
            except BaseException:
                db.close()
                raise
            self._connection = db
            return db

    @contextmanager
    def _only_writer(self) -> Iterator[None]:
        """Keep other processes from writing, by a lock on the folder.

        SQLite's own locks let a commit overlap another connection's checkpoint. In some versions, 3.40 among them,
        that can lose the commit.
        """
        with self._lock:
            if self._writing:
                yield
                return
            try:
                descriptor = os.open(self.folder, os.O_RDONLY)
            except OSError as error:
                raise sqlite3.OperationalError(reason(error)) from None
            try:
                with suppress(OSError):  # not every file system can lock a folder
                    fcntl.flock(descriptor, fcntl.LOCK_EX)
                self._writing = True
                yield
            finally:
                self._writing = False
                os.close(descriptor)

    def renew(self) -> None:
        """Keep a damaged file for recovery under another name, and go on with an empty one."""
        with self._lock:
            self.close()
            self._connection = None
            kept = f"damaged-{time.time_ns()}.sqlite"
            for suffix in ("-wal", "-shm", ""):
                if (file := self._path.with_name(FILE_NAME + suffix)).exists():
                    file.rename(file.with_name(kept + suffix))
            log.error("The spool %s is damaged. It is kept as %s; its readings are not sent.", self._path, kept)
            self._open()

    def close(self) -> None:
        with suppress(sqlite3.OperationalError), self._only_writer():  # closing makes a checkpoint
            if self._connection:
                self._connection.close()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        with self._only_writer():
            self._db.execute("BEGIN IMMEDIATE")
            with self._db:
                yield self._db

    def totals(self) -> Totals:
        with self._lock:
            return Totals(*self._db.execute("SELECT * FROM totals").fetchone())

    def append(self, readings: Sequence[Reading], receipts: Sequence[Receipt] = ()) -> None:
        """Once this returns, the readings survive a loss of power."""
        with self._transaction() as db:
            if self.totals().bytes >= self.limit_bytes:
                raise SpoolFullError
            self._enqueue(readings)
            if receipts:
                db.executemany("INSERT OR REPLACE INTO receipts VALUES (?, ?, ?)", receipts)
                last = receipts[-1]
                db.execute(
                    "DELETE FROM receipts WHERE source = ? AND number <= ?", (last.source, last.number - RECEIPTS_KEPT)
                )

    def _enqueue(self, readings: Sequence[Reading]) -> None:
        for at in range(0, len(readings), _ROW_READINGS):
            row = readings[at : at + _ROW_READINGS]
            body = zlib.compress(orjson.dumps(row), 1)
            self._db.execute("INSERT INTO queue (readings, body) VALUES (?, ?)", (len(row), body))

    def receipts(self, source: str) -> list[Receipt]:
        with self._lock:
            rows = self._db.execute("SELECT * FROM receipts WHERE source = ? ORDER BY number", (source,))
            return [Receipt(*row) for row in rows]

    def peek(self, size: int, after_id: int = 0, *, decode: bool = True) -> Batch | None:
        """The oldest readings: `size` of them, or a few more to finish a row. They stay until `remove`.

        Without `decode` they are EncodedReadings, as long as each row has the right checksum and count.
        """
        parts: list[Any] = []
        last_id = taken = damaged = 0
        with self._lock:
            rows = self._db.execute("SELECT id, readings, body FROM queue WHERE id > ? ORDER BY id", (after_id,))
            for row_id, count, body in rows:
                last_id = row_id
                try:
                    text = zlib.decompress(body)
                    parts += orjson.loads(text) if decode else [text]
                except (zlib.error, ValueError, TypeError):
                    damaged += count
                else:
                    taken = len(parts) if decode else taken + count
                    if not decode and text.count(b'"meter":') != count:
                        rows.close()
                        return self.peek(size, after_id)
                if taken >= size:
                    break
            rows.close()
        return Batch(last_id, parts if decode else EncodedReadings(parts, taken), damaged) if last_id else None

    def newest(self) -> Sequence[Reading]:
        """The readings of the last row."""
        with self._lock:
            (last_id,) = self._db.execute("SELECT coalesce(max(id), 1) FROM queue").fetchone()
            return batch.readings if (batch := self.peek(1, last_id - 1)) else []

    def remove(self, last_id: int, rejected: Sequence[Rejected] = ()) -> int:
        """Forget the rows up to `last_id`, keeping `rejected` aside. Returns how many of those found no room."""
        with self._transaction() as db:
            db.execute("DELETE FROM queue WHERE id <= ?", (last_id,))
            kept = rejected[: max(0, SET_ASIDE_LIMIT - self.totals().set_aside)] if rejected else ()
            if kept:
                db.executemany("INSERT INTO set_aside (meter, time, value, reason) VALUES (?, ?, ?, ?)", kept)
                db.execute("UPDATE totals SET set_aside = set_aside + ?", (len(kept),))
        return len(rejected) - len(kept)

    def count_dropped(self, readings: int, at: float) -> None:
        with self._transaction() as db:
            db.execute("UPDATE totals SET dropped = dropped + ?, dropped_at = ?", (readings, at))

    def set_aside(self, meter: str | None = None) -> Iterator[Rejected]:
        query = "SELECT meter, time, value, reason FROM set_aside WHERE meter = coalesce(?, meter) ORDER BY id"
        return map(Rejected._make, self._db.execute(query, (meter,)))

    def release(self, meter: str | None = None, *, resend: bool) -> int:
        """Take readings out of those set aside, back into the queue or for good. Returns how many."""
        with self._transaction() as db:
            if resend:
                self._enqueue([Reading(meter=r.meter, time=r.time, value=r.value) for r in self.set_aside(meter)])
            count = db.execute("DELETE FROM set_aside WHERE meter = coalesce(?, meter)", (meter,)).rowcount
            db.execute("UPDATE totals SET set_aside = set_aside - ?", (count,))
        return count


def is_damage(error: sqlite3.Error) -> bool:
    return _code(error) in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


def _code(error: sqlite3.Error) -> int:
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF

"""Seals: only ever added, each naming the digest of the one before."""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import count
from typing import Any, NamedTuple

from sqlalchemy import ARRAY, Connection, Text, all_, delete, literal, select
from sqlalchemy.dialects.postgresql import insert

from cogenledger.metering.time import MIN_TIME_US
from cogenledger.store import dirty, stored_readings
from cogenledger.store.sql import run
from cogenledger.store.tables import CHECKPOINT_PARTS, IMPORTS, SEAL_FILES, SEALS

_PIECE_BYTES = 1 << 20


class StoredSeal(NamedTuple):
    number: int
    sha256: str
    statement: str


def load_seals(connection: Connection) -> list[StoredSeal]:
    """Oldest first."""
    return [StoredSeal(*row) for row in connection.execute(select(SEALS).order_by(SEALS.c.number))]


def add_seal(connection: Connection, seal: StoredSeal) -> None:
    """The caller holds Lock.SEALS."""
    connection.execute(SEALS.insert(), seal._asdict())
    # No day changes, but the findings must compare the days with this seal from now on.
    dirty.mark(connection, None, MIN_TIME_US, MIN_TIME_US)


@contextmanager
def writing_file(connection: Connection, seal: int, path: str) -> Iterator[Callable[[bytes], None]]:
    """Keep a file of a seal's bundle. Use the transaction that adds the seal."""
    waiting, pieces = bytearray(), count()

    def store_piece() -> None:
        content = zlib.compress(waiting[:_PIECE_BYTES])
        connection.execute(SEAL_FILES.insert(), {"seal": seal, "path": path, "piece": next(pieces), "content": content})
        del waiting[:_PIECE_BYTES]

    def write(content: bytes) -> None:
        waiting.extend(content)
        while len(waiting) > _PIECE_BYTES:
            store_piece()

    yield write
    store_piece()


def read_file(connection: Connection, seal: int, path: str) -> Iterator[bytes]:
    """A kept file in pieces. There are none if it is missing."""
    query = select(SEAL_FILES.c.content).where(SEAL_FILES.c.seal == seal, SEAL_FILES.c.path == path)
    for piece in count():
        if (content := connection.scalar(query.where(SEAL_FILES.c.piece == piece))) is None:
            return
        yield zlib.decompress(content)


def add_checkpoint_part(connection: Connection, sha256: str, content: bytes) -> None:
    """It takes the place of a part of that name, which may have been damaged."""
    statement = insert(CHECKPOINT_PARTS).values(sha256=sha256, content=content)
    connection.execute(
        statement.on_conflict_do_update(index_elements=["sha256"], set_={"content": statement.excluded.content})
    )


def checkpoint_part(connection: Connection, sha256: str) -> bytes | None:
    query = select(CHECKPOINT_PARTS.c.content).where(CHECKPOINT_PARTS.c.sha256 == sha256)
    return connection.execute(query).scalar()


def keep_checkpoint_parts(connection: Connection, kept: list[str]) -> None:
    connection.execute(delete(CHECKPOINT_PARTS).where(CHECKPOINT_PARTS.c.sha256 != all_(literal(kept, ARRAY(Text)))))


def withdrawn_imports(connection: Connection, entry: int | None) -> list[dict[str, Any]]:
    """The imports that had been withdrawn by an entry number, or by now."""
    withdrawn = IMPORTS.c.withdrawn_entry.is_not(None) if entry is None else IMPORTS.c.withdrawn_entry <= entry
    query = select(*IMPORTS.c["id", "name", "sha256", "withdrawn_at", "withdrawn_by", "withdrawal_reason"])
    return [row._asdict() for row in connection.execute(query.where(withdrawn).order_by(IMPORTS.c.id))]


def count_later_readings(
    connection: Connection, meter_ids: list[int], start: datetime, end: datetime, entry: int
) -> int:
    """How many readings of a span arrived after an entry number."""
    later = stored_readings.between("ANY(%(ids)s::smallint[])", "%(starts)s", "%(ends)s", after_entry="%(entry)s")
    query = f"SELECT count(*) FROM {later} readings WHERE time < %(ends)s"
    return int(run(connection, query, ids=meter_ids, starts=start, ends=end, entry=entry).scalar_one())

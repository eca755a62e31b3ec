"""Imported files. Withdrawing one deletes nothing: its readings only stop counting."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection, func, select, update

from cogenledger.errors import ConflictError, NotFoundError
from cogenledger.store import audit, dirty, stored_readings
from cogenledger.store.locks import lock_all_meters, next_entry
from cogenledger.store.readings import follow_removal
from cogenledger.store.sql import row_id, select_fields
from cogenledger.store.tables import IMPORTS


@dataclass(frozen=True)
class Import:
    """One with no `finished_at` is running or was interrupted."""

    id: int
    name: str
    sha256: str
    options: dict[str, Any]
    author: str
    started_at: datetime
    finished_at: datetime | None
    summary: dict[str, Any] | None
    withdrawn_at: datetime | None
    withdrawn_by: str | None
    withdrawal_reason: str | None
    #: Why the file takes the place of earlier readings, if it does.
    replace_reason: str | None = None


def known_import(
    connection: Connection, sha256: str, options: dict[str, Any], replace_reason: str | None = None
) -> int | None:
    """The import of the same file with the same options and reason, unless it is withdrawn."""
    query = select(func.min(IMPORTS.c.id)).where(
        IMPORTS.c.sha256 == sha256,
        IMPORTS.c.options == options,
        IMPORTS.c.replace_reason.is_not_distinct_from(replace_reason),
        IMPORTS.c.withdrawn_at.is_(None),
    )
    return connection.execute(query).scalar()


def begin_import(
    connection: Connection,
    name: str,
    sha256: str,
    options: dict[str, Any],
    author: str,
    replace_reason: str | None = None,
) -> int:
    """The id for a file's readings. The same file with the same options keeps its id until it is withdrawn."""
    if (known := known_import(connection, sha256, options, replace_reason)) is not None:
        return known
    values = {"name": name, "sha256": sha256, "options": options, "author": author, "replace_reason": replace_reason}
    import_id = int(connection.execute(IMPORTS.insert().values(values).returning(IMPORTS.c.id)).scalar_one())
    why = {"replace_reason": replace_reason} if replace_reason else {}
    audit.log(connection, author, "import.begin", name, id=import_id, sha256=sha256, **why)
    return import_id


def finish_import(connection: Connection, import_id: int, summary: dict[str, Any]) -> None:
    """Note the outcome of the first run that completes."""
    unfinished = update(IMPORTS).where(IMPORTS.c.id == import_id, IMPORTS.c.finished_at.is_(None))
    connection.execute(unfinished.values(finished_at=func.now(), summary=summary))


def list_imports(connection: Connection, only_id: int | None = None) -> list[Import]:
    """Newest first."""
    query = select_fields(IMPORTS, Import).order_by(IMPORTS.c.id.desc())
    if only_id is not None:
        query = query.where(IMPORTS.c.id == row_id(only_id))
    return [Import(*row) for row in connection.execute(query)]


def refuse_if_withdrawn(connection: Connection, import_id: int) -> None:
    """Also keeps the import from being withdrawn until the transaction ends."""
    query = select(IMPORTS.c.withdrawn_at).where(IMPORTS.c.id == row_id(import_id))
    row = connection.execute(query.with_for_update(read=True)).first()
    if row is None:
        raise NotFoundError(f"There is no import {import_id}.")
    if row.withdrawn_at:
        raise ConflictError(f"Import {import_id} has been withdrawn.")


def withdraw_import(connection: Connection, import_id: int, author: str, reason: str) -> None:
    """Take an import's readings out of every figure. What it replaced, or else another origin's, counts again."""
    connection.execute(select(IMPORTS.c.id).where(IMPORTS.c.id == row_id(import_id)).with_for_update())
    refuse_if_withdrawn(connection, import_id)
    entry = next_entry(connection)
    lock_all_meters(connection)
    withdrawal = {"withdrawn_by": author, "withdrawn_entry": entry, "withdrawal_reason": reason}
    connection.execute(update(IMPORTS).where(IMPORTS.c.id == import_id).values(withdrawn_at=func.now(), **withdrawal))
    touched = f"""
        SELECT meter_id, time FROM {stored_readings.of_import("%(id)s")} readings
        UNION ALL SELECT at_meter, at_time FROM replacements WHERE by_import = %(id)s"""
    follow_removal(connection, touched, entry, id=import_id)
    # Its conflicts are gone too, which the findings must follow.
    dirty.mark(connection, None)
    audit.log(connection, author, "import.withdraw", f"import {import_id}", reason=reason)

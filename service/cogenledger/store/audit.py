"""The audit log: who changed what. Write to it in the transaction of the change."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import accumulate
from typing import Any

from sqlalchemy import Connection

from cogenledger.store.sql import paged, select_fields
from cogenledger.store.tables import AUDIT_LOG


@dataclass(frozen=True)
class AuditEntry:
    id: int
    at: datetime
    author: str
    action: str
    subject: str
    detail: dict[str, Any]


_INSERT = AUDIT_LOG.insert().inline()
_NAMES_CHARACTERS = 500


def subject_of(names: Sequence[str]) -> str:
    """Some names as a subject. A long list ends after a whole name, and says how many more there are."""
    ends = accumulate(len(name) + len(", ") for name in names)
    count = max(1, sum(end <= _NAMES_CHARACTERS for end in ends))
    return ", ".join(names[:count]) + (f" and {len(names) - count:,} more" if len(names) > count else "")


def log(connection: Connection, author: str, action: str, subject: str, /, **detail: Any) -> None:
    """`action` is a noun and a verb, such as `token.create`. `detail` must be JSON, and free of secrets."""
    connection.execute(_INSERT, {"author": author, "action": action, "subject": subject, "detail": detail})


def entries(
    connection: Connection, limit: int | None, before_id: int | None = None, offset: int = 0
) -> list[AuditEntry]:
    """Newest first."""
    query = select_fields(AUDIT_LOG, AuditEntry).order_by(AUDIT_LOG.c.id.desc())
    if before_id is not None:
        query = query.where(AUDIT_LOG.c.id < before_id)
    return [AuditEntry(*row) for row in connection.execute(paged(query, limit, offset))]

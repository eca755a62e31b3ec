"""The stored findings of the crediting period. Like the ledger, they can be rebuilt."""

from collections.abc import Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import Connection, bindparam, delete, func, select

from cogenledger.quality.findings import DatedFinding, Finding, findings_in_period
from cogenledger.store.sql import sent_array
from cogenledger.store.tables import FINDINGS, FINDINGS_STATE, YEAR_SUMMARIES

_LOAD_STATE = select(FINDINGS_STATE.c.checked_until, FINDINGS_STATE.c.checks_version)
_LOAD = (
    select(*FINDINGS.c["finding", "first_day", "last_day"], func.array_send(FINDINGS.c.held_back_t).label("held"))
    .where(FINDINGS.c.first_day <= bindparam("last"), FINDINGS.c.last_day >= bindparam("first"))
    .order_by(FINDINGS.c.first_day, FINDINGS.c.id)
)


class FindingsState(NamedTuple):
    checked_until: date
    checks_version: int


def load_state(connection: Connection) -> FindingsState | None:
    row = connection.execute(_LOAD_STATE).first()
    return FindingsState(*row) if row else None


def load_findings(connection: Connection, first: date = date.min, last: date = date.max) -> list[DatedFinding]:
    """Those that touch some days, in the order of their start."""
    rows = connection.execute(_LOAD, {"first": first, "last": last})
    stored = (
        DatedFinding(
            Finding.model_validate(row.finding), row.first_day, row.last_day, sent_array(row.held, "f8").tolist()
        )
        for row in rows
    )
    return findings_in_period(stored, first, last)


def replace_findings(connection: Connection, findings: Sequence[DatedFinding], state: FindingsState | None) -> None:
    connection.execute(delete(FINDINGS))
    connection.execute(delete(FINDINGS_STATE))
    if state:
        connection.execute(FINDINGS_STATE.insert(), state._asdict())
    rows = [
        {"id": each.finding.id, "first_day": each.first, "last_day": each.last, "held_back_t": each.held_back_t}
        | {"finding": each.finding.model_dump(mode="json")}
        for each in findings
    ]
    if rows:
        connection.execute(FINDINGS.insert(), rows)


def summarised_years(connection: Connection, made_by: str) -> set[date]:
    """The first day of each year whose summary this release has stored."""
    return set(connection.scalars(select(YEAR_SUMMARIES.c.first_day).where(YEAR_SUMMARIES.c.made_by == made_by)))


def load_summary(connection: Connection, first: date) -> bytes:
    query = select(YEAR_SUMMARIES.c.content).where(YEAR_SUMMARIES.c.first_day == first)
    return bytes(connection.execute(query).scalar_one())


def save_summary(connection: Connection, first: date, made_by: str, content: bytes) -> None:
    connection.execute(delete(YEAR_SUMMARIES).where(YEAR_SUMMARIES.c.first_day == first))
    connection.execute(YEAR_SUMMARIES.insert(), {"first_day": first, "made_by": made_by, "content": content})


def keep_summaries(connection: Connection, firsts: Sequence[date]) -> None:
    connection.execute(delete(YEAR_SUMMARIES).where(YEAR_SUMMARIES.c.first_day.not_in(firsts)))

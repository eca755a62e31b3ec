"""Questions about many meters at once, and searches, that only the dashboard asks."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Connection, func, select

from cogenledger.metering.spans import FLAGS
from cogenledger.store import stored_readings
from cogenledger.store.audit import AuditEntry
from cogenledger.store.in_force import IN_FORCE
from cogenledger.store.sql import paged, run, select_fields
from cogenledger.store.tables import ALERTS, AUDIT_LOG, DAYS, HOURS, METERS

_SUSPECT = """EXISTS (
    SELECT FROM unnest(%(flags)s::text[]) AS flag, LATERAL (
        SELECT starts FROM spans WHERE meter_id = meters.id AND kind = flag AND ends > {0} ORDER BY ends LIMIT 1
    ) span WHERE span.starts <= {0}
)"""


class Latest(NamedTuple):
    """A meter's last reading, and one from at least five minutes before it."""

    time: datetime
    value: float
    earlier_time: datetime | None
    earlier_value: float | None


def suspect_now(connection: Connection) -> set[str]:
    """The meters whose last reading is left out of the figures."""
    query = f"SELECT name FROM meters WHERE {_SUSPECT.format('last_time')}"
    return set(run(connection, query, flags=list(FLAGS)).scalars())


def latest_good(connection: Connection, meter_ids: Sequence[int], since: datetime) -> dict[int, Latest]:
    """Leaves out a meter whose last reading is suspect, and an earlier reading that is suspect or before `since`."""
    earlier = stored_readings.first_of(
        "meters.id", IN_FORCE, "%(since)s", "last_time - interval '5 min'", backwards=True
    )
    query = f"""
        SELECT id, last_time, last_value, earlier.time, earlier.value
        FROM meters LEFT JOIN LATERAL {earlier} earlier ON NOT {_SUSPECT.format("earlier.time")}
        WHERE id = ANY(%(ids)s::smallint[]) AND last_time IS NOT NULL AND NOT {_SUSPECT.format("last_time")}"""
    rows = run(connection, query, ids=list(meter_ids), since=since, flags=list(FLAGS))
    return {meter_id: Latest(*rest) for meter_id, *rest in rows}


def hourly_means(
    connection: Connection, meter_ids: Sequence[int], since: datetime
) -> dict[tuple[int, datetime], float]:
    hour = HOURS.c
    query = select(hour.meter_id, hour.starts, hour.mean).where(hour.meter_id.in_(meter_ids), hour.starts >= since)
    return {(meter_id, starts): mean for meter_id, starts, mean in connection.execute(query)}


def measured_seconds(connection: Connection, starts: datetime, ends: datetime) -> dict[str, float]:
    """How long each meter measured in the days between two midnights."""
    seconds = select(func.coalesce(func.sum(DAYS.c.measured_s), 0.0)).where(
        DAYS.c.meter_id == METERS.c.id, DAYS.c.starts >= starts, DAYS.c.starts < ends
    )
    return {row[0]: row[1] for row in connection.execute(select(METERS.c.name, seconds.scalar_subquery()))}


def search_audit(
    connection: Connection, text: str, limit: int, offset: int, before_id: int | None = None
) -> list[AuditEntry]:
    """The entries that hold a text anywhere, newest first."""
    entry = AUDIT_LOG.c
    query = select_fields(AUDIT_LOG, AuditEntry).order_by(entry.id.desc())
    if before_id is not None:
        query = query.where(entry.id < before_id)
    if text:
        whole_entry = func.concat_ws(" ", entry.author, entry.action, entry.subject, entry.detail)
        query = query.where(func.strpos(func.lower(whole_entry), func.lower(text)) > 0)
    return [AuditEntry(*row) for row in connection.execute(paged(query, limit, offset))]


def count_alerts(connection: Connection) -> dict[str, int]:
    """The alerts whose cause is still there, by state."""
    acknowledged = func.count(ALERTS.c.acknowledged_at)
    query = select(func.count() - acknowledged, acknowledged).where(ALERTS.c.resolved_at.is_(None))
    return dict(zip(("open", "acknowledged"), connection.execute(query).one(), strict=True))

"""Alerts and silences. Whoever changes an alert holds Lock.ALERTS."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

import orjson
from sqlalchemy import ARRAY, Connection, Select, Text, any_, bindparam, case, func, literal, or_, select, update
from sqlalchemy.dialects.postgresql import insert

from cogenledger.errors import NotFoundError
from cogenledger.metering.spans import Span
from cogenledger.metering.time import from_us, to_us
from cogenledger.plant.alerts import Severity
from cogenledger.store.sql import paged, row_id, run, select_fields
from cogenledger.store.tables import ALERTS, CLOSED_EVENTS, SILENCES

State = Literal["open", "acknowledged", "resolved"]
_STATE = case(
    (ALERTS.c.resolved_at.is_not(None), "resolved"), (ALERTS.c.acknowledged_at.is_(None), "open"), else_="acknowledged"
)
_LOCK_NAMESPACE = 0x636F61


@dataclass(frozen=True, kw_only=True)
class StoredAlert:
    """`until` is set for events that are over, and `changed_at` is when the last of them was found.

    `told` has, by channel, the time in microseconds and the severity of its last message, until it is told of the end.
    """

    id: int = 0
    rule: str
    cause: str
    kind: str
    severity: Severity
    subject: str
    meters: list[str]
    message: str
    since: datetime | None
    until: datetime | None
    lost_t: float | None = None
    notify: bool
    opened_at: datetime
    changed_at: datetime
    reopened: int = 0
    clear_since: datetime | None = None
    acknowledged_at: datetime | None = None
    acknowledged_by: str | None = None
    note: str | None = None
    resolved_at: datetime | None = None
    resolution: str | None = None
    told: dict[str, list[Any]] = field(default_factory=dict)

    @property
    def state(self) -> State:
        return "resolved" if self.resolved_at else "acknowledged" if self.acknowledged_at else "open"


@dataclass(frozen=True)
class StoredSilence:
    id: int
    starts: datetime
    ends: datetime
    meters: list[str]
    kinds: list[str]
    reason: str
    author: str
    ended_by: str | None

    def covers(self, alert: StoredAlert) -> bool:
        """An alert about several meters is covered only if all of them are."""
        meters = not self.meters or (bool(alert.meters) and set(alert.meters) <= set(self.meters))
        return meters and (not self.kinds or alert.kind in self.kinds)


_ALERTS = select_fields(ALERTS, StoredAlert)
_INSERT_ALERT = ALERTS.insert().returning(ALERTS.c.id)
_UPDATE_ALERT = update(ALERTS).where(ALERTS.c.id == bindparam("alert")).returning(ALERTS.c.id)
_SILENCES = select_fields(SILENCES, StoredSilence)


def take_turn(connection: Connection, name: str, *, wait: bool = True) -> bool:
    """Hold a lock of this name until the commit. Without `wait`, say whether it was free."""
    query = f"SELECT pg_{'' if wait else 'try_'}advisory_xact_lock(%(space)s, hashtext(%(name)s))"
    return run(connection, query, space=_LOCK_NAMESPACE, name=name).scalar() is not False


def _load(connection: Connection, query: Select[*tuple[Any, ...]]) -> list[StoredAlert]:
    rows = connection.execute(query)
    names = tuple(rows.keys())
    return [StoredAlert(**dict(zip(names, row, strict=True))) for row in rows.all()]


def get_alert(connection: Connection, alert_id: int) -> StoredAlert:
    if not (alerts := _load(connection, _ALERTS.where(ALERTS.c.id == row_id(alert_id)))):
        raise NotFoundError(f"There is no alert {alert_id}.")
    return alerts[0]


def current_alerts(connection: Connection, resolved_after: datetime) -> list[StoredAlert]:
    """Alerts that are unresolved, were resolved after a time, or whose end a channel still awaits. Oldest first."""
    current = or_(ALERTS.c.resolved_at.is_(None), ALERTS.c.resolved_at > resolved_after, ALERTS.c.told != {})
    return _load(connection, _ALERTS.where(current).order_by(ALERTS.c.id))


def search_alerts(
    connection: Connection,
    states: Sequence[str],
    kind: str | None,
    meter: str | None,
    severity: str | None,
    during: Span,
    limit: int | None,
    offset: int,
) -> list[StoredAlert]:
    """Open ones first, then acknowledged ones, each by severity; then the resolved. Otherwise the newest first."""
    alert = ALERTS.c
    query = _ALERTS.where(
        _STATE.in_(states),
        alert.opened_at <= from_us(during.end_us),
        or_(alert.resolved_at.is_(None), alert.resolved_at >= from_us(during.start_us)),
    )
    if "resolved" not in states:
        query = query.where(alert.resolved_at.is_(None))  # This lets PostgreSQL use the index of active alerts.
    if kind is not None:
        query = query.where(alert.kind == kind)
    if severity is not None:
        query = query.where(alert.severity == severity)
    if meter is not None:
        query = query.where(alert.meters.contains([meter]))
    query = query.order_by(
        alert.resolved_at.desc().nulls_first(),
        alert.acknowledged_at.is_not(None),
        alert.severity != "critical",
        alert.severity == "info",
        alert.id.desc(),
    )
    return _load(connection, paged(query, limit, offset))


def save_alert(connection: Connection, alert: StoredAlert) -> int:
    """Insert an alert whose id is 0, or replace the one with its id. Returns the id."""
    values = {name: value for name, value in vars(alert).items() if name != "id"}
    statement, key = (_UPDATE_ALERT, {"alert": alert.id}) if alert.id else (_INSERT_ALERT, {})
    return int(connection.execute(statement, values | key).scalar_one())


def save_figures(connection: Connection, alerts: Sequence[StoredAlert]) -> None:
    """Store only the `message`, `since` and `lost_t` of some alerts."""
    query = """
        UPDATE alerts SET message = new.message, since = new.since, lost_t = new.lost_t
        FROM json_populate_recordset(NULL::alerts, %(rows)s::json) new WHERE alerts.id = new.id"""
    rows = [{"id": each.id, "message": each.message, "since": each.since, "lost_t": each.lost_t} for each in alerts]
    if rows:
        run(connection, query, rows=orjson.dumps(rows).decode())


def closed_events(connection: Connection, causes: Sequence[str]) -> defaultdict[str, list[Span]]:
    spans = defaultdict(list)
    query = select(CLOSED_EVENTS).where(CLOSED_EVENTS.c.cause == any_(literal(list(causes), ARRAY(Text))))
    for cause, starts, ends in connection.execute(query) if causes else ():
        spans[cause].append(Span(to_us(starts), to_us(ends)))
    return spans


def close_events(connection: Connection, cause: str, spans: Iterable[Span]) -> None:
    if rows := [{"cause": cause, "starts": from_us(span.start_us), "ends": from_us(span.end_us)} for span in spans]:
        connection.execute(insert(CLOSED_EVENTS).on_conflict_do_nothing(), rows)


def add_silence(
    connection: Connection, span: Span, meters: list[str], kinds: list[str], reason: str, author: str
) -> StoredSilence:
    bounds = {"starts": from_us(span.start_us), "ends": from_us(span.end_us)}
    statement = SILENCES.insert().values(meters=meters, kinds=kinds, reason=reason, author=author, **bounds)
    return StoredSilence(*connection.execute(statement.returning(*_SILENCES.selected_columns)).one())


def load_silences(connection: Connection, ending_after: datetime) -> list[StoredSilence]:
    """The newest first."""
    query = _SILENCES.where(SILENCES.c.ends > ending_after).order_by(SILENCES.c.id.desc())
    return [StoredSilence(*row) for row in connection.execute(query)]


def silences_in_force(connection: Connection, now: datetime) -> list[StoredSilence]:
    return [each for each in load_silences(connection, now) if each.starts <= now]


def end_silence(connection: Connection, silence_id: int, now: datetime, author: str) -> StoredSilence | None:
    """None if it has ended already."""
    this_one = SILENCES.c.id == row_id(silence_id)
    statement = update(SILENCES).where(this_one, SILENCES.c.ends > now)
    statement = statement.values(starts=func.least(SILENCES.c.starts, now), ends=now, ended_by=author)
    if row := connection.execute(statement.returning(*_SILENCES.selected_columns)).first():
        return StoredSilence(*row)
    if not connection.execute(_SILENCES.where(this_one)).first():
        raise NotFoundError(f"There is no silence {silence_id}.")
    return None

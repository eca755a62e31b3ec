"""Records of every kind, and the files attached to them."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import BigInteger, ColumnElement, Connection, bindparam, case, func, or_, select, update
from sqlalchemy.dialects.postgresql import insert

from cogenledger.errors import ConflictError, NotFoundError
from cogenledger.metering.records import Records, records_by_meter
from cogenledger.metering.time import to_us
from cogenledger.record_kinds import KindName, touched, value_kinds
from cogenledger.store import audit, dirty, misdated
from cogenledger.store.locks import Lock, hold_until_commit, next_entry
from cogenledger.store.tables import FILES, METERS, RECORDS


@dataclass(frozen=True)
class Record:
    """The keys of `data` depend on the kind. `meter` is empty if the record belongs to the plant as a whole."""

    id: int
    meter: str
    kind: KindName
    data: dict[str, Any]
    author: str
    recorded_at: datetime
    file_name: str | None
    file_sha256: str | None
    withdrawn_at: datetime | None
    withdrawn_by: str | None
    withdrawal_reason: str | None


def _by_entry(entry_column: ColumnElement[int]) -> ColumnElement[bool]:
    """Whether a write had happened by the parameter `entry`. If that is NULL, whether it has happened at all."""
    return entry_column <= func.coalesce(bindparam("entry", type_=BigInteger), entry_column)


def _shown_from(entry_column: ColumnElement[int], *names: str) -> list[ColumnElement[Any]]:
    return [case((_by_entry(entry_column), RECORDS.c[name])) for name in names]


def _matches(column: ColumnElement[Any], parameter: str) -> ColumnElement[bool]:
    """A parameter that is NULL matches every row."""
    value = bindparam(parameter, type_=column.type)
    return or_(value.is_(None), column == value)


_LIST_RECORDS = (
    select(
        RECORDS.c.id,
        func.coalesce(METERS.c.name, ""),
        *RECORDS.c["kind", "data", "author", "recorded_at"],
        *_shown_from(RECORDS.c.file_entry, "file_name", "file_sha256"),
        *_shown_from(RECORDS.c.withdrawn_entry, "withdrawn_at", "withdrawn_by", "withdrawal_reason"),
    )
    .outerjoin_from(RECORDS, METERS)
    .where(_matches(METERS.c.name, "meter"), _matches(RECORDS.c.kind, "kind"), _matches(RECORDS.c.id, "id"))
    .where(_by_entry(RECORDS.c.entry))
    .order_by(RECORDS.c.id)
)
_GIVES_A_VALUE = RECORDS.c.kind.in_(bindparam("kinds", expanding=True))
_VALUE_RECORDS = (
    select(*RECORDS.c["id", "kind", "data"])
    .where(_GIVES_A_VALUE, RECORDS.c.withdrawn_at.is_(None))
    .order_by(RECORDS.c.id)
)
_VALUE_RECORD_WRITES = select(func.count() + func.count(RECORDS.c.withdrawn_at)).where(_GIVES_A_VALUE)


def list_records(
    connection: Connection,
    meter: str | None = None,
    kind: str | None = None,
    *,
    record_id: int | None = None,
    entry: int | None = None,
) -> list[Record]:
    """Records in the order of their recording, withdrawn ones too. With `entry`, as they stood at that number."""
    rows = connection.execute(_LIST_RECORDS, {"meter": meter, "kind": kind, "id": record_id, "entry": entry})
    return [Record(*row) for row in rows]


def get_record(connection: Connection, record_id: int) -> Record:
    if abs(record_id) >= 2**63 or not (matches := list_records(connection, record_id=record_id)):
        raise NotFoundError(f"There is no record {record_id}.")
    return matches[0]


def list_in_force(connection: Connection, meter: str | None = None, kind: str | None = None) -> list[Record]:
    """The records that are not withdrawn, in the order of their recording."""
    return [each for each in list_records(connection, meter, kind) if each.withdrawn_at is None]


def by_meter(records: Iterable[Record]) -> defaultdict[str, Records]:
    """Each meter's records as the calculation takes them."""
    return records_by_meter((each.meter, each.kind, each.data) for each in records)


def records_in_force(connection: Connection, meter: str | None = None) -> defaultdict[str, Records]:
    """`by_meter` for the records in force."""
    return by_meter(list_in_force(connection, meter))


def value_records(connection: Connection) -> list[tuple[int, str, dict[str, Any]]]:
    """The records in force that give the plant a value, as `with_records` takes them."""
    rows = connection.execute(_VALUE_RECORDS, {"kinds": list(value_kinds())})
    return [(record_id, kind, data) for record_id, kind, data in rows]


def value_record_writes(connection: Connection) -> int:
    """How often such a record was made or withdrawn. The same number means the same `value_records`."""
    return int(connection.execute(_VALUE_RECORD_WRITES, {"kinds": list(value_kinds())}).scalar_one())


def lock_meter(connection: Connection, meter_id: int) -> None:
    """Lock the meter against other writers, so that its records can be checked against each other."""
    next_entry(connection)  # Every writer takes this lock before a meter's.
    connection.execute(select(METERS.c.id).where(METERS.c.id == meter_id).with_for_update(key_share=True))


def lock_plant_records(connection: Connection) -> None:
    """`lock_meter` for the records that have no meter."""
    next_entry(connection)
    hold_until_commit(connection, Lock.PLANT_RECORDS)


def add_record(
    connection: Connection,
    meter_id: int | None,
    kind: str,
    data: dict[str, Any],
    author: str,
    *,
    now_us: int | None = None,
) -> Record:
    values = {"meter_id": meter_id, "kind": kind, "data": data, "author": author, "entry": next_entry(connection)}
    record = get_record(connection, connection.execute(RECORDS.insert().returning(RECORDS.c.id), values).scalar_one())
    _mark(connection, meter_id, record)
    if kind == "wrong_clock":
        misdated.leave_out(connection, record.id, data, now_us or to_us(record.recorded_at))
    audit.log(connection, author, f"{kind}.record", record.meter or "plant", **data | {"id": record.id})
    return record


def withdraw_record(connection: Connection, record_id: int, author: str, reason: str) -> Record:
    record = get_record(connection, record_id)
    withdrawal = {"withdrawn_by": author, "withdrawn_entry": next_entry(connection), "withdrawal_reason": reason}
    statement = update(RECORDS).where(RECORDS.c.id == record_id, RECORDS.c.withdrawn_at.is_(None))
    statement = statement.values(withdrawn_at=func.now(), **withdrawal)
    if (withdrawn := connection.execute(statement.returning(RECORDS.c.meter_id)).first()) is None:
        raise ConflictError(f"Record {record_id} is already withdrawn.")
    _mark(connection, withdrawn.meter_id, record)
    if record.kind == "wrong_clock":
        misdated.put_back(connection, record_id)
    audit.log(connection, author, f"{record.kind}.withdraw", record.meter or "plant", id=record_id, reason=reason)
    return get_record(connection, record_id)


def attach_file(connection: Connection, record_id: int, name: str, content: bytes, author: str) -> Record:
    """Give a record its certificate or evidence. A file, once attached, stays."""
    record, sha256 = get_record(connection, record_id), hashlib.sha256(content).hexdigest()
    if record.file_sha256 == sha256:
        return record
    connection.execute(insert(FILES).values(sha256=sha256, content=content).on_conflict_do_nothing())
    statement = update(RECORDS).where(RECORDS.c.id == record_id, RECORDS.c.file_sha256.is_(None))
    statement = statement.values(file_name=name, file_sha256=sha256, file_entry=next_entry(connection))
    if not connection.execute(statement).rowcount:
        raise ConflictError(
            f"Record {record_id} has a file already. To replace it, withdraw the record and make it anew."
        )
    audit.log(
        connection, author, f"{record.kind}.attach", record.meter or "plant", id=record_id, file=name, sha256=sha256
    )
    return get_record(connection, record_id)


def file_content(connection: Connection, sha256: str) -> bytes:
    return bytes(connection.execute(select(FILES.c.content).where(FILES.c.sha256 == sha256)).scalar_one())


def _mark(connection: Connection, meter_id: int | None, record: Record) -> None:
    if span := touched(record.kind, record.data):
        dirty.mark(connection, meter_id if span.kind == "hours" else None, span.start_us, span.end_us)

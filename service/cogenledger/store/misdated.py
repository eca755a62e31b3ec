"""The readings that a `wrong_clock` record takes out of the figures.

They are listed one by one when the record is made. A true reading of the same instant is therefore not affected, and a
seal from before the record still sees what it saw.
"""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import Connection

from cogenledger.errors import ConflictError
from cogenledger.metering.records import span_of
from cogenledger.metering.time import from_us, to_us
from cogenledger.store import stored_readings
from cogenledger.store.in_force import IN_FORCE
from cogenledger.store.locks import lock_all_meters, next_entry
from cogenledger.store.readings import follow_removal
from cogenledger.store.sql import run

_METERS = "ANY(%(ids)s::smallint[])"
_CHOSEN = f"meter_id = {_METERS} AND {IN_FORCE}"
_AROUND_SPAN = stored_readings.between(_METERS, "%(starts)s", "%(ends)s") + " readings"
#: An imported reading has its time from its file, and is affected only if no right clock would have let it in.
_IN_SPAN = f"{_CHOSEN} AND time >= %(starts)s AND time < %(ends)s AND (import_id = 0 OR time > %(now)s)"
_OF_RECORD = "SELECT of_meter, of_time FROM misdated_readings WHERE record_id = %(record)s"
_COLUMNS = "misdated_readings (of_entry, of_meter, of_time, since_entry, record_id)"


@dataclass(frozen=True)
class LaterReadings:
    """The readings in force that are stamped after some instant."""

    meters: list[str]
    count: int
    first_us: int
    last_us: int
    first_entry: int


def readings_after(connection: Connection, time_us: int) -> LaterReadings | None:
    """None if there is no such reading, which costs one look at the table of meters."""
    query = "SELECT id, name FROM meters WHERE last_time > %(time)s ORDER BY name"
    if not (meters := run(connection, query, time=from_us(time_us)).all()):
        return None
    later = stored_readings.between(_METERS, "%(time)s")
    query = f"SELECT count(*), min(time), max(time), min(entry) FROM {later} later WHERE {IN_FORCE} AND time > %(time)s"
    count, first, last, entry = run(connection, query, ids=[row.id for row in meters], time=from_us(time_us)).one()
    return LaterReadings([row.name for row in meters], count, to_us(first), to_us(last), entry) if count else None


def was_running_by(connection: Connection, time_us: int, entry: int) -> bool:
    """Whether the site was set up by an instant, or had stored a reading up to it before an entry number."""
    query = f"""
        SELECT EXISTS (SELECT FROM plant_versions WHERE stored_at <= %(time)s) OR EXISTS (
            SELECT FROM meters, LATERAL {stored_readings.first_of("meters.id", IN_FORCE, last="%(time)s")} earliest
            WHERE earliest.entry < %(entry)s
        )"""
    return bool(run(connection, query, time=from_us(time_us), entry=entry).scalar())


def last_arrival(connection: Connection, meter_id: int, now: datetime) -> datetime | None:
    """The time of a meter's last reading up to `now`, among those stored after its reading with the latest time."""
    newest = stored_readings.first_of("%(meter)s", IN_FORCE, backwards=True)
    later = stored_readings.first_of(
        "%(meter)s",
        f"entry > newest.entry AND {IN_FORCE}",
        last="%(now)s",
        backwards=True,
        blocks="last_entry > newest.entry",
    )
    query = f"SELECT later.time FROM {newest} newest, LATERAL {later} later"
    return run(connection, query, meter=meter_id, now=now).scalar()


def leave_out(connection: Connection, record_id: int, data: dict[str, Any], now_us: int) -> None:
    """Take a new record's readings out of the figures. A true reading that had lost to one of them takes its place."""
    entry = next_entry(connection)
    lock_all_meters(connection)
    query = "SELECT id FROM meters WHERE name = ANY(%(names)s::text[]) OR %(names)s::text[] = '{}'"
    ids, span = list(run(connection, query, names=data["meters"]).scalars()), span_of(data)
    scope = {"ids": ids, "starts": from_us(span.start_us), "ends": from_us(span.end_us), "now": from_us(now_us)}
    low, high = (_stored_early if data["clock"] == "ahead" else _stored_late)(connection, scope)
    query = f"""
        INSERT INTO {_COLUMNS} SELECT entry, meter_id, time, %(entry)s, %(record)s FROM (
            SELECT entry, meter_id, time FROM {_AROUND_SPAN} WHERE {_IN_SPAN}
            UNION SELECT entry, meter_id, time FROM second_readings WHERE {_IN_SPAN}
        ) stored WHERE entry >= %(low)s AND entry < coalesce(%(high)s, %(entry)s)"""
    if not run(connection, query, entry=entry, record=record_id, low=low, high=high, **scope).rowcount:
        raise ConflictError(
            "No collected reading is stored in that span. Give the times as the wrong clock gave them. If the readings "
            "came from a file, withdraw its import."
        )
    follow_removal(connection, _OF_RECORD, entry, record=record_id)


def _stored_early(connection: Connection, scope: dict[str, Any]) -> tuple[int, int | None]:
    """The entry numbers of a clock that was ahead: its readings came before the true ones that lead up to the span."""
    collected = f"import_id = 0 AND time < %(starts)s AND {IN_FORCE}"
    before = stored_readings.first_of(
        "meters.id", collected, last="%(starts)s", backwards=True, blocks="import_base = 0"
    )
    query = f"""
        SELECT max(before.entry) FROM meters, LATERAL {before} before WHERE meters.id = {_METERS}
        HAVING max(before.entry) > (SELECT min(entry) FROM {_AROUND_SPAN} WHERE {_IN_SPAN}) AND %(starts)s <= %(now)s"""
    return 0, run(connection, query, **scope).scalar()


def _stored_late(connection: Connection, scope: dict[str, Any]) -> tuple[int, int | None]:
    """The entry numbers of a clock that was behind: from the first reading that came after one with a later time."""
    query = f"""
        SELECT coalesce(min(entry), 0) FROM (
            SELECT time, entry, min(entry) OVER (PARTITION BY meter_id ORDER BY time DESC) AS first_of_later
            FROM {stored_readings.between(_METERS, "%(starts)s")} readings WHERE {IN_FORCE} AND import_id = 0
        ) ordered WHERE time < %(ends)s AND first_of_later < entry"""
    return run(connection, query, **scope).scalar_one(), None


def put_back(connection: Connection, record_id: int) -> None:
    """Let a withdrawn record's readings count again. As always, the first to arrive for an instant is the one kept."""
    entry = next_entry(connection)
    lock_all_meters(connection)
    for query in (
        "UPDATE misdated_readings SET until_entry = %(entry)s WHERE record_id = %(record)s",
        f"""INSERT INTO {_COLUMNS} SELECT entry, meter_id, time, %(entry)s, %(record)s FROM (
                SELECT entry, meter_id, time, rank() OVER (PARTITION BY meter_id, time ORDER BY revision) AS place
                FROM (SELECT DISTINCT * FROM ({_OF_RECORD}) listed) key,
                    LATERAL {stored_readings.at("key.of_meter", "key.of_time")} readings
                WHERE {IN_FORCE}
            ) rivals WHERE place > 1""",
    ):
        run(connection, query, entry=entry, record=record_id)
    follow_removal(connection, _OF_RECORD, entry, record=record_id)

"""The writes that changed a meter's readings other than by adding at their end.

A seal does not read again what the seal before it has read, unless it finds such a write here. So every write that
adds a reading before a meter's last one, or changes which rows count, must call `note_changes`.
"""

import numpy as np
from sqlalchemy import Connection, func, select

from cogenledger.metering.time import Ints, from_us, to_us
from cogenledger.store.tables import READING_CHANGES


def note_changes(connection: Connection, entry: int, meter_ids: Ints, times_us: Ints) -> None:
    """Note the earliest of each meter's times, which are sorted by meter and time."""
    ids, first = np.unique(meter_ids, return_index=True)
    rows = [
        {"entry": entry, "meter_id": meter_id, "earliest": from_us(time_us)}
        for meter_id, time_us in zip(ids.tolist(), times_us[first].tolist(), strict=True)
    ]
    if rows:
        connection.execute(READING_CHANGES.insert(), rows)


def note_change(connection: Connection, entry: int, meter_id: int, time_us: int) -> None:
    note_changes(connection, entry, np.array([meter_id]), np.array([time_us]))


def earliest_changes(connection: Connection, after_entry: int) -> dict[int, int]:
    """By meter: the earliest time that a write after an entry number has touched."""
    change = READING_CHANGES.c
    query = select(change.meter_id, func.min(change.earliest)).where(change.entry > after_entry)
    return {meter_id: to_us(time) for meter_id, time in connection.execute(query.group_by(change.meter_id))}

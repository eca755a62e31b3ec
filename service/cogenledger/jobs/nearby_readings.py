"""One meter's stored readings around a mark, so that a roll-up asks the database once and not at each of its steps."""

import numpy as np
from sqlalchemy import Connection

from cogenledger.metering.time import MAX_TIME_US, Floats, Ints
from cogenledger.store.readings import load_readings


class NearbyReadings:
    """Answers like `load_readings`: from memory where that has the whole answer. The connection is in a snapshot."""

    def __init__(self, connection: Connection, meter_id: int) -> None:
        self._connection, self._meter_id = connection, meter_id
        self._times_us: Ints = np.zeros(0, dtype=np.int64)
        self._values: Floats = np.zeros(0)
        #: Every reading from the one instant to the other is in memory.
        self._since_us, self._until_us = 0, -1

    def keep(self, since_us: int, count: int) -> None:
        """Bring so many readings from an instant on into memory."""
        self._times_us, self._values = load_readings(self._connection, self._meter_id, since_us, MAX_TIME_US, count)
        self._since_us = since_us
        self._until_us = int(self._times_us[-1]) if len(self._times_us) == count else MAX_TIME_US

    def load(
        self, start_us: int, end_us: int, limit: int | None = None, *, backwards: bool = False
    ) -> tuple[Ints, Floats]:
        first, after = np.searchsorted(self._times_us, [start_us, end_us + 1]).tolist()
        has_start, has_end = self._since_us <= start_us, end_us <= self._until_us
        if limit is not None and after - first >= limit:
            if backwards:
                first, has_start = after - limit, True
            else:
                after, has_end = first + limit, True
        if has_start and has_end:
            return self._times_us[first:after], self._values[first:after]
        return load_readings(self._connection, self._meter_id, start_us, end_us, limit, backwards=backwards)

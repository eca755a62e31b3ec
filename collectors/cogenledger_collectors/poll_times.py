"""The times at which polls are due: the multiples of an interval on the plant's clock."""

import math
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from cogenledger_collectors.planner import PlantFacts

ON_TIME_S = 5.0  # a value read this soon after its boundary carries the boundary's time, a later one its own
SHORTEST_POLL_S = 0.05
_HOUR_S = 3600


def poll_interval_s(plant: PlantFacts, meter: str) -> float:
    """A meter's interval. Raises ValueError if it cannot be polled that often."""
    if (interval_s := plant.meter(meter).interval_s) < SHORTEST_POLL_S:
        raise ValueError(f"the interval of {meter} is too short to poll. Give at least {SHORTEST_POLL_S} s.")
    return interval_s


def back_off_s(failures: int, first_s: float, longest_s: float) -> float:
    """The wait before a failed poll is tried again. It doubles with each of the earlier `failures` in a row."""
    return min(longest_s, first_s * 2.0 ** min(failures, 10))


def utc_offset_s(timezone: str) -> float:
    """How far the plant's clock is ahead of UTC now."""
    offset = datetime.now(ZoneInfo(timezone)).utcoffset()
    return offset.total_seconds() if offset else 0


class PollTimes:
    """A tick is the number of an interval. It counts from 1970, so the schedule cannot drift.

    Intervals of over an hour follow the zone's clock changes, so that a daily poll stays at midnight. Shorter ones keep
    their pace through the change.
    """

    def __init__(self, interval_s: float, utc_offset_s: float, timezone: str | None) -> None:
        self._interval_s, self._utc_offset_s = interval_s, utc_offset_s
        self._zone = ZoneInfo(timezone) if timezone and interval_s > _HOUR_S else None

    def tick_at(self, now: float) -> int:
        tick = math.floor((now + self._utc_offset_s) / self._interval_s)
        if self._zone:
            while self.boundary(tick) > now:
                tick -= 1
            while self.boundary(tick + 1) <= now:
                tick += 1
        return tick

    def boundary(self, tick: int) -> float:
        if self._zone:
            return (datetime(1970, 1, 1, tzinfo=self._zone) + timedelta(seconds=tick * self._interval_s)).timestamp()
        return tick * self._interval_s - self._utc_offset_s

    def reading_time(self, tick: int, now: float) -> float:
        """The time that a value carries if it is read `now` for this tick."""
        boundary = self.boundary(tick)
        return boundary if now - boundary <= ON_TIME_S else math.floor(now)

    def was_set_back(self, last_tick: int, now: float) -> bool:
        """Whether the clock is so far behind the last poll that waiting for it to catch up would lose readings."""
        return self.boundary(last_tick) - now > ON_TIME_S

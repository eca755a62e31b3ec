"""Instants as microseconds since 1970 UTC, and the plant's local days and hours on that axis."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, lru_cache
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from cogenledger.formats import minute

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

SECOND_US = 1_000_000
HOUR_US = 3600 * SECOND_US
#: 24 hours, which not every local day has.
DAY_US = 24 * HOUR_US
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
ONE_DAY = timedelta(days=1)
_ONE_US = timedelta(microseconds=1)
#: Bounds before and after every reading.
MIN_TIME_US = 0
MAX_TIME_US = (datetime(2300, 1, 1, tzinfo=UTC) - EPOCH) // _ONE_US


def to_us(instant: datetime) -> int:
    return (instant - EPOCH) // _ONE_US


def from_us(time_us: int) -> datetime:
    return EPOCH + timedelta(microseconds=int(time_us))


def local_day(time_us: int, zone: ZoneInfo) -> date:
    return from_us(time_us).astimezone(zone).date()


def local_minute(time_us: int, zone: ZoneInfo, *, with_zone: bool = False) -> str:
    """An instant for a message or a document: `2025-03-01 14:05`, or with the zone `2025-03-01 14:05 CET`."""
    local = from_us(time_us).astimezone(zone)
    return f"{minute(local)} {local:%Z}" if with_zone else minute(local)


def day_start_us(day: date, zone: ZoneInfo) -> int:
    return to_us(datetime(day.year, day.month, day.day, tzinfo=zone))


def day_end_us(day: date, zone: ZoneInfo) -> int:
    return day_start_us(day + ONE_DAY, zone)


def hour_start_us(time_us: int, zone: ZoneInfo) -> int:
    """The start of the local hour that holds an instant."""
    return time_us - (time_us - day_start_us(local_day(time_us, zone), zone)) % HOUR_US


def hour_end_us(time_us: int, zone: ZoneInfo) -> int:
    """The end of the local hour that holds an instant."""
    return min(hour_start_us(time_us, zone) + HOUR_US, day_end_us(local_day(time_us, zone), zone))


def ratio(amounts: Floats, weights: Floats, otherwise: float) -> Floats:
    """One series over another, and `otherwise` where that is zero."""
    result = np.full(len(amounts), otherwise)
    np.divide(amounts, weights, result, where=weights > 0)
    return result


@dataclass(frozen=True, eq=False)
class Calendar:
    """A run of local days and their hours. Each list of edges is one longer than what it bounds."""

    days: tuple[date, ...]
    day_edges: Ints
    hour_edges: Ints

    @cached_property
    def day_of_hour(self) -> Ints:
        return np.searchsorted(self.day_edges, self.hour_edges[:-1], side="right") - 1

    @cached_property
    def ordinals(self) -> Ints:
        return np.arange(len(self.days)) + self.days[0].toordinal()

    @cached_property
    def day_seconds(self) -> Floats:
        return np.diff(self.day_edges) / SECOND_US

    @cached_property
    def hour_seconds(self) -> Floats:
        return np.diff(self.hour_edges) / SECOND_US

    @cached_property
    def month_starts(self) -> Bools:
        return np.array([day.day == 1 for day in self.days])

    def by_day(self, hourly: Floats | Bools) -> Floats:
        """Each day's sum of an hourly series."""
        if hourly.dtype == bool and not hourly.any():
            return np.zeros(len(self.days))
        return np.bincount(self.day_of_hour, hourly, len(self.days)).astype(np.float64, copy=False)

    def until(self, end_us: int) -> "Calendar":
        """The same calendar with its last day cut short at an instant."""
        if end_us >= self.day_edges[-1]:
            return self
        day_edges = np.append(self.day_edges[self.day_edges < end_us], end_us)
        hour_edges = np.append(self.hour_edges[self.hour_edges < end_us], end_us)
        return Calendar(self.days[: len(day_edges) - 1], day_edges, hour_edges)


@lru_cache(maxsize=64)
def calendar(zone: ZoneInfo, first: date, last: date) -> Calendar:
    """The days from `first` to `last`, both included."""
    days = tuple(first + timedelta(days=n) for n in range((last - first).days + 1))
    edges = [day_start_us(day, zone) for day in (*days, last + ONE_DAY)]
    hours = [hour for start, end in pairwise(edges) for hour in range(start, end, HOUR_US)]
    return Calendar(days, np.array(edges, dtype=np.int64), np.array([*hours, edges[-1]], dtype=np.int64))


def calendar_of(zone: ZoneInfo, start_us: int, end_us: int) -> Calendar:
    """The local days that a span of time touches."""
    return calendar(zone, local_day(start_us, zone), local_day(end_us - 1, zone))

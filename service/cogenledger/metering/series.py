"""A meter's hours, laid on a calendar."""

import zlib
from dataclasses import dataclass, field
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from cogenledger.metering.hours import Hours
from cogenledger.metering.records import Records
from cogenledger.metering.spans import BRIDGED, DISPUTED, MEASURED, Span, clipped, merged
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, SECOND_US, Calendar, Floats, Ints
from cogenledger.plant.meters import Meter

#: The kinds of span, besides the measured time, that the tally needs.
NOTED = (BRIDGED, DISPUTED)
_in_use: WeakValueDictionary[tuple[str, int], NDArray[Any]] = WeakValueDictionary()


def shared(column: NDArray[Any]) -> NDArray[Any]:
    """An equal array that is already in use, or else this one, which becomes read-only.

    Most meters of a plant have the same hours and the same gaps, and those are two thirds of a series' memory.
    """
    column.flags.writeable = False
    known = _in_use.setdefault((column.dtype.char, zlib.crc32(column.data)), column)
    return known if known is column or np.array_equal(known, column) else column


def seconds_within(spans: list[Span], edges_us: Ints) -> Floats:
    """How much of the time between each two edges lies in the spans, which are in order and apart."""
    if len(spans) <= 1:
        # Most meters have measured without a break.
        so_far = edges_us.clip(*(spans[0][:2] if spans else (0, 0)))
        return np.asarray((so_far[1:] - so_far[:-1]) / SECOND_US)
    starts, ends = np.array([(-1, -1), *(span[:2] for span in spans)], dtype=np.int64).T
    latest = np.searchsorted(starts, edges_us, side="right") - 1
    so_far = np.cumsum(ends - starts)[latest] - np.maximum(ends[latest] - edges_us, 0)
    return np.asarray(np.diff(so_far) / SECOND_US)


@dataclass(frozen=True)
class Series:
    """What the calculation knows of one meter: hourly totals (a gauge's means), when it measured, and its records."""

    starts_us: Ints
    values: Floats
    measured_s: Floats
    measured: list[Span]
    records: Records = field(default_factory=Records)
    noted: list[Span] = field(default_factory=list)

    @classmethod
    def of(cls, meter: Meter, hours: Hours, spans: list[Span], records: Records) -> Self:
        """From the result of `roll_up`."""
        values = hours.mean if meter.kind == "gauge" else hours.total
        measured, noted = ([s for s in spans if s.kind in kinds] for kinds in ((MEASURED,), NOTED))
        return cls(hours.starts_us, values, hours.measured_s, measured, records, noted)

    def patched(self, part: "Series", start_us: int, end_us: int) -> "Series":
        """This series with the time between two hour edges taken from another."""
        first, last = np.searchsorted(self.starts_us, [start_us, end_us])
        starts_us, values, measured_s = (
            np.concatenate([getattr(self, name)[:first], getattr(part, name), getattr(self, name)[last:]])
            for name in ("starts_us", "values", "measured_s")
        )
        measured, noted = (
            merged(
                clipped(old, MIN_TIME_US, start_us) + clipped(new, start_us, end_us) + clipped(old, end_us, MAX_TIME_US)
            )
            for old, new in ((self.measured, part.measured), (self.noted, part.noted))
        )
        return Series(shared(starts_us), values, shared(measured_s), measured, self.records, noted)

    def _on(self, days: Calendar, column: Floats, missing: float) -> Floats:
        first, last = np.searchsorted(self.starts_us, days.hour_edges[[0, -1]])
        if last - first == len(days.hour_edges) - 1:
            return column[first:last].astype(np.float64)
        result = np.full(len(days.hour_edges) - 1, missing)
        result[np.searchsorted(days.hour_edges, self.starts_us[first:last])] = column[first:last]
        return result

    def means(self, days: Calendar) -> Floats:
        """A gauge's hourly means, NaN where it has none."""
        return self._on(days, self.values, np.nan)

    def totals(self, days: Calendar, within: list[Span] | None = None) -> Floats:
        """Hourly totals. Where the calendar or `within` takes part of an hour, that part of its total."""
        seconds = seconds_within(self.measured if within is None else within, days.hour_edges)
        return self._on(days, self.values, 0.0) * (seconds / self._on(days, self.measured_s, 1.0))

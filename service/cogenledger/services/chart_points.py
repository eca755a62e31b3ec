"""What a chart shows of one meter: few enough points to draw at any zoom, with no peak or gap averaged away.

A counter or an amount is shown as a rate. The points are single readings in a short view, and otherwise the stored
means of hours, days or months, each with the extremes that it hides.
"""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Literal, Self
from zoneinfo import ZoneInfo

import numpy as np
from sqlalchemy import Connection

from cogenledger.jobs.site import Site
from cogenledger.metering.counters import with_rollover
from cogenledger.metering.records import Exchange
from cogenledger.metering.spans import BRIDGED, FLAGS, MEASURED
from cogenledger.metering.time import (
    DAY_US,
    HOUR_US,
    SECOND_US,
    Bools,
    Floats,
    Ints,
    day_start_us,
    hour_start_us,
    local_day,
    to_us,
)
from cogenledger.plant.model import Plant
from cogenledger.services.meters import MeterStatus
from cogenledger.store.chart_columns import SpanColumns, load_means, load_span_columns
from cogenledger.store.database import snapshot, without_transaction
from cogenledger.store.readings import load_readings
from cogenledger.store.records import records_in_force
from cogenledger.store.rollups import Period

MOST_POINTS = 3000
MOST_MARKS = 300
#: Twelve years, which is a crediting period of ten and the two for which its data are kept.
MOST_DAYS = 4400
MOST_READINGS = 300_000
Resolution = Literal["readings", "hour", "day", "month"]
_STEPS_US: dict[Period, int] = {"hour": HOUR_US, "day": DAY_US, "month": 31 * DAY_US}
_SPAN_KINDS = (*FLAGS, MEASURED, BRIDGED)
#: Three days, of which one may have 25 hours.
_CLOSE_US = 3 * DAY_US + HOUR_US
_MINUTE_US = 60 * SECOND_US


@dataclass(frozen=True)
class Points:
    """Columns of equal length, in time order. NaN stands for no value, and a point without a `value` marks a gap.

    `low` and `high` are the extremes that a mean hides. `reading` is what the meter sent, if the point is one reading.
    """

    time_us: Ints
    value: Floats
    low: Floats
    high: Floats
    reading: Floats
    measured_s: Floats

    def __getitem__(self, which: Bools | Ints) -> Self:
        return type(self)(*(column[which] for column in vars(self).values()))

    def broken_at(self, gap_starts_us: Ints, side: Literal["left", "right"]) -> Self:
        """With one empty point between any two points that have the start of a gap between them."""
        if not len(gap_starts_us):
            return self
        places, firsts = np.unique(np.searchsorted(self.time_us, gap_starts_us, side), return_index=True)
        between = (places > 0) & (places < len(self.time_us))
        fillers: tuple[Ints | float, ...] = (gap_starts_us[firsts[between]], np.nan, np.nan, np.nan, np.nan, 0.0)
        columns = zip(vars(self).values(), fillers, strict=True)
        return type(self)(*(np.insert(column, places[between], filler) for column, filler in columns))


@dataclass(frozen=True)
class Statistics:
    """Of the points in the view. The mean is weighted by measured time."""

    lowest: float | None = None
    mean: float | None = None
    highest: float | None = None
    #: Of the time in the view between the meter's first reading and now.
    measured_share: float | None = None
    gap_count: int = 0


@dataclass(frozen=True)
class MeterPoints:
    """One meter in a view. `points` reach a little beyond the view, so that a line can be drawn up to its edges."""

    meter: MeterStatus
    resolution: Resolution
    points: Points
    #: From where to where the points belong to the view.
    inside_us: tuple[int, int]
    #: Whether only the highest and the lowest of the readings are kept.
    thinned: bool
    statistics: Statistics
    gaps: list[tuple[int, int]]
    bridged: list[tuple[int, int]]
    suspects: list[tuple[int, str]]

    @property
    def inside(self) -> Points:
        return _within(self.points, *self.inside_us)


def period_for(width_us: int) -> Period:
    """The finest means that a view of some width can show."""
    return "hour" if width_us <= MOST_POINTS * HOUR_US else "day" if width_us <= MOST_DAYS * DAY_US else "month"


def connect_for(site: Site, names: Iterable[str], width_us: int) -> AbstractContextManager[Connection]:
    """A connection for `meter_points`. Only readings need a snapshot, which costs several round trips."""
    if any(_shows_readings(site.plant, name, width_us) for name in names):
        return snapshot(site.engine)
    return without_transaction(site.engine)


def meter_points(
    site: Site,
    connection: Connection,
    meter: MeterStatus,
    start_us: int,
    end_us: int,
    period: Period | None = None,
    *,
    thin: bool = True,
) -> MeterPoints:
    """With a `period`, its means whatever the width of the view. Without `thin`, every reading of a short view."""
    width_us, chosen = end_us - start_us, period or period_for(end_us - start_us)
    meter_id, step_us = site.meter_id(meter.id), _STEPS_US[chosen]
    reach_us = round((meter.max_gap_s or 0) * SECOND_US)
    by_reading = period is None and _shows_readings(site.plant, meter.id, width_us)
    margin_us = max(step_us, reach_us if by_reading else 0)
    spans = load_span_columns(connection, meter_id, _SPAN_KINDS, start_us - margin_us, end_us + margin_us + 1)
    gaps = _gaps(meter, _of_kind(spans, MEASURED), start_us - margin_us, end_us + margin_us, site.now_us())
    flags = SpanColumns(*(column[spans.kind < len(FLAGS)] for column in spans))

    readings = None
    if by_reading:
        times_us, values = load_readings(
            connection, meter_id, start_us - reach_us, end_us + reach_us, MOST_READINGS + 1
        )
        if 1 < len(times_us) <= MOST_READINGS:
            readings = _good(times_us, values, flags)
    if readings is None:
        points = _means(connection, meter, meter_id, chosen, start_us - step_us, end_us + step_us)
        first_us = _period_start_us(chosen, start_us, site.plant.zone)
    elif meter.kind == "counter":
        points, first_us = _rates(site, connection, meter, *readings, gaps, width_us), start_us
    else:
        points, first_us = _samples(meter, *readings), start_us

    gaps_in_view = _clipped(gaps, start_us, end_us)
    expected_us = min(end_us, site.now_us()) - max(start_us, to_us(meter.first_time)) if meter.first_time else 0
    statistics = _statistics(_within(points, first_us, end_us), gaps_in_view, expected_us)
    thinned = thin and readings is not None and len(points.time_us) > MOST_POINTS
    if readings is None:
        # A gap that is shorter than the period of the means lies within them. It is marked, and the line goes on.
        points = points.broken_at(gaps[gaps[:, 1] - gaps[:, 0] >= 0.9 * step_us, 0], "left")
    else:
        points = (_highs_and_lows(points) if thinned else points).broken_at(gaps[:, 0], "right")
    near_us = max(width_us // MOST_MARKS, 1)
    return MeterPoints(
        meter,
        chosen if readings is None else "readings",
        points,
        (first_us, end_us),
        thinned,
        statistics,
        _joined(gaps_in_view, near_us),
        _joined(_clipped(_of_kind(spans, BRIDGED), start_us, end_us), near_us),
        _suspects(flags, start_us, end_us, near_us),
    )


def across_exchanges(times: Ints, values: Floats, exchanges: Iterable[Exchange]) -> Floats:
    """A counter's readings as if its first register had never been replaced."""
    return values + sum((times >= each.time_us) * (each.old_final - each.new_first) for each in exchanges)


def _interval_us(meter: MeterStatus) -> int:
    return round((meter.interval_s or 3600) * SECOND_US)


def _shows_readings(plant: Plant, name: str, width_us: int) -> bool:
    """Except in a close view, a total that is seldom read is better shown by the hours over which it is spread."""
    if (meter := plant.meters.get(name)) is None:
        # A meter that has left the plant file still has its readings.
        return name not in plant.calculated_meters and width_us <= _CLOSE_US
    interval_us = round(meter.interval_s * SECOND_US)
    if meter.kind in ("counter", "amount") and interval_us >= HOUR_US:
        return interval_us <= width_us <= _CLOSE_US
    return width_us <= min(max(_CLOSE_US, interval_us * MOST_POINTS // 4), interval_us * MOST_READINGS)


def _period_start_us(period: Period, time_us: int, zone: ZoneInfo) -> int:
    if period == "hour":
        return hour_start_us(time_us, zone)
    day = local_day(time_us, zone)
    return day_start_us(day if period == "day" else day.replace(day=1), zone)


def _within(points: Points, start_us: int, end_us: int) -> Points:
    return points[(points.time_us >= start_us) & (points.time_us < end_us)]


# Below, a list of spans is an array with a row for each: its start and its end.


def _of_kind(spans: SpanColumns, kind: str) -> Ints:
    own: Bools = spans.kind == _SPAN_KINDS.index(kind)
    return np.column_stack((spans.starts_us[own], spans.ends_us[own]))


def _clipped(spans: Ints, start_us: int, end_us: int) -> Ints:
    parts: Ints = np.clip(spans, start_us, end_us)
    has_length: Bools = parts[:, 0] < parts[:, 1]
    return parts[has_length]


def _gaps(meter: MeterStatus, measured: Ints, start_us: int, end_us: int, now_us: int) -> Ints:
    """The unmeasured time between the meter's first reading and now."""
    start_us, end_us = max(start_us, to_us(meter.first_time) if meter.first_time else end_us), min(end_us, now_us)
    gaps = _clipped(np.concatenate(([start_us], measured.ravel(), [end_us])).reshape(-1, 2), start_us, end_us)
    if len(gaps) and meter.status == "ok" and meter.last_time and gaps[-1, 1] == end_us:
        # Waiting for the next reading, or for the roll-up of the last few, is no gap.
        waiting_us = min(to_us(meter.last_time), now_us - _MINUTE_US) - _interval_us(meter)
        return gaps[:-1] if gaps[-1, 0] >= waiting_us else gaps
    return gaps


def _joined(spans: Ints, near_us: int) -> list[tuple[int, int]]:
    """If there are too many spans to draw, join those that are too close together to be told apart."""
    starts_us, ends_us = spans.T
    if len(spans) > MOST_MARKS:
        apart = starts_us[1:] - ends_us[:-1] > near_us
        starts_us, ends_us = starts_us[np.append(True, apart)], ends_us[np.append(apart, True)]
    return list(zip(starts_us.tolist(), ends_us.tolist(), strict=True))


def _suspects(flags: SpanColumns, start_us: int, end_us: int, near_us: int) -> list[tuple[int, str]]:
    """Where readings are left out, and why. Of those that are too close together to be told apart, the first."""
    shown = (flags.ends_us > start_us) & (flags.starts_us < end_us)
    times_us, kinds = np.maximum(flags.starts_us[shown], start_us), flags.kind[shown]
    firsts = np.unique(times_us // near_us, return_index=True)[1]
    return [(int(times_us[each]), FLAGS[kinds[each]]) for each in firsts]


def _good(times_us: Ints, values: Floats, flags: SpanColumns) -> tuple[Ints, Floats]:
    begun, ended = (np.searchsorted(np.sort(edges_us), times_us, "right") for edges_us in flags[:2])
    return times_us[begun == ended], values[begun == ended]


def _means(
    connection: Connection, meter: MeterStatus, meter_id: int, period: Period, start_us: int, end_us: int
) -> Points:
    """A counter's readings say nothing about its rate, so its extremes are those of its hours."""
    factor = 1.0 if meter.kind in ("rate", "gauge") else None
    if meter.kind == "amount" and meter.interval_s and meter.interval_s < 3600 and not meter.formula:
        factor = 3600 / meter.interval_s
    means = load_means(connection, meter_id, period, start_us, end_us, factor)
    return Points(means.starts_us, means.mean, means.low, means.high, means.mean * np.nan, means.measured_s)


def _samples(meter: MeterStatus, times_us: Ints, readings: Floats) -> Points:
    interval_s = _interval_us(meter) / SECOND_US
    if meter.kind == "amount":
        values, seconds = readings * 3600 / interval_s, np.full(len(times_us), interval_s)
    else:
        until_next_s = np.diff(times_us / SECOND_US, append=np.inf)
        values, seconds = readings, np.where(until_next_s <= (meter.max_gap_s or 0), until_next_s, interval_s)
    return Points(times_us, values, values, values, readings, seconds)


def _rates(
    site: Site, connection: Connection, meter: MeterStatus, times_us: Ints, readings: Floats, gaps: Ints, width_us: int
) -> Points:
    """A counter's rates. A register's steps are too coarse for less than a minute, which only a close view shows."""
    keep = np.unique(times_us // min(_MINUTE_US, max(width_us // 60, 1)), return_index=True)[1]
    times_us, readings = times_us[keep], readings[keep]
    registers = across_exchanges(times_us, readings, records_in_force(connection, meter.id)[meter.id].exchanges)
    rollover = planned.rollover if (planned := site.plant.meters.get(meter.id)) else None
    rises, seconds = with_rollover(np.diff(registers), rollover), np.diff(times_us) / SECOND_US
    counted = (rises >= 0) & (np.diff(np.searchsorted(gaps[:, 0], times_us)) == 0)
    rates = rises / seconds * 3600
    return Points(times_us[1:], rates, rates, rates, readings[1:], seconds)[counted]


def _highs_and_lows(points: Points) -> Points:
    """The lowest and the highest reading of each of a number of equal runs."""
    count = len(points.time_us)
    length = -(-count // (MOST_POINTS // 2))
    runs = np.pad(points.value, (0, -count % length), "edge").reshape(-1, length)
    return points[np.unique(np.arange(0, count, length) + np.array([runs.argmin(axis=1), runs.argmax(axis=1)]))]


def _statistics(points: Points, gaps: Ints, expected_us: int) -> Statistics:
    share = 1 - float(np.diff(gaps).sum()) / expected_us if expected_us > 0 else None
    statistics = Statistics(measured_share=share, gap_count=len(gaps))
    if not len(points.time_us):
        return statistics
    mean = float(np.average(points.value, weights=points.measured_s))
    return replace(statistics, lowest=float(points.low.min()), mean=mean, highest=float(points.high.max()))

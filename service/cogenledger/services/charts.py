"""A meter's points as the browser draws them.

Times are the plant's wall clock, as milliseconds, since the chart knows no time zones.
"""

from dataclasses import dataclass, field
from datetime import UTC
from functools import lru_cache
from zoneinfo import ZoneInfo

import numpy as np

from cogenledger import formats
from cogenledger.jobs.site import Site
from cogenledger.metering.time import Floats, from_us, to_us
from cogenledger.services.chart_points import MOST_DAYS, MeterPoints, connect_for, meter_points
from cogenledger.services.chart_points import MOST_MARKS as MOST_MARKS
from cogenledger.services.chart_points import MOST_POINTS as MOST_POINTS
from cogenledger.services.meters import statuses_of

FLAG_WORDS = {
    "out_of_range": "Outside the meter's range",
    "above_max_rate": "Above the meter's highest rate",
    "negative": "Below zero",
    "implausible": "Does not follow from the reading before",
    "typing_error": "Probably a typing error",
    "excluded": "Left out by a correction",
}
_MEANS_WORDS = {"hour": "Hourly means", "day": "Daily means", "month": "Monthly means"}
_READINGS_WORDS = {"counter": "Rate between readings", "amount": "Rate of each interval"}


@dataclass
class Chart:
    """The points of one meter's chart. A counter or an amount is shown as a rate.

    `y` is None where the line breaks. Where `y` is a mean, `low` and `high` are the extremes that it hides. Where it is
    worked out from single readings, `readings` has those, in `reading_unit`.
    """

    unit: str
    start: int
    end: int
    resolution: str = "Readings"
    x: list[int] = field(default_factory=list)
    y: list[float | None] = field(default_factory=list)
    low: list[float | None] = field(default_factory=list)
    high: list[float | None] = field(default_factory=list)
    gaps: list[tuple[int, int]] = field(default_factory=list)
    suspects: list[tuple[int, str]] = field(default_factory=list)
    bridged: list[tuple[int, int]] = field(default_factory=list)
    readings: list[float | None] = field(default_factory=list)
    reading_unit: str = ""


# The meters of one view share their hours and days, and so do the views of one plant.
@lru_cache(maxsize=2 * MOST_DAYS)
def wall_ms(time_us: int, zone: ZoneInfo) -> int:
    return to_us(from_us(time_us).astimezone(zone).replace(tzinfo=UTC)) // 1000


def from_wall_ms(time_ms: int, zone: ZoneInfo) -> int:
    return to_us(from_us(time_ms * 1000).replace(tzinfo=zone))


def with_nones(values: Floats) -> list[float | None]:
    """A column as a list, with None for NaN."""
    listed: list[float | None] = values.tolist()
    for place in np.flatnonzero(np.isnan(values)).tolist():
        listed[place] = None
    return listed


def meter_chart(site: Site, name: str, start_us: int, end_us: int) -> Chart:
    with connect_for(site, [name], end_us - start_us) as connection:
        [meter] = statuses_of(site, connection, [name])
        shown = meter_points(site, connection, meter, start_us, end_us)
    return as_chart(shown, site.plant.zone, start_us, end_us)


def as_chart(shown: MeterPoints, zone: ZoneInfo, start_us: int, end_us: int) -> Chart:
    meter, points = shown.meter, shown.points
    words = _MEANS_WORDS.get(shown.resolution) or _READINGS_WORDS.get(meter.kind, "Readings")
    chart = Chart(
        formats.unit(meter.mean_unit),
        wall_ms(start_us, zone),
        wall_ms(end_us, zone),
        f"{words}: highs and lows" if shown.thinned else words,
        [wall_ms(each, zone) for each in points.time_us.tolist()],
        with_nones(points.value),
        gaps=[(wall_ms(start, zone), wall_ms(end, zone)) for start, end in shown.gaps],
        suspects=[(wall_ms(time_us, zone), FLAG_WORDS[flag]) for time_us, flag in shown.suspects],
        bridged=[(wall_ms(start, zone), wall_ms(end, zone)) for start, end in shown.bridged],
    )
    if (points.low < points.high).any():
        chart.low, chart.high = with_nones(points.low), with_nones(points.high)
    if shown.resolution == "readings" and meter.kind in _READINGS_WORDS:
        chart.readings, chart.reading_unit = with_nones(points.reading), formats.unit(meter.unit)
    return chart

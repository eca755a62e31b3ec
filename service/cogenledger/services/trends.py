"""Any meters together over any span of time, with their gaps and the findings about them."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from typing import Any
from zoneinfo import ZoneInfo

from cogenledger import formats
from cogenledger.errors import TooLargeError, UserError
from cogenledger.jobs.site import Site
from cogenledger.metering.moments import EARLIEST_US, first_instant_us, last_instant_us, parse_moment
from cogenledger.metering.time import DAY_US, HOUR_US, SECOND_US, from_us, local_day, to_us
from cogenledger.performance.layout import layouts
from cogenledger.plant.model import Plant
from cogenledger.quality.findings import Finding
from cogenledger.services.chart_points import MOST_DAYS, MeterPoints, connect_for, meter_points
from cogenledger.services.charts import as_chart, wall_ms, with_nones
from cogenledger.services.meters import statuses_of
from cogenledger.store.database import snapshot
from cogenledger.store.ledger_findings import load_findings
from cogenledger.store.rollups import Period

MOST_METERS = 12
#: How many hours one request may ask for, over all its meters.
MOST_HOURS = 500_000
DEFAULT_LAST = "7d"
_SUGGESTED_METERS = 5
_LENGTHS_US = {"min": 60 * SECOND_US, "h": HOUR_US, "d": DAY_US, "y": 36525 * DAY_US // 100}
CSV_COLUMNS = ("meter", "time", "value", "low", "high", "unit", "measured_s", "resolution", "reading", "reading_unit")


@dataclass(frozen=True)
class View:
    """Some meters, from one instant up to another. With no `start_us`, from their first reading."""

    meters: list[str]
    start_us: int | None
    end_us: int


@dataclass(frozen=True)
class Trends:
    """What a view shows. Each finding comes with those of the view's meters that it bears on."""

    start_us: int
    end_us: int
    zone: ZoneInfo
    series: list[MeterPoints]
    findings: list[tuple[Finding, list[str]]]


def parse_view(site: Site, names: Sequence[str], start: str | None, end: str | None, last: str | None) -> View:
    """The view that an address asks for."""
    return View(check_names(site, names), *parse_period(site, start, end, last))


def check_names(site: Site, names: Sequence[str]) -> list[str]:
    """The names, each once. One that is unknown, or too many of them, are refused."""
    wanted = list(dict.fromkeys(filter(None, names)))
    if len(wanted) > MOST_METERS:
        raise UserError(f"A trend shows at most {MOST_METERS} meters, and this has {len(wanted)}. Leave some out.")
    for name in wanted:
        site.meter_id(name)
    return wanted


def parse_period(site: Site, start: str | None, end: str | None, last: str | None) -> tuple[int | None, int]:
    """From `start` to `end`, or the `last` stretch of time before `end`. With no `end`, it ends now."""
    if start and last:
        raise UserError("Give either `from` or `last`, because both say where the period starts.")
    zone = site.plant.zone
    end_us = _instant_us(end, zone, is_end=True) if end else site.now_us()
    if start:
        start_us = _instant_us(start, zone, is_end=False)
    elif last == "all":
        return None, end_us
    else:
        start_us = max(end_us - _length_us(last or DEFAULT_LAST), min(EARLIEST_US, end_us - DAY_US))
    if start_us >= end_us:
        raise UserError("The period ends before it starts." if end else "The period starts in the future. Give `to`.")
    return start_us, end_us


def _instant_us(text: str, zone: ZoneInfo, *, is_end: bool) -> int:
    """A view can be dragged to any time on the wall clock, so one that is skipped or repeated is taken widely."""
    if isinstance(moment := parse_moment(text), datetime) and moment.tzinfo is None:
        return (max if is_end else min)(to_us(moment.replace(tzinfo=zone, fold=fold)) for fold in (0, 1))
    return last_instant_us(text, zone) if is_end else first_instant_us(text, zone)


def _length_us(text: str) -> int:
    if (match := re.fullmatch(r"([1-9][0-9]{0,7}) ?(min|h|d|y)", text.strip().lower())) is None:
        raise UserError(f"{text[:40]!a} is not a length of time. Write `last` as 30min, 24h, 7d, 10y or all.")
    return int(match[1]) * _LENGTHS_US[match[2]]


def meter_groups(plant: Plant) -> dict[str, list[str]]:
    """Meters that are often wanted together: each facility's flows, each customer's meters, and each steam point's."""
    groups: dict[str, list[str]] = {}
    for layout in layouts(plant):
        groups[layout.facility] = [name for name in layout.meters if plant.meter(name).kind != "gauge"]
    for layout in layouts(plant) if plant.customers else ():
        for outlet in (each for each in layout.outlets if each.party == "customer"):
            groups.setdefault(outlet.name, []).extend(layout.meters_of(outlet))
    for name, point in plant.steam_points.items():
        groups.setdefault(name, []).extend((point.mass, *point.gauges))
    return {name: list(dict.fromkeys(meters))[:MOST_METERS] for name, meters in groups.items()}


def suggested_meters(plant: Plant) -> list[str]:
    """What to show to someone who has not chosen yet."""
    of_facility = meter_groups(plant).get(next(iter(plant.burners), ""))
    return (of_facility or plant.meter_names)[:_SUGGESTED_METERS]


def load_trends(site: Site, view: View, period: Period | None = None, *, thin: bool = True) -> Trends:
    """With a `period`, the means of hours, days or months. Otherwise the finest points that suit the view's width."""
    plant, end_us = site.plant, view.end_us
    # How wide a view of everything is, only the database knows.
    opened = snapshot(site.engine) if view.start_us is None else connect_for(site, view.meters, end_us - view.start_us)
    with opened as connection:
        meters = statuses_of(site, connection, view.meters)
        firsts_us = [to_us(each.first_time) for each in meters if each.first_time]
        start_us = min([*firsts_us, end_us - HOUR_US]) if view.start_us is None else view.start_us
        hours = sum(max(min(end_us, site.now_us()) - max(each, start_us), 0) for each in firsts_us) // HOUR_US
        if period == "hour" and hours > MOST_HOURS:
            raise TooLargeError(
                f"These meters have {hours:,} hours in this period, and one answer holds at most {MOST_HOURS:,}. "
                "Ask for a shorter period, for fewer meters, or for days."
            )
        series = [meter_points(site, connection, each, start_us, end_us, period, thin=thin) for each in meters]
        days = (local_day(each, plant.zone) for each in (start_us, end_us - 1))
        stored = load_findings(connection, *days) if plant.methodology else []
    behind = {name: set(plant.wiring.with_inputs([name])) for name in view.meters}
    findings = [
        (each.finding, concerned)
        for each in stored
        if (concerned := [name for name, inputs in behind.items() if inputs.intersection(each.finding.meters)])
    ]
    return Trends(start_us, end_us, plant.zone, series, findings)


@lru_cache(maxsize=2 * MOST_DAYS)
def _iso(time_us: int, zone: ZoneInfo) -> str:
    return from_us(time_us).astimezone(zone).isoformat()


def as_answer(trends: Trends) -> dict[str, Any]:
    """What the API answers. Its route describes the keys."""
    zone = trends.zone
    return {
        "start": _iso(trends.start_us, zone),
        "end": _iso(trends.end_us, zone),
        "series": [_series_answer(each, zone) for each in trends.series],
        "findings": [finding.model_dump(mode="json") for finding, _ in trends.findings],
    }


def _series_answer(shown: MeterPoints, zone: ZoneInfo) -> dict[str, Any]:
    points, of_readings = shown.inside, shown.resolution == "readings"
    return {
        "meter": shown.meter.id,
        "unit": shown.meter.mean_unit,
        "reading_unit": shown.meter.unit,
        "resolution": shown.resolution,
        "thinned": shown.thinned,
        **vars(shown.statistics),
        "time": [_iso(each, zone) for each in points.time_us.tolist()],
        "value": with_nones(points.value),
        "low": with_nones(points.low),
        "high": with_nones(points.high),
        "reading": with_nones(points.reading) if of_readings else None,
        "gaps": [{"start": _iso(start, zone), "end": _iso(end, zone)} for start, end in shown.gaps],
        "bridged": [{"start": _iso(start, zone), "end": _iso(end, zone)} for start, end in shown.bridged],
        "suspects": [{"time": _iso(time_us, zone), "flag": flag} for time_us, flag in shown.suspects],
    }


def csv_rows(trends: Trends) -> Iterator[Sequence[object]]:
    """The header, and a row for each point of each meter. A row without a value stands at the start of a gap."""
    yield CSV_COLUMNS
    for shown in trends.series:
        meter, points = shown.meter, shown.inside
        columns = map(with_nones, (points.value, points.low, points.high, points.measured_s, points.reading))
        for time_us, value, low, high, seconds, reading in zip(points.time_us.tolist(), *columns, strict=True):
            time, reading_unit = _iso(time_us, trends.zone), None if reading is None else meter.unit
            yield meter.id, time, value, low, high, meter.mean_unit, seconds, shown.resolution, reading, reading_unit


def as_drawing(trends: Trends) -> dict[str, Any]:
    """What the page draws, in wall-clock times and with its figures written out."""
    zone = trends.zone
    return {
        "start": wall_ms(trends.start_us, zone),
        "end": wall_ms(trends.end_us, zone),
        "series": [
            vars(as_chart(each, zone, trends.start_us, trends.end_us))
            | {"name": each.meter.id, "gauge": each.meter.kind == "gauge", "figures": _figures(each)}
            for each in trends.series
        ],
        "findings": [
            {"id": finding.id, "title": finding.title, "state": finding.state, "meters": concerned}
            | {"start": wall_ms(to_us(finding.start), zone), "end": wall_ms(to_us(finding.end), zone)}
            | {"days": f"{formats.day(finding.first)} to {formats.day(finding.last)}"}
            for finding, concerned in trends.findings
        ],
    }


def _figures(shown: MeterPoints) -> dict[str, str]:
    own = shown.statistics
    values = {"lowest": own.lowest, "mean": own.mean, "highest": own.highest}
    decimals = formats.column_decimals(list(values.values()))
    return {key: formats.number(value, decimals) for key, value in values.items()} | {
        "measured": formats.percent(own.measured_share),
        "gaps": f"{own.gap_count:,}",
    }

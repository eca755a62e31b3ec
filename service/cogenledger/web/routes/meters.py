"""All meters, one meter, and one steam point. These show what was measured, with no adjustment."""

from collections import Counter
from datetime import date, timedelta
from typing import Annotated, Any, Literal
from urllib.parse import quote

import orjson
from fastapi import APIRouter, Query, Response

from cogenledger.errors import UserError
from cogenledger.http_common.downloads import columns_of, csv_response
from cogenledger.ingest.moments import instants_us
from cogenledger.metering.time import MAX_TIME_US, ONE_DAY, day_end_us, day_start_us, to_us
from cogenledger.plant.values import add_months
from cogenledger.services import charts, meters
from cogenledger.services.completeness import RECENT_DAYS, recent_shares, year_calendar
from cogenledger.services.gaps import completeness, meter_gaps
from cogenledger.services.meters import MeterStatus
from cogenledger.services.readings import Reading, all_readings, conflicting_readings, flagged_readings
from cogenledger.services.steam import SteamRow, get_steam_point, steam_rows
from cogenledger.store.rollups import Aggregate, Period
from cogenledger.web.context import PageContext, Viewer
from cogenledger.web.paging import Paged, choice, page_number, paged

router = APIRouter()

_ROWS = 31
_CONFLICTS = 10
_VIEWS: tuple[Period | Literal["readings"], ...] = ("day", "month", "hour", "readings")
_TABLES: tuple[Period | Literal["readings", "gaps"], ...] = (*_VIEWS, "gaps")
_STEAM_VIEWS: tuple[Literal["day", "month"], ...] = ("day", "month")
WallMs = Annotated[int, Query(ge=86_400_000, le=MAX_TIME_US // 1000)]


def _state(meter: MeterStatus, suspect: set[str]) -> str:
    return "suspect" if meter.status == "ok" and meter.id in suspect else meter.status


@router.get("/meters")
def all_meters(context: Viewer) -> Response:
    site, statuses = context.site, meters.meter_statuses(context.site)
    suspect = meters.suspect_meters(site)
    states = {each.id: _state(each, suspect) for each in statuses}
    show, text = context.text("show"), context.text("q").casefold()
    shown = [
        each
        for each in statuses
        if (states[each.id] == show or show not in states.values())
        and text in f"{each.id} {each.description or ''}".casefold()
    ]
    shown.sort(key=lambda each: states[each.id] not in ("silent", "suspect"))
    return context.page(
        "meters.html",
        meters=paged(context, shown, 100),
        states=states,
        counts=Counter(states.values()),
        shares=recent_shares(site, shown),
        days=RECENT_DAYS,
    )


def _period(context: PageContext, meter: MeterStatus) -> tuple[date, date]:
    """The period that is asked for. The default is the last month, or longer for a meter that is seldom read."""
    first, last = None, None
    with context.attempt():
        first, last = context.days()
    length = timedelta(days=min(max(RECENT_DAYS - 1, 12 * (meter.interval_s or 0) // 86_400), 3650))
    if last is None:
        last = context.site.today()
        if first is None and meter.last_time and meter.last_time.date() < last - length:
            last = meter.last_time.date()
    return first or last - length, max(last, first or last)


def _table(context: PageContext, meter: MeterStatus, first: date, last: date) -> dict[str, Any]:
    """The table of a meter's page, newest first. If no period was chosen, it has all months or all gaps."""
    site, zone, view = context.site, context.site.plant.zone, choice(context, "view", _TABLES)
    view = "day" if view == "readings" and meter.formula else view
    since = first if context.text("from") or view == "day" else None
    if view == "gaps":
        return {"view": view, "rows": paged(context, meter_gaps(site, meter.id, since, last), _ROWS)}
    if view == "hour":
        return {"view": view, "rows": paged(context, meters.aggregates(site, meter.id, view, first, last)[::-1], 48)}
    if view == "day" or view == "month":
        by_start = {row.start.date(): row for row in meters.aggregates(site, meter.id, view, since, last)}
        rows = [(each, by_start.get(each.start)) for each in completeness(site, meter.id, view, since, last)]
        return {"view": view, "rows": paged(context, rows[::-1], _ROWS)}
    number, span = page_number(context), (day_start_us(first, zone), day_end_us(last, zone) - 1)
    latest = flagged_readings(site, meter.id, *span, _ROWS + 1, (number - 1) * _ROWS, backwards=True)
    return {"view": view, "rows": Paged(latest[:_ROWS], number, len(latest) > _ROWS)}


@router.get("/meters/{name}")
def one_meter(name: str, context: Viewer) -> Response:
    site, meter = context.site, meters.meter_status(context.site, name)
    plant, (first, last) = site.plant, _period(context, meter)
    years = [str(year) for year in range(site.today().year, meter.first_time.year - 1, -1)] if meter.first_time else []
    year = choice(context, "year", [str(last.year), *years] if str(last.year) in years else years or [str(last.year)])
    now_ms = charts.wall_ms(site.now_us(), plant.zone)
    start_ms, end_ms = (charts.wall_ms(day_start_us(day, plant.zone), plant.zone) for day in (first, last + ONE_DAY))
    conflicts = conflicting_readings(site, name, _CONFLICTS + 1)
    return context.page(
        "meter.html",
        meter=meter,
        planned=plant.meters.get(name),
        inputs=[meters.meter_status(site, each) for each in meter.inputs],
        feeds=plant.wiring.dependents(name),
        two_way=plant.wiring.is_two_way(name),
        state=_state(meter, meters.suspect_meters(site)),
        first=first,
        last=last,
        chart={
            "source": f"/meters/{quote(name)}/chart",
            "start": start_ms,
            "end": min(end_ms, now_ms) if now_ms > start_ms else end_ms,
            "earliest": charts.wall_ms(to_us(meter.first_time), plant.zone) if meter.first_time else start_ms,
            "latest": now_ms,
            "gauge": meter.kind == "gauge",
        },
        year=year,
        years=years,
        calendar=year_calendar(site, name, int(year)),
        records=meters.meter_records(site, name),
        flags=charts.FLAG_WORDS,
        conflicts=Paged(conflicts[:_CONFLICTS], 1, len(conflicts) > _CONFLICTS),
        points=[key for key, point in plant.steam_points.items() if name in (point.mass, *point.gauges)],
        **_table(context, meter, first, last),
    )


@router.get("/meters/{name}/chart")
def chart(name: str, context: Viewer, start: WallMs, end: WallMs) -> Response:
    start_us, end_us = (charts.from_wall_ms(each, context.site.plant.zone) for each in (start, end))
    if start >= end:
        raise UserError("The chart's period ends before it starts.")
    points = charts.meter_chart(context.site, name, min(start_us, end_us - 1), end_us)
    return Response(orjson.dumps(points), media_type="application/json")


@router.get("/meters/{name}/download")
def download(name: str, context: Viewer) -> Response:
    site, meter, view = context.site, meters.meter_status(context.site, name), choice(context, "view", _VIEWS)
    first, last = context.days()
    label = f"{quote(name, safe='')}-{view}"
    if view == "readings":
        span = instants_us(context.text("from"), context.text("to"), site.plant.zone)
        readings = ({**dict(row), "unit": meter.unit} for row in all_readings(site, name, *span))
        return csv_response(label, readings, [*columns_of(Reading), "unit"])
    units = {"total_unit": meter.total_unit, "mean_unit": meter.mean_unit, "unit": meter.unit}
    rows = (vars(row) | units for row in meters.aggregates(site, name, view, first, last))
    return csv_response(label, rows, [*columns_of(Aggregate), *units])


@router.get("/steam/{name}")
def steam_point(name: str, context: Viewer) -> Response:
    site, view = context.site, choice(context, "view", _STEAM_VIEWS)
    point = get_steam_point(site, name)
    first, last = _period(context, meters.meter_status(site, point.mass))
    if view == "month" and not context.text("from"):
        first = add_months(last.replace(day=1), -11)
    rows = steam_rows(site, name, view, first, last)
    return context.page(
        "steam.html", name=name, point=point, first=first, last=last, view=view, rows=paged(context, rows[::-1], _ROWS)
    )


@router.get("/steam/{name}/download")
def download_steam(name: str, context: Viewer) -> Response:
    view, (first, last) = choice(context, "view", _STEAM_VIEWS), context.days()
    rows = steam_rows(context.site, name, view, first, last)
    return csv_response(f"{quote(name, safe='')}-{view}", rows, columns_of(SteamRow))

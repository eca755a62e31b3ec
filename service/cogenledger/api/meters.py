"""Meters and steam points: status and aggregates."""

from functools import partial
from typing import Literal

from fastapi import APIRouter, Response

from cogenledger.api.deps import FreshSite, TheRange, Viewer
from cogenledger.api.pages import ThePage, listing
from cogenledger.http_common.parameters import TheSite
from cogenledger.services.meters import MeterStatus, aggregates, all_aggregates, meter_status, meter_statuses
from cogenledger.services.steam import SteamRow, steam_rows
from cogenledger.store.rollups import Aggregate, MeterAggregate, Period

router = APIRouter(tags=["meters"])


@router.get("/meters", **listing("meters", MeterStatus))
def meters(site: FreshSite, page: ThePage) -> Response:
    """Every meter, with its last reading."""
    return page.answer("meters", meter_statuses(site))


@router.get("/meters/{meter}")
def one_meter(meter: str, site: TheSite, _viewer: Viewer) -> MeterStatus:
    return meter_status(site, meter)


@router.get("/meters/{meter}/aggregates", **listing("rows", Aggregate, unit=str, total_unit=str, mean_unit=str))
def meter_aggregates(meter: str, site: FreshSite, span: TheRange, page: ThePage, period: Period = "day") -> Response:
    """What the meter measured, with no adjustment. A period in which it measured nothing has no row."""
    status = meter_status(site, meter)
    rows = aggregates(site, meter, period, *span.days(), None if page.csv else page.offset + page.limit + 1)
    return page.answer("rows", rows, unit=status.unit, total_unit=status.total_unit, mean_unit=status.mean_unit)


@router.get("/aggregates", **listing("rows", MeterAggregate))
def every_meters_aggregates(site: FreshSite, span: TheRange, page: ThePage, period: Period = "day") -> Response:
    """The totals and means of all meters in one table."""
    return page.answer_loaded("rows", partial(all_aggregates, site, period, *span.days()))


@router.get("/steam/{point}/aggregates", **listing("rows", SteamRow))
def steam_aggregates(
    point: str, site: FreshSite, span: TheRange, page: ThePage, period: Literal["day", "month"] = "day"
) -> Response:
    """Mass, mean state, IAPWS-IF97 enthalpy and energy, with no adjustment."""
    return page.answer("rows", steam_rows(site, point, period, *span.days()))

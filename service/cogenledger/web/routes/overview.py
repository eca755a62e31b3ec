"""The overview, also as a wall display."""

from collections import Counter
from dataclasses import replace
from itertools import accumulate
from typing import Any

from fastapi import APIRouter, Response

from cogenledger.jobs.site import Site
from cogenledger.services import live
from cogenledger.services.alerts import ACTIVE, count_alerts, list_alerts
from cogenledger.services.efficiency import open_performance
from cogenledger.services.findings import crediting_period_tally
from cogenledger.services.health import stale_reason
from cogenledger.services.meters import meter_statuses
from cogenledger.services.tally import open_ledger
from cogenledger.web.context import PageContext, Viewer
from cogenledger.web.routes.performance import measured_days, recent, summaries
from cogenledger.web.routes.tally import losses

router = APIRouter()


def _efficiency(site: Site) -> dict[str, Any]:
    """What a plant with no tally leads with."""
    if not site.plant.burners:
        return {"summaries": []}
    with open_performance(site) as opened:
        view = opened.over(*recent(measured_days(opened, site.today())))
        return {"summaries": summaries(view), "first": view.first, "last": view.last}


def _figures(site: Site) -> dict[str, Any]:
    if site.plant.methodology is None:
        return {"year": None, **_efficiency(site)}
    with open_ledger(site) as ledger:
        year, days = ledger.tally(), ledger.series("day")
        month = replace(ledger, first=max(ledger.last.replace(day=1), site.plant.first_day)).tally()
    first, last = site.plant.period.year_of(year.last)
    curve = {
        "x": [row.name for row in days],
        "y": [round(total, 2) for total in accumulate(row.reductions_t for row in days)],
    }
    return {
        "year": year,
        "summaries": [],
        "month": month,
        "whole": year if year.first <= site.plant.first_day else crediting_period_tally(site),
        "curve": curve,
        "losses": losses(year.adjustments),
        "year_number": first.year - site.plant.period.start.year + 1,
        "year_span": (first, last),
    }


def _overview(context: PageContext, on_wall: bool) -> Response:
    site = context.site
    figures, meters = _figures(site), [each for each in meter_statuses(site) if each.status != "removed"]
    return context.page(
        "overview.html",
        **figures,
        on_wall=on_wall,
        stale=stale_reason(site),
        flows=live.flows(site),
        alerts=list_alerts(site, ACTIVE, limit=4),
        alert_counts=count_alerts(site),
        meters=Counter(each.status for each in meters),
        last_reading=max((each.last_time for each in meters if each.last_time), default=None),
    )


@router.get("/")
def overview(context: Viewer) -> Response:
    return _overview(context, False)


@router.get("/wall")
def wall_display(context: Viewer) -> Response:
    return _overview(context, True)

"""Any meters together on one chart. The address holds the whole view."""

import orjson
from fastapi import APIRouter, Response

from cogenledger.http_common.downloads import table_response
from cogenledger.services import trends
from cogenledger.services.meters import meter_statuses
from cogenledger.web.context import PageContext, Viewer

router = APIRouter()


def _names(context: PageContext) -> list[str]:
    """An address with no `meter` at all gets the suggested ones, and one with an empty `meter` gets none."""
    return context.request.query_params.getlist("meter") or trends.suggested_meters(context.site.plant)


def _view(context: PageContext) -> trends.View:
    return trends.parse_view(context.site, _names(context), *map(context.text, ("from", "to", "last")))


@router.get("/trends")
def page(context: Viewer) -> Response:
    """An address that is wrong in part, or older than the plant file, still shows what it can."""
    site, period = context.site, {}
    known = {each.id: each for each in meter_statuses(site)}
    with context.attempt():
        given = {key: context.text(key) for key in ("from", "to", "last")}
        trends.parse_period(site, *given.values())
        period = {key: text for key, text in given.items() if text}
        trends.check_names(site, _names(context))
    chosen = [name for name in dict.fromkeys(_names(context)) if name in known][: trends.MOST_METERS]
    layout = {"layout": "overlay"} if context.text("layout") == "overlay" else {}
    return context.page(
        "trends.html",
        meters=list(known.values()),
        any_readings=any(each.first_time for each in known.values()),
        groups=trends.meter_groups(site.plant),
        view={"meters": chosen, **(period or {"last": trends.DEFAULT_LAST}), **layout},
        most_meters=trends.MOST_METERS,
    )


@router.get("/trends/chart")
def chart(context: Viewer) -> Response:
    drawing = trends.as_drawing(trends.load_trends(context.site, _view(context)))
    return Response(orjson.dumps(drawing), media_type="application/json")


@router.get("/trends/download")
def download(context: Viewer) -> Response:
    return table_response("trends", trends.csv_rows(trends.load_trends(context.site, _view(context), thin=False)))

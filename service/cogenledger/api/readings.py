"""Readings in and out."""

from datetime import datetime
from functools import partial

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field
from starlette.concurrency import run_in_threadpool

from cogenledger.api.deps import Collector, FreshSite, TheRange, Viewer
from cogenledger.api.pages import ThePage, listing
from cogenledger.http_common.parameters import TheSite
from cogenledger.ingest.batches import MAX_READINGS, parse_batch
from cogenledger.services.meters import meter_status
from cogenledger.services.readings import (
    Reading,
    Receipt,
    all_readings,
    conflicting_readings,
    flagged_readings,
    store_batch,
)
from cogenledger.store.readings import Conflict

router = APIRouter(tags=["readings"])


class NewReading(BaseModel):
    meter: str
    time: datetime = Field(description="ISO 8601 with an offset")
    value: float = Field(description="In the meter's unit")


# The body is described here and checked by hand, so that one bad reading does not fail the request.
_BATCH = {
    "type": "object",
    "required": ["readings"],
    "properties": {"readings": {"type": "array", "maxItems": MAX_READINGS, "items": NewReading.model_json_schema()}},
}


@router.post(
    "/readings", openapi_extra={"requestBody": {"required": True, "content": {"application/json": {"schema": _BATCH}}}}
)
async def add_readings(request: Request, site: TheSite, caller: Collector) -> Receipt:
    """Store a batch. The answer comes after the commit, and sending a batch again is harmless."""
    body, author = await request.body(), None if caller.role == "collector" else caller.name
    return await run_in_threadpool(lambda: store_batch(site, parse_batch(body), author))


@router.get("/meters/{meter}/readings", **listing("readings", Reading, unit=str))
def meter_readings(meter: str, site: FreshSite, span: TheRange, page: ThePage) -> Response:
    """A meter's readings in time order. Here `from` and `to` may also be instants."""
    unit = meter_status(site, meter).unit
    if page.csv:
        return page.table("readings", all_readings(site, meter, *span.instants_us(site)))
    readings = flagged_readings(site, meter, *span.instants_us(site), page.limit + 1, page.offset)
    onward = {"from": readings[-1].time.isoformat(), "offset": 0} if readings else {}
    return page.answer_part("readings", readings, onward, unit=unit)


@router.get("/conflicts", **listing("conflicts", Conflict))
def conflicts(site: TheSite, _viewer: Viewer, page: ThePage, meter: str | None = None) -> Response:
    """Values that arrived for a meter and time that already had another."""
    return page.answer_loaded("conflicts", partial(conflicting_readings, site, meter))

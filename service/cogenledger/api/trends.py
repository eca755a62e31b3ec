"""Several meters over any span of time, with few enough points to draw."""

from datetime import datetime
from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, Field

from cogenledger.api.deps import FreshSite
from cogenledger.api.pages import OR_CSV, WantsCsv
from cogenledger.errors import UserError
from cogenledger.http_common.downloads import table_response
from cogenledger.quality.findings import Finding
from cogenledger.services import trends
from cogenledger.services.chart_points import MOST_MARKS, Resolution

router = APIRouter(tags=["meters"])


class TimeSpan(BaseModel):
    start: datetime
    end: datetime


class SuspectReading(BaseModel):
    time: datetime
    flag: str


class TrendSeries(BaseModel):
    """One meter. The lists from `time` to `reading` have one item for each point."""

    meter: str
    unit: str = Field(description="Of the values. A counter or an amount is given as a rate")
    reading_unit: str
    resolution: Resolution
    thinned: bool = Field(description="Whether only the highest and the lowest of the readings are given")
    lowest: float | None
    mean: float | None
    highest: float | None
    measured_share: float | None = Field(description="Of the period's time between the first reading and now")
    gap_count: int
    time: list[datetime] = Field(description="A reading's time, or the start of a mean's period")
    value: list[float | None] = Field(description="null stands at the start of a gap")
    low: list[float | None]
    high: list[float | None]
    reading: list[float | None] | None = Field(description="What the meter sent; null for means")
    gaps: list[TimeSpan] = Field(description=f"Of more than {MOST_MARKS}, those that lie close together are joined")
    bridged: list[TimeSpan] = Field(description="Where a counter was silent and kept counting")
    suspects: list[SuspectReading] = Field(description="Where readings are left out")


class TrendAnswer(TimeSpan):
    series: list[TrendSeries]
    findings: list[Finding] = Field(description="Those that name one of the meters, or one of their inputs")


@router.get("/trends", response_model=TrendAnswer, responses=OR_CSV)
def meter_trends(
    site: FreshSite,
    csv: WantsCsv,
    meter: Annotated[list[str], Query(description=f"Repeat it for each meter, up to {trends.MOST_METERS}")],
    start: Annotated[str | None, Query(alias="from", description="A local day, or a time")] = None,
    end: Annotated[str | None, Query(alias="to", description="A local day (included), or a time. Default: now")] = None,
    last: Annotated[str | None, Query(description="Instead of `from`: 30min, 24h, 7d (the default), 10y, all")] = None,
    resolution: Literal["auto", "hour", "day", "month"] = "auto",
) -> Response:
    """What meters measured, with no adjustment: single readings for a short period, and means for a longer one."""
    view = trends.parse_view(site, meter, start, end, last)
    if not view.meters:
        raise UserError("Name at least one meter, as in `?meter=gas_in`.")
    loaded = trends.load_trends(site, view, None if resolution == "auto" else resolution, thin=not csv)
    if csv:
        return table_response("trends", trends.csv_rows(loaded))
    return Response(orjson.dumps(trends.as_answer(loaded)), media_type="application/json")

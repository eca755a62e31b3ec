"""Seals, claims, and the evidence for a verifier."""

from datetime import date
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from cogenledger.api.deps import Admin, FreshSite, TheRange, Viewer
from cogenledger.api.pages import ThePage, listing
from cogenledger.http_common.downloads import export_response
from cogenledger.http_common.parameters import Id, TheSite
from cogenledger.record_kinds.entries import Note
from cogenledger.reports.readiness import Readiness
from cogenledger.services import seal_jobs
from cogenledger.services import seals as sealing
from cogenledger.services.exports import MEDIA_TYPES, Kind, Request
from cogenledger.services.readiness import check_readiness
from cogenledger.services.seal_jobs import SealJob
from cogenledger.services.seals import Claims, SealStatus

router = APIRouter(tags=["verification"])
DryRun = Annotated[bool, Query(description="Answer with the seal that would be made, and store nothing")]


class SealRequest(BaseModel):
    model_config = ConfigDict(extra="forbid")

    first: date | None = Field(None, alias="from", description="Default, and the only choice: the first unsealed day")
    last: date = Field(alias="to")
    reason: Note | None = Field(None, description="Needed if the period is provisional")


class Restatement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    reason: Note


class SealJobRequest(BaseModel):
    """Give `to` for the next period, or `restates` for a sealed one."""

    model_config = ConfigDict(extra="forbid")

    first: date | None = Field(None, alias="from", description="Default, and the only choice: the first unsealed day")
    last: date | None = Field(None, alias="to")
    restates: int | None = Field(None, description="The number of the seal to restate")
    reason: Note | None = Field(None, description="Needed for a provisional period, and for a restatement")
    reread: bool = Field(False, description="Read every reading again, also those that earlier seals cover")


@router.get("/seals", **listing("seals", SealStatus))
def seals(site: FreshSite, page: ThePage) -> Response:
    """The seals, oldest first, each with its difference from today's ledger."""
    return page.answer("seals", sealing.list_seals(site))


@router.post("/seals", status_code=201)
def seal(asked: SealRequest, site: TheSite, caller: Admin, response: Response, dry_run: DryRun = False) -> SealStatus:
    """Close the next monitoring period. This cannot be undone. `POST /seal-jobs` does the same in the background."""
    response.status_code = 200 if dry_run else 201
    return sealing.seal_period(site, asked.last, caller.name, first=asked.first, reason=asked.reason, dry_run=dry_run)


@router.get("/seals/{number}")
def one_seal(number: Id, site: FreshSite) -> SealStatus:
    return sealing.get_seal(site, number)


@router.post("/seals/{number}/restatement", status_code=201)
def restate(
    number: Id, asked: Restatement, site: TheSite, caller: Admin, response: Response, dry_run: DryRun = False
) -> SealStatus:
    """Seal a sealed period again, with what is known now. The old seal stays."""
    response.status_code = 200 if dry_run else 201
    return sealing.restate(site, number, caller.name, asked.reason, dry_run=dry_run)


@router.post("/seal-jobs", status_code=202, operation_id="start_seal_job")
def start_job(asked: SealJobRequest, site: TheSite, caller: Admin, response: Response) -> SealJob:
    """Seal or restate a period in the background. Ask for the job until its `state` is no longer `running`."""
    job = seal_jobs.start_seal(site, sealing.SealOrder(caller.name, **dict(asked)))
    response.headers["Location"] = f"/api/v1/seal-jobs/{job.id}"
    return job


@router.get("/seal-jobs", **listing("jobs", SealJob))
def jobs(site: TheSite, _caller: Viewer, page: ThePage) -> Response:
    """The sealing jobs, newest first. Every seal has one, from wherever it was started."""
    return page.answer("jobs", seal_jobs.list_jobs(site))


@router.get("/seal-jobs/{job_id}")
def one_job(job_id: Id, site: TheSite, _caller: Viewer) -> SealJob:
    return seal_jobs.get_job(site, job_id)


@router.get("/readiness")
def readiness(site: FreshSite, span: TheRange) -> Readiness:
    """What a verifier would ask for, and is missing. The default period is the days that can be sealed next."""
    return check_readiness(site, *span.days())


@router.get("/claims")
def claims(site: FreshSite) -> Claims:
    """What the seals have claimed, against today's ledger."""
    return sealing.claims(site)


@router.get(
    "/reports/{kind}",
    response_class=Response,
    responses={200: {"content": {each: {} for each in MEDIA_TYPES.values()}}},
)
def report(
    kind: Kind,
    site: TheSite,
    caller: Viewer,
    span: TheRange,
    seal: Annotated[int | None, Query(description="A seal's number, instead of `from` and `to`")] = None,
    draft: Annotated[bool, Query(description="Today's figures, even if these days are a sealed period")] = False,
    period_only: Annotated[bool, Query(description="A seal's bundle, without what earlier bundles hold")] = False,
) -> Response:
    """The workbook (`xlsx`), the monitoring report (`pdf` or `html`) or the evidence bundle (`zip`)."""
    return export_response(site, kind, Request(*span.days(), seal, draft, period_only), caller.name)

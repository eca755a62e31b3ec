"""Evidence for the verifier: the exports, and the sealing of monitoring periods."""

from typing import get_args

from fastapi import APIRouter, Response
from fastapi.responses import JSONResponse, RedirectResponse

from cogenledger.http_common.downloads import export_response
from cogenledger.http_common.parameters import Id
from cogenledger.ingest.moments import parse_day
from cogenledger.metering.time import ONE_DAY
from cogenledger.methodologies.registry import TERM_NAMES
from cogenledger.plant.declarations import unmet_conditions
from cogenledger.reports.evidence.bundle import can_be_period_only
from cogenledger.services import exports as export
from cogenledger.services import seal_jobs
from cogenledger.services import seals as sealing
from cogenledger.services.readiness import check_readiness
from cogenledger.services.signing_keys import signing_problem
from cogenledger.services.tally import default_period, open_ledger
from cogenledger.web.context import Admin, PageContext, Viewer
from cogenledger.web.paging import choice

router = APIRouter()


def _kind(context: PageContext) -> export.Kind:
    kind: export.Kind = choice(context, "kind", get_args(export.Kind))
    return kind


@router.get("/reports")
def reports(context: Viewer) -> Response:
    site = context.site
    if site.plant.methodology is None:
        return context.page("no_methodology.html", title="Reports")
    claims, latest = sealing.claims(site), sealing.last_sealable_day(site)
    month_end = (latest + ONE_DAY).replace(day=1) - ONE_DAY
    first, last = default_period(site, None, None)
    return context.page(
        "reports.html",
        seals=sealing.list_seals(site)[::-1],
        jobs=[each for each in seal_jobs.list_jobs(site, limit=1) if each.state != "done"],
        claims=claims,
        first=first,
        last=last,
        latest=latest,
        suggested=month_end if claims.next_from and month_end >= claims.next_from else latest,
    )


@router.get("/reports/download")
def download(context: Viewer) -> Response:
    with context.attempt():
        return export_response(context.site, _kind(context), export.Request(*context.days()), context.user.name)
    return reports(context)


@router.get("/reports/seals/new")
def new_seal(context: Admin) -> Response:
    """Show what would be sealed, from the stored ledger, and what a verifier would miss."""
    tally, claimable_t = sealing.preview_seal(context.site, parse_day(context.text("to")))
    with open_ledger(context.site, context.site.plant.first_day, tally.last) as ledger:
        whole = ledger.tally()
    unmet = unmet_conditions(context.site.plant, whole.first, whole.last)
    return context.page(
        "new_seal.html",
        tally=tally,
        whole=whole,
        claimable_t=claimable_t,
        readiness=check_readiness(context.site, tally.first, tally.last),
        unmet_earlier=[each for each in unmet if each not in tally.warnings],
        unsigned=signing_problem(context.site),
    )


def _seal(context: PageContext, order: sealing.SealOrder) -> Response:
    """The dashboard's forms ask to `watch` the job. Without that, the answer waits for the seal."""
    if context.text("watch"):
        return RedirectResponse(f"/reports/seal-jobs/{seal_jobs.start_seal(context.site, order).id}", 303)
    return _sealed(context, sealing.seal_now(context.site, order).seal, order.restates)


def _sealed(context: PageContext, number: int | None, restates: int | None) -> Response:
    what = f"Seal {restates} is restated. Keep the new" if restates else "The period is sealed. Keep its"
    return context.done(f"{what} digest off site.", f"/reports/seals/{number}")


@router.post("/reports/seals/new")
def seal(context: Admin) -> Response:
    with context.attempt():
        first, last = parse_day(context.text("from")), parse_day(context.text("to"))
        return _seal(context, sealing.SealOrder(context.user.name, last, first, reason=context.text("reason")))
    return reports(context)


@router.get("/reports/seal-jobs/{job_id}")
def one_job(job_id: Id, context: Viewer) -> Response:
    job = seal_jobs.get_job(context.site, job_id)
    return _sealed(context, job.seal, job.restates) if job.seal else context.page("seal_job.html", job=job)


@router.get("/reports/seal-jobs/{job_id}/progress")
def job_progress(job_id: Id, context: Viewer) -> Response:
    job = seal_jobs.get_job(context.site, job_id)
    return JSONResponse({"busy": job.state == "running", "progress": job.progress, "message": job.message})


@router.get("/reports/seals/{number}")
def one_seal(number: Id, context: Viewer) -> Response:
    sealed = sealing.get_seal(context.site, number)
    return context.page("seal.html", seal=sealed, terms=TERM_NAMES, period_only=can_be_period_only(sealed))


@router.get("/reports/seals/{number}/download")
def download_seal(number: Id, context: Viewer) -> Response:
    period_only = bool(context.text("period_only"))
    kind = "zip" if period_only and not context.text("kind") else _kind(context)
    return export_response(context.site, kind, export.Request(seal=number, period_only=period_only), context.user.name)


@router.post("/reports/seals/{number}/restatement")
def restate(number: Id, context: Admin) -> Response:
    return _seal(context, sealing.SealOrder(context.user.name, restates=number, reason=context.text("reason")))

"""How the service is doing, and who changed what."""

from fastapi import APIRouter, Response

from cogenledger.http_common.parameters import Id
from cogenledger.services import audit, collectors, health, plant_versions, storage
from cogenledger.web.context import Admin, Viewer
from cogenledger.web.paging import Paged, page_number, paged

router = APIRouter()
_AUDIT_PAGE = 100


@router.get("/system")
def system(context: Viewer) -> Response:
    site = context.site
    return context.page(
        "system.html",
        collectors=collectors.list_collectors(site),
        jobs=health.list_job_runs(site),
        versions=paged(context, plant_versions.list_versions(site), 20),
        storage=storage.storage_state(site),
        stale=health.stale_reason(site),
    )


@router.post("/system/collectors/removal")
def forget_collector(context: Admin) -> Response:
    collectors.forget_collector(context.site, context.text("collector"), context.user.name)
    return context.done("The collector is off the list. It comes back if it reports again.", "/system")


@router.get("/system/plant/{version}")
def plant_version(version: Id, context: Viewer) -> Response:
    return context.page("plant_version.html", stored=plant_versions.get_version(context.site, version))


@router.get("/audit")
def audit_log(context: Viewer) -> Response:
    """The later pages count from the first page's newest entry, so that new entries do not shift them."""
    number, given = page_number(context), context.text("before")
    before = int(given) if number > 1 and given.isascii() and given.isdigit() and len(given) < 10 else None
    entries = audit.search_audit(context.site, context.text("q"), _AUDIT_PAGE + 1, (number - 1) * _AUDIT_PAGE, before)
    return context.page(
        "audit.html",
        entries=Paged(entries[:_AUDIT_PAGE], number, len(entries) > _AUDIT_PAGE),
        before=entries[0].id + 1 if number == 1 and entries else before,
    )

"""Records of every kind. A record is never changed or deleted, only withdrawn."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Response, UploadFile

from cogenledger.api.deps import FreshSite, Operator, Requires, Viewer
from cogenledger.api.pages import ThePage, listing
from cogenledger.http_common.downloads import attachment_response
from cogenledger.http_common.parameters import Id, TheSite
from cogenledger.jobs.site import Site
from cogenledger.record_kinds import KindName, entered_kinds, value_kinds
from cogenledger.record_kinds.base import Kind
from cogenledger.services import records
from cogenledger.services.meters import CalibrationStatus, calibration_register
from cogenledger.services.previews import Effect, preview
from cogenledger.services.records import Record, Withdrawal

_shared = APIRouter(tags=["records"])


def make_router() -> APIRouter:
    """A route that makes each registered kind of record, and then the routes that all kinds share."""
    routes = APIRouter()
    for name, kind in sorted(entered_kinds().items()):
        path = f"/meters/{{meter}}/{kind.plural}" if kind.has_meter else f"/{kind.plural}"
        routes.post(path, status_code=201, name=f"add_{name}", tags=["records"])(_endpoint(kind))
    for name, kind in sorted(value_kinds().items()):
        routes.post(f"/{kind.plural}/preview", name=f"preview_{name}", tags=["records"])(_preview_endpoint(kind))
    routes.include_router(_shared)
    return routes


def _endpoint(kind: Kind) -> Callable[..., Record]:
    def about_a_meter(meter: str, entry: Any, site: TheSite, caller: Any) -> Record:
        return records.record(site, meter, entry, caller.name)

    def about_the_plant(entry: Any, site: TheSite, caller: Any) -> Record:
        return records.record(site, None, entry, caller.name)

    endpoint: Callable[..., Record] = about_a_meter if kind.has_meter else about_the_plant
    # FastAPI takes the body's model and the role from the annotations.
    endpoint.__annotations__ |= {"entry": kind.entry, "caller": Annotated[Any, Depends(Requires(kind.role))]}
    return endpoint


def _preview_endpoint(kind: Kind) -> Callable[..., Effect]:
    def endpoint(entry: Any, site: TheSite, _caller: Any) -> Effect:
        """What this record would do to the emission reduction. Nothing is stored."""
        return preview(site, entry)

    endpoint.__annotations__ |= {"entry": kind.entry, "_caller": Annotated[Any, Depends(Requires(kind.role))]}
    return endpoint


def _require_role_of_kind(site: Site, record_id: int, caller: Operator) -> None:
    if not caller.may(role := records.kind_of(site, record_id).role):
        raise HTTPException(403, f"This needs the role {role}, and the token has {caller.role}.")


@_shared.get("/calibrations", **listing("calibrations", CalibrationStatus))
def calibrations(site: FreshSite, page: ThePage) -> Response:
    """The calibration register: each meter's status and history."""
    return page.answer("calibrations", calibration_register(site))


@_shared.get("/records", **listing("records", Record))
def all_records(
    site: TheSite, _viewer: Viewer, page: ThePage, meter: str | None = None, kind: KindName | None = None
) -> Response:
    """Records in the order of their recording, withdrawn ones too."""
    if meter is not None:
        site.meter_id(meter)
    return page.answer("records", records.list_records(site, meter, kind))


@_shared.get("/records/{record_id}")
def one_record(record_id: Id, site: TheSite, _viewer: Viewer) -> Record:
    return records.get_record(site, record_id)


@_shared.post("/records/{record_id}/withdrawal")
def withdraw(record_id: Id, withdrawal: Withdrawal, site: TheSite, caller: Operator) -> Record:
    """Take a record out of the figures."""
    _require_role_of_kind(site, record_id, caller)
    return records.withdraw(site, record_id, caller.name, withdrawal.reason)


@_shared.post("/records/{record_id}/file")
def attach(record_id: Id, file: UploadFile, site: TheSite, caller: Operator) -> Record:
    """Attach a certificate or other evidence."""
    _require_role_of_kind(site, record_id, caller)
    return records.attach_file(site, record_id, file.filename or "", file.file.read(), caller.name)


@_shared.get(
    "/records/{record_id}/file", response_class=Response, responses={200: {"content": {"application/octet-stream": {}}}}
)
def attached(record_id: Id, site: TheSite, _viewer: Viewer) -> Response:
    return attachment_response(site, record_id)

"""The plant file's versions, tokens and the audit log."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import BaseModel

from cogenledger.api.deps import Admin, Viewer
from cogenledger.api.pages import ThePage, listing
from cogenledger.http_common.parameters import Id, TheSite
from cogenledger.services import tokens
from cogenledger.services.audit import audit_entries
from cogenledger.services.plant_versions import get_version, list_versions
from cogenledger.store.audit import AuditEntry
from cogenledger.store.plants import StoredVersion
from cogenledger.store.tokens import Role, Token

router = APIRouter(tags=["administration"])


class NewToken(BaseModel):
    name: str
    role: Role


class IssuedToken(NewToken):
    token: str


@router.get("/plant/versions", **listing("versions", StoredVersion))
def plant_versions(site: TheSite, _viewer: Viewer, page: ThePage) -> Response:
    """Each stored version of the plant file with its difference, newest first. `text` is empty here."""
    return page.answer("versions", list_versions(site))


@router.get("/plant/versions/{version}")
def plant_version(version: Id, site: TheSite, _viewer: Viewer) -> StoredVersion:
    """One version, with its text. Secrets are never part of it."""
    return get_version(site, version)


@router.get("/tokens", **listing("tokens", Token))
def all_tokens(site: TheSite, _admin: Admin, page: ThePage) -> Response:
    return page.answer("tokens", tokens.list_tokens(site))


@router.post("/tokens", status_code=201)
def create_token(wanted: NewToken, site: TheSite, caller: Admin) -> IssuedToken:
    """The token is shown this once; only its digest is stored."""
    token = tokens.create_token(site, wanted.name, wanted.role, caller.name)
    return IssuedToken(name=wanted.name, role=wanted.role, token=token)


@router.delete("/tokens/{name:path}", status_code=204)
def revoke_token(name: str, site: TheSite, caller: Admin) -> None:
    tokens.revoke_token(site, name, caller.name)


@router.get("/audit", **listing("entries", AuditEntry))
def audit_log(
    site: TheSite, _viewer: Viewer, page: ThePage, before: Annotated[int | None, Query(ge=1, le=2**62)] = None
) -> Response:
    """Who changed what, newest first. To page while entries are added, give the last `id` you got as `before`."""
    entries = audit_entries(site, None if page.wants_all else page.limit + 1, before, page.offset)
    if page.wants_all:
        return page.table("entries", entries)
    onward = {"before": entries[: page.limit][-1].id, "offset": 0} if entries else {}
    return page.answer_part("entries", entries, onward)

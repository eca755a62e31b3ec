"""What routes ask for: the site, a caller with a role, a period."""

from dataclasses import dataclass
from datetime import date
from typing import Annotated

from fastapi import Depends, HTTPException, Query
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from starlette.concurrency import run_in_threadpool

from cogenledger.http_common.parameters import TheSite
from cogenledger.ingest.moments import instants_us
from cogenledger.jobs.site import Site
from cogenledger.services.periods import parse_days
from cogenledger.services.tokens import token_holder
from cogenledger.services.updates import update_figures
from cogenledger.store.tokens import Principal, Role

_bearer = HTTPBearer(auto_error=False, description="A token from `cogenledger token create`")


@dataclass(frozen=True)
class Requires:
    """A dependency that lets in only tokens whose role includes `role`."""

    role: Role

    def __call__(
        self, site: TheSite, credentials: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)]
    ) -> Principal:
        challenge = {"WWW-Authenticate": "Bearer"}
        if credentials is None:
            raise HTTPException(401, "Send a token in the header `Authorization: Bearer TOKEN`.", challenge)
        principal = token_holder(site, credentials.credentials)
        if principal is None:
            raise HTTPException(401, "This token is unknown or has been revoked.", challenge)
        if not principal.may(self.role):
            raise HTTPException(403, f"This needs the role {self.role}, and the token has {principal.role}.")
        return principal


Viewer = Annotated[Principal, Depends(Requires("viewer"))]
Operator = Annotated[Principal, Depends(Requires("operator"))]
Admin = Annotated[Principal, Depends(Requires("admin"))]
Collector = Annotated[Principal, Depends(Requires("collector"))]
Fresh = Annotated[bool, Query(description="Answer only once everything accepted so far is in the figures")]


async def _fresh_site(site: TheSite, _viewer: Viewer, fresh: Fresh = False) -> Site:
    if fresh:
        await run_in_threadpool(update_figures, site)
    return site


#: The site, for a viewer who reads derived figures and may ask for `fresh` ones.
FreshSite = Annotated[Site, Depends(_fresh_site)]


@dataclass(frozen=True)
class Range:
    """`from` and `to` of a request. Both are included, and either may be left out."""

    start: str | None
    end: str | None

    def days(self) -> tuple[date | None, date | None]:
        return parse_days(self.start, self.end)

    def instants_us(self, site: Site) -> tuple[int, int]:
        return instants_us(self.start, self.end, site.plant.zone)


async def _range(
    start: Annotated[str | None, Query(alias="from", description="A local day", examples=["2025-01-01"])] = None,
    end: Annotated[str | None, Query(alias="to", description="A local day, included", examples=["2025-01-31"])] = None,
) -> Range:
    return Range(start, end)


TheRange = Annotated[Range, Depends(_range)]

"""What every page needs: a signed-in user with a role and, for a change, the form with its CSRF token."""

from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Annotated, Any
from urllib.parse import quote, unquote

from fastapi import Depends, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile

from cogenledger.errors import UnavailableError, UserError
from cogenledger.http_common.problems import status_of
from cogenledger.jobs.site import Site
from cogenledger.metering.time import from_us
from cogenledger.services.alerts import count_alerts
from cogenledger.services.findings import count_open_findings
from cogenledger.services.periods import parse_days
from cogenledger.services.sessions import WALL, find_session
from cogenledger.store.tokens import Principal, Role
from cogenledger.web import sessions
from cogenledger.web.templating import render

#: Sent by a page that fetches itself again, which must not use up a message that is meant for the next page.
REFRESH_HEADER = "x-refresh"


class SignInNeededError(Exception):
    """The request has no valid session."""


def local_path(text: str, otherwise: str = "/") -> str:
    """`text` if it is an address of this service and so safe to redirect to, or else `otherwise`."""
    plain = text.isascii() and text.isprintable() and "\\" not in text and len(text) < 4000
    return text if plain and text.startswith("/") and not text.startswith("//") else otherwise


@dataclass
class PageContext:
    """A request by someone who is signed in. A wall display is a viewer, whoever signed it in."""

    request: Request
    site: Site
    user: Principal
    wall: bool
    secret: str = field(repr=False)
    form: FormData = field(default_factory=FormData)
    #: Why the form was not accepted. The page shows it above the fields as they were filled in.
    error: UserError | None = None

    @property
    def csrf(self) -> str:
        return sessions.csrf_token(self.secret)

    @property
    def now(self) -> datetime:
        return from_us(self.site.now_us()).astimezone(self.site.plant.zone)

    @property
    def here(self) -> str:
        query = self.request.url.query
        return quote(self.request.url.path) + (f"?{query}" if query else "")

    @property
    def open_alerts(self) -> int:
        """How many alerts nobody has acknowledged."""
        return count_alerts(self.site)["open"]

    @property
    def open_findings(self) -> int:
        return count_open_findings(self.site)

    def text(self, name: str) -> str:
        """A field of the form, or else of the query."""
        value = self.form.get(name, self.request.query_params.get(name, ""))
        return value.replace("\0", "").strip() if isinstance(value, str) else ""

    def verbatim(self, name: str) -> str:
        """A field of the form with its spaces, such as a password."""
        value = self.form.get(name)
        return value if isinstance(value, str) else ""

    def upload(self, name: str = "file") -> UploadFile | None:
        sent = self.form.get(name)
        return sent if isinstance(sent, UploadFile) and sent.filename else None

    def attached(self) -> tuple[str, bytes] | None:
        """The name and the content of the form's file, if it has one."""
        upload = self.upload()
        return (upload.filename or "", upload.file.read()) if upload else None

    def days(self) -> tuple[date | None, date | None]:
        return parse_days(self.text("from"), self.text("to"))

    def link(self, **changes: object) -> str:
        """This page, with some of its query changed. A table starts again from its first page."""
        url = self.request.url.remove_query_params(["page", *changes])
        url = url.include_query_params(**{key: value for key, value in changes.items() if value is not None})
        return f"{quote(url.path)}?{url.query}"

    @contextmanager
    def attempt(self) -> Iterator[None]:
        """Catch a `UserError` in the block, and keep it for the page that is rendered next."""
        try:
            yield
        except UnavailableError:
            raise
        except UserError as error:
            self.error = error

    def page(self, template: str, status: int = 200, /, **values: Any) -> Response:
        request = self.request
        kind, _, message = unquote(sessions.get_cookie(request, "message")).partition(":")
        if REFRESH_HEADER in request.headers:
            message = ""
        values |= {"context": self, "plant": self.site.plant, "message": message, "message_is_bad": kind == "bad"}
        response = render(template, status_of(self.error) if self.error else status, values)
        if message:
            sessions.set_cookie(request, response, "message", "")
        if self.wall:
            sessions.set_cookie(request, response, "session", self.secret, WALL)
        return response

    def done(self, message: str, then: str = "/", *, bad: bool = False) -> Response:
        """Go to the page that the form names as `back`, or else to `then`, and say there what happened."""
        response = RedirectResponse(local_path(self.text("back"), then), 303)
        # The message travels in a cookie, which holds only 4 KB.
        shown = message if len(message) <= 300 else f"{message[:299]}\N{HORIZONTAL ELLIPSIS}"
        text = quote(f"{'bad' if bad else 'ok'}:{shown}", errors="replace")
        sessions.set_cookie(self.request, response, "message", text, timedelta(minutes=1))
        return response


@dataclass(frozen=True)
class Needs:
    """A dependency that lets in only users whose role includes `role`.

    Routes declare no body and take the form from here, so that no upload is read before its sender is known.
    """

    role: Role

    async def __call__(self, request: Request) -> AsyncIterator[PageContext]:
        site, secret = request.app.state.site, sessions.get_cookie(request, "session")
        session = await run_in_threadpool(find_session, site, secret) if secret else None
        if session is None:
            raise SignInNeededError
        user = Principal(session.name, "viewer" if session.wall else session.role)
        request.state.context = context = PageContext(request, site, user, session.wall, secret)
        if not user.may(self.role):
            who = "a wall display can only read" if session.wall else f"you are signed in as {user.role}"
            raise HTTPException(403, f"This needs the role {self.role}, and {who}.")
        if request.method == "GET":
            yield context
            return
        async with request.form(max_files=1, max_fields=2000) as context.form:
            sessions.check_csrf(secret, context.form.get("csrf"))
            yield context


Viewer = Annotated[PageContext, Depends(Needs("viewer"))]
Operator = Annotated[PageContext, Depends(Needs("operator"))]
Admin = Annotated[PageContext, Depends(Needs("admin"))]

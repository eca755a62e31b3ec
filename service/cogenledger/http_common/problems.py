"""Errors as RFC 9457 problem details, and the limit on a request's size."""

from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import Response
from fastapi.routing import iter_route_contexts
from pydantic import BaseModel
from python_multipart.exceptions import MultipartParseError
from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cogenledger.errors import (
    ClockError,
    ConflictError,
    NotFoundError,
    NotReadyError,
    TooLargeError,
    UnavailableError,
    UserError,
    describe_invalid,
)
from cogenledger.services.database import public_cause
from cogenledger.store.database import OUTAGES

MEDIA_TYPE = "application/problem+json"
MAX_BODY_BYTES = 16_000_000
MAX_UPLOAD_BYTES = 256_000_000
_STATUS = {
    NotFoundError: 404,
    ConflictError: 409,
    TooLargeError: 413,
    UnavailableError: 503,
    ClockError: 503,
    NotReadyError: 503,
}


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail.encode(errors="replace").decode())
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def status_of(error: UserError) -> int:
    return next((status for kind, status in _STATUS.items() if isinstance(error, kind)), 422)


def problem_for(error: Exception) -> tuple[int, str, Mapping[str, str] | None]:
    """The status, message and headers that answer an error."""
    if isinstance(error, HTTPException):
        return error.status_code, str(error.detail), error.headers
    if isinstance(error, RequestValidationError):
        return 422, describe_invalid(error.errors()), None
    if isinstance(error, (UnavailableError, *OUTAGES)):
        return 503, f"{public_cause(error)} Try again shortly.", {"Retry-After": "5"}
    if isinstance(error, UserError):
        return status_of(error), str(error), None
    if isinstance(error, ClientDisconnect):
        return 400, "The request broke off.", None
    if isinstance(error, MultipartParseError):  # Older versions of Starlette let this through.
        return 400, f"The multipart form is damaged: {error}.", None
    return 500, "Something went wrong in the service. Its log has the details.", None


#: What `problem_for` answers. The last is also logged, with its traceback.
HANDLED = (HTTPException, RequestValidationError, UserError, ClientDisconnect, MultipartParseError, *OUTAGES, Exception)


def install(app: FastAPI) -> None:
    def answer(_request: Request, error: Exception) -> Response:
        return problem(*problem_for(error))

    def wrong_method(request: Request, _error: Exception) -> Any:
        """The framework's `Allow` names the methods of the path's first route only."""
        routes = (each for each in iter_route_contexts(app.routes) if each.methods)
        methods = {name for each in routes if each.path_regex.match(request.url.path) for name in each.methods or ()}
        error = HTTPException(405, headers={"Allow": ", ".join(sorted(methods or {"GET", "HEAD"}))})
        return app.exception_handlers[HTTPException](request, error)

    for kind in HANDLED:
        app.add_exception_handler(kind, answer)
    app.add_exception_handler(405, wrong_method)
    app.add_middleware(BodyLimit)


class BodyLimit:
    """Refuses a body past the limit: at once if its length is declared, else as soon as it gets there."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        upload = scope["path"].startswith(("/api/v1/imports", "/imports"))
        limit = MAX_UPLOAD_BYTES if upload else MAX_BODY_BYTES
        message = f"A request to this address may be {limit // 1_000_000} MB at most."
        declared = Headers(scope=scope).get("content-length", "")
        if declared.isdecimal() and int(declared[:20]) > limit:
            return await problem(413, message)(scope, receive, send)
        received = 0

        async def counted() -> Message:
            nonlocal received
            part = await receive()
            received += len(part.get("body", b""))
            if received > limit:
                raise HTTPException(413, message)
            return part

        return await self.app(scope, counted, send)

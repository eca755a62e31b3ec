"""The headers that keep pages from loading or running anything but the service's own files."""

import base64
import hashlib
import re

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_FOR_PROGRAMS = ("/api/", "/metrics", "/healthz", "/readyz", "/openapi")
_INLINE_SCRIPT = re.compile(rb"<script>(.*?)</script>", re.DOTALL)


def is_for_programs(path: str) -> bool:
    return path.startswith(_FOR_PROGRAMS)


def _allow(content: bytes) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(content).digest()).decode()}'"


def _policy(scripts: str, styles: str) -> str:
    return (
        f"default-src 'none'; script-src {scripts}; style-src {styles}; img-src 'self' data:; connect-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )


PAGE_HEADERS = {
    # Plotly adds an empty style element, and fills it from its script.
    "Content-Security-Policy": _policy("'self'", f"'self' {_allow(b'')}"),
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


class PageHeaders:
    """Adds PAGE_HEADERS to whatever is not for programs. The API's docs may also run their own inline script."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or is_for_programs(scope["path"]):
            return await self.app(scope, receive, send)
        held: list[Message] = []

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in PAGE_HEADERS.items():
                    headers.setdefault(name, value)
                if scope["path"] == "/docs":
                    return held.append(message)
            elif held:
                scripts = " ".join(["'self'", *map(_allow, _INLINE_SCRIPT.findall(message.get("body", b"")))])
                MutableHeaders(scope=held[0])["Content-Security-Policy"] = _policy(scripts, "'self' 'unsafe-inline'")
                await send(held.pop())
            return await send(message)

        return await self.app(scope, receive, with_headers)

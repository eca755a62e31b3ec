"""Points out the query parameters that a route does not take. The request is still answered, without them."""

import difflib
from collections.abc import Sequence
from urllib.parse import parse_qsl, quote

from fastapi.dependencies.utils import get_flat_params
from fastapi.params import Query
from fastapi.routing import APIRoute
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_MOST_NAMED = 5
_LONGEST_NAME = 40
#: What other APIs call our parameters.
_OTHER_WORDS = {
    "from": ("start", "startdate", "starttime", "since", "begin", "first", "fromdate", "datefrom"),
    "to": ("end", "enddate", "endtime", "until", "stop", "last", "todate", "dateto"),
    "limit": ("pagesize", "perpage", "size", "count", "max", "top"),
    "offset": ("page", "skip"),
    "period": ("by", "interval", "resolution", "granularity"),
    "state": ("status",),
    "kind": ("type",),
}


def likely_name(given: str, known: Sequence[str]) -> str | None:
    """The known name that was probably meant. Swapped letters come before likeness: `form` is `from`, not `format`."""
    wanted, names = _bare(given), {_bare(name): name for name in known}
    for bare, name in names.items():
        if sorted(bare) == sorted(wanted) or wanted in _OTHER_WORDS.get(name, ()):
            return name
    return next((names[bare] for bare in difflib.get_close_matches(wanted, names, n=1)), None)


def _bare(name: str) -> str:
    return "".join(filter(str.isalnum, name[:_LONGEST_NAME].casefold()))


def warnings_about(query: bytes, known: Sequence[str]) -> list[str]:
    """A sentence for each unknown name. Percent-encoding keeps the sender's text from ending the header's value."""
    sent = dict.fromkeys(name for name, _ in parse_qsl(query.decode(errors="replace"), keep_blank_values=True))
    unknown, sentences = [name for name in sent if name not in known], []
    for name in unknown[:_MOST_NAMED]:
        shown = quote(name[:_LONGEST_NAME], safe="[]") + "..." * (len(name) > _LONGEST_NAME)
        likely = likely_name(name, known)
        cure = f"Did you mean '{likely}'?" if likely else f"This route takes: {' '.join(known) or 'none'}."
        sentences.append(f"The query parameter '{shown}' is unknown and was ignored. {cure}")
    if len(unknown) > _MOST_NAMED:
        sentences.append(f"More query parameters are unknown and were ignored: {len(unknown) - _MOST_NAMED}.")
    return sentences


class UnknownParameters:
    """Adds a `Warning` header for each, under the given paths. A request with no query passes straight through."""

    def __init__(self, app: ASGIApp, paths: tuple[str, ...]) -> None:
        self.app, self._paths = app, paths
        self._known: dict[int, list[str]] = {}

    def _names(self, route: APIRoute) -> list[str]:
        if id(route) not in self._known:
            names = (each.alias for each in get_flat_params(route.dependant) if isinstance(each.field_info, Query))
            self._known[id(route)] = list(dict.fromkeys(names))
        return self._known[id(route)]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if not scope.get("query_string") or not scope["path"].startswith(self._paths):
            return await self.app(scope, receive, send)

        async def with_warnings(message: Message) -> None:
            if message["type"] == "http.response.start" and isinstance(route := scope.get("route"), APIRoute):
                sentences = warnings_about(scope["query_string"], self._names(route))
                added = ((b"warning", f'299 - "{each}"'.encode()) for each in sentences)
                message["headers"] = [*message.get("headers", ()), *added]
            await send(message)

        return await self.app(scope, receive, with_warnings)

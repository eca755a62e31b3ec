"""Lists: paged JSON, or CSV."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, get_args

from fastapi import Depends, Query, Request
from fastapi.responses import Response
from pydantic import Field, create_model
from pydantic_core import to_json

from cogenledger.http_common.downloads import columns_of, csv_response

MAX_PAGE = 50_000
#: The `responses` of a route that also answers with a table.
OR_CSV: dict[int | str, dict[str, Any]] = {200: {"content": {"text/csv": {}}}}
#: How many rows a long table reads again from its last part, to find its place in a list that has changed.
_OVERLAP = 1000


def listing(key: str, item: Any, **more: Any) -> dict[str, Any]:
    """The arguments for a route's decorator that document what `Page.answer` returns."""
    fields: dict[str, Any] = {name: (kind, ...) for name, kind in more.items()}
    fields |= {key: (list[item], ...), "next": (str | None, Field(description="The path and query of the next page"))}
    model = create_model(f"{item.__name__}List", **fields)
    return {"response_model": model, "responses": OR_CSV}


@dataclass(frozen=True)
class Page:
    request: Request
    limit: int
    offset: int
    csv: bool

    @property
    def wants_all(self) -> bool:
        """A table has no field for a link, so it is whole unless its `limit` was asked for."""
        return self.csv and "limit" not in self.request.query_params

    def table(self, key: str, items: Iterable[Any]) -> Response:
        """The items as CSV. With no items, the header comes from the type that the route gave to `listing`."""
        model = getattr(self.request.scope.get("route"), "response_model", None)
        field = getattr(model, "model_fields", {}).get(key)
        return csv_response(key, items, columns_of(get_args(field.annotation)[0]) if field else ())

    def answer_loaded(self, key: str, load: Callable[[int, int], Sequence[Any]]) -> Response:
        """Answer from a list that is too long to hold. `load(limit, offset)` gives a part of it."""
        if self.wants_all:
            return self.table(key, _in_parts(load, self.offset))
        return self.answer_part(key, load(self.limit + 1, self.offset), {"offset": self.offset + self.limit})

    def answer(self, key: str, items: Sequence[Any], **more: Any) -> Response:
        """This page of a whole list. CSV is not paged."""
        if self.csv:
            return self.table(key, items)
        return self.answer_part(key, items[self.offset :], {"offset": self.offset + self.limit}, **more)

    def answer_part(self, key: str, items: Sequence[Any], onward: dict[str, Any], **more: Any) -> Response:
        """Answer with one page of a list that was not loaded whole.

        `items` start at this page. If there are more than `limit` of them, the answer links to a next page, and
        `onward` has the query parameters of that link.
        """
        link = None
        if len(items) > self.limit:
            url = self.request.url.include_query_params(**onward)
            link = f"{url.path}?{url.query}"
        if self.csv:
            table = self.table(key, items[: self.limit])
            table.headers.update({"Link": f'<{link}>; rel="next"'} if link else {})
            return table
        return Response(to_json({**more, key: items[: self.limit], "next": link}), media_type="application/json")


def _in_parts(load: Callable[[int, int], Sequence[Any]], offset: int) -> Iterator[Any]:
    """Every item from `offset` on. Each part goes on after the last item sent, even if new items have moved it."""
    part, sent = load(MAX_PAGE, offset), 0
    while True:
        yield from part[sent:]
        if len(part) < MAX_PAGE:
            return
        last, offset = part[-1], offset + MAX_PAGE - _OVERLAP
        part = load(MAX_PAGE, offset)
        sent = part.index(last) + 1 if last in part else _OVERLAP


async def _wants_csv(
    request: Request,
    format: Annotated[Literal["json", "csv"] | None, Query(description="Or send `Accept: text/csv`")] = None,
) -> bool:
    return format == "csv" if format else request.headers.get("accept", "").startswith("text/csv")


WantsCsv = Annotated[bool, Depends(_wants_csv)]


async def _page(
    request: Request,
    csv: WantsCsv,
    limit: Annotated[int, Query(ge=1, le=MAX_PAGE, description="The size of a page")] = 10_000,
    offset: Annotated[int, Query(ge=0, le=10_000_000)] = 0,
) -> Page:
    return Page(request, limit, offset, csv)


ThePage = Annotated[Page, Depends(_page)]

"""Answers that a client saves as a file."""

import re
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from functools import cache
from itertools import chain, islice
from typing import Any
from urllib.parse import quote

from fastapi.responses import Response, StreamingResponse
from pydantic import TypeAdapter
from pydantic_core import to_jsonable_python

from cogenledger.csv_text import csv_pieces
from cogenledger.jobs.site import Site
from cogenledger.services.exports import MEDIA_TYPES, Kind, Request, export
from cogenledger.services.records import get_attachment

_NOT_PLAIN = re.compile(r"[^A-Za-z0-9._-]")


def csv_response(name: str, items: Iterable[Any], columns: Sequence[str] = ()) -> Response:
    """Models or dataclasses as a table. A nested object's keys become columns; lists are left out.

    `columns` are the header of a table with no rows, and usually come from `columns_of`.
    """
    return table_response(name, _rows(items, columns))


def table_response(name: str, rows: Iterable[Iterable[object]]) -> Response:
    """Rows as a table. The first is its header."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.csv"'}
    return StreamingResponse(csv_pieces(rows), media_type="text/csv", headers=headers)


def file_response(name: str, content: bytes, media_type: str, *, for_old_clients: bool = True) -> Response:
    """A small file, whose name may be in any script. Old clients get a name with `_` in place of what is not ASCII."""
    plain = f'filename="{_NOT_PLAIN.sub("_", name)}"; ' if for_old_clients else ""
    disposition = f"attachment; {plain}filename*=UTF-8''{quote(name, safe='')}"
    headers = {"Content-Disposition": disposition, "X-Content-Type-Options": "nosniff"}
    return Response(content, media_type=media_type, headers=headers)


def attachment_response(site: Site, record_id: int) -> Response:
    """A record's file, which a browser saves and never renders. Clients rely on its header giving only one name."""
    attachment = get_attachment(site, record_id)
    return file_response(attachment.name, attachment.content, "application/octet-stream", for_old_clients=False)


@cache
def columns_of(row_type: Any) -> tuple[str, ...]:
    """The columns that a model or dataclass gives in a table, except those of a mapping with free keys."""
    schema = TypeAdapter(row_type).json_schema(mode="serialization")

    def example(node: dict[str, Any], depth: int) -> Any:
        if options := node.get("anyOf") or node.get("oneOf"):
            return example(next(each for each in options if each.get("type") != "null"), depth)
        if "$ref" in node:
            return example(schema["$defs"][node["$ref"].rpartition("/")[2]], depth)
        if node.get("type") == "object":
            return {key: example(inner, depth - 1) for key, inner in node.get("properties", {}).items() if depth}
        return [] if node.get("type") == "array" else None

    return tuple(_flat(example(schema, 2)))


def _flat(item: Any) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in to_jsonable_python(item).items():
        for name, inner in value.items() if isinstance(value, dict) else [(key, value)]:
            if not isinstance(inner, list | dict):
                flat[f"{key}.{name}" if name in flat else name] = inner
    return flat


def _rows(items: Iterable[Any], if_empty: Sequence[str]) -> Iterator[Iterable[object]]:
    """The header and the rows. A list gets the columns of all its items, and a stream those of its first item.

    That item is read at once, so that an error gets its status and does not look like an empty table.
    """
    flats = map(_flat, items)
    head = list(flats if isinstance(items, Sequence) else islice(flats, 1))
    columns = list(dict.fromkeys(chain.from_iterable(head))) or if_empty
    rows = ([flat.get(column) for column in columns] for flat in chain(head, flats))
    return chain([columns] if columns else [], rows)


def export_response(site: Site, kind: Kind, request: Request, author: str) -> Response:
    """An export as a download. It is completed before anything is sent, so a failure gets an error status."""
    with ExitStack() as stack:
        file = stack.enter_context(tempfile.TemporaryFile(dir=site.data_dir if site.data_dir.is_dir() else None))
        made = export(site, kind, request, file, author)
        headers = {
            "Content-Disposition": f'attachment; filename="{made.file_name}"',
            "Content-Length": str(file.seek(0, 2)),
            "X-Content-Type-Options": "nosniff",
        }
        still_open = stack.pop_all()

    def blocks() -> Iterator[bytes]:
        with still_open:
            file.seek(0)
            while block := file.read(1 << 20):
                yield block

    return StreamingResponse(blocks(), media_type=MEDIA_TYPES[kind], headers=headers)

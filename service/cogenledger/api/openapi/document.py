"""Serves the document under today's names, and under the names of release 0.1.0."""

from collections.abc import Callable
from copy import deepcopy
from functools import cache

from fastapi import FastAPI
from fastapi.responses import JSONResponse

from cogenledger.api.openapi.names import name_readably
from cogenledger.api.openapi.records import type_records
from cogenledger.api.openapi.schemas import Json, operations, reached_from, reference, rename_schemas
from cogenledger.http_common.problems import MEDIA_TYPE, Problem

#: For code that was written against a client generated from that release, and that generates its client again.
RELEASED_NAMES_PATH = "/openapi-0.1.0.json"
_PROBLEM = {"content": {MEDIA_TYPE: {"schema": reference("Problem")}}}
ERRORS: dict[int | str, Json] = {
    "4XX": {"description": "The request is refused; `detail` says why", **_PROBLEM},
    "500": {"description": "The service has failed; its log says why", **_PROBLEM},
    "503": {"description": "The service cannot work now, for example without its database; try again", **_PROBLEM},
}


def install(app: FastAPI, prefix: str) -> None:
    """Each document is made when it is first asked for, so it costs a start and a request nothing."""
    declared: Callable[[], Json] = app.openapi

    @cache
    def current() -> Json:
        document = _completed(declared())
        name_readably(document, prefix)
        type_records(document)
        return document

    @cache
    def with_released_names() -> Json:
        document = _completed(declared())
        rename_schemas(document, {"ChannelTest": "Trial"})
        # Two schemas with one title make some generators leave out the second, and every route that uses it.
        document["components"]["schemas"]["cogenledger__ingest__files__summary__Rejection"]["title"] = "RejectedRow"
        # That release spelt the problem out in each operation, so its clients have a class for each.
        for _, _, operation in operations(document):
            if refusal := operation["responses"].get("4XX"):
                refusal["content"][MEDIA_TYPE]["schema"] = Problem.model_json_schema()
        return document

    app.openapi = current  # type: ignore[method-assign]
    app.add_route(RELEASED_NAMES_PATH, lambda _request: JSONResponse(with_released_names()), include_in_schema=False)


def _completed(declared: Json) -> Json:
    """What the routes declare, with what both documents add to it."""
    document = deepcopy(declared)
    schemas = document["components"]["schemas"]
    schemas["Problem"] = Problem.model_json_schema()
    rename_schemas(document, {"StoredVersion": "PlantVersion", "StoredVersionList": "PlantVersionList"})
    for _, _, operation in operations(document):
        responses = operation["responses"]
        if "201" in responses and any(each["name"] == "dry_run" for each in operation.get("parameters", ())):
            responses.setdefault("200", deepcopy(responses["201"]) | {"description": "A dry run, which stores nothing"})
        for response in responses.values():
            _describe_files(response.get("content", {}))
    # A later release may add fields to an answer, and a client of this one must take them.
    sent = reached_from([operation.get("requestBody") for _, _, operation in operations(document)], document)
    for name in schemas.keys() - sent:
        if schemas[name].get("additionalProperties") is False:
            del schemas[name]["additionalProperties"]
    return document


def _describe_files(content: Json) -> None:
    """Without a schema for a download, a generated client throws its content away."""
    if not any(each.get("schema") for each in content.values()):
        for media_type, each in content.items():
            each["schema"] = {"type": "string"} | ({} if media_type == "text/plain" else {"format": "binary"})

"""Readable names for operations and schemas. They become the methods and classes of a generated client.

An operation's id follows from its method and path, which never change. A function can be renamed or share its name with
another, so its name would not do. Where the rule reads badly, the route gets a line in `_OPERATIONS`.
"""

from itertools import pairwise

from cogenledger.api.openapi.schemas import SCHEMAS, Json, class_name, operations, references, rename_schemas
from cogenledger.record_kinds import KINDS

_VERBS = {"get": "get", "post": "add", "put": "set", "patch": "change", "delete": "delete"}
#: A POST to a path that ends in one of these does something to what the rest of the path names.
_ACTIONS = {
    "acknowledgement": "acknowledge",
    "answer": "answer",
    "preview": "preview",
    "probe": "probe",
    "restatement": "restate",
    "test": "test",
    "withdrawal": "withdraw",
}
_OPERATIONS = {
    "get /healthz": "check_alive",
    "get /readyz": "check_ready",
    "get /tally/explain": "explain_tally",
    "get /tally/rules": "compare_accounting_rules",
    "get /audit": "list_audit_entries",
    "post /readings": "add_readings",
    "post /imports": "import_file",
    "post /seals": "seal_period",
    "post /records/{record_id}/file": "attach_record_file",
    "post /collectors/{name}/heartbeat": "send_heartbeat",
    "post /collectors/{name}/probes/{probe}": "send_probe_report",
    "delete /import-options/{name}": "delete_import_options",
    "delete /silences/{silence_id}": "end_silence",
    "delete /tokens/{name}": "revoke_token",
}
_SCHEMAS = {
    "cogenledger__ingest__batches__Rejection": "RejectedReading",
    "cogenledger__ingest__files__summary__Rejection": "RejectedRow",
}


def operation_id(method: str, path: str, is_list: bool) -> str:
    """`GET /meters/{meter}/gaps` gives `list_meter_gaps`. `POST /imports/{id}/withdrawal` gives `withdraw_import`."""
    if chosen := _OPERATIONS.get(f"{method} {path}"):
        return chosen
    parts, verb = path.strip("/").split("/"), "list" if is_list else _VERBS[method]
    if method == "post" and len(parts) > 1 and parts[-1] in _ACTIONS:
        verb = _ACTIONS[parts.pop()]
    kinds = {kind.plural: name for name, kind in KINDS.items()}
    if verb == "add" and parts[-1] in kinds:
        return f"add_{kinds[parts[-1]]}"
    # A word stands for one thing if an id follows it, or if a POST makes or acts on that thing.
    words = [
        kinds.get(part) or _singular(part) if after.startswith("{") else part
        for part, after in pairwise([*parts, "{}" if method == "post" else ""])
        if not part.startswith("{")
    ]
    return "_".join([verb, *words]).replace("-", "_").replace(".", "_")


def _singular(word: str) -> str:
    return word if word.endswith(("ss", "is", "us", "series")) else word.removesuffix("s")


def name_readably(document: Json, prefix: str) -> None:
    """Replace the names that the framework made up. An `operation_id` that a route gives itself stays."""
    schemas, new_names = document["components"]["schemas"], dict(_SCHEMAS)
    # Older versions of pydantic describe a model twice if it is both sent and answered.
    for name in (name for name in schemas if name.endswith(("-Input", "-Output"))):
        new_names[name] = name.removesuffix("-Output").replace("-", "")
    for method, path, operation in operations(document):
        if (made_up := operation["operationId"]).endswith(f"_{method}"):
            answers = (each["$ref"].removeprefix(SCHEMAS) for each in references(operation["responses"].get("200")))
            is_list = any("next" in schemas[name].get("properties", {}) for name in answers)
            operation["operationId"] = operation_id(method, path.removeprefix(prefix), is_list)
        operation["summary"] = operation["operationId"].replace("_", " ").capitalize()
        new_names[f"Body_{made_up}"] = class_name(f"{operation['operationId']}_form")
    # Models that share a name are told apart by their whole module path. Its last part is enough.
    with_module = {name: class_name("_".join(name.split("__")[-2:])) for name in schemas if "__" in name}
    rename_schemas(document, with_module | new_names)

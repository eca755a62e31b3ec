"""A schema for each registered kind of record, and `Record` as their union, told apart by `kind`."""

from cogenledger.api.openapi.schemas import SCHEMAS, Json, class_name, operations, reference
from cogenledger.record_kinds import KINDS
from cogenledger.record_kinds.base import Kind


def type_records(document: Json) -> None:
    schemas = document["components"]["schemas"]
    untyped, names = schemas["Record"], {name: class_name(f"{name}_record") for name in sorted(KINDS)}
    for name, title in names.items():
        data = _data_schema(KINDS[name], f"{title}Data")
        schemas |= data.pop("$defs", {}) | {data["title"]: data}
        own = {"kind": {"type": "string", "enum": [name]}, "data": reference(data["title"])}
        about = f"{KINDS[name].title}. {KINDS[name].hint}."
        schemas[title] = untyped | {"title": title, "description": about, "properties": untyped["properties"] | own}
    schemas["Record"] = {
        "title": "Record",
        "description": "A record of any kind. `meter` is empty if it belongs to the plant as a whole.",
        "oneOf": list(map(reference, names.values())),
        "discriminator": {"propertyName": "kind", "mapping": {name: SCHEMAS + title for name, title in names.items()}},
    }
    makes = {f"add_{name}": title for name, title in names.items()}
    for _, _, operation in operations(document):
        if title := makes.get(operation["operationId"], ""):
            operation["responses"]["201"]["content"]["application/json"]["schema"] = reference(title)


def _data_schema(kind: Kind, title: str) -> Json:
    """The keys that figures depend on, and the text for people: the kind's notes and the unit of its total."""
    schema = kind.stored.model_json_schema(mode="serialization", ref_template=SCHEMAS + "{model}")
    texts = [*kind.notes, *({"unit"} & kind.entry.model_fields.keys())]
    schema["properties"] |= {key: {"type": "string"} for key in texts if key not in schema["properties"]}
    return schema | {"title": title}

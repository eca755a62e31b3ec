"""Finding one's way in an OpenAPI document."""

from collections.abc import Iterator, Mapping
from typing import Any

Json = dict[str, Any]
SCHEMAS = "#/components/schemas/"


def reference(name: str) -> Json:
    return {"$ref": SCHEMAS + name}


def operations(document: Json) -> Iterator[tuple[str, str, Json]]:
    """Each operation with its method and path."""
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield method, path, operation


def references(node: Any) -> Iterator[Json]:
    """The objects in a part of the document that refer to a named schema."""
    if isinstance(node, dict) and isinstance(node.get("$ref"), str):
        yield node
    for inner in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from references(inner)


def reached_from(node: Any, document: Json) -> set[str]:
    """The names of the schemas that a part of the document uses, directly or through others."""
    names: set[str] = set()
    waiting = [node]
    while waiting:
        new = {each["$ref"].removeprefix(SCHEMAS) for each in references(waiting.pop())} - names
        names |= new
        waiting += [document["components"]["schemas"][name] for name in new]
    return names


def rename_schemas(document: Json, new_names: Mapping[str, str]) -> None:
    """Generators name a class after its schema's key or after its title, so both change."""
    schemas = document["components"]["schemas"]
    if taken := [new for old, new in new_names.items() if old in schemas and new in schemas]:
        raise ValueError(f"Two models of the API are called {taken[0]}. Rename one.")
    for each in references(document):
        name = each["$ref"].removeprefix(SCHEMAS)
        each["$ref"] = SCHEMAS + new_names.get(name, name)
    for name in new_names.keys() & schemas.keys():
        schemas[new_names[name]] = schemas.pop(name) | {"title": new_names[name]}


def class_name(words: str) -> str:
    """`fuel_analysis` gives `FuelAnalysis`."""
    return "".join(word[:1].upper() + word[1:] for word in words.split("_"))

"""Describes the routes, commands, plant-file keys and other interfaces, and compares them with a release's.

A description maps each heading, such as a route, to its entries. As text, an entry is an indented line: its name, then
`: ` and the types or choices that it takes, then ` (required)` if it must be given.
"""

import json
import re
import warnings
from enum import EnumType
from functools import reduce
from html.parser import HTMLParser
from operator import getitem, or_
from typing import Literal, NamedTuple, get_args, get_origin

import psycopg
import typer
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import iter_route_contexts
from pydantic import TypeAdapter

from cogenledger.cli.main import app as command_line
from cogenledger.plant.model import Plant
from cogenledger_collectors.registry import protocols

ENTRY = re.compile(r"  (?P<name>.*?)(?:: (?P<types>\S+))?(?P<required> \(required\))?")
#: The wider types that take what a type takes. A choice is written in quotes.
WIDER = {"integer": "number", '"': "string"}


class Entry(NamedTuple):
    types: frozenset = frozenset()
    required: bool = False


def as_text(description):
    lines = []
    for heading, entries in description.items():
        lines.append(heading)
        for name, (types, required) in entries.items():
            lines.append(f"  {name}{': ' * bool(types)}{'|'.join(sorted(types))}{' (required)' * required}")
    return "\n".join(lines) + "\n"


def from_text(text):
    description = {}
    for line in text.splitlines():
        if match := ENTRY.fullmatch(line):
            types = frozenset(match["types"].split("|") if match["types"] else ())
            description[next(reversed(description))][match["name"]] = Entry(types, bool(match["required"]))
        else:
            description[line] = {}
    return description


def _covers(wide, narrow):
    return "any" in wide or all(each in wide or WIDER.get(each, WIDER.get(each[0])) in wide for each in narrow)


def breaks(released, today):
    """What would fail for a user of `released`. Additions are allowed, unless they are required inputs."""
    for heading, old_entries in released.items():
        if (entries := today.get(heading)) is None:
            yield f"{heading} is gone"
            continue
        for name, old in old_entries.items():
            if (new := entries.get(name)) is None:
                yield f"{heading}: {name} is gone"
            elif not (_covers(old.types, new.types) if name.startswith("answer") else _covers(new.types, old.types)):
                yield f"{heading}: {name} was {'|'.join(sorted(old.types))}, and is {'|'.join(sorted(new.types))}"
        for name, new in entries.items():
            parent = name.rpartition(".")[0]
            if new.required and not old_entries.get(name, Entry()).required and (not parent or parent in old_entries):
                yield f"{heading}: {name} is now required"


def _variants(schema, root):
    """The schemas that a JSON schema's references and unions lead to, each with the name of its definition."""
    if reference := schema.get("$ref"):
        schema = reduce(getitem, reference.split("/")[1:], root)
        yield from ((name or reference, each) for name, each in _variants(schema, root))
    elif options := schema.get("anyOf") or schema.get("oneOf"):
        for option in options:
            yield from _variants(option, root)
    else:
        yield None, schema


def _flatten(name, schemas, root, *, is_input, required=False, within=frozenset()):
    """An entry for a value and for each value inside it. `.*` stands for a list's items or a map's values."""
    variants = [each for schema in schemas for each in _variants(schema, root)]
    types, inside, objects = set(), {}, [each for _, each in variants if "properties" in each]
    for definition, schema in variants:
        choices = schema.get("enum") or ([schema["const"]] if "const" in schema else [])
        is_choice = is_input and choices and schema.get("type") == "string"
        types |= set(map(json.dumps, choices)) if is_choice else {schema.get("type", "any")}
        if definition not in within:
            for key, inner in schema.get("properties", {}).items():
                inside.setdefault(key, []).append(inner)
            for inner in (schema.get("items"), schema.get("additionalProperties")):
                if isinstance(inner, dict) and inner:
                    inside.setdefault("*", []).append(inner)
    yield name, Entry(frozenset(types), is_input and required)
    within |= {definition for definition, _ in variants if definition}
    for key, inner in inside.items():
        needed = key != "*" and all(key in each.get("required", ()) for each in objects)
        yield from _flatten(f"{name}.{key}", inner, root, is_input=is_input, required=needed, within=within)


def _route(method, path):
    """The name of a path's parameter is not sent, so it may change."""
    return f"{method.upper()} {re.sub(r'{.*?}', '{}', path)}"


def routes(app):
    """The API as its OpenAPI document has it, and the dashboard's routes with the parameters that they declare."""
    description, document = {}, app.openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            entries = description[_route(method, path)] = {}
            for each in operation.get("parameters", ()):
                name = f"{each['in']} {each['name']}"
                if each["in"] != "path":
                    # An optional parameter's schema allows null, which nobody can send.
                    sent = [schema for _, schema in _variants(each["schema"], document) if schema.get("type") != "null"]
                    entries.update(_flatten(name, sent, document, is_input=True, required=each["required"]))
                    if "default" in each["schema"]:
                        entries[f"{name} defaults to {json.dumps(each['schema']['default'])}"] = Entry()
            body = operation.get("requestBody", {})
            if schemas := [content["schema"] for content in body.get("content", {}).values()]:
                entries.update((f"takes {media_type}", Entry()) for media_type in body["content"])
                entries.update(_flatten("body", schemas, document, is_input=True, required=body.get("required", False)))
            for status, response in operation["responses"].items():
                if status.startswith("2"):
                    entries[f"status {status}"] = Entry()
                    for media_type, content in response.get("content", {}).items():
                        entries[f"gives {media_type}"] = Entry()
                        if content.get("schema"):
                            entries.update(_flatten("answer", [content["schema"]], document, is_input=False))
    for route in iter_route_contexts(app.routes):
        dependant = getattr(route, "dependant", None)
        parameters = get_flat_params(dependant) if dependant else []
        for method in sorted(getattr(route, "methods", None) or ()):
            query = [each for each in parameters if each.field_info.in_.value == "query"]
            entries = {f"query {each.alias}": Entry(required=each.field_info.is_required()) for each in query}
            description.setdefault(_route(method, route.path), entries)
    return description


def generated_names(document):
    """What a generated client makes its modules, methods and classes from."""
    operations = {
        _route(method, path): {f"{each['tags'][0]}.{each['operationId']}": Entry()}
        for path, methods in document["paths"].items()
        for method, each in methods.items()
    }
    return operations | {"schemas": dict.fromkeys(document["components"]["schemas"], Entry())}


class Forms(HTMLParser):
    """The fields of a page's forms. The dashboard reads these by hand, so its routes do not declare them."""

    def __init__(self, path, html):
        super().__init__()
        self.entries, self.values, self._path, self._form = {}, {}, path, None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        if tag == "form":
            action = re.sub(r"/\d+", "/{}", (given.get("action") or self._path).partition("?")[0])
            self._form = f"{given.get('method', 'get').upper()} {action}"
        elif tag in ("input", "select", "textarea", "button") and self._form and "name" in given:
            self.entries[f"{self._form} field {given['name']}"] = Entry(required="required" in given)
            self.values[given["name"]] = given.get("value")

    def handle_endtag(self, tag):
        if tag == "form":
            self._form = None


def pages(client, paths):
    """Each page that opens, with its forms' fields."""
    responses = {path: client.get(path, follow_redirects=False) for path in paths}
    return {path: Forms(path, each.text).entries for path, each in responses.items() if each.status_code == 200}


def commands(command=None, heading="cogenledger"):
    """Every command, with its arguments and options, their defaults, and the environment variables that they read."""
    command, entries = command or typer.main.get_command(command_line), {}
    for position, argument in enumerate((each for each in command.params if each.param_type_name == "argument"), 1):
        entries[f"argument {position}"] = _values_taken(argument)
        if argument.nargs == -1:
            entries[f"argument {position} may be repeated"] = Entry()
    for option in (each for each in command.params if each.param_type_name == "option"):
        for name in (*option.opts, *option.secondary_opts):
            entries[name] = _values_taken(option)
        name = option.opts[0]
        if option.multiple:
            entries[f"{name} may be repeated"] = Entry()
        if option.default not in (None, False):
            entries[f"{name} defaults to {getattr(option.default, 'value', option.default)}"] = Entry()
        for variable in [option.envvar] if isinstance(option.envvar, str) else option.envvar or ():
            entries[f"{name} reads {variable}"] = Entry()
    description = {heading: entries}
    for name, inner in getattr(command, "commands", {}).items():
        description |= commands(inner, f"{heading} {name}")
    return description


def _values_taken(parameter):
    annotation = parameter.type_descriptor.annotation
    if isinstance(annotation, EnumType):
        types = {json.dumps(each.value) for each in annotation}
    elif get_origin(annotation) is Literal:
        types = set(map(json.dumps, get_args(annotation)))
    else:
        types = {{bool: "flag", int: "integer", float: "number"}.get(annotation, "string")}
    return Entry(frozenset(types), parameter.required)


def plant_keys():
    with warnings.catch_warnings(action="ignore"):  # about defaults that JSON cannot hold
        schema = Plant.model_json_schema()
        # The plant's own schema has only the keys that all protocols share.
        sources = TypeAdapter(reduce(or_, (protocol.settings for protocol in protocols()))).json_schema()
    keys = dict(_flatten("plant", [schema], schema, is_input=True))
    return {"plant file": keys | dict(_flatten("plant.sources.*", [sources], sources, is_input=True))}


def views(database_url):
    """The columns of the views that other tools read."""
    query = """
        SELECT table_name, column_name, udt_name FROM information_schema.columns
        WHERE table_schema = 'reporting' ORDER BY table_name, ordinal_position"""
    description = {}
    with psycopg.connect(database_url) as connection:
        for view, column, column_type in connection.execute(query):
            description.setdefault(f"reporting.{view}", {})[column] = Entry(frozenset([column_type]))
    return description

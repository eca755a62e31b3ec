"""Lists the numbers in a message, each with the keys of a point that would read it."""

import json
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from cogenledger_collectors.device_text import printable
from cogenledger_collectors.findings import Offer, yaml_line
from cogenledger_collectors.jsonpath import Steps, write_path
from cogenledger_collectors.mqtt.payload import Payload
from cogenledger_collectors.mqtt.risks import flags, name_key, plain
from cogenledger_collectors.mqtt.times import as_number
from cogenledger_collectors.readings import NoReadingError

_TIME_KEYS = ("t", "ts", "time", "timestamp", "datetime", "sourcetimestamp")
_DEEPEST = 8
_NOT_GOOD = object()

Keys = dict[str, Any]


def offers_in(payload: Payload, source: str, topic: str) -> Iterator[Offer]:
    try:
        if (bare := as_number(payload.text.strip('"'))) is not None:
            yield Offer(source, topic, "", payload.text, bare, lines=yaml_line({"topic": topic}))
            return
        document = payload.document
    except NoReadingError as error:
        yield Offer(source, topic, problem=str(error))
        return
    for keys, written, note in _numbers(payload, document, (), {"topic": topic}):
        name = " ".join(map(str, [*keys.get("where", {}).values(), keys["value"]]))
        lines = "" if note else yaml_line(keys)
        yield Offer(source, topic, printable(name), json.dumps(written), as_number(written), note=note, lines=lines)


def _numbers(payload: Payload, node: Any, path: Steps, keys: Keys) -> Iterator[tuple[Keys, Any, str | None]]:
    """Each number under `node`. It comes with a note if it gets no lines to paste."""
    if len(path) > _DEEPEST:
        return
    if isinstance(node, dict):
        own, keys = _describing_keys(payload, node, path, keys)
        for key, child in node.items():
            if key not in own:
                yield from _numbers(payload, child, (*path, key), keys)
    elif isinstance(node, list) and "each" not in keys and node and all(map(_has_name_or_time, node)):
        keys = _from_the_top(keys) | {"each": write_path(path)}
        for item in node:
            yield from _numbers(payload, item, (), keys)
    elif isinstance(node, list):
        for place, child in enumerate(node):
            yield from _numbers(payload, child, (*path, str(place)), keys)
    elif path and as_number(node) is not None:
        is_bad = any(value is _NOT_GOOD for value in keys.get("good_if", {}).values())
        yield keys | {"value": write_path(path)}, node, "its quality flag does not say good" if is_bad else None


def _has_name_or_time(item: Any) -> bool:
    return isinstance(item, dict) and bool(name_key(item) or any(plain(key) in _TIME_KEYS for key in item))


def _describing_keys(payload: Payload, node: Keys, path: Steps, keys: Keys) -> tuple[set[str], Keys]:
    """The keys of `node` that hold its name, time and quality flags, and the point's keys with those added."""
    own, keys = set(), dict(keys)
    if name := name_key(node):
        own.add(name)
        keys["where"] = keys.get("where", {}) | {write_path((*path, name)): node[name]}
    for key, value, is_good in flags(node):
        own.add(key)
        keys["good_if"] = keys.get("good_if", {}) | {write_path((*path, key)): value if is_good else _NOT_GOOD}
    for key in filter(lambda key: plain(key) in _TIME_KEYS, node):
        with suppress(NoReadingError):
            payload.read_time(node[key])
            own.add(key)
            keys["time"] = write_path((*path, key))
    return own, keys


def _from_the_top(keys: Keys) -> Keys:
    """The same keys for a point whose paths start at the items of a list."""
    moved = {key: {f"$.{path}": v for path, v in keys[key].items()} for key in ("where", "good_if") if key in keys}
    return keys | moved | ({"time": "$." + keys["time"]} if "time" in keys else {})

"""Hours and years' summaries as bytes, exactly. The form is a release's own: what it cannot read, it computes again."""

import json
import zlib
from dataclasses import fields
from datetime import date
from typing import Any

import numpy as np

from cogenledger.metering.spans import Span
from cogenledger.quality.comparisons import Comparison
from cogenledger.quality.days import FacilityDays, MeterDays, YearSummary
from cogenledger.quality.doubts import Doubt

_CLASSES = {each.__name__: each for each in (YearSummary, MeterDays, FacilityDays, Comparison, Doubt)}


class UnreadableError(Exception):
    """Stored work is missing, damaged, or in the form of another release."""


def encode(value: object) -> bytes:
    """A line of JSON and then the bytes of the arrays, packed. The same value gives the same bytes."""
    arrays: list[bytes] = []

    def tagged(each: Any) -> Any:
        if isinstance(each, np.ndarray):
            arrays.append(each.tobytes())
            return ["array", each.dtype.str, len(each)]
        if isinstance(each, Span):
            return ["span", int(each.start_us), int(each.end_us), each.kind]
        if isinstance(each, date):
            return ["date", each.toordinal()]
        if isinstance(each, dict):
            return ["dict", *(tagged(part) for pair in each.items() for part in pair)]
        if isinstance(each, list | tuple):
            return ["list", *map(tagged, each)]
        if (name := type(each).__name__) in _CLASSES:
            return [name, tagged({field.name: getattr(each, field.name) for field in fields(each)})]
        return each.item() if isinstance(each, np.generic) else each

    return zlib.compress(b"".join([json.dumps(tagged(value)).encode(), b"\n", *arrays]), 1)


def decode(content: bytes) -> Any:
    unpacked, offset = b"", 0

    def untagged(each: Any) -> Any:
        nonlocal offset
        if not isinstance(each, list):
            return each
        tag, *rest = each
        if tag == "array":
            array = np.frombuffer(unpacked, rest[0], rest[1], offset).copy()
            offset += array.nbytes
            return array
        if tag == "span":
            return Span(*rest)
        if tag == "date":
            return date.fromordinal(rest[0])
        parts = [untagged(part) for part in rest]
        if tag == "dict":
            return dict(zip(parts[::2], parts[1::2], strict=True))
        return parts if tag == "list" else _CLASSES[tag](**parts[0])

    try:
        unpacked = zlib.decompress(content)
        offset = unpacked.index(b"\n") + 1
        return untagged(json.loads(unpacked[:offset]))
    except (zlib.error, ValueError, TypeError, LookupError) as error:
        raise UnreadableError(str(error)) from None

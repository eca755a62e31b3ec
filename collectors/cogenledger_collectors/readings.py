"""A reading, in the shape that the service takes."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import cached_property, lru_cache
from typing import Any, TypedDict

import orjson


class Reading(TypedDict):
    meter: str
    time: str
    value: float


class EncodedReadings(Sequence[Reading]):
    """Lists of readings in JSON, joined into one. They can be sent as they are, and are decoded only if looked at.

    Looking at them raises orjson.JSONDecodeError if a list is damaged.
    """

    def __init__(self, lists: list[bytes], count: int) -> None:
        self.json = b"[%b]" % b",".join(memoryview(each)[1:-1] for each in lists)
        self._count = count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: int | slice) -> Any:
        return self._decoded[index]

    @cached_property
    def _decoded(self) -> Any:
        return orjson.loads(self.json)


class NoReadingError(Exception):
    """The device answered, but with nothing that is a measurement. The message says why."""


@lru_cache(maxsize=16)  # the points of one poll share their time
def iso_time(epoch_s: float) -> str:
    return datetime.fromtimestamp(epoch_s, UTC).isoformat().replace("+00:00", "Z")

"""The form of a block of readings. The SQL function `unpack_readings` reads the same form.

Each column is kept as its distance from a straight line, in as few bits as the largest distance needs. Every reading of
a block takes the same number of bits, so any one can be read without the others. docs/storage.md has an example.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cogenledger.metering.time import Floats, Ints

#: The fields of a reading, in the order of their bits.
FIELDS = ("time", "value", "entry", "import", "revision")
#: The columns of `reading_blocks` that `unpack` needs.
HEADER = (
    "size",
    "earliest",
    "value_scale",
    *(f"{field}_{term}" for field in ("time", "value") for term in ("base", "step", "unit")),
    *(f"{field}_bits" for field in FIELDS),
)
#: A double holds every whole number below this.
_EXACT = 2**53
_MOST_DECIMALS = 15


class Rows(NamedTuple):
    """Rows of `readings` of one meter and day, in the order of time and revision."""

    times_us: Ints
    values: Floats
    entries: Ints
    import_ids: Ints
    revisions: Ints


class _Line(NamedTuple):
    """The number at position `i` is `base + step * i + distances[i]`."""

    base: int
    step: int
    distances: Ints

    @property
    def bits(self) -> int:
        return int(self.distances.view(np.uint64).max()).bit_length()


def pack(rows: Rows) -> dict[str, Any]:
    """The columns of a block, apart from its key. Times are in microseconds."""
    earliest_us = int(rows.times_us[0])
    time_unit = _common_divisor(rows.times_us - earliest_us)
    scale, numbers = _whole_numbers(rows.values)
    value_unit = _common_divisor(numbers)
    lines = {
        "time": _fit((rows.times_us - earliest_us) // time_unit),
        "value": _fit(numbers // value_unit),
        "entry": _fit(rows.entries),
        "import": _level(rows.import_ids.astype(np.int64)),
        "revision": _Line(0, 0, rows.revisions.astype(np.int64)),
    }
    bits = [
        np.unpackbits(line.distances.astype(">i8").view(np.uint8)).reshape(-1, 64)[:, 64 - line.bits :]
        for line in lines.values()
    ]
    return {
        "size": len(rows.times_us),
        "earliest": earliest_us,
        "latest": int(rows.times_us[-1]),
        "last_entry": int(rows.entries.max()),
        "time_unit": time_unit,
        "value_unit": value_unit,
        "value_scale": scale,
        **{f"{field}_base": lines[field].base for field in ("time", "value", "entry", "import")},
        **{f"{field}_step": lines[field].step for field in ("time", "value", "entry")},
        **{f"{field}_bits": line.bits for field, line in lines.items()},
        "data": np.packbits(np.hstack(bits)).tobytes(),
    }


def unpack(headers: Mapping[str, NDArray[Any]], data: bytes) -> tuple[Ints, Floats]:
    """The times and values of blocks, given their `HEADER` columns and their data one after the other."""
    sizes = headers["size"].astype(np.int64)

    def each(column: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(column, sizes)

    widths = np.array([headers[f"{field}_bits"] for field in FIELDS], dtype=np.int64).sum(axis=0)
    lengths = (sizes * widths + 7) // 8
    positions = np.arange(sizes.sum()) - each(np.cumsum(sizes) - sizes)
    offsets = each((np.cumsum(lengths) - lengths) * 8) + positions * each(widths)
    words = np.frombuffer(data + bytes(16 - len(data) % 8), dtype=">u8").astype(np.uint64)

    def numbers(field: str, at: Ints) -> Ints:
        """NumPy gives 0 for a shift by 64, which a field of no bits and one at the start of a word rely on."""
        word, shift = at >> 6, (at & 63).view(np.uint64)
        leading = (words[word] << shift) | (words[word + 1] >> (64 - shift))
        distances = (leading >> each((64 - headers[f"{field}_bits"]).astype(np.uint64))).view(np.int64)
        line = each(headers[f"{field}_base"]) + each(headers[f"{field}_step"]) * positions
        return np.asarray((line + distances) * each(headers[f"{field}_unit"]))

    times_us = each(headers["earliest"]) + numbers("time", offsets)
    whole, scales = numbers("value", offsets + each(headers["time_bits"])), each(headers["value_scale"])
    return times_us, np.divide(whole, scales, out=whole.view(np.float64).copy(), where=scales != 0)


def _whole_numbers(values: Floats) -> tuple[float, Ints]:
    """The smallest power of ten that makes the values whole without loss. If there is none: 0, and their bits."""
    bits, largest = values.view(np.int64), float(np.abs(values).max())
    for decimals in range(_MOST_DECIMALS + 1):
        if not largest * (scale := float(10**decimals)) < _EXACT:
            break
        numbers = np.rint(values * scale).astype(np.int64)
        if np.array_equal((numbers / scale).view(np.int64), bits):
            return scale, numbers
    return 0.0, bits


def _common_divisor(numbers: Ints) -> int:
    """Such as 1000 for times in milliseconds, or 2^29 for the bits of values that were 32-bit floats."""
    return max(int(np.gcd.reduce(numbers)), 1)


def _level(numbers: Ints) -> _Line:
    low = int(numbers.min())
    return _Line(low, 0, numbers - low) if int(numbers.max()) - low < 2**63 else _Line(0, 0, numbers)


def _fit(numbers: Ints) -> _Line:
    """A level line, or one that is parallel to that from the first number to the last, whichever needs fewer bits."""
    level = _level(numbers)
    if len(numbers) == 1 or level.bits > 58 or abs(level.base) > 2**63 - 2**61:  # A slope might overflow.
        return level
    step = round((int(numbers[-1]) - int(numbers[0])) / (len(numbers) - 1))
    sloping = _level(numbers - step * np.arange(len(numbers)))._replace(step=step)
    return sloping if sloping.bits <= level.bits else level

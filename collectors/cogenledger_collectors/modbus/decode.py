"""Decodes the bytes of Modbus registers into numbers."""

import math
import struct
from array import array
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Self

from cogenledger_collectors.modbus.settings import Order, RegisterType
from cogenledger_collectors.readings import NoReadingError

_CODES = {
    "int16": "h",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "int64": "q",
    "uint64": "Q",
    "float32": "f",
    "float64": "d",
}
_LAYOUTS = {(kind, end): struct.Struct(end + code) for kind, code in _CODES.items() for end in "<>"}
# Low word first is little-endian once the two bytes of each word have changed places.
_ORDERS = {"ABCD": (">", False), "DCBA": ("<", False), "BADC": (">", True), "CDAB": ("<", True)}


def _decimal_digits(data: bytes) -> int:
    """Binary-coded decimal. Raises ValueError for a digit above 9."""
    return int(data.hex(), 10)


def _modulo_10000(data: bytes) -> int:
    """Each word holds four decimal digits. In a negative number, no word is positive."""
    parts = struct.unpack(f">{len(data) // 2}h", data)
    if max(map(abs, parts)) > 9999 or min(parts) < 0 < max(parts):
        raise ValueError
    return int(sum(part * 10_000**place for place, part in enumerate(reversed(parts))))


def _sign_and_magnitude(data: bytes) -> int:
    magnitude = int.from_bytes(bytes([data[0] & 0x7F]) + data[1:])
    return -magnitude if data[0] & 0x80 else magnitude


#: The types that `struct` does not have, by their name without its number of bits. Each takes the highest byte first.
_DECODERS: dict[str, Callable[[bytes], int]] = {
    "uint": int.from_bytes,
    "int": lambda data: int.from_bytes(data, signed=True),
    "bcd": _decimal_digits,
    "mod10k": _modulo_10000,
    "signbit": _sign_and_magnitude,
}


def size_bytes(kind: RegisterType) -> int:
    return int(kind[-2:]) // 8


@dataclass(frozen=True, slots=True)
class Field:
    """One number in one to four words of 16 bits. In `order`, A is the most significant byte.

    `register_bytes` is what one address holds: 2, or 4 in the 32-bit registers of Enron Modbus.
    """

    address: int
    type: RegisterType
    order: Order = "ABCD"
    not_available: frozenset[float] = frozenset()
    register_bytes: int = 2
    _layout: struct.Struct | None = field(init=False, compare=False, repr=False)
    _size: int = field(init=False, compare=False, repr=False)
    _swap: bool = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        end, swap = _ORDERS[self.order]
        object.__setattr__(self, "_layout", _LAYOUTS.get((self.type, end)))
        object.__setattr__(self, "_size", size_bytes(self.type))
        object.__setattr__(self, "_swap", swap)
        if self._size % self.register_bytes:
            raise ValueError(f"{self.type} does not fill 32-bit registers. Give this point `register_bits: 16`.")

    @classmethod
    def with_markers(
        cls, address: int, kind: RegisterType, order: Order, markers: Iterable[object] | None, register_bytes: int = 2
    ) -> Self:
        """With no `markers`, binary integers of over 16 bits take the usual ones, which no live register holds."""
        if markers is None:
            usual = {"uint": ["max"], "int": ["min", "max"], "signbit": ["min", "max"]}
            markers = usual.get(kind[:-2], []) if size_bytes(kind) > 2 else []
        return cls(address, kind, order, frozenset(_marker(kind, marker) for marker in markers), register_bytes)

    @property
    def words(self) -> int:
        """The number of addresses that it takes."""
        return self._size // self.register_bytes

    def decode(self, data: bytes, start: int) -> float:
        """The number, unscaled, out of registers read from address `start` on. Integers stay exact."""
        at = (self.address - start) * self.register_bytes
        if self._swap:
            data, at = _swap_bytes(data[at : at + self._size]), 0
        raw: float = self._layout.unpack_from(data, at)[0] if self._layout else self._unpack(data[at : at + self._size])
        if raw in self.not_available:
            raise NoReadingError(f"address {self.address} holds {raw}, which means not available")
        if not math.isfinite(raw):
            raise NoReadingError(f"address {self.address} holds {raw}, which is not a number")
        return raw

    def _unpack(self, data: bytes) -> int:
        highest_first = data if _ORDERS[self.order][0] == ">" else data[::-1]
        try:
            return _DECODERS[self.type[:-2]](highest_first)
        except ValueError:
            shown = highest_first.hex(" ", 2).upper()
            raise NoReadingError(f"address {self.address} holds {shown}, which is no {self.type} number") from None


class Fields:
    """Several fields that one call of `struct` decodes, out of registers read from address `start` on."""

    def __init__(self, start: int) -> None:
        self._start = start
        self._order: Order | None = None
        self._layout, self._swap = struct.Struct(""), False
        self._markers: set[float] = set()

    def add(self, each: Field) -> bool:
        """False if `struct` lacks its type, or if it overlaps those added before it or has another order."""
        hole = (each.address - self._start) * each.register_bytes - self._layout.size
        if each.type not in _CODES or hole < 0 or self._order not in (None, each.order):
            return False
        self._order = each.order
        end, self._swap = _ORDERS[each.order]
        self._layout = struct.Struct(f"{self._layout.format or end}{hole}x{_CODES[each.type]}")
        self._markers |= each.not_available
        return True

    def decode(self, data: bytes) -> tuple[float, ...] | None:
        """The numbers, which need not be finite. None if one of them equals a "not available" marker of any field."""
        raws = self._layout.unpack_from(_swap_bytes(data) if self._swap else data)
        return None if self._markers and not self._markers.isdisjoint(raws) else raws


def _swap_bytes(data: bytes) -> bytes:
    """The two bytes of each word change places."""
    words = array("H", data)
    words.byteswap()
    return words.tobytes()


def _marker(kind: RegisterType, marker: object) -> float:
    """A "not available" marker as the number that its registers decode to."""
    refusal = ValueError(f"not_available: {marker!r} does not fit {kind}. Give a raw value, `min` or `max`.")
    family, bits = kind[:-2], size_bytes(kind) * 8
    if family == "float":
        layout, largest = _LAYOUTS[kind, ">"], 3.4028234663852886e38 if bits == 32 else 1.7976931348623157e308
        try:
            return float(layout.unpack(layout.pack({"min": -largest, "max": largest}.get(str(marker), marker)))[0])
        except (struct.error, OverflowError):
            raise refusal from None
    half, nines = 2 ** (bits - 1), 10 ** (bits // 4) - 1
    lowest, highest = {
        "uint": (0, 2 * half - 1),
        "int": (-half, half - 1),
        "signbit": (1 - half, half - 1),
        "bcd": (0, nines),
        "mod10k": (-nines, nines),
    }[family]
    number = {"min": lowest, "max": highest}.get(str(marker), marker)
    if not isinstance(number, int):
        raise refusal
    if family in ("int", "signbit") and highest < number < 2 * half:  # manuals give the bit pattern, such as 0x8000
        number = _DECODERS[family](number.to_bytes(bits // 8))
    if not lowest <= number <= highest:
        raise refusal
    return number

"""The kinds of value in a plant file: quantities with units, values by date, and lengths of time."""

import calendar
import math
import re
from bisect import bisect_right
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, PlainValidator, StringConstraints

from cogenledger.plant import units

_NUMBER_AND_UNIT = re.compile(r"([-+]?(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.].*)?")
_MONTHS = {"month": 1, "months": 1, "year": 12, "years": 12, "yr": 12}
DAY_S = 86400


class Section(BaseModel):
    """A block of the plant file. An unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Quantity:
    """A number and its unit as the user wrote them, and where the figure comes from."""

    number: float
    unit: str
    source: str | None = None

    def to(self, unit: str, atmosphere_pa: float | None = None) -> float:
        scale, offset = units.conversion(self.unit, unit, atmosphere_pa)
        return self.number * scale + offset

    def is_like(self, *examples: str) -> bool:
        return units.is_like(self.unit, *examples)

    def __str__(self) -> str:
        return f"{self.number:.12g} {self.unit}".strip()


@dataclass(frozen=True)
class Recorded(Quantity):
    """A quantity that comes from a record, and not from the plant file."""

    record: int = 0


@dataclass(frozen=True)
class Dated:
    """Values that each hold from their date until the next. A single value starts at `date.min`."""

    pieces: tuple[tuple[date, Quantity], ...]

    @classmethod
    def always(cls, value: Quantity) -> "Dated":
        return cls(((date.min, value),))

    @property
    def first(self) -> Quantity:
        return self.pieces[0][1]

    @property
    def start(self) -> date:
        return self.pieces[0][0]

    @classmethod
    def of(cls, pieces: Iterable[tuple[date, Quantity]]) -> "Dated":
        """From pieces in any order. Of two with one date, the later in the list counts."""
        return cls(tuple(sorted(dict(pieces).items())))

    def on(self, day: date) -> Quantity:
        """The value in force on a day, or the first value if none is yet."""
        return self.pieces[max(0, bisect_right(self.pieces, day, key=lambda piece: piece[0]) - 1)][1]


@dataclass(frozen=True)
class Duration:
    """A length of time. Months and years follow the calendar; `seconds` is then the longest they can be."""

    seconds: float
    months: int
    text: str

    def after(self, day: date) -> date:
        return add_months(day, self.months) if self.months else day + timedelta(seconds=self.seconds)

    def __str__(self) -> str:
        return self.text


def add_months(day: date, months: int) -> date:
    """The same day of a later month, or that month's last day if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))


def _split(raw: Any) -> tuple[float, str]:
    match = _NUMBER_AND_UNIT.fullmatch(str(raw).strip()) if isinstance(raw, str | int | float) else None
    if not match or not math.isfinite(number := float(match[1].replace("_", ""))):
        raise ValueError(f"'{str(raw)[:60]}' is not a number with a unit. Use a decimal point and no thousands marks")
    return number, match[2] or ""


def parse_quantity(raw: Any) -> Quantity:
    """Read `36.5 MJ/Nm3`, or `{value: 36.5 MJ/Nm3, source: ...}`."""
    if isinstance(raw, dict):
        if "value" not in raw or set(raw) - {"value", "source"}:
            raise ValueError("give a number with its unit, or the keys `value` and `source`")
        source = raw.get("source")
        return replace(parse_quantity(raw["value"]), source=None if source is None else str(source))
    number, unit = _split(raw)
    return Quantity(number, units.check_unit(unit))


def quantity(*like: str, zero: bool = False, signed: bool = False, most: str = "") -> Callable[[Any], Quantity]:
    """A reader of quantities of the same kind as one of `like`, above zero unless told otherwise."""

    def read(raw: Any) -> Quantity:
        value = parse_quantity(raw)
        if like and not value.is_like(*like):
            raise ValueError(f"'{value}' needs a unit like {' or '.join(unit or 'a plain number' for unit in like)}")
        if not signed and (value.number < 0 or (value.number == 0 and not zero)):
            raise ValueError(f"'{value}' must be {'zero or more' if zero else 'above zero'}")
        # The plant's atmosphere is not known here, and is too small to matter to a limit.
        if most and value.to((limit := parse_quantity(most)).unit, 101_325.0) > limit.number * (1 + 1e-5):
            raise ValueError(f"'{value}' is more than {most}. Check its unit")
        return value

    return read


def dated(read: Callable[[Any], Quantity]) -> Callable[[Any], Dated]:
    """A reader of one value, or of a map from dates to values."""

    def read_dated(raw: Any) -> Dated:
        if not isinstance(raw, dict) or not any(str(key)[:1].isdigit() for key in raw):
            return Dated.always(read(raw))
        pieces = sorted(((parse_date(day), read(value)) for day, value in raw.items()), key=lambda piece: piece[0])
        if not all(value.is_like(pieces[0][1].unit) for _, value in pieces):
            raise ValueError("every date must have the same kind of unit")
        return Dated(tuple(pieces))

    return read_dated


def parse_date(raw: Any) -> date:
    try:
        day = date.fromisoformat(str(raw))
    except ValueError:
        raise ValueError(f"'{str(raw)[:40]}' is not a date. Write it as 2025-01-31") from None
    if not 1900 <= day.year <= 2200:
        raise ValueError(f"{day} is not between the years 1900 and 2200")
    return day


def parse_duration(raw: Any) -> Duration:
    number, unit = _split(raw)
    text = str(raw).strip()
    if unit in _MONTHS:
        months = number * _MONTHS[unit]
        if months != int(months):
            raise ValueError(f"'{text}' is not a whole number of months")
        duration = Duration(months * 31 * DAY_S, int(months), text)
    elif units.is_like(unit, "s"):
        duration = Duration(number * units.factor(unit, "s"), 0, text)
    else:
        raise ValueError(f"'{text}' is not a length of time, such as 10 s, 15 min, 1 day or 12 months")
    if not 0.01 <= duration.seconds <= 50 * 372 * DAY_S:
        raise ValueError(f"'{text}' must be between 10 ms and 50 years")
    return duration


def parse_name(raw: Any) -> str:
    if not isinstance(raw, str | int) or not re.fullmatch(r"\w[\w.-]{0,99}", str(raw)):
        raise ValueError(f"'{str(raw)[:40]}' is not a name. Use up to 100 letters, digits, '_', '-' and '.'")
    return str(raw)


def _one_or_more(raw: Any) -> str | list[str]:
    if raw == []:
        raise ValueError("must name at least one meter")
    return [parse_name(each) for each in raw] if isinstance(raw, list) else parse_name(raw)


def listed(names: str | list[str] | None) -> list[str]:
    """The names in a value of the type `OneOrMore`."""
    return [names] if isinstance(names, str) else names or []


Name = Annotated[str, PlainValidator(parse_name)]
#: One name, or a list of names whose quantities are added up.
OneOrMore = Annotated[str | list[str], PlainValidator(_one_or_more)]
#: A list of names. A single one may be written without brackets.
Names = Annotated[list[Name], BeforeValidator(lambda raw: raw if isinstance(raw, list) else [raw])]
Text = Annotated[str, StringConstraints(min_length=1, max_length=2000)]
Day = Annotated[date, PlainValidator(parse_date)]
Length = Annotated[Duration, PlainValidator(parse_duration)]
Fraction = Annotated[Quantity, PlainValidator(quantity("%", most="100 %"))]
Mass = Annotated[Quantity, PlainValidator(quantity("t", zero=True))]
Energy = Annotated[Quantity, PlainValidator(quantity("MWh", zero=True))]
Power = Annotated[Quantity, PlainValidator(quantity("MW"))]
Pressure = Annotated[Quantity, PlainValidator(quantity("MPa", zero=True))]
Temperature = Annotated[Quantity, PlainValidator(quantity("degC", signed=True))]

#: A place in the plant file, as the keys and list positions that lead to it, and what is wrong there.
KeyPath = tuple[str | int, ...]
Problem = tuple[KeyPath, str]

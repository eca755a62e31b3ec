"""Units. Quantities are converted where they enter; every calculation is in plain floats."""

import difflib
import re
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import pint

_ZERO_K = {"degC": 273.15, "degF": 459.67 * 5 / 9}
_GAUGE = frozenset({"barg", "psig", "kPag", "MPag", "kgf_cm2g"})
_AMBIGUOUS = {
    "ton": "t (metric), short_ton or long_ton",
    "tons": "t (metric), short_ton or long_ton",
    "MT": "t for tonnes",
    "gal": "US_gal or L",
    "C": "degC",
    "F": "degF",
    "mWh": "MWh",
    "mW": "MW",
}
_SPELLINGS = (
    (r"[°º]\s*", "deg"),
    ("³", "3"),
    ("²", "2"),
    ("₂", "2"),
    ("%", "percent"),
    ("·", "*"),
    (r"(\^|\*\*)(?=[23]\b)", ""),
    (r"\s*\(([ga])\)", r"\1"),
    (r"kgf?/cm2", "kgf_cm2"),
    (r"\s*([*/])\s*", r"\1"),
)


class UnitError(ValueError):
    """A unit that is unknown, ambiguous or of the wrong kind."""


@cache
def _registry() -> Any:
    return pint.UnitRegistry(str(Path(__file__).with_name("units.txt")))


@cache
def _names() -> frozenset[str]:
    return frozenset(_registry())


@lru_cache(maxsize=1024)
def _normal(unit: str) -> str:
    """The unit as the definitions spell it. Only known names reach Pint's parser, which would do arithmetic."""
    text = unit.strip()
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    if text in ("", "1"):
        return ""
    names = re.split(r"[*/]", text)
    if len(names) > 4:
        raise UnitError(f"'{unit[:40]}' is not a unit")
    for name in names:
        if name in _AMBIGUOUS:
            raise UnitError(f"the unit '{name}' is ambiguous. Write {_AMBIGUOUS[name]}")
        if name not in _names():
            close = [known for known in sorted(_names()) if known.lower() == name.lower()]
            close = close or difflib.get_close_matches(name[:40], sorted(_names()), n=1)
            raise UnitError(f"unknown unit '{unit[:40]}'" + (f". Did you mean {close[0]}?" if close else ""))
    return text


@lru_cache(maxsize=1024)
def _in_base(unit: str) -> tuple[float, Any]:
    quantity = _registry().Quantity(1.0, _normal(unit)).to_root_units()
    return float(quantity.magnitude), quantity.dimensionality


def check_unit(unit: str) -> str:
    """Return the unit, or raise UnitError."""
    _in_base(unit)
    return unit.strip()


def is_unit(text: str) -> bool:
    """Whether a text is a known unit."""
    try:
        return bool(check_unit(text))
    except UnitError:
        return False


@lru_cache(maxsize=4096)
def is_like(unit: str, *examples: str) -> bool:
    """Whether a unit measures the same kind of quantity as one of the examples."""
    return any(_in_base(unit)[1] == _in_base(example)[1] for example in examples)


def is_gauge_pressure(unit: str) -> bool:
    """Whether the unit counts from atmospheric pressure."""
    return _normal(unit) in _GAUGE


@lru_cache(maxsize=4096)
def factor(from_unit: str, to_unit: str) -> float:
    """The ratio of two units, which is all that a total or a difference needs."""
    if not is_like(from_unit, to_unit):
        raise UnitError(f"{from_unit or 'a plain number'} does not convert to {to_unit or 'a plain number'}")
    return _in_base(from_unit)[0] / _in_base(to_unit)[0]


def conversion(from_unit: str, to_unit: str, atmosphere_pa: float | None = None) -> tuple[float, float]:
    """The scale and offset that take a value from one unit to another."""
    scale = factor(from_unit, to_unit)
    shift = _ZERO_K.get(_normal(from_unit), 0.0) - _ZERO_K.get(_normal(to_unit), 0.0)
    if atmospheres := is_gauge_pressure(from_unit) - is_gauge_pressure(to_unit):
        if atmosphere_pa is None:
            raise UnitError(f"{from_unit} converts to {to_unit} only if the plant file gives atmospheric_pressure")
        shift += atmospheres * atmosphere_pa
    return scale, shift / _in_base(to_unit)[0]


def integral(rate_unit: str) -> str:
    """The unit of a rate's total: kWh for kW, t for t/h."""
    rate = _normal(rate_unit)
    amount, _, per = rate.rpartition("/")
    if amount and is_like(per, "s"):
        return amount
    if rate == "gpm":
        return "US_gal"
    if rate + "h" in _names():
        return rate + "h"
    raise UnitError(f"{rate_unit} is not a flow or a power, such as t/h or kW")

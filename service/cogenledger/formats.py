"""Numbers, units and times as pages and messages write them."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime
from zoneinfo import ZoneInfo

MISSING = "\N{EN DASH}"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_UNIT_SPELLINGS = (
    (r"\bdeg(?=[CF]\b)", "°"),
    (r"(?<=m)3|(?<=ft)3", "³"),
    ("CO2", "CO₂"),
    ("CH4", "CH₄"),
    (r"Wh/h$", "W"),
    (r"\*", "·"),
)


def number(value: float | None, decimals: int | None = None) -> str:
    """Write a number. With no `decimals`, it has about four significant digits, or all digits before the point."""
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) >= 1e15:
        return f"{value:.4g}"
    text = f"{value:,.{decimals_for(value) if decimals is None else decimals}f}"
    return text.replace("-", "\N{MINUS SIGN}" if text.strip("-0.,") else "")


def decimals_for(value: float, digits: int = 4) -> int:
    return min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 8) if value else 0


def column_decimals(values: list[float | None]) -> int:
    """One number of decimals for a column, so that its points line up."""
    return decimals_for(max((abs(each) for each in values if each and math.isfinite(each)), default=0.0))


def exact(value: float | None) -> str:
    """Write a reading with every digit that a meter can have, but without floating-point rounding errors."""
    return MISSING if value is None else f"{value:,.13g}".replace("-", "\N{MINUS SIGN}")


def brief(value: float | None) -> str:
    """Write a number with at most six significant digits after the point, and no trailing zero."""
    text = number(value, decimals_for(value or 0.0, 6))
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def percent(share: float | None) -> str:
    """Never 100 % for less than the whole."""
    if share is None:
        return MISSING
    return "100\N{NO-BREAK SPACE}%" if share > 1 - 1e-9 else f"{math.floor(share * 1000) / 10:.1f}\N{NO-BREAK SPACE}%"


def unit(text: str) -> str:
    for pattern, spelling in _UNIT_SPELLINGS:
        text = re.sub(pattern, spelling, text)
    return text


def month_name(value: date) -> str:
    return _MONTHS[value.month - 1]


def month(value: date) -> str:
    return f"{month_name(value)} {value.year}"


def day(value: date | str | None) -> str:
    """Write a day with the month as a word, so that it reads the same in every country."""
    if isinstance(value, str):
        value = date.fromisoformat(value)
    return f"{value.day} {month(value)}" if value else MISSING


def moment(value: datetime | str | None, zone: ZoneInfo, seconds: bool = False) -> str:
    """Write an instant in plant time. In the hour that repeats in autumn, the zone's name is added."""
    if not value:
        return MISSING
    local = (datetime.fromisoformat(value) if isinstance(value, str) else value).astimezone(zone)
    repeated = local.replace(fold=0).utcoffset() != local.replace(fold=1).utcoffset()
    return f"{day(local)}, {local:%H:%M}" + (f"{local::%S}" if seconds else "") + (f" {local:%Z}" if repeated else "")


def minute(local: datetime) -> str:
    """A time that is already in its zone, for a table or a message: `2025-03-01 14:05`."""
    return f"{local:%Y-%m-%d %H:%M}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return MISSING
    for size, name, least in ((86_400, "days", 2), (3600, "h", 1), (60, "min", 1)):
        if seconds >= size * least:
            count = seconds / size
            return f"{round(count, 1 if count < 10 and size > 60 else 0):,g}\N{NO-BREAK SPACE}{name}"
    return f"{max(seconds, 0):.{0 if seconds >= 1 else 1}f}\N{NO-BREAK SPACE}s"


def amount(value: float, unit: str) -> str:
    """A quantity, for a message."""
    return f"{value:,.0f} {unit}".strip() if 1e4 <= abs(value) < 1e15 else f"{value:.5g} {unit}".strip()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def with_article(noun: str) -> str:
    return f"{'an' if noun[0] in 'aeio' else 'a'} {noun}"


def listed(names: Sequence[str], most: int = 10) -> str:
    """The first `most` names, and how many more there are."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def words(name: str) -> str:
    """A key such as `hot_water` as a label."""
    return name.replace("_", " ").capitalize()


def probed_number(value: float | None) -> str:
    """Show a large total with all its digits, and a small value with six, which hides a float32's rounding error."""
    if value is None:
        return "-"
    return f"{value:.3f}".rstrip("0").rstrip(".") if 1000 <= abs(value) < 1e15 else f"{value:.6g}"

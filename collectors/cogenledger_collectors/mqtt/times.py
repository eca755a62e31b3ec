"""Reads the times that devices write into their messages."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

_PER_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}
_LARGEST_SECONDS = 1e11  # this is the year 5138, and as milliseconds 1973
_DSMR_HOURS = {"W": 1, "S": 2}  # Dutch and Belgian smart meters mark Central European winter and summer time
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)


def as_number(item: Any) -> float | None:
    """A JSON number, or text that holds only a number."""
    text = str(item).strip() if isinstance(item, str | int | float) else ""
    return float(text) if len(text) < 100 and _NUMBER.fullmatch(text) else None


def parse_zone(text: str) -> tzinfo:
    if match := re.fullmatch(r"(?:UTC)?([-+])([01]\d):([0-5]\d)", text):
        return timezone(int(f"{match[1]}1") * timedelta(hours=int(match[2]), minutes=int(match[3])))
    try:
        return ZoneInfo(text)
    except (LookupError, ValueError, OSError):
        raise ValueError("give a time zone such as UTC or Europe/Berlin, or a fixed one such as UTC+01:00.") from None


def check_time_format(text: str) -> None:
    """Raise ValueError unless the format is a named one, or a pattern that keeps the date and the hour of a time."""
    if text in (*_PER_SECOND, "dsmr"):
        return
    sample = datetime(2031, 11, 23, 17, tzinfo=UTC)
    try:
        whole = datetime.strptime(sample.strftime(text), text).replace(tzinfo=UTC) == sample
    except (ValueError, re.error):
        whole = False
    if not whole:
        raise ValueError("give s, ms, us, ns or dsmr, or a pattern with the date and time, such as %d.%m.%Y %H:%M:%S.")


def read_time(item: Any, time_format: str | None, zone: tzinfo, received_at: float) -> float:
    """In seconds since 1970. Raises ValueError, TypeError or OverflowError."""
    if time_format is None or time_format in _PER_SECOND:
        if (number := as_number(item)) is not None:
            fitting = (per for per in _PER_SECOND.values() if number / per < _LARGEST_SECONDS)
            return number / (_PER_SECOND[time_format] if time_format else next(fitting, 1))
        if time_format:
            raise ValueError
        moment = datetime.fromisoformat(item)
    elif time_format == "dsmr":
        if not re.fullmatch(r"\d{12}[SW]", item):
            raise ValueError
        offset = timezone(timedelta(hours=_DSMR_HOURS[item[-1]]))
        moment = datetime.strptime(item[:-1], "%y%m%d%H%M%S").replace(tzinfo=offset)
    else:
        moment = datetime.strptime(str(item).strip(), time_format)  # noqa: DTZ007  the zone is added below
    if moment.tzinfo:
        return moment.timestamp()
    # In the hour that the clocks repeat, it is the one nearer to the message's arrival.
    both = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return min(both, key=lambda at: abs(at - received_at))

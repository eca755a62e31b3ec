"""Days and times as people write them, and the times that a reading or a record may have."""

import re
from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from cogenledger.errors import UserError
from cogenledger.metering.time import HOUR_US, day_end_us, day_start_us, from_us, to_us

FIRST_YEAR, LAST_YEAR = 1971, 2200
EARLIEST_US = to_us(datetime(1990, 1, 1, tzinfo=UTC))
AHEAD_US = HOUR_US
#: A host whose clock shows an earlier time has not had it set.
CLOCK_SET_AFTER_US = to_us(datetime(2024, 1, 1, tzinfo=UTC))


def first_instant_us(text: str, zone: ZoneInfo) -> int:
    """A time, or the start of a day."""
    moment = parse_moment(text)
    return _instant_us(moment, zone) if isinstance(moment, datetime) else day_start_us(moment, zone)


def last_instant_us(text: str, zone: ZoneInfo) -> int:
    """A time, or the end of a day."""
    moment = parse_moment(text)
    return _instant_us(moment, zone) if isinstance(moment, datetime) else day_end_us(moment, zone)


def parse_moment(text: str) -> date | datetime:
    # In a query string, an offset's unescaped plus sign arrives as a space.
    plain = re.sub(r"(T[\d:.]+) (\d\d:?\d\d)$", r"\1+\2", text.strip()[:50])
    try:
        moment = date.fromisoformat(plain) if len(plain) <= len("2025-01-31") else datetime.fromisoformat(plain)
    except ValueError:
        raise UserError(f"{text[:40]!a} is not a date. Write it as 2025-01-31, or 2025-01-31T14:30+01:00.") from None
    if not FIRST_YEAR <= moment.year <= LAST_YEAR:
        raise UserError(f"{text[:40]!a} is not between the years {FIRST_YEAR} and {LAST_YEAR}.")
    return moment


def _instant_us(moment: datetime, zone: ZoneInfo) -> int:
    """A time with no offset is plant time; in the repeated hour, the first."""
    time_us = to_us(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    if moment.tzinfo is None and from_us(time_us).astimezone(zone).replace(tzinfo=None) != moment:
        raise UserError(f"{moment} does not exist in {zone}: the clocks went forward then.")
    return time_us


#: How the reason begins for a time that is too far ahead.
IN_THE_FUTURE = "the time is more than 1 h in the future"


def time_problem(time_us: int, now_us: int) -> str | None:
    """Why a reading cannot be from that time."""
    if time_us < EARLIEST_US:
        return "the time is before 1990; the clock of the device or collector is probably not set"
    if time_us > now_us + AHEAD_US:
        return f"{IN_THE_FUTURE} (it is now {from_us(now_us):%Y-%m-%d %H:%M} UTC)"
    return None

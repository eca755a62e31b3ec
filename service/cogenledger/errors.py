"""Errors that a user can mend. The command line prints them bare; the API sends them as problem details."""

from collections.abc import Iterable, Mapping
from typing import Any


class UserError(Exception):
    """The message names the place, the cause and the cure."""


class NotFoundError(UserError):
    """A name or id that does not exist."""


class ConflictError(UserError):
    """A request that contradicts what is stored."""


class TooLargeError(UserError):
    """Input past a stated limit."""


class UnavailableError(UserError):
    """The database cannot be reached or started."""


class DiskFullError(UnavailableError):
    """The database cannot work, because its disk is full."""


class OtherPostgresError(UnavailableError):
    """The embedded database is of another major version, so waiting for it is of no use."""


class NotReadyError(UserError):
    """The service runs, but cannot do all its work. The message is safe to show to anyone."""


class ClockError(UserError):
    """The host's clock is too wrong for the work, which can be tried again when the clock is set."""


def describe_invalid(details: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's findings as one line."""
    parts, details = [], list(details)
    for detail in details[:10]:
        place = ".".join(str(part)[:60] for part in detail["loc"] if part not in ("body", "query", "path"))
        message = detail["msg"].removeprefix("Value error, ")
        parts.append(f"{place}: {message}" if place and detail["type"] != "json_invalid" else message)
    return "; ".join(parts) + (f"; and {len(details) - 10:,} more." if len(details) > 10 else ".")

"""What a user can say about a file that the file does not say itself."""

import io
import shlex
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any
from zoneinfo import ZoneInfo

from cogenledger.errors import UserError

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy", "ymd")
DELIMITERS = {"tab": "\t", "semicolon": ";", "pipe": "|", "comma": ","}


class OptionNeededError(UserError):
    """The file can be read in more than one way. `option` names the field of the options that settles it."""

    def __init__(self, problem: str, option: str, choices: Sequence[str], cure: str | None = None) -> None:
        flag = "--" + option.replace("_", "-")
        cures = (f"{flag} {choice}" if choice.isalnum() else f'{flag} "{printable(choice)}"' for choice in choices[:24])
        super().__init__(f"{problem} Settle it with {cure or ' or '.join(cures)}.")
        self.option = option
        self.choices = list(choices)


def shown(cell: object) -> str:
    """A user's text, quoted, shortened and with control characters escaped, for use in a message."""
    text = str(cell).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def printable(text: str, most: int = 200) -> str:
    """A user's text, shortened, and without the control characters that terminals and the database mind."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text[:most])


def as_flags(given: dict[str, Any]) -> str:
    """Options as they are typed for the command."""
    words = []
    for name, value in given.items():
        texts = (
            map("=".join, value.items()) if isinstance(value, dict) else [value] if isinstance(value, str) else value
        )
        words += [word for text in texts for word in ("--" + name.replace("_", "-"), text)]
    return shlex.join(words)


def pairs(option: str, texts: Iterable[str]) -> dict[str, str]:
    """Read the `COLUMN=VALUE` texts of a repeated option."""
    by_column = {}
    for text in texts:
        column, _, value = text.rpartition("=")
        if not column.strip() or not value.strip():
            raise UserError(f"--{option} {shown(text)} is not understood. Write the column, then =, then the value.")
        by_column[column.strip()] = value.strip()
    return by_column


@dataclass(frozen=True)
class TableOptions:
    """How the cells of any table are written. None leaves it to the file."""

    encoding: str | None = None
    delimiter: str | None = None
    sheet: str | None = None
    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        for flag, value, choices in (
            ("--decimal", self.decimal, DECIMAL_MARKS),
            ("--date-order", self.date_order, DATE_ORDERS),
            ("--delimiter", self.delimiter, (*DELIMITERS, *DELIMITERS.values())),
        ):
            if value is not None and value not in choices:
                raise UserError(f"{flag} {shown(value)} is not known. Use {', '.join(filter(str.isalpha, choices))}.")
        for name, value in self.given().items():
            texts = (
                [*value, *value.values()] if isinstance(value, dict) else [value] if isinstance(value, str) else value
            )
            if name != "delimiter" and any(
                len(text) > 200 or not "".join(text.split()).isprintable() for text in texts
            ):
                raise UserError(f"--{name.replace('_', '-')} must be plain text of at most 200 characters.")
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(b"\xff\xfe\0\0"), self.encoding, errors="replace").read()
            except (LookupError, ValueError):
                raise UserError(
                    f"--encoding {shown(self.encoding)} is not known. Use a name such as utf-8, utf-16 or cp1252."
                ) from None

    def given(self) -> dict[str, Any]:
        """The options that were set."""
        return {name: value for name, value in asdict(self).items() if value}


@dataclass(frozen=True)
class ImportOptions(TableOptions):
    """How a table of readings is laid out. A column is named by its heading, or by its number as `#3`."""

    timezone: str | None = None
    time_column: Sequence[str] = ()
    meter_column: str | None = None
    value_column: str | None = None
    map: dict[str, str] = field(default_factory=dict)
    unit: dict[str, str] = field(default_factory=dict)
    meter: str | None = None
    stamp: str | None = None
    good: Sequence[str] = ()
    status_column: Sequence[str] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stamp not in (None, "start", "end"):
            raise UserError(f"--stamp {shown(self.stamp)} is not known. Use start or end.")
        if self.meter and (self.meter_column or set(self.map.values()) - {self.meter}):
            raise UserError("--meter says that the whole file is one meter. Leave it out, or --meter-column and --map.")
        if len(self.time_column) > 2:
            raise UserError("--time-column is given too often. Give it once, or twice: the date, then the time of day.")
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (KeyError, ValueError, OSError):
                raise UserError(
                    f"--timezone {shown(self.timezone)} is not known. Use a name such as UTC or Europe/Berlin."
                ) from None

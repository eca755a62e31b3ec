"""What a probe is asked to do, and what it reports about each point."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from cogenledger_collectors.reader import Reader
from cogenledger_collectors.secrets import is_template

Limits = Mapping[str, tuple[float, float]]
MOST_OFFERS = 2000  # that are listed for one source


def yaml_line(keys: Mapping[str, object]) -> str:
    """The line that gives a meter these keys. A device's text is quoted, so that it cannot be read as anything else."""
    line = f"METER: {_yaml(keys)}"
    return "" if is_template(line) else line  # a `${NAME}` cannot be quoted, and would read the collector's secrets


def _yaml(item: object) -> str:
    if isinstance(item, Mapping):
        return "{" + ", ".join(f"{_yaml(key)}: {_yaml(value)}" for key, value in item.items()) + "}"
    is_word = isinstance(item, str) and re.fullmatch(r"[A-Za-z][\w./-]*", item, re.ASCII)
    if is_word and str(item).lower() not in ("true", "false", "null"):
        return str(item)
    return json.dumps(item, ensure_ascii=not str(item).isprintable())


@dataclass(frozen=True)
class ProbeOptions:
    """`limits` has each meter's lowest and highest value. `wait_s` is how long to wait for a device to publish."""

    limits: Limits
    wait_s: float
    all_alternatives: bool = False
    spools: Path | None = None  # holds each collector's spool folder, and so its certificates
    scan: bool = False  # in browsing: also look for devices that the plant file does not name
    under: str | None = None  # in browsing: where in a server's tree to begin
    reader: Reader | None = None  # a running collector's reader of the same connection, which must not be disturbed

    def out_of_range(self, meter: str, value: float) -> str | None:
        """Why the meter cannot show this value, or None if it can."""
        lowest, highest = self.limits.get(meter, (-math.inf, math.inf))
        if lowest <= value <= highest:
            return None
        return f"below {lowest:g}, the meter's lowest" if value < lowest else f"above {highest:g}, the meter's highest"


@dataclass
class Alternative:
    """What the point would read with one of its keys changed."""

    change: str
    raw: str
    value: float
    plausible: bool


@dataclass
class Finding:
    """One point, read once. `place` says where on the device it is, and `raw` shows it before decoding."""

    source: str
    meter: str
    place: str = ""
    unit: str = ""
    raw: str = ""
    value: float | None = None
    problem: str | None = None
    note: str | None = None
    alternatives: list[Alternative] = field(default_factory=list)
    likely_order: str | None = None  # the byte order in which most of the device's values are plausible
    lines: str = ""  # YAML that would mend the point


@dataclass
class Offer:
    """A tag or record that a source has, whether or not a meter uses it.

    `lines` is YAML to paste into the source, with METER in place of the meter's name. It is empty for something that
    cannot feed a meter. An offer with only a `problem` says why a device or a whole source could not be listed.
    """

    source: str
    place: str = ""
    name: str = ""
    raw: str = ""
    value: float | None = None
    unit: str = ""
    problem: str | None = None
    note: str | None = None
    lines: str = ""


def within_limit(offers: list[Offer], source: str) -> list[Offer]:
    """A source's offers. If they reach the limit of a listing, the last entry says so."""
    if len(offers) < MOST_OFFERS:
        return offers
    problem = f"the listing ends after {MOST_OFFERS - 1} values. To see others, browse a source with fewer topics"
    return [*offers[: MOST_OFFERS - 1], Offer(source, problem=problem)]

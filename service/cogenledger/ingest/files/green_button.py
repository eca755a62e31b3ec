"""Green Button's XML: an Atom feed of the entries that NAESB's Energy Service Provider Interface defines.

An IntervalBlock holds the readings. Links lead from it to its MeterReading, and from there to its ReadingType, which
has the unit, and to its UsagePoint. The entries may come in any order, so the readings wait in a scratch file until
all entries have been read. The XML is then parsed only once.
"""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import IO, TypeVar

import numpy as np
import orjson

from cogenledger.errors import TooLargeError, UserError
from cogenledger.ingest.files.intervals import MOST_CHANNELS, Channel, IntervalFile, Run
from cogenledger.ingest.files.options import shown
from cogenledger.ingest.files.rows import Table
from cogenledger.ingest.files.summary import FileSummary, Rejection
from cogenledger.ingest.files.xml_elements import Element, elements
from cogenledger.metering.time import SECOND_US

UNITS = {"6": "K", "23": "degC", "31": "J", "38": "W", "42": "m3", "61": "VA", "63": "var", "71": "VAh", "72": "Wh"}
UNITS |= {"73": "varh", "119": "ft3", "120": "scf", "128": "US_gal", "132": "Btu", "134": "L", "169": "therm"}
DIRECTIONS = {"1": "delivered", "4": "net", "19": "received", "20": "total"}
QUALITIES = {"0": "valid", "10": "questionable", "17": "validated", "18": "verified", "19": "revenue-quality"}
LEGEND = {"7": "edited by hand", "8": "estimated from a reference day", "9": "interpolated", "11": "derived"}
LEGEND |= {"12": "a forecast", "13": "mixed", "14": "raw", "15": "normalised for weather", "16": "other"}
#: The kinds of accumulation that are a register's: bulk quantity, continuous cumulative, cumulative and summation.
REGISTERS = ("1", "2", "3", "9")
QUALITY = "ReadingQuality"
_KINDS = ("UsagePoint", "MeterReading", "ReadingType", "IntervalBlock")
_RUN_READINGS = 5000
_IDS = re.compile(r"UsagePoint/([^/]+)/MeterReading/([^/]+)")
_SECONDS = re.compile(r"\d{1,11}(?:\.\d+)?", re.ASCII)

#: Whether it is in an entry, whether it has a start, its duration; its line, start in seconds, value and status.
_Reading = tuple[bool, bool, str, int, int, str, str | None]
#: A channel, the fields of its reading type, and what tells it from similar ones.
_Series = tuple[Channel, dict[str, str], str]
_Source = TypeVar("_Source")


@dataclass
class _Entry:
    kind: str = ""
    title: str = ""
    links: dict[str, list[str]] = field(default_factory=lambda: defaultdict(list))
    fields: dict[str, str] = field(default_factory=dict)

    @property
    def address(self) -> str:
        return next(iter(self.links["self"]), "")

    @property
    def blocks_address(self) -> str:
        """The address that an IntervalBlock shares with the other blocks of its series."""
        if "/MeterReading/" in self.address:
            return re.sub(r"(?<=/IntervalBlock)/[^/]*$", "", self.address)
        return next(iter(self.links["up"]), self.address)

    def owns(self, address: str) -> bool:
        """Whether an address is below this entry's own, or is one that it calls related, or is below that."""
        return any(own and f"{address}/".startswith(f"{own}/") for own in (self.address, *self.links["related"]))


def open_green_button(path: Path, name: str, scratch: IO[bytes]) -> IntervalFile:
    """`scratch` is an empty file, which must stay open while the runs are read."""
    entries, addresses, block_addresses = _entries(_without_readings(path, name, scratch), name)
    if not addresses:
        raise UserError(f"{name} is XML, but not a Green Button feed with readings. Save it as CSV or xlsx.")
    series = list(_linked_series(name, addresses, entries))
    # Two series that nothing else tells apart must not be taken for one.
    owners = Counter(label for label, _ in {(channel.label, owner) for channel, _, owner in series})
    channels = [
        (
            channel._replace(names=(f"{channel.label} {owner}", *channel.names))
            if owners[channel.label] > 1
            else channel,
            fields,
        )
        for channel, fields, owner in series
    ]
    table = Table(name, lambda: iter(()))
    summary = FileSummary.of(table, "Green Button XML", 0, ["timePeriod"], "UTC", decimal="point")
    return IntervalFile(table, summary, lambda: _runs(scratch, channels, block_addresses), LEGEND)


def _without_readings(path: Path, name: str, scratch: IO[bytes]) -> Iterator[Element]:
    """The elements that describe the readings. The readings go to `scratch`, in lists with their entry's number."""
    entry_number, cells, qualities = 0, dict[str, str](), list[str]()
    readings: list[_Reading] = []

    def save(done: float) -> None:
        if readings:
            scratch.write(orjson.dumps((entry_number, done, readings), option=orjson.OPT_APPEND_NEWLINE))
            readings.clear()

    for ended, done in elements(path, name):
        for element in ended:
            tag, parents, _, text, line = element
            if "IntervalReading" in parents:
                if tag in ("entry", "IntervalReading"):
                    raise UserError(f"{name}:{line}: an {tag} stands inside a reading. Export the file again.")
                if tag == "quality":
                    qualities = [*qualities[:10], text]
                elif parents[-1] == "IntervalReading" or parents[-2:] == ("IntervalReading", "timePeriod"):
                    cells[tag] = text
            elif tag == "IntervalReading":
                start, status = _seconds(cells.get("start", "")), _status(qualities) if qualities else None
                duration, value = cells.get("duration", ""), cells.get("value", "")
                readings.append(("entry" in parents, start is not None, duration, line, start or 0, value, status))
                cells, qualities = {}, []
                if len(readings) == _RUN_READINGS:
                    save(done)
            else:
                if tag == "entry":
                    save(done)
                    entry_number += 1
                yield element
    save(1.0)
    scratch.flush()


def _entries(described: Iterator[Element], name: str) -> tuple[dict[str, list[_Entry]], list[str], Sequence[int]]:
    """The entries that describe readings, the addresses of blocks, and the number of that of each entry in the feed."""
    entries: dict[str, list[_Entry]] = defaultdict(list)
    addresses: dict[str, int] = {}
    numbers, entry = array("h"), _Entry()
    for tag, parents, attributes, text, _ in described:
        parent = parents[-1] if parents else ""
        if parent == "entry" and tag == "link" and len(entry.links[rel := attributes.get("rel", "")[:20]]) < 100:
            entry.links[rel].append(attributes.get("href", "")[:1000].rstrip("/"))
        elif parent == "entry" and tag == "title":
            entry.title = text
        elif parent == "ReadingType" and tag != "entry":
            entry.fields[tag] = text
        elif parent == "content" and tag in _KINDS:
            if entry.kind not in ("", tag):
                raise UserError(
                    f"{name} has an entry of two kinds, which Green Button does not allow. Export it again."
                )
            entry.kind = tag
        elif tag == "entry":
            number = -1
            if entry.kind == "IntervalBlock":
                number = addresses.setdefault(entry.blocks_address, len(addresses))
            elif entry.kind:
                entries[entry.kind].append(entry)
            if max(len(addresses), len(entries[entry.kind])) > MOST_CHANNELS:
                raise TooLargeError(f"{name} has more than {MOST_CHANNELS:,} channels. Export fewer.")
            numbers.append(number)
            entry = _Entry()
    return entries, list(addresses), numbers


def _linked_series(name: str, addresses: list[str], entries: dict[str, list[_Entry]]) -> Iterator[_Series]:
    """The series of the blocks at each address."""
    readings = [each or _Entry() for each in _follow(addresses, entries["MeterReading"], _Entry.owns)]
    types = _follow(readings, entries["ReadingType"], lambda entry, reading: entry.address in reading.links["related"])
    points = _follow([each.address for each in readings], entries["UsagePoint"], _Entry.owns)
    for address, reading, reading_type, point in zip(addresses, readings, types, points, strict=True):
        if reading_type is None:
            raise UserError(
                f"{name}: the links of the readings at {shown(address[-60:])} do not lead to one ReadingType, which "
                "would give their unit. Export the file again."
            )
        yield _series(name, address, reading, reading_type, point or _Entry())


def _follow(
    sources: Sequence[_Source], entries: list[_Entry], is_linked: Callable[[_Entry, _Source], bool]
) -> list[_Entry | None]:
    """The entry that each source is linked with. If the feed links none of them, they share its only one.

    If it links some, the others' entry is missing. They must not take the unit or the name of another series.
    """
    linked = [[entry for entry in entries if is_linked(entry, source)] for source in sources]
    return list(map(_only, linked)) if any(linked) else [_only(entries)] * len(sources)


def _only(entries: list[_Entry]) -> _Entry | None:
    """Feeds often repeat an entry."""
    alike = entries and all((each.address, each.fields) == (entries[0].address, entries[0].fields) for each in entries)
    return entries[0] if alike else None


def _series(name: str, address: str, reading: _Entry, reading_type: _Entry, point: _Entry) -> _Series:
    fields = reading_type.fields
    if not re.fullmatch(r"[+-]?\d\d?", power := fields.get("powerOfTenMultiplier") or "0", re.ASCII):
        raise UserError(
            f"{name}: a ReadingType's powerOfTenMultiplier is not a small whole number. Export the file again."
        )
    direction = DIRECTIONS.get(fields.get("flowDirection", ""), "")
    point_id = point.address.rpartition("/")[2]
    label = f"{point.title or point_id} {direction}".strip() or reading.title or "readings"
    names = (
        label,
        f"{point_id} {direction}".strip(),
        reading.title,
        reading_type.title,
        point.title,
        point_id,
        direction,
    )
    unit = UNITS.get(code := fields.get("uom", ""), f"uom {code or 'missing'}")
    is_register = fields.get("accumulationBehaviour") in REGISTERS
    channel = Channel(tuple(dict.fromkeys(filter(None, names))), unit, int(power), is_register)
    own_address = reading.address or address
    ids = _IDS.search(own_address)  # the feed may have no entry for either of them
    return channel, fields, "/".join(ids.groups() if ids else (point_id, own_address.rpartition("/")[2]))


def _runs(
    scratch: IO[bytes], channels: list[tuple[Channel, dict[str, str]]], numbers: Sequence[int]
) -> Iterator[Run | Rejection]:
    scratch.seek(0)
    for entry_number, done, readings in map(orjson.loads, scratch):
        for (in_entry, has_start, duration), alike in groupby(readings, itemgetter(0, 1, 2)):
            *_, lines, starts, cells, statuses = zip(*alike, strict=True)
            number = numbers[entry_number] if in_entry else -1
            channel, fields = channels[number]
            length = _seconds(duration or fields.get("intervalLength", ""))
            if number < 0 or not has_start or length is None:
                reason = "is in no IntervalBlock entry" if number < 0 else "has no start and duration in seconds"
                yield from (Rejection(line=line, meter=None, reason=f"the reading {reason}") for line in lines)
                continue
            usual = _status([fields.get("defaultQuality") or "0"])
            qualities = {QUALITY: [usual if status is None else status for status in statuses]}
            starts_us = np.array(starts, dtype=np.int64) * SECOND_US
            yield Run(channel, lines[0], starts_us, length * SECOND_US, cells, qualities, done)


def _seconds(text: str) -> int | None:
    return int(float(text)) if _SECONDS.fullmatch(text) else None


def _status(codes: list[str]) -> str:
    """The worst of a reading's qualities."""
    code = "10" if "10" in codes else next((code for code in codes if code not in QUALITIES), codes[0])
    return QUALITIES.get(code, code)

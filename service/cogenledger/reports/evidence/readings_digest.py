"""The digest of a readings file from format 3 on, which a later seal can continue without the earlier readings.

It starts as the SHA-256 of the header line. For each UTC day that has readings, it then becomes the SHA-256 of itself
in hexadecimal, a line end, and that day's lines.
"""

import hashlib
import re
from collections.abc import Iterable, Sequence
from datetime import date

from cogenledger.metering.time import from_us
from cogenledger.reports.evidence.readings_csv import HEADER
from cogenledger.reports.statement import Continuation, FirstReadings, ReadingsFile, sha256_of

_LINES_OF_A_DAY = re.compile(rb"(.{0,10}).*\n(?:\1.*\n)*+")


class DayByDayDigest:
    """Takes the lines after the header, or those that follow some first readings."""

    def __init__(self, start: FirstReadings | None = None) -> None:
        self.count = start.count if start else 0
        self._before = start.sha256 if start else sha256_of(HEADER)
        self._day: bytes | None = None
        self._hash = hashlib.sha256()
        #: For each day so far: the digest and the number of the readings before it.
        self._days = {start.before.isoformat().encode(): (self._before, self.count)} if start else {}

    def update(self, lines: bytes) -> None:
        """Take whole lines."""
        for match in _LINES_OF_A_DAY.finditer(lines):
            if match[1] != self._day:
                self._before, self._day = self.hexdigest(), match[1]
                self._days[self._day] = self._before, self.count
                self._hash = hashlib.sha256(f"{self._before}\n".encode())
            self._hash.update(own := match[0])
            self.count += own.count(b"\n")

    def hexdigest(self) -> str:
        return self._before if self._day is None else self._hash.hexdigest()

    def settled(self, until_us: int) -> FirstReadings | None:
        """The readings before the last day that has any and that begins by an instant."""
        latest = from_us(until_us).date().isoformat().encode()
        return self._first(day for day in self._days if day <= latest)

    def within(self, count: int) -> FirstReadings | None:
        """As many whole days as the first `count` readings surely hold."""
        return self._first(day for day, (_, before) in self._days.items() if before <= count)

    def began_with(self, first: FirstReadings) -> bool:
        return self._days.get(first.before.isoformat().encode()) == (first.sha256, first.count)

    def _first(self, days: Iterable[bytes]) -> FirstReadings | None:
        if (day := max(days, default=None)) is None:
            return None
        sha256, count = self._days[day]
        return FirstReadings(before=date.fromisoformat(day.decode()), sha256=sha256, count=count)


def digest_of(blocks: Iterable[bytes], start: FirstReadings | None = None) -> str | None:
    """Of a file, which may hold only what follows some first readings. None if it is not a header and whole lines."""
    digest, rest, has_header = DayByDayDigest(start), b"", False
    for block in blocks:
        lines, end, rest = (rest + block).rpartition(b"\n")
        lines += end
        if len(rest) > 1000 or (lines and not has_header and not lines.startswith(HEADER)):
            return None
        digest.update(lines if has_header else lines.removeprefix(HEADER))
        has_header = has_header or bool(lines)
    return digest.hexdigest() if has_header and not rest else None


class EarlierFiles:
    """Finds how much of a meter's new readings file an earlier seal has too.

    `files` has the meter's file in each seal, if any. A file of format 1 or 2 has only its plain SHA-256, so `update`
    must get the new file's lines to compare them with the longest of those.
    """

    def __init__(self, files: Sequence[ReadingsFile | None], start: FirstReadings | None) -> None:
        self._files = {number: file for number, file in enumerate(files, 1) if file}
        plain = [(file.count, number) for number, file in self._files.items() if not (file.settled or start)]
        self._lines_left, self._plain_seal = max(plain, default=(0, 0))
        self._plain = hashlib.sha256(HEADER)

    def update(self, lines: bytes) -> None:
        if self._lines_left:
            own = lines.splitlines(keepends=True)[: self._lines_left]
            self._plain.update(b"".join(own))
            self._lines_left -= len(own)

    def continued_by(self, digest: DayByDayDigest) -> Continuation | None:
        """The most first readings that an earlier seal shares, and the latest seal that is known to have them."""
        shared = {
            n: file.settled for n, file in self._files.items() if file.settled and digest.began_with(file.settled)
        }
        plain = self._files.get(self._plain_seal)
        if plain and plain.sha256 == self._plain.hexdigest() and (first := digest.within(plain.count)):
            shared[self._plain_seal] = first
        first = max(shared.values(), key=lambda each: each.count, default=None)
        if first is None or not first.count:
            return None
        having = {number for number, each in shared.items() if each.count == first.count}
        for number, file in self._files.items():
            if file.continues and file.continues.seal in having and file.continues.count >= first.count:
                having.add(number)
        return Continuation(**dict(first), seal=max(having))

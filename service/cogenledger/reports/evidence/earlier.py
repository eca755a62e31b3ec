"""The earlier bundles that a period-only bundle leans on. Each is known by its seal's digest, never by its name."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from cogenledger.errors import UserError
from cogenledger.reports.evidence import readings_csv
from cogenledger.reports.evidence.archive import open_archive
from cogenledger.reports.evidence.opened import OpenedBundle
from cogenledger.reports.statement import ReadingsFile, Seal


@contextmanager
def opened(path: Path) -> Iterator[OpenedBundle]:
    with path.open("rb") as file, open_archive(file) as archive:
        yield OpenedBundle(archive)


@dataclass(frozen=True)
class BundleFile:
    """A bundle on disk. It is opened for each use, since a chain can have more bundles than a process may open."""

    path: Path
    seal: Seal
    period_only: bool

    @classmethod
    def at(cls, path: Path) -> "BundleFile":
        if path.is_dir():
            raise UserError(
                "It is a folder. Name the bundle's .zip file as you received it, and not an unpacked copy. If the "
                "folder holds the bundles of several seals, name the latest: those that it leans on are found there."
            )
        with opened(path) as bundle:
            return cls(path, bundle.seal, bundle.manifest.period_only)

    @property
    def number(self) -> int:
        """0 for a draft."""
        return self.seal.statement.seal or 0

    def blocks(self, path: str) -> Iterator[bytes]:
        with self.path.open("rb") as file, open_archive(file) as archive:
            yield from archive.blocks(path)


class EarlierBundles:
    """Finds the bundles that `latest` needs, among those that were given and those in its folder."""

    def __init__(self, latest: BundleFile, given: Sequence[BundleFile]) -> None:
        self._latest, self._given = latest, given
        self._unreadable: list[Path] = []
        #: By the seal's number.
        self.used: dict[int, BundleFile] = {}

    def seals(self) -> list[Seal]:
        """Every seal before the latest. It follows the digests back to a full bundle, which holds the rest."""
        bundle, later = self._latest, list[Seal]()
        while bundle.period_only and bundle.number > 1:
            bundle = self._find(bundle.number - 1, bundle.seal.statement.previous_sha256)
            later.insert(0, bundle.seal)
        with opened(bundle.path) as full:
            return [*full.earlier_seals(), *later]

    def readings(self, file: ReadingsFile, seals: Sequence[Seal]) -> Iterator[bytes]:
        """A meter's whole readings file, as the full bundle has it. The bundles that it needs are found at once."""
        bundle, wanted, parts = self._latest, file.count, list[tuple[BundleFile, int]]()
        while bundle.period_only and (first := file.continues):
            parts.insert(0, (bundle, wanted - first.count))
            wanted, earlier = min(wanted, first.count), seals[: bundle.number - 1][first.seal - 1 : first.seal]
            if not (own := [each for seal in earlier for each in seal.statement.readings if each.path == file.path]):
                raise UserError(f"Seal {bundle.number} continues {file.path} of a seal that has no such file.")
            bundle, file = self._find(first.seal, earlier[0].sha256), own[0]
        return _joined(file.path, [(bundle, wanted), *parts])

    def _find(self, number: int, sha256: str | None) -> BundleFile:
        def among(bundles: Sequence[BundleFile]) -> list[BundleFile]:
            return [each for each in bundles if each.number == number and each.seal.sha256 == sha256]

        if number not in self.used:
            if not (same := among(self._given) or among(self._in_folder)):
                raise UserError(self._missing(number, sha256))
            self.used[number] = min(same, key=lambda each: each.period_only)
        return self.used[number]

    @cached_property
    def _in_folder(self) -> list[BundleFile]:
        bundles = []
        for path in sorted(self._latest.path.parent.glob("*.[zZ][iI][pP]")):
            try:
                bundles += [BundleFile.at(path)] if path.is_file() else []
            except (UserError, OSError):
                self._unreadable.append(path)
        return bundles

    def _missing(self, number: int, sha256: str | None) -> str:
        others = dict.fromkeys(each.path.name for each in (*self._given, *self._in_folder) if each.number == number)
        unreadable = [f"{path.name} cannot be read as a bundle. " for path in self._unreadable[:5]]
        foreign = [f"{name} has another digest, so it is of another plant or was changed. " for name in others]
        too_short = [
            f"{each.path.name} is a full bundle, but it lacks some of the readings that are needed. "
            for each in self.used.values()
            if not each.period_only and each.number > number
        ]
        return (
            f"The bundle of seal {number} is missing, and this period-only bundle cannot be checked without it. That "
            f"seal has the digest {sha256}. {''.join(foreign + unreadable + too_short[:1])}Put it in the same folder "
            f"or name it too. Or ask for the full bundle of seal {self._latest.number}."
        )


def _joined(path: str, parts: Sequence[tuple[BundleFile, int]]) -> Iterator[bytes]:
    yield readings_csv.HEADER
    for bundle, count in parts:
        if count > 0:
            yield from _first_lines(bundle.blocks(path), count)


def _first_lines(blocks: Iterable[bytes], count: int) -> Iterator[bytes]:
    """So many lines after the header."""
    for index, whole in enumerate(blocks):
        block = whole if index else whole.partition(b"\n")[2]
        if (ends := block.count(b"\n")) >= count:
            yield block[: len(block) - len(block.split(b"\n", count)[-1])]
            return
        count -= ends
        yield block

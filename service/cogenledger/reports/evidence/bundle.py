"""Writes an evidence bundle. Its format is described in docs/verification.md."""

import hashlib
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any, Literal, Self

from pydantic import SerializerFunctionWrapHandler, model_serializer

import cogenledger
from cogenledger.csv_text import csv_pieces
from cogenledger.reports.documents.monitoring import write_report, write_report_pdf
from cogenledger.reports.documents.tables import TABLES
from cogenledger.reports.documents.workbook import write_workbook
from cogenledger.reports.evidence.covering import Make, Write, copied, cover, rendered
from cogenledger.reports.report_data import ReportData
from cogenledger.reports.statement import Seal, Sha256, Statement, Stored

MANIFEST, RESULTS, README = "manifest.json", "results.json", "README.txt"
PLANT, RECORDS, WORKBOOK, REPORT = "plant.yaml", "records.json", "workbook.xlsx", "report.html"
CONFLICTS, REPORT_PDF = "conflicts.json", "report.pdf"
DOCUMENTS: dict[str, Make] = {REPORT: write_report, REPORT_PDF: write_report_pdf, WORKBOOK: write_workbook}
#: A bundle of format 1 has these documents and no others, whichever release writes it.
FORMAT_1_DOCUMENTS = (REPORT, WORKBOOK)
_README = """\
This is an evidence bundle of cogenledger. Its manifest gives its format.

report.html     the monitoring report
report.pdf      from format 2 on: the same report, to be filed
workbook.xlsx   the calculation as live formulas
results.json    the figures, the claim and the digests of the files; its own SHA-256 is the seal's digest
results.sig     if the seal is signed: the Ed25519 signature of results.json, by the last key in keys/
results/        each meter's hours, and the period's tonnes by day
readings/       the raw readings, in UTC and in each meter's unit
plant.yaml      the plant, its meters and its parameters
records.json    calibrations, corrections, meter exchanges and invoices, with their files in attachments/
conflicts.json  from format 2 on: the times for which a meter was sent two different values, by day
seals/          the seals before this one
manifest.json   the SHA-256 of every other file

To recompute it all from the raw readings, with no database, install cogenledger from a source that you trust and run

    cogenledger verify BUNDLE.zip --digest DIGEST

with the digest that you were given when the period was sealed. Add --key FINGERPRINT to check who signed it.
"""
_README_FROM_FORMAT_3 = """
If the manifest says "period_only", this bundle leaves out the readings, attachments and seals that earlier bundles
hold. Keep those in the same folder, back to a full bundle.
"""


class Manifest(Stored):
    format: Literal[1, 2, 3] = 1
    software_version: str
    #: Whether it leaves out what the bundles of the earlier seals hold.
    period_only: bool = False
    files: dict[str, Sha256]

    @model_serializer(mode="wrap")
    def _as_released(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """A full bundle does not say so, since a release that reads only earlier formats would refuse the key."""
        return {name: value for name, value in serialize(self).items() if value or name != "period_only"}


def can_be_period_only(statement: Statement) -> bool:
    """The first seal has nothing to lean on, and the digests of formats 1 and 2 need every reading."""
    return statement.format > 2 and (statement.seal or 0) > 1


def seal_path(number: int) -> str:
    return f"seals/{number}.json"


def documents_of(report: ReportData) -> dict[str, Iterable[bytes]]:
    """The files of a bundle that are made from the report's data. Each is made when it is read."""
    return {
        README: [(_README + _README_FROM_FORMAT_3 * (report.statement.format > 2)).encode()],
        **{path: (piece.encode() for piece in csv_pieces(rows(report))) for path, rows in TABLES.items()},
        **{
            path: rendered(report, make)
            for path, make in DOCUMENTS.items()
            if report.statement.format > 1 or path in FORMAT_1_DOCUMENTS
        },
    }


class BundleWriter:
    """Takes the inputs and a seal's stored documents through `open`, and the rest in `finish`."""

    def __init__(self, target: IO[bytes]) -> None:
        self._archive = zipfile.ZipFile(target, "w")
        self._digests: dict[str, str] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._archive.close()

    @contextmanager
    def open(self, path: str) -> Iterator[Write]:
        """Open a file in the archive. It carries no time, so that the same seal gives the same archive."""
        entry, digest = zipfile.ZipInfo(path), hashlib.sha256()
        entry.external_attr = 0o644 << 16
        entry.compress_type = zipfile.ZIP_STORED if path.startswith("attachments/") else zipfile.ZIP_DEFLATED
        with self._archive.open(entry, "w", force_zip64=path.endswith(".csv")) as member:

            def write(content: bytes) -> None:
                digest.update(content)
                member.write(content)

            yield write
        self._digests[path] = digest.hexdigest()

    def finish(self, report: ReportData) -> ReportData:
        """Returns the report as the bundle states it: a draft's statement gains the digests of its documents."""
        if report.statement.format == 1:
            for path, blocks in documents_of(report).items():
                with self.open(path) as write:
                    copied(blocks, write)
        elif not report.statement.documents:
            report = cover(report, documents_of(report), self.open)
        self._close(report.seal, report.scope.earlier, period_only=False)
        return report

    def finish_period_only(self, seal: Seal) -> None:
        self._close(seal, [], period_only=True)

    def _close(self, seal: Seal, earlier: Sequence[Seal], *, period_only: bool) -> None:
        texts = {seal_path(n): each.text for n, each in enumerate(earlier, 1)}
        for path, text in {RESULTS: seal.text, **texts}.items():
            with self.open(path) as write:
                write(text.encode())
        own = seal.statement
        manifest = Manifest(
            format=own.format,
            software_version=own.software_version if own.format > 1 else cogenledger.__version__,
            period_only=period_only,
            files=dict(sorted(self._digests.items())),
        )
        with self.open(MANIFEST) as write:
            write(manifest.text().encode())

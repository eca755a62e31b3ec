"""Preview, run, list and withdraw imports. The command, the API and the dashboard all come through here.

A file is read twice. The first pass refuses whatever is in doubt while nothing is stored yet. The second stores it in
batches, so an import that is cut off keeps what it stored, and importing the file again completes it.
"""

import csv
import hashlib
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from cogenledger.csv_text import csv_pieces
from cogenledger.errors import NotFoundError, UserError
from cogenledger.formats import listed
from cogenledger.ingest.batches import store_columns
from cogenledger.ingest.files.meter_reader import Bounds, Columns, MeterReader, Times, Values
from cogenledger.ingest.files.options import ImportOptions, printable, shown
from cogenledger.ingest.files.source import open_readings
from cogenledger.ingest.files.summary import FileSummary, Rejection
from cogenledger.ingest.records import checked_reason
from cogenledger.ingest.replacing import Replacer
from cogenledger.ingest.stored_comparison import StoredComparison
from cogenledger.jobs.site import Site
from cogenledger.metering.moments import time_problem
from cogenledger.metering.records import LARGEST_VALUE
from cogenledger.plant.model import Plant
from cogenledger.services.database import Database
from cogenledger.store import imports as stored
from cogenledger.store.imports import Import

BATCH_READINGS = 50_000

Stage = Literal["checking", "reading"]
Progress = Callable[[Stage, float], None]
"""Told the stage, and how much of the file that stage has covered, from 0 to 1."""


class ImportReport(FileSummary):
    """What was understood of a file, and what became of its readings.

    In a preview, the fields from `import_id` to `replaced` are null. `overlaps` counts the amounts that overlap stored
    ones with other stamps, and `stored_conflicts` the readings that differ from a stored one of the same time. Both are
    null in a preview that had no database.
    """

    name: str
    sha256: str
    import_id: int | None = None
    accepted: int | None = None
    duplicates: int | None = None
    conflicts: int | None = None
    replaced: int | None = None
    overlaps: int | None = None
    stored_conflicts: int | None = None


def _no_progress(stage: Stage, done: float) -> None:
    pass


def preview_import(
    plant: Plant,
    now_us: int,
    path: Path,
    options: ImportOptions,
    *,
    name: str | None = None,
    progress: Progress = _no_progress,
    on_rejection: Callable[[Rejection], None] | None = None,
    database: Database | None = None,
    replacing: bool = False,
) -> ImportReport:
    """Read the whole file as `run_import` would, and store nothing. `name` is the file's name as its user knows it.

    With a `database`, the readings are also compared with the stored ones.
    """
    name = printable(name or path.name)
    comparison = StoredComparison(database.engine, plant) if database else None
    with _open(plant, now_us, path, name, options, progress, on_rejection) as reader:
        for columns in _batches(reader, name, progress):
            if comparison:
                comparison.see(columns)
    report = ImportReport(**dict(reader.summary), name=name, sha256=file_sha256(path))
    return _compared(report, comparison, replacing) if comparison else report


def run_import(
    site: Site,
    path: Path,
    options: ImportOptions,
    author: str,
    *,
    name: str | None = None,
    progress: Progress = _no_progress,
    on_rejection: Callable[[Rejection], None] | None = None,
    replace_reason: str | None = None,
) -> ImportReport:
    """Store a file's readings. `on_rejection` is told of every rejection; the report lists only the first 1,000.

    With a `replace_reason`, the readings take the place of earlier ones for the same meters and times.
    """
    name = printable(name or path.name)
    reason = reason_to_replace(replace_reason is not None, replace_reason)
    import_id, counts, replacer = 0, Counter(replaced=0), None
    comparison = StoredComparison(site.engine, site.plant)
    with _open(site.plant, site.now_us(), path, name, options, progress, on_rejection) as reader:
        sha256 = file_sha256(path)
        for columns in _batches(reader, name, progress):
            if not import_id:
                with site.engine.begin() as connection:
                    import_id = stored.begin_import(connection, name, sha256, options.given(), author, reason)
                # Running a finished import again must not replace what has come since.
                replacer = Replacer(site) if reason and not get_import(site, import_id).finished_at else None
            comparison.see(columns, import_id)
            counts.update(
                replacer.store(columns, import_id) if replacer else asdict(store_columns(site, columns, import_id))
            )
    report = ImportReport(**dict(reader.summary), name=name, sha256=sha256, import_id=import_id, **counts)
    report = _compared(report, comparison, reason is not None)
    with site.engine.begin() as connection:
        stored.finish_import(connection, import_id, report.model_dump(mode="json"))
    return report


def reason_to_replace(replacing: bool, reason: str | None) -> str | None:
    """The `replace_reason` for what a user gave. Each of the two needs the other."""
    reason = printable(reason or "", 2000).strip()
    if replacing and not reason:
        raise UserError("Replacing needs a reason, which a verifier will read. Say why this file is the right one.")
    if reason and not replacing:
        raise UserError("A reason is given only for replacing earlier readings. Add --replace, or leave it out.")
    return reason or None


def _compared(report: ImportReport, comparison: StoredComparison, replacing: bool) -> ImportReport:
    report.overlaps, report.stored_conflicts = comparison.overlaps.total(), comparison.conflicts.total()
    report.warnings += comparison.warnings(replacing)
    return report


@contextmanager
def rejection_file(path: Path) -> Iterator[Callable[[Rejection], None]]:
    """An `on_rejection` that writes every rejection to a CSV file."""
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerow(["line", "meter", "reason"])
        yield lambda each: file.writelines(csv_pieces([(each.line, each.meter, each.reason)]))


def list_imports(site: Site) -> list[Import]:
    """The imports, newest first. The `summary` of a finished one is its `ImportReport` without the lists."""
    with site.engine.connect() as connection:
        entries = stored.list_imports(connection)
    return [
        replace(entry, summary={key: value for key, value in entry.summary.items() if not isinstance(value, list)})
        if entry.summary
        else entry
        for entry in entries
    ]


def get_import(site: Site, import_id: int) -> Import:
    """One import, with its whole `ImportReport` as `summary`."""
    with site.engine.connect() as connection:
        if entries := stored.list_imports(connection, import_id):
            return entries[0]
    raise NotFoundError(f"There is no import {import_id}. `cogenledger imports list` shows them all.")


def import_state(entry: Import) -> Literal["withdrawn", "finished", "unfinished"]:
    return "withdrawn" if entry.withdrawn_at else "finished" if entry.finished_at else "unfinished"


def withdraw_import(site: Site, import_id: int, author: str, reason: str) -> Import:
    """Take all of an import's readings out of every figure. They stay stored, and the file can be imported again."""
    reason = printable(checked_reason(reason), len(reason))
    get_import(site, import_id)
    with site.engine.begin() as connection:
        stored.withdraw_import(connection, import_id, author, reason)
    return get_import(site, import_id)


def _open(
    plant: Plant,
    now_us: int,
    path: Path,
    name: str,
    options: ImportOptions,
    progress: Progress,
    on_rejection: Callable[[Rejection], None] | None,
) -> AbstractContextManager[MeterReader]:
    bounds = Bounds(partial(time_problem, now_us=now_us), LARGEST_VALUE)
    return open_readings(path, name, plant, options, bounds, partial(progress, "checking"), on_rejection)


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _batches(reader: MeterReader, name: str, progress: Progress) -> Iterator[Columns]:
    """The readings, in batches of about BATCH_READINGS. A file with no readings is refused."""
    waiting: dict[str, list[tuple[Times, Values]]] = defaultdict(list)
    sent = 0

    def joined() -> Columns:
        return {
            meter: (np.concatenate([times for times, _ in parts]), np.concatenate([values for _, values in parts]))
            for meter, parts in waiting.items()
        }

    for columns, done in reader.batches():
        for meter, column in columns.items():
            waiting[meter].append(column)
        if reader.summary.readings - sent >= BATCH_READINGS:
            yield joined()
            waiting.clear()
            sent = reader.summary.readings
        progress("reading", done)
    if waiting:
        yield joined()
    if not reader.summary.readings:
        raise UserError(_why_nothing(reader.summary, name))


def _why_nothing(summary: FileSummary, name: str) -> str:
    if summary.unmatched_rows and not (summary.rejected or summary.no_reading):
        return (
            f"{name}: no reading was found. No meter is called {listed(list(map(shown, summary.unmatched)))}. "
            + " ".join([*summary.warnings, "Add the names to the meters' `aliases`, or give --map NAME=METER."])
        )
    if summary.rejected:
        first = summary.rejected[0]
        others = f" ({summary.rejected_count - 1:,} more were rejected)" if summary.rejected_count > 1 else ""
        return f"{name}:{first.line}: {first.reason}{others}. No reading is left to import."
    texts = "".join(f" or {shown(marker.text)}" for marker in summary.no_reading[:5])
    return f"{name}: no reading was found. Every cell of the meters' columns is empty{texts}. Export the file again."

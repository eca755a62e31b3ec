"""A period's inputs from the database: as they stood at an entry number, or from the stored hours."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace

from sqlalchemy import Connection

from cogenledger.errors import ConflictError
from cogenledger.jobs.catch_up import Progress
from cogenledger.metering.spans import EVENTS, FLAGS, clipped
from cogenledger.metering.streaming import MeterData, StreamingRollUp
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, Floats, Ints, from_us
from cogenledger.plant.loader import parse_plant
from cogenledger.quality.checks.sealed import KIND as SEALED_DAYS_RAISED
from cogenledger.quality.findings import Finding
from cogenledger.reports.evidence import readings_csv
from cogenledger.reports.evidence.bundle import CONFLICTS, PLANT, RECORDS
from cogenledger.reports.evidence.covering import Sink, Write
from cogenledger.reports.evidence.readings_digest import DayByDayDigest
from cogenledger.reports.evidence_records import (
    EvidenceConflicts,
    EvidenceRecord,
    EvidenceRecords,
    Replacement,
    WithdrawnImport,
)
from cogenledger.reports.report_data import Inputs, ReportData, Scope, assess, findings_in
from cogenledger.reports.statement import InputFile, Origin, ReadingsFile, Seal, Statement, differences, sha256_of
from cogenledger.reports.stored_documents import copy_documents
from cogenledger.reports.stored_evidence import load_conflicts
from cogenledger.store import ledger_findings, plants, rollups, seals
from cogenledger.store.readings import load_readings, stream_readings
from cogenledger.store.records import file_content, list_records
from cogenledger.store.replacements import replacing_imports

PIECE = 100_000


def load_scope(connection: Connection, origin: Origin, earlier: list[Seal]) -> Scope:
    """The plant and the records as they stood at the origin's entry number, or as they stand if it has none.

    A statement that was already made is recomputed under the accounting rules that it names.
    """
    if (version := plants.get_version(connection, origin.plant_version)) is None:
        raise ConflictError(f"Version {origin.plant_version} of the plant file is no longer in the database.")
    records = [
        EvidenceRecord.model_validate(each, from_attributes=True)
        for each in list_records(connection, entry=origin.entry)
    ]
    imports = [WithdrawnImport.model_validate(each) for each in seals.withdrawn_imports(connection, origin.entry)]
    replaced = [Replacement.model_validate(each) for each in replacing_imports(connection, origin.entry)]
    plant = parse_plant(version.text)
    if isinstance(origin, Statement):
        plant = plant.under_rules(origin.accounting_rules)
    conflicts = (
        load_conflicts(connection, plant, origin.checked_until or origin.last, origin.entry)
        if origin.format > 1
        else []
    )
    return Scope(
        origin,
        plant,
        EvidenceRecords(records=records, withdrawn_imports=imports, replacements=replaced),
        earlier,
        conflicts,
    )


def stored_hours(connection: Connection, scope: Scope) -> Inputs:
    """A period's inputs from the stored hours, which is quick but gives no digests.

    The connection must be in a snapshot of a site that has caught up.
    """
    known, until, meters = plants.stored_meters(connection), rollups.measured_until(connection), {}
    for name in scope.meters:
        meter_id, edges = known[name].id, scope.range_us(name)
        spans = clipped(rollups.load_spans(connection, meter_id, (*FLAGS, *EVENTS), *edges), *edges)
        series = rollups.load_series(connection, meter_id, *edges, scope.records[name])
        meters[name] = MeterData(series, spans, until.get(name, MIN_TIME_US))
    return Inputs(meters)


@dataclass
class RawInputs:
    """Reads the inputs at the scope's entry number. The hours and the digests come from one pass over the readings."""

    connection: Connection
    scope: Scope
    sink: Sink | None = None
    progress: Progress | None = None

    def read(self, sealed: list[ReadingsFile] | None = None) -> Inputs:
        """The readings that the period depends on, or those within the bounds that a seal has."""
        scope, ids = self.scope, {name: each.id for name, each in plants.stored_meters(self.connection).items()}
        files = self._files()
        bounds = dict.fromkeys(scope.meters) if sealed is None else {each.meter: each for each in sealed}
        meters, readings = {}, []
        for done, (name, known) in enumerate(bounds.items()):
            if self.progress:
                self.progress(done, len(bounds))
            if name not in ids:
                raise ConflictError(f"The meter {name} is no longer in the database.")
            meters[name], file = self._meter(name, ids[name], known)
            readings.append(file)
        if self.progress and bounds:
            self.progress(len(bounds), len(bounds))
        return Inputs(meters, files, readings)

    def _files(self) -> list[InputFile]:
        """The inputs other than the readings."""
        scope = self.scope
        files = [
            self._file(PLANT, scope.plant.document.text.encode()),
            self._file(RECORDS, scope.evidence.text().encode()),
        ]
        if scope.origin.format > 1:
            files.append(self._file(CONFLICTS, EvidenceConflicts(conflicts=list(scope.conflicts)).text().encode()))
        return files + [self._attachment(record) for record in scope.evidence.records if record.attachment]

    def _copy(self, path: str) -> AbstractContextManager[Write]:
        return self.sink(path) if self.sink else nullcontext(lambda _content: None)

    def _file(self, path: str, content: bytes) -> InputFile:
        with self._copy(path) as write:
            write(content)
        return InputFile(path=path, sha256=sha256_of(content))

    def _attachment(self, record: EvidenceRecord) -> InputFile:
        assert record.attachment and record.file_sha256
        return self._file(record.attachment, file_content(self.connection, record.file_sha256))

    def _sealed_attachment(self, record: EvidenceRecord) -> InputFile | None:
        """The record's file as the seal before lists it, if it does."""
        listed = self.scope.earlier[-1].statement.files
        return next(
            (each for each in listed if (each.path, each.sha256) == (record.attachment, record.file_sha256)), None
        )

    def _new_roll_up(self, name: str, since_us: int) -> StreamingRollUp:
        scope = self.scope
        return StreamingRollUp(scope.plant, name, scope.records[name], *scope.range_us(name), since_us)

    def _stream(self, meter_id: int, start_us: int, end_us: int) -> Iterator[tuple[Ints, Floats]]:
        return stream_readings(self.connection, meter_id, start_us, end_us, entry=self.scope.origin.entry, size=PIECE)

    def _first_needed_us(self, name: str, meter_id: int) -> int:
        """Where the last settled place before the meter's range begins."""
        lead_in = self._new_roll_up(name, MIN_TIME_US)
        for piece in self._stream(meter_id, MIN_TIME_US, self.scope.range_us(name)[0] - 1):
            lead_in.feed(*piece)
        return lead_in.since_us

    def _meter(self, name: str, meter_id: int, known: ReadingsFile | None) -> tuple[MeterData, ReadingsFile]:
        if known:
            roll_up = self._new_roll_up(name, known.span_us[0])
            pieces = self._stream(meter_id, *known.span_us)
        else:
            roll_up = self._new_roll_up(name, self._first_needed_us(name, meter_id))
            pieces = self._until_settled(meter_id, roll_up, roll_up.since_us, self.scope.range_us(name)[1])

        path, since = readings_csv.path_of(name), None if roll_up.since_us == MIN_TIME_US else from_us(roll_up.since_us)
        digest, count = DayByDayDigest() if self.scope.origin.format > 2 else hashlib.sha256(readings_csv.HEADER), 0
        with self._copy(path) as write:
            write(readings_csv.HEADER)
            for times_us, values in pieces:
                digest.update(text := readings_csv.encode(times_us, values))
                write(text)
                roll_up.feed(times_us, values)
                count += len(values)
        until = known.until if known else from_us(roll_up.read_us) if roll_up.has_enough else None
        file = ReadingsFile(path=path, sha256=digest.hexdigest(), meter=name, since=since, until=until, count=count)
        return roll_up.finish(), file

    def _until_settled(
        self, meter_id: int, roll_up: StreamingRollUp, start_us: int, end_us: int
    ) -> Iterator[tuple[Ints, Floats]]:
        """The readings up to `end_us`, and then as many more as `roll_up` needs. The caller feeds them to it."""
        yield from self._stream(meter_id, start_us, end_us - 1)
        size, entry = 8, self.scope.origin.entry
        while not roll_up.has_enough:
            times_us, values = load_readings(self.connection, meter_id, end_us, MAX_TIME_US, size, entry=entry)
            if not len(times_us):
                return
            yield times_us, values
            end_us, size = int(times_us[-1]) + 1, min(2 * size, PIECE)


def assess_as_live(
    connection: Connection, origin: Origin, earlier: list[Seal], read: Callable[[Scope], Inputs]
) -> ReportData:
    """A new statement, whose findings are those that the site shows. The site must have caught up.

    The days after a period can reveal a fault in it, or explain what looked like one. Where they do, the statement
    takes in those days too. Otherwise its inputs end with its period.
    """
    scope = load_scope(connection, origin, earlier)
    later = with_later_days(
        connection,
        origin,
        lambda: [each.finding for each in findings_in(scope, stored_hours(connection, scope).meters)],
    )
    scope = load_scope(connection, later, earlier) if later else scope
    return assess(scope, read(scope))


def with_later_days(connection: Connection, origin: Origin, findings: Callable[[], list[Finding]]) -> Origin | None:
    """The origin with the days after its period, if the site's findings differ from those that it has without them."""
    if (state := ledger_findings.load_state(connection)) is None or state.checked_until <= origin.last:
        return None
    live = ledger_findings.load_findings(connection, origin.first, origin.last)
    live += ledger_findings.load_findings(connection, last=origin.last)
    if _same_findings([each.finding for each in live], findings()):
        return None
    return origin.model_copy(update={"checked_until": state.checked_until})


def _same_findings(*lists: list[Finding]) -> bool:
    """A rise of sealed days is left aside: no later day bears on it, and a restatement ends it."""
    one, other = ({each.id: each for each in own if each.kind != SEALED_DAYS_RAISED} for own in lists)
    return one.keys() == other.keys() and all(one[name].agrees_with(other[name]) for name in one)


def reopen(
    connection: Connection, chain: list[Seal], sink: Sink | None = None, progress: Progress | None = None
) -> tuple[ReportData, list[str]]:
    """The last seal of a chain, rebuilt from the stored data, and where that departs from what was sealed.

    `sink` gets its inputs, and the documents and the signature that were stored with it.
    """
    seal = chain[-1]
    stated = seal.statement
    scope = load_scope(connection, stated, chain[:-1])
    inputs = RawInputs(connection, scope, sink, progress).read(stated.readings)
    problems = _changed_inputs(stated, [*inputs.files, *inputs.readings])
    report = assess(scope, inputs)
    figures = list(differences(stated, report.statement))
    if figures and not problems:
        problems.append(
            f"The inputs are intact, but this release works them out differently from {stated.software_version}, "
            "which sealed them. Use that release, or restate the period."
        )
    return replace(report, seal=seal), problems + figures + copy_documents(connection, seal, sink)


def _changed_inputs(stated: Statement, stored: list[InputFile]) -> list[str]:
    was, now = ({each.path: each for each in side} for side in ([*stated.files, *stated.readings], stored))
    problems = []
    for path in was | now:
        old, new = was.get(path), now.get(path)
        if isinstance(old, ReadingsFile) and isinstance(new, ReadingsFile) and old.sha256 != new.sha256:
            problems.append(f"The readings of {old.meter} have changed ({old.count:,} sealed, {new.count:,} stored).")
        elif old is None or new is None or old.sha256 != new.sha256:
            problems.append(f"What is stored for {path} has changed.")
    return problems


class _PeriodInputs(RawInputs):
    """Copies only the inputs that the seals before do not have."""

    def copy(self, stated: Statement) -> list[InputFile]:
        ids = {name: each.id for name, each in plants.stored_meters(self.connection).items()}
        files = self._files()
        for done, file in enumerate(stated.readings):
            if self.progress:
                self.progress(done, len(stated.readings))
            if file.meter in ids:
                files.append(self._new_readings(ids[file.meter], file))
        return files

    def _attachment(self, record: EvidenceRecord) -> InputFile:
        return self._sealed_attachment(record) or super()._attachment(record)

    def _new_readings(self, meter_id: int, file: ReadingsFile) -> ReadingsFile:
        (since_us, until_us), digest = file.span_us, DayByDayDigest(file.continues)
        with self._copy(file.path) as write:
            write(readings_csv.HEADER)
            for piece in self._stream(meter_id, file.continues.before_us if file.continues else since_us, until_us):
                digest.update(text := readings_csv.encode(*piece))
                write(text)
        return file.model_copy(update={"sha256": digest.hexdigest(), "count": digest.count})


def copy_period(connection: Connection, chain: list[Seal], sink: Sink, progress: Progress | None = None) -> list[str]:
    """Write what the last seal of a chain adds to those before it. Returns where that departs from what was sealed."""
    seal = chain[-1]
    scope = load_scope(connection, seal.statement, chain[:-1])
    stored = _PeriodInputs(connection, scope, sink, progress).copy(seal.statement)
    return _changed_inputs(seal.statement, stored) + copy_documents(connection, seal, sink)

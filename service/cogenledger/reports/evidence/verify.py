"""Recomputes an evidence bundle from its raw readings, with no database and no trust in its results."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import cogenledger
from cogenledger.errors import UserError
from cogenledger.metering.streaming import MeterData, StreamingRollUp
from cogenledger.metering.time import to_us
from cogenledger.methodologies.checks import methodology_problems
from cogenledger.plant import document
from cogenledger.plant.declarations import unmet_conditions
from cogenledger.plant.loader import parse_plant
from cogenledger.plant.values import parse_quantity
from cogenledger.quality.findings import CHECKS_VERSION
from cogenledger.reports.chain import chain_problems
from cogenledger.reports.documents.tables import TABLES
from cogenledger.reports.evidence import bundle, comparing, readings_csv
from cogenledger.reports.evidence.archive import printable
from cogenledger.reports.evidence.earlier import BundleFile, EarlierBundles, opened
from cogenledger.reports.evidence.opened import OpenedBundle
from cogenledger.reports.evidence.readings_digest import digest_of
from cogenledger.reports.evidence_records import EvidenceConflicts, EvidenceRecords
from cogenledger.reports.report_data import Inputs, ReportData, Scope, assess, findings_in
from cogenledger.reports.statement import ReadingsFile, Seal, Statement, differences


@dataclass
class Verdict:
    """The bundle holds if there are no `problems`. `notes` say what the verifier should know all the same."""

    seal: Seal
    problems: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    #: As recomputed, if the inputs could be read.
    report: ReportData | None = None
    #: The bundle that the verdict is about.
    path: Path | None = None


def verify(
    path: Path,
    kept_sha256: str | None = None,
    progress: Callable[[int, int], None] | None = None,
    *,
    key: str | None = None,
    others: Sequence[Path] = (),
) -> Verdict:
    """`kept_sha256` is the digest of the bundle's seal, from off site, and `key` the fingerprint of a key of the site.

    `others` are more bundles of the same chain, in any order. The verdict is about the latest of them all. The earlier
    bundles that it needs are also looked for in its folder. Raises if a file is no bundle at all.
    """
    given = []
    for each in dict.fromkeys([path, *others]):
        with _refusal_naming(each):
            given.append(BundleFile.at(each))
    latest = max(given, key=lambda each: each.number)
    with _refusal_naming(latest.path), opened(latest.path) as own_bundle:
        verdict = _Verifier(own_bundle, latest, [each for each in given if each is not latest], progress).run(key)
    own = verdict.seal
    if kept_sha256 is None and key:
        verdict.notes.append(
            "It was not compared with a digest kept off site (--digest), so a seal that the key's holder made again "
            "would not show."
        )
    elif kept_sha256 is None:
        verdict.notes.append(
            "It was not compared with a digest kept off site (--digest), so readings and results that were changed "
            "together would not show."
        )
    elif kept_sha256 != own.sha256:
        earlier = verdict.report.scope.earlier if verdict.report else ()
        whose = [f" That is the digest of seal {s.statement.seal}." for s in earlier if s.sha256 == kept_sha256]
        verdict.problems.append(f"The bundle's digest is {own.sha256}, not the one that you gave.{''.join(whose)}")
    verdict.problems, verdict.notes = (
        [printable(line, 2500) for line in each] for each in (verdict.problems, verdict.notes)
    )
    return verdict


@contextmanager
def _refusal_naming(path: Path) -> Iterator[None]:
    try:
        yield
    except UserError as error:
        raise type(error)(f"{path} is refused as an evidence bundle. {printable(str(error), 1000)}") from None


def _earlier_problems(file: BundleFile, chain: Sequence[Seal]) -> Iterator[str]:
    """Why another bundle is not, file for file, that of one of a chain's seals."""
    if not 1 <= file.number <= len(chain) or chain[file.number - 1].sha256 != file.seal.sha256:
        yield "It is not of this chain of seals: it is a draft, is of another plant, or was changed."
        return
    before = chain[: file.number - 1]
    try:
        with opened(file.path) as own:
            if own.stated.format == 1:
                # Its digest does not cover its tables and documents, so they are compared with its readings.
                yield from _Verifier(own, file, [], None).run(None, with_notes=False).problems
                return
            yield from own.digest_problems(before[-1] if before else None)
            yield from (*own.extra_files(), *own.document_problems(), *own.signature_problems(None))
            if not file.period_only and [each.text for each in own.earlier_seals()] != [each.text for each in before]:
                yield "Its seals/ are not the seals before it."
    except UserError as error:
        yield str(error)


class _Verifier:
    def __init__(
        self,
        own: OpenedBundle,
        file: BundleFile,
        others: Sequence[BundleFile],
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self.own, self.file, self.others, self.progress = own, file, others, progress
        self.archive, self.manifest, self.digests = own.archive, own.manifest, own.digests
        self.seal, self.stated = own.seal, own.stated
        self.earlier = EarlierBundles(file, others)

    def run(self, key: str | None, *, with_notes: bool = True) -> Verdict:
        verdict = Verdict(self.seal, path=self.file.path)
        try:
            self._recompute(verdict)
        except UserError as error:
            verdict.problems.append(str(error).replace("\n", " "))
        try:
            verdict.problems += [*self.own.document_problems(), *self.own.signature_problems(key)]
        except UserError as error:
            verdict.problems.append(str(error))
        if verdict.report and not verdict.problems and with_notes:
            verdict.notes += [*self._document_notes(verdict.report), *self._notes(verdict.report, key)]
        elif (release := self.stated.software_version) != cogenledger.__version__:
            verdict.notes.append(f"It was worked out by release {release}. If only figures differ, try that release.")
        return verdict

    def _recompute(self, verdict: Verdict) -> None:
        seals = self.earlier.seals()
        verdict.problems += [*self.own.digest_problems(seals[-1] if seals else None), *self.own.extra_files()]
        verdict.problems += self._problems_of_others(seals)
        if self.file.period_only and verdict.problems:
            # Years of readings are not worth recomputing from files that are known to be wrong.
            return
        scope = self._scope(seals)
        verdict.problems += [*chain_problems([*seals, self.seal]), *self._scope_problems(scope)]
        recomputed = assess(scope, Inputs(dict(self._meters(scope, verdict))))
        verdict.problems += (f"{bundle.RESULTS}: {each}" for each in differences(self.stated, recomputed.statement))
        # Documents that are made again show the recomputed figures, and a seal's digest only if it holds.
        holds = not verdict.problems
        verdict.report = replace(recomputed, seal=self.seal if holds else _unsealed(recomputed.statement))
        for path, rows in TABLES.items():
            verdict.problems += comparing.table_problems(self.archive, path, rows(recomputed))
        verdict.problems += comparing.headline_problems(self.archive, self.stated)

    def _readings(self, file: ReadingsFile, seals: Sequence[Seal]) -> Iterable[bytes]:
        if self.file.period_only:
            return self.earlier.readings(file, seals)
        return self.archive.blocks(readings_csv.path_of(file.meter))

    def _problems_of_others(self, seals: Sequence[Seal]) -> Iterator[str]:
        """Every bundle that was given or is needed must be intact, and together they must hold the sealed readings."""
        joined = [(each, self._readings(each, seals)) for each in self.stated.readings if self.file.period_only]
        for other in {each.path: each for each in (*self.others, *self.earlier.used.values())}.values():
            whose = f"{other.path.name}, the bundle of seal {other.number}" if other.number else other.path.name
            yield from (f"{whose}: {each}" for each in _earlier_problems(other, [*seals, self.seal]))
        for file, blocks in joined:
            if digest_of(blocks) != file.sha256:
                yield f"Together, the bundles do not hold the readings of {file.meter} that were sealed."

    def _scope(self, seals: Sequence[Seal]) -> Scope:
        plant = parse_plant(self.archive.text(bundle.PLANT, document.MAX_BYTES))
        plant = plant.under_rules(self.stated.accounting_rules)
        plant.document.refuse(methodology_problems(plant))
        evidence = self.own.load(EvidenceRecords, bundle.RECORDS)
        for record in evidence.in_force("calibration"):
            try:
                if (meter := plant.meters.get(record.meter)) and meter.calibration:
                    meter.error_size(parse_quantity(record.data["error"]))
            except ValueError as error:
                raise UserError(f"{bundle.RECORDS}: record {record.id} does not fit its meter: {error}.") from None
        conflicts = self.own.load(EvidenceConflicts, bundle.CONFLICTS).conflicts if self.stated.format > 1 else []
        return Scope(self.stated, plant, evidence, seals, conflicts)

    def _scope_problems(self, scope: Scope) -> Iterator[str]:
        """What a statement could do to leave out a part of its period or of its inputs."""
        own = self.stated
        if own.made_at > datetime.now(UTC) + timedelta(days=1):
            yield f"It is dated {own.made_at:%Y-%m-%d}, which is in the future."
        if own.seal and (to_us(own.made_at) < scope.edges_us[1] or scope.days != (own.first, own.last)):
            yield "It was sealed before its period was over, or has days that do not count."
        attached = {each.attachment: each.file_sha256 for each in scope.evidence.records if each.attachment}
        # One that a period-only bundle leaves out was checked in the bundle that holds it.
        digests = {each.path: each.sha256 for each in own.files if self.file.period_only} | self.digests
        for path, sha256 in attached.items():
            if digests.get(path) != sha256:
                yield f"{path} is not the file that was attached to its record."
        inputs = {bundle.PLANT, bundle.RECORDS, *attached, *(readings_csv.path_of(each.meter) for each in own.readings)}
        inputs |= {bundle.CONFLICTS} if own.format > 1 else set()
        for path in sorted(inputs ^ {each.path for each in (*own.files, *own.readings)}):
            yield f"{bundle.RESULTS}: its list of inputs is wrong about {path}."

    def _meters(self, scope: Scope, verdict: Verdict) -> Iterator[tuple[str, MeterData]]:
        files = {each.meter: each for each in self.stated.readings}
        if missing := [name for name in scope.plant.roles if name not in files]:
            raise UserError(f"It has no readings of {', '.join(missing)}.")
        names = [name for name in scope.meters if name in files]
        for done, name in enumerate(names):
            if self.progress:
                self.progress(done, len(names))
            yield name, self._meter(scope, files[name], verdict)

    def _meter(self, scope: Scope, file: ReadingsFile, verdict: Verdict) -> MeterData:
        name, path, (start_us, end_us) = file.meter, readings_csv.path_of(file.meter), scope.range_us(file.meter)
        (since_us, until_us), count, inside = file.span_us, 0, True
        roll_up = StreamingRollUp(scope.plant, name, scope.records[name], start_us, end_us, since_us)
        for times_us, values in readings_csv.decode(self._readings(file, scope.earlier), path):
            roll_up.feed(times_us, values)
            count, inside = count + len(values), inside and since_us <= times_us[0] and times_us[-1] <= until_us
        if count != file.count or not inside:
            verdict.problems.append(f"{path} has {count:,} readings, and not the {file.count:,} of its stated span.")
        if since_us > start_us or until_us < end_us:
            verdict.problems.append(f"{path} leaves out readings of the days that count.")
        return roll_up.finish()

    def _notes(self, report: ReportData, key: str | None) -> Iterator[str]:
        own = self.stated
        if own.seal is None:
            yield "It is a draft: no seal stands behind it, and it claims nothing."
        elif not own.signed_by:
            yield "It is not signed."
        elif not key:
            yield f"It is signed by the key {own.signed_by}. Give --key to check that this is the site's key."
        yield from (f"Provisional: {each}" for each in report.tally.provisional_reasons)
        yield from unmet_conditions(report.plant, own.counted_from, own.last)
        yield from _finding_notes(report)
        if own.reason:
            yield f"Reason given for the {'restatement' if own.restates else 'seal'}: {own.reason}"
        if used := [each.path.name for _, each in sorted(self.earlier.used.items())]:
            names = ", ".join(used if len(used) < 7 else [*used[:3], "...", *used[-2:]])
            yield f"It is period-only, and was checked with {len(used)} earlier bundle(s): {names}."
        if earlier := report.scope.earlier:
            yield (
                f"The {len(earlier)} earlier seal(s) chain up to it, and claim {own.claimed_before_t:,} t. Compare "
                "that with what the registry has issued."
            )

    def _document_notes(self, report: ReportData) -> Iterator[str]:
        own = self.stated
        if own.format > 1 and own.software_version != cogenledger.__version__:
            return
        differing = list(comparing.differing_documents(report, self.digests))
        if own.format == 1:
            yield (
                "The digest of a format 1 bundle does not cover its documents. These could not be checked, and may "
                f"have been edited: {', '.join([*differing, bundle.README])}."
            )
        for path in differing:
            yield (
                f"{path} is not byte for byte what this release makes of these inputs (the bundle names release "
                f"{self.manifest.software_version}). Only its headline figures were checked: --rebuild makes your own."
                if own.format == 1
                else f"{path} is the document that was sealed, but this machine makes it differently, as it may with "
                "other fonts or libraries. --rebuild makes your own."
            )


def _finding_notes(report: ReportData) -> Iterator[str]:
    own = report.statement
    for each in own.findings:
        answers = "".join(f" {given.summary}" for given in each.answers)
        yield f"Finding {each.id} is {each.state}, at about {each.at_stake_t:,.1f} t. {each.message}{answers}"
    if own.held_back_t:
        yield f"Open findings hold {own.held_back_t:,.1f} t back from the claim."
    if own.checks_version < CHECKS_VERSION:
        made_by = "earlier checks" if own.checks_version else "a release that looked for no findings"
        for each in (dated.finding for dated in findings_in(report.scope, report.meters)):
            if each.state == "open" and each.id not in {stated.id for stated in own.findings}:
                yield (
                    f"It was made by {made_by}, and holds nothing back for this, with about {each.at_stake_t:,.1f} t "
                    f"at stake: {each.message}"
                )


def _unsealed(statement: Statement) -> Seal:
    return Seal.parse(statement.model_copy(update={"seal": None, "restates": None}).text())

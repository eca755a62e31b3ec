"""Closing monitoring periods, and comparing the seals with what is stored today."""

from dataclasses import dataclass, replace
from datetime import date
from functools import partial

from pydantic import BaseModel, Field
from sqlalchemy import Connection

import cogenledger
from cogenledger.alerts.notices import queue_notice
from cogenledger.errors import ConflictError, NotFoundError, UserError
from cogenledger.jobs.catch_up import Progress, catch_up
from cogenledger.jobs.future_readings import leave_out_future_readings, require_right_clock
from cogenledger.jobs.sealing import RunningJob, SealProgress, Watcher
from cogenledger.jobs.site import Site
from cogenledger.metering.time import ONE_DAY, from_us
from cogenledger.methodologies.tally import Totals
from cogenledger.plant.model import Plant
from cogenledger.quality.findings import Tally
from cogenledger.reports import chain
from cogenledger.reports.checkpoint.assessment import assess_for_seal
from cogenledger.reports.checkpoint.stored import keep_only
from cogenledger.reports.evidence.bundle import documents_of
from cogenledger.reports.evidence.covering import cover
from cogenledger.reports.evidence.signatures import SIGNATURE, key_files
from cogenledger.reports.gather import reopen
from cogenledger.reports.report_data import ReportData
from cogenledger.reports.statement import FORMAT, TOLERANCE_T, Origin, Seal, Statement, claimable_t
from cogenledger.reports.stored_evidence import load_seals
from cogenledger.services.signing_keys import signer_for_sealing
from cogenledger.services.tally import open_ledger
from cogenledger.store import audit, seals
from cogenledger.store import ledger as stored
from cogenledger.store.ledger_findings import load_findings
from cogenledger.store.locks import Lock, holding, is_held, last_entry

MAX_REASON = 2000


class Difference(BaseModel):
    """Today's ledger less the seal, in tonnes of CO2."""

    reductions_t: float
    terms: dict[str, float]


class SealStatus(Statement):
    """A seal, and what has happened to its period since."""

    sha256: str = Field(description="The seal's digest. Keep it off site")
    restated_by: int | None
    difference: Difference | None = Field(description="Null while today's ledger agrees with the seal")


class Claims(BaseModel):
    """The tonnes of this crediting period that seals have claimed, against today's ledger for the sealed days."""

    sealed_until: date | None
    next_from: date | None = Field(description="Where the next period starts; null once every day is sealed")
    claimed_t: int
    cumulative_t: float = Field(description="Today's emission reduction from the first counted day to `sealed_until`")
    held_back_t: float = Field(0.0, description="What open findings keep out of a claim for those days")
    unclaimed_t: int = Field(description="What the next seal, or a restatement of the last period, would add")
    overclaimed_t: float = Field(description="What later periods or answers must make up before more can be claimed")


def last_sealable_day(site: Site) -> date:
    """Yesterday, or the last day of the crediting period if that is earlier."""
    return min(site.today() - ONE_DAY, site.plant.period.last_day)


@dataclass(frozen=True)
class SealOrder:
    """What to seal: the days from the end of the last seal to `last`, or the period of the seal that it `restates`.

    `first`, if given, must be the first of those days. `reread` reads every reading again, whatever earlier seals read.
    """

    author: str
    last: date | None = None
    first: date | None = None
    restates: int | None = None
    reason: str | None = None
    reread: bool = False

    def __post_init__(self) -> None:
        reason = (self.reason or "").strip() or None
        object.__setattr__(self, "reason", reason)
        if (self.last is None) == (self.restates is None) or (self.first and not self.last):
            raise UserError("Give either the last day to seal, or the number of a seal to restate.")
        if self.restates is not None and not reason:
            raise UserError("A restatement needs a reason.")
        if reason and (len(reason) > MAX_REASON or not "".join(reason.split()).isprintable()):
            raise UserError(f"The reason must be printable text of at most {MAX_REASON:,} characters.")


def seal_period(
    site: Site,
    last: date,
    author: str,
    *,
    first: date | None = None,
    reason: str | None = None,
    dry_run: bool = False,
    progress: Progress | None = None,
) -> SealStatus:
    """Seal the days from the end of the last seal to `last`. `first`, if given, must be that day.

    `dry_run` stores nothing, and does not insist on a reason.
    """
    return seal_now(site, SealOrder(author, last, first, reason=reason), dry_run, _in_steps(progress))


def restate(
    site: Site, number: int, author: str, reason: str, *, dry_run: bool = False, progress: Progress | None = None
) -> SealStatus:
    """Seal a sealed period again, with what is known now. The old seal stays."""
    return seal_now(site, SealOrder(author, restates=number, reason=reason), dry_run, _in_steps(progress))


def _in_steps(progress: Progress | None) -> Watcher | None:
    return (lambda _stage, done: progress(round(100 * done), 100)) if progress else None


def seal_now(site: Site, order: SealOrder, dry_run: bool = False, watcher: Watcher | None = None) -> SealStatus:
    """Make a seal, and return when it is stored. It is a job like any other, so others can see how far it is."""
    refuse_early(site, order)
    if dry_run:
        return make_seal(site, order, SealProgress(watcher), dry_run=True)
    with RunningJob(site, order.author, order.last, order.restates, watcher) as job:
        return make_seal(site, order, job)


def refuse_early(site: Site, order: SealOrder) -> None:
    """Refuse what needs no look at the readings. The next period is not known while another seal is being made."""
    site.sync()
    with site.engine.connect() as connection:
        if order.restates is not None or not is_held(connection, Lock.SEALS):
            _period(site, site.plant, order, load_seals(connection))


def _period(site: Site, plant: Plant, order: SealOrder, earlier: list[Seal]) -> tuple[date, date]:
    """The days to seal. Raises if they cannot come next."""
    if order.last is None:
        old = numbered(earlier, order.restates or 0).statement
        period = old.first, old.last
    else:
        period = order.first or chain.next_day(earlier, plant.first_day), order.last
    if problem := chain.succession_problem(earlier, period, order.restates, plant.period.number, plant.first_day):
        raise ConflictError(problem)
    if broken := next(chain.chain_problems(earlier), None):
        raise ConflictError(f"The stored seals are damaged. {broken} Restore them from a backup.")
    if period[1] > (latest := last_sealable_day(site)):
        raise UserError(f"Only days that are over and in the crediting period can be sealed: {latest} at most.")
    return period


def make_seal(site: Site, order: SealOrder, job: SealProgress, *, dry_run: bool = False) -> SealStatus:
    """A job's work. All that it stores is in one transaction, so it leaves a whole seal or nothing."""
    leave_out_future_readings(site)
    catch_up(site, job.steps_of("updating"))
    with holding(site.engine, Lock.SEALS) as connection:
        earlier, in_force = load_seals(connection), site.follow(connection)
        number, (first, last) = len(earlier) + 1, _period(site, in_force.plant, order, earlier)
        require_right_clock(site, connection)
        origin = Origin.model_validate(
            {"format": FORMAT, "seal": number, "restates": order.restates, "from": first, "to": last}
            | {"author": order.author, "reason": order.reason}
            | {"made_at": from_us(site.now_us()), "entry": last_entry(site.engine)}
            | {"plant_version": in_force.version, "software_version": cogenledger.__version__}
        )
        progress = job.steps_of("reading", then="calculating")
        report = assess_for_seal(site, connection, origin, earlier, progress, reread=order.reread)
        seal = report.seal
        if not dry_run:
            if seal.statement.provisional and not order.reason:
                why = " ".join(seal.statement.provisional_reasons)
                raise ConflictError(f"The period is provisional. {why} To seal it all the same, give a reason.")
            job.advance("writing")
            seal = _store(site, connection, report, number)
            detail = origin.model_dump(mode="json", include={"first", "last", "restates", "reason"})
            action = "seal.restate" if order.restates else "seal.create"
            audit.log(connection, order.author, action, f"seal {number}", sha256=seal.sha256, **detail)
            job.succeed(connection, number)
            connection.commit()
    return _status(seal, None, None)


def _store(site: Site, connection: Connection, report: ReportData, number: int) -> Seal:
    """Store a seal with its documents, its signature and the messages that take its digest off site.

    Without the private key the seal is stored unsigned, and the messages say so.
    """
    signer = signer_for_sealing(site, connection, report.statement.author)
    statement = report.statement.model_copy(update={"signed_by": signer.fingerprint})
    report, sink = replace(report, seal=Seal.parse(statement.text())), partial(seals.writing_file, connection, number)
    keys = {path: [content] for path, content in key_files(signer.keys if signer.private else []).items()}
    seal = cover(report, {**documents_of(report), **keys}, sink).seal
    if signer.private:
        with sink(SIGNATURE) as write:
            write(signer.private.sign(seal.text.encode()))
    seals.add_seal(connection, seals.StoredSeal(number, seal.sha256, seal.text))
    keep_only(connection, statement.checkpoint_sha256)
    lines = [
        f"Digest: {seal.sha256}",
        f"{report.status}. It covers {statement.first} to {statement.last}, and claims {statement.claimable_t:,} t.",
        f"Signed by the key {signer.fingerprint}." if signer.private else f"It is NOT SIGNED. {signer.problem}",
        *statement.warnings,
        "Keep this message off site. `cogenledger verify --digest` checks the seal's bundle against it.",
    ]
    queue_notice(site, connection, f"Seal {number}: {statement.first} to {statement.last}", lines)
    return seal


def numbered(sealed: list[Seal], number: int) -> Seal:
    if not 1 <= number <= len(sealed):
        raise NotFoundError(f"There is no seal {number}.")
    return sealed[number - 1]


def _status(seal: Seal, restated_by: int | None, difference: Difference | None) -> SealStatus:
    return SealStatus(**dict(seal.statement), sha256=seal.sha256, restated_by=restated_by, difference=difference)


def list_seals(site: Site) -> list[SealStatus]:
    """The seals, oldest first, each compared with the stored ledger. Update the figures first for the latest data."""
    if site.plant.methodology is None:
        with site.engine.connect() as connection:
            sealed = load_seals(connection)
        return [_status(seal, chain.restated_by(sealed).get(n), None) for n, seal in enumerate(sealed, 1)]
    with open_ledger(site) as ledger:
        sealed, result = load_seals(ledger.connection), []
        later = chain.restated_by(sealed)
        for number, seal in enumerate(sealed, 1):
            was, difference = seal.statement, None
            if was.crediting_period == ledger.in_force.plant.period.number:
                now = stored.sum_terms(ledger.connection, ledger.terms, was.first, was.last)
                terms = {term: now.get(term, 0.0) - was.terms.get(term, 0.0) for term in was.terms | now}
                if any(abs(tonnes) > TOLERANCE_T for tonnes in terms.values()):
                    change = Totals.of(was.first, was.last, terms).reductions_t
                    difference = Difference(reductions_t=change, terms=terms)
            result.append(_status(seal, later.get(number), difference))
        return result


def get_seal(site: Site, number: int) -> SealStatus:
    if not 1 <= number <= len(statuses := list_seals(site)):
        raise NotFoundError(f"There is no seal {number}.")
    return statuses[number - 1]


def claims(site: Site) -> Claims:
    with open_ledger(site) as ledger:
        plant, earlier = ledger.in_force.plant, load_seals(ledger.connection)
        start = chain.next_day(earlier, plant.first_day)
        sealed = plant.first_day, start - ONE_DAY
        cumulative_t = Totals.of(*sealed, stored.sum_terms(ledger.connection, ledger.terms, *sealed)).reductions_t
        held_back_t = sum((each.held_within_t(*sealed) for each in load_findings(ledger.connection, *sealed)), 0.0)
    claimed_t = chain.claimed_t(earlier, plant.period.number)
    return Claims(
        sealed_until=sealed[1] if earlier else None,
        next_from=start if start <= plant.period.last_day else None,
        claimed_t=claimed_t,
        cumulative_t=cumulative_t,
        held_back_t=held_back_t,
        unclaimed_t=claimable_t(cumulative_t - held_back_t, claimed_t),
        overclaimed_t=max(0.0, round(claimed_t - (cumulative_t - held_back_t), 6)),
    )


def preview_seal(site: Site, last: date) -> tuple[Tally, int]:
    """The tally of the next period if it ended on `last`, and the tonnes that it could claim.

    This is quick, because it reads the stored ledger. `seal_period` computes the same from the raw readings.
    """
    so_far = claims(site)
    if so_far.next_from is None or last < so_far.next_from:
        raise UserError(f"The days up to {last} are sealed already, or do not count. Choose a later day.")
    with open_ledger(site, so_far.next_from, last) as ledger:
        tally, cumulative = ledger.tally(), replace(ledger, first=site.plant.first_day).tally()
    return tally, claimable_t(cumulative.safe_t, so_far.claimed_t)


@dataclass(frozen=True)
class SealCheck:
    """The result of checking one seal.

    `later_readings` counts the readings of its period that arrived after it was sealed. They are not a problem.
    """

    seal: int
    sha256: str
    problems: list[str]
    later_readings: int | None


@dataclass(frozen=True)
class StoreCheck:
    """The result of checking the seals. `problems` concern the chain as a whole, and not a single seal."""

    intact: bool
    problems: list[str]
    seals: list[SealCheck]


def check_seals(
    site: Site, only: int | None = None, kept_sha256: str | None = None, progress: Progress | None = None
) -> StoreCheck:
    """Recompute each seal and its digest from the stored data.

    `kept_sha256` is a digest that was kept off site. If it is given, one of the seals must have it.
    """
    with site.engine.connect() as connection:
        sealed, checks = load_seals(connection), []
        problems = list(chain.chain_problems(sealed))
        for row, seal in zip(seals.load_seals(connection), sealed, strict=False):
            if row.sha256 != seal.sha256:
                problems.append(f"Seal {row.number}: Its text no longer has the digest that was stored with it.")
        if kept_sha256 and kept_sha256 not in {seal.sha256 for seal in sealed}:
            problems.append("No stored seal has the digest that you gave: a seal was changed or removed.")
        if only is not None:
            numbered(sealed, only)
        numbers = range(1, len(sealed) + 1) if only is None else [only]
        for done, number in enumerate(numbers):
            if progress:
                progress(done, len(numbers))
            try:
                report, own = reopen(connection, sealed[:number])
                ids, (start, end) = map(site.meter_id, report.meters), map(from_us, report.scope.edges_us)
                later = seals.count_later_readings(connection, list(ids), start, end, report.statement.entry or 0)
            except UserError as error:
                own, later = [str(error)], None
            checks.append(SealCheck(number, sealed[number - 1].sha256, own, later))
    return StoreCheck(not problems and not any(each.problems for each in checks), problems, checks)

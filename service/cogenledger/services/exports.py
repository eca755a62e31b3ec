"""A period as a workbook, a monitoring report or an evidence bundle."""

import re
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import IO, Literal

from sqlalchemy import Connection

import cogenledger
from cogenledger.errors import ConflictError, UserError
from cogenledger.jobs.catch_up import Progress, catch_up
from cogenledger.jobs.future_readings import leave_out_future_readings
from cogenledger.jobs.site import Site
from cogenledger.metering.time import from_us
from cogenledger.reports.documents.monitoring import write_report, write_report_pdf
from cogenledger.reports.documents.workbook import write_workbook
from cogenledger.reports.evidence.bundle import DOCUMENTS, BundleWriter, can_be_period_only
from cogenledger.reports.evidence.covering import Sink
from cogenledger.reports.gather import RawInputs, assess_as_live, copy_period, reopen, stored_hours
from cogenledger.reports.report_data import ReportData
from cogenledger.reports.statement import FORMAT, Origin, Seal, Statement
from cogenledger.reports.stored_evidence import load_seals
from cogenledger.services.seals import numbered
from cogenledger.services.tally import default_period, open_ledger
from cogenledger.store import stored_secrets
from cogenledger.store.locks import last_entry

Kind = Literal["xlsx", "html", "zip", "pdf"]
MEDIA_TYPES: dict[Kind, str] = {
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "html": "text/html; charset=utf-8",
    "zip": "application/zip",
    "pdf": "application/pdf",
}


@dataclass(frozen=True)
class Request:
    """What to export: a seal, or a period of days.

    If the days are exactly a sealed period, its latest seal is exported. `draft` asks for today's figures instead.
    `period_only` asks for a seal's bundle without what the bundles of the earlier seals hold.
    """

    first: date | None = None
    last: date | None = None
    seal: int | None = None
    draft: bool = False
    period_only: bool = False


@dataclass(frozen=True)
class Exported:
    """`file_name` is plain ASCII. `sha256` is the seal's digest, or that of a draft bundle's statement."""

    statement: Statement
    status: str
    sha256: str
    file_name: str
    #: Of a PDF: the characters that no font on this system could print.
    unprintable: tuple[str, ...] = ()
    #: False also if a period-only bundle was asked for, and the seal has only a full one.
    period_only: bool = False


def export(
    site: Site, kind: Kind, request: Request, target: IO[bytes], author: str, progress: Progress | None = None
) -> Exported:
    """Write an export to a seekable file. If this raises, the file holds nothing usable."""
    site.sync()
    leave_out_future_readings(site)
    with site.engine.connect() as connection:
        seals = load_seals(connection)
    number = _seal_asked_for(request, seals)
    if request.period_only:
        if kind != "zip" or number is None:
            raise UserError("Only the evidence bundle of a seal can be period-only. Ask for a seal, as a .zip file.")
        if can_be_period_only(seals[number - 1].statement):
            return _period_only_bundle(site, seals[:number], target, progress)
    unprintable: list[str] = []
    with ExitStack() as stack:
        bundle = stack.enter_context(BundleWriter(target)) if kind == "zip" else None
        sink = bundle.open if bundle else None
        as_sealed = None if bundle or number is None else _sealed_document(seals[number - 1], kind, target)
        if number is None:
            report = _draft(site, request, seals, author, sink, progress)
        else:
            with site.engine.connect() as connection:
                if bundle:
                    _refuse_a_live_secret(connection, seals[number - 1])
                report, problems = reopen(connection, seals[:number], sink or as_sealed, progress)
            _refuse_if_changed(number, problems)
        if bundle:
            report = bundle.finish(report)
        elif kind == "pdf" and not as_sealed:
            unprintable = write_report_pdf(report, target)
        elif not as_sealed:
            (write_workbook if kind == "xlsx" else write_report)(report, target)
    own = report.statement
    return Exported(own, own.status, report.seal.sha256, f"{_file_stem(own)}.{kind}", tuple(unprintable))


def _period_only_bundle(site: Site, chain: list[Seal], target: IO[bytes], progress: Progress | None) -> Exported:
    seal, own = chain[-1], chain[-1].statement
    with BundleWriter(target) as bundle, site.engine.connect() as connection:
        _refuse_a_live_secret(connection, seal)
        _refuse_if_changed(len(chain), copy_period(connection, chain, bundle.open, progress))
        bundle.finish_period_only(seal)
    return Exported(own, own.status, seal.sha256, f"{_file_stem(own)}_period-only.zip", period_only=True)


def _refuse_if_changed(number: int, problems: list[str]) -> None:
    if problems:
        raise ConflictError(f"Seal {number} cannot be rebuilt. {problems[0]} Run `cogenledger seal check`.")


def _file_stem(own: Statement) -> str:
    name = re.sub(r"[^a-z0-9]+", "-", own.plant.lower())[:40].strip("-") or "plant"
    return f"{name}_{own.first}_{own.last}_{f'seal-{own.seal}' if own.seal else 'draft'}"


def draft_data(site: Site, first: date, last: date, progress: Progress | None = None) -> ReportData:
    """What a draft report of some days would be made from."""
    leave_out_future_readings(site)
    with site.engine.connect() as connection:
        seals = load_seals(connection)
    return _draft(site, Request(first, last), seals, "", None, progress)


def _sealed_document(seal: Seal, kind: Kind, target: IO[bytes]) -> Sink | None:
    """A sink that passes on only the seal's stored document of this kind. None if the seal has no such document."""
    paths = {each.path for each in seal.statement.documents if each.path in DOCUMENTS and each.path.endswith(kind)}
    return (lambda path: nullcontext(target.write if path in paths else len)) if paths else None


def _refuse_a_live_secret(connection: Connection, seal: Seal) -> None:
    """A bundle must hold the plant file exactly as it was sealed, so a secret in it has to be changed first."""
    for place, versions in stored_secrets.secrets_to_change(connection, seal.statement.plant_version).items():
        raise ConflictError(f"This bundle would give away a secret. {stored_secrets.advice(place, versions)}")


def _seal_asked_for(request: Request, seals: list[Seal]) -> int | None:
    if request.seal is not None:
        if request.first or request.last or request.draft:
            raise UserError("Ask for a seal or for days, not for both: a seal has its own period.")
        numbered(seals, request.seal)
        return request.seal
    asked = request.first, request.last
    same = [n for n, seal in enumerate(seals, 1) if (seal.statement.first, seal.statement.last) == asked]
    return same[-1] if same and not request.draft else None


def _draft(
    site: Site, request: Request, seals: list[Seal], author: str, sink: Sink | None, progress: Progress | None
) -> ReportData:
    """Today's figures for a period. A bundle needs the raw readings; a workbook or report uses the stored hours."""
    first, last = default_period(site, request.first, request.last)
    given = {"from": first, "to": last, "author": author, "software_version": cogenledger.__version__}
    given["made_at"] = from_us(site.now_us())
    given["format"] = FORMAT
    catch_up(site, progress)
    if sink:
        entry = last_entry(site.engine)
        with site.engine.connect() as connection:
            origin = Origin.model_validate(given | {"plant_version": site.follow(connection).version, "entry": entry})
            return assess_as_live(
                connection, origin, seals, lambda scope: RawInputs(connection, scope, sink, progress).read()
            )
    with open_ledger(site, first, last) as ledger:
        origin = Origin.model_validate(given | {"plant_version": ledger.in_force.version})
        return assess_as_live(ledger.connection, origin, seals, partial(stored_hours, ledger.connection))

"""`report`, `verify` and `seal`: the evidence for a verifier."""

import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from cogenledger.cli.findings import print_findings
from cogenledger.cli.options import (
    DatabaseOption,
    DataDirOption,
    FromOption,
    JsonOption,
    PlantOption,
    ToOption,
    caught_up,
    days,
    err,
    opened,
    out,
    print_json,
    print_table,
    progress_bar,
)
from cogenledger.cli.signing_keys import send_notices
from cogenledger.errors import UserError

if TYPE_CHECKING:
    from cogenledger.jobs.site import Site
    from cogenledger.reports.statement import Statement
    from cogenledger.services.seals import SealOrder, SealStatus

app = typer.Typer()
seal = typer.Typer(no_args_is_help=True, help="Close monitoring periods, list their claims, and check the stored data.")
app.add_typer(seal, name="seal")

Digest = Annotated[str | None, typer.Option(metavar="SHA256", help="The seal's digest, as it was kept off site.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the seal that would be made, and store nothing.")]
Reread = Annotated[
    bool, typer.Option("--reread", help="Read every reading again, also those that earlier seals cover.")
]
_PROBLEMS_SHOWN = 60


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write to a temporary file, and move it to `path` only when it is complete."""
    if path.is_dir() or not path.parent.is_dir():
        raise UserError(f"{path} cannot be written: {'it is a' if path.is_dir() else 'there is no such'} folder.")
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as file:
            yield file
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _digest(given: str | None) -> str | None:
    if given is not None and not re.fullmatch(r"[0-9a-f]{64}", given := "".join(given.split()).lower()):
        raise UserError("--digest must be the 64 hexadecimal digits that were printed when the period was sealed.")
    return given


def _fingerprint(given: str | None) -> str | None:
    """A fingerprint as people copy it: in any case, and with spaces or colons."""
    if given is None:
        return None
    if not re.fullmatch(r"[0-9a-f]{64}", digits := re.sub(r"^\s*sha256|[\s:]", "", given.lower())):
        raise UserError("--key must be the 64 hexadecimal digits that `cogenledger key show` prints at the site.")
    return digits


def _print_figures(own: "Statement") -> None:
    out.print(f"Emission reduction {own.reductions_t:>16,.3f} t CO2, {own.first} to {own.last}")
    out.print(f"Cumulative         {own.cumulative_t:>16,.3f} t, from {own.counted_from}")
    if own.findings:
        out.print(f"Held back          {own.held_back_t:>16,.3f} t, by open findings")
        out.print(f"Safe to claim      {own.cumulative_t - own.held_back_t:>16,.3f} t")
    out.print(f"Claimed before     {own.claimed_before_t:>12,} t")
    out.print(f"Claimable          {own.claimable_t:>12,} t")


def _print_problems(problems: list[str]) -> None:
    for problem in problems[:_PROBLEMS_SHOWN]:
        out.print(f"  {problem}")
    if len(problems) > _PROBLEMS_SHOWN:
        out.print(f"  ... and {len(problems) - _PROBLEMS_SHOWN:,} more (--json has all).")


@app.command()
def report(
    path: Annotated[
        Path, typer.Option("--out", metavar="FILE", help="A .xlsx workbook, .pdf or .html report, or .zip bundle.")
    ],
    first: FromOption = None,
    last: ToOption = None,
    number: Annotated[int | None, typer.Option("--seal", help="A seal's number, instead of --from and --to.")] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Today's figures, even if these days are sealed.")] = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
    period_only: Annotated[
        bool, typer.Option("--period-only", help="Leave out of a seal's bundle what the earlier bundles hold.")
    ] = False,
) -> None:
    """Write the workbook, monitoring report or evidence bundle of a period. Default: this crediting year to date."""
    from cogenledger.jobs.site import system_user
    from cogenledger.services.exports import MEDIA_TYPES, Request, export
    from cogenledger.services.seals import get_seal
    from cogenledger.services.updates import update_figures

    if (kind := next((each for each in MEDIA_TYPES if path.suffix.lower() == f".{each}"), None)) is None:
        raise UserError("--out must end in .xlsx (workbook), .pdf or .html (report), or .zip (bundle).")
    request = Request(*days(first, last), number, draft, period_only)
    with (
        replacing(path) as file,
        opened(plant, data_dir, database_url, "refuse") as site,
        progress_bar("Reading") as progress,
    ):
        made = export(site, kind, request, file, system_user(), progress)
        if since := made.statement.seal:
            update_figures(site, progress)
            status = get_seal(site, since)
    out.print(f"Wrote {path}: {made.status}.")
    _print_figures(made.statement)
    if since or kind == "zip":
        out.print(f"Digest             {made.sha256}")
    if made.period_only:
        out.print("It is period-only: the verifier needs the bundles of the earlier seals too, back to a full one.")
    elif period_only:
        why = "is the first" if since == 1 else "was made in an earlier format"
        out.print(f"It is the full bundle, because this seal {why} and cannot lean on another.")
    for reason in made.statement.provisional_reasons:
        err.print(f"Provisional: {reason}")
    if made.unprintable:
        err.print(
            f"No font on this system has {len(made.unprintable)} of the report's characters, so the PDF gives their "
            "codes. Install a font for their script, and write it again."
        )
    if since and (status.restated_by or status.difference):
        err.print(f"These are the sealed figures. Since then: {_since(status)}.")


@app.command()
def verify(
    bundle: Annotated[Path, typer.Argument(metavar="BUNDLE.zip", help="An evidence bundle.")],
    digest: Digest = None,
    rebuild: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write your own workbook and report there, as recomputed.")
    ] = None,
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
    key: Annotated[
        str | None, typer.Option(metavar="FINGERPRINT", help="The site's signing key, as you were given it once.")
    ] = None,
    others: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[MORE.zip]...",
            help="The bundles that a period-only bundle leans on, unless they are in its folder. The order is free: "
            "the latest seal is the one that is verified.",
        ),
    ] = None,
) -> None:
    """Recompute an evidence bundle from its raw readings. It uses no database and no plant file."""
    from cogenledger.reports.evidence import verify as verifier
    from cogenledger.reports.evidence.archive import printable
    from cogenledger.reports.evidence.bundle import DOCUMENTS
    from cogenledger.reports.evidence.covering import made_again

    with progress_bar("Recomputing") as progress:
        verdict = verifier.verify(bundle, _digest(digest), progress, key=_fingerprint(key), others=others or ())
    recomputed = verdict.report
    if rebuild and recomputed:
        rebuild.mkdir(parents=True, exist_ok=True)
        for name, make in DOCUMENTS.items():
            with replacing(rebuild / name) as file:
                file.writelines(made_again(recomputed, name, make))
    if as_json:
        said = {"verified": not verdict.problems, "problems": verdict.problems, "notes": verdict.notes}
        print_json(said | {"sha256": verdict.seal.sha256, "results": recomputed.statement if recomputed else None})
    elif verdict.problems or recomputed is None:
        out.print(f"FAILED: {verdict.path} does not hold.", style="bold red")
        _print_problems(verdict.problems)
    else:
        own = recomputed.statement
        count = sum(each.count for each in own.readings)
        out.print(f"OK: the digests match, and the results follow from the {count:,} raw readings.", style="bold green")
        out.print(f"{printable(own.plant)}, {own.methodology}: {recomputed.status}")
        _print_figures(own)
        out.print(f"Digest             {verdict.seal.sha256}{' (the one that you gave)' if digest else ''}")
        if key:
            out.print(f"Signed by          {own.signed_by} (the key that you gave, or one that follows from it)")
    for note in () if as_json else verdict.notes:
        out.print(f"- {note}")
    if verdict.problems:
        raise typer.Exit(1)


def _make_seal(site: "Site", order: "SealOrder", dry_run: bool, as_json: bool) -> None:
    from cogenledger.services.seals import seal_now
    from cogenledger.services.signing_keys import signing_problem

    with _showing_stages() as watcher:
        made = seal_now(site, order, dry_run, watcher)
    _print_seal(made, dry_run, as_json)
    for warning in made.warnings:
        err.print(f"Warning: {warning}")
    if problem := signing_problem(site):
        err.print(f"The seal {'would not be' if dry_run else 'is not'} signed. {problem}")
    if not dry_run:
        send_notices(site)


@contextmanager
def _showing_stages() -> Iterator[Callable[[str, float], None]]:
    """A progress bar with the stage. Where there is no terminal, each stage gets a line."""
    from rich.progress import Progress

    with Progress(console=err, transient=True, disable=not err.is_terminal) as bar:
        task, shown = bar.add_task("Sealing", total=1), set[str]()

        def show(stage: str, done: float) -> None:
            bar.update(task, description=stage, completed=done)
            if stage not in shown and not err.is_terminal:
                shown.add(stage)
                err.print(f"{done:4.0%} {stage}")

        yield show


def _print_seal(made: "SealStatus", dry_run: bool, as_json: bool) -> None:
    if as_json:
        return print_json(made)
    what = f"seal {made.seal}" + (f", restating seal {made.restates}" if made.restates else "")
    out.print(f"This would be {what}. Nothing was stored." if dry_run else f"Stored {what}.")
    _print_figures(made)
    print_findings(made.findings)
    for reason in made.provisional_reasons:
        out.print(f"Provisional: {reason}")
    if not dry_run:
        out.print(f"Digest             {made.sha256}")
        if made.signed_by:
            out.print(f"Signed by          {made.signed_by}")
        out.print("Keep this digest off site, and send it to the verifier: it shows any later change to the data.")
    return None


@seal.command()
def create(
    last: Annotated[str, typer.Option("--to", metavar="DAY", help="The last local day, included.")],
    first: Annotated[str | None, typer.Option("--from", metavar="DAY", help="Default: the first unsealed day.")] = None,
    reason: Annotated[str | None, typer.Option(help="Why the period is sealed though it is provisional.")] = None,
    dry_run: DryRun = False,
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
    reread: Reread = False,
) -> None:
    """Seal the next monitoring period. This cannot be undone."""
    from cogenledger.ingest.moments import parse_day
    from cogenledger.jobs.site import system_user
    from cogenledger.services.seals import SealOrder

    order = SealOrder(system_user(), parse_day(last), days(first, None)[0], reason=reason, reread=reread)
    with opened(plant, data_dir, database_url, "refuse") as site:
        _make_seal(site, order, dry_run, as_json)


@seal.command()
def restate(
    number: Annotated[int, typer.Argument(help="The seal to restate.")],
    reason: Annotated[str, typer.Option()],
    dry_run: DryRun = False,
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
    reread: Reread = False,
) -> None:
    """Seal a sealed period again, with what is known now. The old seal stays."""
    from cogenledger.jobs.site import system_user
    from cogenledger.services.seals import SealOrder

    order = SealOrder(system_user(), restates=number, reason=reason, reread=reread)
    with opened(plant, data_dir, database_url, "refuse") as site:
        _make_seal(site, order, dry_run, as_json)


@seal.command()
def jobs(
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Show how far a seal that is being made has come, and how the earlier jobs ended."""
    from cogenledger.services.seal_jobs import list_jobs

    with opened(plant, data_dir, database_url) as site:
        listed, zone = list_jobs(site), site.plant.zone
    if as_json:
        return print_json({"jobs": listed})
    rows: list[list[object]] = [
        [
            job.id,
            f"{job.started_at.astimezone(zone):%Y-%m-%d %H:%M}",
            job.author,
            f"restate seal {job.restates}" if job.restates else f"seal up to {job.last}",
            f"{job.state}, {job.progress:.0%}" if job.state == "running" else job.state,
            job.message,
        ]
        for job in listed
    ]
    if not rows:
        return out.print("No sealing job has run.")
    return print_table(["Job", "Started", "By", "Task", "State", "What happened"], rows)


def _since(status: "SealStatus") -> str:
    if status.restated_by:
        return f"restated by seal {status.restated_by}"
    return (
        f"the reduction has changed by {status.difference.reductions_t:+,.3f} t" if status.difference else "no change"
    )


@seal.command("list")
def list_(
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """List the seals with their claims, and how today's figures differ from each."""
    from cogenledger.services.seals import claims, list_seals

    with caught_up(plant, data_dir, database_url) as site:
        seals, total = list_seals(site), claims(site)
    if as_json:
        return print_json({"seals": seals, "claims": total})
    if seals:
        rows: list[list[object]] = [
            [f"{s.seal}{' (provisional)' * s.provisional}", s.first, s.last, s.reductions_t, s.held_back_t]
            for s in seals
        ]
        rows = [[*row, f"{s.claimable_t:,}", _since(s), s.sha256] for row, s in zip(rows, seals, strict=True)]
        print_table(["Seal", "From", "To", "Reduction t", "Held back t", "Claimed t", "Since", "Digest"], rows)
        out.print(f"\nClaimed: {total.claimed_t:,} t. Today's ledger has {total.cumulative_t:,.3f} t for those days.")
    if total.held_back_t:
        out.print(f"Open findings hold back {total.held_back_t:,.3f} t of those days: see `cogenledger findings`.")
    if total.overclaimed_t:
        out.print(f"The next periods must make up {total.overclaimed_t:,.3f} t before they can claim.")
    out.print(f"The next period starts on {total.next_from}." if total.next_from else "Every day is sealed.")
    return None


@seal.command()
def check(
    number: Annotated[int | None, typer.Argument(help="Read the data of this seal only. Default: of all.")] = None,
    digest: Digest = None,
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Check the stored readings, records and plant files against the seals, and the seals against each other."""
    from cogenledger.services.seals import check_seals

    kept = _digest(digest)
    with opened(plant, data_dir, database_url) as site, progress_bar("Checking") as progress:
        checked = check_seals(site, number, kept, progress)
    if as_json:
        print_json(checked)
    else:
        for each in checked.seals:
            later = f" {each.later_readings:,} readings of its period came later." if each.later_readings else ""
            out.print(f"Seal {each.seal}: {'CHANGED' if each.problems else 'intact'}.{later}")
            _print_problems(each.problems)
        out.print(
            "The chain is BROKEN."
            if checked.problems
            else "The chain holds."
            if checked.seals
            else "Nothing is sealed."
        )
        _print_problems(checked.problems)
    if not checked.intact:
        raise typer.Exit(1)

"""`seal`: closing monitoring periods, their claims, and the check of the stored data."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from cogenledger.cli.findings import print_findings
from cogenledger.cli.options import (
    DatabaseOption,
    DataDirOption,
    JsonOption,
    PlantOption,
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
from cogenledger.formats import counted

if TYPE_CHECKING:
    from cogenledger.jobs.site import Site
    from cogenledger.reports.statement import Statement
    from cogenledger.services.seals import SealOrder, SealStatus

seal = typer.Typer(no_args_is_help=True, help="Close monitoring periods, list their claims, and check the stored data.")

Digest = Annotated[str | None, typer.Option(metavar="SHA256", help="The seal's digest, as it was kept off site.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show the seal that would be made, and store nothing.")]
Reread = Annotated[
    bool, typer.Option("--reread", help="Read every reading again, also those that earlier seals cover.")
]
_PROBLEMS_SHOWN = 60


def parse_digest(given: str | None) -> str | None:
    if given is not None and not re.fullmatch(r"[0-9a-f]{64}", given := "".join(given.split()).lower()):
        raise UserError("--digest must be the 64 hexadecimal digits that were printed when the period was sealed.")
    return given


def print_figures(own: "Statement") -> None:
    out.print(f"Emission reduction {own.reductions_t:>16,.3f} t CO2, {own.first} to {own.last}")
    out.print(f"Cumulative         {own.cumulative_t:>16,.3f} t, from {own.counted_from}")
    if own.findings:
        out.print(f"Held back          {own.held_back_t:>16,.3f} t, by open findings")
        out.print(f"Safe to claim      {own.cumulative_t - own.held_back_t:>16,.3f} t")
    out.print(f"Claimed before     {own.claimed_before_t:>12,} t")
    out.print(f"Claimable          {own.claimable_t:>12,} t")


def print_problems(problems: list[str]) -> None:
    for problem in problems[:_PROBLEMS_SHOWN]:
        out.print(f"  {problem}")
    if len(problems) > _PROBLEMS_SHOWN:
        out.print(f"  ... and {len(problems) - _PROBLEMS_SHOWN:,} more (--json has all).")


def describe_since(status: "SealStatus") -> str:
    """What has happened to a seal's period since it was sealed."""
    if status.restated_by:
        return f"restated by seal {status.restated_by}"
    return (
        f"the reduction has changed by {status.difference.reductions_t:+,.3f} t" if status.difference else "no change"
    )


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
    print_figures(made)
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
        rows = [[*row, f"{s.claimable_t:,}", describe_since(s), s.sha256] for row, s in zip(rows, seals, strict=True)]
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

    kept = parse_digest(digest)
    with opened(plant, data_dir, database_url) as site, progress_bar("Checking") as progress:
        checked = check_seals(site, number, kept, progress)
    if as_json:
        print_json(checked)
    else:
        for each in checked.seals:
            later = (
                f" {counted(each.later_readings, 'reading')} of its period came later." if each.later_readings else ""
            )
            out.print(f"Seal {each.seal}: {'CHANGED' if each.problems else 'intact'}.{later}")
            print_problems(each.problems)
        out.print(
            "The chain is BROKEN."
            if checked.problems
            else "The chain holds."
            if checked.seals
            else "Nothing is sealed."
        )
        print_problems(checked.problems)
    if not checked.intact:
        raise typer.Exit(1)

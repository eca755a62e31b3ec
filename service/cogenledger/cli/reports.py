"""`report` and `verify`: the evidence for a verifier."""

import re
from pathlib import Path
from typing import Annotated

import typer

from cogenledger.cli.options import (
    DatabaseOption,
    DataDirOption,
    FromOption,
    JsonOption,
    PlantOption,
    ToOption,
    days,
    err,
    opened,
    out,
    print_json,
    progress_bar,
    replacing,
)
from cogenledger.cli.seals import Digest, describe_since, parse_digest, print_figures, print_problems, seal
from cogenledger.errors import UserError

app = typer.Typer()
app.add_typer(seal, name="seal")


def _fingerprint(given: str | None) -> str | None:
    """A fingerprint as people copy it: in any case, and with spaces or colons."""
    if given is None:
        return None
    if not re.fullmatch(r"[0-9a-f]{64}", digits := re.sub(r"^\s*sha256|[\s:]", "", given.lower())):
        raise UserError("--key must be the 64 hexadecimal digits that `cogenledger key show` prints at the site.")
    return digits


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
    print_figures(made.statement)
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
        err.print(f"These are the sealed figures. Since then: {describe_since(status)}.")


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
        verdict = verifier.verify(bundle, parse_digest(digest), progress, key=_fingerprint(key), others=others or ())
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
        print_problems(verdict.problems)
    else:
        own = recomputed.statement
        count = sum(each.count for each in own.readings)
        out.print(f"OK: the digests match, and the results follow from the {count:,} raw readings.", style="bold green")
        out.print(f"{printable(own.plant)}, {own.methodology}: {recomputed.status}")
        print_figures(own)
        out.print(f"Digest             {verdict.seal.sha256}{' (the one that you gave)' if digest else ''}")
        if key:
            out.print(f"Signed by          {own.signed_by} (the key that you gave, or one that follows from it)")
    for note in () if as_json else verdict.notes:
        out.print(f"- {note}")
    if verdict.problems:
        raise typer.Exit(1)

"""The options that commands share, and what they open."""

import os
import re
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.text import Text

from cogenledger.errors import UserError

if TYPE_CHECKING:
    from cogenledger.jobs.site import Settings, Site
    from cogenledger.services.database import Database
    from cogenledger.services.sites import OpenedSite, OtherFile

DEFAULT_PLANT_FILE = Path("plant.yaml")
DEFAULT_DATA_DIR = Path("cogenledger-data")
_SITE = "Site"
#: Read at the start, because a --plant before the command is passed on in the same variable.
_USUAL_PLANT_FILE = Path(os.environ.get("COGENLEDGER_PLANT") or DEFAULT_PLANT_FILE)

PlantOption = Annotated[
    Path | None,
    typer.Option(
        "--plant",
        envvar="COGENLEDGER_PLANT",
        metavar="FILE",
        help="The plant file. Default: plant.yaml, or else the version that the database stored last.",
        rich_help_panel=_SITE,
    ),
]
DataDirOption = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        envvar="COGENLEDGER_DATA_DIR",
        metavar="DIR",
        help="Holds the embedded database and the spool. Default: cogenledger-data.",
        rich_help_panel=_SITE,
    ),
]
DatabaseOption = Annotated[
    str | None,
    typer.Option(
        "--database-url",
        envvar="COGENLEDGER_DATABASE_URL",
        metavar="URL",
        help="postgresql://user:password@host/name. Default: an embedded PostgreSQL in the data folder.",
        rich_help_panel=_SITE,
    ),
]
FromOption = Annotated[str | None, typer.Option("--from", metavar="DAY", help="The first local day, as 2025-01-31.")]
ToOption = Annotated[str | None, typer.Option("--to", metavar="DAY", help="The last local day, included.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x1f\x7f-\x9f]")


class PlainConsole(Console):
    """Prints text as it is written. Neither markup nor a terminal's control codes in a user's text have an effect."""

    def __init__(self, **options: Any) -> None:
        super().__init__(markup=False, emoji=False, highlight=False, **options)

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(_CONTROL_CHARACTERS.sub("?", text), **options)


#: Results go to `out`, and progress and notes to `err`.
out = PlainConsole(soft_wrap=True)
err = PlainConsole(soft_wrap=True, stderr=True)


def settings(plant: Path | None, data_dir: Path | None, database_url: str | None) -> "Settings":
    from cogenledger.jobs.site import Settings

    if plant is None and DEFAULT_PLANT_FILE.exists():
        plant = DEFAULT_PLANT_FILE
    return Settings(plant, data_dir or DEFAULT_DATA_DIR, database_url or None)


@contextmanager
def _opened(
    plant: Path | None, data_dir: Path | None, database_url: str | None, other_file: "OtherFile"
) -> Iterator["OpenedSite"]:
    from cogenledger.services.sites import open_for_command

    with open_for_command(settings(plant, data_dir, database_url), other_file, err.print, _USUAL_PLANT_FILE) as each:
        yield each


@contextmanager
def opened(
    plant: Path | None, data_dir: Path | None, database_url: str | None, other_file: "OtherFile" = "ignore"
) -> Iterator["Site"]:
    """The site that the shared options name. `other_file` says what to do if `plant` is not that site's own file."""
    with _opened(plant, data_dir, database_url, other_file) as each:
        yield each.site


@contextmanager
def figures_of(plant: Path | None, data_dir: Path | None, database_url: str | None) -> Iterator[tuple["Site", bool]]:
    """The site with its figures up to date, and whether they are a what-if under a file that is not its own."""
    from cogenledger.services.sites import what_if
    from cogenledger.services.updates import update_figures

    with _opened(plant, data_dir, database_url, "what-if") as each, ExitStack() as stack:
        with progress_bar("Catching up") as progress:
            update_figures(site := each.site, progress)
            if each.other:
                site = stack.enter_context(what_if(site, each.other, progress))
        if each.other:
            err.print(
                f"What-if: these figures are under {plant or DEFAULT_PLANT_FILE}, which is not the site's plant file. "
                f"Nothing is stored, and version {each.site.in_force.version} stays in force."
            )
        yield site, each.other is not None


@contextmanager
def caught_up(plant: Path | None, data_dir: Path | None, database_url: str | None) -> Iterator["Site"]:
    """Open the site and bring its figures up to date. With a file that is not its own, they are a what-if."""
    with figures_of(plant, data_dir, database_url) as (site, _):
        yield site


@contextmanager
def opened_without_plant(data_dir: Path | None, database_url: str | None) -> Iterator["Database"]:
    """The database that the shared options name, for commands that need no plant file."""
    from cogenledger.services.database import open_without_plant

    with open_without_plant(data_dir or DEFAULT_DATA_DIR, database_url) as database:
        yield database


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


def print_json(value: object) -> None:
    from pydantic_core import to_json

    print(to_json(value, indent=2).decode())


def days(first: str | None, last: str | None) -> tuple[date | None, date | None]:
    from cogenledger.services.periods import parse_days

    return parse_days(first, last)


@contextmanager
def progress_bar(description: str) -> Iterator[Callable[[int, int], None]]:
    """Show a progress bar while the block runs. Call what this gives with the steps done and the total."""
    from rich.progress import Progress

    with Progress(console=err, transient=True, disable=not err.is_terminal) as progress:
        task = progress.add_task(description, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


def print_table(headers: list[str], rows: list[list[object]]) -> None:
    """Numbers are set to the right, with up to three decimals."""
    from rich import box
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for index, header in enumerate(headers):
        numeric = any(isinstance(row[index], float) for row in rows)
        table.add_column(header, justify="right" if numeric else "left", overflow="fold")
    for row in rows:
        table.add_row(
            *("" if each is None else f"{each:,.3f}" if isinstance(each, float) else str(each) for each in row)
        )
    (out if out.is_terminal else PlainConsole(width=1000)).print(table)

"""`backup` and `restore`. These need the database and no plant file."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cogenledger.cli.options import DEFAULT_DATA_DIR, DatabaseOption, DataDirOption, PlantOption, err, progress_bar

if TYPE_CHECKING:
    from cogenledger.store.archive import Manifest

app = typer.Typer()


@app.command()
def backup(
    target: Annotated[Path, typer.Argument(help="The file to write, or a folder for a file named by the time.")],
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    _plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Write the whole database to one file, and print its path. The service may be running."""
    from cogenledger.services.backups import back_up

    with err.status("Backing up"):
        path, manifest = back_up(data_dir or DEFAULT_DATA_DIR, database_url, target, overwrite=overwrite)
    err.print(f"Backed up {_describe(manifest)}, in {path.stat().st_size / 1e6:,.1f} MB.")
    print(path)


@app.command()
def restore(
    file: Annotated[Path, typer.Argument(help="A file that `backup` wrote.")],
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only check the file. Needs no database.")] = False,
    _plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Fill a new data folder or an empty database from a backup, wholly or not at all."""
    from cogenledger.jobs.site import system_user
    from cogenledger.services import backups

    with ExitStack() as stack:
        with err.status("Checking"):
            reader = stack.enter_context(backups.checked_backup(file))
        if dry_run:
            err.print(f"{file} is sound: {_describe(reader.manifest)}.")
            return
        with progress_bar("Restoring") as progress:
            backups.restore(data_dir or DEFAULT_DATA_DIR, database_url, reader, system_user(), progress)
    err.print(f"Restored {_describe(reader.manifest)}.")
    if (keys := reader.manifest.tables.get("signing_keys")) and keys.rows:
        err.print("A backup does not hold the key that signs seals. Check with `cogenledger key show` that it is here.")


def _describe(manifest: "Manifest") -> str:
    readings = manifest.packed_readings + (manifest.tables["readings"].rows if "readings" in manifest.tables else 0)
    return f"the database as of {manifest.taken_at:%Y-%m-%d %H:%M:%S} UTC, with {readings:,} readings"

"""Making a backup and restoring one. Neither needs a plant file."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

from cogenledger.errors import ConflictError, NotFoundError
from cogenledger.jobs.catch_up import Progress
from cogenledger.services.database import has_database
from cogenledger.store import archive, backup
from cogenledger.store.archive import Manifest, Reader
from cogenledger.store.database import open_database


def back_up(
    data_dir: Path, database_url: str | None, target: Path, *, overwrite: bool = False
) -> tuple[Path, Manifest]:
    """Write the whole database to one file, and return its path. In a folder, the file is named by the time."""
    if not has_database(data_dir, database_url):
        raise NotFoundError(f"There is no database in {data_dir}. Name the site with --data-dir or --database-url.")
    if target.is_dir():
        target /= f"cogenledger-{datetime.now(UTC):%Y%m%dT%H%M%SZ}.zip"
    if target.exists() and not target.is_file():
        raise ConflictError(f"{target} is not an ordinary file. Give a file or a folder.")
    if target.exists() and not overwrite:
        raise ConflictError(f"{target} exists. Choose another name, or add --overwrite.")
    # The database is not migrated, because a backup made before an upgrade must still open in the older release.
    with open_database(data_dir, database_url, migrate=False) as engine, backup.turn(engine) as connection:
        return target, backup.back_up(connection, target)


@contextmanager
def checked_backup(path: Path) -> Iterator[Reader]:
    """Open a backup file, and refuse it if it is damaged or from a newer release. This needs no database."""
    with archive.reading(path) as reader:
        backup.check(reader)
        yield reader


def restore(data_dir: Path, database_url: str | None, reader: Reader, author: str, progress: Progress) -> None:
    """Fill a new data folder or an empty database from a `checked_backup`, wholly or not at all."""
    done, total = 0, sum(table.size for table in reader.manifest.tables.values())

    def advance(size: int) -> None:
        nonlocal done
        done += size
        progress(done, total)

    with open_database(data_dir, database_url, migrate=False) as engine:
        backup.restore(engine, reader, author, advance)

"""The backup file: a ZIP of each table in PostgreSQL's COPY text format, and a manifest with their digests.

It holds no SQL and nothing of one server's version or extensions. Every later release must go on reading it.
"""

import hashlib
import lzma
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from cogenledger.errors import UserError

FORMAT_VERSION = 1
BLOCK_BYTES = 1 << 20
PARTIAL = ".partial"
_MANIFEST = "manifest.json"
_LARGEST_MANIFEST = 10 << 20
#: What zipfile raises on damage, depending on where it is.
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, KeyError, ValueError, RuntimeError, OSError)


class Table(BaseModel):
    columns: list[str]
    rows: int
    size: int
    sha256: str


class _Header(BaseModel):
    format: Literal["cogenledger-backup"] = "cogenledger-backup"
    version: int = FORMAT_VERSION


class Manifest(_Header):
    """`sequences` has each one's last value, and whether that has been handed out."""

    release: str
    schema_revision: str
    taken_at: datetime
    tables: dict[str, Table]
    sequences: dict[str, tuple[int, bool]]
    #: How many readings the rows of `reading_blocks` hold.
    packed_readings: int = 0


class Writer:
    def __init__(self, file: zipfile.ZipFile) -> None:
        self._file = file

    def add_table(self, name: str, columns: list[str], blocks: Iterable[bytes]) -> Table:
        digest, rows, size = hashlib.sha256(), 0, 0
        with self._file.open(_member(name), "w", force_zip64=True) as member:
            for block in blocks:
                member.write(block)
                digest.update(block)
                rows, size = rows + block.count(b"\n"), size + len(block)
        return Table(columns=columns, rows=rows, size=size, sha256=digest.hexdigest())

    def finish(self, manifest: Manifest, plant_text: str | None) -> None:
        """The plant file is in a table too; this copy is for a person with only an unzip program."""
        for name, text in (("plant.yaml", plant_text), (_MANIFEST, manifest.model_dump_json(indent=1))):
            if text is not None:
                with self._file.open(name, "w") as member:
                    member.write(text.encode())


class Reader:
    def __init__(self, path: Path, file: zipfile.ZipFile) -> None:
        self.path, self._file = path, file
        if _MANIFEST not in file.namelist():
            raise _not_a_backup(path)
        with _damage_refused(path), file.open(_MANIFEST) as member:
            text = member.read(_LARGEST_MANIFEST)
        try:
            header = _Header.model_validate_json(text)
            if "format" not in header.model_fields_set:
                raise _not_a_backup(path)
            if header.version > FORMAT_VERSION:
                raise UserError(
                    f"{path} was written by a newer release (backup format {header.version}). Upgrade cogenledger."
                )
            self.manifest = Manifest.model_validate_json(text)
        except ValidationError:
            raise _not_a_backup(path) from None

    def blocks(self, name: str) -> Iterator[bytes]:
        """A table's data. It is known to be sound only once the last block has been taken."""
        table, digest, size = self.manifest.tables[name], hashlib.sha256(), 0
        with _damage_refused(self.path), self._file.open(_member(name)) as member:
            while size <= table.size and (block := member.read(BLOCK_BYTES)):
                digest.update(block)
                size += len(block)
                yield block
            if digest.hexdigest() != table.sha256:
                raise ValueError(f"the table {name} does not match its digest")

    def check(self) -> None:
        for name in self.manifest.tables:
            for _ in self.blocks(name):
                pass


@contextmanager
def writing(path: Path) -> Iterator[Writer]:
    """The file is private, and takes its name only once it is whole, on disk and read back."""
    partial = None
    try:
        handle, partial = tempfile.mkstemp(PARTIAL, f".{path.name[:60]}.", path.parent)
        with os.fdopen(handle, "wb") as file:
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
                yield Writer(archive)
            file.flush()
            os.fsync(handle)
        with reading(Path(partial)) as written:
            written.check()
        Path(partial).replace(path)
        with suppress(OSError):  # not every file system can do this for a folder
            folder = os.open(path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
    except OSError as error:
        raise UserError(
            f"Cannot write the backup {path}: {error.strerror}. Give it a folder that exists, is writable and has room."
        ) from None
    finally:
        if partial:
            Path(partial).unlink(missing_ok=True)


@contextmanager
def reading(path: Path) -> Iterator[Reader]:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise _not_a_backup(path)
        with _damage_refused(path):
            archive = zipfile.ZipFile(file)
        with archive:
            yield Reader(path, archive)


def _member(table: str) -> str:
    return f"tables/{table}.tsv"


def _not_a_backup(path: Path) -> UserError:
    return UserError(f"{path} is not a backup, or is damaged. Give a file that `cogenledger backup` wrote.")


@contextmanager
def _damage_refused(path: Path) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise UserError(
            f"{path} is damaged or cut off ({str(error)[:200] or 'it ends early'}). Copy it again, or use another."
        ) from None

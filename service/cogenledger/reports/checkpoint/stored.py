"""A checkpoint in the database, and when a seal may trust it.

Every part is stored under its SHA-256. The checkpoint lists the digests of its parts, and a seal's signed statement
has the digest of the checkpoint. So nobody without the site's key can alter any of it unnoticed.
"""

import zlib
from collections.abc import Iterator, Sequence

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection

import cogenledger
from cogenledger.jobs.site import Site
from cogenledger.metering.streaming import ResumePoint
from cogenledger.reports.checkpoint.encoding import UnreadableError
from cogenledger.reports.evidence.signatures import SIGNATURE
from cogenledger.reports.signer import load_signer, private_key_of
from cogenledger.reports.statement import Seal, sha256_of
from cogenledger.store import seals


class MeterCheckpoint(BaseModel):
    """One meter's hours as they stood at an entry number, and the places from which they can be continued."""

    entry: int
    #: The digest of all that its hours depend on, besides its readings and its records.
    rules: str
    #: The first reading that its hours need.
    since_us: int
    #: In time order, each with the digest of the records that bear on the hours before it.
    points: list[tuple[ResumePoint, str]]
    #: The part that holds its hours, for each crediting year.
    hours: list[str]


class Checkpoint(BaseModel):
    software_version: str = ""
    meters: dict[str, MeterCheckpoint] = {}
    #: The part that holds a finished year's summary, by the digest of all that the summary depends on.
    years: dict[str, str] = {}

    def parts(self) -> Iterator[str]:
        yield from self.years.values()
        yield from (part for meter in self.meters.values() for part in meter.hours)


def save_part(connection: Connection, content: bytes) -> str:
    seals.add_checkpoint_part(connection, sha256 := sha256_of(content), content)
    return sha256


def load_part(connection: Connection, sha256: str) -> bytes:
    content = seals.checkpoint_part(connection, sha256)
    if content is None or sha256_of(content) != sha256:
        raise UnreadableError(f"its part {sha256[:16]} is {'missing' if content is None else 'altered'}")
    return content


def save_checkpoint(connection: Connection, checkpoint: Checkpoint) -> str:
    """Returns its digest."""
    own = checkpoint.model_copy(update={"software_version": cogenledger.__version__})
    return save_part(connection, own.model_dump_json().encode())


def load_checkpoint(connection: Connection, sha256: str | None) -> Checkpoint:
    """An empty one if there is none, or if another release made it."""
    try:
        checkpoint = Checkpoint.model_validate_json(load_part(connection, sha256)) if sha256 else Checkpoint()
    except ValidationError:
        return Checkpoint()
    return checkpoint if checkpoint.software_version == cogenledger.__version__ else Checkpoint()


def keep_only(connection: Connection, sha256: str | None) -> None:
    """Remove every part that a checkpoint does not need."""
    seals.keep_checkpoint_parts(connection, [sha256, *load_checkpoint(connection, sha256).parts()] if sha256 else [])


def is_signed_here(site: Site, connection: Connection, chain: Sequence[Seal]) -> bool:
    """Whether the last seal was signed by a private key in the data folder, which the database cannot fake."""
    seal = chain[-1]
    try:
        signature = b"".join(seals.read_file(connection, len(chain), SIGNATURE))
    except zlib.error:
        return False
    keys = (key for key in load_signer(site, connection).keys if key.fingerprint == seal.statement.signed_by)
    return any(private_key_of(site, key) and key.signed(seal.text.encode(), signature) for key in keys)

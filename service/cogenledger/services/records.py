"""Making, listing and withdrawing records of every kind. A record is never changed or deleted."""

from collections.abc import Mapping
from dataclasses import dataclass

from cogenledger.errors import NotFoundError
from cogenledger.ingest.records import MAX_FILE_BYTES, Withdrawal, checked_file, checked_reason, record
from cogenledger.jobs.site import Site
from cogenledger.record_kinds import KINDS
from cogenledger.record_kinds.base import Kind
from cogenledger.record_kinds.entries import BaseEntry
from cogenledger.services.validation import validated
from cogenledger.store import records
from cogenledger.store.records import Record

__all__ = [
    "MAX_FILE_BYTES",
    "Attachment",
    "Record",
    "Withdrawal",
    "attach_file",
    "get_attachment",
    "get_record",
    "kind_of",
    "list_records",
    "parse_entry",
    "record",
    "withdraw",
]


@dataclass(frozen=True)
class Attachment:
    name: str
    content: bytes


def parse_entry(kind: Kind, values: Mapping[str, object]) -> BaseEntry:
    """An entry from the values of a command or a form."""
    return validated(kind.entry, values, kind.name.replace("_", " "))


def list_records(site: Site, meter: str | None = None, kind: str | None = None) -> list[Record]:
    """Records in the order of their recording, withdrawn ones too."""
    with site.engine.connect() as connection:
        return records.list_records(connection, meter, kind)


def get_record(site: Site, record_id: int) -> Record:
    with site.engine.connect() as connection:
        return records.get_record(connection, record_id)


def kind_of(site: Site, record_id: int) -> Kind:
    return KINDS[get_record(site, record_id).kind]


def withdraw(site: Site, record_id: int, author: str, reason: str) -> Record:
    """Take a record out of the figures. It stays on file with the reason."""
    with site.engine.begin() as connection:
        return records.withdraw_record(connection, record_id, author, checked_reason(reason))


def attach_file(site: Site, record_id: int, name: str, content: bytes, author: str) -> Record:
    name, content = checked_file(name, content)
    with site.engine.begin() as connection:
        return records.attach_file(connection, record_id, name, content, author)


def get_attachment(site: Site, record_id: int) -> Attachment:
    with site.engine.connect() as connection:
        stored = records.get_record(connection, record_id)
        if stored.file_sha256 is None:
            raise NotFoundError(f"Record {record_id} has no file.")
        return Attachment(stored.file_name or "file", records.file_content(connection, stored.file_sha256))

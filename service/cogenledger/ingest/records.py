"""Checks an entry against the plant and the other records, and stores it."""

from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any

from pydantic import BaseModel, ValidationError
from sqlalchemy import Connection

from cogenledger.errors import ConflictError, TooLargeError, UserError
from cogenledger.jobs.site import Site
from cogenledger.record_kinds import KINDS
from cogenledger.record_kinds.base import Kind
from cogenledger.record_kinds.entries import BaseEntry, MeterEntry, Note, PlantEntry
from cogenledger.store import records
from cogenledger.store.records import Record

MAX_FILE_BYTES = 15_000_000


class Withdrawal(BaseModel):
    reason: Note


def checked_reason(reason: str) -> str:
    """The reason for a withdrawal, as it is stored. One that is too long is refused, so that none of it is lost."""
    try:
        return Withdrawal(reason=reason).reason
    except ValidationError:
        raise UserError(
            "A withdrawal needs a reason in plain text of up to 2,000 characters, which a verifier will read."
        ) from None


def record(
    site: Site, name: str | None, entry: BaseEntry, author: str, file: tuple[str, bytes] | None = None
) -> Record:
    """Store an entry about the meter `name`, or about the plant if that is None.

    `file` is the name and content of its evidence. Recording the same entry twice changes nothing.
    """
    return record_together(site, [(name, entry)], author, file)


def record_together(
    site: Site, entries: Sequence[tuple[str | None, BaseEntry]], author: str, file: tuple[str, bytes] | None = None
) -> Record:
    """Store several entries, or none if one is refused. The last one gets the file, and is returned."""
    with site.engine.connect() as connection:
        site.follow(connection)
    checked = [(name, KINDS[entry.kind], stored_form(site, name, entry)) for name, entry in entries]
    with site.engine.begin() as connection:
        made = [_add(site, connection, *each, author) for each in checked][-1]
        return records.attach_file(connection, made.id, *checked_file(*file), author) if file else made


def _add(site: Site, connection: Connection, name: str | None, kind: Kind, data: dict[str, Any], author: str) -> Record:
    # A record that fails this check could never be sealed, and cannot be deleted.
    kind.stored.model_validate(data)
    meter_id = None if name is None else site.meter_id(name)
    if meter_id is None:
        records.lock_plant_records(connection)
    else:
        records.lock_meter(connection, meter_id)
    return recorded_before(connection, name, kind, data) or records.add_record(
        connection, meter_id, kind.name, data, author
    )


def recorded_before(connection: Connection, name: str | None, kind: Kind, data: dict[str, Any]) -> Record | None:
    """The record in force that says the same, if there is one. One that contradicts the new one is an error."""
    others = records.list_in_force(connection, name, kind.name)
    if same := next((each for each in others if each.data == data), None):
        return same
    for other in others:
        if clash := kind.clash(data, other.data):
            raise ConflictError(f"Record {other.id} {clash}. Withdraw it first.")
    return None


def stored_form(site: Site, name: str | None, entry: BaseEntry) -> dict[str, Any]:
    """An entry as it would be stored, or a `UserError` if it does not fit the plant."""
    try:
        if isinstance(entry, MeterEntry) and name is not None:
            if name in site.plant.calculated_meters and not KINDS[entry.kind].for_calculated_meters:
                raise ValueError(site.plant.why_not_physical(name))
            return entry.data(site, site.plant.meter(name))
        if isinstance(entry, PlantEntry) and name is None:
            KINDS[entry.kind].check(site.plant, data := entry.data(site))
            return data
        raise ValueError("it needs a meter" if name is None else "it belongs to no meter")
    except ValueError as error:
        raise UserError(
            f"The {entry.kind.replace('_', ' ')}{f' of {name}' if name else ''} is refused: {error}."
        ) from None


def checked_file(name: str, content: bytes) -> tuple[str, bytes]:
    """A certificate or other evidence, under a plain file name."""
    if len(content) > MAX_FILE_BYTES:
        raise TooLargeError(f"An attached file may be {MAX_FILE_BYTES // 1_000_000} MB at most.")
    if not content:
        raise UserError("The attached file is empty.")
    plain = "".join(filter(str.isprintable, PureWindowsPath(name).name)).strip(". ")
    return plain[-150:] or "file", content

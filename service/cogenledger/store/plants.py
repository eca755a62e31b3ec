"""Versions of the plant file, and the meters that they have named."""

import difflib
import json
import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from sqlalchemy import Connection, bindparam, func, literal, select, update
from sqlalchemy.dialects.postgresql import insert

from cogenledger.errors import ConflictError
from cogenledger.formats import with_article
from cogenledger.plant import document, units
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant
from cogenledger.store import audit, dirty, rule_sets
from cogenledger.store.locks import lock_all_meters
from cogenledger.store.sql import row_id, select_fields
from cogenledger.store.tables import METERS, OWN_PLANT_FILE, PLANT_VERSIONS

#: Raise this when a release changes how readings become hours: every meter is then rolled up again.
ROLL_UP_RULES = 1


@dataclass(frozen=True)
class StoredVersion:
    """`text` has no secrets. `difference` is a unified diff from the version before."""

    id: int
    stored_at: datetime
    author: str
    text: str
    difference: str


@dataclass(frozen=True)
class StoredMeter:
    """A meter that has left the plant file is no longer `active`, and keeps its data."""

    id: int
    name: str
    kind: str
    unit: str
    total_unit: str
    rules: str
    active: bool
    added_at: datetime
    first_time: datetime | None
    last_time: datetime | None
    last_value: float | None


_LATEST_VERSION_ID = select(func.max(PLANT_VERSIONS.c.id))
_VERSIONS = select_fields(PLANT_VERSIONS, StoredVersion).order_by(PLANT_VERSIONS.c.id.desc())
_ALL_METERS = select_fields(METERS, StoredMeter).order_by(METERS.c.id)
_ONE_METER = _ALL_METERS.where(METERS.c.id == bindparam("id"))


def latest_version_id(connection: Connection) -> int | None:
    return connection.execute(_LATEST_VERSION_ID).scalar()


def get_version(connection: Connection, version_id: int | None = None) -> StoredVersion | None:
    """One version, by default the latest."""
    query = _VERSIONS.limit(1) if version_id is None else _VERSIONS.where(PLANT_VERSIONS.c.id == row_id(version_id))
    row = connection.execute(query).first()
    return StoredVersion(*row) if row else None


def list_versions(connection: Connection) -> list[StoredVersion]:
    """Newest first, without their text."""
    version = PLANT_VERSIONS.c
    query = _VERSIONS.with_only_columns(version.id, version.stored_at, version.author, literal(""), version.difference)
    return [StoredVersion(*row) for row in connection.execute(query)]


def own_file(connection: Connection) -> Path | None:
    """The site's own plant file: the one that a service or a command last ran the site on."""
    path = connection.scalar(select(OWN_PLANT_FILE.c.path))
    return Path(os.fsdecode(path)) if path else None


def note_own_file(connection: Connection, path: Path) -> None:
    if own_file(connection) != path.absolute():
        values = {"path": os.fsencode(path.absolute())}
        connection.execute(
            insert(OWN_PLANT_FILE).values(values).on_conflict_do_update(index_elements=["id"], set_=values)
        )


def stored_meters(connection: Connection, only_id: int | None = None) -> dict[str, StoredMeter]:
    rows = connection.execute(_ALL_METERS if only_id is None else _ONE_METER, {"id": only_id})
    return {row.name: StoredMeter(*row) for row in rows}


def difference(old: str, new: str) -> str:
    """A unified diff of two texts, without the lines that name the files."""
    return "\n".join(list(difflib.unified_diff(old.split("\n"), new.split("\n"), lineterm="", n=2))[2:])


def is_stored(connection: Connection, plant: Plant) -> bool:
    """Whether this plant is the latest version, and the stored figures follow the rules that apply to it."""
    latest = get_version(connection)
    if latest is None or latest.text != plant.document.public_text:
        return False
    if rule_sets.set_in_force(connection) != plant.rules.number:
        return False
    rules = {name: meter.rules for name, meter in stored_meters(connection).items() if meter.active}
    return rules == {name: roll_up_rules(plant, name) for name in plant.all_meters}


def store_version(connection: Connection, plant: Plant, author: str) -> None:
    """Make a plant the latest version, and mark what has to follow. The caller holds Lock.CATCH_UP."""
    lock_all_meters(connection)
    stored, latest = stored_meters(connection), get_version(connection)
    if latest:
        refuse_another_plant(plant, latest, stored)
        rule_sets.change_to(connection, plant.rules.number, author)
    _refuse_reinterpretation(plant, stored)
    for name, meter in plant.all_meters.items():
        rules, was = roll_up_rules(plant, name), stored.get(name)
        if was and was.active and was.rules == rules:
            continue
        values = {"kind": meter.kind, "unit": meter.unit, "total_unit": meter.total_unit, "rules": rules}
        if was:
            connection.execute(update(METERS).where(METERS.c.id == was.id).values(active=True, **values))
            dirty.mark(connection, was.id)
        else:
            meter_id = connection.execute(METERS.insert().values(name=name, **values).returning(METERS.c.id)).scalar()
            if name in plant.calculated_meters:
                dirty.mark(connection, meter_id)
    removed = update(METERS).where(METERS.c.active, METERS.c.name.not_in(plant.meter_names))
    connection.execute(removed.values(active=False))
    dirty.mark(connection, None)

    text = plant.document.public_text
    if latest is None or latest.text != text:
        # An earlier release may have left a secret in the version before.
        changes = difference(document.parse(latest.text, plant.document.path).public_text, text) if latest else ""
        statement = PLANT_VERSIONS.insert().values(author=author, text=text, difference=changes)
        version = connection.execute(statement.returning(PLANT_VERSIONS.c.id)).scalar_one()
        audit.log(connection, author, "plant.store", f"version {version}", accounting_rules=plant.rules.number)


def roll_up_rules(plant: Plant, name: str) -> str:
    """Everything in the plant file that a meter's hours depend on."""
    if name in plant.calculated_meters:
        inputs = [roll_up_rules(plant, each) for each in plant.wiring.physical(name)]
        below = (each for each in plant.wiring.with_inputs([name]) if each in plant.calculated_meters)
        formulas = [(repr(plant.calculated_meters[each]), plant.wiring.carrier(each)) for each in below]
        return json.dumps([ROLL_UP_RULES, plant.timezone, plant.atmosphere_pa, formulas, inputs])
    meter, lowers = plant.meters[name], plant.roles.get(name) == "lowers"
    timing = [plant.timezone, meter.interval_s, meter.interval.months, meter.max_gap_s, meter.stamp]
    limits = [meter.max_per_s, meter.range, meter.rollover, meter.resolution_in_unit]
    # Under accounting rules 1 this text is as released, so that an upgrade rolls up only what it changes.
    accounting = ["overlaps_count_once"] if meter.kind == "amount" and plant.rules.overlaps_count_once else []
    accounting += ["two_way"] * plant.wiring.is_two_way(name)
    return json.dumps([ROLL_UP_RULES, meter.kind, meter.unit, lowers, *timing, *limits, *accounting])


def _same_meaning(meter: Meter, was: StoredMeter) -> bool:
    try:
        scale, offset = units.conversion(was.unit, meter.unit)
    except units.UnitError:
        return False
    return meter.kind == was.kind and abs(scale - 1) < 1e-12 and offset == 0


def refuse_another_plant(plant: Plant, latest: StoredVersion, stored: dict[str, StoredMeter]) -> None:
    """The wrong --plant would otherwise take a running site's meters out of service."""
    read = [name for name, was in stored.items() if was.active and was.last_time]
    if 2 * sum(name not in plant.meters for name in read) > len(read):
        known_as = document.parse(latest.text, plant.document.path).data["name"]
        if str(known_as) != plant.name:
            raise ConflictError(
                f"This database is that of '{known_as}', and {plant.document.path} seems to describe another plant: "
                "it has another name and lacks most of the meters. Give it a --data-dir or --database-url of its own."
            )


def _refuse_reinterpretation(plant: Plant, stored: dict[str, StoredMeter]) -> None:
    read = {name: was for name, was in stored.items() if was.last_time}
    cure = "has readings stored as a physical meter. Give the calculated meter another name"
    plant.document.refuse((("calculated_meters", name), cure) for name in plant.calculated_meters if name in read)
    plant.document.refuse(
        (
            ("meters", name),
            f"has readings stored as {with_article(was.kind)} in {was.unit}; as {with_article(meter.kind)} in "
            f"{meter.unit} they would mean something else. Keep the kind and unit and convert new values with "
            "`scale`, or add a meter under a new name. If the readings came from a mistaken import, withdraw it first",
        )
        for name, meter in plant.meters.items()
        if (was := read.get(name)) and not _same_meaning(meter, was)
    )

"""Storing readings, and reading them back with the reason why any is left out of the figures."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import datetime
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

from cogenledger.errors import ClockError
from cogenledger.ingest.batches import UNKNOWN_METER, CheckedBatch, Rejection, check_batch
from cogenledger.jobs.clock import TOLERANCE_US
from cogenledger.jobs.site import PlantVersion, Site
from cogenledger.metering.moments import IN_THE_FUTURE
from cogenledger.metering.spans import FLAGS
from cogenledger.metering.time import from_us, to_us
from cogenledger.store import audit, rollups
from cogenledger.store.database import snapshot
from cogenledger.store.readings import Conflict, add_readings, list_conflicts, load_readings


class Receipt(BaseModel):
    """What became of a batch. A conflict is another value for a stored meter and time; it is kept aside."""

    accepted: int
    duplicates: int
    conflicts: int
    rejected: list[Rejection]


class Reading(BaseModel):
    time: datetime
    value: float
    flag: str | None = Field(description=f"Why it is left out of every figure: {', '.join(FLAGS)}")


def store_batch(site: Site, readings: list[Any], author: str | None = None) -> Receipt:
    """Check and store `{"meter", "time", "value"}` objects. With an `author`, the audit log notes what was added."""
    if site.clock_check.is_unset:
        raise ClockError("The service's clock is not set, so it takes no readings. Set it, and they can be sent again.")
    in_force = site.in_force
    batch = _checked(in_force, readings, site.now_us())
    if any(each.reason.startswith(UNKNOWN_METER) for each in batch.rejected):
        # A collector may have seen an edit of the plant file a moment before this process.
        site.sync()
        if site.in_force.version != in_force.version:
            in_force = site.in_force
            batch = _checked(in_force, readings, site.now_us())
    for each in batch.rejected:
        if (
            each.reason.startswith(UNKNOWN_METER)
            and (name := readings[each.index]["meter"]) in in_force.plant.calculated_meters
        ):
            each.reason = in_force.plant.why_not_physical(name)
    if site.clock_check.ahead_of_database_us < -TOLERANCE_US and any(
        each.reason.startswith(IN_THE_FUTURE) for each in batch.rejected
    ):
        raise ClockError("The service's clock is behind the database server's. Set it, and they can be sent again.")
    times_us, values = batch.times_us, batch.values
    with site.engine.begin() as connection:
        stored = add_readings(connection, batch.meter_ids, times_us, values)
        if author and (stored.accepted or stored.conflicts):
            span = {"first": from_us(times_us.min()).isoformat(), "last": from_us(times_us.max()).isoformat()}
            detail = asdict(stored) | span | ({"value": float(values[0])} if len(values) == 1 else {})
            ids = set(np.unique(batch.meter_ids).tolist())
            names = sorted(name for name, meter_id in in_force.meter_ids.items() if meter_id in ids)
            audit.log(connection, author, "readings.add", audit.subject_of(names), **detail)
    return Receipt(**asdict(stored), rejected=batch.rejected)


def _checked(in_force: PlantVersion, readings: list[Any], now_us: int) -> CheckedBatch:
    return check_batch(readings, {name: in_force.meter_ids[name] for name in in_force.plant.meters}, now_us)


def flagged_readings(
    site: Site, name: str, start_us: int, end_us: int, limit: int, skip: int = 0, *, backwards: bool = False
) -> list[Reading]:
    """Readings from one instant to another, both included: the earliest first, or with `backwards` the latest first."""
    meter_id, zone = site.meter_id(name), site.plant.zone
    with snapshot(site.engine) as connection:
        times_us, values = load_readings(connection, meter_id, start_us, end_us, limit, skip=skip, backwards=backwards)
        if not len(times_us):
            return []
        spans = rollups.load_spans(connection, meter_id, FLAGS, int(times_us[0]), int(times_us[-1]) + 1)
    flags = np.full(len(times_us), None, dtype=object)
    for span in sorted(spans, key=lambda each: each.kind == "excluded"):
        flags[slice(*np.searchsorted(times_us, [span.start_us, span.end_us]))] = span.kind
    rows = zip(times_us.tolist(), values.tolist(), flags, strict=True)
    readings = [Reading(time=from_us(time).astimezone(zone), value=value, flag=flag) for time, value, flag in rows]
    return readings[::-1] if backwards else readings


def all_readings(site: Site, name: str, start_us: int, end_us: int) -> Iterator[Reading]:
    """All readings from one instant to another. Only one page of them is in memory at a time."""
    while page := flagged_readings(site, name, start_us, end_us, 20_000):
        yield from page
        start_us = to_us(page[-1].time) + 1


def conflicting_readings(site: Site, name: str | None, limit: int, offset: int = 0) -> list[Conflict]:
    """Values that arrived for a meter and time that already had another value. With no name, those of all meters."""
    with site.engine.connect() as connection:
        return list_conflicts(connection, site.meter_id(name) if name else None, limit, offset)

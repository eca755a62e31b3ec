"""Answers about meters: their status, aggregates and calibration. These show what was measured, unadjusted."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field
from sqlalchemy import Connection

from cogenledger.jobs.site import Site
from cogenledger.metering.calibration import has_failed, next_due
from cogenledger.metering.records import Records
from cogenledger.metering.silence import is_silent, reported_by_reading_us
from cogenledger.metering.spans import MEASURED, Span, complement
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, day_end_us, day_start_us, to_us
from cogenledger.plant.calculated import CalculatedMeter
from cogenledger.plant.meters import Meter, mean_unit
from cogenledger.plant.model import Plant
from cogenledger.store import dashboard, plants, rollups
from cogenledger.store.records import Record, list_in_force, list_records
from cogenledger.store.rollups import Aggregate, MeterAggregate, Period


class MeterStatus(BaseModel):
    id: str
    kind: str
    unit: str
    total_unit: str
    mean_unit: str
    description: str | None
    role: Literal["raises", "lowers", "gauge"] | None = Field(description="Its effect on the ER, if it is in the tally")
    status: Literal["ok", "silent", "never_reported", "removed"]
    interval_s: float | None
    max_gap_s: float | None
    first_time: datetime | None
    last_time: datetime | None
    last_value: float | None
    formula: str | None = Field(None, description="How it is calculated, if it is a calculated meter")
    inputs: list[str] = Field([], description="The meters that a calculated meter reads directly")


class CalibrationStatus(BaseModel):
    meter: str
    serial: str | None
    in_tally: bool
    status: Literal["ok", "due", "overdue", "failed", "missing"]
    max_error: str | None
    every: str | None
    last: date | None
    due: date | None = Field(description="The last day on which the latest calibration is valid")
    history: list[Record]


def meter_statuses(site: Site) -> list[MeterStatus]:
    """Every meter in the plant file's order, then those that have left it."""
    with site.engine.connect() as connection:
        plant, stored = site.follow(connection).plant, plants.stored_meters(connection)
    return [_describe(plant, stored, name, site.now_us()) for name in dict.fromkeys((*plant.all_meters, *stored))]


def meter_status(site: Site, name: str) -> MeterStatus:
    with site.engine.connect() as connection:
        return statuses_of(site, connection, [name])[0]


def statuses_of(site: Site, connection: Connection, names: Sequence[str]) -> list[MeterStatus]:
    ids = [site.meter_id(name) for name in names]
    only_one = len(names) == 1 and names[0] not in site.plant.calculated_meters
    stored = plants.stored_meters(connection, ids[0] if only_one else None)
    return [_describe(site.plant, stored, name, site.now_us()) for name in names]


def _describe(plant: Plant, stored: dict[str, plants.StoredMeter], name: str, now_us: int) -> MeterStatus:
    meter, row = plant.all_meters.get(name), stored[name]
    status = MeterStatus(
        id=row.name,
        kind=row.kind,
        unit=row.unit,
        total_unit=row.total_unit,
        mean_unit=mean_unit(row.kind, row.unit),
        description=meter.description if meter else None,
        role=plant.wiring.roles.get(name),
        status=_status(meter, row.last_time, now_us),
        interval_s=meter.interval_s if meter else None,
        max_gap_s=meter.max_gap_s if meter else None,
        first_time=row.first_time.astimezone(plant.zone) if row.first_time else None,
        last_time=row.last_time.astimezone(plant.zone) if row.last_time else None,
        last_value=row.last_value,
    )
    if own := plant.calculated_meters.get(name):
        return _from_inputs(status, own, [_describe(plant, stored, each.meter, now_us) for each in own.inputs()])
    return status


def _from_inputs(status: MeterStatus, own: CalculatedMeter, inputs: list[MeterStatus]) -> MeterStatus:
    """A calculated meter reports while all its inputs do, or with a backup while one does."""
    earliest, latest = (min, max) if own.form == "backup" else (max, min)
    state = earliest((each.status for each in inputs), key=("ok", "silent", "never_reported").index)
    update: dict[str, object] = {"status": state, "formula": own.in_words(), "inputs": [each.id for each in inputs]}
    if state != "never_reported":
        update["first_time"] = earliest(each.first_time for each in inputs if each.first_time)
        update["last_time"] = latest(each.last_time for each in inputs if each.last_time)
    return status.model_copy(update=update)


def _status(
    meter: Meter | None, last_time: datetime | None, now_us: int
) -> Literal["ok", "silent", "never_reported", "removed"]:
    if meter is None:
        return "removed"
    if last_time is None:
        return "never_reported"
    return "silent" if is_silent(meter, reported_by_reading_us(meter, to_us(last_time)), now_us) else "ok"


def aggregates(
    site: Site, name: str, period: Period, first: date | None, last: date | None, limit: int | None = None
) -> list[Aggregate]:
    """A meter's totals and means for each hour, day or whole month of a period. Each row starts in plant time."""
    zone = site.plant.zone
    with site.engine.connect() as connection:
        return rollups.load_aggregates(
            connection, site.meter_id(name), period, zone, *_starts_between(zone, period, first, last), limit
        )


def all_aggregates(
    site: Site, period: Period, first: date | None, last: date | None, limit: int, offset: int = 0
) -> list[MeterAggregate]:
    """`aggregates` of every meter."""
    zone = site.plant.zone
    with site.engine.connect() as connection:
        return rollups.load_all_aggregates(
            connection, period, zone, *_starts_between(zone, period, first, last), limit, offset
        )


def _starts_between(zone: ZoneInfo, period: Period, first: date | None, last: date | None) -> tuple[int, int]:
    start_us = day_start_us(first.replace(day=1) if period == "month" else first, zone) if first else MIN_TIME_US
    return start_us, day_end_us(last, zone) if last else MAX_TIME_US


def suspect_meters(site: Site) -> set[str]:
    """The meters whose last reading is left out of the figures."""
    with site.engine.connect() as connection:
        return dashboard.suspect_now(connection)


def meter_records(site: Site, name: str) -> list[Record]:
    """A meter's records, newest first, including withdrawn ones."""
    with site.engine.connect() as connection:
        return list_records(connection, name)[::-1]


def unmeasured(site: Site, name: str, start_us: int, end_us: int) -> list[Span]:
    """The time between two instants that a meter did not measure."""
    with site.engine.connect() as connection:
        measured = rollups.load_spans(connection, site.meter_id(name), [MEASURED], start_us, end_us)
    return complement(measured, start_us, end_us)


def calibration_register(site: Site) -> list[CalibrationStatus]:
    plant, today = site.plant, site.today()
    with site.engine.connect() as connection:
        recorded = list_in_force(connection)
    statuses = []
    for name, meter in plant.meters.items():
        own = [each for each in recorded if each.meter == name]
        history = sorted((each for each in own if each.kind == "calibration"), key=lambda each: each.data["date"])
        exchanges = sorted((each for each in own if each.kind == "exchange"), key=lambda each: each.data["time"])
        done, plan = Records.of((each.kind, each.data) for each in history).calibrations, meter.calibration
        due = next_due(plan, done) if plan else None
        status: Literal["ok", "due", "overdue", "failed", "missing"] = "ok"
        if plan is None or due is None:
            status = "missing"
        elif today > due:
            status = "overdue"
        elif done and done[-1].day >= plan.last and has_failed(meter, done[-1]):
            status = "failed"
        elif plant.alerts.calibration_notice.after(today) >= due:
            status = "due"
        statuses.append(
            CalibrationStatus(
                meter=name,
                serial=next(filter(None, (each.data.get("new_serial") for each in exchanges[::-1])), meter.serial),
                in_tally=name in plant.roles,
                status=status,
                max_error=str(plan.max_error) if plan else None,
                every=str(plan.every) if plan else None,
                last=max([each.day for each in done] + ([plan.last] if plan else []), default=None),
                due=due,
                history=history,
            )
        )
    return statuses

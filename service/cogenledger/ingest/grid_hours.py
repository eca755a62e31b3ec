"""A grid's hourly tables, read for CDM TOOL07: its load, its dispatch, and what the project displaced."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from pathlib import Path

from cogenledger.errors import UserError
from cogenledger.ingest.files.headings import key
from cogenledger.ingest.files.named_columns import Columns, Record, Records, read_records
from cogenledger.ingest.files.options import TableOptions, shown
from cogenledger.ingest.files.times import NO_OFFSET, read_time
from cogenledger.ingest.power_plants import HEADINGS
from cogenledger.methodologies.grid_factor import PowerUnit, co2_from_fuel_t
from cogenledger.methodologies.grid_factor.dispatch import DispatchHour

HOURS_IN_A_YEAR = (8760, 8784)
_TIME = {"time": "time timestamp datetime date_time", "date": "date day", "hour": "hour"}
_LOAD = Columns(
    _TIME | {"year": HEADINGS["year"], "load": "load demand system_load"},
    {"load": "MW"},
    ("load",),
    "A table of hourly load is headed like this: time, load (MW).",
)
_DISPATCH = Columns(
    _TIME | {column: HEADINGS[column] for column in ("name", "generation", "co2", "fuel_energy", "merit_order")},
    {"generation": "MWh", "co2": "t", "fuel_energy": "GJ"},
    ("name", "generation"),
    "A dispatch table is headed like this: time, name, generation (MWh), merit_order.",
)
_DISPLACED = Columns(
    _TIME | {"displaced": "displaced project export generation electricity"},
    {"displaced": "MWh"},
    ("displaced",),
    "A table of what the project displaced is headed like this: time, displaced (MWh).",
)

_ONE_ROW = "Keep one row, and write the times in UTC or with their offset if the clocks changed"

#: A time, with its offset if the file gives one, or the number of an hour in the year.
Hour = datetime | int


def read_loads(path: Path, options: TableOptions, years: Sequence[int | None]) -> dict[int | None, list[float]]:
    """Each year's hourly loads in MW. `years` are those of the table of plants, the latest last.

    Without a column `year`, a year runs for twelve months from the earliest time.
    """
    records = read_records(path, options, _LOAD, dates=["time", "date"])
    rows = [(record, _hour(records, record), _required(records, record, "load")) for record in records.rows]
    start = min((hour.replace(tzinfo=None) for _, hour, _ in rows if isinstance(hour, datetime)), default=None)
    by_year: dict[int | None, list[tuple[Hour, float]]] = {}
    for record, hour, load_mw in rows:
        with records.at(record):
            stated = record.years()
        year = stated[0] if stated else years[-1]
        if not stated and start and isinstance(hour, datetime):
            year = hour.year - (hour.timetuple()[1:5] < start.timetuple()[1:5])
        by_year.setdefault(year, []).append((hour, load_mw))
    for year, hours in by_year.items():
        distinct = len({hour for hour, _ in hours})  # local time has one hour twice when the clocks go back
        if len(hours) not in HOURS_IN_A_YEAR or distinct < len(hours) - 1:
            raise UserError(
                f"{path} has {len(hours):,} rows for {distinct:,} different hours in {year or 'the year'}. "
                "Give one load for each of a year's 8,760 hours, or 8,784 in a leap year."
            )
    loads = {year: [load_mw for _, load_mw in hours] for year, hours in by_year.items()}
    if list(years) == [None] and len(loads) == 1:
        return {None: next(iter(loads.values()))}
    if not loads.keys() & set(years):
        raise UserError(f"{path} has no year that the table of plants has. Give both tables a column `year`.")
    return loads


def read_dispatch(
    dispatch: Path, displaced: Path, options: TableOptions, units: Sequence[PowerUnit]
) -> tuple[list[DispatchHour], list[str]]:
    """The hours in which the project displaced electricity, and warnings. `units` give the yearly factors."""
    grid = read_records(dispatch, options, _DISPATCH, dates=["time", "date"], words=[unit.name for unit in units])
    project = read_records(displaced, options, _DISPLACED, dates=["time", "date"])
    known = {key(unit.name): unit for unit in units}
    repeated = {name for name, rows in Counter(key(unit.name) for unit in units).items() if rows > 1}
    by_name = lru_cache(maxsize=None)(key)
    stacks: dict[Hour, dict[str, PowerUnit]] = {}
    for record in grid.rows:
        stack, name = stacks.setdefault(_hour(grid, record), {}), by_name(record.text("name"))
        generation_mwh = _required(grid, record, "generation")
        with grid.at(record):
            if name not in known or name in repeated:
                rows = "several rows" if name in repeated else "no row"
                raise ValueError(f"{shown(record.text('name'))} has {rows} in the table of plants. Give it one")
            if name in stack:
                raise ValueError(f"{shown(record.text('name'))} has this hour twice. {_ONE_ROW}")
            stack[name] = _in_one_hour(known[name], generation_mwh, record)
    hours, seen = [], set()
    for record in project.rows:
        hour, displaced_mwh = _hour(project, record), _required(project, record, "displaced")
        running = [unit for unit in stacks.get(hour, {}).values() if unit.generation_mwh]
        with project.at(record):
            if hour in seen:
                raise ValueError(f"this hour is in the table twice. {_ONE_ROW}")
            if displaced_mwh and not running:
                raise ValueError(
                    f"{dispatch} has no generation in this hour. Add it, and write the times of both tables either "
                    "with an offset or without"
                )
        seen.add(hour)
        if displaced_mwh:
            hours.append(DispatchHour(displaced_mwh, running))
    if not hours:
        raise UserError(f"{displaced}: the project displaced nothing in any hour. Fill in the column `displaced`.")
    warnings = grid.warnings + project.warnings
    if len(seen) < min(HOURS_IN_A_YEAR):
        warnings.append(
            f"{displaced} has {len(seen):,} hours. The margin holds only if the project displaced nothing in the "
            "rest of the year."
        )
    data_years = {hour.year for hour in seen if isinstance(hour, datetime)}
    if data_years and (year := units[0].year) and not data_years & {year, year + 1}:
        raise UserError(f"{displaced} is of {min(data_years)}, but the plants are of {year}. Give the same year.")
    return hours, warnings


def _in_one_hour(unit: PowerUnit, generation_mwh: float, record: Record) -> PowerUnit:
    """A unit with the hour's own fuel or CO2 (eq. 13), or else with its yearly factor (eq. 14)."""
    merit_order = record.number("merit_order") if record.text("merit_order") else unit.merit_order
    if merit_order is None:
        raise ValueError(f"{shown(unit.name)} has no `merit_order`. Give it here or in the table of plants")
    co2_t, fuel_gj = record.number("co2"), record.number("fuel_energy")
    if co2_t is None and fuel_gj:
        if unit.fuel_co2_t_per_gj is None:
            raise ValueError(f"the fuel of {shown(unit.name)} is not known. Give it in the table of plants")
        co2_t = co2_from_fuel_t(fuel_gj, unit.fuel_co2_t_per_gj)
    if co2_t is None or unit.imported:
        co2_t = generation_mwh * unit.factor
    return replace(unit, generation_mwh=generation_mwh, co2_t=co2_t, merit_order=merit_order)


def _required(records: Records, record: Record, column: str) -> float:
    with records.at(record):
        if (value := record.number(column)) is None:
            raise ValueError(f"{column} is empty. Write a number, or 0")
    return value


def _hour(records: Records, record: Record) -> Hour:
    with records.at(record):
        day, clock = record.text("date"), record.text("time") or record.text("hour")
        if not (day or clock):
            raise ValueError("the row has no time. Give it in a column `time`, as 2024-01-31 13:00")
        if clock.isdecimal() and len(clock) <= 4 and not day:
            return int(clock)
        return _time(f"{day} {clock}:00" if day and clock.isdecimal() else f"{day} {clock}".strip(), records.date_order)


@lru_cache(maxsize=1024)
def _time(text: str, order: str | None) -> datetime:
    try:
        wall_us, offset_us = read_time(text, order, UTC)
        wall = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=wall_us)
    except (ValueError, OverflowError):
        raise ValueError(f"the time is {shown(text)}. Write it as 2024-01-31 13:00") from None
    if wall.minute or wall.second:
        raise ValueError(f"{shown(text)} is not a full hour. Give one row for each hour")
    return wall.replace(tzinfo=None if offset_us == NO_OFFSET else timezone(timedelta(microseconds=offset_us)))

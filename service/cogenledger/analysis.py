"""The documented Python API, which the `cogenledger` package exports. Nothing here needs a database."""

import math
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from cogenledger.errors import UserError, describe_invalid
from cogenledger.ingest.moments import parse_day
from cogenledger.metering.hours import roll_up
from cogenledger.metering.moments import FIRST_YEAR, LAST_YEAR, first_instant_us
from cogenledger.metering.series import Series
from cogenledger.metering.time import Floats, Ints, from_us, to_us
from cogenledger.methodologies.checks import methodology_problems
from cogenledger.methodologies.cutoff import data_cutoff
from cogenledger.methodologies.tally import recompute
from cogenledger.plant import loader
from cogenledger.plant.model import Plant
from cogenledger.plant.names import suggestion
from cogenledger.quality.assessment import assess_hours, last_checked_day
from cogenledger.quality.evidence import Evidence, checked_meters, conflict_days
from cogenledger.quality.findings import Tally, with_findings
from cogenledger.record_kinds import KINDS
from cogenledger.reports.evidence.verify import Verdict, verify
from cogenledger.reports.evidence_records import EvidenceRecord, EvidenceRecords

__all__ = ["Plant", "Tally", "UserError", "Verdict", "compute_tally", "load_plant", "verify_bundle"]

#: One meter's readings: a mapping from times to values, such as a pandas Series, or pairs of a time and a value,
#: or a tuple of two arrays: the times as `datetime64` in UTC, and the values.
MeterReadings = Mapping[Any, float | None] | Iterable[tuple[datetime | str, float | None]] | tuple[NDArray[Any], Floats]


def load_plant(path: str | PathLike[str]) -> Plant:
    """Read and check a plant file. A `UserError` names the line of each problem."""
    plant = loader.load_plant(Path(path))
    plant.document.refuse(methodology_problems(plant))
    return plant


def compute_tally(
    plant: Plant,
    readings: Mapping[str, MeterReadings],
    first: date | str,
    last: date | str,
    *,
    records: Iterable[Mapping[str, Any]] = (),
    conflicts: Mapping[str, MeterReadings] | None = None,
    now: datetime | str | None = None,
) -> Tally:
    """The tally of the local days from `first` to `last`, both included, as a site with these readings would give it.

    `readings` maps each meter's name to its readings, in the meter's unit and in any order. A time without an offset is
    plant time. A value of None or NaN is no reading. Each of `records` has `meter`, `kind` and `data`, as in a bundle's
    `records.json`. `conflicts` are second values for times that have a reading, which can give a finding. `now`
    decides which meters count as late, and defaults to the present.
    """
    first, last = parse_day(str(first)), parse_day(str(last))
    if first > last:
        raise UserError(f"The period ends ({last}) before it starts ({first}).")
    if not hasattr(readings, "keys"):
        raise UserError("`readings` must map each meter's name to its readings.")
    for name in readings.keys():  # noqa: SIM118 - a DataFrame is no Mapping, but has keys()
        if name in plant.calculated_meters:
            raise UserError(f"{plant.why_not_physical(name)}.")
        if name not in plant.meters:
            raise UserError(f"The plant file has no meter {name!r}{suggestion(str(name), plant.meters) or '.'}")
    known = _records(plant, records)
    plant = known.applied_to(plant)
    in_force, series, spans, conflicting = known.by_meter(), {}, {}, []
    for name in checked_meters(plant):
        times_us, values = _columns(plant, name, readings.get(name, ()))
        hours, spans[name] = roll_up(plant, name, times_us, values, in_force[name])
        series[name] = Series.of(plant.meters[name], hours, spans[name], in_force[name])
        other_us, others = _columns(plant, name, conflicts.get(name, ()) if conflicts else ())
        both_us, own, other = np.intersect1d(times_us, other_us, return_indices=True)
        if (differs := others[other] != values[own]).any():
            conflicting += conflict_days(plant, name, both_us[differs], (others[other] - values[own])[differs])
    measured_until = {name: each.measured[-1].end_us for name, each in series.items() if each.measured}
    now_us = first_instant_us(str(now), plant.zone) if now else to_us(datetime.now(UTC))
    cutoff = data_cutoff(plant, measured_until, in_force, now_us)
    evidence = Evidence(plant, known.in_force(), conflicting)
    findings = assess_hours(evidence, last_checked_day(plant, cutoff.as_of_us), series, spans)
    return with_findings(recompute(plant, 0, cutoff, first, last, series), findings)


def verify_bundle(
    path: str | PathLike[str],
    digest: str | None = None,
    key: str | None = None,
    others: Iterable[str | PathLike[str]] = (),
) -> Verdict:
    """Recompute an evidence bundle from its raw readings. It holds if the verdict has no `problems`.

    `digest` is the seal's digest as you were given it, and `key` the fingerprint of the site's signing key. A file that
    is no bundle at all raises a `UserError`. A period-only bundle needs the earlier ones, in its folder or as
    `others`. The verdict is about the latest of all the bundles given.
    """
    try:
        digest, key = (None if each is None else each.strip().lower() for each in (digest, key))
        return verify(Path(path), digest, key=key, others=[Path(each) for each in others])
    except OSError as error:
        raise UserError(f"{error.filename or path} cannot be read: {error.strerror}.") from None


def _columns(plant: Plant, name: str, readings: MeterReadings) -> tuple[Ints, Floats]:
    if isinstance(readings, tuple) and len(readings) == 2 and getattr(readings[0], "dtype", np.dtype(int)).kind == "M":
        if isinstance(readings[0], np.ndarray):
            return _array_columns(plant, name, readings[0], np.asarray(readings[1]))
        # The times of a pandas index or column are read as those of a Series are: in their own zone, or plant time.
        columns: Any = readings
        readings = zip(columns[0], columns[1], strict=True)
    values: dict[int, float] = {}
    for time, given in _pairs(name, readings):
        try:
            value = math.nan if given is None or str(given) == "<NA>" else float(given)
            time_us = first_instant_us(str(time), plant.zone)
        except (UserError, ValueError, TypeError) as error:
            raise UserError(f"The reading of {name} at {time} is refused: {error}") from None
        if math.isinf(value):
            raise UserError(f"The reading of {name} at {time} is infinite.")
        if not math.isnan(value) and values.setdefault(time_us, value) != value:
            raise UserError(
                f"{name} has two values for {from_us(time_us).astimezone(plant.zone)}. Keep one. If the clocks went "
                "back in that hour, give the times their offset."
            )
    times_us = sorted(values)
    return np.array(times_us, dtype=np.int64), np.array([values[each] for each in times_us], dtype=np.float64)


def _pairs(name: str, readings: Any) -> list[tuple[Any, Any]]:
    try:
        return [(time, value) for time, value in (readings.items() if hasattr(readings, "items") else readings)]
    except (TypeError, ValueError):
        raise UserError(
            f"The readings of {name} must be a mapping from times to values, or pairs of a time and a value."
        ) from None


def _array_columns(plant: Plant, name: str, times: NDArray[Any], values: NDArray[Any]) -> tuple[Ints, Floats]:
    """The same columns from two arrays, without a step in Python for each reading."""
    if times.ndim != 1 or times.shape != values.shape or values.dtype.kind not in "fiu":
        raise UserError(f"The two arrays of {name} do not fit. Give one number for each time, in one dimension.")
    years = times.astype("datetime64[Y]").astype(np.int64) + 1970
    if (outside := np.isnat(times) | (years < FIRST_YEAR) | (years > LAST_YEAR)).any():
        raise UserError(
            f"The time {times[outside][0]} of {name} is not between the years {FIRST_YEAR} and {LAST_YEAR}."
        )
    if (infinite := np.isinf(values)).any():
        raise UserError(f"The reading of {name} at {times[infinite][0]} UTC is infinite.")
    given = ~np.isnan(values)
    times_us, numbers = times[given].astype("datetime64[us]").astype(np.int64), values[given].astype(np.float64)
    distinct_us, first, inverse = np.unique(times_us, return_index=True, return_inverse=True)
    if (differs := numbers != numbers[first][inverse]).any():
        moment = from_us(int(times_us[differs][0])).astimezone(plant.zone)
        raise UserError(f"{name} has two values for {moment}. Keep one.")
    return distinct_us, numbers[first]


def _records(plant: Plant, records: Iterable[Mapping[str, Any]]) -> EvidenceRecords:
    """Check each record as `verify` does, because one that is ignored could raise the result."""
    in_force = []
    values_by_day: dict[tuple[str, str | None], dict[int, dict[str, Any]]] = {}
    unsaid = dict.fromkeys(EvidenceRecord.model_fields) | {"author": "", "recorded_at": datetime.now(UTC)}
    for number, record in enumerate(records, 1):
        if not isinstance(record, Mapping) or not {"kind", "data"} <= record.keys():
            raise UserError(f"Record {number} must be a mapping with `meter`, `kind` and `data`.")
        if record.get("withdrawn_at"):
            continue
        meter, kind, data = str(record.get("meter") or ""), str(record["kind"]), record["data"]
        if kind not in KINDS:
            raise UserError(f"Record {number} has the kind {kind!r}. Use one of: {', '.join(KINDS)}.")
        if meter in plant.calculated_meters and not KINDS[kind].for_calculated_meters:
            raise UserError(f"{plant.why_not_physical(meter)}.")
        if KINDS[kind].has_meter and meter not in plant.all_meters:
            raise UserError(f"Record {number}: the plant file has no meter {meter!r}. Give a known `meter`.")
        try:
            KINDS[kind].stored.model_validate(data)
            given = {"id": record.get("id", number), "meter": meter, "kind": kind, "data": data}
            in_force.append(EvidenceRecord.model_validate(unsaid | given))
        except ValueError as error:
            cause = describe_invalid(error.errors()) if isinstance(error, ValidationError) else error
            raise UserError(f"The `data` of record {number} is refused: {cause}") from None
        if not KINDS[kind].has_meter:
            same_day = values_by_day.setdefault((kind, data.get("date")), {})
            for earlier, other in same_day.items():
                if other != data and (clash := KINDS[kind].clash(data, other)):
                    raise UserError(f"Record {number} is refused: record {earlier} {clash}. Leave one of them out.")
            same_day[number] = data
    return EvidenceRecords(records=in_force, withdrawn_imports=[])

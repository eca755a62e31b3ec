"""Batches of readings. A bad reading is named and left out; the others are still stored."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from operator import itemgetter
from typing import Any

import numpy as np
import orjson
from pydantic import BaseModel

from cogenledger.errors import TooLargeError, UserError
from cogenledger.jobs.site import Site
from cogenledger.metering.moments import time_problem
from cogenledger.metering.records import LARGEST_VALUE
from cogenledger.metering.time import Floats, Ints, to_us
from cogenledger.store.imports import refuse_if_withdrawn
from cogenledger.store.readings import Stored, add_readings

MAX_READINGS = 50_000
#: How the reason begins for a reading of a meter that is not known.
UNKNOWN_METER = "unknown meter"
_METER, _TIME, _VALUE = itemgetter("meter"), itemgetter("time"), itemgetter("value")


class Rejection(BaseModel):
    index: int
    reason: str


def parse_batch(body: bytes) -> list[Any]:
    """The list of readings in a request, not yet checked one by one."""
    # Checked before parsing, since the parsed form of many tiny values is far larger than their text.
    if len(body) > 10 * MAX_READINGS and body.count(b",") > 10 * MAX_READINGS:
        raise TooLargeError(f"A batch may hold {MAX_READINGS:,} readings at most. Send several.")
    try:
        batch = orjson.loads(body)
    except orjson.JSONDecodeError:
        try:
            # Many encoders write NaN and Infinity, which must cost only their own reading.
            batch = json.loads(body)
        except (ValueError, RecursionError) as error:
            raise UserError(f"The body is not JSON: {str(error)[:200]}.") from None
    if not isinstance(batch, dict) or not isinstance(readings := batch.get("readings"), list):
        raise UserError('The body must be {"readings": [{"meter": ..., "time": ..., "value": ...}]}.')
    if len(readings) > MAX_READINGS:
        raise TooLargeError(f"A batch may hold {MAX_READINGS:,} readings at most. Send several.")
    return readings


@dataclass(frozen=True)
class CheckedBatch:
    """The readings of a batch that can be stored, as columns, and the reasons why the others cannot."""

    meter_ids: Ints
    times_us: Ints
    values: Floats
    rejected: list[Rejection]


class _Instants(dict[str, int]):
    """The instant of each time in a batch. Many readings share one, and it is parsed only once."""

    def __init__(self, now_us: int) -> None:
        self._now_us = now_us

    def __missing__(self, text: str) -> int:
        self[text] = time_us = _instant_us(text, self._now_us)
        return time_us


def check_batch(readings: list[Any], ids: Mapping[str, int], now_us: int) -> CheckedBatch:
    """Check `{"meter", "time", "value"}` objects. `ids` has the meters that may be named."""
    instants = _Instants(now_us)
    with suppress(KeyError, TypeError, ValueError, OverflowError):
        # Nearly every batch is in order as a whole, and that is three times quicker to see by columns.
        count, numbers = len(readings), list(map(_VALUE, readings))
        meter_ids = np.fromiter(map(ids.__getitem__, map(_METER, readings)), np.int64, count)
        times_us = np.fromiter(map(instants.__getitem__, map(_TIME, readings)), np.int64, count)
        if set(map(type, numbers)) <= {float, int}:
            values = np.fromiter(numbers, np.float64, count)
            if (np.abs(values) < LARGEST_VALUE).all():
                return CheckedBatch(meter_ids, times_us, values, [])
    return _check_one_by_one(readings, ids, instants)


def _check_one_by_one(readings: list[Any], ids: Mapping[str, int], instants: _Instants) -> CheckedBatch:
    rows, values, rejected = [], [], []
    for index, reading in enumerate(readings):
        try:
            meter_id, text, value = ids[reading["meter"]], reading["time"], reading["value"]
            time_us = instants[text]
            if type(value) not in (float, int) or not abs(value) <= LARGEST_VALUE:
                raise ValueError(_value_problem(value))
        except ValueError as error:
            rejected.append(Rejection(index=index, reason=str(error)))
        except (KeyError, TypeError):
            rejected.append(Rejection(index=index, reason=_shape_problem(reading, ids)))
        else:
            rows.append((meter_id, time_us))
            values.append(value)
    meter_ids, times_us = np.array(rows, dtype=np.int64).reshape(-1, 2).T
    return CheckedBatch(meter_ids, times_us, np.array(values, np.float64), rejected)


def store_columns(site: Site, columns: Mapping[str, tuple[Ints, Floats]], import_id: int = 0) -> Stored:
    """Store each meter's times and values in one transaction. The caller has checked the times."""
    for name, (_, values) in columns.items():
        site.plant.physical_meter(name)
        if len(bad := values[~(np.abs(values) <= LARGEST_VALUE)]):
            raise UserError(f"{name}: {_value_problem(float(bad[0]))}.")
    if not columns:
        return Stored()
    meter_ids = np.repeat([site.meter_id(name) for name in columns], [len(times) for times, _ in columns.values()])
    times_us, values = (np.concatenate(parts) for parts in zip(*columns.values(), strict=True))
    with site.engine.begin() as connection:
        if import_id:
            refuse_if_withdrawn(connection, import_id)
        return add_readings(connection, meter_ids, times_us.astype(np.int64), values.astype(np.float64), import_id)


def _instant_us(text: str, now_us: int) -> int:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        raise ValueError(f"the time {text[:40]!a} is not ISO 8601, such as 2025-06-01T12:00:00+02:00") from None
    if instant.tzinfo is None:
        raise ValueError(f"the time {text[:40]!a} has no offset; add Z or one such as +02:00")
    if problem := time_problem(time_us := to_us(instant), now_us):
        raise ValueError(problem)
    return time_us


def _value_problem(value: object) -> str:
    if type(value) is float and not math.isfinite(value):
        return f"the value is {'NaN' if math.isnan(value) else 'infinite'}, not a finite number"
    return "the value is too large to be a reading" if type(value) in (float, int) else "the value is not a number"


def _shape_problem(reading: object, known: Mapping[str, int]) -> str:
    if not isinstance(reading, dict):
        return "a reading must be an object with meter, time and value"
    if missing := [key for key in ("meter", "time", "value") if key not in reading]:
        return f"{' and '.join(missing)} is missing"
    if not isinstance(meter := reading["meter"], str):
        return "the meter must be a name"
    return "the time must be ISO 8601 text" if meter in known else f"{UNKNOWN_METER} {meter[:100]!a}"

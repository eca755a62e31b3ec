"""Checks a typed reading against its neighbours before it is stored, because a stored reading is never changed."""

import numpy as np

from cogenledger import formats
from cogenledger.errors import ConflictError
from cogenledger.jobs.site import Site
from cogenledger.metering.counters import with_rollover
from cogenledger.metering.spans import FLAGS
from cogenledger.metering.time import HOUR_US, MAX_TIME_US, MIN_TIME_US, from_us
from cogenledger.plant.meters import Meter
from cogenledger.services.chart_points import across_exchanges
from cogenledger.store import rollups
from cogenledger.store.database import snapshot
from cogenledger.store.readings import load_readings
from cogenledger.store.records import records_in_force

#: A slipped decimal point changes a value tenfold; a change of load seldom does so threefold.
UNUSUAL = 3.0
_NEIGHBOURS = 30

Point = tuple[int, float]


def reading_warnings(site: Site, name: str, time_us: int, value: float) -> list[str]:
    """Why a reading looks wrong. One that contradicts a stored reading of the same time is refused."""
    meter, meter_id, zone = site.plant.physical_meter(name), site.meter_id(name), site.plant.zone
    with snapshot(site.engine) as connection:
        before = load_readings(connection, meter_id, MIN_TIME_US, time_us, _NEIGHBOURS, backwards=True)
        after = load_readings(connection, meter_id, time_us + 1, MAX_TIME_US, _NEIGHBOURS)
        times, values = (np.concatenate(parts) for parts in zip(before, after, strict=True))
        span = int(times.min(initial=time_us)), int(times.max(initial=time_us)) + 1
        flagged = rollups.load_spans(connection, meter_id, FLAGS, *span)
        exchanges = records_in_force(connection, name)[name].exchanges
    stored: list[Point] = list(zip(times.tolist(), values.tolist(), strict=True))
    if (taken := dict(stored).get(time_us)) is not None:
        if taken == value:
            return []
        raise ConflictError(
            f"{name} already has {_amount(taken, meter.unit)} at that time, and a reading is never changed. If that "
            "one is wrong, leave it out with a correction, and enter the right one a minute later."
        )
    good = [point for point in stored if not any(each.start_us <= point[0] < each.end_us for each in flagged)]
    if meter.kind != "counter":
        return _value_warnings(meter, value, [each for _, each in good])
    points = sorted([*good, (time_us, value)])
    times, values = np.array([time for time, _ in points]), np.array([each for _, each in points])
    hours, rises = np.diff(times) / HOUR_US, np.diff(across_exchanges(times, values, exchanges))
    own, reasons = points.index((time_us, value)), []
    moved = np.flatnonzero(rises[: max(own - 1, 0)] > 0)
    usual = float(np.median(rises[moved] / hours[moved])) if len(moved) >= 3 else 0.0
    for other, side, backwards in ((own - 1, "before", "lower"), (own + 1, "after", "higher")):
        if 0 <= other < len(points):
            when, step = formats.moment(from_us(times[other]), zone), min(own, other)
            which = f"the reading {side} it ({_amount(values[other], meter.unit)} on {when})"
            reasons += _rise_warnings(meter, rises[step], hours[step], usual, which, backwards)
    return reasons


def _amount(value: float, unit: str) -> str:
    return f"{formats.exact(value)} {formats.unit(unit)}"


def _rise_warnings(meter: Meter, rise: float, hours: float, usual: float, which: str, backwards: str) -> list[str]:
    per_hour, unit = (meter.max_per_s or 0.0) * 3600, formats.unit(meter.mean_unit)
    most = per_hour * (hours + 0.25) + meter.resolution_in_unit
    if rise < 0 and meter.rollover and 0 <= (counted := float(with_rollover(rise, meter.rollover))) <= most:
        rose = _amount(counted, meter.unit)
        passed = f"the register passed {formats.exact(meter.rollover)} and rose by {rose}"
        return [f"It is {backwards} than {which}. That counts as a rollover: {passed}."]
    if rise < 0:
        return [f"It is {backwards} than {which}, but a counter only rises. If it was replaced, record the exchange."]
    means = f"Against {which}, it means {formats.number(rise / hours)} {unit}"
    if rise > most:
        return [f"{means}, but this meter can do {formats.number(per_hour)} {unit} at most."]
    if usual and hours >= 1 and not usual / UNUSUAL <= rise / hours <= usual * UNUSUAL:
        return [f"{means}. Lately it has been about {formats.number(usual)} {unit}."]
    return []


def _value_warnings(meter: Meter, value: float, others: list[float]) -> list[str]:
    if meter.range and not meter.range[0] <= value <= meter.range[1]:
        limits = f"{formats.exact(meter.range[0])} to {_amount(meter.range[1], meter.unit)}"
        return [f"It is outside the meter's range of {limits}, so it would be left out of every figure."]
    if meter.kind != "gauge" and value < 0:
        return ["It is below zero, which this meter cannot measure."]
    if meter.max_rate and meter.max_per_s:
        most = meter.max_rate.to(meter.unit) if meter.kind == "rate" else meter.max_per_s * meter.interval_s
        if value > most:
            return [f"It is more than this meter can do: {formats.number(most)} {formats.unit(meter.unit)}."]
    if len(others) >= 3:
        low, high = min(others), max(others)
        if meter.kind == "gauge":
            room = max(high - low, (meter.range[1] - meter.range[0] if meter.range else abs(high)) / 5)
            usual = low - room <= value <= high + room
        else:
            usual = low / UNUSUAL <= value <= high * UNUSUAL
        if not usual:
            return [f"The readings around it lie between {formats.exact(low)} and {_amount(high, meter.unit)}."]
    return []

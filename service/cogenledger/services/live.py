"""What the plant is doing now: power, steam and heat from the last readings. None of it enters a figure."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta

from cogenledger.jobs.site import Site
from cogenledger.metering.counters import with_rollover
from cogenledger.metering.silence import is_silent, reported_by_reading_us
from cogenledger.metering.time import HOUR_US, from_us, hour_start_us, to_us
from cogenledger.performance.layout import layouts
from cogenledger.plant import units
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant
from cogenledger.store import dashboard

#: How many single meters stand in for the carriers of a plant that has no facilities.
SINGLE_METERS = 12
_HOURS = 24
_TITLES = {"electricity": "Power", "steam": "Steam", "hot_water": "Heat", "cooling": "Cooling", "fuel": "Fuel"}


@dataclass(frozen=True)
class Flow:
    """The sum of some meters' present rates.

    `value` leaves out the meters that are `missing`. It is None if all of them are missing.
    """

    title: str
    unit: str
    value: float | None
    meters: list[str]
    missing: list[str]
    hours: list[float | None]


def _carrier_meters(plant: Plant) -> Iterator[tuple[str, str]]:
    """The meters of what the facilities burn and deliver, each after its carrier."""
    for layout in layouts(plant):
        yield from (("fuel", use.meter) for use in layout.burner.fuel)
        for outlet in layout.outlets:
            yield from (
                (outlet.carrier, name) for name in layout.meters_of(outlet) if plant.meter(name).kind != "gauge"
            )
        if not layout.outlets_of("electricity"):
            yield from (("electricity", name) for name in layout.power_meters)


def _groups(plant: Plant) -> list[tuple[str, str, dict[str, float]]]:
    """Each flow's title and unit, and the factors that take its meters' means to that unit."""
    if not plant.burners:
        chosen = sorted(plant.meters.items(), key=lambda item: item[1].kind == "gauge")[:SINGLE_METERS]
        return [(name, meter.mean_unit, {name: 1.0}) for name, meter in chosen]
    factors: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for carrier, name in _carrier_meters(plant):
        own = plant.all_meters[name].total_unit
        total = next((each for each in ("MWh", "t", "m3", "Nm3", "Sm3") if units.is_like(own, each)), own)
        factors[carrier, f"{total}/h"][name] = units.factor(own, total)
    return [
        ("Chilled water" if key == "cooling" and unit != "MWh/h" else title, unit, factors[key, unit])
        for key, title in _TITLES.items()
        for kind, unit in factors
        if kind == key
    ]


def _rate(meter: Meter, latest: dashboard.Latest | None, now_us: int) -> float | None:
    """In the meter's `mean_unit`."""
    if latest is None or is_silent(meter, reported_by_reading_us(meter, to_us(latest.time)), now_us):
        return None
    if meter.kind != "counter":
        return latest.value * 3600 / meter.interval_s if meter.kind == "amount" else latest.value
    if latest.earlier_time is None or latest.earlier_value is None:
        return None
    rise = float(with_rollover(latest.value - latest.earlier_value, meter.rollover))
    seconds = (latest.time - latest.earlier_time).total_seconds()
    return (
        rise * 3600 / seconds if 0 <= rise <= 2 * (meter.max_per_s or 0) * seconds + meter.resolution_in_unit else None
    )


def flows(site: Site) -> list[Flow]:
    in_force, now_us = site.in_force, site.now_us()
    plant, groups = in_force.plant, _groups(in_force.plant)
    ids = {name: in_force.meter_ids[name] for _, _, factors in groups for name in factors}
    reach = timedelta(days=1, seconds=2 * max((plant.all_meters[name].max_gap_s for name in ids), default=0))
    hours = [from_us(hour_start_us(now_us - back * HOUR_US, plant.zone)) for back in reversed(range(_HOURS))]
    with site.engine.connect() as connection:
        latest = dashboard.latest_good(connection, list(ids.values()), from_us(now_us) - reach)
        means = dashboard.hourly_means(connection, list(ids.values()), hours[0])

    result = []
    for title, unit, factors in groups:
        rates, scales = {}, {}
        for name, factor in factors.items():
            meter = plant.all_meters[name]
            to_hourly = meter.kind == "rate" and plant.burners
            scales[name] = factor * (units.factor(meter.unit, f"{meter.total_unit}/h") if to_hourly else 1.0)
            rate = _rate(meter, latest.get(ids[name]), now_us)
            if name in plant.calculated_meters:
                # It has no readings, so the mean of this hour or the last one stands in.
                rate = means.get((ids[name], hours[-1]), means.get((ids[name], hours[-2])))
            if rate is not None:
                rates[name] = rate * scales[name]
        history = [
            sum(means[ids[name], hour] * scale for name, scale in scales.items())
            if all((ids[name], hour) in means for name in scales)
            else None
            for hour in hours
        ]
        missing = [name for name in factors if name not in rates]
        result.append(Flow(title, unit, sum(rates.values()) if rates else None, list(factors), missing, history))
    return result

"""Random readings with every kind of fault, from a meter of each kind."""

import numpy as np

from cogenledger.metering.hours import roll_up
from cogenledger.metering.spans import EVENTS, FLAGS, MEASURED, UNSETTLED
from cogenledger.store import rollups
from cogenledger.store.records import records_in_force
from tests.support.plants import us

PLANT = """
name: Faulty meters
timezone: Europe/Berlin
methodology: AMS-II.H
crediting_period: {start: 2023-10-29, years: 2}
monitoring_start: 2024-10-20
grid_factor: 0.5 t/MWh
fuels: {gas: {ncv: 36 MJ/Nm3, co2: 56 t/TJ}}
meters:
  fuel: {kind: counter, unit: Nm3, interval: 30 min, max_rate: 20 Nm3/h, rollover: 1000}
  power: {kind: counter, unit: kWh, interval: 30 min, max_rate: 20 kW, rollover: 1000}
  bought: {kind: rate, unit: kW, interval: 30 min, max_rate: 20 kW}
  heat: {kind: amount, unit: kWh, interval: 30 min, max_rate: 20 kW}
  level: {kind: gauge, unit: bar, interval: 30 min, range: [0, 20]}
utility:
  fuel: [{meter: fuel, fuel: gas}]
  grid_import: bought
  electricity: {delivered: power, displaces: [{name: Grid, share: 100 %, grid: true}]}
  hot_water: {delivered: heat, displaces: [{name: Boiler, share: 100 %, fuel: gas, efficiency: 90 %}]}
"""
START = us("2024-10-24T00:00Z")
MINUTE = 60_000_000


def faulty_counter(rng, count):
    register, values = 500.0, []
    while len(values) < count:
        fault = rng.choice(["none", "none", "zero", "reset", "frozen", "idle", "spike", "fast", "dip"])
        shown = register
        register = rng.uniform(0, 900) if fault == "reset" else register
        for _ in range(1 if fault in ("spike", "dip") else rng.randint(1, 14)):
            register += {"idle": 0, "fast": 40}.get(fault, rng.uniform(0, 9))
            values.append({"zero": 0, "frozen": shown, "spike": register + 300, "dip": shown - 2}.get(fault, register))
    return values[:count]


def readings(rng, meter, count=160):
    times = START + MINUTE * np.cumsum(rng.choices([30, 30, 30, 30, 7, 80, 400], k=count))
    if meter in ("fuel", "power"):
        values = [value % 1000 for value in faulty_counter(rng, count)]
    else:
        values = [rng.choice([rng.uniform(0, 10), rng.uniform(0, 10), 50, 60, -5, 0]) for _ in range(count)]
    return list(zip(times.tolist(), values, strict=True))


def assert_same_as_one_pass(site, meter, stored):
    times, values = (np.array(column) for column in zip(*sorted(stored), strict=True))
    with site.engine.connect() as connection:
        hours, spans = roll_up(site.plant, meter, times, values, records_in_force(connection)[meter])
        rows = rollups.load_aggregates(connection, site.meter_id(meter), "hour", site.plant.zone)
        stored_spans = rollups.load_spans(connection, site.meter_id(meter), (MEASURED, UNSETTLED, *FLAGS, *EVENTS))
    assert stored_spans == sorted(spans)
    assert [(row.mean, row.measured_s) for row in rows] == list(zip(hours.mean, hours.measured_s, strict=True))

"""A plant under AM0048 that can be worked out by hand. Its ten days are 240 hours."""

import numpy as np

from tests.accounting.support import Case, hourly
from tests.support.plants import edited

PLANT = """
name: By hand
timezone: UTC
methodology: AM0048
crediting_period: {start: 2025-01-01, years: 7}
gwp_ch4: 25
grid_factor: 0.8 t/MWh
fuels:
  oil: {ncv: 40 GJ/t, co2: 75 t/TJ, upstream_ch4: 0 t/PJ}
  old: {ncv: 20 GJ/t, co2: 100 t/TJ}
meters:
  fuel: {kind: rate, unit: t/h, interval: 1 h, max_rate: 5 t/h}
  export: {kind: rate, unit: MW, interval: 1 h, max_rate: 20 MW}
  power: {kind: rate, unit: MW, interval: 1 h}
  own: {kind: rate, unit: t/h, interval: 1 h, max_rate: 4 t/h}
  mass: {kind: rate, unit: t/h, interval: 1 h}
  p: {kind: gauge, unit: MPa, interval: 1 h, range: [0, 2]}
  T: {kind: gauge, unit: degC, interval: 1 h, range: [0, 400]}
steam_points:
  steam: {phase: superheated, mass: mass, pressure: p, temperature: T}
facilities:
  chp: {fuel: [{meter: fuel, fuel: oil}], grid_export: export}
customers:
  works:
    electricity:
      supplied: {chp: power}
      equipment: [{name: Generator, capacity: 3 MW, downtime: 0 h}]
      history: {from_grid: 100 MWh, generated: [{fuel: old, output: 100 MWh, efficiency: 36 %}]}
    steam:
      supplied: {chp: steam}
      equipment: [{name: Boiler, capacity: 10 t/h, downtime: 0 h, pressure: 1 MPa, temperature: 250 degC}]
      history: {pressure: 1 MPa, generated: [{fuel: old, output: 1000 t, efficiency: 100 %}]}
"""
READINGS = {"fuel": 1, "export": 10, "power": 2, "own": 1, "mass": 5, "p": 1, "T": 250}
GAP = [1] * 4 + [None] * 2 + [1] * 4
SET_1 = ("name: By hand", "name: By hand\naccounting_rules: 1")
NOISE = np.random.default_rng(0).uniform(0, 0.002, 240)


def tally(*changes, records=None, period=(), now="2026-06-01T00:00Z", **readings):
    return Case(edited(PLANT, *changes), READINGS | readings, records, now).tally(*period)


def calibrated(meter_line, last, error):
    return meter_line, f"{meter_line}, calibration: {{last: {last}, every: 12 months, max_error: {error}}}"


def supply(total, start="2025-01-01", end="2025-01-11"):
    span = {"start": f"{start}T00:00+00:00", "end": f"{end}T00:00+00:00"}
    return "correction", {"action": "supply", "total": total, **span}


def during(first_h, last_h, **values):
    """The usual readings, with other values in some hours."""
    columns = {name: hourly(READINGS[name]) for name in values}
    for name, value in values.items():
        columns[name][1][first_h:last_h] = np.broadcast_to(value, 240)[first_h:last_h]
    return columns

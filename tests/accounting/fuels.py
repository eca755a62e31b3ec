"""Small plants whose fuel can be worked out by hand. Each delivers 24 MWh a day, which earns 12 t."""

from datetime import date

import numpy as np

from cogenledger import compute_tally
from cogenledger.metering.time import DAY_US
from cogenledger.plant.loader import parse_plant
from tests.accounting.support import START, hourly
from tests.support.plants import edited

GAS = """
name: Simulated works
timezone: UTC
methodology: AMS-II.H
crediting_period: {start: 2025-01-01, years: 2}
grid_factor: 0.5 t/MWh
fuels:
  gas: {ncv: 40 MJ/Nm3, co2: 55 t/TJ}
meters:
  gas: {kind: rate, unit: Nm3/h, interval: 1 h, max_gap: 1 h, max_rate: 400 Nm3/h}
  cv: {kind: gauge, unit: MJ/Nm3, interval: 1 h, max_gap: 1 h, range: [0, 45]}
  power: {kind: rate, unit: MW, interval: 1 h, max_rate: 1.2 MW}
utility:
  fuel: [{meter: gas, fuel: gas}]
  electricity: {delivered: power, displaces: [{name: Grid, share: 100 %, grid: true}]}
"""
GAUGED = edited(GAS, "ncv: 40 MJ/Nm3", "ncv: {meter: cv}")
#: A tonne of this coal gives 2.4 t of CO2.
COAL = edited(
    GAS,
    *("gas: {ncv: 40 MJ/Nm3, co2: 55 t/TJ}", "coal: {ncv: 25 GJ/t, co2: 96 t/TJ}"),
    *("fuel: [{meter: gas, fuel: gas}]", "fuel_from_stock: [{fuel: coal, max_rate: 1 t/h}]"),
)
#: A tonne of this oil gives 3 t of CO2.
OIL = edited(
    GAS,
    *("gas: {ncv: 40 MJ/Nm3, co2: 55 t/TJ}", "oil: {ncv: 40 GJ/t, co2: 75 t/TJ, density: 950 kg/m3}"),
    *("unit: Nm3/h", "unit: kg/h", "400 Nm3/h", "400 kg/h", "fuel: gas}", "fuel: oil}"),
)


def record(kind, day, **values):
    """A record of a day in January 2025, or of an ISO date."""
    when = day if isinstance(day, str) else date(2025, 1, day).isoformat()
    return {"kind": kind, "data": {"date": when, "source": "Simulated", "certificate": f"N-{when}", **values}}


def count(day, quantity, fuel="coal"):
    return record("stock_count", day, fuel=fuel, quantity=quantity)


def delivery(day, quantity, fuel="coal", **values):
    return record("delivery", day, fuel=fuel, quantity=quantity, **values)


def tally_of(text, records=(), first=1, last=10, days=10, **columns):
    """A column is a constant, a list with each day's value, or its times and values."""
    plant, readings = parse_plant(text), {}
    for name, given in ({"gas": 200, "power": 1, "cv": 40} | columns).items():
        times, values = given if isinstance(given, tuple) else hourly(given, days)
        times, values = np.append(times, START + days * DAY_US), np.append(values, values[-1])
        readings[name] = (times.astype("datetime64[us]"), values)
    period = (date(2025, 1, day) for day in (first, last))
    return compute_tally(plant, readings, *period, records=records, now=f"2025-01-{days + 1:02}T00:00Z")


def findings(tally):
    return [(each.kind, round(each.at_stake_t, 1)) for each in tally.findings]

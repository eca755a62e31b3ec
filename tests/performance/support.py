"""A simulated engine with no methodology: each hour it burns 100 MWh, and makes 38 of electricity and 45 of heat."""

from datetime import date

import numpy as np

from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import HOUR_US
from cogenledger.services.efficiency import open_performance
from tests.support.plants import us

ENGINE = """
name: Simulated engine
timezone: UTC
fuels:
  gas: {ncv: 36 MJ/Nm3, co2: 56.1 t/TJ, category: G10}
meters:
  gas: {kind: amount, unit: Nm3, interval: 1 h, stamp: start}
  generator: &energy {kind: amount, unit: MWh, interval: 1 h, stamp: start}
  export: *energy
  mill_power: *energy
  town_heat: *energy
facilities:
  chp:
    fuel: [{meter: gas, fuel: gas}]
    grid_export: export
    cogeneration: {technology: engine, built: 2020, voltage: 380 V, ambient: 15 degC, generated: generator}
customers:
  mill: {electricity: {supplied: {chp: mill_power}}}
  town: {hot_water: {supplied: {chp: town_heat}}}
"""
HOURLY = {"gas": 10_000, "generator": 38, "export": 5.7, "mill_power": 30.3, "town_heat": 45}
#: The CO2 of an hour's gas.
HOUR_T = 0.36 * 56.1
NOW = "2025-06-01T00:00Z"


def feed(site, hours=48, start="2025-01-01T00:00Z", step_h=1, usual=HOURLY, **changed):
    """Store a value, or an array of values, for each meter and step. NaN is a missing reading."""
    columns = {}
    for name, given in (usual | changed).items():
        values = np.broadcast_to(np.asarray(given, dtype=float), hours // step_h if np.ndim(given) == 0 else len(given))
        times = us(start) + np.arange(len(values)) * step_h * HOUR_US
        if (known := ~np.isnan(values)).any():
            columns[name] = (times[known], values[known])
    store_columns(site, columns)
    catch_up(site)
    return site


def with_gap(value, missing, hours=48):
    values = np.full(hours, float(value))
    values[missing] = np.nan
    return values


def opened(site, first="2025-01-01", last="2025-01-02"):
    return open_performance(site, date.fromisoformat(first), date.fromisoformat(last))


def figures(site, *period):
    with opened(site, *period) as view:
        return view.efficiency().facilities[0]


def allocation(site, *period):
    with opened(site, *period) as view:
        return view.allocations()[0]

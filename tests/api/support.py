"""A simulated plant that can take every kind of record."""

import numpy as np

from cogenledger.ingest.batches import store_columns
from cogenledger.metering.time import HOUR_US
from tests.support.plants import note, us
from tests.support.sites import settle

NOW = "2025-02-10T00:30Z"
#: Each hour makes 1 MWh from 100 Nm3 of gas.
PLANT = """
name: Simulated works
timezone: UTC
atmospheric_pressure: 101.325 kPa
methodology: AMS-II.H
crediting_period: {start: 2025-01-01, years: 1}
grid_factor: 0.5 t/MWh
fuels:
  gas: {ncv: 40 MJ/Nm3, co2: 50 t/TJ}
  coal: {ncv: 25 GJ/t, co2: 96 t/TJ}
meters:
  gas: {kind: counter, unit: Nm3, interval: 6 h, max_rate: 1000 Nm3/h}
  power: {kind: rate, unit: MW, interval: 6 h, max_rate: 5 MW}
  steam_mass: {kind: rate, unit: t/h, interval: 6 h, max_rate: 10 t/h}
  steam_pressure: {kind: gauge, unit: barg, range: [0, 25], interval: 6 h}
steam_points:
  works: {phase: saturated, mass: steam_mass, pressure: steam_pressure}
utility:
  fuel: [{meter: gas, fuel: gas}]
  fuel_from_stock: [{fuel: coal, max_rate: 1 kg/h}]
  electricity: {delivered: power, displaces: [{name: Grid, share: 100 %, grid: true}]}
"""
_SPAN = {"from": "2025-01-20", "to": "2025-01-20"}
_PAPER = {"date": "2025-01-15", "source": "Simulated laboratory", "certificate": "C-1"}
#: An entry of each kind that people enter. Those about a meter are about `gas`.
ENTRIES = {
    "calibration": {"date": "2025-01-02", "error_percent": 0.2, "certificate": "K-1", "laboratory": "Simulated"},
    "invoice": {**_SPAN, "total": 2400, "unit": "Nm3", "reference": "I-1"},
    "exchange": {"time": "2025-02-10T00:10Z", "old_final": 96000, "new_first": 0, "new_serial": "G-2", "reason": "Old"},
    "correction": {**_SPAN, "action": "supply", "total": 2400, "reason": "Check", "evidence": "Logbook"},
    "grid_factor": {**_PAPER, "factor": "0.45 t/MWh"},
    "fuel_analysis": {**_PAPER, "fuel": "gas", "ncv": "41 MJ/Nm3"},
    "delivery": {**_PAPER, "fuel": "coal", "quantity": "0.1 t", "ncv": "25 GJ/t"},
    "stock_count": {**_PAPER, "fuel": "coal", "quantity": "0.1 t"},
    "wrong_clock": {"clock": "ahead", "from": "2025-02-08", "to": "2025-02-08", "meters": "gas", "reason": "Battery"},
}


def run_plant(site):
    """Forty days of readings, and an invoice for more gas than was measured, which opens a finding."""
    steps = np.arange(161)
    times = us("2025-01-01T00:00Z") + steps * 6 * HOUR_US
    values = {"gas": steps * 600.0, "power": 1.0, "steam_mass": 2.0, "steam_pressure": 10.0}
    store_columns(site, {meter: (times, np.zeros(len(steps)) + value) for meter, value in values.items()})
    note(site, "gas", "invoice", **{"from": "2025-01-01", "to": "2025-01-10"}, total=30000, reference="I-0")
    settle(site)
    return site

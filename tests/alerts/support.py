"""A simulated healthy plant to put faults into, and short ways to its alerts."""

import numpy as np

from cogenledger.alerts.evaluation import evaluate, evaluate_all
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import HOUR_US
from cogenledger.services.alerts import ACTIVE, list_alerts
from cogenledger.store.sql import run
from tests.support.plants import add, us

PLANT = """
name: Works
timezone: Europe/Berlin
atmospheric_pressure: 101.325 kPa
methodology: AM0048
crediting_period: {start: 2025-10-01, years: 10}
gwp_ch4: 25
grid_factor: {2024-06-01: 0.8 t/MWh, 2025-06-01: 0.78 t/MWh}
fuels:
  gas: {ncv: 36 MJ/Nm3, co2: 56.1 t/TJ, upstream_ch4: 296 t/PJ}
  oil: {ncv: 40.4 GJ/t, co2: 75.5 t/TJ}
meters:
  gas: {kind: counter, unit: Nm3, interval: 15 min, max_rate: 7000 Nm3/h,
        calibration: &yearly {last: 2025-06-01, every: 12 months, max_error: 1 %}}
  export: {kind: counter, unit: kWh, interval: 15 min, max_rate: 20 MW, calibration: *yearly}
  export_check: {kind: rate, unit: MW, interval: 15 min, max_rate: 20 MW}
  mill: {kind: counter, unit: MWh, interval: 15 min, max_rate: 10 MW, calibration: *yearly}
  genset: {kind: counter, unit: MWh, interval: 15 min, max_rate: 6 MW, calibration: *yearly}
  steam: {kind: rate, unit: t/h, interval: 15 min, max_rate: 40 t/h, calibration: *yearly}
  pressure: {kind: gauge, unit: barg, range: [0, 25], interval: 15 min, calibration: *yearly}
  temperature: {kind: gauge, unit: degC, range: [0, 350], interval: 15 min, calibration: *yearly}
steam_points:
  header: {phase: superheated, mass: steam, pressure: pressure, temperature: temperature}
facilities:
  chp: {fuel: [{meter: gas, fuel: gas}], grid_export: export}
customers:
  paper:
    electricity:
      supplied: {chp: mill}
      self_generated: genset
      equipment: [{name: Genset, capacity: 8 MW, downtime: 700 h, service_end: 2031-01-01}]
      history: {generated: [{fuel: oil, output: 70000 MWh, efficiency: 40 %}]}
    steam:
      supplied: {chp: header}
      equipment: [{name: Boiler, capacity: 30 t/h, downtime: 400 h, pressure: 10 barg}]
      history: {pressure: 10 barg, generated: [{fuel: oil, output: 540000 t, fuel_used: 44000 t}]}
alerts:
  check_meters: {export: {against: export_check, tolerance: 1 %}}
"""
START, NOW = "2025-10-01T00:00+02:00", "2025-11-12T12:00+01:00"
SHUTDOWN = ("2025-10-14T06:20+02:00", "2025-10-18T14:40+02:00")
_COUNTERS = ("gas", "export", "mill", "genset")


class Works:
    """Six weeks of PLANT, with a shutdown, a mill that stops on Sundays, a standby generator and a clock change.

    `rates` has each counter's rise an hour, and each other meter's readings.
    """

    def __init__(self, until=NOW, start=START):
        self.times = times = np.arange(us(start), us(until) + 1, HOUR_US // 4)
        noise = np.random.default_rng(5).normal(1, 0.02, (8, len(times)))
        on = ~self.between(*SHUTDOWN)
        # The gas burns for four hours before there is any output, and the steam is cold for the first of it.
        warming = (times >= us(SHUTDOWN[1]) - 4 * HOUR_US) & ~on
        cold = on & (times >= us(SHUTDOWN[1])) & (times < us(SHUTDOWN[1]) + HOUR_US)
        sunday = (times + 2 * HOUR_US) // (24 * HOUR_US) % 7 == 3
        self.rates = {
            "gas": 4200 * noise[0] * (on + 0.4 * warming),
            "export": 9000 * noise[1] * on,
            "export_check": np.roll(9.02 * noise[1] * on, -1),
            "mill": 5 * noise[2] * (on & ~sunday),
            "genset": 4 * noise[3] * ~on,
            "steam": 20 * noise[4] * on,
            "pressure": np.where(on, 10 * noise[5], -0.02),
            "temperature": np.where(on & ~cold, 240 * noise[6], 20.0),
        }

    def between(self, start, end=None):
        return (self.times >= us(start)) & (self.times < (us(end) if end else np.inf))

    def readings(self):
        return {name: 1e5 + np.cumsum(each) / 4 if name in _COUNTERS else each for name, each in self.rates.items()}

    def load(self, site, readings=None):
        store_columns(site, {name: (self.times, each) for name, each in (readings or self.readings()).items()})
        return site


def report(site, *meters):
    """A reading from each meter, now."""
    for meter in meters:
        add(site, meter, [(site.now_us(), 1.0)])


def standing(site, *but):
    """Catch up, run every rule, and give the alerts that are not resolved, by kind and subject."""
    catch_up(site)
    evaluate_all(site)
    return {(each.kind, each.subject): each for each in list_alerts(site, ACTIVE) if each.kind not in but}


def gaps(site):
    evaluate(site, "gaps")
    return list_alerts(site, ACTIVE)


def queued(site):
    """Each message ever queued: its channel and occasion."""
    with site.engine.connect() as connection:
        return [tuple(row) for row in run(connection, "SELECT channel, event FROM outbox ORDER BY id")]

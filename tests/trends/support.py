"""Five days of one meter of each kind, with a spike and a silence of two days."""

import numpy as np

from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import DAY_US, HOUR_US
from tests.support.plants import us

NOW = "2025-03-10T12:00:00+01:00"
END = us(NOW)
PLANT = """
name: Metering only
timezone: Europe/Berlin
meters:
  gas: {kind: counter, unit: m3, interval: 10 min, max_rate: 500 m3/h}
  heat: {kind: amount, unit: kWh, interval: 10 min, max_rate: 5 MW, stamp: start}
  power: {kind: rate, unit: kW, interval: 10 min, max_rate: 5 MW}
  water: {kind: gauge, unit: degC, interval: 10 min, range: [0, 200]}
calculated_meters:
  both: {unit: kWh, add: [heat, power]}
"""


def running_site(make_site):
    site, spike_us = make_site(PLANT, NOW), us("2025-03-06T08:00+01:00")
    times_us = np.arange(END - 5 * DAY_US, END + 1, HOUR_US // 6)
    spike = times_us == spike_us
    values = {
        "gas": np.cumsum(np.where((times_us > spike_us) & (times_us <= spike_us + HOUR_US), 50.0, 10.0)),
        "heat": np.where(spike, 100.0, 10.0),
        "power": np.where(spike, 4000.0, 1000.0),
        "water": np.where(spike, 190.0, 80.0),
    }
    kept = (times_us < us("2025-03-07T00:00+01:00")) | (times_us >= us("2025-03-09T00:00+01:00"))
    store_columns(site, {name: (times_us[kept], column[kept]) for name, column in values.items()})
    catch_up(site)
    return site

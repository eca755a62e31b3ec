"""The roll-up of a single meter's readings, with no database."""

from functools import cache

import numpy as np

from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Records
from cogenledger.metering.time import HOUR_US
from cogenledger.plant.loader import parse_plant
from tests.support.plants import us

START = us("2024-06-01T00:00Z")
COUNTER = "kind: counter, unit: kWh, interval: 1 h, max_rate: 20 kW"
AS_IMPORT = """
methodology: AMS-II.H
crediting_period: {start: 2024-01-01, years: 1}
grid_factor: 1 t/MWh
fuels: {gas: {co2: 56 t/TJ}}
utility: {fuel: [{meter: gas, fuel: gas}], grid_import: m}
"""


@cache
def plant(meter, lowers=False, zone="UTC", rules=2):
    meters = f"meters: {{m: {{{meter}}}, gas: {{{COUNTER}}}}}"
    return parse_plant(
        f"name: Test\ntimezone: {zone}\naccounting_rules: {rules}\n{meters}\n{AS_IMPORT if lowers else ''}"
    )


def measure(meter, values, *, at=None, lowers=False, zone="UTC", rules=2, **records):
    """Roll up values an hour apart, or at the given hours or ISO times."""
    at = range(len(values)) if at is None else at
    times = np.array([us(each) if isinstance(each, str) else hour(each) for each in at], dtype=np.int64)
    return roll_up(plant(meter, lowers, zone, rules), "m", times, np.array(values, dtype=float), Records(**records))


def hour(number):
    return START + round(number * HOUR_US)


def kinds(spans):
    return {span.kind for span in spans} - {"measured", "unsettled", "bridged"}

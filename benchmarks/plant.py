"""A simulated AM0048 plant of any size, with every meter in the tally, and its readings."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from cogenledger.metering.time import SECOND_US, Floats, Ints

_CUSTOMER_METERS = {
    "power": "kind: counter, unit: kWh, max_rate: 5 MW",
    "own": "kind: counter, unit: kWh, max_rate: 5 MW",
    "heat": "kind: amount, unit: kWh, max_rate: 5 MW",
    "mass": "kind: rate, unit: t/h, max_rate: 20 t/h",
    "pressure": "kind: gauge, unit: bar, range: [0, 25]",
    "temperature": "kind: gauge, unit: degC, range: [0, 350]",
}
#: The mean of each: a counter's or amount's per hour.
_LEVELS = {
    "gas": 4000,
    "export": 9000,
    "power": 2000,
    "own": 100,
    "heat": 1500,
    "mass": 9,
    "pressure": 11,
    "temperature": 240,
}
_CUSTOMER = """
  c{n}:
    electricity:
      supplied: {{chp: power_{n}}}
      self_generated: own_{n}
      equipment: [{{name: Generator, capacity: 3 MW, downtime: 500 h}}]
      history: {{from_grid: 9000 MWh, generated: [{{fuel: oil, output: 30000 MWh, efficiency: 38 %}}]}}
    steam:
      supplied: {{chp: steam_{n}}}
      equipment: [{{name: Boiler, capacity: 12 t/h, downtime: 400 h, pressure: 10 bar}}]
      history: {{pressure: 10 bar, generated: [{{fuel: oil, output: 200000 t, efficiency: 88 %}}]}}
    hot_water:
      supplied: {{chp: heat_{n}}}
      equipment: [{{name: Heater, capacity: 50 m3/h, downtime: 400 h, heat_content: 0.17 GJ/m3}}]
      history: {{heat_content: 0.17 GJ/m3, generated: [{{fuel: oil, output: 900000 m3, efficiency: 88 %}}]}}"""


def meters(count: int) -> dict[str, str]:
    """Two meters of the facility and six for each customer."""
    facility = {
        "gas": "kind: counter, unit: Nm3, max_rate: 9000 Nm3/h",
        "export": "kind: counter, unit: kWh, max_rate: 20 MW",
    }
    return facility | {f"{name}_{n}": keys for n in range((count - 2) // 6) for name, keys in _CUSTOMER_METERS.items()}


def plant_text(count: int, interval_s: int, start: date, years: int) -> str:
    customers = range((count - 2) // 6)
    point = "phase: superheated, mass: mass_{n}, pressure: pressure_{n}, temperature: temperature_{n}"
    return "\n".join(
        [
            "name: Simulated benchmark plant\ntimezone: UTC\nmethodology: AM0048\ngwp_ch4: 25\ngrid_factor: 0.8 t/MWh",
            f"crediting_period: {{start: {start}, years: {years}}}",
            "fuels:\n  oil: {ipcc: residual_fuel_oil}",
            "  gas: {ncv: 36 MJ/Nm3, co2: 56.1 t/TJ, upstream_ch4: 296 t/PJ, category: G10}",
            "facilities:\n  chp:\n    fuel: [{meter: gas, fuel: gas}]\n    grid_export: export",
            "    cogeneration: {technology: gas_turbine, built: 2015, voltage: 20 kV, ambient: 12 degC}",
            "meters:",
            *(f"  {name}: {{{keys}, interval: {interval_s} s}}" for name, keys in meters(count).items()),
            "steam_points:",
            *(f"  steam_{n}: {{{point.format(n=n)}}}" for n in customers),
            "customers:" + "".join(_CUSTOMER.format(n=n) for n in customers),
        ]
    )


def readings(count: int, interval_s: int, start_us: int, polls: int, at_a_time: int) -> Iterator[tuple[Ints, Floats]]:
    """Polls of every meter: their times, and a row of values for each, with noise and to three decimals."""
    kinds, rng = meters(count), np.random.default_rng(0)
    counter = np.array(["counter" in keys for keys in kinds.values()])
    summed = counter | np.array(["amount" in keys for keys in kinds.values()])
    levels = np.array([_LEVELS[name.partition("_")[0]] for name in kinds]) * np.where(summed, interval_s / 3600, 1)
    registers = np.full(len(kinds), 1e6)
    for first in range(0, polls, at_a_time):
        steps = np.arange(first, min(first + at_a_time, polls))
        values = levels * rng.uniform(0.95, 1.05, (len(steps), len(kinds)))
        running = registers + np.cumsum(values, axis=0)
        registers = running[-1]
        yield start_us + steps * interval_s * SECOND_US, np.where(counter, running, values).round(3)

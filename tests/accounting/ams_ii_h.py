"""A plant under AMS-II.H that can be worked out by hand."""

from tests.accounting.support import Case
from tests.support.plants import edited

PLANT = """
name: By hand
timezone: UTC
methodology: AMS-II.H
crediting_period: {start: 2025-01-01, years: 7}
grid_factor: 0.8 t/MWh
fuels:
  gas: {co2: 50 t/TJ, upstream_ch4: 100 t/PJ}
  oil: {co2: 75 t/TJ, upstream_ch4: 1000 t/PJ}
meters:
  fuel: {kind: rate, unit: GJ/h, interval: 1 h, max_rate: 90 GJ/h}
  power: {kind: rate, unit: MW, interval: 1 h}
  heat: {kind: rate, unit: GJ/h, interval: 1 h}
  cold: {kind: rate, unit: TR, interval: 1 h}
  flow: {kind: rate, unit: m3/h, interval: 1 h}
  out: {kind: gauge, unit: degC, interval: 1 h, range: [0, 30]}
  back: {kind: gauge, unit: degC, interval: 1 h, range: [0, 30]}
utility:
  fuel: [{meter: fuel, fuel: gas}]
  electricity: {delivered: power, displaces: [{name: Set, share: 100 %, fuel: oil, efficiency: 36 %}]}
  hot_water: {delivered: heat, displaces: [{name: Boiler, share: 100 %, fuel: oil, efficiency: 80 %}]}
  cooling: {delivered: cold, displaces: [{name: Chiller, share: 100 %, cop: 5}]}
"""
READINGS = {"fuel": 20, "power": 1, "heat": 8, "cold": 1000, "flow": 100, "out": 7, "back": 12}
BY_FLOW = ("delivered: cold", "flow: flow, density: 1 t/m3, supply_temperature: out, return_temperature: back")
CHILLER_MWH = 240 * 3.513 / 5


def tally(*changes, **readings):
    return Case(edited(PLANT, *changes), READINGS | readings).tally()


def warned(result, words):
    return any(words in warning for warning in result.warnings)

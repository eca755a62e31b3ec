"""Whatever the flows and the gaps, the statements and the rest add up to the fuel's CO2."""

import json
from datetime import date, timedelta

import numpy as np
import pytest

from cogenledger.services.customer_statements import Statements
from cogenledger.services.efficiency import open_performance
from tests.performance.support import NOW, feed

#: Three facilities: one with a meter at its generator, one without, and a boiler. Customers take from several.
PLANT = """
name: Simulated works
timezone: UTC
fuels:
  gas: {ncv: 36 MJ/Nm3, co2: 56.1 t/TJ}
  oil: {ncv: 40 GJ/t, co2: 75 t/TJ}
meters:
  a_gas: &gas {kind: amount, unit: Nm3, interval: 1 h, stamp: start}
  b_gas: *gas
  b_oil: &oil {kind: amount, unit: t, interval: 1 h, stamp: start}
  c_oil: *oil
  a_generator: &energy {kind: amount, unit: MWh, interval: 1 h, stamp: start}
  a_export: *energy
  a_mill_power: *energy
  a_town_heat: *energy
  a_farm_heat: *energy
  b_export: *energy
  b_mill_power: *energy
  b_farm_power: *energy
  b_mill_steam: *energy
  c_town_heat: *energy
facilities:
  a: {fuel: [{meter: a_gas, fuel: gas}], grid_export: a_export, cogeneration: {generated: a_generator}}
  b:
    fuel: [{meter: b_gas, fuel: gas}, {meter: b_oil, fuel: oil}]
    grid_export: b_export
    allocation: {electricity: 52.5 %, heat: 82 %}
  c: {fuel: [{meter: c_oil, fuel: oil}]}
customers:
  mill: {electricity: {supplied: {a: a_mill_power, b: b_mill_power}}, steam: {supplied: {b: b_mill_steam}}}
  town: {hot_water: {supplied: {a: a_town_heat, c: c_town_heat}}}
  farm: {electricity: {supplied: {b: b_farm_power}}, hot_water: {supplied: {a: a_farm_heat}}}
"""
USUAL = {
    "a_gas": 10_000,
    "a_export": 10,
    "a_mill_power": 20,
    "a_town_heat": 40,
    "a_farm_heat": 0.1,
    "b_gas": 5000,
    "b_oil": 2,
    "b_export": 8,
    "b_mill_power": 9,
    "b_farm_power": 0.1,
    "b_mill_steam": 25,
    "c_oil": 1,
    "c_town_heat": 8,
}
T_PER_UNIT = {"a_gas": 36e-6 * 56.1, "b_gas": 36e-6 * 56.1, "b_oil": 0.04 * 75, "c_oil": 0.04 * 75}
DAYS, FIRST = 70, date(2025, 1, 1)


def random_flows(rng):
    flows = {name: usual * rng.uniform(0.8, 1.2, 24 * DAYS) for name, usual in USUAL.items()}
    flows["a_generator"] = flows["a_export"] + flows["a_mill_power"] + rng.uniform(0, 2, 24 * DAYS)
    for facility, start in zip("abc", rng.integers(0, 24 * DAYS, 3), strict=True):
        for name in (each for each in flows if each.startswith(facility)):
            flows[name][start : start + 60] = 0
    for values in flows.values():
        for start in rng.integers(0, 24 * DAYS, 3):
            values[start : start + rng.choice([1, 5, 50])] = np.nan
    return flows


def test_customers_grid_and_plant_add_up_to_the_fuel(make_site):
    rng = np.random.default_rng(18)
    flows = random_flows(rng)
    site, seen = feed(make_site(PLANT, NOW), usual=flows), set()
    periods = [(day, day) for day in range(DAYS)] + np.sort(rng.integers(0, DAYS, (30, 2))).tolist()
    with open_performance(site, FIRST, FIRST) as any_view:
        for start, end in periods:
            hours = {name: values[24 * start : 24 * end + 24] for name, values in flows.items()}
            statements = Statements(any_view.over(FIRST + timedelta(start), FIRST + timedelta(end)))
            totals, each_one = statements.all(), [statements.of(name) for name in ("mill", "town", "farm")]

            unknown = [f for f in "abc" if np.isnan(sum(hours[name] for name in T_PER_UNIT if name[0] == f)).all()]
            fuel_t = sum(np.nansum(hours[name]) * each for name, each in T_PER_UNIT.items() if name[0] not in unknown)
            assert totals.unknown_facilities == unknown
            shares_t = [own.co2_t for own in each_one] + [totals.grid_t, totals.own_use_t, totals.unaccounted_t]
            assert sum(filter(None, shares_t)) == pytest.approx(totals.fuel_t) == fuel_t + totals.estimated_t
            assert min(filter(None, shares_t)) > 0
            fuel_gap = any(np.isnan(hours[name]).any() for name in T_PER_UNIT)
            any_gap = any(np.isnan(values).any() for values in hours.values())
            assert (fuel_gap or totals.estimated_t == 0) and bool(totals.fuel_note) == fuel_gap
            assert any_gap or all(own.complete for own in each_one)
            seen |= {"estimated"} if totals.estimated_t else {"unaccounted"} if totals.unaccounted_t else set()
            seen |= set() if any_gap else {"whole"}

            for own in each_one:
                check_statement(own, hours, seen)
    assert seen == {"estimated", "unaccounted", "whole", "scaled", "not measured", "no factor"}


def check_statement(own, hours, seen):
    """A customer can check the statement with its own meters and a calculator, and learns nothing of the others."""
    methods = {each.facility: each for each in own.methods}
    for line in own.lines:
        [values], method = (hours[name] for name in line.meters), methods[line.facility]
        assert line.measured_share == pytest.approx(1 - np.isnan(values).mean())
        if np.isnan(values).any():
            assert any(f"from {line.facility} was" in note for note in own.missing) and not own.complete
        if np.isnan(values).all():
            assert (line.energy_mwh, line.co2_t) == (None, None)
            seen.add("not measured")
        elif line.co2_t is None:
            assert any("is not known and is not in the total" in note for note in own.missing)
            seen.add("no factor")
        elif line.energy_mwh:
            electrical, thermal = (0.525, 0.82) if line.facility == "b" else (0.35, 0.8)
            separate = method.electricity_mwh / electrical + method.heat_mwh / thermal
            factor = method.co2_t / separate / (electrical if line.carrier == "electricity" else thermal)
            assert line.co2_t == pytest.approx(np.nansum(values) * factor * method.scale)
            assert method.electricity_mwh + method.heat_mwh == pytest.approx(1)
            seen |= {"scaled"} if method.scale < 1 else set()
    if own.months:
        assert sum(each.co2_t or 0 for each in own.months) == pytest.approx(own.co2_t or 0)
    text = json.dumps(own.model_dump(mode="json"))
    assert not [name for name in ("mill", "town", "farm") if name != own.customer and name in text]

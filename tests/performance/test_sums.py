"""The figures of whole sites: gaps, kinds of meter and fuel, and that the stored sums follow every change."""

from datetime import date

import numpy as np
import pytest

from cogenledger.jobs.catch_up import catch_up, rebuild
from cogenledger.metering import if97
from cogenledger.plant.loader import parse_plant
from cogenledger.services.efficiency import open_performance
from cogenledger.services.sites import what_if
from cogenledger.store.sql import run
from tests.performance.support import ENGINE, HOUR_T, HOURLY, NOW, allocation, feed, figures, opened, with_gap
from tests.support.plants import CASES, add, edited, load_case, note, tally
from tests.support.sites import edit

#: Tonnes per MWh of electricity and of heat, by the GHG Protocol's efficiencies.
OF_POWER, OF_HEAT = (HOUR_T / (38 / 0.35 + 45 / 0.8) / efficiency for efficiency in (0.35, 0.8))


def tonnes(result):
    return {(each.name, each.carrier): each.co2_t for each in result.parts}


def test_the_parts_add_up_to_the_fuel(make_site):
    result = allocation(feed(make_site(ENGINE, NOW)))
    assert tonnes(result) == pytest.approx(
        {
            ("mill", "electricity"): 48 * 30.3 * OF_POWER,
            ("town", "hot_water"): 48 * 45 * OF_HEAT,
            ("grid", "electricity"): 48 * 5.7 * OF_POWER,
            ("chp", "electricity"): 48 * 2 * OF_POWER,
        }
    )
    assert sum(tonnes(result).values()) == pytest.approx(result.co2_t) == pytest.approx(48 * HOUR_T)


@pytest.mark.parametrize("generator", [36, np.nan])
def test_with_no_own_use_or_a_silent_generator_the_deliveries_bear_all_the_co2(make_site, generator):
    site = feed(make_site(ENGINE, NOW), generator=generator)
    result, per_mwh_of_fuel = allocation(site), HOUR_T / (36 / 0.35 + 45 / 0.8)
    assert {key: each for key, each in tonnes(result).items() if each and each > 1e-9} == pytest.approx(
        {
            ("mill", "electricity"): 48 * 30.3 * per_mwh_of_fuel / 0.35,
            ("town", "hot_water"): 48 * 45 * per_mwh_of_fuel / 0.8,
            ("grid", "electricity"): 48 * 5.7 * per_mwh_of_fuel / 0.35,
        }
    )
    assert result.factors_measured_share == figures(site).measured_shares.electricity_t_per_mwh == 1


def test_a_gap_changes_no_ratio(make_site):
    site = feed(make_site(ENGINE, NOW), gas=with_gap(10_000, slice(0, 12)), town_heat=with_gap(45, slice(24, 30)))
    result = figures(site)
    assert (result.fuel_mwh, result.electricity_mwh, result.heat_mwh) == pytest.approx((3600, 48 * 38, 42 * 45))
    assert (result.overall_efficiency, result.measured_share) == pytest.approx((0.83, 30 / 48))
    assert (result.electrical_efficiency, result.measured_shares.electrical_efficiency) == pytest.approx((0.38, 0.75))
    assert (result.power_to_heat, result.measured_shares.power_to_heat) == pytest.approx((38 / 45, 42 / 48))
    assert (result.electricity_t_per_mwh, result.heat_t_per_mwh) == pytest.approx((OF_POWER, OF_HEAT))
    assert "gas (75.0 %), town_heat (87.5 %)" in result.notes[0].replace("\xa0", " ")

    without_fuel, without_heat = allocation(site, "2025-01-01", "2025-01-01"), allocation(site, "2025-01-02")
    assert (without_fuel.measured_co2_t, without_fuel.estimated_co2_t) == pytest.approx((12 * HOUR_T, 12 * HOUR_T))
    assert tonnes(without_heat)["chp", None] == pytest.approx(6 * 45 * OF_HEAT)
    for each in (without_fuel, without_heat):
        assert sum(tonnes(each).values()) == pytest.approx(each.co2_t) == pytest.approx(24 * HOUR_T)


def test_what_was_never_measured_is_null(make_site):
    site = feed(make_site(ENGINE, NOW), town_heat=np.nan)
    result = figures(site)
    assert (result.heat_mwh, result.overall_efficiency, result.electricity_t_per_mwh) == (None, None, None)
    assert (result.electrical_efficiency, result.measured_share) == pytest.approx((0.38, 0))
    assert result.notes == ["Nothing was measured by town_heat in this period."]
    assert {key: each for key, each in tonnes(allocation(site)).items() if each is not None} == pytest.approx(
        {("chp", None): 48 * HOUR_T}
    )
    assert {value for _, value in figures(site, "2024-01-01", "2024-01-31") if isinstance(value, float)} == {0.0}
    assert figures(site, "2024-01-01", "2024-01-31").fuel_mwh is None


def test_a_steady_year_agrees_with_the_tally_and_leaves_it_alone(make_site):
    text = (CASES / "am0048-steady" / "plant.yaml").read_text()
    site = load_case(make_site(text, "2027-01-01T00:00Z"), "am0048-steady")
    period = str(site.plant.first_day), str(site.plant.period.year_of(site.plant.first_day)[1])
    before, result = tally(site, *period), figures(site, *period)
    assert result.co2_t == pytest.approx(before.terms["PE_FC"])
    assert (result.measured_share, result.running_hours, result.primary_energy_saving) == (1, None, None)
    assert "fuels.gas.category" in result.missing_keys

    keys = "    cogeneration: {technology: gas_turbine, built: 2020, voltage: 20 kV, ambient: 15 degC}\n"
    text = edited(text, "    grid_export:", f"{keys}    grid_export:", "56.1 t/TJ", "56.1 t/TJ, category: G10")
    with what_if(site, parse_plant(text)) as other:
        assert figures(other, *period).primary_energy_saving > 0.1
        assert tally(other, *period).terms == before.terms
    assert figures(site, *period) == result


def test_cooling_counts_as_heat_only_by_the_heat_that_drives_it(make_site):
    text = (CASES / "ams-ii-h" / "plant.yaml").read_text()
    site, period = load_case(make_site(text, NOW), "ams-ii-h"), ("2024-01-01", "2025-05-01")
    plain = figures(site, *period)
    assert plain.missing_keys[0] == "utility.cogeneration.chiller_cop"
    assert tonnes(allocation(site, *period))["site", "cooling"] is None
    with what_if(
        site, parse_plant(edited(text, "utility:\n", "utility:\n  cogeneration: {chiller_cop: 0.7}\n"))
    ) as other:
        assert figures(other, *period).heat_mwh == pytest.approx(plain.heat_mwh + plain.cooling_mwh / 0.7)
        result = allocation(other, *period)
    assert tonnes(result)["site", "cooling"] == pytest.approx(plain.cooling_mwh * result.heat_t_per_mwh / 0.7)
    assert sum(tonnes(result).values()) == pytest.approx(result.co2_t)


MIXED = """
name: Two facilities
timezone: Europe/Berlin
fuels:
  gas: {gcv: {meter: gas_gcv}, net_to_gross: 0.9, co2: 56.1 t/TJ}
  billed: {net_to_gross: 0.9, co2: 56.1 t/TJ}
  coal: {ncv: 25.2 GJ/t, carbon_fraction: 60 %}
  oil: {ipcc: gas_diesel_oil}
meters:
  gas: {kind: rate, unit: Nm3/h, interval: 1 h}
  gas_gcv: {kind: gauge, unit: MJ/Nm3, interval: 1 h, max_gap: 1 h}
  bill: {kind: amount, unit: kWh, interval: 1 h, stamp: start}
  oil: {kind: rate, unit: kg/h, interval: 1 h}
  feeder: &power {kind: rate, unit: kW, interval: 1 h}
  auxiliaries: *power
  boiler_heat: *power
  hp: &mass {kind: rate, unit: t/h, interval: 1 h}
  lp: *mass
  hp_p: &pressure {kind: gauge, unit: bar, interval: 1 h}
  lp_p: *pressure
  hp_t: {kind: gauge, unit: degC, interval: 1 h}
calculated_meters:
  power: {unit: MWh, add: [feeder], subtract: [auxiliaries]}
steam_points:
  high: {phase: superheated, mass: hp, pressure: hp_p, temperature: hp_t}
  low: {phase: saturated, mass: lp, pressure: lp_p, feedwater_temperature: 60 degC}
facilities:
  turbine: {fuel: [{meter: gas, fuel: gas}, {meter: bill, fuel: billed, basis: gross}]}
  boiler: {fuel: [{meter: oil, fuel: oil}], fuel_from_stock: [{fuel: coal, max_rate: 5 t/h}]}
customers:
  mill:
    electricity: {supplied: {turbine: power}}
    steam: {supplied: {turbine: [high, low], boiler: boiler_heat}}
"""


def test_fuels_and_steam_of_every_kind(make_site):
    site, gas, gcv = make_site(MIXED, NOW), np.tile([1000.0, 3000.0], 25), np.tile([38.0, 42.0], 25)
    steady = {"bill": 1000, "oil": 100, "feeder": 7500, "auxiliaries": 500, "boiler_heat": 7000, "hp": 10, "lp": 2}
    feed(site, 50, "2024-12-31T23:00Z", usual=steady, gas=gas, gas_gcv=gcv, hp_p=16, hp_t=260, lp_p=3)
    with opened(site) as view:
        turbine, boiler = view.efficiency().facilities
    fuel_mwh = 24 * 0.9 * (1000 * 38 + 3000 * 42) / 3600 + 48 * 0.9
    # Saturated water has 376.97 kJ/kg at 90 degC, and 251.15 at 60 degC.
    heat_mw = (10 * (if97.enthalpy(1.6, 533.15) - 376.97) + 2 * (if97.saturated_enthalpy(0.3) - 251.15)) / 3600
    assert (turbine.fuel_mwh, turbine.co2_t) == pytest.approx((fuel_mwh, fuel_mwh * 0.0036 * 56.1))
    assert (turbine.electricity_mwh, turbine.heat_mwh) == pytest.approx((48 * 7, 48 * heat_mw), rel=1e-5)
    assert (boiler.fuel_mwh, boiler.co2_t, boiler.overall_efficiency, boiler.heat_mwh) == (None, None, None, 48 * 7)

    for day, quantity in (("2024-12-31", "500 t"), ("2025-01-04", "404 t")):
        note(site, None, "stock_count", fuel="coal", date=day, quantity=quantity, source="Survey")
    with opened(site) as view:
        boiler = view.efficiency().facilities[1]
    assert boiler.overall_efficiency == pytest.approx(7 / (25.2 / 3.6 + 0.1 * 43 / 3.6))
    assert boiler.co2_t == pytest.approx(48 * (0.6 * 44 / 12 + 0.1 * 0.043 * 74.1))
    assert (boiler.electricity_t_per_mwh, boiler.heat_t_per_mwh) == (None, pytest.approx(boiler.co2_t / (48 * 7)))


def test_meters_that_are_read_monthly(make_site):
    counter = "{kind: counter, unit: Nm3, interval: 1 month, max_rate: 20000 Nm3/h}"
    site = make_site(edited(ENGINE, "{kind: amount, unit: Nm3, interval: 1 h, stamp: start}", counter), NOW)
    add(site, "gas", [("2025-01-01T00:00Z", 0), ("2025-02-01T00:00Z", 7_440_000)])
    result = figures(feed(site, 744, gas=np.nan), "2025-01-01", "2025-01-31")
    assert (result.overall_efficiency, result.measured_share, result.running_hours) == pytest.approx((0.83, 1, 744))
    assert "spread evenly" in result.notes[0]
    with opened(site) as view:
        assert view.load_curves()[0].this_month == []


def test_running_hours_and_starts_leave_out_what_a_counter_bridged(make_site):
    counter = "generator: {kind: counter, unit: MWh, interval: 1 h, max_rate: 50 MW}\n  export: &energy"
    text = edited(ENGINE, "  export: *energy\n", "", "generator: &energy", counter)
    running = np.ones(96)
    running[10:20] = running[44:48] = running[62:66] = 0
    register = np.append(0, np.cumsum(38 * running))
    register[61:70] = np.nan
    site = feed(make_site(text, NOW), 96, "2025-01-30T00:00Z", gas=10_000 * running, generator=register)
    with opened(site, "2025-01-30", "2025-02-02") as view:
        rows = [(each.name, each.running_hours, each.starts) for each in view.series("month")]
        (whole,) = view.efficiency().facilities
    # The second start is in the first hour of February.
    assert rows == [("2025-01", 34, 1), ("2025-02", 38, 1)]
    assert (whole.measured_shares.running_hours, whole.electrical_efficiency) == pytest.approx((86 / 96, 0.38))


def test_a_month_is_compared_with_those_before_at_the_same_load(make_site):
    # February runs mostly at the load at which the engine is better, and is a point worse at each load.
    load = np.concatenate([np.tile([20.0, 20, 20, 38], 186), np.tile([20.0, 38, 38, 38], 24)])
    efficiency = np.where(load == 20, 0.32, 0.38) - 0.01 * (np.arange(len(load)) >= 744)
    site = feed(make_site(ENGINE, NOW), len(load), generator=load, gas=100 * load / efficiency, town_heat=load)
    with opened(site, "2025-02-01", "2025-02-28") as view:
        (curve,) = view.load_curves()
    points = [(each.load_mw, each.hours, each.electrical_efficiency) for each in curve.this_month + curve.months_before]
    assert np.array(points) == pytest.approx(
        np.array([(20, 24, 0.31), (38, 72, 0.37), (20, 558, 0.32), (38, 186, 0.38)])
    )
    assert (curve.electrical_change, curve.overall_change) == pytest.approx((-0.01, -0.02))


def everything(site):
    catch_up(site)
    with open_performance(site, date(2024, 12, 1), date(2025, 3, 15)) as view:
        return view.efficiency(), view.series("day"), view.load_curves()


def test_the_sums_follow_every_change_as_a_rebuild_does(make_site, monkeypatch):
    site = feed(make_site(ENGINE, NOW), 96, "2025-01-30T00:00Z", gas=with_gap(10_000, slice(40, 60), 96))
    span = {"start": "2025-01-31T00:00Z", "end": "2025-02-02T00:00Z", "reason": "Test"}

    def edit_the_plant():
        edit(site, "36 MJ", "37.00 MJ", "timezone: UTC", "timezone: Asia/Kolkata")

    def upgrade():
        with site.engine.begin() as connection:
            run(connection, "TRUNCATE performance_sums, performance_state, performance_marks")

    changes = [
        (lambda: add(site, "gas", [("2025-01-31T20:00Z", 10_000)]), 7700),
        (lambda: note(site, "gas", "correction", action="supply", total=500_000, evidence="Invoice", **span), 9800),
        (lambda: add(site, "gas", [("2025-01-31T21:00Z", 5000)]), 9800),
        (
            lambda: note(site, None, "fuel_analysis", fuel="gas", date="2025-02-02", ncv="39 MJ/Nm3", source="Lab"),
            10_000,
        ),
        (upgrade, 10_000),
        (edit_the_plant, None),
    ]
    before = everything(site)
    for change, fuel_mwh in changes:
        change()
        after = everything(site)
        assert (after == before) is (change is upgrade)
        assert fuel_mwh is None or after[0].facilities[0].fuel_mwh == pytest.approx(fuel_mwh)
        upgrade()
        assert (before := everything(site)) == after
    # A large plant is summed one month at a time.
    monkeypatch.setattr("cogenledger.jobs.performance._METER_MONTHS_AT_A_TIME", 1)
    upgrade()
    assert everything(site) == before
    with site.engine.begin() as connection:
        run(connection, "DELETE FROM performance_sums")
    rebuild(site)
    assert everything(site) == before
    assert sum(each.heat_mwh for each in before[1]) == pytest.approx(96 * HOURLY["town_heat"])

"""AM0048 and the rules on doubt, on a plant that can be worked out by hand. Ten days are 240 hours."""

import pytest

from cogenledger.metering import if97
from cogenledger.metering.steam import vapour_enthalpy
from tests.accounting.am0048 import GAP, calibrated, supply, tally

H = vapour_enthalpy(1, 250)


def test_the_plain_plant():
    result = tally()
    assert result.terms == pytest.approx(
        {"BE_IC": 480 * 0.9, "BE_HT": 1200 * H * 1e-4, "BE_GR": 2400 * 0.8, "PE_FC": 720, "LE_CH4": 0, "LE_LNG": 0}
    )
    assert not result.provisional
    assert not result.adjustments


def test_each_facility_and_customer_may_have_its_own_grid_factor():
    result = tally("grid_export: export", "grid_export: export, grid_factor: 500 kg/MWh")
    assert (result.terms["BE_GR"], result.terms["BE_IC"]) == pytest.approx((1200, 432))
    result = tally("  works:\n", "  works:\n    grid_factor: {2025-01-01: 0 t/MWh, 2025-01-06: 1 t/MWh}\n")
    assert (result.terms["BE_GR"], result.terms["BE_IC"]) == pytest.approx((1920, 240 * 0.5 + 240 * 1.0))


@pytest.mark.parametrize(
    ("number", "weight", "factor"), [(1, "", 0.8), (2, "", 0.7), (1, ", operating_weight: 75 %", 0.9)]
)
def test_a_combined_margin(number, weight, factor):
    margins = f"{{operating_margin: 1 t/MWh, build_margin: 0.6 t/MWh{weight}}}"
    assert tally("0.8 t/MWh", margins, "years: 7", f"years: 7, number: {number}").terms["BE_GR"] == pytest.approx(
        2400 * factor
    )


@pytest.mark.parametrize(
    ("fuel", "unit", "project_t", "methane_t"),
    [
        ("{carbon_fraction: 87 %, ncv: 40 GJ/t, upstream_ch4: oil}", "t", 240 * 0.87 * 44 / 12, 9.6 * 0.0041),
        ("{carbon_fraction: 0.8, density: 0.9 t/m3, upstream_ch4: coal_surface}", "m3", 216 * 0.8 * 44 / 12, 0.1728),
        ("{ncv: 40 GJ/t, co2: 75 t/TJ, density: 900 kg/m3, upstream_ch4: 1 t/PJ}", "m3", 648, 0.00864),
        ("{ipcc: residual_fuel_oil, upstream_ch4: coal_underground}", "t", 0.24 * 41.7 * 78.8, 0.24 * 13.4),
        ("{co2: 75 t/TJ, upstream_ch4: gas_usa_canada}", "GJ", 18, 0.0384),
        (
            "{co2: 75 t/TJ, upstream_ch4: 0 t/PJ, deliveries: [{date: 2024-12-05, quantity: 1 t, ncv: 9 GJ/t},"
            "{date: 2025-01-05, quantity: 30 t, ncv: 40 GJ/t}, {date: 2025-01-20, quantity: 10000 kg, ncv: 44 MJ/kg}]}",
            "t",
            0.24 * 41 * 75,
            0,
        ),
    ],
)
def test_project_fuel_by_each_route(fuel, unit, project_t, methane_t):
    result = tally(
        *("{ncv: 40 GJ/t, co2: 75 t/TJ, upstream_ch4: 0 t/PJ}", fuel),
        *("unit: t/h, interval: 1 h, max_rate: 5 t/h", f"unit: {unit}/h, interval: 1 h, max_rate: 5 {unit}/h"),
    )
    assert (result.terms["PE_FC"], result.terms["LE_CH4"]) == pytest.approx((project_t, methane_t * 25))


def test_baseline_fuel_takes_the_lower_ipcc_bound_and_lng_its_default():
    result = tally("{ncv: 20 GJ/t, co2: 100 t/TJ}", "{ipcc: lignite}", "0 t/PJ", "0 t/PJ, lng_co2: default")
    assert result.terms["BE_HT"] == pytest.approx(1200 * H * 90.9e-6)
    assert result.terms["LE_LNG"] == pytest.approx(9.6 * 6)


def test_the_cap_binds_carries_forward_and_a_gap_earns_none():
    assert tally(power=4).terms["BE_IC"] == pytest.approx(720 * 0.9)
    assert tally(power=[0] * 5 + [6] * 5).terms["BE_IC"] == pytest.approx(720 * 0.9)
    assert tally(power=[None] * 5 + [6] * 5).terms["BE_IC"] == pytest.approx(360 * 0.9)


def test_an_excluded_customer_earns_nothing_from_that_day():
    result = tally("  works:\n", "  works:\n    scenario: 2a\n    excluded_from: 2025-01-04\n")
    assert result.terms["BE_IC"] == pytest.approx(3 * 48 * 0.9)


def test_self_generated_steam_with_no_state_takes_the_highest_enthalpy():
    own = ("supplied: {chp: steam}", "supplied: {chp: steam}\n      self_generated: own")
    assert tally(*own, mass=12).terms["BE_HT"] == pytest.approx(9 * 240 * H * 1e-4)
    point = ("steam_points:", "steam_points:\n  boiler: {phase: saturated, mass: own, pressure: p}")
    result = tally(own[0], own[1].replace("own", "boiler"), *point, mass=12, own=GAP)
    own_kj = 192 * if97.saturated_enthalpy(1) + 48 * 4 * H
    assert result.terms["BE_HT"] == pytest.approx((2400 * H - own_kj) * 1e-4)


def test_a_month_of_steam_is_its_mass_at_the_mean_of_its_days_and_a_shutdown_stays_out():
    result = tally(mass=[2, 8, 0, 5] + [0] * 6, T=[200, 300, 20, 150] + [20] * 6)
    assert result.terms["BE_HT"] == pytest.approx(240 * H * 1e-4)
    assert [(each.cause, each.hours) for each in result.adjustments] == [("invalid_steam_state", 24)]


def test_a_gap_is_zero_where_it_raises_er_and_max_rate_where_it_lowers_it():
    result = tally(export=GAP, fuel=GAP)
    assert (result.terms["BE_GR"], result.terms["PE_FC"]) == pytest.approx((192 * 0.8, (192 + 48 * 5) * 3))
    effects = {each.meter: (each.tonnes, each.recoverable_t) for each in result.adjustments}
    assert effects == {"export": pytest.approx((-38.4, 38.4)), "fuel": pytest.approx((-720, 576))}


@pytest.mark.parametrize("fuel", [GAP, [1] * 4 + [0] * 2 + [1] * 4])
@pytest.mark.parametrize("correction", [supply(250), supply(58, "2025-01-05", "2025-01-07")])
def test_an_invoice_fills_a_gap_or_a_dead_fuel_meter(fuel, correction):
    result = tally(fuel=fuel, records={"fuel": [correction]})
    assert result.terms["PE_FC"] == pytest.approx(750)
    assert [(each.cause, each.tonnes) for each in result.adjustments] == [("supplied_total", pytest.approx(546))]


def test_an_invoice_below_what_was_measured_is_not_used():
    result = tally(fuel=GAP, records={"fuel": [supply(100)]})
    assert result.terms["PE_FC"] == pytest.approx((192 + 240) * 3)
    assert any("less than what the meter measured" in warning for warning in result.warnings)


def test_an_invoice_across_two_crediting_years_counts_once():
    result = tally("start: 2025-01-01", "start: 2024-01-06", export=GAP, records={"export": [supply(250)]})
    assert result.terms["BE_GR"] == pytest.approx(250 * 0.8)


@pytest.mark.parametrize(
    ("last", "calibrations", "factors"),
    [
        ("2024-01-11", [], [1] * 10),
        ("2024-01-09", [], [1] * 8 + [0.98] * 2),
        ("2025-01-03", [], [0.98] * 2 + [1] * 8),
        ("2024-01-03", [("2025-01-05", 1)], [1] * 2 + [0.98] * 3 + [1] * 5),
        ("2024-01-03", [("2025-01-05", -5)], [1] * 2 + [0.95] * 3 + [1] * 5),
        ("2024-01-03", [("2025-01-05", 5)], [1 / 1.05] * 2 + [0.95] * 3 + [1] * 5),
        ("2024-06-01", [("2025-01-02", 5), ("2025-01-02", 0)], [1 / 1.05] * 2 + [1] * 8),
    ],
)
def test_late_and_failed_calibrations(last, calibrations, factors):
    records = {"export": [("calibration", {"date": day, "error": f"{error} %"}) for day, error in calibrations]}
    result = tally(*calibrated("max_rate: 20 MW", last, "2 %"), records=records)
    assert result.terms["BE_GR"] == pytest.approx(192 * sum(factors))
    assert sum(each.tonnes for each in result.adjustments) == pytest.approx(192 * (sum(factors) - 10))
    assert result.provisional == (last == "2024-01-09")


def test_overdue_gauges_move_towards_a_lower_enthalpy():
    gauges = (*calibrated("range: [0, 2]", "2020-01-01", "5 %"), *calibrated("range: [0, 400]", "2020-01-01", "9 degF"))
    assert tally(*gauges).terms["BE_HT"] == pytest.approx(1200 * vapour_enthalpy(1.1, 245) * 1e-4)
    saturated = tally(*gauges, "superheated", "saturated")
    assert saturated.terms["BE_HT"] == pytest.approx(1200 * if97.saturated_enthalpy(0.9) * 1e-4)


def test_waiting_for_a_reading_is_not_a_gap():
    late = [1] * 9 + [None]
    waiting = tally(fuel=late, now="2025-01-10T01:30Z")
    assert waiting.as_of.isoformat() == "2025-01-09T23:00:00+00:00"
    assert (waiting.terms["PE_FC"], waiting.terms["BE_GR"]) == pytest.approx((215 * 3, 215 * 8))
    assert waiting.provisional
    assert not waiting.adjustments

    behind = tally(fuel=late, now="2025-01-10T02:30Z")
    assert (behind.terms["PE_FC"], behind.terms["BE_GR"]) == pytest.approx(((216 + 2.5 * 5) * 3, 218.5 * 8))
    assert not tally(fuel=late, now="2025-01-10T02:30Z", period=("2025-01-01", "2025-01-09")).provisional


def test_nothing_counts_before_monitoring_starts():
    result = tally("gwp_ch4", "monitoring_start: 2025-01-09\ngwp_ch4", power=4)
    assert (result.terms["PE_FC"], result.terms["BE_IC"]) == pytest.approx((144, 144 * 0.9))


def test_a_supplied_total_cannot_put_more_into_a_gap_than_max_rate():
    result = tally(export=GAP, records={"export": [supply(4000)]})
    assert result.terms["BE_GR"] == pytest.approx((192 + 48 * 20) * 0.8)
    assert any("is cut to that" in warning for warning in result.warnings)


def test_energy_from_a_correction_needs_fuel_too():
    stopped = [1] * 4 + [0] * 2 + [1] * 4
    result = tally(export=GAP, fuel=stopped, power=stopped, mass=stopped, records={"export": [supply(240)]})
    assert result.terms["PE_FC"] == pytest.approx((192 + 48 * 5) * 3)


def test_an_overdue_gauge_does_not_turn_self_generated_steam_valid():
    own = ("supplied: {chp: steam}", "supplied: {chp: steam}\n      self_generated: boiler")
    point = "steam_points:\n  boiler: {phase: superheated, mass: own, pressure: p, temperature: cool}"
    gauge = "  cool: {kind: gauge, unit: degC, interval: 1 h, range: [0, 300]}\n"
    changes = (*own, "steam_points:", gauge + point)
    overdue = tally(*changes, *calibrated("range: [0, 300]", "2020-01-01", "2 K"), mass=12, cool=174)
    assert overdue.terms == tally(*changes, mass=12, cool=174).terms


def test_a_baseline_fuel_may_be_known_by_its_carbon_alone():
    result = tally(
        *("{ncv: 20 GJ/t, co2: 100 t/TJ}", "{carbon_fraction: 60 %}"),
        *("efficiency: 36 %", "fuel_used: 50 t", "efficiency: 100 %", "fuel_used: 1 t"),
    )
    assert result.terms["BE_IC"] == pytest.approx(480 * (0.5 * 1.1 + 0.5 * 0.8))

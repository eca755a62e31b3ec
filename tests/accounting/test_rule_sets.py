"""Choosing a set of rules, and where set 2 differs in calibration, deliveries and AMS-II.H's leakage."""

import pytest

from cogenledger.errors import UserError
from cogenledger.plant.loader import parse_plant
from tests.accounting import ams_ii_h
from tests.accounting.am0048 import PLANT, SET_1, calibrated, tally

OIL = "{ncv: 40 GJ/t, co2: 75 t/TJ, upstream_ch4: 0 t/PJ}"
PROGRAMME = ("grid_factor:", "programme_of_activities: true\ngwp_ch4: 25\ngrid_factor:")


def test_the_latest_set_is_the_default_and_a_copy_can_have_another():
    plant = parse_plant(PLANT)
    assert (plant.under_rules(1).rules.number, plant.rules.number) == (1, 2)
    assert (tally().accounting_rules, tally(*SET_1).accounting_rules) == (2, 1)
    with pytest.raises(UserError, match=r"plant.yaml:2.*no accounting rules 3\. Use one of 1, 2"):
        parse_plant("\naccounting_rules: 3" + PLANT)


@pytest.mark.parametrize(
    ("last", "error", "set_1", "set_2"),
    [
        ("2024-06-01", -20, 1.2, 1 / 0.8),
        ("2024-06-01", 20, 1, 1),
        ("2024-06-01", -0.5, 1, 1),
        ("2023-06-01", -20, 1.2, 1 / 0.8),
        ("2023-06-01", 20, 1.2, 1.2),
        ("2023-06-01", -0.5, 1.01, 1.01),
    ],
)
def test_a_fuel_meters_error_is_divided_out(last, error, set_1, set_2):
    records = {"fuel": [("calibration", {"date": "2025-01-11", "error": f"{error} %"})]}
    plan = calibrated("max_rate: 5 t/h", last, "1 %")
    assert tally(*plan, records=records).project_t == pytest.approx(720 * set_2)
    assert tally(*plan, *SET_1, records=records).project_t == pytest.approx(720 * set_1)


def delivered(*deliveries, fixed="co2: 75 t/TJ, "):
    return (
        OIL,
        f"{{{fixed}upstream_ch4: 0 t/kt, deliveries: [{', '.join(f'{{date: {each}}}' for each in deliveries)}]}}",
    )


def test_a_truck_does_not_set_the_value_of_a_ship():
    fuel = delivered("2024-12-20, quantity: 14000 t, ncv: 24 GJ/t", "2025-01-05, quantity: 30 t, ncv: 17 GJ/t")
    same_year = tally(
        *fuel, "start: 2025-01-01, years: 7}", "start: 2024-12-01, years: 7}\nmonitoring_start: 2025-01-01"
    )
    assert same_year.project_t == pytest.approx(18 * (14000 * 24 + 30 * 17) / 14030)
    assert tally(*fuel).project_t == pytest.approx(18 * (6970 * 24 + 30 * 17) / 7000)
    assert tally(*fuel, *SET_1).project_t == pytest.approx(18 * 17)


def test_a_year_with_enough_deliveries_has_their_average_alone():
    fuel = delivered(
        "2024-03-01, quantity: 1000 t, ncv: 20 GJ/t",
        "2025-01-05, quantity: 200 t, ncv: 40 GJ/t",
        "2025-11-05, quantity: 600 t, ncv: 44 GJ/t",
        "2026-01-01, quantity: 900 t, ncv: 10 GJ/t",
    )
    assert tally(*fuel).project_t == pytest.approx(18 * 43)


@pytest.mark.parametrize(
    ("unit", "first", "second", "project_t"),
    [
        ("t", "ncv: 20 GJ/t, co2: 100 t/TJ", "ncv: 40 GJ/t, co2: 70 t/TJ", 120 * (2 + 2.8)),
        ("m3", "density: 0.8 t/m3, carbon_fraction: 0.9", "density: 1 t/m3, carbon_fraction: 0.6", 440 * 1.32),
        ("m3", "density: 0.5 t/m3, ncv: 46 GJ/t, co2: 60 t/TJ", "density: 1 t/m3, ncv: 40 GJ/t, co2: 80 t/TJ", 549.6),
    ],
)
def test_the_product_of_the_averages_is_the_deliveries_own_co2(unit, first, second, project_t):
    both = (f"2025-01-0{day}, quantity: 120 {unit}, {values}" for day, values in ((1, first), (5, second)))
    meter = "t/h, interval: 1 h, max_rate: 5 t/h"
    result = tally(*delivered(*both, fixed=""), meter, meter.replace("t/h", f"{unit}/h"))
    assert result.project_t == pytest.approx(project_t)


@pytest.mark.parametrize(
    ("fuel", "deducted", "warned"),
    [
        ("co2: 75 t/TJ", True, False),
        ("co2: 96 t/TJ", True, False),
        ("co2: 56 t/TJ", False, False),
        ("ipcc: natural_gas", False, False),
        ("ipcc: liquefied_petroleum_gases, category: G10", True, False),
        ("co2: 63 t/TJ", False, True),
        ("co2: 106 t/TJ", False, True),
        ("co2: 106 t/TJ, category: S2", True, False),
        ("co2: 75 t/TJ, category: L8", False, False),
        ("co2: 75 t/TJ, ncv: 9 MJ/Nm3", False, True),
    ],
)
def test_only_coal_and_petroleum_are_deducted_from_upstream_methane(fuel, deducted, warned):
    changes = (*PROGRAMME, "oil: {co2: 75 t/TJ", f"oil: {{{fuel}")
    result, baseline_tj = ams_ii_h.tally(*changes), 4.8 + ams_ii_h.CHILLER_MWH / 100
    assert result.terms["LE_CH4"] == pytest.approx(25 * (0.48 - deducted * baseline_tj))
    assert ams_ii_h.warned(result, "Give its `category`") == warned
    assert ams_ii_h.tally(*changes, *SET_1).terms["LE_CH4"] == pytest.approx(25 * (0.48 - baseline_tj))


@pytest.mark.parametrize(("number", "pin", "leakage_t"), [(1, (), 1111), (2, (), 110), (2, SET_1, 1111)])
def test_a_renewal_does_not_charge_earlier_leakage_again(number, pin, leakage_t):
    entries = [("2024-11-30", 1), ("2024-12-01", 10), ("2025-01-03", 100)]
    other = ", ".join(f"{{date: {day}, amount: {tonnes} t, reason: Moved}}" for day, tonnes in entries)
    result = ams_ii_h.tally(
        "start: 2025-01-01, years: 7}",
        f"start: 2024-12-01, years: 7, number: {number}}}\nmonitoring_start: 2025-01-01\nother_leakage: [{other}]",
        *("cop: 5", "cop: 5, refrigerant: {name: R22, gwp: 2000, charge: 500 kg, kyoto: false}"),
        *pin,
    )
    assert result.terms["LE_OTHER"] == pytest.approx(leakage_t)

"""The parts of AMS-II.H that the worked case does not reach. Ten days are 240 hours."""

import numpy as np
import pytest

from cogenledger.metering.time import HOUR_US
from tests.accounting.ams_ii_h import BY_FLOW, CHILLER_MWH, tally, warned
from tests.accounting.support import START


def test_captive_power_hot_water_and_a_cooling_meter():
    result = tally()
    wanted = {"BE_P": 180, "BE_ST": 180, "BE_CH": CHILLER_MWH * 0.75, "PE_FC": 240}
    assert {term: tonnes for term, tonnes in result.terms.items() if tonnes} == pytest.approx(wanted)
    assert not warned(result, "limit passed")


def test_without_electricity_the_chiller_is_valued_at_the_grid_factor():
    assert tally("  electricity:", "  #").terms["BE_CH"] == pytest.approx(CHILLER_MWH * 0.8)


def test_a_chiller_that_is_not_exhaust_fired_earns_nothing():
    result = tally("delivered: cold", "delivered: cold, exhaust_fired: false")
    assert result.terms["BE_CH"] == 0
    assert warned(result, "para 11")


def test_cooling_needs_both_temperatures_and_is_never_negative():
    result = tally(*BY_FLOW, back=[12] * 6 + [5] * 2 + [None] * 2)
    assert result.terms["BE_CH"] == pytest.approx(144 * 100 * 4.2 * 5 / 3600 / 5 * 0.75)
    assert [(each.meter, each.hours) for each in result.adjustments] == [("back", 48)]
    assert result.adjustments[0].tonnes < 0


@pytest.mark.parametrize(("rules", "silent_k", "causes"), [(2, 4, ["bridged_flow"]), (1, 6, [])])
def test_a_silent_counter_of_chilled_water_takes_the_smallest_difference(rules, silent_k, causes):
    """2,400 m3 flow at 4 K on the third day, and none at 8 K on the fourth. The counter is silent on both."""
    hours = np.arange(241)
    register, heard = 100.0 * (hours - np.clip(hours - 72, 0, 24)), (hours <= 48) | (hours >= 96)
    result = tally(
        *BY_FLOW,
        *("kind: rate, unit: m3/h", "kind: counter, unit: m3, max_rate: 200 m3/h"),
        *("grid_factor:", f"accounting_rules: {rules}\ngrid_factor:"),
        flow=(START + HOUR_US * hours[heard], register[heard]),
        back=[12, 12, 11, 15, *[12] * 6],
    )
    assert result.terms["BE_CH"] == pytest.approx(2400 * (8 * 5 + silent_k) * 4.2 / 3600 / 5 * 0.75)
    assert [each.cause for each in result.adjustments] == causes


@pytest.mark.parametrize(
    ("keys", "baseline_t", "leakage_t"),
    [
        ("leak_history: 36.5 kg/yr, ipcc_leak: 10 %", 1, 1000),
        ("leak_history: 365 kg/yr, ipcc_leak: 7.3 %, destroyed: true", 2, 0),
        ("kyoto: false", 0, 1000),
    ],
)
def test_refrigerant(keys, baseline_t, leakage_t):
    result = tally("cop: 5", f"cop: 5, refrigerant: {{name: Gas, gwp: 1000, charge: 1 t, {keys}}}")
    assert (result.terms["BE_LR"], result.terms["LE_OTHER"]) == pytest.approx((baseline_t, leakage_t))


def test_earlier_leakage_counts_on_the_first_day():
    entry = "other_leakage: [{date: 2020-01-01, amount: 7 t, reason: Moved}]\nutility:"
    assert tally("utility:", entry).terms["LE_OTHER"] == 7


def test_a_programme_has_upstream_leakage_with_no_floor_and_needs_scrapping_records():
    programme = ("utility:", "programme_of_activities: true\ngwp_ch4: 25\nutility:")
    result = tally(*programme, "cop: 5", "cop: 5, scrapped: {date: 2025-01-01, evidence: Note 7, verified_by: Auditor}")
    assert result.terms["LE_CH4"] == pytest.approx((4.8 * 0.1 - (2.4 + 2.4 + CHILLER_MWH / 100)) * 25)
    assert warned(result, "no floor")
    assert warned(result, "Boiler has no `scrapped`")
    assert not warned(result, "Chiller has no")


@pytest.mark.parametrize(("new", "old_output", "passed"), [("1050 TR", "810 MWh", False), ("1060 TR", "800 MWh", True)])
def test_the_limit_of_five_percent_more(new, old_output, passed):
    limits = f"delivered: cold, capacity: {new}, baseline_output: {old_output}"
    result = tally("delivered: cold", limits, "cop: 5", "cop: 5, capacity: 3513 kW")
    assert warned(result, "capacity for cooling") == passed
    assert warned(result, "cooling delivered") == passed


def test_the_limit_on_energy_saved():
    assert warned(tally(power=600), "para 3a")

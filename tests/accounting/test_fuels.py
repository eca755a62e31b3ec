"""Gross values, a gauge of calorific value, and fuel from stock."""

import numpy as np
import pytest
from pytest import approx

from cogenledger.metering.time import HOUR_US
from cogenledger.plant.document import PlantError
from cogenledger.plant.loader import parse_plant
from tests.accounting.fuels import COAL, GAS, GAUGED, OIL, count, delivery, findings, tally_of
from tests.accounting.support import START, hourly
from tests.support.plants import edited

GROSS_KWH = edited(
    GAS,
    *("ncv: 40 MJ/Nm3", "net_to_gross: 0.9", "fuel: gas}", "fuel: gas, basis: gross}"),
    *("unit: Nm3/h", "unit: kW", "400 Nm3/h", "5 MW"),
)
OPENING = count("2024-12-31", "100 t")


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (GAS, {}),
        (GAUGED, {}),
        (edited(GAS, "ncv: 40 MJ/Nm3", "gcv: 44 MJ/Nm3, net_to_gross: 0.909090909"), {}),
        (edited(GAS, "ncv: 40 MJ/Nm3", "gcv: {meter: cv}, net_to_gross: 90 %"), {"cv": 40 / 0.9}),
        (edited(GAUGED, "unit: MJ/Nm3", "unit: kWh/Nm3", "[0, 45]", "[8, 13]"), {"cv": 40 / 3.6}),
        (GROSS_KWH, {"gas": 8000 / 3.6 / 0.9}),
    ],
)
def test_the_same_gas_gives_the_same_tonnes_however_it_is_measured(text, columns):
    tally = tally_of(text, **columns)
    assert (tally.project_t, tally.provisional, tally.adjustments) == (approx(105.6), False, [])


def test_the_value_is_weighted_by_each_hours_flow():
    times, _ = hourly(0)
    by_day = np.arange(240) % 24 < 12
    tally = tally_of(GAUGED, gas=(times, np.where(by_day, 300.0, 100)), cv=(times, np.where(by_day, 40.0, 38)))
    assert tally.project_t == approx(48_000 * 39.5 * 55e-6)


@pytest.mark.parametrize("second_day", [None, 46, -1])
def test_a_missing_or_out_of_range_value_counts_at_the_top_of_the_range(second_day):
    tally = tally_of(GAUGED, cv=[40, second_day, *[40] * 8])
    [adjustment] = tally.adjustments
    assert (tally.project_t, adjustment.cause, adjustment.tonnes) == (
        approx(106.92),
        "no_calorific_value",
        approx(-1.32),
    )


def test_an_overdue_gauge_is_raised_by_its_error():
    plan = "range: [0, 45], calibration: {last: 2024-01-05, every: 12 months, max_error: 0.4 MJ/Nm3}"
    tally = tally_of(edited(GAUGED, "range: [0, 45]", plan))
    assert (tally.project_t, tally.provisional) == (approx(105.6 + 6 * 0.1056), True)


def test_removing_readings_of_the_gauge_or_the_flow_never_raises_the_reduction():
    rng, (times, _) = np.random.default_rng(14), hourly(0)
    whole = {"gas": (times, rng.uniform(100, 400, 240)), "cv": (times, rng.uniform(37, 41, 240))}
    true_t = tally_of(GAUGED, **whole).reductions_t
    for name in ["gas", "cv"] * 6:
        start, length = rng.integers(1, 200), rng.integers(1, 30)
        cut = tuple(np.delete(each, slice(start, start + length)) for each in whole[name])
        assert tally_of(GAUGED, **whole | {name: cut}).reductions_t < true_t


@pytest.mark.parametrize(
    ("rules", "first_hour", "mj_per_nm3", "adjusted"), [(2, 48, 40, True), (2, 0, 45, True), (1, 48, 39, False)]
)
@pytest.mark.parametrize("calculated", [False, True])
def test_a_silent_counter_takes_the_highest_value_of_its_silence(rules, first_hour, mj_per_nm3, adjusted, calculated):
    """Two days have 9,600 Nm3 at 39.5 MJ/Nm3. A silence at the start of the year may hold any value of the range."""
    text = edited(GAUGED, "kind: rate, unit: Nm3/h", "kind: counter, unit: Nm3") + f"accounting_rules: {rules}\n"
    if calculated:
        text = edited(text, "meter: gas,", "meter: all,") + "calculated_meters: {all: {unit: Nm3, add: [gas]}}"
    hours = np.arange(241)
    times, by_day = START + hours * HOUR_US, hours % 24 < 12
    register = np.append(0, np.cumsum(np.where(by_day, 300.0, 100))[:-1])
    heard = (hours <= first_hour) | (hours >= first_hour + 48)
    tally = tally_of(text, gas=(times[heard], register[heard]), cv=(times[:-1], np.where(by_day, 40.0, 38)[:-1]))
    assert tally.project_t == approx((38_400 * 39.5 + 9600 * mj_per_nm3) * 55e-6)
    assert [(each.cause, each.tonnes) for each in tally.adjustments] == [
        ("bridged_flow", approx(9600 * (39 - mj_per_nm3) * 55e-6))
    ] * adjusted


@pytest.mark.parametrize("low", [0, 4, 34])
def test_a_pinned_or_low_value_is_a_finding_of_its_tonnes(low):
    tally = tally_of(GAUGED, cv=[40] * 7 + [low] * 2 + [40])
    assert sum(each.held_back_t for each in tally.findings) == approx(9600 * (40 - low) * 55e-6, abs=0.02)
    assert "calorific_value_low" in dict(findings(tally))


def test_a_stuck_value_is_a_finding_and_a_lively_one_is_not():
    times, _ = hourly(0)
    values = np.random.default_rng(1).uniform(38, 42, 240)
    assert tally_of(GAUGED, cv=(times, values)).findings == []
    values[120:192] = 38
    assert [kind for kind, _ in findings(tally_of(GAUGED, cv=(times, values)))] == ["calorific_value_low"]


@pytest.mark.parametrize(("edit", "value"), [("[0, 4]", 40), ("[0, 45]", 4)])
def test_a_gauge_that_is_always_too_low_is_a_finding(edit, value):
    assert "calorific_value_low" in dict(findings(tally_of(edited(GAUGED, "[0, 45]", edit), cv=value)))


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (GAS, "ncv: 40", "gcv: 40", "needs `net_to_gross`"),
        (GAS, "ncv: 40 MJ/Nm3", "ncv: 40 MJ/Nm3, gcv: 44 MJ/Nm3", "both given"),
        (GAS, "fuel: gas}", "fuel: gas, basis: gross}", "applies to a meter of energy"),
        (GROSS_KWH, "net_to_gross: 0.9,", "", "needs `net_to_gross` in fuels.gas"),
        (GROSS_KWH, "0.9,", "1.11,", "more than 100 %"),
        (GAUGED, "{meter: cv}", "{meter: vc}", "fuels.gas.ncv.meter"),
        (GAUGED, "{meter: cv}", "{meter: power}", "must be a gauge"),
        (GAUGED, "unit: MJ/Nm3", "unit: degC", "needs a unit like MJ/t"),
        (GAUGED, "unit: MJ/Nm3", "unit: MJ/kg", "cannot turn into TJ"),
        (GAUGED, ", range: [0, 45]", "", "needs a `range`"),
        (COAL, "ncv: 25 GJ/t", "ncv: {meter: cv}", "only be weighted by a meter"),
        (COAL, "1 t/h", "1 m3/h", "cannot turn into TJ"),
        (COAL, "1 t/h}", "1 t/h}, {fuel: coal, max_rate: 2 t/h}", "would count twice"),
        (COAL, "[{fuel: coal, max_rate: 1 t/h}]", "[]", "`fuel` is missing"),
    ],
    ids=lambda each: each[-20:],
)
def test_what_does_not_fit_is_refused_with_its_line(text, old, new, message):
    with pytest.raises(PlantError, match=rf"plant.yaml:\d+: .*{message}"):
        parse_plant(edited(text, old, new))


def test_fuel_between_two_counts_is_laid_evenly_and_the_rest_counts_at_max_rate():
    records = [OPENING, delivery(3, "60 t"), delivery(8, "20 t"), delivery(9, "500 t"), count(8, "100 t")]
    counted, whole = tally_of(COAL, records, last=8), tally_of(COAL, records)
    assert (counted.project_t, counted.provisional) == (approx(80 * 2.4), False)
    assert whole.project_t == approx((80 + 48) * 2.4)
    assert ["From 2025-01-09 to 2025-01-10, coal counts at" in each for each in whole.provisional_reasons] == [True]
    part = tally_of(COAL, records, last=2)
    assert (part.project_t, any("only as a total" in each for each in part.warnings)) == (approx(20 * 2.4), True)


def test_without_an_opening_count_the_first_days_count_at_max_rate():
    tally = tally_of(COAL, [count(2, "100 t"), count(10, "20 t")])
    assert (tally.project_t, tally.provisional) == (approx((48 + 80) * 2.4), True)


@pytest.mark.parametrize(("opening", "burnt_t"), [("150 t", 150), ("300 t", 240), ("600 t", 300)])
def test_fuel_is_not_laid_on_days_before_the_start_unless_it_must_be(opening, burnt_t):
    assert tally_of(COAL, [count("2024-12-21", opening), count(10, "0 t")]).project_t == approx(burnt_t * 2.4)


@pytest.mark.parametrize("records", [[count(10, "130 t")], [delivery(2, "5 m3"), count(10, "0 t")]])
def test_a_balance_that_cannot_be_right_counts_at_max_rate(records):
    tally = tally_of(COAL, [OPENING, *records])
    assert (tally.project_t, len(tally.provisional_reasons)) == (approx(240 * 2.4), 2)


def test_a_delivery_that_was_not_recorded_is_a_finding():
    counts = [OPENING, count(5, "50 t"), count(10, "20 t")]
    assert findings(tally_of(COAL, [*counts, delivery(7, "20 t")])) == []
    assert findings(tally_of(COAL, counts)) == [("stock_balance", 48)]
    assert findings(tally_of(COAL, [OPENING, count(10, "100 t")])) == [("stock_balance", 103.7)]


BOTH = edited(
    GAS,
    *("fuels:", "fuels:\n  coal: {ncv: 25 GJ/t, co2: 96 t/TJ}"),
    *("utility:", "utility:\n  fuel_from_stock: [{fuel: coal, max_rate: 1 t/h}]"),
)


def test_a_meter_at_rest_is_not_charged_while_the_stock_can_have_made_the_output():
    tally = tally_of(BOTH, [OPENING, count(10, "0 t")], gas=[200] + [0] * 9)
    assert (tally.project_t, tally.provisional) == (approx(240 + 10.56), False)


@pytest.mark.parametrize("rules", [1, 2])
def test_a_dead_meter_is_charged_if_the_stock_cannot_have_made_the_days_output(rules):
    tally = tally_of(f"{BOTH}accounting_rules: {rules}", [OPENING, count(10, "99 t")], gas=[200] * 9 + [0])
    assert tally.project_t == approx(2.4 + 9 * 10.56 + 21.12)
    assert [each.cause for each in tally.adjustments] == ["no_fuel_measured"]


def test_a_dead_meter_is_a_finding_if_the_stock_cannot_have_made_all_those_days_output():
    tally = tally_of(BOTH, [OPENING, count(10, "96 t")], gas=[200] * 7 + [0] * 3)
    # Three days need 0.576 TJ, the coal gave 0.1 TJ, and a TJ of gas gives 55 t.
    assert (findings(tally), tally.findings[0].meters) == ([("stock_balance", 26.2)], ["gas"])


@pytest.mark.parametrize(
    ("first", "last", "held_t"), [(1, 5, 60), (1, 8, 24), (3, 5, 36), (6, 10, 0), (1, 10, 0), (4, 7, 0)]
)
def test_a_period_between_two_counts_holds_back_the_fuel_of_its_output(first, last, held_t):
    tally = tally_of(COAL, [OPENING, count(10, "50 t")], first, last, power=[1] * 5 + [0] * 5)
    assert findings(tally) == [("stock_split", held_t)] * bool(held_t)
    assert (tally.held_back_t, tally.provisional) == (approx(held_t), bool(held_t))


def test_days_on_metered_fuel_need_none_from_stock():
    records, gas = [OPENING, count(10, "61.6 t")], [0] * 5 + [200] * 5
    assert findings(tally_of(BOTH, records, last=5, gas=gas)) == [("stock_split", 46.1)]


@pytest.mark.parametrize(
    ("bought", "expected"),
    [("48.5 t", []), ("40 t", []), ("54 t", [("purchases_mismatch", 18)]), ("60 m3", [("purchases_mismatch", 27)])],
)
def test_purchases_are_checked_against_the_meter(bought, expected):
    tally = tally_of(OIL, [count("2024-12-31", "9 t", "oil"), delivery(4, bought, "oil"), count(10, "9 t", "oil")])
    assert (tally.project_t, findings(tally)) == (approx(144), expected)


def test_the_gauge_and_the_flow_may_be_calculated_meters():
    text = edited(
        GAUGED,
        *("{meter: cv}", "{meter: either}", "{meter: gas,", "{meter: both,"),
        *(
            "  gas: {kind",
            "  gas: &gas {kind",
            "  cv: {kind",
            "  cv: &cv {kind",
            "  power:",
            "  gas2: *gas\n  cv2: *cv\n  power:",
        ),
    )
    text += (
        "calculated_meters:\n  either: {unit: MJ/Nm3, main: cv, backup: cv2}\n  both: {unit: Nm3, add: [gas, gas2]}\n"
    )
    columns = {"gas": 150, "gas2": 50, "cv": [40, None, None, *[40] * 7], "cv2": [40, 40, None, *[40] * 7]}
    tally = tally_of(text, **columns)
    assert (tally.project_t, tally.findings) == (approx(106.92), [])
    low = tally_of(text, **columns | {"cv": [40] * 8 + [4, 40], "cv2": [40] * 8 + [4, 40]})
    assert sum(each.held_back_t for each in low.findings) == approx(4800 * 36 * 55e-6, abs=0.02)

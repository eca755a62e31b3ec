"""The forecast, on steady plants whose year can be worked out by hand, and on simulated seasonal years."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest

from cogenledger.metering.time import calendar
from cogenledger.methodologies.forecast.year import forecast_year
from cogenledger.plant.loader import parse_plant
from tests.accounting import am0048
from tests.accounting.fuels import GAS
from tests.forecast import backtest
from tests.forecast.plants import KINDS, Simulated, ams_ii_h_plant, hourly_series, simulate
from tests.support.plants import edited

#: A day of `GAS` with these flows earns 12 t and burns 5.28 t.
FLOWS, DAY_T = {"power": 1, "gas": 100}, 6.72
#: In a first year the forecast allows for some days of outage, however steady the plant has been.
OUTAGES = 0.025


def steady(text, flows, years=1):
    plant = parse_plant(text)
    days = calendar(plant.zone, date(2025, 1, 1), date(2024 + years, 12, 31))
    series = {name: hourly_series(days, np.resize(flows[name], len(days.days))) for name in plant.roles}
    return Simulated("steady", plant, series, days.days[-1])


def forecast(simulated, days_over, design_t=None, **changes):
    """From the morning after so many days."""
    today = simulated.plant.first_day + timedelta(days_over)
    history, series = simulated.known_before(today)
    year = simulated.plant.period.year_of(today)
    return forecast_year(simulated.plant, year, replace(history, **changes), series, design_t)


def with_days(usual, value, first, last, days=365):
    return np.where((np.arange(days) >= first) & (np.arange(days) < last), value, usual)


def test_a_steady_plant_goes_on_as_it_has_and_the_parts_add_up():
    made = forecast(steady(GAS, FLOWS), 200, design_t=np.full(365, 5.0))
    own = made.forecast
    assert (own.estimate, own.state, own.counted_until, own.seasons_known) == (True, "ok", date(2025, 7, 19), False)
    assert own.to_date_t == pytest.approx(200 * DAY_T)
    assert own.low_t < 365 * DAY_T < own.high_t
    assert own.expected_t == pytest.approx(365 * DAY_T, rel=OUTAGES) == own.to_date_t + own.remaining_t
    assert (own.design_estimate_t, own.design_probability) == pytest.approx((1825, 1), abs=0.01)
    assert [each.estimate for each in made.days] == [False] * 200 + [True] * 165
    assert made.days[199].low_t == made.days[199].high_t == pytest.approx(own.to_date_t)
    assert made.days[-1].expected_t == own.expected_t
    assert sum(each.expected_t for each in own.months) == pytest.approx(own.expected_t, rel=OUTAGES)
    assert forecast(steady(GAS, FLOWS), 200, design_t=np.full(365, 5.0)) == made


@pytest.mark.parametrize(("power", "days_over", "days"), [(1, 0, 0), (1, 13, 13), (0, 60, 0), (np.nan, 60, 0)])
def test_too_few_days_give_no_forecast(power, days_over, days):
    own = forecast(steady(GAS, FLOWS | {"power": power}), days_over).forecast
    assert (own.state, own.history_days, own.expected_t) == ("too_little_data", days, None)


def test_an_earlier_year_gives_the_season_and_a_narrower_band():
    winter = 0.6 + 0.4 * np.cos(2 * np.pi * np.arange(730) / 365)
    simulated = steady(GAS, {"power": winter, "gas": 100 * winter}, years=2)
    first, second = (forecast(simulated, days).forecast for days in (90, 365 + 90))
    assert second.expected_t == pytest.approx(365 * 0.6 * DAY_T, rel=0.02)
    assert (first.seasons_known, second.seasons_known) == (False, True)
    assert first.high_t - first.low_t > 3 * (second.high_t - second.low_t)
    on_new_year = forecast(simulated, 365).forecast
    assert (on_new_year.to_date_t, on_new_year.expected_t) == (0, pytest.approx(second.expected_t, rel=0.04))


@pytest.mark.parametrize("first", [0, 60])
def test_a_gap_costs_what_it_has_cost_and_is_not_carried_forward(first):
    own = forecast(steady(GAS, FLOWS | {"gas": with_days(100, np.nan, first, first + 40)}), 150).forecast
    assert own.to_date_t == pytest.approx(110 * DAY_T + 40 * (12 - 21.12))
    assert own.remaining_t == pytest.approx(215 * DAY_T, rel=0.08)
    assert any("Gaps have cost about 634 t" in note for note in own.notes)


def test_an_outage_that_is_under_way_ends():
    stopped = {name: with_days(flow, 0, 192, 200) for name, flow in FLOWS.items()}
    made = forecast(steady(GAS, stopped), 200)
    assert made.days[200].expected_t == pytest.approx(made.forecast.to_date_t, abs=0.2 * DAY_T)
    assert made.forecast.remaining_t == pytest.approx(155 * DAY_T, rel=0.05)
    assert any("much less than usual for 8 days" in note for note in made.forecast.notes)


def test_tonnes_that_are_held_back_lower_the_safe_figure_and_the_band():
    too_high = steady(GAS, FLOWS | {"power": with_days(1, 1.15, 100, 365)})
    own = forecast(too_high, 200, held_back_t=with_days(0, 1.8, 100, 200, days=200)).forecast
    assert own.held_back_t == pytest.approx(180)
    sound, unchecked = forecast(steady(GAS, FLOWS), 200).forecast, forecast(too_high, 200).forecast
    assert (own.safe_t, own.low_t) == pytest.approx((sound.expected_t, sound.low_t), rel=0.005)
    assert (own.expected_t, own.high_t, unchecked.safe_t) == (unchecked.expected_t, unchecked.high_t, own.expected_t)
    assert f"will end at about {own.safe_t:,.0f} t" in own.notes[0]


@pytest.mark.parametrize(
    "change",
    [
        ("grid_factor: 0.5 t/MWh", "grid_factor: {2025-01-01: 0.5 t/MWh, 2025-10-01: 0.3 t/MWh}"),
        ("grid_factor: 0.5 t/MWh", "grid_factor: {2025-01-01: 0.5 t/MWh, 2025-07-15: 0.8 t/MWh}"),
        ("utility:", "other_leakage: [{date: 2025-11-01, amount: 500 t, reason: Moved boiler}]\nutility:"),
        ("utility:", "other_leakage: [{date: 2025-07-15, amount: 500 t, reason: Moved boiler}]\nutility:"),
    ],
)
def test_it_follows_what_the_plant_file_says_of_each_day(change):
    simulated = steady(edited(GAS, *change), FLOWS)
    assert forecast(simulated, 200).forecast.expected_t == pytest.approx(simulated.reduction_t.sum(), rel=OUTAGES)


def test_calculated_meters_and_a_live_calorific_value_are_carried_forward():
    text, levels = ams_ii_h_plant()
    simulated = steady(text, levels | {"generator": 10})
    assert forecast(simulated, 200).forecast.expected_t == pytest.approx(simulated.reduction_t.sum(), rel=OUTAGES)


def power_cap(own):
    return [each for each in own.caps if each.carrier == "electricity"]


@pytest.mark.parametrize(
    ("power", "days_over", "state", "day"),
    [(2, 200, "will_not_bind", None), (4.5, 200, "will_bind", 243), (4.5, 300, "has_bound", 243)],
)
def test_a_cap_of_3_mw_binds_when_the_years_room_is_used_up(power, days_over, state, day):
    simulated = steady(am0048.PLANT, am0048.READINGS | {"power": power})
    own = forecast(simulated, days_over).forecast
    (cap,) = power_cap(own)
    assert own.expected_t == pytest.approx(simulated.reduction_t.sum(), rel=OUTAGES)
    assert (cap.estimate, cap.state, cap.expected_cap) == (True, state, pytest.approx(3 * 8760))
    assert cap.uncredited_to_date == pytest.approx(max(power - 3, 0) * 24 * days_over)
    assert cap.expected_loss_t == pytest.approx(max(power - 3, 0) * 8760 * 0.9, rel=0.06)
    if day:
        assert cap.earliest <= date(2025, 1, 1) + timedelta(day) <= cap.latest
        assert abs((cap.binds_on - date(2025, 1, 1)).days - day) <= 2


def test_a_cap_that_is_nearly_reached_may_bind():
    (cap,) = power_cap(forecast(steady(am0048.PLANT, am0048.READINGS | {"power": 3}), 100).forecast)
    assert (cap.state, cap.latest) == ("may_bind", None)
    assert 0.2 < cap.probability < 0.6


@pytest.mark.parametrize(
    ("change", "stretches"),
    [
        (("3 MW, downtime: 0 h}", "3 MW, downtime: 0 h, service_end: 2025-10-01}"), ["will_bind", "will_not_bind"]),
        (("  works:\n", "  works:\n    excluded_from: 2025-10-01\n"), ["will_not_bind"]),
    ],
)
def test_credit_ends_with_the_old_equipment_or_with_an_exclusion(change, stretches):
    simulated = steady(edited(am0048.PLANT, *change), am0048.READINGS)
    own = forecast(simulated, 200).forecast
    assert own.expected_t == pytest.approx(simulated.reduction_t.sum(), rel=OUTAGES)
    assert [cap.state for cap in power_cap(own)] == stretches


@pytest.mark.slow
def test_the_band_holds_on_simulated_seasonal_years():
    """One plant of each kind. `python -m tests.forecast.backtest` runs hundreds."""
    plants = [simulate(5000 + seed) for seed in range(len(KINDS))] + [backtest.campaign_plant(5000)]
    trials = [each for plant in plants for each in backtest.trials(plant, (90, 270))]
    later = [each for each in trials if not each.first_year]
    assert len(trials) >= 28
    assert backtest.held(trials) >= 0.8
    assert np.median([each.error for each in later]) < 0.04
    assert np.median([each.half_width for each in later]) < 0.12
    assert np.mean([within for each in trials for _, _, within in each.caps]) >= 0.8
    assert "Later years, all" in "".join(backtest.report(trials))

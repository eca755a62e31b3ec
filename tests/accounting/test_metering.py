"""Readings to hours: each kind of meter, and each kind of fault."""

from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogenledger.metering.records import Correction, Exchange
from cogenledger.metering.time import calendar, from_us
from tests.accounting.one_meter import COUNTER, hour, kinds, measure, plant

RATE = "kind: rate, unit: kW, interval: 1 h, max_rate: 100 kW"


@pytest.mark.parametrize(
    ("extra", "values", "total", "measured_h", "noted"),
    [
        ("", [40482.83, 0, 40482.83, 0, 40484.52], 1.69, 4, {"implausible"}),
        ("", [215.6, 215.7, 215.6, 215.6, 215.7], 0.1, 4, {"implausible"}),
        (", rollover: 838860.8", [838857.6, 10.1], 13.3, 1, set()),
        (", rollover: 16777216", [2630, 2636, 0, 3, 7, 9], 15, 4, {"step"}),
        ("", [100, 110, 9999, 130], 30, 3, {"implausible"}),
        ("", [100, 110, 0, 0, 0, 0, 150], 50, 6, {"implausible"}),
        ("", [100, 110, 0, 5], 10, 1, {"implausible"}),
        # 133 is a typing error for 113: the step after it follows on from 110.
        ("", [100, 110, 133, 116, 119, 122], 22, 5, {"typing_error"}),
        # A fall within the slack is never a step: the register has to pass 110 again.
        ("", [100, 110, 106, 107, 108, 109, 111], 11, 6, {"implausible"}),
        # A stuck spike does not become good just because enough time has passed.
        ("", [100, 150, 150, 150, 150], 0, 0, {"implausible"}),
        ("", [100, 110, 5000, 5010, 5020], 30, 3, {"step"}),
        (", resolution: 100", [100, 100, 200, 200], 100, 3, set()),
    ],
)
def test_counter_faults(extra, values, total, measured_h, noted):
    hours, spans = measure(COUNTER + extra, values)
    assert hours.total.sum() == pytest.approx(total)
    assert hours.measured_s.sum() == measured_h * 3600
    assert kinds(spans) == noted


def test_a_counter_bridges_a_silence_evenly():
    hours, _ = measure(COUNTER, [0, 10, 50], at=[0.5, 1.5, 5.5])
    assert hours.total.tolist() == [5, 10, 10, 10, 10, 5]
    assert hours.bridged_s.sum() == 4 * 3600
    assert hours.mean.tolist() == [10] * 6


def test_a_large_register_keeps_its_last_digit():
    hours, _ = measure(COUNTER, [43_800_000_001, 43_800_000_002])
    assert hours.total.tolist() == [1]


def test_a_frozen_register_that_lowers_er_catches_up_from_its_last_movement():
    values = [0, 10, 10, 10, 10, 10, 100, 145, 190]
    hours, spans = measure(COUNTER, values, lowers=True)
    assert hours.total.tolist() == pytest.approx([10, 18, 18, 18, 18, 18, 45, 45])
    assert kinds(spans) == {"too_fast"}
    assert measure(COUNTER, values)[0].total.sum() == 10


def test_a_swapped_register_that_lowers_er_counts_at_most_its_highest_rate():
    hours, _ = measure(COUNTER, [0, 10, 9000, 9010, 9020], lowers=True)
    assert hours.total.tolist() == [10, 20, 10, 10]


@pytest.mark.parametrize("lowers", [False, True])
@pytest.mark.parametrize(("at", "first"), [(1.5, 0), (2, 0), (2.2, 0), (1.5, 7000)])
def test_a_recorded_exchange_loses_nothing(lowers, at, first):
    values = [100, 110, first + 5, first + 15, first + 25]
    hours, spans = measure(COUNTER, values, lowers=lowers, exchanges=(Exchange(hour(at), 115, first),))
    assert hours.total.sum() == pytest.approx(15 + 25)
    assert hours.measured_s.sum() == 4 * 3600
    assert "step" not in kinds(spans)


def test_an_exchange_recorded_hours_late_counts_nothing_twice():
    hours, spans = measure(COUNTER, [100, 110, 1, 3, 5, 7, 9], exchanges=(Exchange(hour(5.5), 115, 0),))
    assert hours.total.sum() == 10 + 8
    assert "exchange_unmatched" in kinds(spans)


def test_an_exchange_recorded_hours_early_counts_nothing_twice():
    hours, _ = measure(COUNTER, [100, 102, 104, 106, 108, 1], exchanges=(Exchange(hour(0.5), 109, 0),))
    assert hours.total.sum() == pytest.approx(9 + 1)
    assert hours.measured_s.sum() == 5 * 3600


def test_the_recorded_final_reading_of_a_frozen_fuel_register_counts():
    hours, _ = measure(COUNTER, [0, 10, 10, 10, 10, 5], lowers=True, exchanges=(Exchange(hour(4.5), 66, 0),))
    assert hours.total.sum() == pytest.approx(66 + 5)


@pytest.mark.parametrize(
    ("values", "total", "noted"),
    [
        ([950, 960, 960, 960, 960, 20, 30, 40], 90, "too_fast"),
        ([900, 940, 980, 20, 60, 100, 140], 240, "too_fast"),
        ([780, 800, 0, 10, 20], 40, "step"),
    ],
)
def test_a_rollover_does_not_let_off_a_meter_that_lowers_er(values, total, noted):
    hours, spans = measure(COUNTER + ", rollover: 1000", values, lowers=True)
    assert hours.total.sum() == pytest.approx(total)
    assert kinds(spans) == {noted}


def test_excluding_bridges_a_counter_and_voiding_does_not():
    values, span = [0, 10, 29, 30, 40], (hour(1.5), hour(2.5))
    assert measure(COUNTER, values, corrections=(Correction("exclude", *span),))[0].total.tolist() == [10] * 4
    voided, _ = measure(COUNTER, values, corrections=(Correction("void", *span),))
    assert voided.total.tolist() == [10, 10]
    on_readings, _ = measure(COUNTER, values, corrections=(Correction("void", hour(1), hour(2)),))
    assert on_readings.total.tolist() == [10, 1, 10]


def test_a_rate_holds_up_to_max_gap_and_else_for_one_interval():
    hours, _ = measure(RATE, [10, 20, 30], at=[0, 3, 6.01])
    assert hours.total.sum() == pytest.approx(30 + 20 + 30)
    hours, _ = measure("kind: rate, unit: kW, interval: 10 s", [80, 2400], at=[0, 50 / 60])
    assert hours.measured_s.tolist() == [20]
    assert hours.total.tolist() == pytest.approx([2480 / 360])


def test_rates_outside_their_limits():
    values = [-0.9, -1.1, 500, 10, 200, 300, 400]
    hours, spans = measure(RATE, values)
    assert hours.total.tolist() == pytest.approx([0, 0, 0, 10])
    assert kinds(spans) == {"negative", "above_max_rate"}
    hours, spans = measure(RATE, values, lowers=True)
    assert hours.total.tolist() == pytest.approx([0, 0, 100, 10, 200, 300, 400])
    assert kinds(spans) == {"negative", "too_fast"}


def test_a_gauge_leaves_out_an_open_sensor_and_weighs_by_time():
    hours, spans = measure(
        "kind: gauge, unit: degC, interval: 15 min, range: [0, 350]", [200, 850, 240], at=[0, 0.25, 0.75]
    )
    assert (hours.mean.tolist(), hours.low.tolist(), hours.high.tolist()) == ([210], [200], [240])
    assert kinds(spans) == {"out_of_range"}


def test_amounts_cover_their_interval_and_share_no_time():
    meter = "kind: amount, unit: t, interval: 2 h"
    assert measure(meter, [8, 3], at=[2, 3])[0].total.tolist() == [4, 1.5, 1.5]
    assert measure(meter, [8, 3], at=[2, 3], rules=1)[0].total.tolist() == [4, 4, 3]
    hours, _ = measure(meter + ", stamp: start", [8], at=[2])
    assert hours.starts_us.tolist() == [hour(2), hour(3)]


@pytest.mark.parametrize(("rules", "total"), [(1, 20), (2, 10.1)])
def test_amounts_sent_again_with_other_stamps_are_noted(rules, total):
    hours, spans = measure(
        "kind: amount, unit: t, interval: 1 h, max_rate: 9 t/h", [5] * 4, at=[1, 1.02, 2, 2.02], rules=rules
    )
    assert hours.total.sum() == pytest.approx(total)
    assert kinds(spans) == {"overlap"}


@pytest.mark.parametrize(
    ("interval", "stamps", "length_h"),
    [
        ("1 day", ["2023-10-29T00:00+02:00", "2023-10-30T00:00+01:00"], 24 + 25),
        ("1 month", ["2024-03-01T00:00+01:00", "2024-04-01T00:00+02:00"], 29 * 24 + 743),
    ],
)
def test_daily_and_monthly_amounts_follow_the_calendar(interval, stamps, length_h):
    hours, _ = measure(f"kind: amount, unit: t, interval: {interval}", [5, 7], at=stamps, zone="Europe/Berlin")
    assert hours.measured_s.sum() == length_h * 3600
    assert hours.total.sum() == pytest.approx(12)


def test_hours_are_local():
    hours, _ = measure(RATE, [10], zone="Asia/Kolkata")
    assert [from_us(start).minute for start in hours.starts_us] == [30, 30]
    days = calendar(plant(RATE, zone="Australia/Lord_Howe").zone, date(2024, 4, 7), date(2024, 4, 7))
    assert days.hour_seconds.sum() == 24.5 * 3600


@given(
    st.lists(st.tuples(st.integers(1, 20_000), st.floats(-1e100, 1e100) | st.integers(0, 60)), max_size=30),
    st.sampled_from([COUNTER, COUNTER + ", rollover: 50", RATE, RATE.replace("rate, unit: kW", "amount, unit: kWh")]),
    st.booleans(),
)
def test_no_readings_give_a_negative_total_or_more_time_than_there_is(steps, meter, lowers):
    at = np.cumsum([seconds for seconds, _ in steps]) / 3600
    hours, _ = measure(meter, [value for _, value in steps], at=at, lowers=lowers)
    assert np.all(np.isfinite(hours.total) & (hours.total >= 0))
    assert np.all((hours.measured_s > 0) & (hours.measured_s <= 3600))

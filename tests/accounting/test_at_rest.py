"""Noise on a dead fuel meter, and creep in a shutdown. The plant can burn 5 t/h at 40 GJ/t, which is 55.6 MW."""

import numpy as np
import pytest

from tests.accounting import ams_ii_h
from tests.accounting.am0048 import NOISE, SET_1, during, supply, tally
from tests.accounting.support import START, hourly

COUNTER = ("fuel: {kind: rate, unit: t/h", "fuel: {kind: counter, unit: t")


def as_register(column):
    return np.append(START, column[0] + 3_600_000_000), np.append(0, np.cumsum(column[1]))


def causes(result):
    return {(each.meter, each.cause): each.hours for each in result.adjustments}


@pytest.mark.parametrize("limit", [", max_rate: 20 MW", ", max_rate: 90000 MW", ""])
@pytest.mark.parametrize("counter", [False, True])
def test_noise_counts_as_an_exact_zero_does(counter, limit):
    fuel = during(96, 144, fuel=NOISE)["fuel"]
    changes = (", max_rate: 20 MW", limit, *(COUNTER if counter else ()))
    result = tally(*changes, fuel=as_register(fuel) if counter else fuel)
    assert result.project_t == pytest.approx((192 + 48 * 5) * 3)
    assert causes(result) == {("fuel", "no_fuel_measured"): 48}
    assert tally(*SET_1, **during(96, 144, fuel=NOISE)).project_t == pytest.approx((192 + NOISE[96:144].sum()) * 3)


@pytest.mark.parametrize("dead", [0, NOISE])
def test_a_meter_that_dies_and_comes_back_in_the_middle_of_a_day(dead):
    readings = during(108, 156, fuel=dead) | {"export": 3, "power": 1}
    assert causes(tally(**readings)) == {("fuel", "no_fuel_measured"): 48}
    assert tally(**readings).project_t == pytest.approx((192 + 48 * 5) * 3)
    mended = tally(records={"fuel": [supply(240)]}, **readings)
    assert mended.project_t == pytest.approx(240 * 3)


@pytest.mark.parametrize("every_h", [5, 17, 24])
def test_fuel_that_is_metered_in_steps_is_not_dead_between_them(every_h):
    times, _ = hourly(0)
    fuel = np.where(np.arange(240) % every_h == 0, every_h, 0.0)
    result = tally("max_rate: 5 t/h", "max_rate: 30 t/h", fuel=(times, fuel), export=3, power=1)
    assert result.adjustments == []


def test_heat_from_a_store_needs_no_fuel_at_night():
    times, _ = hourly(0)
    runs = np.arange(240) % 24 < 6
    assert tally(fuel=(times, runs * 1.0), export=(times, runs * 4.0), power=0).adjustments == []


def test_a_real_small_flow_at_a_real_small_output_counts_as_read():
    result = tally(fuel=0.02, export=0.06, power=0, mass=0.1)
    assert result.adjustments == []
    assert result.terms == tally(*SET_1, fuel=0.02, export=0.06, power=0, mass=0.1).terms


def test_a_generous_max_rate_does_not_make_real_fuel_noise():
    assert tally("max_rate: 5 t/h", "max_rate: 50000 t/h", export=3, power=1).adjustments == []


@pytest.mark.parametrize("creeping", [{"mass": 0.001}, {"export": 0.002}, {"mass": 0.02, "power": 0.01}])
def test_creep_in_a_shutdown_earns_nothing_and_costs_nothing(creeping):
    stopped = {"fuel": 0, "export": 0, "power": 0, "mass": 0, "T": 30}
    result = tally(**during(96, 144, **stopped | creeping))
    assert result.terms == pytest.approx(tally(**during(96, 144, **stopped)).terms, rel=1e-12)
    assert causes(result) == {(name, "at_rest"): 48 for name in creeping}
    assert all(-1 < each.tonnes < 0 for each in result.adjustments)
    assert tally(*SET_1, **during(96, 144, **stopped | creeping)).project_t == pytest.approx((192 + 48 * 5) * 3)


@pytest.mark.parametrize("dead", [0, NOISE])
def test_a_dead_fuel_meter_at_low_but_real_output_is_charged(dead):
    result = tally(**during(96, 144, fuel=dead, export=0.15, power=0, mass=0))
    assert causes(result) == {("fuel", "no_fuel_measured"): 48}


def test_creep_of_hourly_inputs_under_ams_ii_h():
    result = ams_ii_h.tally(*ams_ii_h.BY_FLOW, fuel=0, power=0, heat=0, flow=0.5)
    assert (result.baseline_t, result.project_t) == (0, 0)
    assert causes(result) == {("flow", "at_rest"): 240}


def test_a_later_day_changes_no_earlier_one():
    readings = during(108, 156, fuel=NOISE) | {"export": 3, "power": 1}
    for day in (4, 5, 6):
        period = ("2025-01-01", f"2025-01-0{day}")
        then = tally(period=period, now=f"2025-01-0{day + 1}T00:00Z", **readings)
        assert then.terms == tally(period=period, **readings).terms

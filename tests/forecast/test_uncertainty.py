"""The uncertainty, against the published example and against Monte Carlo runs from the readings."""

from datetime import date

import numpy as np
import pytest
import yaml

from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.methodologies import ledger
from cogenledger.methodologies.uncertainty import combine, meter_effects
from tests.accounting import am0048
from tests.accounting.fuels import GAS
from tests.accounting.support import Case, hourly
from tests.calculated import support as calculated
from tests.forecast.plants import ams_ii_h_plant, with_errors

FIRST, LAST = date(2025, 1, 1), date(2025, 1, 10)
#: The normal distribution's factor for 95 %.
K = 1.96


def uncertainty(text, readings, records=None, days=slice(None)):
    case = Case(text, readings, records)
    effects = meter_effects(case.plant, FIRST, LAST, case.series, case.cutoff.as_of_us)
    return combine(case.plant, FIRST, LAST, effects.meters, effects.values[days].sum(axis=0))


def by_meter(result):
    return {each.meter: each for each in result.meters}


def test_a_baseline_of_100_less_80_gives_the_worked_example():
    # Over 240 hours, the power earns 100 t and the gas costs 80 t.
    readings = {"power": 100 / 0.5 / 240, "gas": 80 / 0.0022 / 240}
    result = uncertainty(with_errors(GAS, power="2 %", gas="1.5 %"), readings)
    assert (result.reductions_t, result.uncertainty_t) == pytest.approx((20, 2.33), abs=0.005)
    assert result.relative_uncertainty == pytest.approx(2.3324 / 20, rel=1e-4)
    power, gas = result.meters
    assert (power.meter, power.readings_higher_t, gas.readings_higher_t) == (
        "power",
        pytest.approx(2),
        pytest.approx(-1.2),
    )
    assert (power.share, power.total_if_halved_t) == pytest.approx((4 / 5.44, (1 + 1.44) ** 0.5))
    assert (result.left_out, result.notes) == ([], [])


def test_a_period_has_the_errors_of_its_own_days():
    readings = {"power": [1] * 5 + [0.5] * 5, "gas": 100}
    result = uncertainty(with_errors(GAS, power="2 %", gas="1 %"), readings, days=slice(5, 7))
    assert by_meter(result)["power"].uncertainty_t == pytest.approx(0.02 * 48 * 0.5 * 0.5)


def test_a_meter_without_max_error_is_left_out_and_named():
    result = uncertainty(with_errors(GAS, power="2 %"), {"power": 1, "gas": 100})
    assert result.uncertainty_t == pytest.approx(0.02 * 120)
    assert [(each.meter, each.one_percent_t) for each in result.left_out] == [("gas", pytest.approx(0.528))]
    assert "left out: gas." in result.notes[0]
    without = uncertainty(GAS, {"power": 1, "gas": 100})
    assert (without.state, without.uncertainty_t, len(without.left_out)) == ("no_max_error", None, 2)


def test_a_meter_that_counts_in_two_places_is_one_error():
    # The auxiliaries lower the delivered power, and are charged as imports too.
    text = calculated.changed(utility={"grid_import": "auxiliaries"})
    (row,) = uncertainty(with_errors(text, auxiliaries="1 %"), calculated.FLOWS).meters
    assert row.readings_higher_t == pytest.approx(-2 * 0.01 * 240 * 0.5)


@pytest.mark.parametrize(
    ("power", "higher", "lower"), [(2, 0.02, -0.02), (4, 0, 0), (3, 0, -0.03), (2.985, 0.015, -0.02985)]
)
def test_at_a_cap_of_3_mw_the_larger_change_counts(power, higher, lower):
    text = with_errors(am0048.PLANT, power="1 %", fuel="1 %")
    row = by_meter(uncertainty(text, am0048.READINGS | {"power": power}))["power"]
    per_mw = 240 * 0.9
    assert (row.readings_higher_t, row.readings_lower_t) == pytest.approx((higher * per_mw, lower * per_mw), abs=1e-6)
    assert row.uncertainty_t == pytest.approx(-lower * per_mw, abs=1e-6)


def test_time_that_a_meter_did_not_measure_has_no_error_of_that_meter():
    text, readings = with_errors(am0048.PLANT, fuel="1 %", export="1 %"), am0048.READINGS | {"fuel": am0048.GAP}
    measured_h = 8 * 24 + 2
    assert by_meter(uncertainty(text, readings))["fuel"].uncertainty_t == pytest.approx(0.03 * measured_h, rel=0.02)
    # An invoice gives the total of all ten days, whatever the meter read.
    supplied = uncertainty(text, readings, {"fuel": [am0048.supply(240)]})
    assert by_meter(supplied)["fuel"].uncertainty_t == pytest.approx(0, abs=1e-6)


def varied(value, seed):
    times, values = hourly(value)
    return times, values * np.random.default_rng(seed).uniform(0.93, 1.07, len(values))


def am0048_plant():
    """The cap on steam binds, so the customer's own steam counts and the supplied steam does not. Power's does not."""
    document = yaml.safe_load(am0048.PLANT)
    document["customers"]["works"]["steam"]["self_generated"] = "own"
    document["customers"]["town"] = {"steam": yaml.safe_load(am0048.PLANT)["customers"]["works"]["steam"]}
    document["customers"]["town"]["steam"]["supplied"] = {"chp": "town_steam"}
    document["steam_points"]["town_steam"] = document["steam_points"]["steam"] | {"mass": "town_mass"}
    document["meters"]["town_mass"] = dict(document["meters"]["mass"])
    errors = {"fuel": "1 %", "export": "0.2 %", "power": "1 %", "own": "5 %", "mass": "2 %", "town_mass": "1 %"}
    text = with_errors(yaml.safe_dump(document), **errors, p="5 %", T="12 K")
    return text, am0048.READINGS | {"mass": 12, "town_mass": 5, "export": 5, "fuel": 2}


@pytest.mark.slow
@pytest.mark.parametrize("make", [am0048_plant, ams_ii_h_plant])
def test_it_agrees_with_a_monte_carlo_run_from_the_readings(make):
    text, levels = make()
    readings = {name: varied(level, seed) for seed, (name, level) in enumerate(levels.items())}
    result, case = uncertainty(text, readings), Case(text, readings)
    plant, names = case.plant, [each.meter for each in result.meters]
    assert sorted(names) == sorted(plant.meters)

    def reduction_t(errors):
        moved = {}
        for name, error in zip(names, errors, strict=True):
            meter, (times, values) = plant.meters[name], readings[name]
            error *= meter.error_size(meter.calibration.max_error) / K
            values = values + error if meter.kind == "gauge" else values * (1 + error)
            moved[name] = Series.of(meter, *roll_up(plant, name, times, values, Records()), Records())
        calculation = ledger.calculate(plant, FIRST, LAST, moved, case.cutoff.as_of_us)
        return calculation.reduction.value.sum()

    # The draws are given exactly unit variance and no correlation, so that few runs give a sharp standard deviation.
    draws = np.random.default_rng(0).standard_normal((100, len(names)))
    draws -= draws.mean(axis=0)
    draws = draws @ np.linalg.inv(np.linalg.cholesky(np.cov(draws.T, bias=True))).T
    runs_t = np.array([reduction_t(each) for each in draws]) - result.reductions_t
    assert K * runs_t.std() == pytest.approx(result.uncertainty_t, rel=0.01)
    assert np.mean(np.abs(runs_t) <= result.uncertainty_t) == pytest.approx(0.95, abs=0.035)
    # A small meter would vanish in the total, so each is also read off the runs by itself.
    slopes = K * np.linalg.lstsq(draws, runs_t)[0]
    assert slopes == pytest.approx([each.readings_higher_t for each in result.meters], rel=0.03, abs=0.02)

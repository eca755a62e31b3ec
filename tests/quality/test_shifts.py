"""The plant against its own history: ordinary ways of running give no finding, and a wrong meter gives one."""

import numpy as np
import pytest

from tests.quality.two_engines import DAY, HOUR, WINTER, days, flows, tally

pytestmark = pytest.mark.slow

NIGHT, WEEKEND = HOUR % 24 < 8, DAY % 7 >= 5
HEALTHY = {
    "steady": {},
    "shifts": {"load": np.where(NIGHT, 0.5, 1.0)},
    "stopped at weekends": {"load": 1.0 * ~WEEKEND},
    "one engine at weekends": {"second": ~WEEKEND},
    "part load for the first months": {"load": np.where(DAY < 100, 0.45, 1.0)},
    "seasonal load": {"load": 0.75 - 0.25 * WINTER},
    "an engine on standby for a month": {"second": ~days(200, 30)},
    "a second engine that comes later": {"second": DAY >= 120},
    "shutdowns": {"load": 1.0 * ~(days(60, 14) | (days(250, 3) & ~NIGHT))},
    "heat dumped in summer": {"used": np.clip(0.8 + 0.5 * WINTER, 0, 1)},
    "heat dumped from one day to the next": {"used": np.where(days(130, 140), 0.3, 1.0)},
    "heat dumped from the start": {"used": np.clip(0.8 - 0.5 * WINTER, 0, 1)},
    "a demand for heat that grows": {"used": np.minimum(0.45 + DAY / 500, 1.0)},
    "a heating season that comes later": {"used": np.where(DAY < 100, 0.3, 1.0)},
    "a standby boiler that hardly runs": {"load": 1.0 * ~days(90, 2), "boiler_mw": 3.0 * (days(90, 2) | days(300, 1))},
    "a peak boiler in winter": {"boiler_mw": 4 * np.maximum(WINTER - 0.4, 0)},
    "a boiler that stops for the summer": {"boiler_mw": 2.0 * ~days(110, 170)},
}


@pytest.mark.parametrize("reading", [{}, {"every_h": 24}, {"step": 5.0}], ids=["hourly", "daily", "coarse"])
@pytest.mark.parametrize("name", HEALTHY)
def test_a_healthy_plant_has_no_finding(name, reading):
    assert [each.message for each in tally(flows(**HEALTHY[name]), **reading).findings] == []


@pytest.mark.parametrize("first", [20, 320])
@pytest.mark.parametrize(("meter", "factor"), [("power", 1.1), ("heat", 1.1), ("gas1", 0.8)])
@pytest.mark.parametrize(
    "name", ["steady", "shifts", "seasonal load", "heat dumped in summer", "a peak boiler in winter"]
)
def test_a_shift_of_a_tenth_for_three_days_names_its_meter_and_holds_back_its_tonnes(name, meter, factor, first):
    true = flows(**HEALTHY[name])
    wrong = tally(true | {meter: true[meter] * np.where(days(first, 3), factor, 1.0)})
    added_t = wrong.reductions_t - tally(true).reductions_t
    (finding,) = wrong.findings
    assert (finding.kind, finding.state, wrong.provisional) == ("efficiency_shift", "open", True)
    assert meter in finding.meters
    assert 0.7 * added_t < wrong.held_back_t < 2 * added_t


def test_a_shift_against_the_reduction_is_no_finding():
    true = flows()
    assert tally(true | {"gas1": true["gas1"] * np.where(days(100, 20), 1.2, 1.0)}).findings == []


def test_a_slow_drift_is_found_with_most_of_its_tonnes():
    true = flows()
    wrong = tally(true | {"power": true["power"] * (1 + np.clip((DAY - 60) / 2000, 0, None))})
    assert [each.meters[0] for each in wrong.findings] == ["power"]
    assert wrong.held_back_t == pytest.approx(wrong.reductions_t - tally(true).reductions_t, rel=0.2)


def test_a_fault_that_lasts_never_becomes_normal_and_stays_one_finding():
    true = flows(load=np.where(WEEKEND, 0.5, 1.0))
    wrong = tally(true | {"gas2": true["gas2"] * np.where(DAY >= 40, 0.75, 1.0)})
    assert [(each.meters[0], str(each.start.date()), str(each.end.date())) for each in wrong.findings] == [
        ("gas2", "2025-02-10", "2026-01-01")
    ]
    assert wrong.held_back_t == pytest.approx(wrong.reductions_t - tally(true).reductions_t, rel=0.1)


@pytest.mark.parametrize("first", [4, 7])
def test_a_fault_from_the_first_week_on_is_not_made_normal_by_the_first_weekend(first):
    true = flows(load=np.where(WEEKEND, 0.7, 1.0))
    wrong = tally(true | {"power": true["power"] * np.where(first <= DAY, 1.15, 1.0)}, until=60)
    assert wrong.held_back_t == pytest.approx(wrong.reductions_t - tally(true, until=60).reductions_t, rel=0.15)


def test_a_meter_that_was_wrong_in_its_first_weeks_is_found_once_it_reads_right():
    true = flows()
    wrong = true | {"gas1": true["gas1"] * np.where(DAY < 14, 0.7, 1.0)}
    assert tally(wrong, until=14).findings == []
    assert [(each.meters[0], str(each.end.date())) for each in tally(wrong).findings] == [("gas1", "2025-01-15")]

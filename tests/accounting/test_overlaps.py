"""Amounts that overlap count once, and stamps that only wobble lose and gain nothing."""

import random

import numpy as np
import pytest

from cogenledger.jobs import rollup
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Records
from cogenledger.metering.streaming import StreamingRollUp
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US
from tests.accounting.faulty_meters import assert_same_as_one_pass
from tests.accounting.one_meter import hour, kinds, measure, plant
from tests.support.plants import add

HOURLY = "kind: amount, unit: kWh, interval: 1 h, max_rate: 20 kW"
#: Six days with a day shift and a quiet night.
VALUES = np.tile(np.where(np.arange(24) < 12, 16.0, 11.0), 6) + np.random.default_rng(1).uniform(-0.2, 0.2, 144)


def resent(shifts_h, scale=1.0):
    """The hours and values of six days, with four of them sent again for each shift."""
    at = np.arange(1.0, 145)
    times = np.concatenate([at, *(at[24:120] + shift for shift in shifts_h)])
    values = np.concatenate([VALUES, *(VALUES[24:120] * scale for _ in shifts_h)])
    return times[times.argsort()], values[times.argsort()]


@pytest.mark.parametrize("lowers", [False, True])
@pytest.mark.parametrize("shifts_h", [[5.5], [-5.5], [1 / 60], [-1 / 60], [7 / 60], [1 / 3600], [5.5, 7 / 60]])
def test_a_series_sent_again_counts_once(shifts_h, lowers):
    at, values = resent(shifts_h)
    hours, spans = measure(HOURLY, values, at=at, lowers=lowers)
    error = hours.total.sum() - VALUES.sum()
    assert -1e-9 <= (error if lowers else -error) < 0.015 * VALUES.sum()
    assert kinds(spans) == {"overlap"}
    assert measure(HOURLY, values, at=at, lowers=lowers, rules=1)[0].total.sum() == pytest.approx(values.sum())


@pytest.mark.parametrize(
    ("scale", "lowers", "counts"), [(0.9, False, 0.9), (0.9, True, 1), (1.1, False, 1), (1.1, True, 1.1)]
)
def test_of_two_series_that_disagree_the_one_with_the_lower_reduction_counts(scale, lowers, counts):
    at, values = resent([1 / 60], scale)
    total = measure(HOURLY, values, at=at, lowers=lowers)[0].total.sum()
    assert total == pytest.approx(VALUES.sum() + (counts - 1) * VALUES[24:120].sum(), abs=0.2)


@pytest.mark.parametrize("step_h", [0.5, 0.25, 1 / 12])
def test_fuel_amounts_that_are_shorter_than_their_interval_all_count(step_h):
    at = np.arange(1, 49, step_h)
    hours, spans = measure(HOURLY, [10 * step_h] * len(at), at=at, lowers=True)
    assert hours.total[1:-1] == pytest.approx(10)
    assert kinds(spans) == {"overlap"}


@pytest.mark.parametrize("lowers", [False, True])
@pytest.mark.parametrize(("interval", "step_h"), [("1 h", 1), ("10 s", 1 / 360)])
def test_jitter_loses_and_gains_nothing(interval, step_h, lowers):
    at = step_h * np.arange(1, 145) + np.random.default_rng(2).uniform(-2, 2, 144) / 3600
    hours, spans = measure(
        f"kind: amount, unit: kWh, interval: {interval}, max_rate: 9 MW", VALUES, at=at, lowers=lowers
    )
    assert hours.total.sum() == pytest.approx(VALUES.sum(), rel=1e-12)
    assert [span.kind for span in spans] == ["measured"]


@pytest.mark.parametrize(
    ("interval", "stamps"),
    [
        ("1 month", [f"2025-{day}T12:00Z" for day in ("01-31", "02-28", "03-31", "04-30", "05-31")]),
        ("30 days", [f"2025-0{month}-01T00:00Z" for month in range(1, 6)]),
        ("1 day", ["2025-03-29T06:00+01:00", "2025-03-30T06:00+02:00", "2025-03-31T06:20+02:00"]),
        ("2 h", ["2025-03-30T01:00+01:00", "2025-03-30T03:00+02:00", "2025-03-30T05:00+02:00"]),
        ("6 h", ["2025-10-26T00:00+02:00", "2025-10-26T06:00+01:00", "2025-10-26T12:00+01:00"]),
    ],
)
def test_month_lengths_and_clock_changes_lose_and_gain_nothing(interval, stamps):
    values = [5, 7, 6, 9, 4][: len(stamps)]
    hours, spans = measure(f"kind: amount, unit: t, interval: {interval}", values, at=stamps, zone="Europe/Berlin")
    assert hours.total.sum() == pytest.approx(sum(values), rel=1e-12)
    assert [span.kind for span in spans] == ["measured"]


def untidy(rng):
    """Twenty days of amounts with jitter and holes, and stretches that came again."""
    stored = {hour(n + rng.choice([0] * 9 + [0.001])): rng.uniform(5, 15) for n in range(480) if rng.random() > 0.02}
    for _ in range(4):
        start, shift = rng.randrange(440), rng.choice([0.5, 1 / 60, -7 / 60])
        stored |= {hour(n + shift): rng.uniform(5, 15) for n in range(start, start + rng.randint(1, 70))}
    return sorted(stored.items())


@pytest.mark.parametrize("seed", range(12))
def test_streaming_equals_one_pass(seed):
    rng = random.Random(seed)
    own = plant(HOURLY + rng.choice(["", ", stamp: start", ", max_gap: 1 h"]), bool(seed % 2), "Asia/Kolkata")
    times, values = map(np.array, zip(*untidy(rng), strict=True))
    streaming = StreamingRollUp(own, "m", Records(), MIN_TIME_US, MAX_TIME_US)
    for at in range(0, len(times), size := rng.randint(3, 40)):
        streaming.feed(times[at : at + size], values[at : at + size])
    assert streaming.since_us > times[0]
    assert streaming.finish().series.values.tolist() == roll_up(own, "m", times, values, Records())[0].total.tolist()


@pytest.mark.parametrize("lowers", [False, True])
def test_any_order_of_arrival_equals_one_pass(lowers, make_site, monkeypatch):
    rng = random.Random(lowers)
    monkeypatch.setattr(rollup, "CHUNK", 90)
    site, readings, stored = make_site(plant(HOURLY, lowers).document.text, "2024-07-01T00:00Z"), untidy(rng), []
    batches = [readings[at : at + 100][turn::2] for at in range(0, len(readings), 100) for turn in (0, 1)]
    for batch in rng.sample(batches, len(batches)):
        add(site, "m", batch)
        stored += batch
        catch_up(site)
        assert_same_as_one_pass(site, "m", stored)

"""Rolling up in pieces gives what one pass gives, and the readings that it asks for are enough."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cogenledger.errors import TooLargeError
from cogenledger.metering import streaming
from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Correction, Exchange, Records
from cogenledger.metering.series import Series
from cogenledger.metering.spans import MEASURED, UNSETTLED, clipped
from cogenledger.metering.streaming import StreamingRollUp
from cogenledger.metering.time import HOUR_US, MAX_TIME_US, MIN_TIME_US
from cogenledger.plant.loader import parse_plant
from cogenledger.reports.checkpoint.hours import HoursPart
from cogenledger.reports.evidence import readings_csv
from tests.accounting.faulty_meters import MINUTE, PLANT, START, readings

plant = parse_plant(PLANT)


def faulty(rng, meter):
    """Readings with every kind of fault, some of them standing still for long, and records over them."""
    values = np.array([value for _, value in readings(rng, meter, 300)], dtype=float)
    values = np.repeat(values, rng.choices([1, 25], [30, 1], k=len(values)))
    times = START + MINUTE * np.cumsum(rng.choices([30, 7, 80, 400], [20, 2, 2, 1], k=len(values)))
    some = [int(rng.choice(times)) + rng.choice([0, MINUTE]) for _ in range(8)]
    exchanges = {at: Exchange(at, rng.uniform(0, 900), rng.uniform(0, 900)) for at in some[: rng.randint(0, 4)]}
    corrections = [
        Correction(rng.choice(["exclude", "void"]), at, at + rng.randint(1, 600) * MINUTE) for at in some[5:]
    ]
    records = Records(corrections=tuple(corrections))
    return times, values, replace(records, exchanges=tuple(exchanges.values()) if meter in ("fuel", "power") else ())


def assert_as_one_pass(streamed, meter, times, values, records, start, end):
    hours, spans = roll_up(plant, meter, times, values, records)
    wanted = Series.of(plant.meters[meter], hours.between(start, end), clipped(spans, start, end), records)
    assert streamed.series.starts_us.tolist() == wanted.starts_us.tolist()
    assert streamed.series.values == pytest.approx(wanted.values, rel=1e-12)
    assert streamed.series.measured == wanted.measured
    assert streamed.spans == sorted(
        each for each in clipped(spans, start, end) if each.kind not in (MEASURED, UNSETTLED)
    )


@pytest.mark.slow
@pytest.mark.parametrize("meter", plant.meters)
def test_any_pieces_give_the_result_of_one_pass(meter):
    for seed in range(40):
        rng = random.Random(seed)
        times, values, records = faulty(rng, meter)
        rolling, size = StreamingRollUp(plant, meter, records, MIN_TIME_US, MAX_TIME_US), rng.choice([1, 7, 40, 150])
        for at in range(0, len(times), size):
            rolling.feed(times[at : at + size], values[at : at + size])
        assert rolling.since_us > times[len(times) // 10], "it never let go of a reading"
        assert_as_one_pass(rolling.finish(), meter, times, values, records, MIN_TIME_US, MAX_TIME_US)


@pytest.mark.slow
@pytest.mark.parametrize("meter", plant.meters)
def test_the_readings_around_a_range_that_it_asks_for_are_enough(meter):
    left_out = 0
    for seed in range(40):
        rng = random.Random(seed)
        times, values, records = faulty(rng, meter)
        start = START + rng.randint(20, 150) * HOUR_US
        end = start + rng.randint(1, 48) * HOUR_US
        lead_in = StreamingRollUp(plant, meter, records, start, end)
        lead_in.feed(times[times < start], values[times < start])
        rolling, at = (
            StreamingRollUp(plant, meter, records, start, end, lead_in.since_us),
            np.searchsorted(times, lead_in.since_us),
        )
        left_out += at
        while at < len(times) and not rolling.has_enough:
            rolling.feed(times[at : at + 3], values[at : at + 3])
            at += 3
        left_out += len(times) - at
        assert_as_one_pass(rolling.finish(), meter, times, values, records, start, end)
    assert left_out > 40 * 200


@pytest.mark.slow
@pytest.mark.parametrize("meter", plant.meters)
def test_a_roll_up_that_is_resumed_gives_the_result_of_one_pass(meter):
    skipped = 0
    for seed in range(15):
        rng = random.Random(seed)
        times, values, records = faulty(rng, meter)
        point, parts = None, []
        for stop in [*sorted(rng.sample(range(1, len(times)), 3)), len(times)]:
            rolling = StreamingRollUp(plant, meter, records, MIN_TIME_US, MAX_TIME_US)
            if point:
                rolling.resume(point)
            skipped += (start := np.searchsorted(times, rolling.since_us))
            rolling.feed(times[start:stop], values[start:stop])
            point = rolling.resume_point()
            final_us = point.final_us if stop < len(times) else MAX_TIME_US
            parts.append(HoursPart.decode(HoursPart.of(rolling.finish()).between(MIN_TIME_US, final_us).encode()))
        joined = HoursPart.joined(parts).as_meter_data(records, 0)
        assert_as_one_pass(joined, meter, times, values, records, MIN_TIME_US, MAX_TIME_US)
    assert skipped > 15 * 300


def test_a_register_that_stands_still_is_not_held_in_memory_and_may_still_catch_up(monkeypatch):
    monkeypatch.setattr(streaming, "MAX_UNDECIDED", 2000)
    values = np.concatenate([np.arange(50.0), np.full(20_000, 49.0), 900_000 + np.arange(50.0)])
    times = START + 30 * MINUTE * np.arange(len(values))
    rolling = StreamingRollUp(plant, "fuel", Records(), MIN_TIME_US, MAX_TIME_US)
    for at in range(0, len(times), 1000):
        rolling.feed(times[at : at + 1000], values[at : at + 1000])
    streamed = rolling.finish()
    assert "too_fast" in {each.kind for each in streamed.spans}
    assert_as_one_pass(streamed, "fuel", times, values, Records(), MIN_TIME_US, MAX_TIME_US)


def test_readings_that_never_settle_are_refused_unless_excluded(monkeypatch):
    monkeypatch.setattr(streaming, "MAX_UNDECIDED", 500)
    times, values = START + MINUTE * np.arange(600), 900 - np.arange(600.0)
    with pytest.raises(TooLargeError, match="fuel has more than 500 readings in a row that settle nothing"):
        StreamingRollUp(plant, "fuel", Records(), MIN_TIME_US, MAX_TIME_US).feed(times, values)
    rolling = StreamingRollUp(
        plant, "fuel", Records(corrections=(Correction("exclude", START, MAX_TIME_US),)), MIN_TIME_US, MAX_TIME_US
    )
    rolling.feed(times, values)
    assert not rolling.finish().series.measured


@given(st.lists(st.tuples(st.integers(1, 10**7), st.floats(-1e100, 1e100)), max_size=30), st.integers(11, 200))
def test_the_csv_keeps_every_bit_however_it_is_cut(steps, size):
    times = START + np.cumsum([step for step, _ in steps], dtype=np.int64)
    values = np.array([value for _, value in steps])
    text = readings_csv.HEADER + readings_csv.encode(times, values)
    pieces = list(readings_csv.decode((text[at : at + size] for at in range(0, len(text), size)), "a.csv"))
    assert [time for piece in pieces for time in piece[0]] == times.tolist()
    assert b"".join(piece[1].tobytes() for piece in pieces) == values.tobytes()


def test_the_form_of_the_csv_is_fixed():
    text = readings_csv.encode(START + np.array([0, 1500, 10**6]), np.array([43_800_000_001, -0.1, 1e-7]))
    assert text == b"2024-10-24T00:00:00Z,43800000001.0\n2024-10-24T00:00:00.001500Z,-0.1\n2024-10-24T00:00:01Z,1e-07\n"

"""The same random writes go to two sites, and only one packs. Nothing that can be asked of them may differ."""

import dataclasses
from datetime import timedelta

import numpy as np
import pytest

from cogenledger.errors import ConflictError
from cogenledger.jobs.catch_up import catch_up, rebuild
from cogenledger.jobs.packing import pack_old_readings
from cogenledger.metering.time import DAY_US, HOUR_US, MAX_TIME_US, from_us
from cogenledger.store import dashboard, imports, meter_history, misdated, packing, readings, records, seals
from cogenledger.store.locks import last_entry
from cogenledger.store.replacements import replace_readings
from cogenledger.store.sql import run
from tests.operations.support import PLANT
from tests.support.plants import us

#: Five days over a new year, with two stamps in each hour. Writes then often meet each other.
START = us("2024-12-29T00:00Z")
GRID = START + (np.arange(0, 5 * DAY_US, HOUR_US)[:, None] + [0, 1_234_567]).ravel()
NOW = "2025-01-10T00:00Z"
METERS = (1, 2)
EVERYTHING = [
    "SELECT time, float8send(value), entry, import_id, meter_id, revision FROM stored_readings",
    "SELECT meter_id, time, value, import_id, entry, conflict FROM second_readings",
    "SELECT meter, time, value, replaced_by_import FROM reporting.replaced_readings",
    "SELECT * FROM reporting.readings WHERE meter = 'gas' AND time >= '2024-12-31 07:00Z' AND time <= '2025-01-01Z'",
    "SELECT id, first_time, last_time, last_value, withdrawn_until FROM meters",
    *(f"TABLE {name}" for name in ("replacements", "misdated_readings", "spans", "reporting.hours")),
    *(f"TABLE reporting.{name}" for name in ("readings", "readings_by_day")),
]


def some_times(rng):
    first = rng.integers(len(GRID))
    times = GRID[first : first + rng.integers(1, 120)]
    return times[(rng.random(len(times)) < rng.choice([0.2, 0.9])) | (times == times[0])]


def random_write(rng, step):
    """A function that makes one write, and returns what it is told."""
    times, meter = some_times(rng), int(rng.choice(METERS))
    values = (times - START) / HOUR_US / 7 + (rng.random(len(times)) < 0.1)
    values = values.round(2) if meter == 1 else values
    ids, pick, clock = np.full(len(times), meter), int(rng.integers(100)), str(rng.choice(["ahead", "behind"]))

    def collect(connection):
        return readings.add_readings(connection, ids, times, values)

    def load(connection):
        import_id = imports.begin_import(connection, "file", str(pick % 3), {}, "test")
        return readings.add_readings(connection, ids, times, values, import_id)

    def replace(connection):
        import_id = imports.begin_import(connection, "file", str(step), {}, "test", "Corrected")
        return replace_readings(connection, meter, times, values + 1, (times[:1], times[-1:] + 1), import_id)

    def withdraw_import(connection):
        if standing := [each.id for each in imports.list_imports(connection) if not each.withdrawn_at]:
            imports.withdraw_import(connection, standing[pick % len(standing)], "test", "Wrong")

    def wrong_clock(connection):
        span = {"start": from_us(times[0]).isoformat(), "end": from_us(times[-1] + 1).isoformat()}
        data = {"clock": clock, **span, "meters": ["gas"] * (pick % 2), "reason": "Wrong"}
        records.add_record(connection, None, "wrong_clock", data, "test", now_us=us(NOW))

    def withdraw_record(connection):
        if standing := [each.id for each in records.list_records(connection, None, None) if not each.withdrawn_at]:
            records.withdraw_record(connection, standing[pick % len(standing)], "test", "It was right")

    return rng.choice([*[collect] * 4, load, load, replace, withdraw_import, wrong_clock, withdraw_record])


def outcome(site, write):
    try:
        with site.engine.begin() as connection:
            return write(connection)
    except ConflictError as refusal:
        return str(refusal)


def plain(answer):
    """Without the times at which the database received something."""
    if isinstance(answer, np.ndarray):
        return answer.tobytes()
    if isinstance(answer, readings.Conflict):
        return dataclasses.replace(answer, received_at=None)
    if isinstance(answer, meter_history.Conflicts):
        return answer._replace(first_received=None, last_received=None)
    return list(map(plain, answer)) if isinstance(answer, list | tuple) else answer


def answers(site, seed, entries):
    rng, asked = np.random.default_rng(seed), []
    with site.engine.connect() as connection:

        def ask(function, *arguments, **options):
            asked.append((function.__name__, plain(function(connection, *arguments, **options))))

        for meter in METERS:
            times, entry = some_times(rng), int(rng.choice(entries))
            first, last, limit = int(times[0]), int(times[-1]), int(rng.integers(70))
            ask(readings.load_readings, meter)
            ask(readings.load_readings, meter, entry=entry)
            ask(readings.load_readings, meter, first, last)
            ask(readings.load_readings, meter, first, MAX_TIME_US, limit, skip=limit % 7)
            ask(readings.load_readings, meter, 0, last, limit, skip=limit % 5, backwards=True, entry=entry)
            ask(readings.compare_readings, meter, times, times * 0.0, int(rng.choice([1_234_567, HOUR_US])), limit % 3)
            ask(misdated.last_arrival, meter, from_us(last))
        ask(readings.list_conflicts, None, 1000)
        ask(readings.conflict_differences)
        ask(readings.conflict_differences, entry)
        ask(meter_history.recent_conflicts, 2)
        ask(dashboard.latest_good, METERS, from_us(first))
        ask(misdated.readings_after, first)
        ask(misdated.was_running_by, first, entry)
        ask(seals.count_later_readings, list(METERS), from_us(first), from_us(last), entry)
    return asked


def tables(site):
    with site.engine.connect() as connection:
        return {query: sorted(map(repr, run(connection, query))) for query in EVERYTHING}


@pytest.mark.parametrize("seed", range(3))
def test_packing_shows_nowhere(make_site, monkeypatch, seed):
    monkeypatch.setattr(packing, "MOST_IN_BLOCK", [4096, 17][seed % 2])
    rows, packed = sites = [make_site(PLANT.replace("1 min", "1 h"), now=NOW) for _ in range(2)]
    rng, entries, count = np.random.default_rng(seed), [], 0
    for step in range(40):
        write = random_write(rng, step)
        assert outcome(packed, write) == outcome(rows, write), (step, write)
        (entry,) = {last_entry(site.engine) for site in sites}
        entries.append(entry)
        if rng.random() < 0.6:
            count += pack_old_readings(packed, timedelta(days=int(rng.choice([0, 0, 9]))))
        if step % 4 == 3:
            assert answers(packed, [seed, step], entries) == answers(rows, [seed, step], entries), step
        if step % 10 == 9:
            for site in sites:
                (rebuild if step == 39 else catch_up)(site)
            assert tables(packed) == tables(rows), step
    assert count > 200

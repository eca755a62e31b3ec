"""The figures depend on the set of readings and records, never on how or when they arrived."""

import os
import random
from functools import partial

import numpy as np
import pytest

from cogenledger.ingest.batches import store_columns
from cogenledger.jobs import rollup
from cogenledger.jobs.catch_up import catch_up, rebuild
from cogenledger.metering.hours import roll_up
from cogenledger.metering.spans import EVENTS, FLAGS, MEASURED, UNSETTLED
from cogenledger.metering.time import from_us
from cogenledger.store import rollups
from cogenledger.store.records import records_in_force, withdraw_record
from cogenledger.store.sql import run
from tests.support.plants import CASES, add, assert_matches, case_calibrations, case_columns, expected, note, tally, us

PLANT = """
name: Faulty meters
timezone: Europe/Berlin
methodology: AMS-II.H
crediting_period: {start: 2023-10-29, years: 2}
monitoring_start: 2024-10-20
grid_factor: 0.5 t/MWh
fuels: {gas: {ncv: 36 MJ/Nm3, co2: 56 t/TJ}}
meters:
  fuel: {kind: counter, unit: Nm3, interval: 30 min, max_rate: 20 Nm3/h, rollover: 1000}
  power: {kind: counter, unit: kWh, interval: 30 min, max_rate: 20 kW, rollover: 1000}
  bought: {kind: rate, unit: kW, interval: 30 min, max_rate: 20 kW}
  heat: {kind: amount, unit: kWh, interval: 30 min, max_rate: 20 kW}
  level: {kind: gauge, unit: bar, interval: 30 min, range: [0, 20]}
utility:
  fuel: [{meter: fuel, fuel: gas}]
  grid_import: bought
  electricity: {delivered: power, displaces: [{name: Grid, share: 100 %, grid: true}]}
  hot_water: {delivered: heat, displaces: [{name: Boiler, share: 100 %, fuel: gas, efficiency: 90 %}]}
"""
START = us("2024-10-24T00:00Z")
MINUTE = 60_000_000


def faulty_counter(rng, count):
    register, values = 500.0, []
    while len(values) < count:
        fault = rng.choice(["none", "none", "zero", "reset", "frozen", "idle", "spike", "fast", "dip"])
        shown = register
        register = rng.uniform(0, 900) if fault == "reset" else register
        for _ in range(1 if fault in ("spike", "dip") else rng.randint(1, 14)):
            register += {"idle": 0, "fast": 40}.get(fault, rng.uniform(0, 9))
            values.append({"zero": 0, "frozen": shown, "spike": register + 300, "dip": shown - 2}.get(fault, register))
    return values[:count]


def readings(rng, meter, count=160):
    times = START + MINUTE * np.cumsum(rng.choices([30, 30, 30, 30, 7, 80, 400], k=count))
    if meter in ("fuel", "power"):
        values = [value % 1000 for value in faulty_counter(rng, count)]
    else:
        values = [rng.choice([rng.uniform(0, 10), rng.uniform(0, 10), 50, 60, -5, 0]) for _ in range(count)]
    return list(zip(times.tolist(), values, strict=True))


def record_something(rng, site, meter):
    start = from_us(START + MINUTE * rng.randrange(12_000))
    if meter in ("fuel", "power") and rng.random() < 0.4:
        numbers = {"old_final": rng.uniform(0, 900), "new_first": rng.uniform(0, 900)}
        return note(site, meter, "exchange", time=start.isoformat(), **numbers)
    end = start + rng.randint(1, 600) * (from_us(MINUTE) - from_us(0))
    action = rng.choice(["exclude", "void"])
    return note(site, meter, "correction", action=action, start=start.isoformat(), end=end.isoformat(), reason="test")


def derived(site):
    with site.engine.connect() as connection:
        tables = ("hours", "spans", "days", "months", "ledger_days", "ledger_lines", "ledger_adjustments")
        return {table: run(connection, f"SELECT * FROM {table} t ORDER BY t").all() for table in tables}


def assert_same_as_one_pass(site, meter, stored):
    times, values = (np.array(column) for column in zip(*sorted(stored), strict=True))
    with site.engine.connect() as connection:
        hours, spans = roll_up(site.plant, meter, times, values, records_in_force(connection)[meter])
        rows = rollups.load_aggregates(connection, site.meter_id(meter), "hour", site.plant.zone)
        stored_spans = rollups.load_spans(connection, site.meter_id(meter), (MEASURED, UNSETTLED, *FLAGS, *EVENTS))
    assert stored_spans == sorted(spans)
    assert [(row.mean, row.measured_s) for row in rows] == list(zip(hours.mean, hours.measured_s, strict=True))


@pytest.mark.parametrize("seed", range(int(os.environ.get("COGENLEDGER_TEST_SEEDS", "4"))))
def test_any_order_batching_and_repetition_equals_a_rebuild(seed, make_site, monkeypatch):
    rng = random.Random(seed)
    monkeypatch.setattr(rollup, "CHUNK", rng.choice([23, 1000]))
    site = make_site(PLANT, now="2024-11-08T00:00Z")
    waiting = {meter: readings(rng, meter) for meter in site.plant.meters}
    stored, records = {meter: set() for meter in waiting}, []
    while any(waiting.values()):
        for meter, left in waiting.items():
            # Runs in order, as from a spool, and single late readings.
            for _ in range(rng.randint(1, 2) if left else 0):
                at = rng.choice([0, rng.randrange(len(left) + 1)])
                batch, left[at : at + 25] = left[at : at + 25], []
                held_back = [each for each in batch if len(batch) > 3 and rng.random() < 0.1]
                left[at:at] = held_back
                batch = [each for each in batch if each not in held_back]
                batch += rng.sample(sorted(stored[meter]), min(3, len(stored[meter])))
                add(site, meter, rng.sample(batch, len(batch)))
                stored[meter].update(batch)
            if rng.random() < 0.2:
                records.append(record_something(rng, site, meter))
        if records and rng.random() < 0.2:
            with site.engine.begin() as connection:
                withdraw_record(connection, records.pop(rng.randrange(len(records))).id, "test", "test")
        # The clock moves both ways, so that `as_of` does too.
        with monkeypatch.context() as patch:
            patch.setattr(site, "now_us", partial(int, START + MINUTE * rng.randrange(5_000, 20_000)))
            catch_up(site)
        for meter in stored:
            if stored[meter]:
                assert_same_as_one_pass(site, meter, stored[meter])

    catch_up(site)
    before = derived(site)
    with site.engine.begin() as connection:
        run(connection, f"TRUNCATE {', '.join(before)}, ledger_state")
    rebuild(site)
    for table, rows in derived(site).items():
        assert rows, table
        for row, was in zip(rows, before[table], strict=True):
            assert tuple(row) == tuple(pytest.approx(v) if isinstance(v, float) else v for v in was), table


@pytest.mark.parametrize("name", ["am0048-faults", "ams-ii-h"])
def test_a_case_that_arrives_shuffled_gives_its_tallies(name, make_site):
    rng = random.Random(1)
    site = make_site(CASES / name / "plant.yaml", now="2025-05-01T00:00Z")
    pieces = [
        {meter: (times[start : start + 220], values[start : start + 220])}
        for meter, (times, values) in sorted(case_columns(name).items())
        for start in range(0, len(times), 200)
    ]
    for index, piece in enumerate(rng.sample(pieces, len(pieces))):
        store_columns(site, piece)
        if index % 20 == 0:
            catch_up(site)
    catch_up(site)
    for calibration in case_calibrations(name):
        note(site, calibration.pop("meter"), "calibration", **calibration)
    for wanted in expected(CASES / name):
        assert_matches(tally(site, wanted["from"], wanted["to"]).model_dump(mode="json"), wanted)


def test_a_late_amount_that_completes_a_fast_run_changes_its_far_neighbours(make_site):
    site = make_site(PLANT.replace("rate, unit: kW, interval: 30 min", "amount, unit: kWh, interval: 6 h"))
    early = [(START + minutes * MINUTE, value) for minutes, value in [(90, -90), (97, 900), (127, 800)]]
    late = [(START + 3127 * MINUTE, 900)]
    for batch in (early, late):
        add(site, "bought", batch)
        catch_up(site)
    assert_same_as_one_pass(site, "bought", early + late)

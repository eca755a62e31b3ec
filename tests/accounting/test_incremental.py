"""The figures depend on the set of readings and records, never on how or when they arrived."""

import os
import random
from functools import partial

import pytest

from cogenledger.ingest.batches import store_columns
from cogenledger.jobs import rollup
from cogenledger.jobs.catch_up import catch_up, rebuild
from cogenledger.metering.time import from_us
from cogenledger.store.records import withdraw_record
from cogenledger.store.sql import run
from tests.accounting.faulty_meters import MINUTE, PLANT, START, assert_same_as_one_pass, readings
from tests.support.plants import CASES, add, assert_matches, case_calibrations, case_columns, expected, note, tally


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

"""Packing as a site lives with it: the guard, the disk, kills, backups, and others at work meanwhile."""

import gzip
import json
import re
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import psycopg
import pytest

from cogenledger.errors import UserError
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs import packing as packing_job
from cogenledger.jobs import upkeep
from cogenledger.jobs.packing import pack_old_readings
from cogenledger.jobs.site import Settings, open_site
from cogenledger.metering.time import DAY_US
from cogenledger.services.seals import check_seals
from cogenledger.services.storage import storage_state
from cogenledger.store import block_format, blocks, packing, readings, shrinking
from cogenledger.store.database import snapshot
from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger.store.readings import Stored, load_readings
from tests.operations.support import PLANT, assert_restored, back_up, contents, cut_power, query, restore
from tests.release.support import NOW as RELEASE_NOW
from tests.support.commands import command
from tests.support.plants import ROOT, add, us
from tests.support.processes import COMMAND, serving, wait_for
from tests.web.support import signed_in

NOW = "2025-02-03T12:00Z"
#: Ten days of minutes up to `NOW`, each stamped a little late. The last day and a half stay rows.
TIMES = us(NOW) - np.arange(14_400, 0, -1) * 60_000_000 + np.random.default_rng(0).integers(0, 10**6, 14_400)
VALUES = np.cumsum(np.random.default_rng(1).uniform(9, 11, 14_400)).round(3)
FRESH = 2160
ALL = "SELECT meter_id, time, revision, float8send(value), entry, import_id FROM stored_readings ORDER BY 1, 2, 3"


@pytest.fixture
def site(make_site):
    site = make_site(PLANT, now=NOW)
    store_columns(site, {"gas": (TIMES, VALUES)})
    return site


@pytest.fixture
def url(site):
    return site.settings.database_url


def count(url, table):
    return query(url, f"SELECT count(*) FROM {table}")[0][0]


def row_bytes(url):
    """The size of the files of `readings` or its chunks, with their indexes."""
    return query(
        url,
        """SELECT pg_total_relation_size('readings') + coalesce(sum(pg_total_relation_size(inhrelid)), 0)
        FROM pg_inherits WHERE inhparent = 'readings'::regclass""",
    )[0][0]


def assert_whole(connection):
    times_us, values = load_readings(connection, 1)
    assert (times_us.tobytes(), values.tobytes()) == (TIMES.tobytes(), VALUES.tobytes())


@pytest.mark.parametrize("many_fresh_rows", [False, True])
def test_closed_days_are_packed_and_the_files_shrink(site, url, monkeypatch, many_fresh_rows):
    if many_fresh_rows:
        monkeypatch.setattr(shrinking, "MOST_ROWS", FRESH - 1)
    before, size, left = query(url, ALL), row_bytes(url), 0 if many_fresh_rows else FRESH
    assert pack_old_readings(site) == len(TIMES) - left
    assert (count(url, "readings"), query(url, ALL)) == (left, before)
    assert row_bytes(url) < size / 4
    assert pack_old_readings(site) == 0


def test_the_guard_refuses_every_change_to_rows_and_blocks(site, url):
    pack_old_readings(site)
    add(site, "gas", [(TIMES[5] + 1, 1)])
    before, late = query(url, ALL), "DELETE FROM readings WHERE value = 1"
    ((chunk,),) = query(url, "SELECT tableoid::regclass::text FROM readings WHERE value = 1")
    statements = [late, f"DELETE FROM {chunk}", f"WITH gone AS ({late} RETURNING *) SELECT 1"]
    for table, column in (("readings", "value"), ("reading_blocks", "value_base")):
        statements += [f"UPDATE {table} SET {column} = 2", f"DELETE FROM {table}", f"TRUNCATE {table}"]
    for statement in statements:
        with pytest.raises(psycopg.Error, match="append-only"):
            query(url, statement)
    assert query(url, ALL) == before


@pytest.mark.parametrize("wrong", ["entry_base", "import_base", "last_entry", "value_base", "time_base"])
def test_a_block_that_differs_from_its_rows_is_refused_and_a_person_is_told(make_site, monkeypatch, wrong):
    site, pack = make_site(PLANT, now=NOW), block_format.pack
    add(site, "gas", [(TIMES[0], 1), (TIMES[1], 2)])
    add(site, "steam", [(TIMES[0], 3)])
    before = query(site.settings.database_url, ALL)

    def faulty(rows):
        return (block := pack(rows)) | ({wrong: block[wrong] - 1} if len(rows.values) == 2 else {})

    monkeypatch.setattr(block_format, "pack", faulty)
    with pytest.raises(UserError, match="gas on 2025-01-24 stay unpacked"):
        pack_old_readings(site)
    assert (query(site.settings.database_url, ALL), storage_state(site).packed_readings) == (before, 1)


def test_a_block_in_a_temporary_table_does_not_let_rows_go(site):
    with site.engine.connect() as connection:
        connection.exec_driver_sql("CREATE TEMPORARY TABLE reading_blocks (LIKE reading_blocks)")
        with pytest.raises(Exception, match="append-only"):
            packing.pack_block(connection, 1, TIMES[0], TIMES[9])


def test_a_report_in_progress_keeps_its_view_and_the_space_comes_back_after_it(site, url):
    size = row_bytes(url)
    with snapshot(site.engine) as connection:
        site.follow(connection)
        add(site, "gas", [(TIMES[5] + 1, 1)])
        assert pack_old_readings(site) == len(TIMES) - FRESH + 1
        assert_whole(connection)
    pack_old_readings(site)
    assert row_bytes(url) < size / 4


def test_no_table_is_written_anew_while_an_old_snapshot_keeps_many_of_its_rows(make_site, monkeypatch):
    site, files = make_site(PLANT, now=NOW), "SELECT relfilenode FROM pg_class WHERE relkind = 'r' ORDER BY oid"
    store_columns(site, {"gas": (TIMES[:5000], VALUES[:5000])})
    monkeypatch.setattr(shrinking, "MOST_ROWS", 100)
    before = query(url := site.settings.database_url, files)
    with psycopg.connect(url) as idle:
        idle.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        assert (pack_old_readings(site), query(url, files)) == (5000, before)
    pack_old_readings(site)
    assert query(url, files) != before


def test_readings_that_are_packed_while_they_are_loaded_come_once(site, monkeypatch):
    def pack_first(*arguments, **options):
        assert pack_old_readings(site)
        return blocks.load_packed(*arguments, **options)

    monkeypatch.setattr(readings, "load_packed", pack_first)
    monkeypatch.setattr(shrinking, "MOST_ROWS", 10**9)
    with site.engine.connect() as connection:
        assert_whole(connection)


def test_a_far_page_is_reached_in_pieces(site, monkeypatch):
    pack_old_readings(site)
    monkeypatch.setattr(readings, "_SKIP_AT_A_TIME", 3000)
    with site.engine.connect() as connection:
        assert load_readings(connection, 1, limit=9, skip=12_236)[0].tolist() == TIMES[12_236:12_245].tolist()
        assert (
            load_readings(connection, 1, limit=9, skip=7000, backwards=True)[0].tolist() == TIMES[-7009:-7000].tolist()
        )
        assert not len(load_readings(connection, 1, limit=2**63 - 1, skip=2**63 - 1)[0])


def test_writers_that_race_two_packers_store_each_reading_once(make_site):
    site, done, times = make_site(PLANT, now=NOW), threading.Event(), TIMES[:3000]

    def write(seed):
        parts = np.split(np.random.default_rng(seed).permutation(len(times)), 15)
        return [store_columns(site, {"gas": (times[part], VALUES[part])}) for part in parts]

    def pack():
        packed = 0
        while not done.is_set():
            packed += pack_old_readings(site)
        return packed

    with ThreadPoolExecutor(4) as pool:
        packers = [pool.submit(pack) for _ in range(2)]
        try:
            stored = [each for batches in pool.map(write, range(2)) for each in batches]
        finally:
            done.set()
    assert (meanwhile := sum(each.result() for each in packers)) > 0
    assert meanwhile + pack_old_readings(site) == len(times) == count(site.settings.database_url, "stored_readings")
    assert np.sum([[each.accepted, each.duplicates, each.conflicts] for each in stored], 0).tolist() == [3000, 3000, 0]


def test_a_backup_made_during_packing_and_one_made_after_it_restore_whole(
    site, url, new_database, tmp_path, monkeypatch
):
    monkeypatch.setattr(shrinking, "oversized_tables", lambda *_: [])
    before = contents(url)
    back_up(site.engine, tmp_path / "during.zip", lambda _size: pack_old_readings(site))
    restore(tmp_path / "during.zip", copy := new_database())
    assert_restored(copy, before)

    assert back_up(site.engine, tmp_path / "after.zip").packed_readings == len(TIMES) - FRESH
    restore(tmp_path / "after.zip", copy := new_database())
    assert_restored(copy, contents(url))
    with open_site(Settings(None, tmp_path, copy), site.now_us) as restored:
        assert store_columns(restored, {"gas": (TIMES[::9], VALUES[::9])}) == Stored(duplicates=1600)


def test_a_readers_query_for_a_meter_and_day_unpacks_only_that_month(make_site):
    site = make_site(PLANT, now="2027-01-01T00:00Z")
    times = us("2023-11-20T12:00Z") + np.array([0, 20, 50, 51, 52, 100, 800]) * DAY_US
    store_columns(site, dict.fromkeys(("gas", "steam"), (times, np.arange(7.0))))
    pack_old_readings(site)
    add(site, "gas", [("2019-05-05T00:00Z", 8), ("2025-05-05T00:00Z", 9)])  # In years that the view does not name.
    for time_us in (us("2019-05-05T00:00Z"), us("2025-05-05T00:00Z")):
        with site.engine.begin() as connection:
            assert packing.pack_block(connection, 1, time_us, time_us + 1)

    def ask(view, condition):
        statement = f"SELECT value FROM reporting.{view} WHERE meter = 'gas' AND {condition} ORDER BY time"
        ((plan,),) = query(site.settings.database_url, f"EXPLAIN (ANALYZE, FORMAT json) {statement}")
        unpacked = re.findall(r'"Node Type": "ProjectSet".*?"Actual Loops": (\d+)', json.dumps(plan))
        return [value for (value,) in query(site.settings.database_url, statement)], sum(map(int, unpacked))

    assert ask("readings", "time >= '2024-01-10' AND time < '2024-01-11'") == ([3], 3)
    assert ask("readings_by_day", "utc_day = date '2024-01-09' + 1") == ([3], 1)
    assert ask("readings", "true") == ([8, 0, 1, 2, 3, 4, 5, 9, 6], 9)


def test_a_long_history_adds_only_one_branch_to_the_view_for_each_old_year(make_site):
    site, years = make_site(PLANT, now="2026-02-01T00:00Z"), range(2014, 2026)
    add(site, "gas", [(f"{year}-{day}Z", year) for year in years for day in ("01-01T00:00", "12-31T23:59:59.999999")])
    before = query(url := site.settings.database_url, statement := "TABLE reporting.readings ORDER BY time")
    assert (pack_old_readings(site), query(url, statement)) == (24, before)

    def branches(condition):
        plan = query(url, f"EXPLAIN SELECT * FROM reporting.readings WHERE {condition}")
        return sum(" on reading_blocks " in line for (line,) in plan)

    assert (branches("true"), branches("time >= '2015-03-01' AND time < '2015-09-01'")) == (7 + 5 * 12, 1)


def test_the_rows_of_many_keys_need_not_be_looked_for_one_by_one(site, url):
    """On a hypertable, each such look tests every chunk."""
    store_columns(site, {"gas": (TIMES[::4], VALUES[::4] + 1)})
    with psycopg.connect(url, options="-c enable_nestloop=off -c jit=off") as connection:
        plan = [line for (line,) in connection.execute(f"EXPLAIN ANALYZE {readings.standing_conflicts()}")]
    scans = [line for line in plan if re.search(r" on (readings|_hyper\w+) ", line) and "Subquery" not in line]
    assert " rows=3600" in plan[0].partition("actual")[2]
    assert scans and not any("loops=3600" in line for line in scans)


def test_a_released_database_is_converted_and_its_seals_hold(database_url, tmp_path):
    with psycopg.connect(database_url) as connection:
        connection.execute(gzip.decompress((ROOT / "tests/release/0.1.0/database.sql.gz").read_bytes()))
    before, in_force = query(database_url, ALL.replace("stored_", "")), "TABLE reporting.readings ORDER BY meter, time"
    shown = query(database_url, in_force)
    command("pack", "--database-url", database_url, "--data-dir", tmp_path)
    assert count(database_url, "readings") == 0
    assert (query(database_url, ALL), query(database_url, in_force)) == (before, shown)
    with open_site(Settings(None, tmp_path, database_url), lambda: us(RELEASE_NOW)) as site:
        assert check_seals(site).intact


def test_kills_of_the_packer_and_of_the_database_lose_nothing_and_the_service_finishes(tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    database, options = EmbeddedDatabase(tmp_path), ["--data-dir", tmp_path, "--plant", tmp_path / "plant.yaml"]
    with open_site(Settings(tmp_path / "plant.yaml", tmp_path)) as site:
        url = database.url.set(drivername="postgresql").render_as_string(False)
        times = us("2024-01-01T00:00Z") + np.arange(15_000) * (DAY_US // 100)
        store_columns(site, {"gas": (times, np.arange(len(times)) / 8)})
        before, size = query(url, ALL), row_bytes(url)
        for power_cut in (False, True):
            blocks_before = count(url, "reading_blocks")
            with subprocess.Popen([*COMMAND, "pack", *options]) as packer:
                try:
                    wait_for(lambda at=url, least=blocks_before: count(at, "reading_blocks") > least, what="a block")
                    if power_cut:
                        cut_power(database)
                finally:
                    packer.kill()
            database.ensure_started()
            # Under a long path, a server that is started again gets another socket.
            url = database.url.set(drivername="postgresql").render_as_string(False)
            assert count(url, "readings") > 0 and query(url, ALL) == before
        with serving(*options, "--no-collector"):
            wait_for(
                lambda: query(url, "SELECT 1 FROM job_runs WHERE name = 'packing' AND failures = 0"), what="packing"
            )
        assert (count(url, "readings"), query(url, ALL)) == (0, before)
        assert row_bytes(url) < size / 20


def test_packing_leaves_the_last_of_the_disk_to_new_readings(site, monkeypatch):
    monkeypatch.setattr(site, "settings", Settings(None, site.data_dir))
    monkeypatch.setattr(packing_job.shutil, "disk_usage", lambda _path: SimpleNamespace(free=10**6))
    with pytest.raises(UserError, match="less than 100 MB free"):
        pack_old_readings(site)
    assert storage_state(site).packed_readings == 0


def test_nothing_is_packed_where_timescaledb_compresses(site, monkeypatch):
    monkeypatch.setattr(packing_job.compression, "is_available", lambda _connection: True)
    assert (pack_old_readings(site), storage_state(site).compressed) == (0, True)


def test_the_wait_before_packing_can_be_set(site):
    upkeep.packing_job({"COGENLEDGER_PACK_AFTER_DAYS": " 7 "}).run(site)
    assert str(storage_state(site).last_day) == "2025-01-26"
    with pytest.raises(UserError, match="COGENLEDGER_PACK_AFTER_DAYS is 'never'"):
        upkeep.packing_job({"COGENLEDGER_PACK_AFTER_DAYS": "never"})


def test_a_longer_wait_holds_even_if_it_keeps_the_files_large(site, url, monkeypatch):
    monkeypatch.setattr(shrinking, "MOST_ROWS", 100)
    upkeep.packing_job({"COGENLEDGER_PACK_AFTER_DAYS": "2"}).run(site)
    assert count(url, "readings") == FRESH + 1440


@pytest.mark.parametrize("stepped", [False, True])
def test_a_clock_that_is_ahead_packs_no_fresh_readings(site, url, stepped):
    ahead_us = 400 * DAY_US + 120_000_000
    site.clock_check.look()
    site.now_us = lambda: us(NOW) + ahead_us
    if stepped:
        site.clock_check.look()
    else:
        site.clock_check.ahead_of_database_us = ahead_us
    upkeep.packing_job({}).run(site)
    assert count(url, "readings") == FRESH


def test_no_other_module_reads_the_rows_alone():
    """Such a query would pass every test that does not pack, and miss the old readings of every site."""
    source = ROOT / "service" / "cogenledger"
    reads = re.compile(r"(?:FROM|JOIN)\s+readings\b|\bREADINGS\.c\b|select\(READINGS\b")
    counts = {path.stem: len(reads.findall(path.read_text())) for path in source.glob("store/*.py")}
    assert {name: n for name, n in counts.items() if n} == {"stored_readings": 3, "readings": 1, "packing": 2}


def test_the_system_page_says_how_far_packing_is(site):
    pack_old_readings(site)
    text = signed_in(site, "viewer").get("/system").text
    assert "12,240 readings" in text and "1 Feb 2025" in text

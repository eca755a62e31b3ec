"""Backups: whole, of one moment, and refused when they are not sound."""

import json
import random
import zipfile
from datetime import date

import pytest

from cogenledger.errors import UserError
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import rebuild
from cogenledger.jobs.site import Settings, open_site
from cogenledger.services.seals import check_seals, list_seals, seal_period
from cogenledger.store import archive, audit
from cogenledger.store.database import open_database, revisions, upgrade
from tests.operations.support import PLANT, assert_restored, back_up, contents, query, restore
from tests.support.plants import CASES, ROOT, add, assert_matches, case_columns, expected, load_case, tally
from tests.support.processes import run, site_options

AWKWARD = 'tab\t line\n return\r \\. \\N "quote" Ünï 蒸気'


@pytest.fixture
def site(make_site):
    site = make_site(PLANT, now="2025-06-01T00:00Z")
    add(site, "gas", [("2025-01-01T00:00:00.000001Z", 0.1 + 0.2), ("2025-03-01T00:00Z", 43_800_000_001.0)])
    add(site, "steam", [("2025-01-01T00:00Z", 5e-324), ("2025-01-01T00:01Z", -0.0)])
    with site.engine.begin() as connection:
        audit.log(connection, AWKWARD, "test.write", "", text=AWKWARD)
    query(site.settings.database_url, "INSERT INTO files VALUES ('x', %s)", bytes(range(256)) * 9000)
    return site


@pytest.fixture
def saved(site, tmp_path):
    back_up(site.engine, tmp_path / "saved.zip")
    return tmp_path / "saved.zip"


def rewritten(path, member, change):
    """A copy of a backup with one member changed, and the ZIP's own checksums right."""
    with zipfile.ZipFile(path) as before, zipfile.ZipFile(copy := path.with_name("changed.zip"), "w") as after:
        for name in before.namelist():
            after.writestr(name, change(before.read(name)) if name == member else before.read(name))
    return copy


def test_a_site_moves_to_the_embedded_database_and_back_with_the_same_tallies_and_seals(
    make_site, new_database, tmp_path
):
    name = "am0048-faults"
    first = load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name)
    seal_period(first, date(2024, 6, 30), "test", reason="One calibration is outstanding.")

    def books(site):
        return tally(site, "2023-10-15", "2024-12-07"), list_seals(site)

    before = books(first)
    embedded, url = ["--data-dir", tmp_path / "data"], new_database()
    there = run("backup", tmp_path, *site_options(first)).stdout.strip()
    run("restore", there, *embedded)
    with open_site(Settings(None, tmp_path / "data"), first.now_us) as second:
        assert books(second) == before
        run("backup", tmp_path / "back.zip", *embedded)
    restore(tmp_path / "back.zip", url)

    with open_site(Settings(None, tmp_path, url), first.now_us) as third:
        assert books(third) == before
        assert store_columns(third, case_columns(name)).accepted == 0
        # The seal must not see a reading that comes after the move.
        add(third, "turbine_gas", [("2024-01-10T12:34Z", 1.0)])
        assert query(url, "SELECT count(*) FROM readings WHERE entry = (SELECT max(entry) FROM readings)") == [(1,)]
        rebuild(third)
        assert check_seals(third).intact
        assert [seal.sha256 for seal in list_seals(third)] == [seal.sha256 for seal in before[1]]


def test_every_row_and_sequence_comes_back_and_stays_guarded(site, saved, database_url):
    assert saved.stat().st_mode & 0o777 == 0o600
    assert zipfile.ZipFile(saved).read("plant.yaml").decode() == site.plant.document.public_text
    restore(saved, database_url)
    assert_restored(database_url, contents(site.settings.database_url))
    guards = """
        SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE connamespace = 'public'::regnamespace UNION ALL
        SELECT tgname || tgenabled::text FROM pg_trigger WHERE NOT tgisinternal ORDER BY 1"""
    assert query(database_url, guards) == query(site.settings.database_url, guards)


def test_writes_carry_on_during_a_backup_and_none_is_in_it(site, database_url, tmp_path):
    before, minutes = contents(site.settings.database_url), iter(range(60))
    back_up(site.engine, tmp_path / "live.zip", lambda _: add(site, "gas", [(f"2025-04-01T00:{next(minutes):02}Z", 1)]))
    assert len(contents(site.settings.database_url)["readings"]) > len(before["readings"]) + 10
    restore(tmp_path / "live.zip", database_url)
    assert_restored(database_url, before)


def test_a_backup_of_the_first_schema_is_not_migrated_until_it_is_restored(new_database, tmp_path):
    old, new = new_database(), new_database()
    with open_database(tmp_path, old, migrate=False) as engine, engine.begin() as connection:
        upgrade(connection, "0001")
        audit.log(connection, "someone", "test.write", "long ago")
    run("backup", tmp_path / "old.zip", "--database-url", old)
    assert query(old, "SELECT * FROM alembic_version") == [("0001",)]
    restore(tmp_path / "old.zip", new)
    assert query(new, "SELECT * FROM alembic_version") == [(revisions()[-1],)]
    assert query(new, "SELECT id, subject FROM audit_log ORDER BY id") == [(1, "long ago"), (2, "old.zip")]


def test_a_file_in_the_first_format_and_schema_still_opens(make_site, database_url):
    """The file holds the readings of the case am0048-steady. It stands for the backups on sites: never remake it."""
    restore(ROOT / "tests" / "operations" / "format-1.zip", database_url)
    site = make_site(CASES / "am0048-steady" / "plant.yaml", "2026-01-02T00:00Z", database_url)
    wanted = expected(CASES / "am0048-steady")[0]
    assert_matches(tally(site, wanted["from"], wanted["to"]).model_dump(mode="json"), wanted)


def test_a_table_of_the_users_own_is_saved_and_does_not_stop_a_restore(site, database_url, tmp_path, caplog):
    query(site.settings.database_url, 'CREATE TABLE "My 100% notes" AS SELECT 1 AS "a b"')
    assert back_up(site.engine, tmp_path / "b.zip").tables["My 100% notes"].rows == 1
    restore(tmp_path / "b.zip", database_url)
    assert "My 100% notes" in caplog.text
    assert query(database_url, "SELECT count(*) FROM readings") == [(4,)]


def test_data_is_never_restored_over_but_an_empty_schema_is(site, saved, database_url, tmp_path):
    before = contents(site.settings.database_url)
    with pytest.raises(UserError, match="already holds data"):
        restore(saved, site.settings.database_url)
    assert contents(site.settings.database_url) == before
    with open_database(tmp_path, database_url):
        restore(saved, database_url)
    assert_restored(database_url, before)


def test_damage_found_while_loading_leaves_the_database_empty(saved, database_url):
    altered = rewritten(saved, "tables/readings.tsv", lambda data: data.replace(b"43800000001", b"43800000002"))
    with pytest.raises(UserError, match="readings does not match its digest"):
        restore(altered, database_url)
    garbled = rewritten(saved, "tables/readings.tsv", lambda data: b"x" + data)
    with pytest.raises(UserError):
        restore(garbled, database_url)
    assert contents(database_url) == {}
    restore(saved, database_url)


def test_a_cut_or_flipped_file_is_refused_unless_its_data_is_untouched(make_site, tmp_path):
    manifest = back_up(make_site(PLANT).engine, path := tmp_path / "b.zip")
    sound, chance, refusals = path.read_bytes(), random.Random(1), 0
    with zipfile.ZipFile(path) as file:
        tables = {name: file.read(f"tables/{name}.tsv") for name in manifest.tables}
    for place in (0, *chance.sample(range(len(sound)), 400)):
        path.write_bytes(sound[:place])
        with pytest.raises(UserError, match="damaged"), archive.reading(path) as reader:
            reader.check()
        path.write_bytes(sound[:place] + bytes([sound[place] ^ 1 << chance.randrange(8)]) + sound[place + 1 :])
        try:
            with archive.reading(path) as reader:
                read = reader.manifest, {name: b"".join(reader.blocks(name)) for name in tables}
        except UserError:
            refusals += 1
        else:
            assert read == (manifest, tables)
    assert refusals > 100


@pytest.mark.parametrize("newer", [{"version": 2, "tables": "otherwise"}, {"schema_revision": "9999"}])
def test_a_backup_from_a_newer_release_is_refused(saved, database_url, newer):
    with pytest.raises(UserError, match="newer release"):
        restore(rewritten(saved, "manifest.json", lambda data: json.dumps(json.loads(data) | newer)), database_url)
    assert contents(database_url) == {}


def test_a_backup_that_fails_leaves_the_one_before_and_no_litter(site, saved):
    before = saved.read_bytes()

    def fill_disk(_size):
        raise OSError(28, "No space left on device")

    with pytest.raises(UserError, match="No space left"):
        back_up(site.engine, saved, fill_disk)
    assert list(saved.parent.iterdir()) == [saved]
    assert saved.read_bytes() == before


def test_the_commands_refuse_mistakes_and_create_nothing(site, saved, database_url, tmp_path):
    nowhere, cut = tmp_path / "typo", tmp_path / "cut.zip"
    cut.write_bytes(saved.read_bytes()[:-30])
    assert "no database" in run("backup", tmp_path / "b.zip", "--data-dir", nowhere, fails=True).stderr
    assert "--overwrite" in run("backup", saved, *site_options(site), fails=True).stderr
    assert "cut off" in run("restore", cut, "--data-dir", nowhere, fails=True).stderr
    assert "4 readings" in run("restore", saved, "--dry-run", "--data-dir", nowhere).stderr
    with open_database(tmp_path, database_url, migrate=False) as engine, pytest.raises(UserError, match="no site"):
        back_up(engine, tmp_path / "b.zip")
    assert set(tmp_path.iterdir()) == {saved, cut}

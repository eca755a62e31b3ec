"""A plant file that is not the site's own changes nothing."""

import json
from unittest.mock import ANY

import pytest

from cogenledger.alerts.evaluation import evaluate
from cogenledger.errors import ConflictError
from cogenledger.services.alerts import ACTIVE, list_alerts
from cogenledger.services.plant_versions import list_versions
from cogenledger.services.sites import what_if
from cogenledger.store.locks import Election
from cogenledger.store.sql import run
from tests.operations.support import contents
from tests.support.commands import invoke
from tests.support.plants import CASES, edited, load_case, tally
from tests.support.processes import site_options

YEAR = ["--from", "2025-01-01", "--to", "2025-12-31"]


@pytest.fixture
def site(make_site):
    return load_case(make_site(CASES / "am0048-steady" / "plant.yaml"), "am0048-steady")


@pytest.fixture
def other(site, tmp_path):
    """Another grid factor, and a limit that changes the hours of a meter."""
    text = edited(site.settings.plant_file.read_text(), "0.82 t/MWh", "0.41 t/MWh", "[0, 350]", "[0, 100]")
    (tmp_path / "what-if.yaml").write_text(text)
    return tmp_path / "what-if.yaml"


@pytest.fixture
def service(site):
    """What a running service holds in the database."""
    election = Election(site.engine)
    assert election.is_leader()
    yield
    election.resign()


def command(site, plant, *arguments):
    return invoke(*arguments, *site_options(site)[2:], "--plant", plant)


def stored(site):
    """All but the ledger, whose last day grows with the clock."""
    return {
        name: rows
        for name, rows in contents(site.settings.database_url).items()
        if not name.startswith(("ledger_", "dirty"))
    }


def test_a_what_if_says_so_stores_nothing_and_gives_what_storing_would_give(site, other):
    before, true_t = stored(site), tally(site, *YEAR[1::2]).reductions_t
    printed = command(site, other, "tally", "--json", *YEAR)
    assert "What-if" in printed.stderr
    assert "What-if" in command(site, other, "tally", *YEAR).stdout
    assert "2025-07" in command(site, other, "tally", "--by", "month", *YEAR).stdout
    assert "version 1 is used" in command(site, other, "meters").stderr
    with pytest.raises(ConflictError, match="not the site's plant file"):
        command(site, other, "seal", "create", "--to", "2025-01-31")
    assert stored(site) == before
    assert tally(site, *YEAR[1::2]).reductions_t == true_t

    site.settings.plant_file.write_text(other.read_text())
    own = json.loads(command(site, site.settings.plant_file, "tally", "--json", *YEAR).stdout)
    assert own["plant_version"] == 2
    assert own["terms"]["BE_GR"] == pytest.approx(64648.8 / 2)
    assert json.loads(printed.stdout) == own | {"plant_version": 0, "what_if": True, "as_of": ANY}


def test_a_what_if_cannot_write_readings(site):
    refused = pytest.raises(Exception, match="read-only")
    with what_if(site, site.plant) as imagined, imagined.engine.connect() as connection, refused:
        run(connection, "INSERT INTO readings (time, value, entry, meter_id) VALUES (now(), 1, 1, 1)")


def test_beside_a_service_no_other_file_is_stored_even_if_its_own_is_gone(site, other, service):
    true_t = tally(site, *YEAR[1::2]).reductions_t
    site.settings.plant_file.unlink()
    assert "What-if" in command(site, other, "tally").stderr
    assert "not stored" in command(site, other, "import", CASES / "am0048-steady" / "readings.csv").stderr
    assert len(list_versions(site)) == 1
    assert tally(site, *YEAR[1::2]).reductions_t == true_t


def test_no_listing_under_another_file_stores_anything(site, other, service):
    before = stored(site)
    assert "What-if" in command(site, other, "findings").stderr
    for listing in (("record", "list"), ("imports", "list"), ("alerts", "list")):
        assert "not stored" in command(site, other, *listing).stderr
    assert command(site, other, "import", CASES / "am0048-steady" / "readings.csv", "--dry-run").exit_code == 0
    assert stored(site) == before


def test_a_fresh_list_of_alerts_ends_none_that_only_the_running_service_can_judge(site, service):
    site.plant_error, site.troubles = "plant.yaml:3: a typo", {"scheduler_stalled": "The jobs stand still."}
    evaluate(site, "checks")
    assert command(site, site.settings.plant_file, "alerts", "list", "--fresh").exit_code == 0
    assert {"plant_file_refused", "scheduler_stalled"} <= {each.kind for each in list_alerts(site, ACTIVE)}


def test_with_no_service_a_moved_file_and_an_import_store_a_version_and_say_so(site, other, tmp_path):
    moved = site.settings.plant_file.rename(tmp_path / "moved.yaml")
    moved.write_text(edited(moved.read_text(), "0.82 t/MWh", "0.8 t/MWh"))
    assert "stored as version 2" in command(site, moved, "tally").stderr
    assert "stored as version 3" in command(site, other, "import", CASES / "am0048-steady" / "readings.csv").stderr

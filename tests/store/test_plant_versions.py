"""A changed plant file is a new version, and the figures follow."""

import pytest

from cogenledger.errors import ConflictError, NotFoundError
from cogenledger.jobs.catch_up import catch_up
from cogenledger.jobs.site import Settings, open_site
from cogenledger.services.meters import aggregates
from cogenledger.store.plants import list_versions
from tests.support.plants import CASES, load_case, tally
from tests.support.sites import edit

YEAR = ("2025-01-01", "2025-12-31")


@pytest.fixture
def site(make_site):
    return load_case(make_site(CASES / "am0048-steady" / "plant.yaml", now="2026-01-02T00:00Z"), "am0048-steady")


def test_the_figures_follow_an_edit_and_the_difference_is_kept(site):
    edit(site, "0.82 t/MWh", "0.41 t/MWh")
    assert tally(site, *YEAR).terms["BE_GR"] == pytest.approx(64648.8 / 2)
    with site.engine.connect() as connection:
        latest, _ = list_versions(connection)
    assert "-grid_factor: 0.82 t/MWh\n+grid_factor: 0.41 t/MWh" in latest.difference

    edit(site, "max_rate: 20 MW", "max_rate: 2 MW")
    assert tally(site, *YEAR).terms["BE_GR"] == 0
    edit(site, "max_rate: 2 MW", "max_rate: 20 MW", "years: 10}", "years: 10}\nmonitoring_start: 2025-12-31")
    assert tally(site, *YEAR).terms["PE_FC"] == pytest.approx(75337.1388 / 365)


@pytest.mark.parametrize("change", ["kind: counter, unit: MWh", "kind: amount, unit: kWh"])
def test_a_change_that_would_reinterpret_readings_is_refused(site, change):
    edit(site, "export: {kind: counter, unit: kWh", f"export: {{{change}", valid=False)
    assert "plant.yaml:18: meters.export: has readings stored as a counter in kWh" in site.plant_error
    assert "new name" in site.plant_error
    assert tally(site, *YEAR).plant_version == 1
    edit(site, f"export: {{{change}", "export: {kind: counter, unit: kW*h")
    assert site.plant_error is None


def test_a_removed_meter_keeps_its_data(site, make_client):
    edit(site, "  export: {", "  # export: {", "    grid_export: export\n", "")
    assert tally(site, *YEAR).terms["BE_GR"] == 0
    client = make_client(site)
    assert client.get("/api/v1/meters/export").json()["status"] == "removed"
    assert len(client.get("/api/v1/meters/export/readings").json()["readings"]) == 366
    assert len(client.get("/api/v1/meters/export/aggregates?period=month").json()["rows"]) == 12
    edit(site, "  # export: {", "  export: {", "fuel: gas}]\n", "fuel: gas}]\n    grid_export: export\n")
    assert tally(site, *YEAR).terms["BE_GR"] == pytest.approx(64648.8)


def test_processes_agree_on_the_version_in_force(site):
    with open_site(Settings(None, site.data_dir, site.settings.database_url), site.now_us) as other:
        edit(site, "0.82 t/MWh", "0.41 t/MWh")
        catch_up(other)
        assert tally(other, *YEAR) == tally(site, *YEAR)
        assert other.in_force.version == 2


def test_another_plants_file_is_refused(site, make_site):
    with pytest.raises(ConflictError, match="another plant"):
        make_site(CASES / "ams-ii-h" / "plant.yaml", database_url=site.settings.database_url)


def test_a_plant_that_only_meters_has_no_tally(make_site):
    site = make_site("name: Small\ntimezone: UTC\nmeters: {m: {kind: gauge, unit: degC, interval: 1 s}}")
    with pytest.raises(NotFoundError, match="only meters"):
        tally(site, *YEAR)


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Lima"])
def test_a_corrected_time_zone_moves_every_day_and_month(site, zone, monkeypatch):
    monkeypatch.setattr("cogenledger.jobs.rollup.CHUNK", 50)
    edit(site, "Asia/Kolkata", zone)
    catch_up(site)
    for period in ("hour", "day", "month"):
        rows = aggregates(site, "export", period, None, None)
        assert {row.start.minute for row in rows} == {0}
        assert sum(row.total for row in rows) == pytest.approx(365 * 216_000)

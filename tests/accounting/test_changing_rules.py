"""A site that goes from one set of rules to another is shown the tonnes, and its seals stay as they are."""

import json

import pytest

from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up
from cogenledger.services.accounting_rules import compare_rules
from cogenledger.services.tally import open_ledger
from cogenledger.store import dirty
from tests.accounting.am0048 import NOISE, PLANT, READINGS, during
from tests.accounting.support import hourly
from tests.alerts.support import standing
from tests.reports.support import assert_gives, exported, recalculated, sheets, without_results
from tests.support.plants import ROOT, add, edited, tally
from tests.support.processes import run, site_options
from tests.support.sites import audited
from tests.web.support import signed_in

NOW, DAYS = "2025-01-11T00:00Z", ("2025-01-01", "2025-01-10")
UNPINNED = edited(PLANT, "export: {kind: rate, unit: MW", "export: {kind: amount, unit: MWh, stamp: start")
PINNED = UNPINNED + "accounting_rules: 1\n"
CHANGED = ("accounting_rules_changed", "accounting rules 2")
#: Twelve hours of export came twice on 2 January. The fuel meter showed noise on 7 and 8 January.
RESENT_T, NOISE_T = -12 * 10 * 0.8, -(48 * 5 - NOISE[144:192].sum()) * 3


def faulty(site):
    store_columns(site, {name: hourly(value) for name, value in READINGS.items()} | during(144, 192, fuel=NOISE))
    add(site, "export", [(f"2025-01-02T{hour:02}:07Z", 10) for hour in range(12)])
    catch_up(site)
    return site


def reopened(make_site, site, text):
    return make_site(text, NOW, site.settings.database_url)


def test_a_preview_an_upgrade_and_the_way_back(make_site, make_client):
    site = faulty(make_site(PINNED, NOW))
    client, under_1 = make_client(site), tally(site, *DAYS).reductions_t
    seal = client.post("/api/v1/seals", json={"to": "2025-01-05", "reason": "Simulated"})
    assert seal.is_success, seal.text
    preview = client.get("/api/v1/tally/rules").json()
    assert (preview["before"], preview["after"], preview["in_force"], preview["sealed_to"]) == (1, 2, 1, "2025-01-05")
    assert preview["before_t"] == pytest.approx(under_1)
    assert [preview[part]["difference_t"] for part in ("sealed", "unsealed")] == pytest.approx([RESENT_T, NOISE_T])
    effects = {each["rule"]: each["difference_t"] for each in preview["rules"] if abs(each["difference_t"]) > 1e-9}
    assert effects == pytest.approx({"overlaps_count_once": RESENT_T, "noise_is_no_fuel": NOISE_T})
    assert [each["sealed_difference_t"] for each in preview["months"]] == pytest.approx([RESENT_T])
    assert "no accounting rules 9" in client.get("/api/v1/tally/rules?after=9").text
    assert CHANGED not in standing(site)

    site = reopened(make_site, site, UNPINNED)
    with site.engine.connect() as connection:
        assert dirty.waiting_meters(connection, list(site.in_force.meter_ids.values())) == [site.meter_id("export")]
    assert tally(site, *DAYS).reductions_t == pytest.approx(preview["after_t"])
    alert = standing(site)[CHANGED]
    assert f"by {RESENT_T + NOISE_T:+,.1f} t, of which -96.0 t fall on sealed days" in alert.message
    assert "`accounting_rules: 1`" in alert.message
    assert standing(reopened(make_site, site, UNPINNED))[CHANGED].id == alert.id
    assert len(audited(site, "rules.compare")) == 1
    assert json.loads(run("seal", "check", "--json", *site_options(site)).stdout)["intact"]
    assert f"{RESENT_T:,.3f}" in run("compare-rules", *site_options(site)).stdout

    site = reopened(make_site, site, PINNED)
    assert not [kind for kind, _ in standing(site) if kind == CHANGED[0]]
    assert tally(site, *DAYS).reductions_t == under_1


def test_a_new_site_and_one_whose_tonnes_stay_get_no_alert(make_site):
    site = make_site(UNPINNED, NOW)
    assert compare_rules(site).difference_t == 0
    assert CHANGED not in standing(faulty(site))

    site = make_site(PINNED, NOW)
    store_columns(site, {name: hourly(value) for name, value in READINGS.items()})
    site = reopened(make_site, site, UNPINNED)
    assert CHANGED not in standing(site)
    add(site, "export", [("2025-01-02T03:07Z", 10)])
    assert CHANGED not in standing(site)


def test_a_released_database_is_calculated_anew_though_its_plant_file_is_the_same(make_site, database_url):
    release = ROOT / "tests" / "release" / "0.1.0"
    run("restore", release / "backup.zip", "--database-url", database_url)
    site = make_site(release / "plants" / "am0048.yaml", "2025-03-02T00:00Z", database_url)
    with open_ledger(site, site.plant.first_day) as ledger:
        reductions_t = ledger.tally().reductions_t
    compared = compare_rules(site)
    assert abs(compared.difference_t) > 1
    assert reductions_t == pytest.approx(compared.after_t)
    assert f"{compared.difference_t:+,.1f} t" in standing(site)[CHANGED].message


def test_the_workbook_and_the_explanation_follow_set_2(make_site, tmp_path):
    deliveries = "{date: 2024-12-01, quantity: 900 t, ncv: 40 GJ/t}, {date: 2025-01-04, quantity: 9 t, ncv: 30 GJ/t}"
    site = make_site(edited(PLANT, "ncv: 40 GJ/t", f"deliveries: [{deliveries}]"), NOW)
    columns = {name: hourly(value) for name, value in READINGS.items()} | during(24, 72, export=0, power=0, mass=0.001)
    columns |= during(108, 156, fuel=NOISE)
    columns["fuel"][1][24:72] = 0
    store_columns(site, columns)
    wanted = tally(site, *DAYS)
    assert {each.cause for each in wanted.adjustments} == {"at_rest", "no_fuel_measured"}
    made = exported(site, tmp_path / "made.xlsx", first=wanted.first, last=wanted.last)
    fresh = recalculated([without_results(made, tmp_path / "same.xlsx")], tmp_path)["same"]
    assert_gives(sheets(fresh), wanted.model_dump())
    with open_ledger(site, wanted.first, wanted.last) as ledger:
        assert ledger.explain().value == pytest.approx(wanted.reductions_t)
        assert ledger.explain("dropped[mass]").value == pytest.approx(0.048)


def test_the_dashboard_shows_the_difference(make_site):
    viewer = signed_in(faulty(make_site(PINNED, NOW)), "viewer")
    assert 'href="/tally/rules"' in viewer.get("/tally").html
    page = viewer.get("/tally/rules").html
    assert "This is a preview" in page
    assert f"{-RESENT_T - NOISE_T:.1f}" in page

"""The routes, exports, metrics, pages and the command give the same figures."""

import csv
import json
import math

import pytest

from cogenledger.alerts.evaluation import evaluate_all
from cogenledger.jobs.performance import SUMS_JOB
from tests.performance.support import ENGINE, HOUR_T, NOW, feed, with_gap
from tests.support.commands import command
from tests.support.plants import edited
from tests.support.processes import site_options
from tests.web.support import crawl, signed_in

PERIOD = {"from": "2025-01-01", "to": "2025-01-02"}


@pytest.fixture
def site(make_site):
    return feed(make_site(ENGINE, "2025-01-03T00:10Z"), town_heat=with_gap(45, slice(0, 12)))


def table(response):
    assert response.status_code == 200, response.text
    return list(csv.DictReader(response.text.splitlines()))


def test_the_routes(site, make_client):
    api = make_client(site, "viewer")
    answer = api.get("/api/v1/efficiency", params=PERIOD).json()
    (own,) = answer["facilities"]
    assert own["facility"] == "chp"
    promised = {
        "fuel_mwh": 4800,
        "electricity_mwh": 48 * 38,
        "heat_mwh": 36 * 45,
        "overall_efficiency": 0.83,
        "primary_energy_saving": 0.24596,
        "co2_t": 48 * HOUR_T,
        "electricity_t_per_mwh": 0.350092,
        "heat_t_per_mwh": 0.153165,
    }
    assert list(own)[:9] == ["facility", *promised]
    assert {key: own[key] for key in promised} == pytest.approx(promised, rel=2e-5)
    assert api.get("/api/v1/efficiency").json() == answer | {"to": "2025-01-03"}
    (row,) = table(api.get("/api/v1/efficiency?format=csv"))
    assert (float(row["fuel_mwh"]), row["measured_shares.heat_mwh"], row["cooling_mwh"]) == (
        own["fuel_mwh"],
        "0.75",
        "",
    )
    rows = api.get("/api/v1/efficiency/series?by=day").json()["rows"]
    assert [(each["name"], each["measured_share"]) for each in rows] == [("2025-01-01", 0.5), ("2025-01-02", 1)]

    for name, key in {"cogeneration": "steps", "allocation": "parts", "balance": "flows", "load": "this_month"}.items():
        path = f"/api/v1/efficiency/{name}"
        items, rows = api.get(path).json()["facilities"][0][key], table(api.get(f"{path}?format=csv"))
        assert items and len(rows) == len(items) and rows[0].keys() > items[0].keys()
        assert api.get(f"{path}?format=csv&to=2020-01-01").text.splitlines()[0] == ",".join(rows[0])
    flows = api.get("/api/v1/efficiency/balance").json()["facilities"][0]["flows"]
    assert {each["name"]: each["energy_mwh"] / 36 for each in flows} == pytest.approx(
        {"gas": 100, "mill": 30.3, "town": 45, "grid": 5.7, "chp": 2, "losses": 17}
    )
    for query, status in (("from=2025-02-01&to=2025-01-01", 422), ("from=soon", 422), ("facility=chpp", 404)):
        assert api.get(f"/api/v1/efficiency?{query}").status_code == status
    assert api.get("/api/v1/efficiency", headers={"Authorization": ""}).status_code == 401

    metrics = dict(line.rsplit(" ", 1) for line in api.get("/metrics").text.splitlines() if line[0] != "#")
    assert float(metrics['cogenledger_efficiency_ratio{facility="chp",kind="overall",period="year"}']) == pytest.approx(
        0.83
    )
    assert metrics['cogenledger_efficiency_measured_ratio{facility="chp",period="yesterday"}'] == "1.0"


def test_the_pages_of_a_plant_with_no_methodology(site):
    evaluate_all(site)
    viewer = signed_in(site, "viewer")
    pages = crawl(viewer)
    assert "Overall efficiency 83.0 % " in pages["/"].text and "Losses 612.0 MWh · 17.0 %" in pages["/"].text
    assert (
        "75.0 % measured" in viewer.get("/performance").text
        and "Heat rate 9,474 kJ/kWh" in viewer.get("/performance").text
    )
    assert "75.0 % measured · only those hours are drawn" in viewer.get("/performance").text
    assert "2 Jan 2025 100 % 83.0 38.0 45.0" in viewer.get("/performance").text
    assert "come from the 75.0 % of this period" in viewer.get("/performance/cogeneration").text
    assert "Primary energy saving 24.6 % High-efficiency" in viewer.get("/performance/cogeneration").text
    assert "Nothing was measured" in viewer.get("/performance?from=2020-01-01&to=2020-01-31").text
    assert "ends (2020-01-01) before it starts" in viewer.get("/performance?from=2021-01-01&to=2020-01-01").text
    for path in ("/performance", "/performance/cogeneration"):
        for period in (
            "from=0001-01-01&to=9999-12-31",
            "from=1971-01-01&to=2199-12-31",
            "from=2199-01-01",
            "to=1971-01-01",
        ):
            assert viewer.get(f"{path}?{period}&by=day&facility=other").status < 500


def test_the_pages_name_what_the_plant_file_lacks(make_site):
    lacking = edited(ENGINE, "technology: engine, built: 2020, ", "", ", category: G10", "")
    text = signed_in(feed(make_site(lacking, NOW))).get("/performance/cogeneration").text
    assert "Add technology and built under facilities.chp.cogeneration. Add category under fuels.gas." in text
    assert "Overall efficiency 83.0 %" in text and "Primary energy saving \N{EN DASH} Not known" in text


def test_the_command(site):
    def run(*arguments):
        return " ".join(command("efficiency", "--to", "2025-01-02", *arguments, *site_options(site)).split())

    assert json.loads(run("--json"))["facilities"][0]["fuel_mwh"] == pytest.approx(4800)
    assert "Primary energy saving PES 24.596 %" in run("--steps")
    assert "2025-01-02 chp 2,400.000 912.000 1,080.000 83.000 24.596 100.000" in run("--by", "day")


def test_a_fuel_value_can_be_recorded_with_no_methodology(site, make_client):
    api, entry = make_client(site), {"fuel": "gas", "date": "2025-01-02", "ncv": "39.6 MJ/Nm3", "source": "Laboratory"}
    assert "no tally" in api.post("/api/v1/fuel-analyses/preview", json=entry).json()["warnings"][0]
    assert api.post("/api/v1/fuel-analyses", json=entry).status_code == 201
    assert api.get("/api/v1/efficiency").json()["facilities"][0]["fuel_mwh"] == pytest.approx(2400 + 2640)


def test_beside_a_running_job_only_fresh_figures_have_the_newest_hours(site, make_client):
    api = make_client(site, "viewer")

    def heat_mwh(**more):
        return api.get("/api/v1/efficiency", params={"from": "2024-12-01", **more}).json()["facilities"][0]["heat_mwh"]

    assert heat_mwh() == 36 * 45
    site.jobs_due_by[SUMS_JOB.name] = math.inf
    feed(site, 1, "2025-01-03T00:00Z", usual={}, town_heat=45)
    assert (heat_mwh(), heat_mwh(fresh=True)) == (36 * 45, 37 * 45)
    feed(site, 1, "2024-12-01T00:00Z", usual={}, town_heat=45)
    assert heat_mwh() == 38 * 45

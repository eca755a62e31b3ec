"""The example plant on a site, with simulated readings: its stored hours, pages, workbook and bundle."""

from datetime import date
from importlib.resources import files

import numpy as np
import pytest

from cogenledger.alerts.evaluation import evaluate_all
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up, rebuild
from cogenledger.metering.time import HOUR_US
from cogenledger.reports.evidence.verify import verify
from cogenledger.reports.stored_evidence import load_seals
from cogenledger.services.alerts import list_alerts
from cogenledger.services.seals import seal_period
from tests.reports.support import (
    assert_cached_values_are_right,
    assert_gives,
    exported,
    members,
    recalculated,
    sheets,
    without_results,
)
from tests.support.commands import command, invoke
from tests.support.plants import note, tally, us
from tests.web.support import signed_in

EXAMPLE = (files("cogenledger.plant") / "templates" / "example.yaml").read_text()
START, NOW, DAYS = us("2026-01-01T00:00+01:00"), "2026-01-07T00:20+01:00", 6
PAPER = {"source": "Simulated", "certificate": "S-1"}
#: In each meter's unit, and for a total by the hour.
USUAL = {
    "gas_m3": 620,
    "gas_pressure": 3.2,
    "gas_temperature": 10,
    "gas_ncv": 36.2,
    "boiler_gas": 7000,
    "generator_main": 10_000,
    "generator_backup": 10_030,
    "auxiliaries": 400,
    "feeder_1": 2500,
    "feeder_2": 2000,
    "hp_mass": 8,
    "hp_pressure": 16,
    "hp_temperature": 260,
    "lp_mass": 7,
    "lp_pressure": 3,
    "town_flow": 110,
    "town_out": 90,
    "town_back": 55,
}
#: The hours in which a meter sends nothing.
SILENT = {
    "auxiliaries": (30, 36),
    "gas_pressure": (40, 43),
    "town_back": (50, 55),
    "gas_m3": (60, 66),
    "gas_ncv": (5, 9),
}


def simulated_readings(plant):
    rng, columns = np.random.default_rng(14), {}
    for name, meter in plant.meters.items():
        hours = np.arange(0, 24 * DAYS + 0.1, meter.interval_s / 3600)
        values = USUAL[name] * (1 + 0.03 * np.sin(hours / 4) + rng.normal(0, 0.002, len(hours)))
        if meter.kind == "counter":
            values = np.cumsum(values) * meter.interval_s / 3600
        if name == "feeder_2":
            values += 8000 * np.clip(hours - 100, 0, 3)  # faster than its max_rate
        start, end = SILENT.get(name, (0, 0))
        heard = (hours <= start) | (hours >= end)
        columns[name] = START + (hours[heard] * HOUR_US).astype(np.int64), values[heard]
    return columns


def run_example(make_site):
    """The readings arrive in three parts, out of order, and the figures follow each."""
    site = make_site(EXAMPLE, NOW)
    columns = simulated_readings(site.plant)
    for first, last in ((0, 62), (101, 999), (62, 101)):
        parts = {
            name: slice(*np.searchsorted(each[0], START + HOUR_US * np.array([first, last])))
            for name, each in columns.items()
        }
        store_columns(
            site, {name: (times[parts[name]], values[parts[name]]) for name, (times, values) in columns.items()}
        )
        catch_up(site)
    note(site, "generator_main", "correction", action="void", start="2026-01-04", end="2026-01-04", reason="Tested")
    note(site, "gas_in", "invoice", start="2026-01-01", end="2026-01-06", total=355_000, reference="Gas bill 1")
    note(site, None, "grid_factor", date="2026-01-04", factor="0.72 t/MWh", **PAPER)
    note(site, None, "fuel_analysis", fuel="coal", date="2026-01-03", ncv="24.6 GJ/t", **PAPER)
    note(site, None, "delivery", fuel="coal", date="2026-01-02", quantity="50 t", **PAPER)
    for day, stock in (("2025-12-31", "200 t"), ("2026-01-06", "180 t")):
        note(site, None, "stock_count", fuel="coal", date=day, quantity=stock, **PAPER)
    catch_up(site)
    return site


def test_init_offers_it_and_check_finds_nothing_wrong(tmp_path):
    plant = ["--plant", str(tmp_path / "plant.yaml")]
    command("init", "--example", *plant)
    checked = invoke("check", "--strict", *plant)
    assert (checked.exit_code, "twice" in checked.output, (tmp_path / "plant.yaml").read_text()) == (0, False, EXAMPLE)


def test_libreoffice_and_verify_reproduce_its_tally(make_site, make_client, tmp_path):
    site = run_example(make_site)
    result = tally(site, "2026-01-01", "2026-01-06")
    assert (result.provisional_reasons, result.findings) == ([], [])
    assert {(each.meter, each.cause) for each in result.adjustments} >= {
        *((name, "gap") for name in ("auxiliaries", "gas_pressure", "town_back", "feeder_2")),
        ("generated", "backup_used"),
        ("gas_in", "bridged_flow"),
    }
    seal_period(site, date(2026, 1, 6), "test")
    with site.engine.connect() as connection:
        (seal,) = load_seals(connection)
    assert seal.statement.reductions_t == pytest.approx(result.reductions_t, abs=1e-9)
    bundle = exported(site, tmp_path / "bundle.zip", seal=1)
    assert verify(bundle).problems == []
    assert {each.meter for each in seal.statement.readings} == set(USUAL)
    report = next(data for name, data in members(bundle).items() if name.endswith(".html")).decode()
    assert "generated - auxiliaries - mill_power" in report

    made = exported(site, tmp_path / "made.xlsx", seal=1)
    fresh = sheets(recalculated([without_results(made, tmp_path / "blank.xlsx")], tmp_path)["blank"])
    assert_gives(fresh, result.model_dump())
    assert_cached_values_are_right(sheets(made), fresh)

    def meters_in(node):
        return {node["meter"]}.union(*map(meters_in, node["inputs"]))

    period = {"from": "2026-01-01", "to": "2026-01-06", "depth": 60}
    assert meters_in(make_client(site).get("/api/v1/tally/explain", params=period).json()) >= set(USUAL)


def test_calculated_meters_have_aggregates_gaps_and_pages_but_take_no_readings(make_site, make_client):
    site = run_example(make_site)
    api = make_client(site)

    def hours(name):
        rows = api.get(f"/api/v1/meters/{name}/aggregates", params={"period": "hour"}).json()["rows"]
        return {row["start"]: row["total"] for row in rows}

    export, parts = hours("export"), [hours(name) for name in ("generated", "auxiliaries", "mill_power")]
    assert len(export) == 24 * DAYS - 5
    for start in list(export)[:30]:
        assert export[start] == pytest.approx(parts[0][start] - parts[1][start] / 1000 - parts[2][start])
    before = {name: hours(name) for name in site.plant.calculated_meters}, tally(site, "2026-01-01", "2026-01-06").terms
    rebuild(site)
    assert before == ({name: hours(name) for name in before[0]}, tally(site, "2026-01-01", "2026-01-06").terms)

    row = api.get("/api/v1/meters/export").json()
    assert (row["status"], row["role"], row["inputs"]) == ("ok", "raises", ["generated", "auxiliaries", "mill_power"])
    (gap,) = api.get("/api/v1/meters/export/gaps").json()["gaps"]
    assert (gap["hours"], gap["lost_t"]) == (5.75, pytest.approx(5.75 * 0.4 * 0.75, rel=0.05))
    assert [each["state"] for each in api.get("/api/v1/meters/generated/gaps").json()["gaps"]] == []

    reading = {"meter": "export", "time": "2026-01-02T00:00Z", "value": 1}
    (rejected,) = api.post("/api/v1/readings", json={"readings": [reading]}).json()["rejected"]
    refused = api.post("/api/v1/meters/export/calibrations", json={"date": "2026-01-02", "error_percent": 0})
    assert "export is a calculated meter" in rejected["reason"]
    assert (refused.status_code in (400, 422), "export is a calculated meter" in refused.text) == (True, True)

    evaluate_all(site)
    assert not {each.kind for each in list_alerts(site)} & {"job_failing", "energy_balance", "check_meter_mismatch"}
    person = signed_in(site)
    assert "generated - auxiliaries - mill_power" in person.get("/meters/export?view=hour").text
    assert "Raises and lowers it" in person.get("/meters/feeder_1").text
    assert "town_heat" in person.get("/entries/new/invoice").text
    assert "town_heat" not in person.get("/entries/new/reading").text
    for path in ("/", "/meters", "/tally", "/entries", "/steam/low_pressure", "/meters/gas_in?view=gaps"):
        assert person.get(path).status == 200

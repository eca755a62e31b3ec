"""Grid factors, analyses, deliveries and stock counts, from the form, the API and the command to the evidence."""

import re
from datetime import date

import pytest
from pytest import approx
from python_calamine import CalamineWorkbook

from cogenledger.ingest.batches import store_columns
from cogenledger.reports.evidence.verify import verify
from cogenledger.services.findings import list_findings
from cogenledger.services.records import list_records
from tests.accounting.fuels import COAL, GAUGED
from tests.accounting.support import hourly
from tests.reports.support import exported, members, recalculated, without_results
from tests.support.commands import invoke
from tests.support.plants import edited, note, tally
from tests.support.sites import settle
from tests.web.support import signed_in

NOW = "2025-01-11T00:30Z"
PAPER = {"source": "Simulated laboratory", "certificate": "C-1"}
#: Gas under a gauge, gas billed in gross kWh, and coal from stock.
MIXED = edited(
    GAUGED,
    *("0.5 t/MWh", "recorded"),
    *("fuels:", "fuels:\n  coal: {ncv: 25 GJ/t, co2: 96 t/TJ}\n  billed: {net_to_gross: 0.9, co2: 55 t/TJ}"),
    *("ncv: {meter: cv}", "gcv: {meter: cv}, net_to_gross: 0.9"),
    *("[0, 45]", "[30, 45], calibration: {last: 2024-01-05, every: 12 months, max_error: 1 %}"),
    *("meters:", "meters:\n  bill: {kind: rate, unit: kW, interval: 1 h, max_rate: 1 MW}"),
    *("fuel: gas}]", "fuel: gas}, {meter: bill, fuel: billed, basis: gross}]"),
    *("utility:", "utility:\n  fuel_from_stock: [{fuel: coal, max_rate: 1 t/h}]"),
)


def running(site, **columns):
    """Hourly readings up to the first hour of 11 January."""
    given = {"power": 1} | columns
    store_columns(site, {name: tuple(each[:-23] for each in hourly(value, 11)) for name, value in given.items()})
    return site


@pytest.fixture
def site(make_site):
    return running(make_site(COAL, NOW))


def reduction_t(site):
    return tally(site, "2025-01-01", "2025-01-10").reductions_t


def test_the_api_shows_the_effect_and_sealed_days_apart(site, make_client, tmp_path):
    api = make_client(site)
    for day, stock in (("2024-12-31", "100 t"), ("2025-01-10", "0 t")):
        count = {"fuel": "coal", "date": day, "quantity": stock, **PAPER}
        assert api.post("/api/v1/stock-counts", json=count).status_code == 201
    assert reduction_t(site) == approx(120 - 240)
    assert api.post("/api/v1/seals", json={"to": "2025-01-05"}).status_code == 201

    factor = {"date": "2025-01-04", "factor": "0.6 t/MWh", **PAPER}
    effect = api.post("/api/v1/grid-factors/preview", json=factor).json()
    assert (effect["change_t"], effect["sealed_change_t"]) == (approx(16.8), approx(4.8))
    assert (effect["first_changed"], effect["warnings"], len(list_records(site))) == ("2025-01-04", [], 2)
    assert make_client(site, "viewer").post("/api/v1/grid-factors/preview", json=factor).status_code == 403

    made = api.post("/api/v1/grid-factors", json=factor).json()
    after = tally(site, "2025-01-01", "2025-01-11")
    assert after.reductions_t == approx(effect["after_t"])
    assert [(each.kind, each.at_stake_t) for each in after.findings] == [("sealed_days_raised", 4.8)]
    cited = f"Record {made['id']}: Simulated laboratory, certificate C-1"
    assert cited in api.get("/api/v1/tally/explain").text
    assert api.post("/api/v1/grid-factors/preview", json=factor | {"factor": "0.7 t/MWh"}).status_code == 409
    old = exported(site, tmp_path / "old.zip", seal=1)
    assert (verify(old).problems, cited.encode() in b"".join(members(old).values())) == ([], False)

    api.post(f"/api/v1/records/{made['id']}/withdrawal", json={"reason": "Another grid"})
    assert reduction_t(site) == approx(120 - 240)


def test_what_does_not_fit_is_refused_before_it_is_stored(site, make_client):
    api, coal = make_client(site), {"fuel": "coal", "date": "2025-01-05", **PAPER}
    for route, body, words in (
        ("deliveries", coal | {"fuel": "cole", "quantity": "1 t"}, "Did you mean coal"),
        ("deliveries", coal | {"quantity": "1 m3"}, "counted in t"),
        ("deliveries", coal | {"quantity": "1,200 t"}, "no thousands marks"),
        ("deliveries", coal | {"quantity": "1e300 t"}, "not a possible value"),
        ("deliveries", coal | {"quantity": "1 t", "date": "2025-01-12"}, "in the future"),
        ("stock-counts", coal | {"quantity": "-1 t"}, "zero or more"),
        ("stock-counts", coal | {"quantity": "1 t", "date": "0001-01-01"}, "between the years"),
        ("fuel-analyses", coal, "at least one"),
        ("fuel-analyses", coal | {"ncv": "30 MJ/Nm3"}, "a unit like GJ/t"),
        ("fuel-analyses", coal | {"gcv": "26 GJ/t"}, "net_to_gross"),
        ("fuel-analyses", coal | {"carbon_fraction": "60 %"}, "a value to start from"),
        ("grid-factors", {"date": "2025-01-01", "factor": "0.5", **PAPER}, "a unit like t/MWh"),
        ("grid-factors", {"date": "2025-01-01", "build_margin": "1 t/MWh", **PAPER}, "no margins"),
        ("grid-factors", {"date": "2025-01-01", "factor": "1 t/MWh", "applies_to": "x", **PAPER}, "for x"),
    ):
        for path in (route, f"{route}/preview"):
            answer = api.post(f"/api/v1/{path}", json=body)
            assert (answer.status_code in (400, 422), words in answer.text) == (True, True), answer.text
    assert list_records(site) == []


def test_the_form_and_the_command_show_the_effect_first(site, tmp_path, monkeypatch):
    def command(line):
        url = site.engine.url.render_as_string(hide_password=False)
        result = invoke(*line.split(), env={"COGENLEDGER_DATABASE_URL": url, "COLUMNS": "200"})
        assert result.exit_code == 0, result.output
        return result.output

    person, path = signed_in(site, "operator"), "/entries/new/fuel_analysis"
    typed = {"fuel": "coal", "date": "2025-01-10", "ncv": "2,4", "ncv_unit": "GJ/t", **PAPER}
    slip = person.post(path, typed)
    assert "Did you mean 24 GJ/t?" in slip.text
    mended = person.post(path, typed | {"ncv": "24", "previewed": slip.fields["previewed"]})
    assert ("by +2.3 t" in mended.text, list_records(site)) == (True, [])
    saved = person.post(path, typed | {"ncv": "24", "previewed": mended.fields["previewed"]}, file=("c.txt", b"C"))
    assert "Analysis of coal: net calorific value 24 GJ/t" in saved.text
    assert list_records(site)[0].file_name == "c.txt"

    monkeypatch.chdir(tmp_path)
    command("record stock-count --fuel coal --date 2024-12-31 --quantity 100t --source Survey")
    count = "record stock-count --fuel coal --date 2025-01-05 --quantity 60t --source Survey"
    assert re.search(r"by \+192.0 t.*Nothing is recorded", command(f"{count} --dry-run"), re.DOTALL)
    assert len(list_records(site)) == 2
    assert re.search(r"by \+192.0 t.*Recorded as", command(count), re.DOTALL)


def test_the_alert_for_a_missing_grid_factor_knows_of_records(make_site, make_client):
    site = make_site(edited(COAL, "0.5 t/MWh", "recorded"), NOW)
    api = make_client(site)
    for day, is_missing in ((None, True), ("2024-01-01", True), ("2025-01-01", False)):
        if day:
            note(site, None, "grid_factor", date=day, factor="0.5 t/MWh", **PAPER)
        settle(site)
        alerts = api.get("/api/v1/alerts").json()["alerts"]
        assert any(a["kind"] == "grid_factor_missing" and a["state"] != "resolved" for a in alerts) == is_missing


def test_the_workbook_the_report_and_verify_all_have_the_recorded_values(make_site, make_client, tmp_path):
    site = running(make_site(MIXED, NOW), gas=[100, 0, *[100] * 9], bill=500, cv=[40, 41, None, *[40] * 8])
    note(site, None, "grid_factor", date="2025-01-01", factor="1.1 t/MWh", **PAPER)
    note(site, None, "fuel_analysis", date="2025-01-03", fuel="gas", co2="56 t/TJ", **PAPER)
    note(site, None, "delivery", date="2025-01-04", fuel="coal", quantity="30 t", ncv="24 GJ/t", **PAPER)
    for day in ("2024-12-31", "2025-01-10"):
        note(site, None, "stock_count", date=day, fuel="coal", quantity="50 t", **PAPER)
    gas_t = 2400 * 0.9e-6 * (40 * 55 + (45 + 7 * 40 + 6 * 0.15) * 56)
    expected_t = 264 - 30 * 24 * 0.096 - 120 * 0.9 * 0.0036 * 55 - gas_t
    assert reduction_t(site) == approx(expected_t)

    sealed = make_client(site).post("/api/v1/seals", json={"to": "2025-01-10", "reason": "The gauge is overdue"})
    assert sealed.status_code == 201, sealed.text
    bundle = exported(site, tmp_path / "bundle.zip", seal=1)
    assert verify(bundle).problems == []
    report = next(text for name, text in members(bundle).items() if name.endswith(".html")).decode()
    for words in ("Record 1: Simulated laboratory", "30 t in 1 delivery", "Gross calorific value of gas"):
        assert words in report
    book = exported(site, tmp_path / "book.xlsx", first=date(2025, 1, 1), last=date(2025, 1, 10))
    again = CalamineWorkbook.from_path(recalculated([without_results(book, tmp_path / "bare.xlsx")], tmp_path)["bare"])
    [row] = [row for row in again.get_sheet_by_name("Equations").to_python() if row[1] == "ER"]
    assert row[4] == approx(expected_t)
    person = signed_in(site, "operator")
    for page in ("/", "/tally", "/tally/explain?figure=EF_grid", "/entries", "/meters/cv"):
        assert person.get(page).status == 200


def test_a_seal_between_two_counts_holds_back_the_fuel_of_its_output_until_the_next(make_site, make_client, tmp_path):
    """The plant runs for five days on 20 t of coal, and then stands. The days earn 60 t, and the coal costs 48 t."""
    site = running(make_site(COAL, NOW), power=[1] * 5 + [0] * 6)
    api = make_client(site)
    for day, stock in (("2024-12-31", "100 t"), ("2025-01-10", "80 t")):
        count = {"fuel": "coal", "date": day, "quantity": stock, **PAPER}
        assert api.post("/api/v1/stock-counts", json=count).status_code == 201
    part, whole = tally(site, "2025-01-01", "2025-01-05"), tally(site, "2025-01-01", "2025-01-10")
    assert ([each.kind for each in part.findings], part.safe_t) == (["stock_split"], approx(12))
    assert (whole.findings, whole.provisional, list_findings(site)) == ([], False, [])

    assert api.post("/api/v1/seals", json={"to": "2025-01-05"}).status_code == 409
    first = api.post("/api/v1/seals", json={"to": "2025-01-05", "reason": "No count"}).json()
    assert (first["reductions_t"], first["held_back_t"], first["claimable_t"]) == (approx(36), approx(24), 12)
    second = api.post("/api/v1/seals", json={"to": "2025-01-10"}).json()
    assert (second["cumulative_t"], second["held_back_t"], second["findings"]) == (approx(12), 0, [])
    for number in (1, 2):
        assert verify(exported(site, tmp_path / f"{number}.zip", seal=number)).problems == []

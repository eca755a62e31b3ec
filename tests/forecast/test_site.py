"""The forecast and the uncertainty of a site: the job, the API, the pages and the metrics."""

import csv
import json

import numpy as np
import pytest

from cogenledger.jobs import after_ledger
from cogenledger.jobs.catch_up import catch_up, rebuild
from cogenledger.metering.time import DAY_US, HOUR_US
from tests.accounting import am0048
from tests.accounting.fuels import COAL, GAS
from tests.accounting.support import START
from tests.forecast.plants import with_errors
from tests.support.commands import command
from tests.support.plants import add, edited, note, us
from tests.support.processes import site_options
from tests.web.support import METERING, signed_in

NOW = "2025-03-02T12:00Z"
#: The electricity cap of 3 MW binds at a supply of 4.5 MW. 60 days are over.
PLANT = with_errors(
    am0048.PLANT.replace("1 h", "1 day") + "project: {yearly_estimate: 100000 t}\n", fuel="1 %", export="0.5 %"
)
FLOWS = am0048.READINGS | {"power": 4.5, "fuel": 3}


def running(make_site, text=PLANT, flows=FLOWS, now=NOW):
    """A site with a reading at each midnight, and one at this moment."""
    site = make_site(text, now)
    for name, value in flows.items():
        add(site, name, [(time, value) for time in [*np.arange(START, us(now), DAY_US), us(now)]])
    catch_up(site)
    return site


def run_job(site):
    (job,) = after_ledger.jobs()
    job.run(site)


def table(answer):
    assert answer.headers["content-type"].startswith("text/csv")
    return list(csv.DictReader(answer.text.splitlines()))


def test_the_api_the_pages_and_the_metrics_give_the_same_figures(make_site, make_client):
    site = running(make_site)
    client = make_client(site, "viewer")
    person = signed_in(site, "viewer", app=client.app)
    tally = client.get("/api/v1/tally").json()
    assert "forecast_tonnes" not in client.get("/metrics").text
    run_job(site)
    metrics = dict(line.rsplit(" ", 1) for line in client.get("/metrics").text.splitlines() if line[0] != "#")

    forecast = client.get("/api/v1/forecast").json()
    assert (forecast["estimate"], forecast["from"], forecast["counted_until"]) == (True, "2025-01-01", "2025-03-01")
    assert forecast["to_date_t"] == pytest.approx(client.get("/api/v1/tally?to=2025-03-01").json()["reductions_t"])
    assert forecast["expected_t"] == pytest.approx(forecast["to_date_t"] * 365 / 60, rel=0.06)
    # The plant's history is implausibly small, which opens findings.
    assert (
        forecast["low_t"]
        < forecast["safe_t"]
        < forecast["expected_t"] - forecast["held_back_t"]
        < forecast["expected_t"]
    )
    assert forecast["design_estimate_t"] == 100_000
    assert (forecast["caps"][0]["carrier"], forecast["caps"][0]["state"]) == ("electricity", "will_bind")
    assert float(metrics['cogenledger_forecast_tonnes{estimate="expected"}']) == forecast["expected_t"]
    assert sum("forecast_cap_binds" in name for name in metrics) == 1
    text = person.get("/forecast").text
    assert f"Estimate {forecast['expected_t']:,.0f} tCO₂" in text and "Will bind on about" in text
    (whole,), days = (table(client.get(f"/api/v1/forecast{path}?format=csv")) for path in ("", "/days"))
    assert (whole["estimate"], len(days), days[-1]["expected_t"]) == ("True", 365, whole["expected_t"])
    for name in ("days", "months", "caps"):
        rows = table(person.client.get(f"/forecast/download?table={name}"))
        assert rows == table(client.get(f"/api/v1/forecast/{name}?format=csv")) and rows[-1]["estimate"] == "True"

    result = client.get("/api/v1/uncertainty").json()
    assert result["reductions_t"] == pytest.approx(tally["reductions_t"])
    assert result["uncertainty_t"] == pytest.approx(
        np.hypot(0.01 * tally["project_t"], 0.005 * tally["terms"]["BE_GR"])
    )
    assert [each["meter"] for each in result["meters"]] == ["fuel", "export"]
    assert {each["meter"] for each in result["left_out"]} == {"power", "mass", "p", "T"}
    assert float(metrics["cogenledger_uncertainty_tonnes"]) == result["uncertainty_t"]
    text = person.get("/uncertainty").text
    assert f"± {result['uncertainty_t']:,.1f} tCO₂" in text and "4 meters left out" in text
    rows = table(client.get("/api/v1/uncertainty?format=csv"))
    assert rows == table(person.client.get("/uncertainty/download"))
    assert [(row["meter"], row["state"]) for row in rows[:4]] == [
        ("", "ok"),
        ("fuel", ""),
        ("export", ""),
        ("mass", "left_out"),
    ]
    assert client.get("/api/v1/tally").json() == tally


def test_any_period_is_read_from_the_stored_years(make_site, make_client):
    client = make_client(running(make_site, now="2026-01-20T12:00Z"))
    for period in ("from=2025-12-25&to=2026-01-05", "from=2025-01-01&to=2025-01-01", "from=2020-01-01&to=2040-01-01"):
        result, tally = (client.get(f"/api/v1/{route}?{period}").json() for route in ("uncertainty", "tally"))
        assert result["reductions_t"] == pytest.approx(tally["reductions_t"])
        assert result["meters"][0]["readings_higher_t"] == pytest.approx(-0.01 * tally["project_t"])
    states = [
        client.get(f"/api/v1/uncertainty?from={day}&to={day}").json()["state"] for day in ("2024-01-01", "2026-05-01")
    ]
    assert states == ["outside_crediting_period", "too_little_data"]
    assert client.get("/api/v1/uncertainty?from=2025-02-01&to=2025-01-01").status_code in (400, 422)


def test_only_a_change_makes_the_job_compute_again(make_site, make_client):
    site = running(make_site)
    client = make_client(site)

    def answers(query=""):
        return [client.get(f"/api/v1/{route}{query}").json() for route in ("forecast", "uncertainty")]

    def minutes_later(minutes):
        site.now_us = lambda: us(NOW) + minutes * HOUR_US // 60
        for name, value in FLOWS.items():
            add(site, name, [(site.now_us(), value)])
        catch_up(site)
        run_job(site)
        return answers()

    def page_shows(forecast):
        return f"Estimate {forecast['expected_t']:,.0f} tCO₂" in person.get("/forecast").text

    person = signed_in(site, app=client.app)
    before = answers()
    assert page_shows(before[0])
    assert minutes_later(1) == before
    forecast, result = minutes_later(61)
    assert forecast == before[0] and result["reductions_t"] > before[1]["reductions_t"]

    note(site, "export", "correction", action="void", start="2025-02-01T00:00Z", end="2025-02-11T00:00Z", reason="Test")
    catch_up(site)
    assert answers() == [forecast, result]
    fresh = answers("?fresh=true")
    assert fresh[0]["to_date_t"] == pytest.approx(forecast["to_date_t"] - 1920)
    assert fresh[1]["uncertainty_t"] < result["uncertainty_t"]
    assert any("Gaps have cost" in each for each in fresh[0]["notes"])
    assert page_shows(fresh[0]) and not page_shows(before[0])
    rebuild(site)
    assert "forecast_tonnes" not in client.get("/metrics").text
    assert answers() == fresh

    site.settings.plant_file.write_text(edited(PLANT, "0.5 %", "0.25 %", "100000 t", "5 t"))
    site.sync()
    forecast, result = answers()
    assert (forecast["design_probability"], result["meters"][1]["max_error"]) == (pytest.approx(1, abs=0.05), "0.25 %")


def test_the_commands_give_the_figures(make_site):
    site = running(make_site, now="2025-01-20T12:00Z")
    printed = command("uncertainty", "--from", "2025-01-01", "--to", "2025-01-10", *site_options(site))
    assert "plus or minus 23.6 t" in printed and "0.5 %" in printed
    assert json.loads(command("forecast", "--json", *site_options(site)))["estimate"] is True


def test_fuel_that_awaits_a_stock_count_is_forecast_as_it_was_burnt(make_site, make_client):
    site = running(make_site, COAL.replace("1 h", "1 day"), {"power": 1})
    client = make_client(site)
    for day, tonnes in (("2024-12-31", 500), ("2025-01-31", 500 - 31 * 12)):
        count = {"fuel": "coal", "date": day, "quantity": f"{tonnes} t", "source": "Survey"}
        assert client.post("/api/v1/stock-counts", json=count).status_code == 201
    forecast = client.get("/api/v1/forecast?fresh=true").json()
    # 12 t of coal a day give 28.8 t of CO2. The 29 days since the last count stand at twice that.
    assert forecast["to_date_t"] == pytest.approx(60 * (12 - 28.8) - 29 * 28.8)
    assert forecast["expected_t"] == pytest.approx(365 * (12 - 28.8), rel=0.05)


@pytest.mark.parametrize(
    ("text", "now", "states", "says"),
    [
        (METERING, NOW, ["no_methodology"] * 2, "names no methodology"),
        (GAS, "2024-06-01T00:00Z", ["outside_crediting_period"] * 2, "Counting starts on 2025-01-01"),
        (GAS, "2027-06-01T00:00Z", ["outside_crediting_period", "no_max_error"], "ended on 2026-12-31"),
        (PLANT, NOW, ["too_little_data"] * 2, "needs 14 whole days"),
    ],
    ids=["no methodology", "before", "after", "no readings"],
)
def test_without_a_figure_each_says_why(make_site, make_client, text, now, states, says):
    site = make_site(text, now)
    client = make_client(site)
    person = signed_in(site, app=client.app)
    run_job(site)
    forecast, result = (client.get(f"/api/v1/{route}").json() for route in ("forecast", "uncertainty"))
    assert [forecast["state"], result["state"]] == states
    assert (forecast["expected_t"], result["uncertainty_t"], result["notes"]) == (None, None, [])
    assert all(each["one_percent_t"] is None for each in result["left_out"])
    assert says in forecast["message"] and says in person.get("/forecast").text
    assert person.get("/uncertainty").status == 200
    assert table(client.get("/api/v1/uncertainty?format=csv"))[0]["state"] == states[1]
    assert client.get("/metrics").status_code == 200

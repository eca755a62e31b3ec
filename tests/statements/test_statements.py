"""A customer's statement through the API, the dashboard and the command."""

import csv
import re

import pytest

from cogenledger.jobs.catch_up import catch_up
from cogenledger.services import customer_statements as statements
from cogenledger.services.findings import Answer, answer, list_findings
from tests.performance.support import ENGINE, HOUR_T, NOW, feed, with_gap
from tests.reports.support import pdf_text
from tests.support.commands import command
from tests.support.plants import CASES, load_case, note
from tests.support.processes import site_options
from tests.web.support import MARKUP, signed_in

JANUARY_H = 31 * 24
#: The CO2 of one MWh of the fuel that a separate power station and boiler would need.
SEPARATE_T = HOUR_T / (38 / 0.35 + 45 / 0.8)


def test_the_api_the_page_the_files_and_the_command_say_the_same(make_site, make_client, tmp_path):
    name = "Fernwärme_Süd"
    site = make_site(ENGINE.replace("  town:", f"  {name}:").replace("Simulated engine", f">-\n  {MARKUP}"), NOW)
    feed(site, JANUARY_H + 48, town_heat=with_gap(45, slice(JANUARY_H + 12, None), JANUARY_H + 48))
    client, viewer, path = make_client(site, "viewer"), signed_in(site, "viewer"), f"/statements/{name}"

    own = client.get(f"/api/v1{path}?period=2025-01").json()
    assert own["co2_t"] == pytest.approx(45 * JANUARY_H * SEPARATE_T / 0.8)
    assert (own["energy_mwh"], own["complete"], own["provisional"]) == (pytest.approx(33_480), True, False)
    pdf = client.get(f"/api/v1{path}?period=2025-01&format=pdf")
    assert "filename*=UTF-8''statement-Fernw%C3%A4rme_S%C3%BCd-2025-01.pdf" in pdf.headers["content-disposition"]
    page = viewer.get(f"/performance{path}?period=2025-01")
    for text in (" ".join(pdf_text(pdf.content).split()), page.text):
        wanted = (name, MARKUP, "Complete", "5,127.99", "33,480.00", "0.15317", "34.13")
        assert [each for each in wanted if each not in text] == []
        # Neither the other customer nor a total of the facility, from which its energy would follow.
        assert not re.search(r"mill|22,543|28,272|15,025", text)
    assert "planted" not in page.ids

    command("statement", name, "--period", "2025", "--out", tmp_path / "year.csv", *site_options(site))
    [row] = csv.DictReader((tmp_path / "year.csv").read_text().splitlines())
    assert float(row["co2_t"]) == pytest.approx(45 * (JANUARY_H + 12) * SEPARATE_T / 0.8)
    assert row["status"] == "incomplete" and "are not in this statement" in row["notes"]

    year = client.get(f"/api/v1{path}?period=2025").json()
    assert [each["co2_t"] and round(each["co2_t"]) for each in year["months"]] == [5128, 83, None, None, None, None]
    assert year["provisional_reasons"] == ["This period is not over yet."]
    assert "not known" in viewer.get(f"/performance{path}").text
    assert "Nothing was measured in May 2025" in viewer.get("/performance/statements").text

    table = viewer.client.get("/performance/statements.csv?period=2025-01").text
    *parts, fuel = (float(row["co2_t"]) for row in csv.DictReader(table.splitlines()))
    assert len(parts) == 5 and sum(parts) == pytest.approx(fuel) == JANUARY_H * HOUR_T
    figure = re.search(rf'cogenledger_customer_co2_tonnes{{customer="{name}"}} (\S+)', client.get("/metrics").text)
    assert float(figure[1]) == pytest.approx(year["co2_t"])

    for query, status, says in [
        ("/mil", 404, "Did you mean mill?"),
        ("/grid", 404, "No facility supplies"),
        ("/mill?period=2025-13", 422, "not a month or a year"),
        ("?period=0001", 422, "not a month or a year"),
        ("?period=2025&from=2025-01-01", 422, "either"),
        ("?from=1971-01-01", 422, "at most 30"),
    ]:
        refusal = client.get(f"/api/v1/statements{query}")
        assert refusal.status_code == status and says in refusal.json()["detail"], query


def test_an_open_finding_is_told_to_all_whom_it_affects_but_named_only_to_its_customer(make_site):
    site = make_site(CASES / "am0048-steady" / "plant.yaml", "2026-01-01T12:00Z")
    note(site, "mill_power", "invoice", **{"from": "2025-11-01", "to": "2025-11-30", "total": 1, "reference": "A"})
    load_case(site, "am0048-steady")

    def reasons(customer, period="2025-11"):
        return statements.statement_of(site, customer, *statements.parse_period(site, period)).provisional_reasons

    lead, days = "The plant has an open finding", "for 1 Nov 2025 to 30 Nov 2025"
    assert reasons("mill") == [f"{lead} on your meter mill_power, {days}: invoice disagrees."]
    assert reasons("town") == [f"{lead} {days}, which may change the factors of chp."]
    assert reasons("mill", "2025-12") == []
    [finding] = list_findings(site, state="open")
    answer(site, finding.id, Answer(reason="The invoice is wrong", evidence="Its correction"), "test")
    catch_up(site)
    assert reasons("mill") == reasons("town") == []

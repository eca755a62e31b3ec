"""The seal, the report, the workbook and `verify` state the findings of the live tally, and no edit hides one."""

import json
import re

import openpyxl
import pytest

from cogenledger.reports.evidence.verify import verify
from cogenledger.services.updates import rebuild_figures
from tests.findings.support import CONFIRMATION, NOW, Ledger
from tests.reports.support import members, packed, recalculated, without_results
from tests.support.processes import run
from tests.support.sites import edit
from tests.web.support import MARKUP


@pytest.mark.parametrize("folder", ["frozen-one-of-two", "conflict-first-wins", "fuel-bridged-across-start"])
def test_the_live_findings_are_those_of_the_seal_and_of_verify(faulty, make_site, make_client, tmp_path, folder):
    ledger = faulty(folder)
    live, sealed = ledger.tally(), ledger.seal()
    assert sealed["findings"] == live["findings"] != []
    assert sealed["held_back_t"] == pytest.approx(live["held_back_t"])
    verdict = verify(ledger.bundle(tmp_path / "bundle.zip"), sealed["sha256"])
    assert verdict.problems == []
    assert verdict.report.statement.model_dump(mode="json")["findings"] == live["findings"]

    settings = ledger.site.settings
    site = make_site(settings.plant_file, NOW, settings.database_url)
    restarted = Ledger(site, make_client(site))
    assert restarted.tally()["findings"] == live["findings"]
    rebuild_figures(site)
    assert restarted.tally()["findings"] == live["findings"]


def test_a_bundle_fails_without_its_finding_or_its_held_back_tonnes(faulty, tmp_path):
    ledger = faulty("conflict-first-wins")
    sealed = ledger.seal()
    printed = run("verify", ledger.bundle(tmp_path / "bundle.zip")).stdout
    assert all(each in printed for each in ("Held back", "Safe to claim", sealed["findings"][0]["id"]))
    files = members(tmp_path / "bundle.zip")
    results = json.loads(files["results.json"])

    def problems(**changed):
        edited = files | {name.replace("_", "."): content for name, content in changed.items()}
        return " ".join(verify(packed(tmp_path / "edited.zip", edited, redo_manifest=True)).problems)

    assert "is not stated" in problems(results_json=json.dumps(results | {"findings": []}).encode())
    everything = {"held_back_t": 0.0, "claimable_t": int(results["cumulative_t"])}
    assert "held_back_t is stated as 0.0000 t" in problems(results_json=json.dumps(results | everything).encode())
    assert "conflicts.json is not the file" in problems(conflicts_json=b'{"conflicts": []}')
    report = re.sub(rb'(data-figure="held_back_t">)[^<]+', rb"\g<1>0.00", files["report.html"])
    assert "report.html shows 0.00 for held_back_t" in problems(report_html=report)

    (tmp_path / "book.xlsx").write_bytes(files["workbook.xlsx"])
    parts, summary = members(tmp_path / "book.xlsx"), "xl/worksheets/sheet1.xml"
    parts[summary] = re.sub(rb"(Held_back</t>.*?<v>)[^<]+", rb"\g<1>0", parts[summary], count=1)
    workbook = packed(tmp_path / "book.xlsx", parts).read_bytes()
    assert "workbook.xlsx shows 0 for held_back_t" in problems(workbook_xlsx=workbook)


def test_the_documents_list_findings_answers_and_conflicts_and_the_claim_is_live(faulty, tmp_path):
    ledger = faulty("conflict-first-wins")
    [conflict] = ledger.open_findings()
    ledger.answer(conflict, CONFIRMATION | {"reason": f"=1+1 {MARKUP}"})
    edit(ledger.site, "efficiency: 85 %", "efficiency: 0.85 %")
    sealed = ledger.seal()
    assert sealed["held_back_t"] > 1e6 > sealed["claimable_t"]
    files = members(ledger.bundle(tmp_path / "bundle.zip"))

    report = files["report.html"].decode()
    assert all(each["id"] in report for each in sealed["findings"])
    assert all(each in report for each in ("=1+1 &lt;img", "Logbook, page 4", "<h4>Conflicting readings</h4>"))

    (tmp_path / "book.xlsx").write_bytes(files["workbook.xlsx"])
    [path] = recalculated([without_results(tmp_path / "book.xlsx", tmp_path / "bare.xlsx")], tmp_path).values()
    book = openpyxl.load_workbook(path, data_only=True, read_only=True)
    summary = {row[0]: row[1] for row in book["Summary"].values}
    assert (summary["Held_back"], summary["Claimable"]) == (pytest.approx(sealed["held_back_t"]), sealed["claimable_t"])
    rows = {row[0]: row for row in list(book["Findings"].values)[1:]}
    assert rows.keys() == {each["id"] for each in sealed["findings"]}
    assert MARKUP in rows[conflict["id"]][-1]
    assert sum(row[2] for row in list(book["Conflicts"].values)[1:]) == 744
    book.close()

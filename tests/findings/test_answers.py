"""Listing and answering findings through the API and the commands."""

import csv
import json

import pytest

from tests.findings.support import CONFIRMATION, NOW, TRUE_T, Ledger, fault_file, rows_between
from tests.support.processes import run, site_options
from tests.support.sites import move

FROZEN = "frozen-one-of-two"
#: What the frozen meter burns in 30 days, at 2,100 Nm3/h.
TRUE_TOTAL = 30 * 24 * 2100
CORRECTION = {"action": "correct", "reason": "The register was jammed", "evidence": "Gas bill", "total": TRUE_TOTAL}


def test_findings_are_listed_filtered_and_measured(faulty):
    ledger = faulty(FROZEN)
    [finding] = ledger.get("findings")["findings"]
    assert ledger.get(f"findings/{finding['id']}") == finding == ledger.tally()["findings"][0]
    matching = {"state": "open", "kind": "stood_still", "meter": "gas2", "from": "2026-10-15", "to": "2026-10-15"}
    assert ledger.get("findings", **matching) == {"findings": [finding], "next": None}
    for query in ({"state": "confirmed"}, {"kind": "conflict"}, {"meter": "T"}, {"to": "2026-09-02"}, {"offset": 1}):
        assert ledger.get("findings", **query)["findings"] == [], query
    for path, status in (
        ("?kind=odd", 422),
        ("?meter=odd", 404),
        ("?from=2026-11-01&to=2026-10-01", 422),
        ("/0123456789", 404),
    ):
        assert ledger.client.get(f"/api/v1/findings{path}").status_code == status, path
    [row] = csv.DictReader(ledger.client.get("/api/v1/findings?format=csv").text.splitlines())
    assert (row["id"], row["meters"], float(row["at_stake_t"])) == (finding["id"], "gas2", finding["at_stake_t"])
    metrics = dict(line.rsplit(" ", 1) for line in ledger.client.get("/metrics").text.splitlines() if line[0] != "#")
    assert float(metrics["cogenledger_open_findings"]) == 1
    for name in ("cogenledger_held_back_tonnes", "cogenledger_tally_held_back_tonnes"):
        assert float(metrics[name]) == pytest.approx(finding["held_back_t"], abs=0.01)


def test_an_operator_may_correct_but_not_confirm(faulty, make_client):
    ledger = faulty(FROZEN)
    [finding] = ledger.open_findings()
    viewer, operator = (Ledger(ledger.site, make_client(ledger.site, role)) for role in ("viewer", "operator"))
    viewer.answer(finding, CORRECTION, 403)
    operator.answer(finding, CONFIRMATION, 403)
    operator.answer(finding, {"reason": "No action is a confirmation", "evidence": "None"}, 403)
    assert "evidence" in operator.answer(finding, CORRECTION | {"evidence": None}, 422)["detail"]
    assert ledger.open_findings() == [finding]

    assert operator.answer(finding, CORRECTION)["state"] == "corrected"
    tally = ledger.tally()
    assert (tally["reductions_t"], tally["held_back_t"]) == (pytest.approx(TRUE_T, abs=1), 0)
    assert not tally["provisional"]
    operator.answer(finding, CORRECTION, 409)


def test_released_tonnes_reach_the_next_claim_and_a_withdrawal_holds_them_again(faulty):
    ledger = faulty(FROZEN)
    [finding] = ledger.open_findings()
    first = ledger.seal("2026-11-15")
    assert first["held_back_t"] == pytest.approx(finding["at_stake_t"], abs=0.01)
    assert first["claimable_t"] == int(first["reductions_t"] - first["held_back_t"])

    record = ledger.answer(finding)["answers"][0]["record"]
    assert ledger.post(f"records/{record}/file", files={"file": ("log.txt", b"Simulated")})["file_name"] == "log.txt"
    assert first["claimable_t"] + ledger.seal(dry_run=True)["claimable_t"] == int(ledger.tally()["reductions_t"])

    ledger.post(f"records/{record}/withdrawal", {"reason": "The wrong page"})
    assert ledger.open_findings() == [finding]
    assert first["claimable_t"] + ledger.seal()["claimable_t"] == pytest.approx(TRUE_T, abs=20)
    # The same words may be given again.
    assert ledger.answer(finding)["state"] == "confirmed"


def test_a_fault_that_grows_opens_again_for_the_new_tonnes_only(faulty):
    ledger = faulty(FROZEN, until="2026-10-11T00:30")
    [early] = ledger.open_findings()
    assert ledger.answer(early, CONFIRMATION | {"at_stake_t": early["at_stake_t"]})["state"] == "confirmed"

    move(ledger.site, to=NOW)
    ledger.upload(rows_between(fault_file(f"{FROZEN}/readings.csv").read_text(), "2026-10-11T00:30", "2027-01-01"))
    [grown] = ledger.open_findings()
    assert grown["id"] == early["id"]
    assert grown["held_back_t"] == pytest.approx(grown["at_stake_t"] - early["at_stake_t"], rel=0.01)
    assert "grown" in ledger.answer(grown, CONFIRMATION | {"at_stake_t": early["at_stake_t"]}, 409)["detail"]


def test_a_frozen_meter_with_an_invoice_holds_its_tonnes_once(faulty):
    ledger = faulty(FROZEN)
    alone_t = ledger.tally()["held_back_t"]
    invoice = {"from": "2026-09-01", "to": "2026-11-30", "total": 91 * 24 * 2100, "reference": "Gas bill"}
    ledger.post("meters/gas2/invoices", invoice)
    tally = ledger.tally()
    findings = {each["kind"]: each for each in tally["findings"]}
    assert findings.keys() == {"stood_still", "invoice_mismatch"}
    assert tally["held_back_t"] == pytest.approx(alone_t, rel=0.01)
    ledger.answer(findings["stood_still"], CORRECTION)
    assert ledger.open_findings() == []


def test_a_file_that_replaces_the_first_values_settles_a_conflict(faulty):
    ledger = faulty("conflict-first-wins")
    assert [each["kind"] for each in ledger.alerts()] == ["conflict"]
    ledger.upload(fault_file("conflict-first-wins/october_final.csv").read_text(), replace=True, reason="Final values")
    tally = ledger.tally()
    assert (tally["reductions_t"], tally["findings"], ledger.alerts()) == (pytest.approx(TRUE_T, abs=0.1), [], [])


def test_the_commands_list_show_and_answer(faulty, tmp_path):
    ledger = faulty(FROZEN)
    [finding], options = ledger.open_findings(), site_options(ledger.site)
    assert json.loads(run("findings", "--json", *options).stdout) == {"findings": [finding]}
    assert "A correction would name gas2" in run("findings", "show", finding["id"], *options).stdout
    for command in (["tally"], ["seal", "create", "--to", "2026-11-30", "--dry-run"]):
        printed = run(*command, *options).stdout
        assert all(each in printed for each in ("Held back", "Safe to claim", f"Finding {finding['id']}, open"))

    answer = ["answer", finding["id"], "--reason", "Boiler off", "--evidence", "Logbook"]
    assert "either --confirm" in run("findings", *answer, *options, fails=True).stderr
    assert "Put the options after" in run("findings", *options, *answer, "--confirm", fails=True).stderr
    (tmp_path / "log.txt").write_text("Simulated")
    assert "confirmed" in run("findings", *answer, "--confirm", "--file", tmp_path / "log.txt", *options).stdout
    assert [each["file_name"] for each in ledger.get("records", kind="answer")["records"]] == ["log.txt"]

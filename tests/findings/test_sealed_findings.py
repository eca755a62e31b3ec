"""What a seal has held back is released only by an answer, and what it has claimed is not claimed again."""

import pytest

import cogenledger
from tests.findings.support import GAS_INVOICE
from tests.support.sites import edit

DRIFT = "fuel-drift-failed-calibration"
MISTAKE = {"reason": "A mistake"}


def test_a_looser_tolerance_or_a_withdrawn_invoice_does_not_release_what_a_seal_held_back(faulty, tmp_path):
    ledger = faulty(DRIFT)
    invoice = ledger.post("meters/gas1/invoices", GAS_INVOICE)
    [finding], first = ledger.open_findings(), ledger.seal("2026-11-20")
    whole = ledger.seal(dry_run=True)

    edit(ledger.site, "meters:\n", "alerts: {invoice_tolerance: 40 %}\nmeters:\n")
    assert [each["id"] for each in ledger.open_findings()] == [finding["id"]]
    ledger.post(f"records/{invoice['id']}/withdrawal", MISTAKE)
    second = ledger.seal()
    assert second["claimable_t"] == pytest.approx(whole["claimable_t"], abs=1)
    assert cogenledger.verify_bundle(ledger.bundle(tmp_path / "seal.zip", 2)).problems == []
    [kept] = ledger.open_findings()
    assert (kept["id"], kept["held_back_t"]) == (finding["id"], pytest.approx(finding["held_back_t"], abs=0.01))
    assert kept["message"].count("no longer show") == 1
    assert ledger.get("claims")["unclaimed_t"] == 0

    assert ledger.answer(kept)["state"] == "confirmed"
    claimed_t = first["claimable_t"] + second["claimable_t"]
    assert claimed_t + ledger.get("claims")["unclaimed_t"] == int(ledger.tally()["reductions_t"])


def test_only_a_correction_of_all_its_days_releases_a_finding_that_a_seal_held_back(faulty):
    ledger = faulty(DRIFT)
    invoice = ledger.post("meters/gas1/invoices", GAS_INVOICE)
    ledger.seal()
    ledger.post(f"records/{invoice['id']}/withdrawal", MISTAKE)
    [kept] = ledger.open_findings()
    answer, correction = f"findings/{kept['id']}/answer", {"action": "correct", **MISTAKE}

    one_minute = {"from": "2026-11-10T10:00", "to": "2026-11-10T10:01"}
    assert ledger.post(answer, correction | one_minute)["state"] == "open"
    assert ledger.get("claims")["unclaimed_t"] == 0

    # The total shows that the meter was right, so the reduction does not fall.
    total = {"total": kept["correction"]["measured"], "evidence": "The supplier's second invoice"}
    assert ledger.post(answer, correction | total)["state"] == "corrected"

    for each in ledger.get("records", kind="correction")["records"]:
        ledger.post(f"records/{each['id']}/withdrawal", MISTAKE)
    assert [each["id"] for each in ledger.open_findings()] == [kept["id"]]


def test_a_sealed_finding_goes_by_itself_once_its_tonnes_are_out_of_the_reduction(faulty):
    ledger = faulty(DRIFT)
    ledger.post("meters/gas1/invoices", GAS_INVOICE)
    ledger.seal()
    ledger.post("meters/gas1/calibrations", {"date": "2026-12-01", "error_percent": -20, "certificate": "K-1"})
    assert ledger.open_findings() == []


def test_a_wider_range_does_not_release_a_pinned_gauge_that_a_seal_held_back(faulty):
    ledger = faulty("temperature-stuck-at-full-scale")
    [finding], _ = ledger.open_findings(), ledger.seal()
    edit(ledger.site, "range: [0, 400]", "range: [0, 600]")
    assert ledger.tally()["held_back_t"] >= 0.9 * finding["held_back_t"]


def test_tonnes_that_were_claimed_and_are_held_back_again_must_be_made_up(faulty):
    ledger = faulty("frozen-one-of-two")
    [finding] = ledger.open_findings()
    record = ledger.answer(finding)["answers"][0]["record"]
    ledger.seal()
    assert ledger.get("claims")["overclaimed_t"] == 0
    ledger.post(f"records/{record}/withdrawal", MISTAKE)
    assert ledger.get("claims")["overclaimed_t"] == pytest.approx(finding["at_stake_t"], abs=1)

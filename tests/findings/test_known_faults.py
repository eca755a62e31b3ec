"""Each known fault leaves the reduction at or below the truth, or opens a finding for about its error."""

import pytest

from tests.findings.support import GAS_INVOICE, TRUE_T
from tests.support.sites import edit


def assert_covered(tally, kind, *meters):
    error_t = tally["reductions_t"] - TRUE_T
    stated = sorted((each["kind"], each["meters"][0], each["state"]) for each in tally["findings"])
    assert stated == [(kind, meter, "open") for meter in meters]
    assert tally["provisional"]
    assert 0.95 * error_t <= tally["held_back_t"] <= 1.25 * error_t


def test_the_healthy_plant_has_no_finding_and_no_alert(faulty):
    ledger = faulty("base")
    tally = ledger.tally()
    assert tally["reductions_t"] == pytest.approx(TRUE_T, abs=0.05)
    assert (tally["findings"], tally["held_back_t"], tally["provisional"], ledger.alerts()) == ([], 0, False, [])


@pytest.mark.parametrize(
    ("folder", "kind", "meters"),
    [
        ("frozen-one-of-two", "stood_still", "gas2"),
        ("fuel-bridged-across-start", "bridged_boundary", "gas1 gas2"),
        ("export-reset-as-rollover", "doubtful_silence", "export"),
        ("fuel-rollover-lap", "doubtful_silence", "gas1"),
        ("conflict-first-wins", "conflict", "gas1"),
        ("temperature-stuck-at-full-scale", "gauge_pinned", "T"),
    ],
)
def test_a_finding_holds_back_about_the_error_and_has_one_alert(faulty, folder, kind, meters):
    ledger = faulty(folder)
    tally = ledger.tally()
    assert_covered(tally, kind, *meters.split())
    assert sorted(str(each["finding"]) for each in ledger.alerts()) == sorted(each["id"] for each in tally["findings"])


@pytest.mark.parametrize("folder", ["resent-shifted", "fuel-live-zero"])
def test_a_rule_keeps_the_reduction_from_rising(faulty, folder):
    tally = faulty(folder).tally()
    assert tally["reductions_t"] <= TRUE_T + 0.1
    assert tally["findings"] == []


def test_deliveries_are_weighted_by_quantity(faulty):
    assert faulty("deliveries-by-month").tally()["project_t"] == pytest.approx(30_204, rel=1e-3)


def test_a_creeping_total_in_a_shutdown_earns_and_costs_nothing(faulty):
    tally = faulty("shutdown-trickle").tally()
    assert (tally["reductions_t"], tally["findings"]) == (pytest.approx(12_229, abs=2), [])


def test_baseline_gas_is_not_deducted_in_the_annex(faulty):
    tally = faulty("ams-ii-h", "gas_boiler.yaml").get("tally", **{"from": "2024-03-01", "to": "2025-02-28"})
    assert tally["reductions_t"] == pytest.approx(-1947.0, abs=0.05)


def test_an_invoice_reveals_a_drift_and_a_calibration_settles_it(faulty):
    ledger = faulty("fuel-drift-failed-calibration")
    ledger.post("meters/gas1/invoices", GAS_INVOICE)
    assert_covered(ledger.tally(), "invoice_mismatch", "gas1")
    [alert] = ledger.alerts()
    assert (alert["kind"], alert["meter"]) == ("invoice_mismatch", "gas1")

    ledger.post("meters/gas1/calibrations", {"date": "2026-12-01", "error_percent": -20})
    tally = ledger.tally()
    assert (tally["reductions_t"], tally["findings"]) == (pytest.approx(TRUE_T, abs=0.1), [])
    assert not any(each["finding"] for each in ledger.alerts())


def test_an_edit_that_raises_sealed_days_is_not_claimed_until_it_is_answered(faulty):
    ledger = faulty("base")
    ledger.seal("2026-10-31")
    edit(ledger.site, "0.82 t/MWh", "0.90 t/MWh")
    [finding] = ledger.open_findings()
    assert (finding["kind"], finding["subject"]) == ("sealed_days_raised", "seal 1")
    assert ledger.seal(dry_run=True)["claimable_t"] == 5513
    assert "not about a meter" in ledger.answer(finding, {"action": "correct", "reason": "Slip"}, 422)["detail"]
    assert ledger.answer(finding)["state"] == "confirmed"
    assert ledger.seal()["claimable_t"] == 7036


def test_a_slip_in_the_plant_file_is_held_back_until_it_is_mended(faulty):
    ledger = faulty("base")
    edit(ledger.site, "efficiency: 85 %", "efficiency: 0.85 %")
    tally = ledger.tally()
    assert [each["kind"] for each in tally["findings"]] == ["implausible_parameter"]
    assert tally["reductions_t"] > 1e6
    assert tally["reductions_t"] - tally["held_back_t"] == pytest.approx(TRUE_T, abs=1)
    edit(ledger.site, "efficiency: 0.85 %", "efficiency: 85 %")
    assert ledger.tally()["findings"] == []


def test_a_correction_does_not_confirm_a_slip_in_the_plant_file(faulty):
    ledger = faulty("frozen-one-of-two")
    edit(ledger.site, "co2: 56.1 t/TJ", "co2: 5.61 t/TJ")
    [slip], held_t = ledger.get("findings", kind="implausible_parameter")["findings"], ledger.tally()["held_back_t"]
    one_minute = {"meter": "gas1", "from": "2026-09-02T10:00", "to": "2026-09-02T10:01"}
    assert ledger.answer(slip, {"action": "correct", "reason": "Slip", **one_minute})["state"] == "open"
    assert ledger.tally()["held_back_t"] == pytest.approx(held_t, abs=20)


def test_gas_that_is_billed_in_gross_kwh_gives_the_true_tonnes(faulty):
    ledger = faulty("gas-in-gross-kwh")
    edit(ledger.site, "ncv: 36.5 MJ/Nm3,", "ncv: 36.5 MJ/Nm3, net_to_gross: 0.9,")
    edit(ledger.site, "fuel: gas}", "fuel: gas, basis: gross}")
    tally = ledger.tally()
    assert (tally["reductions_t"], tally["provisional"]) == (pytest.approx(TRUE_T, abs=0.05), False)

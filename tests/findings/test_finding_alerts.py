"""Each open finding has one alert, also where another rule tells of the same fault."""

from tests.alerts.support import queued
from tests.findings.support import GAS_INVOICE, NOW, fault_file, rows_between
from tests.support.sites import move

CHANNEL = """
alerts:
  dashboard_url: https://ledger.plant.example
  channels: {shift: {url: "json://127.0.0.1:9/hook", kinds: [finding, frozen, invoice_mismatch]}}
  severity: {energy_balance: off}
"""
FROZEN = "frozen-one-of-two"


def test_people_are_told_of_an_old_fault_until_it_is_answered(faulty):
    ledger = faulty("export-reset-as-rollover", more=CHANNEL)
    move(ledger.site, days=100)
    [finding], [alert] = ledger.open_findings(), ledger.alerts()
    assert f"{finding['held_back_t']:,.1f} t" in alert["message"]
    assert alert["message"].endswith(f"https://ledger.plant.example/findings/{finding['id']}")
    assert queued(ledger.site) == [("shift", "opened")]

    ledger.post(f"alerts/{alert['id']}/acknowledgement")
    move(ledger.site, days=40)
    assert [each["id"] for each in ledger.alerts() if each["finding"]] == [alert["id"]]
    ledger.answer(finding)
    assert not any(each["finding"] for each in ledger.alerts())
    assert queued(ledger.site) == [("shift", "opened"), ("shift", "resolved")]


def test_the_alert_of_a_frozen_meter_carries_on_as_that_of_its_finding(faulty):
    ledger = faulty(FROZEN, more=CHANNEL, until="2026-10-01T12:30")
    [first] = ledger.alerts()
    assert (first["kind"], first["meter"], first["finding"]) == ("frozen", "gas2", None)
    ledger.post(f"alerts/{first['id']}/acknowledgement")

    readings = fault_file(f"{FROZEN}/readings.csv").read_text()
    for now in ("2026-10-06T00:30+05:30", NOW):
        move(ledger.site, to=now)
        ledger.upload(rows_between(readings, "2026-10-01T12:30", now[:16]))
        [finding], [alert] = ledger.open_findings(), ledger.alerts()
        assert (alert["id"], alert["kind"], alert["state"]) == (first["id"], "frozen", "open")
        assert alert["finding"] == finding["id"]
    assert [event for _, event in queued(ledger.site) if event != "reminder"] == ["opened", "opened"]


def test_an_answered_invoice_ends_its_alert_and_one_against_the_reduction_has_no_finding(faulty):
    ledger = faulty("fuel-drift-failed-calibration")
    record = ledger.post("meters/gas1/invoices", GAS_INVOICE)
    assert [each["kind"] for each in ledger.alerts()] == ["invoice_mismatch"]
    ledger.answer(ledger.open_findings()[0])
    assert ledger.alerts() == []

    ledger.post(f"records/{record['id']}/withdrawal", {"reason": "The wrong total"})
    ledger.post("meters/gas1/invoices", GAS_INVOICE | {"total": 6_000_000})
    assert ledger.open_findings() == []
    assert [(each["kind"], each["finding"]) for each in ledger.alerts()] == [("invoice_mismatch", None)]


def test_a_finding_keeps_its_alert_when_the_other_kind_is_off(faulty):
    ledger = faulty("conflict-first-wins", more="alerts: {severity: {conflict: off}}\n")
    assert [each["kind"] for each in ledger.alerts()] == ["finding"]

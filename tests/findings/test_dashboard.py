"""Findings on the dashboard."""

from tests.findings.support import CONFIRMATION
from tests.support.sites import edit
from tests.web.support import MARKUP, signed_in


def test_an_operator_gets_the_correction_filled_in_but_not_the_estimate(faulty):
    ledger = faulty("frozen-one-of-two")
    [finding], operator = ledger.open_findings(), signed_in(ledger.site, "operator")
    path, held = f"/findings/{finding['id']}", f"{finding['held_back_t']:,.1f}"
    assert f"{held} t in doubt" in operator.get("/").text
    assert path in operator.get("/findings").links
    assert path in operator.get("/tally").links
    page = operator.get(path)
    assert (page.fields["from"], page.fields["to"], page.fields["total"]) == (
        "2026-10-01T00:00",
        "2026-10-31T00:00",
        "",
    )
    assert "a guide, not evidence" in page.text
    assert "Only an admin can confirm" in page.text
    assert operator.post(f"{path}/answer", CONFIRMATION).status == 403

    form = page.fields | {"meter": "gas2", "total": "1512000", "reason": "Jammed"}
    refused = operator.post(f"{path}/answer", form)
    assert (refused.status, refused.fields["reason"], refused.fields["total"]) == (422, "Jammed", "1512000")
    assert "The finding is corrected" in operator.post(f"{path}/answer", form, evidence="Gas bill").text
    assert "Nothing in doubt" in operator.get("/").text


def test_an_admin_confirms_what_was_shown_and_can_withdraw_it(faulty):
    ledger = faulty("frozen-one-of-two")
    [finding], admin = ledger.open_findings(), signed_in(ledger.site)
    path = f"/findings/{finding['id']}"
    shown = admin.get(path).fields["at_stake_t"]
    assert float(shown) == finding["at_stake_t"]
    assert "has grown" in admin.post(f"{path}/answer", CONFIRMATION, at_stake_t="100.00").text

    form = CONFIRMATION | {"reason": MARKUP, "at_stake_t": shown, "lasting": "yes"}
    page = admin.post(f"{path}/answer", form, ("log.txt", b"Simulated"))
    assert "Lasting change" in page.text
    [record] = ledger.get("records", kind="answer")["records"]
    assert record["file_name"] == "log.txt"
    ledger.seal()
    for other in (path, "/findings", "/tally", "/reports/seals/1", f"/entries/{record['id']}"):
        page = admin.get(other)
        assert MARKUP in page.text
        assert "planted" not in page.ids
    assert admin.post(f"{path}/answers/999/withdrawal", reason="No such answer").status == 404
    assert "the finding is open" in admin.post(f"{path}/answers/{record['id']}/withdrawal", reason="Wrong page").text


def test_a_finding_about_no_meter_points_to_its_cure(faulty):
    ledger = faulty("base")
    admin = signed_in(ledger.site)
    ledger.seal("2026-10-31")
    assert "No findings" in admin.get("/findings").text
    edit(ledger.site, "efficiency: 85 %", "efficiency: 0.85 %")
    pages = {each["kind"]: admin.get(f"/findings/{each['id']}") for each in ledger.open_findings()}
    assert "/reports/seals/1#restate" in pages["sealed_days_raised"].links
    assert "/system/plant/2#line-34" in pages["implausible_parameter"].links
    assert "line-34" in admin.get("/system/plant/2").ids
    assert not any("correct" in page.ids for page in pages.values())

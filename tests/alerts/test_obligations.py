"""Calibration and the methodologies' dates and limits, on both sides of the day on which each becomes news."""

import pytest

from cogenledger.services.alerts import acknowledge
from tests.alerts.support import NOW, PLANT, Works, standing
from tests.support.plants import CASES, load_case, note
from tests.support.sites import edit, move

CALIBRATED = ["export", "gas", "genset", "mill", "pressure", "steam", "temperature"]


def on(site, day, kind):
    move(site, to=f"{day}T12:00Z")
    return {subject: alert for (its_kind, subject), alert in standing(site).items() if its_kind == kind}


def test_a_calibration_falls_due_and_then_overdue_as_one_alert(works_site):
    assert not on(works_site, "2026-04-30", "calibration_due")
    due = on(works_site, "2026-05-01", "calibration_due")
    assert sorted(due) == CALIBRATED
    acknowledge(works_site, due["gas"].id, "Asha")
    assert on(works_site, "2026-05-31", "calibration_due")["gas"].state == "acknowledged"
    overdue = on(works_site, "2026-06-01", "calibration_overdue")["gas"]
    assert (overdue.id, overdue.state, overdue.severity) == (due["gas"].id, "open", "critical")
    note(works_site, "gas", "calibration", date="2026-06-01", error_percent=0.2)
    assert not [key for key in standing(works_site, "gap") if key[1] == "gas"]


def test_an_overdue_calibration_carries_its_cost(make_site):
    site = Works().load(make_site(PLANT.replace("last: 2025-06-01", "last: 2024-11-02"), NOW))
    # 1 % of 9 MW for ten and a half days, at 0.78 t/MWh.
    assert standing(site)["calibration_overdue", "export"].lost_t == pytest.approx(0.09 * 252 * 0.78, rel=0.01)


def test_the_notice_is_configurable(make_site):
    site = make_site(PLANT + "  calibration_notice: 3 months\n", NOW)
    assert not on(site, "2026-02-27", "calibration_due")
    assert on(site, "2026-03-01", "calibration_due")


def test_a_failed_calibration_stands_until_one_passes(works_site):
    note(works_site, "mill", "calibration", date="2025-11-01", error_percent=1.0)
    assert standing(works_site, "gap") == {}
    note(works_site, "mill", "calibration", date="2025-11-05", error_percent=2.5)
    assert list(standing(works_site, "gap")) == [("calibration_failed", "mill")]
    note(works_site, "mill", "calibration", date="2025-11-06", error_percent=0.1)
    assert standing(works_site, "gap") == {}
    # One that was put right before it was entered is still news.
    note(works_site, "gas", "calibration", date="2025-11-05", error_percent=-3)
    note(works_site, "gas", "calibration", date="2025-11-06", error_percent=0)
    assert list(standing(works_site, "gap")) == [("calibration_failed", "gas")]


def test_missing_calibration_and_poor_accuracy(works_site):
    edit(works_site, "max_error: 1 %", "max_error: 5 %")
    assert standing(works_site, "gap") == {}
    edit(works_site, "max_rate: 6 MW, calibration: *yearly", "max_rate: 6 MW")
    own = "calibration: {last: 2025-06-01, every: 12 months, max_error: 20 K}"
    edit(works_site, "350], interval: 15 min, calibration: *yearly", f"350], interval: 15 min, {own}")
    assert set(standing(works_site, "gap")) == {("calibration_missing", "genset"), ("accuracy", "temperature")}


@pytest.mark.parametrize(
    ("kind", "quiet", "fires", "subject", "over"),
    [
        ("service_end", "2030-10-02", "2030-10-03", "Genset of paper", "2031-01-01"),
        ("plan_review_due", "2026-08-31", "2026-09-01", "customer paper", "2035-10-01"),
        ("grid_factor_missing", "2026-05-31", "2026-06-01", "grid_factor", "2035-10-01"),
        ("crediting_period_ending", "2034-09-29", "2034-09-30", "crediting period", "2035-10-01"),
    ],
)
def test_dates(works_site, monkeypatch, kind, quiet, fires, subject, over):
    monkeypatch.setattr("tests.alerts.support.catch_up", lambda _: None)  # No rule here reads the ten years' ledger.
    assert not on(works_site, quiet, kind)
    assert list(on(works_site, fires, kind)) == [subject]
    assert not on(works_site, over, kind)


def test_the_plant_file_mends_a_review_and_a_grid_factor(works_site):
    assert on(works_site, "2026-11-01", "plan_review_due")
    edit(works_site, "  paper:\n", "  paper:\n    plan_reviewed: 2026-10-20\n")
    edit(works_site, "0.78 t/MWh}", "0.78 t/MWh, 2026-06-01: 0.77 t/MWh}")
    assert not {"plan_review_due", "grid_factor_missing"} & {kind for kind, _ in standing(works_site)}


def test_a_customer_near_its_cap_and_then_over_it(works_site):
    edit(Works().load(works_site), "capacity: 8 MW", "capacity: 4.9 MW")
    (near,) = standing(works_site).values()
    assert (near.kind, near.subject, near.severity, near.lost_t) == ("cap", "customer paper", "info", None)
    edit(works_site, "capacity: 4.9 MW", "capacity: 4 MW")
    (over,) = standing(works_site).values()
    assert (over.id, over.severity) == (near.id, "warning")
    assert 300 < over.lost_t < 500  # some 0.55 MW too much for 1,021 hours, at 0.68 t/MWh


def test_an_applicability_limit(make_site):
    site = load_case(make_site(CASES / "ams-ii-h" / "plant.yaml", "2025-03-01T00:00Z"), "ams-ii-h")
    assert not {"applicability", "energy_balance"} & {kind for kind, _ in standing(site)}
    edit(site, "  cooling:\n", "  cooling:\n    baseline_output: 1 MWh\n")
    assert "AMS-II.H para 2" in standing(site)["applicability", "AMS-II.H"].message

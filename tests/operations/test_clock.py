"""A host's clock that is ahead, behind or stepped."""

from datetime import timedelta

import pytest

from cogenledger.alerts.evaluation import evaluate
from cogenledger.errors import ConflictError
from cogenledger.metering.time import HOUR_US, MAX_TIME_US, MIN_TIME_US, SECOND_US, from_us
from cogenledger.services import records
from cogenledger.services.alerts import ACTIVE, list_alerts
from cogenledger.services.readings import all_readings, conflicting_readings
from cogenledger.services.seals import check_seals, seal_period
from cogenledger.services.updates import rebuild_figures, update_figures
from tests.operations.support import PLANT, query
from tests.support.plants import CASES, add, load_case, note, tally, us
from tests.support.sites import move

NOW, MINUTE, YEAR = us("2025-06-01T12:00Z"), 60 * SECOND_US, 365 * 24 * HOUR_US


@pytest.fixture
def site(make_site):
    return make_site(PLANT, now="2025-06-01T12:00Z")


def poll(site, start_us, values):
    """One batch for each reading of `gas`, a minute apart."""
    return [add(site, "gas", [(start_us + index * MINUTE, value)]) for index, value in enumerate(values)]


def values(site):
    update_figures(site)
    counted = [each.value for each in all_readings(site, "gas", MIN_TIME_US, MAX_TIME_US)]
    in_view = query(site.settings.database_url, "SELECT value FROM reporting.readings ORDER BY time")
    assert [value for (value,) in in_view] == counted
    return counted


def alerts(site, watched_since_us=0):
    for group in ("gaps", "checks"):
        evaluate(site, group, watched_since_us)
    return {(each.kind, each.subject): each.message for each in list_alerts(site, ACTIVE)}


def wrong_clock(site, clock, start_us, end_us, **more):
    span = {"from": from_us(start_us).isoformat(), "to": from_us(end_us).isoformat()}
    return note(site, None, "wrong_clock", clock=clock, reason="No NTP", **span, **more)


def test_readings_from_a_clock_that_was_ahead_never_count_and_true_ones_of_that_time_do(site):
    poll(site, NOW - 10 * MINUTE, [1, 2])
    poll(site, NOW + YEAR, [3, 4, 5, 6])
    poll(site, NOW - MINUTE, [7, 8])
    assert values(site) == [1, 2, 7, 8]
    assert "count for nothing under record 1" in alerts(site)["future_readings", "left out"]
    move(site, hours=1)
    assert ("gap", "gas") in alerts(site)
    move(site, days=365)
    assert values(site) == [1, 2, 7, 8]
    assert [each.accepted for each in poll(site, NOW + YEAR, [3, 900])] == [1, 1]
    assert values(site) == [1, 2, 7, 8, 3, 900]
    assert conflicting_readings(site, None, 10) == []
    records.withdraw(site, 1, "test", "They were right")
    assert values(site) == [1, 2, 7, 8, 3, 4, 5, 6]


@pytest.mark.parametrize("back", [timedelta(hours=3), timedelta(days=20), timedelta(days=3800)])
def test_a_clock_that_is_behind_takes_no_true_reading_out_and_hides_no_dead_meter(site, back):
    add(site, "gas", [(NOW - index * MINUTE, 5000 - index) for index in range(600)])
    move(site, seconds=-back.total_seconds())
    since_us = site.now_us()
    assert len(values(site)) == 600
    assert "clock is behind" in alerts(site, since_us)["future_readings", "service"]
    assert ("gap", "gas") not in alerts(site, since_us)
    move(site, hours=1)
    assert ("gap", "gas") in alerts(site, since_us)


def test_a_clock_that_was_less_than_an_hour_ahead_hides_no_dead_meter(site):
    poll(site, NOW + 55 * MINUTE, [1])
    assert ("gap", "gas") not in alerts(site), "its clock may always be ahead"
    poll(site, NOW, [2])
    assert ("gap", "gas") not in alerts(site)
    move(site, seconds=40 * 60)
    assert ("gap", "gas") in alerts(site)


def test_a_record_tells_what_a_clock_ahead_stored_from_the_true_readings_of_that_time(site):
    then = NOW - 100 * MINUTE
    poll(site, then, [3, 4])
    poll(site, then - MINUTE, [100, 101])
    poll(site, then + 90 * SECOND_US, [102])
    assert values(site) == [100, 3, 4, 102]
    wrong_clock(site, "ahead", then, NOW)
    assert values(site) == [100, 101, 102]


def test_a_record_tells_what_a_clock_behind_stored_from_the_true_readings_of_that_time(site):
    poll(site, NOW - 5 * MINUTE, [1, 2, 3])
    poll(site, NOW - 5 * MINUTE + SECOND_US, [4, 5, 6])
    poll(site, NOW, [7])
    with pytest.raises(ConflictError, match="No collected reading"):
        wrong_clock(site, "behind", NOW - 5 * MINUTE, NOW, meters="steam")
    record = wrong_clock(site, "behind", NOW - 5 * MINUTE, NOW)
    assert values(site) == [1, 2, 3, 7]
    records.withdraw(site, record.id, "test", "Mistaken")
    assert values(site) == [1, 4, 2, 5, 3, 6, 7]


def test_the_tally_is_mended_and_a_seal_from_before_the_record_still_verifies(make_site):
    site = load_case(make_site(CASES / "am0048-steady" / "plant.yaml", now="2026-01-20T00:00Z"), "am0048-steady")
    period = ("2025-12-01", "2026-01-10")
    true_t = tally(site, *period).reductions_t
    last = list(all_readings(site, "export", MIN_TIME_US, MAX_TIME_US))[-1]
    add(site, "export", [("2026-01-15T00:00Z", last.value + 3e6)])
    assert tally(site, *period).reductions_t > true_t + 1000
    seal_period(site, from_us(us("2026-01-10T00:00Z")).date(), "test", reason="Provisional")
    note(site, None, "wrong_clock", clock="ahead", reason="No NTP", **{"from": "2026-01-15", "to": "2026-01-15"})
    assert tally(site, *period).reductions_t == pytest.approx(true_t)
    rebuild_figures(site)
    assert tally(site, *period).reductions_t == pytest.approx(true_t)
    seal_period(site, from_us(us("2026-01-11T00:00Z")).date(), "test", reason="Provisional")
    assert check_seals(site).intact


def test_a_clock_that_starts_before_its_last_known_time_is_noticed(site, make_site, make_client):
    site.clock_check.look()
    again = make_site(PLANT, now="2015-01-01T00:00Z")
    again.data_dir.mkdir()
    (again.data_dir / "last-time").write_bytes((site.data_dir / "last-time").read_bytes())
    again.clock_check.look()
    assert "back from 2025-06-01 12:00" in alerts(again)["clock_stepped", "service"]
    assert "not set" in alerts(again)["clock_wrong", "service"]
    batch = {"readings": [{"meter": "gas", "time": "2015-01-01T00:00Z", "value": 1}]}
    assert make_client(again).post("/api/v1/readings", json=batch).status_code == 503
    assert values(again) == []


def test_a_step_ahead_is_told_and_ends_no_alert_by_its_age(site):
    poll(site, NOW - 5 * MINUTE, [1])
    poll(site, NOW - 5 * MINUTE, [2])
    site.clock_check.look()
    for days in (0, 365):
        move(site, days=days)
        site.clock_check.look()
        evaluate(site, "review")
    assert "went forward from 2025-06-01 12:00" in alerts(site)["clock_stepped", "service"]
    assert ("conflict", "gas") in alerts(site)


def test_readings_that_the_database_servers_clock_shows_to_be_recent_stay(make_site):
    site = make_site(PLANT)
    now_us = site.now_us()
    poll(site, now_us - YEAR, [1])
    poll(site, now_us - 2 * MINUTE, [2, 3])
    move(site, days=-1)
    assert values(site) == [1, 2, 3]

"""Collectors' and the service's own troubles."""

import pytest

from cogenledger.alerts import evaluation
from cogenledger.metering.time import from_us
from cogenledger.services.alerts import ACTIVE, list_alerts
from cogenledger.store.collectors import note_heartbeat
from cogenledger.store.job_runs import note_run
from cogenledger.store.sql import run
from cogenledger_collectors.status import CollectorStatus
from tests.alerts.support import standing
from tests.support.sites import edit, move


def test_what_a_collector_reports(two_meters):
    site = two_meters()
    for status, offset_s, kinds in [
        ({"backlog": 40, "spool_bytes": 10, "spool_limit_bytes": 100}, 1.0, []),
        ({"backlog": 90_000, "forward_error": "HTTP 413"}, 0.0, ["collector_backlog"]),
        ({"spool_bytes": 90, "spool_limit_bytes": 100}, 0.0, ["collector_spool"]),
        ({"set_aside": 3}, 0.0, ["readings_set_aside"]),
        ({"devices": [{"source": "town", "warning": "the broker grants only QoS 0"}]}, 0.0, ["source_at_risk"]),
        ({"clock_error": "The host's clock went back."}, 0.0, ["collector_clock"]),
        ({}, -95.0, ["collector_clock"]),
        ({"plant_error": "plant.yaml:3: unknown key."}, 0.0, ["plant_file_refused"]),
        ({"disk_full": True}, 0.0, ["collector_spool"]),
    ]:
        with site.engine.begin() as connection:
            note_heartbeat(connection, "town", CollectorStatus(**status), from_us(site.now_us()), offset_s)
        assert list(standing(site)) == [(kind, "collector town") for kind in kinds]


def test_a_failing_job(two_meters):
    site = two_meters()
    for error, expected in (("No room", []), ("No room", []), ("No room", [("job_failing", "backup")]), (None, [])):
        with site.engine.begin() as connection:
            note_run(connection, "backup", error)
        assert list(standing(site)) == expected


def test_figures_that_fall_behind(two_meters):
    site = two_meters()
    evaluation.evaluate(site, "checks")
    assert list_alerts(site) == []
    with site.engine.begin() as connection:
        run(connection, "UPDATE dirty SET marked_at = now() - interval '1 h'")
    evaluation.evaluate(site, "checks", watched_since_us=site.now_us())
    assert list_alerts(site) == []
    evaluation.evaluate(site, "checks")
    assert [each.kind for each in list_alerts(site)] == ["figures_behind"]
    assert standing(site) == {}


def test_a_filling_disk_does_not_flap_at_its_threshold(two_meters, disk):
    site = two_meters()
    for free_gb, severities in ((10.1, []), (9.9, ["warning"]), (10.1, ["warning"]), (2, ["critical"]), (12, [])):
        disk["free"] = free_gb * 1e9
        assert [each.severity for each in standing(site).values()] == severities
    assert [(each.kind, each.reopened) for each in list_alerts(site)] == [("disk_filling", 0)]


def test_a_refused_edit_of_the_plant_file(two_meters):
    site = two_meters()
    edit(site, "timezone:", "timezon:", valid=False)
    assert "Did you mean `timezone`?" in standing(site)["plant_file_refused", "service"].message
    edit(site, "timezon:", "timezone:")
    assert standing(site) == {}


def test_a_rule_that_fails_keeps_its_alerts_and_stops_no_other(two_meters, disk, monkeypatch):
    site = two_meters()
    disk["free"] = 1e9
    standing(site)
    monkeypatch.setitem(evaluation.GROUPS["checks"], "disk", lambda context: run(context.connection, "SELECT 1 / 0"))
    edit(site, "timezone:", "timezon:", valid=False)
    move(site, seconds=1)
    with pytest.raises(Exception, match="division by zero"):
        evaluation.evaluate(site, "checks")
    assert {each.kind for each in list_alerts(site, ACTIVE)} == {"disk_filling", "plant_file_refused"}

"""Silent meters, devices, gateways and collectors; and the history of gaps."""

from datetime import date

import pytest

from cogenledger.alerts.evaluation import evaluate
from cogenledger.ingest.batches import store_columns
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import from_us
from cogenledger.services.alerts import get_alert, list_alerts
from cogenledger.services.gaps import completeness, meter_gaps
from cogenledger.store.collectors import note_heartbeat
from cogenledger_collectors.status import CollectorStatus, DeviceStatus
from tests.alerts.support import Works, gaps, queued, report, standing
from tests.support.plants import note, tally
from tests.support.sites import edit, move

FAST, SLOW, RADIO = ["a1", "a2", "b1", "b2"], ["slow1", "slow2"], ["r1", "r2"]


def _points(*names):
    return ", ".join(f"{name}: {{address: {2 * n}, type: float32}}" for n, name in enumerate(names))


GATEWAY = f"""
name: Works
timezone: UTC
meters:
{"".join(f"  {name}: {{kind: gauge, unit: degC, interval: 10 s}}{chr(10)}" for name in FAST + RADIO)}
{"".join(f"  {name}: {{kind: gauge, unit: degC, interval: 5 min}}{chr(10)}" for name in SLOW)}
sources:
  hall:
    url: modbus-tcp://127.0.0.1:9
    devices:
      - {{id: 1, points: {{{_points("a1", "a2")}}}}}
      - {{id: 2, points: {{{_points("b1", "b2")}}}}}
      - {{id: 3, points: {{{_points(*SLOW)}}}}}
  radio:
    url: mqtt://127.0.0.1:9
    points: {{r1: {{topic: r1}}, r2: {{topic: r2}}}}
alerts:
  channels: {{hook: "json://127.0.0.1:9"}}
"""


def beat(site, **status):
    with site.engine.begin() as connection:
        note_heartbeat(connection, "local", CollectorStatus(**status), from_us(site.now_us()), 0.0)


@pytest.fixture
def gateway(make_site):
    site = make_site(GATEWAY)
    move(site)
    report(site, *FAST, *SLOW, *RADIO)
    beat(site)
    return site


def live(site, seconds, meters, step=10, **status):
    """Let time pass with some meters reporting, and give the alerts at the end."""
    for _ in range(seconds // step):
        move(site, seconds=step)
        report(site, *meters)
        beat(site, **status)
        alerts = gaps(site)
    return {each.subject: each for each in alerts}


def test_a_gap_opens_just_after_max_gap_and_resolves_with_a_reading(two_meters):
    site = two_meters()
    move(site, seconds=30)
    assert gaps(site) == []
    report(site, "b")
    move(site, seconds=0.01)
    (alert,) = gaps(site)
    assert (alert.kind, alert.meter, alert.state, alert.lost_t) == ("gap", "a", "open", None)
    assert [each.id for each in gaps(site)] == [alert.id]
    report(site, "a")
    assert gaps(site) == []
    assert get_alert(site, alert.id).state == "resolved"


def test_a_meter_that_has_never_reported(two_meters):
    site = two_meters()
    edit(site, "meters:\n", "meters:\n  new: {kind: gauge, unit: degC, interval: 1 h}\n")
    assert gaps(site) == []
    move(site, hours=3.1)
    report(site, "a", "b")
    (alert,) = gaps(site)
    assert alert.message.startswith("new has never reported")
    edit(site, "  new: {kind: gauge, unit: degC, interval: 1 h}\n", "")
    assert gaps(site) == []
    assert get_alert(site, alert.id).resolution == "Its meter has left the plant file."


def test_one_meter_has_its_own_alert_with_the_collectors_reason(gateway):
    device = DeviceStatus(source="hall", device=1, meters=["a1", "a2"], ok=False, meter_errors={"a1": "not available"})
    alerts = live(gateway, 40, [*FAST[1:], *RADIO], devices=[device])
    assert list(alerts) == ["a1"]
    assert "hall, device 1: not available." in alerts["a1"].message


def test_a_silent_device_is_one_alert(gateway):
    alerts = live(gateway, 60, ["b1", "b2", *RADIO])
    assert {name: each.meters for name, each in alerts.items()} == {"device 1 of hall": ["a1", "a2"]}


def test_a_silent_gateway_is_one_alert_from_first_to_last(gateway):
    first = live(gateway, 40, RADIO)["source hall"]
    assert (first.meter, first.meters) == (None, FAST)
    (later,) = live(gateway, 1000, RADIO, step=100).values()
    assert (later.id, later.meters) == (first.id, FAST + SLOW)
    assert "a1, a2, b1, b2, slow1, slow2" in later.message
    assert list_alerts(gateway, meter="slow2") == [later]
    # It is back, and the slow meters are read one after the other.
    assert [each.meters for each in live(gateway, 20, FAST + RADIO).values()] == [SLOW]
    assert [each.meter for each in live(gateway, 10, [*FAST, *RADIO, "slow1"]).values()] == ["slow2"]
    assert live(gateway, 10, FAST + SLOW + RADIO) == {}
    assert len(list_alerts(gateway)) == 1
    assert queued(gateway) == [("hook", "opened"), ("hook", "resolved")]


def test_a_meter_that_failed_earlier_is_not_hidden_in_its_gateways_alert(gateway):
    live(gateway, 60, [*FAST[1:], *RADIO])
    alerts = live(gateway, 60, RADIO)
    assert {name: each.meters for name, each in alerts.items()} == {"a1": ["a1"], "source hall": FAST[1:]}
    assert list(live(gateway, 10, [*FAST[1:], *RADIO])) == ["a1"]


def test_a_silent_collector_is_one_alert(gateway):
    for _ in range(9):
        move(gateway, seconds=10)
        alerts = gaps(gateway)
    (alert,) = alerts
    assert (alert.kind, alert.subject, sorted(alert.meters)) == ("gap", "collector local", sorted(FAST + SLOW + RADIO))
    assert "last heartbeat of local" in alert.message
    assert live(gateway, 10, FAST + RADIO) == {}
    assert queued(gateway) == [("hook", "opened"), ("hook", "resolved")]


def test_a_silent_collector_is_noticed_before_its_slow_meters_are(gateway):
    edit(gateway, "interval: 10 s", "interval: 1 h")
    move(gateway, seconds=61)
    (alert,) = gaps(gateway)
    assert alert.kind == "collector_silent"
    move(gateway, hours=4)
    assert [(each.id, each.kind) for each in gaps(gateway)] == [(alert.id, "gap")]
    assert queued(gateway) == [("hook", "opened")]


def test_the_services_own_absence_is_no_gap_until_collectors_have_had_time(gateway):
    move(gateway, hours=2)
    started_us = gateway.now_us()
    move(gateway, seconds=25)
    evaluate(gateway, "gaps", started_us)
    assert list_alerts(gateway) == []
    move(gateway, seconds=6)
    evaluate(gateway, "gaps", started_us)
    (alert,) = list_alerts(gateway)
    # Another start leaves a known gap as it is.
    evaluate(gateway, "gaps", gateway.now_us())
    assert list_alerts(gateway) == [alert]


def test_a_gap_carries_its_cost_and_a_spool_takes_it_away(works_site):
    works = Works()
    readings, late = works.readings(), works.between("2025-11-12T02:00+01:00")
    columns = {name: (works.times, values) for name, values in readings.items()}
    store_columns(works_site, columns | {"export": (works.times[~late], readings["export"][~late])})
    (alert,) = standing(works_site).values()
    (adjustment,) = tally(works_site, "2025-11-12", "2025-11-12").adjustments
    assert (
        alert.lost_t == pytest.approx(adjustment.recoverable_t, abs=0.01) == pytest.approx(9 * 10.25 * 0.78, rel=0.02)
    )
    (gap,) = meter_gaps(works_site, "export")
    assert (gap.state, gap.cause, gap.hours) == ("open", "silent", 10.25)
    assert gap.lost_t == pytest.approx(alert.lost_t, abs=0.01)

    store_columns(works_site, columns)
    for _ in range(2):
        assert standing(works_site) == {}
    assert get_alert(works_site, alert.id).lost_t == 0
    assert meter_gaps(works_site, "export") == []


def test_gap_history_and_completeness(works_site):
    works = Works()
    works.rates["steam"][works.between("2025-11-04T00:00+01:00", "2025-11-04T02:00+01:00")] = -9
    kept = ~works.between("2025-10-26T00:00+02:00", "2025-10-26T06:00+01:00")
    store_columns(works_site, {name: (works.times[kept], values[kept]) for name, values in works.readings().items()})
    catch_up(works_site)
    assert [(g.state, g.cause, g.hours) for g in meter_gaps(works_site, "steam")] == [
        ("unmeasured", "negative", 2),
        ("unmeasured", "silent", 7),
    ]
    assert [(g.state, g.lost_t) for g in meter_gaps(works_site, "gas")] == [("bridged", 0)]
    october, november = completeness(works_site, "steam")
    assert (october.expected_s, october.measured_s, october.gaps) == (745 * 3600, 738 * 3600, 1)
    assert november.share == pytest.approx(274 / 276)
    day = date(2025, 10, 26)
    assert [(each.start, each.share) for each in completeness(works_site, "steam", "day", day, day)] == [(day, 18 / 25)]
    assert [each.share for each in completeness(works_site, "gas")] == [1, 1]

    note(
        works_site,
        "steam",
        "correction",
        action="supply",
        start=str(day),
        end=str(day),
        total=500,
        reason="r",
        evidence="e",
    )
    assert [each.state for each in meter_gaps(works_site, "steam", day, day)] == ["supplied"]

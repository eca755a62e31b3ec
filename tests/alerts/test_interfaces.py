"""The routes, the commands, `/metrics`, and the whole path in the demo."""

import json
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from cogenledger.alerts.schedule import jobs
from cogenledger.metering.time import from_us
from cogenledger.plant.alerts import KINDS, AlertSettings
from cogenledger.store import audit
from cogenledger.store.collectors import note_heartbeat
from cogenledger.store.job_runs import note_run
from cogenledger.store.locks import Lock, holding
from cogenledger_collectors.status import CollectorStatus
from tests.alerts.support import Works, report, standing
from tests.demo.support import started
from tests.support.commands import invoke
from tests.support.plants import ROOT, tally
from tests.support.processes import free_port, run, site_options, wait_for
from tests.support.receivers import mail_server, webhook
from tests.support.sites import edit, move


def actions(site):
    with site.engine.connect() as connection:
        return [
            each.action for each in audit.entries(connection, 100)[::-1] if each.action[:5] not in ("token", "plant")
        ]


def test_listing_and_acknowledging(two_meters, make_client):
    site = two_meters()
    viewer, operator = make_client(site, "viewer"), make_client(site, "operator")

    def listed(query):
        return [(each["meter"], each["state"]) for each in viewer.get(f"/api/v1/alerts?{query}").json()["alerts"]]

    move(site, seconds=31)
    assert listed("") == []
    assert listed("fresh=true") == [("b", "open"), ("a", "open")]
    (alert,) = viewer.get("/api/v1/alerts?meter=b&kind=gap&severity=critical").json()["alerts"]
    assert alert["since"].endswith("+05:30")
    path = f"/api/v1/alerts/{alert['id']}/acknowledgement"
    assert viewer.post(path).status_code == 403
    assert operator.post(path, json={"note": "x" * 2001}).status_code == 422
    done = operator.post(path, json={"note": "=1+1"}).json()
    assert (done["state"], done["note"], done["acknowledged_by"][:8]) == ("acknowledged", "=1+1", "operator")
    assert listed("state=active") == [("a", "open"), ("b", "acknowledged")]
    first = viewer.get("/api/v1/alerts?limit=1").json()
    assert viewer.get(first["next"]).json() == {"alerts": [done], "next": None}
    assert ",'=1+1," in viewer.get("/api/v1/alerts?format=csv").text

    report(site, "b")
    assert listed("fresh=true&state=resolved") == [("b", "resolved")]
    assert listed("state=open&state=acknowledged") == [("a", "open")]
    assert listed("to=2020-01-01") == []
    assert operator.post(path).status_code == 409
    assert actions(site) == ["alert.acknowledge"]
    for query, status in (("/999", 404), ("?meter=c", 404), ("?kind=gaps", 422), ("?state=shut", 422)):
        assert viewer.get(f"/api/v1/alerts{query}").status_code == status


def test_silences(two_meters, make_client):
    site = two_meters("sources:\n  radio: {url: 'mqtt://127.0.0.1:9', points: {a: {topic: a}}}\n")
    operator, entry = make_client(site, "operator"), {"reason": "New sensor", "duration": "4 h"}
    assert make_client(site, "viewer").post("/api/v1/silences", json=entry).status_code == 403
    for change, words in [
        ({"duration": None}, "needs an end"),
        ({"duration": "soon"}, "duration"),
        ({"duration": "2 years"}, "366 days at most"),
        ({"from": "2020-01-01"}, "in the future"),
        ({"meters": ["c"]}, "no meter 'c'"),
        ({"sources": ["c"]}, "no source 'c'"),
        ({"kinds": ["gaps"]}, "Did you mean gap?"),
    ]:
        assert words in operator.post("/api/v1/silences", json=entry | change).json()["detail"]
    made = operator.post("/api/v1/silences", json=entry | {"sources": ["radio"]}).json()
    assert (made["state"], made["meters"]) == ("active", ["a"])
    day = str(site.today().replace(year=site.today().year + 1, day=1))
    planned = operator.post("/api/v1/silences", json={"reason": "Overhaul", "from": day, "to": day}).json()
    move(site, seconds=31)
    assert {subject: each.silenced for (_, subject), each in standing(site).items()} == {"a": True, "b": False}
    assert operator.delete(f"/api/v1/silences/{made['id']}").json()["state"] == "ended"
    assert [operator.delete(f"/api/v1/silences/{n}").status_code for n in (made["id"], 99)] == [409, 404]
    assert operator.get("/api/v1/silences").json()["silences"] == [planned]
    assert len(operator.get("/api/v1/silences?ended=true").json()["silences"]) == 2
    assert actions(site) == ["silence.create", "silence.create", "silence.end"]


def test_gaps_completeness_and_channels(two_meters, make_client):
    with webhook() as hook:
        site = two_meters(f"alerts:\n  channels:\n    hook: {hook.url}\n")
        client = make_client(site, "operator")
        assert client.post("/api/v1/channels/hook/test").json() == {"channel": "hook", "delivered": True, "error": None}
    assert [each["title"] for each in hook.received] == ["[Works] Test message"]
    assert client.post("/api/v1/channels/other/test").status_code == 404
    assert "127.0.0.1" not in client.get("/api/v1/channels").text
    assert client.get("/api/v1/meters/a/gaps?fresh=true").json()["gaps"] == []
    move(site, seconds=100)
    (gap,) = client.get("/api/v1/meters/a/gaps").json()["gaps"]
    assert (gap["state"], gap["hours"]) == ("open", 90 / 3600)
    rows = client.get("/api/v1/meters/a/completeness?period=day").json()["rows"]
    assert [sum(row[key] for row in rows) for key in ("measured_s", "expected_s")] == pytest.approx([10, 100])


def test_the_commands(two_meters):
    def alerts(*arguments, status=0):
        done = invoke("alerts", *arguments, *site_options(site))
        assert done.exit_code == status, done.output
        return done.output

    with mail_server() as mail:
        site = two_meters(f"alerts:\n  channels:\n    mail: {mail.url}\n    dead: json://127.0.0.1:{free_port()}\n")
        assert re.fullmatch(r"mail: delivered\.\ndead: failed\. .+\n", alerts("test", status=1))
    assert len(mail.received) == 1
    edit(site, "interval: 10 s}\nalerts", "interval: 10 ms}\nalerts")
    edit(site, "interval: 10 s", "interval: 1 day")
    assert "Silence 1 lasts from" in alerts("silence", "--for", "2 h", "--meter", "b", "--reason", "[bold]Rewiring")
    assert "[bold]Rewiring" in alerts("silences")
    (alert,) = json.loads(alerts("list", "--fresh", "--json"))["alerts"]
    assert (alert["meter"], alert["silenced"]) == ("b", True)
    alerts("acknowledge", alert["id"], "--note", "On my way")
    assert "acknowledged, silenced" in alerts("list")
    alerts("end-silence", 1)
    assert actions(site) == ["channel.test", "silence.create", "alert.acknowledge", "silence.end"]


def test_a_roll_up_in_progress_holds_up_no_job_and_no_scrape(works_site, make_client):
    client = make_client(Works("2025-10-02T00:00Z").load(works_site), "viewer")
    with works_site.catching_up, holding(works_site.engine, Lock.CATCH_UP):
        for job in jobs():
            job.run(works_site)
        assert len(client.get("/api/v1/alerts?kind=gap").json()["alerts"]) == 8
        assert 'cogenledger_open_alerts{severity="critical"} 7.0' in client.get("/metrics").text


def test_metrics_match_the_books_and_the_example_rules(works_site, make_client):
    edit(Works().load(works_site), "alerts:\n", "alerts:\n  channels: {hook: 'json://127.0.0.1:9'}\n")
    with works_site.engine.begin() as connection:
        note_heartbeat(connection, "town", CollectorStatus(backlog=500), from_us(works_site.now_us()), 0.0)
        note_run(connection, "gap alerts", None)
    move(works_site, seconds=40)
    standing(works_site)
    client = make_client(works_site, "viewer")
    assert client.get("/metrics", headers={"Authorization": ""}).status_code == 401
    families = list(text_string_to_metric_families(client.get("/metrics").text))
    samples = {(s.name.removeprefix("cogenledger_"), *s.labels.values()): s.value for f in families for s in f.samples}
    assert samples["meter_age_seconds", "gas"] == 40
    assert samples["collector_backlog_readings", "town"] == 500
    assert samples["alerts", "collector_backlog", "warning", "open"] == samples["outbox_messages", "hook"] == 1
    assert samples["rollup_lag_seconds",] == 0
    assert samples["tally_tonnes", "reductions"] == tally(works_site, "2025-10-01", "2025-11-12").reductions_t

    rules = (ROOT / "deploy" / "prometheus" / "rules.yml").read_text()
    assert set(re.findall(r"cogenledger_\w+", rules)) <= {each.name for each in families}
    assert set(re.search(r'name=~"(.+?)"', rules)[1].split("|")) <= {job.name for job in jobs()}
    manual = (ROOT / "docs" / "alerts.md").read_text()
    names = (*KINDS, *AlertSettings.model_fields, *(each.name for each in families))
    assert [name for name in names if f"`{name}`" not in manual] == []


@pytest.mark.timeout(600)
def test_in_the_demo_a_stopped_meter_is_told_once_and_resolves(tmp_path):
    where = ["--data-dir", tmp_path / "demo"]
    with mail_server() as mail, webhook() as hook:

        def heard():
            """The lines that head a message about the gap, which may be part of a digest, by mail and by webhook."""
            mails = [f"{each['Subject']}\n{each.get_body(['plain']).get_content()}" for each in mail.received]
            hooks = [f"{each['title']}\n{each['message']}" for each in hook.received]
            return [re.findall(r"(\w+): No readings, paper_power", "\n".join(each)) for each in (mails, hooks)]

        with started(tmp_path, "--port", 0, *where, "--notify", mail.url, "--notify", hook.url) as demo:

            def states():
                return [each["state"] for each in demo.get("/alerts", kind="gap", meter="paper_power")["alerts"]]

            standing_kinds = {each["kind"] for each in demo.get("/alerts", fresh=True, state="active")["alerts"]}
            # The seasons that the history holds depend on today's date.
            assert standing_kinds - {"gap", "unusual_month"} == {"calibration_due", "cap"}
            wait_for(lambda: not demo.get("/alerts", kind="gap", state="active")["alerts"], 120)
            run("demo", *where, "--stop", "paper_power")
            wait_for(lambda: all(heard()), 120, "the messages")
            assert states()[0] == "open"
            run("demo", *where, "--start", "paper_power")
            wait_for(lambda: all(len(each) > 1 for each in heard()), 120, "the notices of resolution")
            assert states()[0] == "resolved"
    assert heard() == [["Critical", "Resolved"]] * 2


def test_the_audit_log_says_how_many_meters_it_does_not_name(make_site, make_client):
    names = [f"pressure_of_line_{n:02}" for n in range(40)]
    meters = "".join(f"  {name}: {{kind: gauge, unit: bar, interval: 1 min, range: [0, 10]}}\n" for name in names)
    site = make_site(f"name: Works\ntimezone: UTC\nmeters:\n{meters}")
    operator = make_client(site, "operator")
    made = operator.post("/api/v1/silences", json={"reason": "Overhaul", "duration": "4 h", "meters": names}).json()
    operator.delete(f"/api/v1/silences/{made['id']}")
    readings = [{"meter": name, "time": "2025-01-01T00:00Z", "value": 1} for name in names]
    make_client(site, "admin").post("/api/v1/readings", json={"readings": readings})
    entries = operator.get("/api/v1/audit").json()["entries"]
    subjects = [each["subject"] for each in entries if each["action"].startswith(("silence", "readings"))]
    assert subjects == [", ".join(names[:23]) + " and 17 more"] * 3

"""The watchdog, the dead man's switch, and what counts as delivered."""

import time
from contextlib import contextmanager

import psycopg
import pytest

from cogenledger.alerts import schedule, watchdog
from cogenledger.alerts.delivery import send, send_heartbeat
from cogenledger.jobs.scheduler import running_scheduler
from cogenledger.plant.alerts import Channel
from cogenledger.plant.loader import parse_plant
from cogenledger.store.outbox import Message
from cogenledger.store.sql import run
from tests.operations.support import PLANT
from tests.support.processes import wait_for
from tests.support.receivers import QuietHandler, http_server, webhook


@contextmanager
def receiver(post_status=200, delay_s=0):
    """Lists the method of each request. A GET is answered with 200, as a sign-in page would."""

    class Handler(QuietHandler):
        def do_GET(self):
            self.answer(302 if "moved" in self.path else 200)

        def do_POST(self):
            self.read_body()
            time.sleep(delay_s)
            self.answer(post_status)

        def answer(self, status):
            server.methods.append(self.command)
            self.send_response(status)
            self.send_header("Location", "/sign-in")
            self.end_headers()

    with http_server(Handler) as server:
        server.methods, server.address = [], f"127.0.0.1:{server.server_port}"
        yield server


def sent_to(server):
    channel = Channel(url=f"json://{server.address}/hook")
    return send(parse_plant(PLANT), channel, Message(0, "opened", "critical", "Title", "Body"))


@contextmanager
def watched(site, monkeypatch):
    for name, seconds in {"LOOK_EVERY_S": 0.05, "CLEAR_S": 0.2, "RESUME_S": 0}.items():
        monkeypatch.setattr(watchdog, name, seconds)
    own = watchdog.Watchdog(site.data_dir, lambda: site.plant)
    with own.running(), own.watching(site):
        yield


@pytest.mark.parametrize("status", [301, 302, 303])
def test_a_redirect_is_no_delivery(status):
    with receiver(status) as server:
        assert str(status) in sent_to(server)
    assert server.methods == ["POST"]


@pytest.mark.slow
def test_a_slow_webhook_gets_its_message_once():
    with receiver(delay_s=6) as server:
        assert sent_to(server) is None
    assert server.methods == ["POST"]


def test_a_heartbeat_that_fails_says_why_without_its_url():
    with receiver() as server:
        assert send_heartbeat(f"http://{server.address}/moved/hunter2") == "It answered with the status 302."
    assert send_heartbeat(f"http://{server.address}/hunter2") == "It cannot be reached (ConnectError)."


def test_a_stalled_scheduler_is_told_and_stops_the_heartbeat(make_site, make_client, monkeypatch):
    monkeypatch.setattr(schedule, "_PATIENCE_S", 1)
    with webhook() as hook, receiver() as switch:
        alerts = f"{{channels: {{a: '{hook.url}'}}, heartbeat: {{url: 'http://{switch.address}/key', every: 1 s}}}}"
        site = make_site(f"{PLANT}alerts: {alerts}")
        client, hook.status = make_client(site), 500
        assert "/key" not in site.plant.document.public_text
        with watched(site, monkeypatch), running_scheduler(site, schedule.jobs()[:1]):
            wait_for(lambda: switch.methods, what="a heartbeat")
            with site.engine.begin() as connection:
                run(connection, "LOCK alerts")
                wait_for(lambda: "stalled" in client.get("/readyz").text, what="/readyz")
                time.sleep(0.3)
                beats, hook.status = len(switch.methods), 200
                wait_for(lambda: hook.received, what="the message to be tried again")
                assert len(switch.methods) == beats
            wait_for(lambda: len(hook.received) == 2 and len(switch.methods) > beats, what="the end")
            assert client.get("/readyz").status_code == 200
    assert "Critical: Scheduler stalled" in hook.received[0]["title"]
    assert "gap alerts" in hook.received[0]["message"]
    assert "Resolved: Scheduler stalled" in hook.received[1]["title"]


def test_a_full_disk_of_the_database_server_is_named(make_site, make_client, monkeypatch):
    """The server raises the error of a full disk, from a trigger."""
    with webhook() as hook:
        site = make_site(f"{PLANT}alerts: {{channels: {{a: '{hook.url}'}}}}")
        with psycopg.connect(site.settings.database_url) as connection:
            connection.execute("""
                CREATE FUNCTION no_room() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full; END $$;
                CREATE TRIGGER no_room BEFORE INSERT ON readings FOR EACH ROW EXECUTE FUNCTION no_room()""")
        client, reading = make_client(site), {"meter": "gas", "time": "2025-01-01T00:00Z", "value": 1}
        with watched(site, monkeypatch):
            answer = client.post("/api/v1/readings", json={"readings": [reading]})
            assert (answer.status_code, "disk is full" in answer.text) == (503, True)
            assert "The database's disk is full" in wait_for(lambda: hook.received)[0]["message"]
            assert client.get("/readyz").status_code == 503

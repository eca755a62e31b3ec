"""`kill -9` of the collector, the service, the database and the broker while numbered readings flow.

COGENLEDGER_TEST_KILLS and COGENLEDGER_TEST_SEED choose a longer or another run. Two witnesses, which the collector
knows nothing of, say what must be stored: a trigger that copies every row committed to the spool, and a tap on the
broker's connection that notes every message acknowledged. For OPC UA, the server's own list of values is a third.
"""

import json
import os
import random
import sqlite3
import subprocess
import time
import zlib
from collections import Counter
from contextlib import ExitStack, closing, suppress
from datetime import datetime

import httpx
import pytest

from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger_collectors.spool import FILE_NAME, Spool
from tests.collectors.mbus_slave import Line, Meter, energy_kwh
from tests.collectors.mocks import Gateway, Mosquitto, write_plant
from tests.collectors.opcua_server import Plc, unread_instants
from tests.collectors.publisher import SteadyPublisher
from tests.collectors.sparkplug_node import CountingNode
from tests.collectors.tap import Tap
from tests.support.databases import kill_server
from tests.support.processes import COMMAND, free_port, run, wait_for

KILLS = int(os.environ.get("COGENLEDGER_TEST_KILLS", "4"))
SEED = int(os.environ.get("COGENLEDGER_TEST_SEED", "1"))
TOPICS = ("timed3", "bare3", "timed5", "bare5")  # with a time of their own and without, over MQTT 3.1.1 and 5
METERS = (*TOPICS, "polled", "mbus", "opcua", "timed_sparkplug")
BEGINNING = 1_750_000_000


class Child:
    def __init__(self, arguments, log, **environment):
        self._command, self._log, self._environment = [*COMMAND, *map(str, arguments)], log, os.environ | environment
        self.start()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, env=self._environment, stdout=log, stderr=log)

    def kill(self):
        assert self.process.poll() is None, self._log.read_text()
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        self.process.wait(60)


class Database(EmbeddedDatabase):
    def kill(self):
        kill_server(self.cluster)

    def start(self):
        self.ensure_started()


class Publisher(SteadyPublisher):
    """Sends each number once on every topic, and never again: a repeat can only come from further down."""

    def __init__(self, port):
        self.number = 0
        super().__init__(port, every_s=0.04)

    def publish(self, client):
        self.number += 1
        for topic in TOPICS:
            timed = json.dumps({"n": self.number, "ts": BEGINNING + self.number})
            client.publish(topic, timed if topic.startswith("timed") else self.number, qos=1)


def numbered_device():
    gateway = Gateway({1: {0: 0, 1: 0}})

    def count(request, frame):
        gateway.devices[1] = dict(enumerate(divmod(len(gateway.requests), 65536)))
        return frame

    gateway.tamper = count
    return gateway


def witnessed_spool(folder):
    folder.mkdir(parents=True)
    Spool(folder).close()
    db = sqlite3.connect(folder / FILE_NAME, timeout=60)
    db.executescript("""
        CREATE TABLE witness (body BLOB);
        CREATE TRIGGER witnessed AFTER INSERT ON queue BEGIN INSERT INTO witness VALUES (new.body); END;""")
    db.close()
    return lambda query: _query(folder / FILE_NAME, query)


def _query(path, query):
    with closing(sqlite3.connect(path, timeout=60)) as db:
        return db.execute(query).fetchall()


def key(meter, reading):
    return meter, datetime.fromisoformat(reading["time"]), reading["value"]


def stored(api, meter, since=None):
    readings, page = [], f"/api/v1/meters/{meter}/readings?from={since or '2025-01-01'}&to=2099-01-01"
    while page:
        answer = api.get(page).raise_for_status().json()
        readings += answer["readings"]
        page = answer["next"]
    return readings


@pytest.mark.timeout(300 + 30 * KILLS)
def test_every_spooled_or_acknowledged_reading_is_stored_exactly_once(tmp_path):
    rng, port = random.Random(SEED), free_port()
    with ExitStack() as stack:
        saving = f"persistence true\npersistence_location {tmp_path}/\nautosave_interval 1\nallow_anonymous true"
        broker = stack.enter_context(Mosquitto(tmp_path, saving))
        tap = stack.enter_context(closing(Tap(broker.port)))
        gateway = stack.enter_context(numbered_device())
        polled = {"id": 1, "points": {"polled": {"address": 0, "type": "uint32"}}}
        sources = {"line": {"url": gateway.url, "devices": [polled]}}
        for protocol in ("3.1.1", "5"):
            timed, bare = f"timed{protocol[0]}", f"bare{protocol[0]}"
            points = {timed: {"topic": timed, "value": "n", "time": "ts"}, bare: {"topic": bare}}
            sources[f"broker{protocol[0]}"] = {"url": tap.url, "protocol": protocol, "points": points}
        heat_meter = Meter(5, "12345678", "0413 01000000", lambda: energy_kwh(len(heat_meter.sent)))
        bus, plc = stack.enter_context(Line(heat_meter)), stack.enter_context(Plc(tmp_path))
        node, written = plc.count("numbered")
        sources["bus"] = {"url": bus.url, "devices": [{"id": 5, "points": {"mbus": {"quantity": "energy"}}}]}
        sources["dcs"] = {"url": plc.url, "server_certificate": plc.fingerprint, "points": {"opcua": {"node": node}}}
        edge_node = stack.enter_context(closing(CountingNode(broker.port, BEGINNING)))
        count = {"group": "g", "node": "n", "metric": "count"}
        sources["edge"] = {"url": tap.url.replace("mqtt", "sparkplug"), "points": {"timed_sparkplug": count}}
        plant = write_plant(tmp_path, sources, dict.fromkeys(METERS, "kWh"), interval="0.1 s")

        database = Database(tmp_path / "service")
        stack.enter_context(database.running())
        site = ["--plant", plant, "--data-dir", tmp_path / "service"]
        token = run("token", "create", "test", "--role", "operator", *site).stdout.strip()
        service = Child(["serve", "--no-collector", "--port", port, *site], tmp_path / "service.log")
        stack.callback(service.stop)
        url = f"http://127.0.0.1:{port}"
        in_spool = witnessed_spool(tmp_path / "edge/spool/local")
        collect = ["collect", "--url", url, "--plant", plant, "--data-dir", tmp_path / "edge"]
        collector = Child(collect, tmp_path / "collector.log", COGENLEDGER_TOKEN=token)
        stack.callback(collector.stop)
        publisher = stack.enter_context(closing(Publisher(broker.port)))
        headers = {"Authorization": f"Bearer {token}"}
        api = stack.enter_context(httpx.Client(base_url=url, headers=headers, timeout=60, trust_env=False))

        def await_flow():
            """Until a reading made from now on has come all the way from every source."""
            marks = dict.fromkeys(TOPICS, publisher.number) | {"polled": len(gateway.requests)}
            marks |= {"mbus": len(heat_meter.sent), "opcua": len(written), "timed_sparkplug": edge_node.number}
            now = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - 1))
            then = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(BEGINNING + min(publisher.number, edge_node.number)))

            def flowing():
                with suppress(httpx.HTTPError):
                    return all(
                        any(r["value"] > mark for r in stored(api, meter, then if "timed" in meter else now))
                        for meter, mark in marks.items()
                    )

            wait_for(flowing, 120, "readings to flow")

        parts = {"collector": collector, "service": service, "database": database, "broker": broker}
        victims = [name for _ in range(0, KILLS, 4) for name in rng.sample(sorted(parts), 4)][:KILLS]
        killed = Counter(victims)
        while victims:
            await_flow()
            down = []
            for _ in range(rng.choice([1, 1, 2, 3])):  # alone, or while others are down
                if victims and victims[0] not in down:
                    time.sleep(rng.uniform(0, 0.6))  # the moment of the fault, not a wait for anything
                    down.append(victims.pop(0))
                    parts[down[-1]].kill()
            for name in rng.sample(down, len(down)):
                time.sleep(rng.uniform(0, 0.6))
                parts[name].start()
        await_flow()

        def unfilled():
            return unread_instants(written, [key("opcua", r)[1].timestamp() for r in stored(api, "opcua")], 0.1)

        wait_for(lambda: not unfilled(), 60, "the OPC UA server's history to fill every gap")
        publisher.close()
        edge_node.close()
        bus.meters = []
        plc.stop_counting()
        plc.set("numbered", 0, "BadOutOfService")
        gateway.devices, gateway.tamper = {}, lambda request, frame: None
        wait_for(lambda: in_spool("SELECT backlog FROM totals") == [(0,)], 120, "the spool to drain")
        collector.stop()
        assert collector.process.returncode == 0
        in_database = [key(meter, reading) for meter in METERS for reading in stored(api, meter)]
        conflicts = api.get("/api/v1/conflicts").json()["conflicts"]

    def unpacked(table):
        rows = in_spool(f"SELECT body FROM {table}")
        return [key(r["meter"], r) for (body,) in rows for r in json.loads(zlib.decompress(body))]

    spooled, still_spooled = set(unpacked("witness")), set(unpacked("queue"))
    # A slow OPC UA server shows one number at two polls, so there it is an instant that must not be spooled twice.
    copies = Counter((meter, value) for meter, _, value in in_database if meter != "opcua")
    copies.update(("opcua", at) for meter, at, _ in unpacked("witness") if meter == "opcua")
    print(
        f"\nseed {SEED}, kills {dict(killed)}: {len(tap.acknowledged)} acknowledged, {len(spooled)} spooled, ", end=""
    )
    print(f"{len(in_database)} stored, {len(still_spooled)} left in the spool")
    assert {meter for meter, _ in tap.acknowledged} == {*TOPICS, "timed_sparkplug"}
    assert tap.acknowledged - copies.keys() - {(meter, value) for meter, _, value in still_spooled} == set(), "lost"
    assert spooled - set(in_database) - still_spooled == set(), "lost"
    assert set(in_database) - spooled == set(), "invented"
    assert [reading for reading, count in copies.items() if count > 1] == [], "stored twice"
    assert (conflicts, in_spool("SELECT set_aside, dropped FROM totals")) == ([], [(0, 0)])
    assert "Traceback" not in (tmp_path / "collector.log").read_text()

"""`probe`, `collect`, `set-aside`, and the collector that `serve` supervises."""

import json
import os
import re
import signal
import subprocess
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import psutil
import pytest

from cogenledger.cli.collect import app
from cogenledger.errors import UserError
from cogenledger.store.tokens import create_token
from cogenledger_collectors.spool import Rejected, Spool
from tests.collectors.mocks import FakeService, Gateway, Mosquitto, words, write_plant
from tests.support import commands
from tests.support.processes import COMMAND, free_port, has_ended, serving, site_options, wait_for

TEMPERATURE = {"kind": "gauge", "unit": "degC", "interval": "10 s", "range": [1, 400]}


def invoke(*arguments, **options):
    return commands.invoke(*arguments, app=app, **options)


def line(gateway, **addresses):
    points = {meter: {"address": address, "type": "uint16"} for meter, address in addresses.items()}
    return {"url": gateway.url, "timeout": "10 s", "devices": [{"id": 1, "points": points}]}


def test_probe_shows_values_and_what_a_wrong_point_could_have_meant(tmp_path):
    registers = words(0, "41BA 87F2") | words(10, "077A 429B") | words(20, "42F6 0000")
    points = {name: {"address": at, "type": "float32"} for name, at in {"good": 0, "swapped": 10, "off": 21}.items()}
    with Gateway({1: registers}) as gateway:
        source = {"url": gateway.url, "timeout": "10 s", "devices": [{"id": 1, "points": points}]}
        plant = write_plant(tmp_path, {"room": source}, dict.fromkeys(points, TEMPERATURE))
        result = invoke("probe", "--plant", plant)
        only_good = invoke("probe", "good", "--plant", plant, "--json")
    rows = [" ".join(row.split()) for row in result.output.splitlines()]
    assert result.exit_code == 1
    assert "good id 1 holding 0 float32 ABCD 41BA 87F2 23.3164 degC ok" in rows
    assert "order: CDAB 077A 429B 77.5146 degC plausible" in rows
    assert "address: 20 42F6 0000 123 degC plausible" in rows
    assert "1 of 3 points look right." in rows
    assert only_good.exit_code == 0
    assert [(p["meter"], p["raw"]) for p in json.loads(only_good.output)["points"]] == [("good", "41BA 87F2")]


def test_probe_listens_to_mqtt_and_names_what_it_cannot_read(tmp_path):
    with Mosquitto(tmp_path) as broker:
        broker.publish("a", {"t": 999}, retain=True)
        broker.publish("b", 20, retain=True)
        sources = {
            "up": {"url": broker.url, "points": {"hot": {"topic": "a", "value": "t"}, "old": {"topic": "b"}}},
            "down": {"url": f"mqtt://127.0.0.1:{free_port()}", "points": {"far": {"topic": "c"}}},
            "secret": {"url": "${NO_SUCH_BROKER}", "points": {"shut": {"topic": "d"}}},
        }
        plant = write_plant(tmp_path, sources, dict.fromkeys(["hot", "old", "far", "shut"], TEMPERATURE))
        results = {
            p["meter"]: p
            for p in json.loads(invoke("probe", "--plant", plant, "--json", "--wait", 60).output)["points"]
        }
    assert (results["hot"]["value"], results["hot"]["problem"]) == (999, "above 400, the meter's highest")
    assert (results["old"]["value"], results["old"]["problem"]) == (20, None)
    assert "retained" in results["old"]["note"]
    assert "no connection" in results["far"]["problem"]
    assert "NO_SUCH_BROKER is not set" in results["shut"]["problem"]


def test_set_aside_readings_are_listed_resent_and_discarded(tmp_path):
    with pytest.raises(UserError, match="no spool"):
        invoke("set-aside", "list", "--data-dir", tmp_path)
    (folder := tmp_path / "spool/far").mkdir(parents=True)
    options = ["--name", "far", "--data-dir", tmp_path]
    with closing(Spool(folder)) as spool:
        spool.remove(0, [Rejected(meter, "2025-01-01T00:00:00Z", -1.5, "unknown meter") for meter in "ab"])
        assert invoke("set-aside", "list", "--meter", "a", *options).output.splitlines() == [
            "time,meter,value,reason",
            "2025-01-01T00:00:00Z,a,-1.5,unknown meter",
        ]
        invoke("set-aside", "resend", "--meter", "a", *options)
        assert spool.peek(10).readings == [{"meter": "a", "time": "2025-01-01T00:00:00Z", "value": -1.5}]
        invoke("set-aside", "discard", *options, input="n\n")
        assert spool.totals().set_aside == 1
        invoke("set-aside", "discard", "--yes", *options)
        assert (spool.totals().set_aside, spool.totals().backlog) == (0, 1)


@pytest.mark.parametrize(
    ("options", "token", "message"),
    [
        ([], "", "COGENLEDGER_TOKEN holds no token"),
        (["--url", "127.0.0.1:1"], "t", "--url must be"),
        (["--name", "../up"], "t", "--name must be"),
        (["--name", "other"], "t", "no source with `collector: other`"),
        ([], "t", "sources.town: the environment variable NO_SUCH_BROKER is not set"),
    ],
)
def test_collect_says_what_is_missing(tmp_path, options, token, message):
    plant = write_plant(tmp_path, {"town": {"url": "${NO_SUCH_BROKER}", "points": {"m": {"topic": "t"}}}}, {"m": "kW"})
    arguments = ["collect", "--plant", plant, "--data-dir", tmp_path, "--url", "http://127.0.0.1:1", *options]
    with pytest.raises(UserError, match=message):
        invoke(*arguments, env={"COGENLEDGER_TOKEN": token})


@contextmanager
def collecting(plant, url, *options):
    command = [*COMMAND, "collect", "--plant", plant, "--data-dir", plant.parent, "--url", url, *options]
    with subprocess.Popen(command, env=os.environ | {"COGENLEDGER_TOKEN": "t"}) as process:
        try:
            yield process
        finally:
            process.kill()


def test_set_aside_finds_the_spool_of_the_systemd_unit(tmp_path):
    """The `cogenledger` command has the service's settings, and the collector's unit has a data folder of its own."""
    deploy = Path(__file__).parents[2] / "deploy/systemd"
    service_dir, collector_dir = (
        tmp_path / re.search(r"COGENLEDGER_DATA_DIR=/(\S+)", (deploy / name).read_text())[1]
        for name in ("service.env", "cogenledger-collector@.service")
    )
    (folder := collector_dir / "spool/town").mkdir(parents=True)
    with closing(Spool(folder)) as spool:
        spool.remove(0, [Rejected("a", "2025-01-01T00:00:00Z", 1.0, "unknown meter")])
    settings = {"COGENLEDGER_DATA_DIR": str(service_dir)}
    assert "unknown meter" in invoke("set-aside", "list", "--name", "town", env=settings).output
    assert "queue: 1" in invoke("set-aside", "resend", "--name", "town", env=settings).output
    with pytest.raises(UserError, match="as --name: town"):
        invoke("set-aside", "list", env=settings)


def test_collect_runs_only_its_sources_and_follows_edits(tmp_path):
    meters = dict.fromkeys(["a", "b", "other"], "kW")
    elsewhere = {"url": "${NO_SUCH_BROKER}", "points": {"other": {"topic": "t"}}}
    with Gateway({1: {0: 5, 1: 6}}) as gateway, FakeService() as service:
        plant = write_plant(tmp_path, {"room": line(gateway, a=0) | {"collector": "far"}, "town": elsewhere}, meters)
        with collecting(plant, service.url, "--name", "far") as process:
            wait_for(lambda: service.values("a"))
            plant.write_text("meters: [")
            wait_for(lambda: service.heartbeats and "not valid YAML" in str(service.heartbeats[-1]["plant_error"]))
            count = len(service.values("a"))
            wait_for(lambda: len(service.values("a")) > count)
            write_plant(tmp_path, {"room": line(gateway, a=0, b=1) | {"collector": "far"}}, meters)
            wait_for(lambda: service.values("b"))
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
    assert (set(service.values("a")), set(service.values("b"))) == ({5}, {6})
    assert len({(r["meter"], r["time"]) for r in service.readings}) == len(service.readings)


def test_serve_restarts_its_collector_and_leaves_none_behind(tmp_path, make_site):
    with Gateway({1: {0: 5}}) as gateway:
        site = make_site(write_plant(tmp_path, {"room": line(gateway, a=0, lacking=9)}, {"a": "kW", "lacking": "kW"}))
        with site.engine.begin() as connection:
            headers = {"Authorization": f"Bearer {create_token(connection, 'test', 'viewer', 'test')}"}
        with serving(*site_options(site)) as service:

            def get(path):
                return httpx.get(f"{service.url}/api/v1/{path}", headers=headers, trust_env=False, timeout=60).json()

            def has_read(value):
                return any(reading["value"] == value for reading in get("meters/a/readings")["readings"])

            def child():
                (child,) = [c for c in psutil.Process(service.pid).children() if "collect" in c.cmdline()]
                return child

            wait_for(lambda: has_read(5))
            (first := child()).kill()
            wait_for(lambda: has_ended(first))
            gateway.devices[1][0] = 6
            wait_for(lambda: has_read(6))
            wait_for(lambda: "does not have this address" in json.dumps(get("collectors")["collectors"]))
            second = child()
            service.kill()
            wait_for(lambda: has_ended(second))

"""A protocol that only this test registers is checked, probed and collected like the built-in ones."""

import json
import os
import re
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import pytest

from cogenledger.cli.collect import app
from cogenledger.errors import UserError
from cogenledger.plant.loader import load_plant
from cogenledger.plant.sources import collector_plan
from cogenledger_collectors.collector import Collector
from cogenledger_collectors.registry import registering
from cogenledger_collectors.service import Service
from cogenledger_collectors.spool import Spool
from tests.collectors.mbus_slave import Line
from tests.collectors.mocks import FakeService, Gateway, Mosquitto, write_plant
from tests.collectors.toy_protocol import PROTOCOL, FolderPlan
from tests.support.commands import invoke
from tests.support.processes import wait_for

METERS = {
    "power": {"kind": "gauge", "unit": "kW", "interval": "0.25 s", "range": [0, 5000]},
    "spare": "kW",
    "polled": "kW",
}


@pytest.fixture(autouse=True)
def toy_protocol():
    with registering(PROTOCOL):
        yield


def toy(url="toy:///meters", meter="power", **point):
    return {"url": url, "points": {meter: {"file": "power", **point}}}


def modbus(url="modbus-tcp://127.0.0.1:1"):
    return {
        "url": url,
        "timeout": "10 s",
        "devices": [{"id": 1, "points": {"polled": {"address": 0, "type": "int16"}}}],
    }


@pytest.mark.parametrize(
    ("source", "key", "message"),
    [
        (toy(unti="MW"), "unti", "unknown key. Did you mean `unit`?"),
        (toy("${FOLDER}", unti="MW"), "unti", "unknown key. Did you mean `unit`?"),
        (toy(topic="t"), "topic", "unknown key. Known: file, unit"),
        (toy() | {"encodng": "ascii"}, "encodng", "unknown key. Did you mean `encoding`?"),
        (toy("mqtt://127.0.0.1"), "file", "unknown key. Known: topic, value"),
        (toy() | {"client_id": "c"}, "site", "A toy source takes no `client_id`"),
        (modbus() | {"encoding": "ascii"}, "site", "A Modbus source takes no `encoding`"),
        ({"url": "toy:///meters"}, "site", "A toy source needs `points`"),
        (toy("toy://meters"), "url", "write the URL as toy:///FOLDER"),
        (toy("tyo:///meters"), "url", " or toy://"),
        (toy(unit="kWh"), "power", "kWh does not convert to kW"),
        (toy(meter="powr"), "powr", "there is no meter powr. Did you mean power?"),
    ],
)
def test_a_wrong_source_is_named_with_its_line(tmp_path, source, key, message):
    path = write_plant(tmp_path, {"site": source}, METERS)
    with pytest.raises(UserError) as refusal:
        load_plant(path)
    (line,) = re.findall(rf"plant\.yaml:(\d+): sources\.site.*{re.escape(message)}", str(refusal.value))
    assert path.read_text().splitlines()[int(line) - 1].strip().startswith(f'"{key}":')


def test_two_protocols_cannot_feed_one_meter(tmp_path):
    with pytest.raises(UserError, match=r"sources\.two\.points\.polled: polled is already fed by sources\.one"):
        load_plant(write_plant(tmp_path, {"one": modbus(), "two": toy(meter="polled")}, METERS))


def test_a_scheme_belongs_to_one_protocol():
    with pytest.raises(ValueError, match="mqtt://"), registering(replace(PROTOCOL, schemes=("other", "mqtt"))):
        pass


def test_a_url_from_the_environment_must_fit_the_keys(tmp_path, monkeypatch):
    plant = load_plant(write_plant(tmp_path, {"site": toy("${PLACE}")}, METERS))
    monkeypatch.setenv("PLACE", "toy:///meters")
    assert [type(each) for each in collector_plan(plant, None).connections] == [FolderPlan]
    for url, reason in [
        ("mqtt://127.0.0.1", "An MQTT source cannot use points.power"),
        ("modbus-tcp://127.0.0.1", "A Modbus source takes no `points`"),
    ]:
        monkeypatch.setenv("PLACE", url)
        plan = collector_plan(plant, None)
        assert plan.connections == []
        assert reason in plan.unusable[0].reason


def test_an_empty_key_of_another_protocol_is_ignored(tmp_path):
    plant = load_plant(write_plant(tmp_path, {"site": modbus() | {"points": {}, "username": ""}}, METERS))
    assert plant.sources["site"].meter_names() == ["polled"]


def test_probe(tmp_path):
    (tmp_path / "power").write_text("7.5")
    source = toy(f"toy://{tmp_path}", unit="MW")
    source["points"]["spare"] = {"file": "missing"}
    with Gateway({1: {0: 5}}) as gateway:
        arguments = ["probe", "--plant", str(write_plant(tmp_path, {"a": source, "b": modbus(gateway.url)}, METERS))]
        table = invoke(*arguments, app=app)
        one_meter = invoke(*arguments, "spare", "--json", app=app)
    rows = [" ".join(row.split()) for row in table.output.splitlines()]
    assert "power power 7500 kW above 5000, the meter's highest" in rows
    assert "polled id 1 holding 0 int16 ABCD 0005 5 kW ok" in rows
    (point,) = json.loads(one_meter.output)["points"]
    assert (point["meter"], point["problem"]) == ("spare", "No such file or directory")


def test_collect(tmp_path):
    (tmp_path / "power").write_text("1.5")
    source = toy(f"toy://{tmp_path}", unit="MW")
    source["points"]["spare"] = {"file": "missing"}
    with Gateway({1: {0: 5}}) as gateway, FakeService() as service, closing(Spool(tmp_path)) as spool:
        plant = load_plant(write_plant(tmp_path, {"a": source, "b": modbus(gateway.url)}, METERS))
        with Collector("local", spool, Service(service.url, "token"), "identity") as collector:
            collector.follow(collector_plan(plant, "local"))
            wait_for(lambda: len(service.values("power")) > 1 and service.values("polled"))
            statuses = {each.source: each for each in collector.heartbeat().devices}
    assert (set(service.values("power")), set(service.values("polled"))) == ({1500}, {5})
    assert statuses["a"].meter_errors == {"spare": "No such file or directory"}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "meter", "library"), [("line", "polled", "pymodbus"), ("radio", "power", "paho")])
def test_a_collector_loads_only_the_library_that_it_uses(tmp_path, name, meter, library):
    """The plant file has every protocol, so this also shows that loading their settings imports no library."""
    script = (
        "import atexit, runpy, sys; atexit.register(lambda: print(*sys.modules));"
        "runpy.run_module('cogenledger', run_name='__main__')"
    )
    with Gateway({1: {0: 5}}) as gateway, Line() as bus, Mosquitto(tmp_path) as broker, FakeService() as service:
        broker.publish("t", {"v": 1, "at": 1_750_000_000}, retain=True)
        radio = {"url": broker.url, "points": {"power": {"topic": "t", "value": "v", "time": "at"}}}
        sources = {"a": modbus(gateway.url) | {"collector": "line"}, "b": radio | {"collector": "radio"}}
        sources["c"] = {"url": "opc.tcp://127.0.0.1", "collector": "dcs", "points": {"spare": {"node": "i=1"}}}
        metric = {"group": "g", "node": "n", "metric": "m"}
        sources["e"] = {
            "url": broker.url.replace("mqtt", "sparkplug"),
            "collector": "radio",
            "points": {"edge": metric},
        }
        heat = {"id": 5, "points": {"heat": {"quantity": "power"}}}
        sources["d"] = {"url": bus.url, "collector": "line", "devices": [heat]}
        options = [
            "--plant",
            write_plant(tmp_path, sources, METERS | {"heat": "kW", "edge": "kW"}),
            "--data-dir",
            tmp_path,
            "--url",
            service.url,
        ]
        command = [sys.executable, "-c", script, "collect", "--name", name, *options]
        environment = os.environ | {"COGENLEDGER_TOKEN": "t"}
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
            try:
                wait_for(lambda: service.values(meter))
            finally:
                process.terminate()
            modules = set(process.communicate(timeout=60)[0].split())
    assert modules & {"pymodbus", "paho", "asyncua", "cryptography", "cogenledger_collectors.compat"} == {library}

"""An admin probes a source through its collector's heartbeats, while that collector goes on reading."""

from contextlib import closing

from tests.collectors.mbus_slave import Line, Meter, energy_kwh
from tests.collectors.mocks import Mosquitto, write_plant
from tests.collectors.opcua_server import Plc
from tests.collectors.sparkplug_node import CountingNode
from tests.support.processes import wait_for
from tests.support.sites import audited
from tests.web.devices import far_collector, plant_with_devices, token_of
from tests.web.support import MARKUP, signed_in

FAR = """
name: Test
timezone: UTC
meters:
  heat: {kind: gauge, unit: kW, interval: 10 s}
sources:
  town: {url: "mqtt://me:hunter2@127.0.0.1:1", collector: far, points: {heat: {topic: t}}}
"""


def test_each_protocol_is_probed_by_its_running_collector(tmp_path, make_site, make_client):
    with plant_with_devices(tmp_path) as (plant_file, broker):
        site = make_site(plant_file)
        admin = signed_in(site)
        with far_collector(site, token_of(make_client(site, "collector")), plant_file, tmp_path) as collector:
            for name in ("line", "broker", "files"):
                assert admin.post(f"/system/sources/{name}", wait_s="1").status == 200
            wait_for(lambda: admin.get("/system/sources").text.count("Answered") == 3)
            line, radio, files = (admin.get(f"/system/sources/{name}") for name in ("line", "broker", "files"))
            statuses = collector.heartbeat().devices
        assert "already connected" not in broker.log.read_text()
    assert "41BA 87F2 23.3164 degC Plausible Likely byte order: ABCD" in line.text
    assert "too small for a measurement" in line.text and "Likely byte order: CDAB order: CDAB" in line.text
    assert "too often to try other addresses" in line.text and "address: 11" not in line.text
    assert "order: CDAB 077A 429B 77.5146 degC Would be plausible" in line.text
    assert "METER: {topic: plc, each: values, where: {id: gas}, good_if: {q: true}, value: v}" in radio.text
    assert MARKUP in radio.text and "planted" not in radio.ids
    assert "1.5 kW Plausible" in files.text
    assert [(each.errors, each.missed_polls) for each in statuses] == [(0, 0)] * 4
    assert all(each.last_read_at for each in statuses if each.source == "line")
    assert len(audited(site, "source.probe")) == 3


def test_mbus_opc_ua_and_sparkplug_list_what_they_offer(tmp_path, make_site, make_client):
    with (
        Line(Meter(5, "12345678", lambda: energy_kwh(42))) as bus,
        Plc(tmp_path) as plc,
        Mosquitto(tmp_path) as broker,
        closing(CountingNode(broker.port, 1_750_000_000, qos=0)),
    ):
        count = {"group": "g", "node": "n", "metric": "count"}
        sources = {
            "bus": {"url": bus.url, "devices": [{"id": 5, "points": {"a": {"quantity": "energy"}}}]},
            "dcs": {"url": plc.url, "security": "none", "points": {"b": {"node": plc.set("FT101", 7.5)}}},
            "edge": {"url": broker.url.replace("mqtt", "sparkplug"), "points": {"c": count}},
        }
        sources = {name: source | {"collector": "far"} for name, source in sources.items()}
        plant_file = write_plant(tmp_path, sources, dict.fromkeys("abc", "kWh"), interval="1 s")
        site = make_site(plant_file)
        admin = signed_in(site)
        with far_collector(site, token_of(make_client(site, "collector")), plant_file, tmp_path):
            for name in sources:
                admin.post(f"/system/sources/{name}")
            wait_for(lambda: admin.get("/system/sources").text.count("Answered") == 3)
    bus, dcs, edge = (admin.get(f"/system/sources/{name}").text for name in sources)
    assert "42 kWh Plausible" in bus and "METER: {quantity: energy}" in bus
    assert "7.5 kWh Plausible" in dcs and "METER: {node: " in dcs
    assert "kWh Plausible" in edge and "METER: {group: g, node: n, metric: count}" in edge


def test_a_collector_probes_only_what_its_own_plant_file_names(tmp_path, make_site, make_client):
    site = make_site(FAR)
    admin = make_client(site, "admin")
    assert admin.post("/api/v1/sources/town/probe", json={"url": "mqtt://127.0.0.1:2"}).status_code == 422
    assert admin.post("/api/v1/sources/127.0.0.1:2/probe").status_code == 404
    assert admin.post("/api/v1/sources/town/probe", json={"wait_s": 999}).status_code == 422
    assert admin.post("/api/v1/sources/town/probe").json()["state"] == "waiting"
    (tmp_path / "edge").mkdir()
    other_file = write_plant(tmp_path / "edge", {}, {"heat": "kW"})
    with far_collector(site, token_of(make_client(site, "collector")), other_file, tmp_path / "edge"):
        wait_for(lambda: admin.get("/api/v1/sources/town/probe").json()["report"])
    (point,) = admin.get("/api/v1/sources/town/probe").json()["report"]["points"]
    assert "own plant file" in point["problem"]


def test_a_request_goes_to_one_collector_and_expires(make_site, make_client):
    site = make_site(FAR, now="2025-06-01T00:00:00Z")
    admin, collector = signed_in(site), make_client(site, "collector")

    def wanted(name):
        answer = collector.post(f"/api/v1/collectors/{name}/heartbeat", json={"sent_at": "2025-06-01T00:00:00Z"})
        return answer.json().get("probes", [])

    assert "The collector is silent" in admin.post("/system/sources/town").text
    (first,) = wanted("far")
    assert (first["meters"], wanted("near")) == ({"heat": [None, None]}, [])
    admin.post("/system/sources/town")
    (second,) = wanted("far")
    for name, probe in (("far", first), ("near", second)):
        collector.post(f"/api/v1/collectors/{name}/probes/{probe['id']}", json={}).raise_for_status()
    page = admin.get("/system/sources/town")
    assert "Waiting for the collector" in page.text and "hunter2" not in page.html
    later = site.now_us() + 400 * 10**6
    site.now_us = lambda: later
    assert (wanted("far"), "did not answer" in admin.get("/system/sources/town").text) == ([], True)
    assert admin.post("/system/sources/town", wait_s="soon").status == 422

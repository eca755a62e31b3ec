"""OPC UA sources: checked, probed, browsed and collected from a server on loopback."""

import asyncio
import math
import stat
import sys
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import pytest
from asyncua import Client, ua
from asyncua.ua.uaerrors import UaStatusCodeError
from ruamel.yaml import YAML

from cogenledger.errors import UserError
from cogenledger.plant.loader import load_plant
from cogenledger.plant.sources import collector_plan
from cogenledger_collectors.findings import ProbeOptions
from cogenledger_collectors.opcua.certificates import Certificates
from cogenledger_collectors.opcua.history import missed_values
from cogenledger_collectors.opcua.session import ServerError, _choose_endpoint, connected
from cogenledger_collectors.probe import browse, probe
from tests.collectors.mbus_slave import Line, Meter, energy_kwh
from tests.collectors.mocks import plan_for, write_plant
from tests.collectors.opcua_server import NAMESPACE, Plc, unread_instants
from tests.collectors.running import collecting, probed
from tests.support.processes import free_port, wait_for
from tests.support.proxy import Proxy

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Plc(tmp_path_factory.mktemp("plc")) as plc:
        yield plc


@pytest.fixture
def plc(server):
    yield server
    server.stop_counting()
    server.logins.clear()


def dcs(url, node="ns=2;s=FT101", point=None, **keys):
    return {"url": url, "points": {"flow": {"node": node, **(point or {})}}, **keys}


def times_of(service, meter="flow"):
    return [datetime.fromisoformat(each["time"]).timestamp() for each in service.readings if each["meter"] == meter]


def test_a_steady_value_gives_readings_over_an_encrypted_session(tmp_path, plc, service):
    plc.set("steady", 2500.0, at=time.time() - 86400)
    login = {"server_certificate": plc.fingerprint.upper(), "username": "ledger", "password": "right"}
    source = dcs(plc.url, f"nsu={NAMESPACE};s=steady", {"unit": "kg/h", "scale": 2}, **login)
    with collecting(tmp_path, service, source, {"flow": "t/h"}) as status:
        wait_for(lambda: len(service.values("flow")) >= 3)
        assert (status().ok, status().warning, plc.logins) == (True, None, [("ledger", "right")])
        modes = {each.processor._connection.security_policy.Mode for each in plc.server.bserver.clients}
    assert modes == {ua.MessageSecurityMode.SignAndEncrypt}
    assert set(service.values("flow")) == {5}
    assert all(each % 0.25 == 0 for each in times_of(service))
    assert stat.S_IMODE((tmp_path / "spool/local/opcua/client-key.pem").stat().st_mode) == 0o600


@pytest.mark.parametrize("browsing", [False, True])
def test_other_sources_are_probed_while_the_library_loads(tmp_path, monkeypatch, browsing):
    module, meter = "cogenledger_collectors.opcua.probe", Meter(5, "12345678", energy_kwh(7))

    def load_slowly(name, *_):
        if name == module:
            wait_for(lambda: meter.sent)

    monkeypatch.delitem(sys.modules, module, raising=False)
    monkeypatch.setattr(sys, "meta_path", [SimpleNamespace(find_spec=load_slowly), *sys.meta_path])
    with Line(meter) as line:
        bus = {"url": line.url, "timeout": "30 s", "devices": [{"id": 5, "points": {"heat": {"quantity": "energy"}}}]}
        sources = {"bus": bus, "dcs": dcs(f"opc.tcp://127.0.0.1:{free_port()}", security="none")}
        plan = collector_plan(load_plant(write_plant(tmp_path, sources, {"heat": "Wh", "flow": "t/h"})), "local")
        heat, _ = asyncio.run(browse(plan, ProbeOptions({}, 1))) if browsing else probe(plan, {}, 1)
    assert heat.value == 7000


def test_only_a_good_number_is_a_reading(tmp_path, plc):
    cases = {
        "good": (7, "Good", None),
        "failed": (7.0, "BadSensorFailure", "BadSensorFailure"),
        "last_known": (7.0, "UncertainNoCommunicationLastUsableValue", "UncertainNoCommunication"),
        "forced": (7.0, "GoodLocalOverride", "GoodLocalOverride"),
        "edited": (7.0, "GoodEdited_DominantValueChanged", "GoodEdited_Dominant"),
        "fail_safe": (0.0, "GoodFaultStateActive", "GoodFaultStateActive"),
        "nan": (math.nan, "Good", "not a number"),
        "text": ("7", "Good", "type str"),
        "flag": (True, "Good", "type bool"),
        "array": ([7.0], "Good", "type list"),
    }
    points = {name: {"node": plc.set(name, value, status)} for name, (value, status, _) in cases.items()}
    points["old"] = {"node": plc.set("old", 7.0, at=time.time() - 700), "stale_after": "10 min"}
    points["recent"] = {"node": plc.set("recent", 7.0, at=time.time() - 300), "stale_after": "10 min"}
    points |= {"unknown": {"node": "ns=2;i=999"}, "elsewhere": {"node": "nsu=urn:other;s=good"}}
    problems = {name: problem for name, (*_, problem) in cases.items()}
    problems |= {"old": "not renewed", "recent": None, "unknown": "BadNodeIdUnknown", "elsewhere": "BadNodeIdUnknown"}
    findings = {
        each["meter"]: each for each in probed(tmp_path, {"url": plc.url, "security": "sign", "points": points})
    }
    for name, problem in problems.items():
        assert findings[name]["value"] == (None if problem else 7), name
        assert (problem or "None") in str(findings[name]["problem"]), name
    assert findings["failed"]["raw"] == "7.0 BadSensorFailure"
    assert f"server_certificate: {plc.fingerprint}" in findings["good"]["note"]


def test_a_dead_controller_behind_a_live_server_gives_no_readings(tmp_path, plc, service):
    watchdog = {"node": plc.count("beat", history=False)[0], "within": "1 s"}
    source = dcs(plc.url, plc.set("frozen", 3.0), security="none", watchdog=watchdog)
    with collecting(tmp_path, service, source) as status:
        wait_for(lambda: service.values("flow"))
        plc.stop_counting()
        died = time.time()
        wait_for(lambda: time.time() > died + 1.8 and "watchdog" in status().meter_errors.get("flow", ""))
        revived = time.time()
        plc.count("beat")
        wait_for(lambda: max(times_of(service)) > revived)
    assert [each for each in times_of(service) if died + 1.1 < each < revived - 0.25] == []


def test_a_server_that_is_not_running_gives_no_readings(tmp_path, plc):
    state = plc.server.get_node(ua.ObjectIds.Server_ServerStatus_State)
    plc.call(state.write_value(ua.ServerState.CommunicationFault, ua.VariantType.Int32))
    try:
        (finding,) = probed(tmp_path, dcs(plc.url, plc.set("steady", 1.0), security="none"))
    finally:
        plc.call(state.write_value(ua.ServerState.Running, ua.VariantType.Int32))
    assert (finding["value"], "CommunicationFault" in finding["problem"]) == (None, True)


def test_the_first_certificate_is_pinned_and_another_is_refused(tmp_path, plc, service):
    source, certificates = dcs(plc.url, plc.set("steady", 1.0)), Certificates(tmp_path / "spool/local")
    with collecting(tmp_path, service, source) as status:
        wait_for(lambda: service.values("flow"))
        assert f"server_certificate: {plc.fingerprint}" in status().warning
    place = f"127.0.0.1:{plc.port}"
    assert certificates.pinned(place) == plc.fingerprint
    own = certificates.identity()

    certificates.pin(place, "0" * 64)
    assert "another certificate" in probed(tmp_path, source)[0]["problem"]
    assert probed(tmp_path, source | {"server_certificate": plc.fingerprint})[0]["value"] == 1
    assert certificates.identity() == own


@pytest.mark.parametrize(
    ("pin", "password", "sent", "message"),
    [
        (None, "right", 0, "the password is sent only"),
        ("0" * 64, "right", 0, "another certificate"),
        ("its own", "wrong", 1, "Check `username` and `password`"),
    ],
)
def test_a_password_goes_only_to_the_pinned_server(tmp_path, plc, pin, password, sent, message):
    pinned = {"server_certificate": plc.fingerprint if pin == "its own" else pin} if pin else {}
    (finding,) = probed(tmp_path, dcs(plc.url, username="ledger", password=password, **pinned))
    assert (message in finding["problem"], len(plc.logins)) == (True, sent)


@pytest.mark.parametrize(
    ("method", "error"),
    [("create_session", UaStatusCodeError(ua.StatusCodes.BadCertificateUntrusted)), ("connect", AssertionError())],
)
def test_a_server_that_refuses_the_collector_gets_the_file_to_trust(tmp_path, plc, monkeypatch, method, error):
    """node-opcua refuses with a fault in place of the secure channel, at which asyncua fails an assertion."""

    async def refuse(*_):
        raise error

    monkeypatch.setattr(Client, method, refuse)
    (finding,) = probed(tmp_path, dcs(plc.url))
    assert finding["problem"].endswith(f"trust the collector's certificate, {tmp_path}/spool/local/opcua/client.der")


def test_the_users_own_certificate(tmp_path, plc):
    for name in ("a", "b"):
        Certificates(tmp_path / name).identity()
    source = dcs(plc.url, plc.set("steady", 1.0), client_certificate="a/opcua/client.der")
    assert probed(tmp_path, source | {"client_key": "a/opcua/client-key.pem"})[0]["value"] == 1
    assert "is not the key of" in probed(tmp_path, source | {"client_key": "b/opcua/client-key.pem"})[0]["problem"]
    assert not (tmp_path / "spool").exists()


def test_there_is_no_falling_back_to_less_security(tmp_path):
    (plan,) = plan_for(tmp_path, dcs("opc.tcp://127.0.0.1")).connections
    offered = {"None": "None_", "Basic256Sha256": "Sign", "Basic128Rsa15": "SignAndEncrypt"}
    endpoints = [
        ua.EndpointDescription(
            SecurityPolicyUri=f"http://opcfoundation.org/UA/SecurityPolicy#{policy}",
            SecurityMode=ua.MessageSecurityMode[mode],
        )
        for policy, mode in offered.items()
    ]
    with pytest.raises(ServerError, match=r"only encrypt \(Basic128Rsa15\), none, sign \(Basic256Sha256\)"):
        _choose_endpoint(plan, endpoints)


def test_an_outage_and_a_restart_are_filled_from_history_with_no_instant_twice(tmp_path, plc, service):
    node, written = plc.count("counted")
    points = {
        "flow": {"node": node},
        "steady": {"node": plc.set("unchanged", 4.0, history=True)},
        "unrecorded": {"node": plc.set("unrecorded", 4.0)},
    }
    with Proxy(plc.port) as proxy:
        source = {"url": f"opc.tcp://127.0.0.1:{proxy.port}", "security": "none", "timeout": "1 s", "points": points}
        with collecting(tmp_path, service, source, interval="0.125 s") as status:
            wait_for(lambda: service.values("flow"))
            proxy.cut()
            cut = time.time()
            wait_for(lambda: not status().ok and time.time() > cut + 0.7)
            mended = time.time()
            proxy.mend()
            wait_for(lambda: status().ok)
        time.sleep(0.5)  # the collector is off
        started = time.time()
        with collecting(tmp_path, service, source, interval="0.125 s") as status:
            wait_for(lambda: max(times_of(service)) > started and status().missed_polls)
            wait_for(lambda: not unread_instants(written, times_of(service), 0.125), 20)
    for meter in points:
        assert len(set(times_of(service, meter))) == len(times_of(service, meter))
    in_outage = {meter: [t for t in times_of(service, meter) if cut + 0.2 < t < mended - 0.2] for meter in points}
    assert (len(in_outage["steady"]) >= 2, in_outage["unrecorded"]) == (True, [])
    for at, number in zip(times_of(service), service.values("flow"), strict=True):
        if at in in_outage["flow"]:
            assert written[int(number)] - 1e-5 <= at < written[int(number) + 1] + 1e-5


def test_a_watchdog_that_stays_at_nan_is_dead(tmp_path, plc):
    watchdog = {"node": plc.set("nan_beat", math.nan), "within": "0.5 s"}
    plan = plan_for(tmp_path, dcs(plc.url, plc.set("frozen", 3.0), security="none", watchdog=watchdog))
    (finding,) = probe(plan, {}, 1)
    assert "the watchdog: it did not change" in finding.problem


def test_history_fills_only_what_it_has_evidence_for(tmp_path, plc):
    start = datetime(2025, 1, 1, tzinfo=UTC).timestamp()
    samples = [(5, 1, "Good"), (9, 2, "Good"), (15, 3, "Good"), (18, 4, "BadSensorFailure"), (50, 5, "Good")]
    for second, value, status in [*samples, *((60 + n / 2, n, "Good") for n in range(1, 41)), (95, 99, "Good")]:
        node = plc.set("sparse", value, status, start + second, history=True)
    for second in range(55):
        beat = plc.set("recorded_beat", second % 2, at=start + second, history=True)
        nan_beat = plc.set("recorded_nan", math.nan, at=start + second, history=True)

    async def filled(**keys):
        (plan,) = plan_for(tmp_path, dcs(plc.url, node, security="none", **keys), interval="10 s").connections
        async with connected(plan, Certificates(tmp_path)) as session:
            values = await missed_values(session, plan, plan.points[0], [start + 10 * n for n in range(1, 13)])
        return {at - start: value for at, value in values.items()}

    # Nothing after the bad sample, in the silence that follows it, or from before the server was started.
    assert asyncio.run(filled()) == {10: 2, 50: 5, 70: 20, 80: 40, 100: 99}
    assert asyncio.run(filled(watchdog={"node": beat, "within": "20 s"})) == {10: 2, 50: 5, 70: 20}
    assert asyncio.run(filled(watchdog={"node": nan_beat, "within": "20 s"})) == {}


def test_browsing_gives_lines_that_can_be_pasted(tmp_path, plc):
    node = plc.set('FT "102": a;b', 3600.0)
    unit = ua.EUInformation(DisplayName=ua.LocalizedText("kg/h"))
    plc.call(plc.server.get_node(ua.NodeId(node[7:], 2)).add_property(2, "EngineeringUnits", unit))
    plc.set("FT ${PASSWORD}", 1.0)
    offers = {each["name"]: each for each in probed(tmp_path, dcs(plc.url), "--browse")}
    assert not offers["Boiler/FT ${PASSWORD}"]["lines"]
    assert offers["certificate"]["lines"] == f"server_certificate: {plc.fingerprint}"
    assert not any(name.startswith("Server") or "EngineeringUnits" in name for name in offers)
    pasted = {"url": plc.url, "points": YAML().load(offers['Boiler/FT "102": a;b']["lines"].replace("METER", "flow"))}
    assert probed(tmp_path, pasted, units={"flow": "t/h"})[0]["value"] == 3.6
    assert [each["value"] for each in probed(tmp_path, dcs(plc.url, security="none"), "--under", node)] == [3600]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"node": "FT101"}, "write the node as"),
        ({"node": "ns=2;i=FT101"}, "write the node as"),
        ({"point": {"unit": "kg"}}, "kg does not convert to kW"),
        ({"point": {"stale_after": "10"}}, "with its unit"),
        ({"server_certificate": "server.der"}, "SHA-256 fingerprint"),
        ({"security": "none", "server_certificate": "0" * 64}, "no effect"),
        ({"password": "secret"}, "needs the `username`"),
        ({"url": "opc.tcp://user:secret@127.0.0.1"}, "take it out of the URL"),
    ],
)
def test_a_wrong_source_is_refused(tmp_path, keys, message):
    source = dcs(**{"url": "opc.tcp://127.0.0.1:4840/UA/Server"} | keys)
    with pytest.raises(UserError, match=rf"plant\.yaml:\d+: sources\.site.*{message}") as refusal:
        load_plant(write_plant(tmp_path, {"site": source}, {"flow": "kW"}))
    assert "secret" not in str(refusal.value).replace(str(tmp_path), "")

"""Sparkplug B: the decoder, and sessions with Mosquitto."""

import asyncio
import gzip
import random
import threading
import time
import zlib
from contextlib import closing, contextmanager, nullcontext

import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from cogenledger.errors import UserError
from cogenledger_collectors.findings import ProbeOptions
from cogenledger_collectors.mqtt.connection import Connection
from cogenledger_collectors.outbox import Outbox
from cogenledger_collectors.probe import browse, probe
from cogenledger_collectors.readings import NoReadingError, iso_time
from cogenledger_collectors.service import Service
from cogenledger_collectors.sparkplug import nodes
from cogenledger_collectors.sparkplug.node import Node, NodeState
from cogenledger_collectors.sparkplug.payload import MalformedError, decode, rebirth_request
from cogenledger_collectors.sparkplug.reader import SparkplugReader
from cogenledger_collectors.spool import Spool
from tests.collectors import sparkplug_node as sp
from tests.collectors.mocks import FakeService, Mosquitto, plan_for
from tests.collectors.mqtt_session import NOW, Session
from tests.collectors.sparkplug_node import CountingNode, field, metric, payload
from tests.support.processes import wait_for

MS = NOW * 1000
POINTS = {name: {"group": "g", "node": "n", "device": "d", "metric": name} for name in ("gas", "steam")}
AMOUNT = {"kind": "amount", "unit": "kWh", "interval": "1 h", "max_rate": "1 MW"}


@pytest.mark.parametrize(
    ("kind", "raw", "expected"),
    [
        (sp.INT8, 0xFB, -5),
        (sp.INT16, 0xFA24, -1500),
        (sp.INT16, 0xFFFFFA24, -1500),
        (sp.INT32, 2**64 - 1500, -1500),
        (sp.INT64, 2**64 - 1500, -1500),
        (sp.UINT16, 0xFA24, 64036),
        (sp.UINT32, 2**32 - 1, 2**32 - 1),
        (sp.UINT64, 2**63, 2**63),
        (sp.DOUBLE, -1.5, -1.5),
        (sp.INT16, 0x10001, None),
        (sp.UINT16, 0xFFFFFA24, None),
        (sp.DOUBLE, 3, None),
        (sp.STRING, "3", None),
        (None, 3, None),
    ],
)
def test_types(kind, raw, expected):
    (decoded,) = decode(payload(0, MS, metric("m", raw, kind=kind))).metrics
    with pytest.raises(NoReadingError) if expected is None else nullcontext():
        assert decoded.number(decoded.datatype) == expected


def compressed(body, seq=None):
    return (
        payload(seq, None, metric("algorithm", "GZIP", kind=sp.STRING))
        + field(4, "SPBV1.0_COMPRESSED")
        + field(5, body)
    )


@pytest.mark.parametrize("compress", [gzip.compress, zlib.compress])
def test_a_compressed_payload_reads_like_a_plain_one(compress):
    gas = metric("gas", 500, kind=sp.INT32)
    plain = decode(payload(0, MS, gas))
    assert decode(compressed(compress(payload(0, MS, gas)), seq=9)) == plain
    assert decode(compressed(compress(payload(None, MS, gas)), seq=0)) == plain


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (zlib.compress(bytes(1_000_001)), "unpacks to more than 1000000 bytes"),
        (gzip.compress(payload(0, MS))[:-4], "cut off"),
        (gzip.compress(payload(0, MS)) * 2, "damaged"),
        (b"", "cut off"),
        (b"BZh91AY", "neither GZIP nor DEFLATE"),
        (zlib.compress(compressed(zlib.compress(payload(0, MS)))), "compressed twice"),
    ],
    ids=["too large", "cut off", "two bodies", "empty", "another method", "twice"],
)
def test_a_compressed_payload_that_cannot_be_read_whole_is_refused(body, message):
    with pytest.raises(MalformedError, match=message):
        decode(compressed(body))


def test_a_request_for_a_birth():
    command = field(1, "Node Control/Rebirth") + field(4, sp.BOOLEAN) + field(14, 1)
    assert rebirth_request(MS) == payload(None, MS, command)


def test_damaged_messages_raise_only_the_decoders_error_and_leave_a_state_that_can_be_kept():
    rng, node, outcomes = random.Random(1), Node(None), set()
    members = [metric("Flow", float("nan"), kind=sp.DOUBLE, quality=0), metric("Total", 7, kind=sp.INT16)]
    valid = payload(
        1, MS, metric("a", 5, alias=1, kind=sp.INT32), metric(alias=2, value=1.5), metric("t", members=members)
    )
    for _ in range(4000):
        data = bytearray(valid)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 1, 3])] = rng.randbytes(rng.choice([0, 1, 1, 9]))
        try:
            outcomes.add(bool(node.take(rng.choice(["NBIRTH", "NDATA", "NDATA", "NDEATH"]), "", bytes(data))))
        except MalformedError:
            outcomes.add(None)
        kept = node.state.model_dump_json()
    assert outcomes == {True, False, None}
    assert NodeState.model_validate_json(kept).model_dump_json() == kept
    nested = metric("m", 1)
    for _ in range(1500):
        nested = metric("t", members=[nested])
    with pytest.raises(MalformedError, match="nested"):
        decode(payload(0, MS, nested))


@pytest.fixture
def broker(tmp_path, monkeypatch):
    monkeypatch.setattr(nodes, "FIRST_REQUEST_WAIT_S", 0.05)
    with Mosquitto(tmp_path) as mosquitto:
        mosquitto.source = {"url": mosquitto.url.replace("mqtt", "sparkplug"), "timeout": "30 s"}
        yield mosquitto


@contextmanager
def listening(folder, broker, points=POINTS, units=None, **keys):
    plan = plan_for(folder, broker.source | {"points": points, **keys}, units, interval="0.1 s").connections[0]
    with FakeService() as service, closing(Spool(folder)) as spool, closing(Service(service.url, "t")) as client:
        outbox, stop = Outbox(spool, client), threading.Event()
        reader, subscriptions = SparkplugReader(plan, outbox, "identity"), broker.count("Sending SUBACK")
        thread = threading.Thread(target=reader.run, args=(stop,))
        thread.start()
        try:
            wait_for(lambda: broker.count("Sending SUBACK") > subscriptions)
            session = Session(outbox, reader)
            session.outbox = outbox
            session.of = lambda meter: [each["value"] for each in session.readings() if each["meter"] == meter]
            yield session
        finally:
            stop.set()
            thread.join()


def send(broker, verb, seq, second, *metrics):
    broker.publish(f"spBv1.0/g/{verb}/n{'/d' * verb.startswith('D')}", payload(seq, MS + 1000 * second, *metrics))


def be_born(broker, second, session=0, gas=1, steam=2):
    """Both metrics are born null, so that only data gives readings."""
    send(broker, "NBIRTH", 0, second, metric("bdSeq", session, kind=sp.INT64))
    aliases = {"gas": gas, "steam": steam}
    send(broker, "DBIRTH", 1, second, *(metric(n, alias=a, kind=sp.INT16, null=1) for n, a in aliases.items()))


def requests(broker):
    return sum("Received PUBLISH" in line and "/NCMD/" in line for line in broker.log.read_text().splitlines())


def test_aliases_nulls_quality_and_history(tmp_path, broker):
    with listening(tmp_path, broker) as session:
        be_born(broker, 0)
        send(broker, "DDATA", 2, 1, metric(alias=2, value=0xFA24), metric(alias=1, value=0, null=1))
        send(broker, "DDATA", 3, 2, metric(alias=1, value=0, quality=500), metric(alias=1, value=3, old=1))
        send(broker, "DDATA", 4, 3, metric(alias=1, value=4, old=1, at=MS - 5000), metric(alias=9, value=9))
        broker.publish("spBv1.0/g/DDATA/n/d", b"\xff")
        wait_for(lambda: "not Sparkplug B" in session.status().meter_errors.get("steam", ""))
        assert session.readings() == [
            {"meter": "steam", "time": iso_time(NOW + 1), "value": -1500},
            {"meter": "gas", "time": iso_time(NOW - 5), "value": 4},
        ]


@pytest.mark.parametrize(("aliases", "gas", "lost"), [({}, [1, 2, 3], 0), ({"gas": 2, "steam": 1}, [1, 3], 1)])
def test_after_a_missed_message_values_wait_for_a_birth_to_confirm_their_aliases(tmp_path, broker, aliases, gas, lost):
    with listening(tmp_path, broker) as session:
        be_born(broker, 0)
        send(broker, "DDATA", 2, 1, metric(alias=1, value=1))
        wait_for(session.values)
        asked = requests(broker)
        send(broker, "DDATA", 5, 2, metric(alias=1, value=2))
        wait_for(lambda: requests(broker) > asked)
        assert (session.values(), session.status().missed_polls) == ([1], 2)
    with listening(tmp_path, broker) as session:  # the waiting value outlasts the collector
        be_born(broker, 3, **aliases)
        send(broker, "DDATA", 2, 4, metric(alias=aliases.get("gas", 1), value=3))
        wait_for(lambda: 3 in session.values())
        assert (session.of("gas"), session.of("steam"), session.outbox.status().dropped) == (gas, [], lost)


def test_what_the_broker_kept_is_read_with_the_aliases_from_before(tmp_path, broker):
    with listening(tmp_path, broker, rebirth=False) as session:
        be_born(broker, 0)
        send(broker, "DDATA", 2, 1, metric(alias=1, value=1))
        wait_for(session.values)
    kept = [payload((2 + n) % 256, MS + 100_000 * (n + 1), metric(alias=1, value=n + 1)) for n in range(1, 300)]
    broker.publish("spBv1.0/g/DDATA/n/d", *kept[:10], kept[9], *kept[10:])
    with listening(tmp_path, broker, rebirth=False) as session:
        wait_for(lambda: 300 in session.values())
        assert session.values() == list(range(1, 301))
    assert requests(broker) == 0


def test_a_steady_value_is_repeated_until_its_own_sessions_death(tmp_path, broker):
    points = {"gas": POINTS["gas"] | {"repeat_for": "1 h"}, "steam": POINTS["steam"]}
    with listening(tmp_path, broker, points, {"steam": AMOUNT}) as session:
        send(broker, "NBIRTH", 0, 0, metric("bdSeq", 7, kind=sp.INT64))
        send(broker, "DBIRTH", 1, 0, *(metric(name, 5.0, kind=sp.DOUBLE) for name in points))
        send(broker, "NDEATH", None, 1, metric("bdSeq", 6, kind=sp.INT64))
        wait_for(lambda: len(session.values()) >= 3)
        assert (set(session.of("gas")), session.of("steam"), session.status().ok) == ({5}, [], True)
        send(broker, "NDEATH", None, 2, metric("bdSeq", 7, kind=sp.INT64))
        wait_for(lambda: "g/n is offline" in session.status().meter_errors.get("gas", ""))
        count = len(session.values())
        time.sleep(0.5)  # five intervals in which nothing may happen
        assert len(session.values()) == count
        be_born(broker, 3, session=8)
        send(broker, "DDEATH", 2, 4)
        wait_for(lambda: "d is offline" in session.status().meter_errors.get("gas", ""))


def test_the_members_of_a_template_are_metrics():
    node = Node({("", "Boiler/Gas/Total")})
    birth = metric("Boiler", alias=4, members=[metric("Gas", members=[metric("Total", 1, kind=sp.INT8)])])
    node.take("NBIRTH", "", payload(0, MS, birth))
    data = metric(alias=4, at=MS + 1, members=[metric("Gas", members=[metric("Total", 255)])])
    assert [each[1:4] for each in node.take("NDATA", "", payload(1, MS + 2, data))] == [
        ("Boiler/Gas/Total", MS + 1, -1)
    ]


@pytest.mark.parametrize("refused", [0, 1])
def test_a_refused_subscription_is_reported_although_another_is_granted(tmp_path, broker, monkeypatch, refused):
    answered, on_subscribe = [], Connection._on_subscribe

    def refuse_one(connection, client, data, mid, codes, properties):  # Mosquitto grants every subscription
        codes = [ReasonCode(PacketTypes.SUBACK, "Not authorized")] if len(answered) == refused else codes
        answered.append(mid)
        on_subscribe(connection, client, data, mid, codes, properties)

    monkeypatch.setattr(Connection, "_on_subscribe", refuse_one)
    with listening(tmp_path, broker, POINTS | {"steam": POINTS["steam"] | {"node": "other"}}) as session:
        wait_for(lambda: len(answered) == 2)
    assert f"refuses the subscription spBv1.0/g/+/{('n', 'other')[refused]}/#" in session.status().warning


def test_probe_and_browse_ask_for_a_birth(tmp_path, broker):
    points = {
        "a": {"group": "g", "node": "n", "metric": "count", "scale": 2},
        "b": {"group": "g", "node": "n", "metric": "x"},
    }
    plan = plan_for(tmp_path, broker.source | {"points": points})
    with closing(CountingNode(broker.port, NOW, qos=0)) as node:
        wait_for(lambda: node.number)
        right, wrong = probe(plan, {}, 1)
        (offer,) = asyncio.run(browse(plan, ProbeOptions({}, 10)))
    assert right.value == 2 * int(right.raw) > 0
    assert "no such metric" in wrong.problem
    assert offer.lines == "METER: {group: g, node: n, metric: count}"


@pytest.mark.parametrize(
    ("keys", "message"), [({"node": "a/b"}, "with no /"), ({"repeat_for": "1 h"}, "would count it again")]
)
def test_wrong_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        plan_for(tmp_path, {"url": "sparkplug://127.0.0.1", "points": {"gas": POINTS["gas"] | keys}}, {"gas": AMOUNT})

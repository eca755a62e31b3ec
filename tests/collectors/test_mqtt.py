"""Messages, and sessions with Mosquitto."""

import signal
import subprocess
import time
from zoneinfo import ZoneInfo

import pytest
from paho.mqtt import publish

from cogenledger.errors import UserError
from cogenledger_collectors.mqtt.connection import Connection
from cogenledger_collectors.mqtt.payload import Payload
from cogenledger_collectors.probe import probe
from cogenledger_collectors.readings import NoReadingError
from cogenledger_collectors.service import Service
from tests.collectors.mocks import Mosquitto, plan_for
from tests.collectors.mqtt_session import NOW, subscribed
from tests.support.processes import program, wait_for
from tests.support.proxy import Proxy

pytestmark = pytest.mark.slow

BARE = {"m": {"topic": "t"}}
TIMED = {"m": {"topic": "t", "value": "v", "time": "ts"}}
PROTOCOLS = ["3.1.1", 5]


def parse(folder, content, now=NOW, **keys):
    (point,) = (
        plan_for(folder, {"url": "mqtt://127.0.0.1", "points": {"m": {"topic": "t", **keys}}}).connections[0].points
    )
    payload = Payload(content if isinstance(content, bytes) else content.encode(), now, ZoneInfo("Europe/Berlin"))
    return payload.time(point.time) if point.time else payload.value(point)


@pytest.mark.parametrize(
    ("content", "keys", "expected"),
    [
        (" 12.5\r\n\0", {}, 12.5),
        ('"-1e3"', {}, -1000),
        ("43800000001", {}, 43_800_000_001),
        ("1500", {"unit": "W", "scale": 2, "offset": 1000}, 4),
        ('{"energy": {"total": "7.5"}, "dead": NaN}', {"value": "energy.total"}, 7.5),
        ('{"ch": [{"v": 1}, {"v": 2}]}', {"value": "$.ch[1].v"}, 2),
        ("[4, 5]", {"value": 1}, 5),
        ('{"1.8.0": {"v": 3}}', {"value": '["1.8.0"].v'}, 3),
    ],
)
def test_value(tmp_path, content, keys, expected):
    assert parse(tmp_path, content, **keys) == expected


@pytest.mark.parametrize(
    "content", ["nan", "1e999", "1_000", "12,5", "12 kW", "true", "unavailable", b"\xff\xfe", "-999"]
)
def test_a_bare_message_that_is_no_reading(tmp_path, content):
    with pytest.raises(NoReadingError):
        parse(tmp_path, content, not_available=-999)


@pytest.mark.parametrize(
    "content",
    [
        "{",
        "[]",
        '{"v": null}',
        '{"v": true}',
        '{"v": NaN}',
        '{"v": [1]}',
        '{"v": ""}',
        '{"w": 1}',
        "[" * 10**5,
        " " * 10**6 + '{"v": 1}',
    ],
    ids=lambda content: content[:12],
)
def test_json_that_is_no_reading(tmp_path, content):
    with pytest.raises(NoReadingError):
        parse(tmp_path, content, value="v")


@pytest.mark.parametrize(
    "time",
    [
        "1748731311",
        "1748731311000",
        '"1748731311"',
        '"2025-05-31T22:41:51Z"',
        '"2025-06-01T04:11:51+05:30"',
        '"2025-06-01 00:41:51"',
    ],
)
def test_times_in_every_form_are_one_instant(tmp_path, time):
    assert parse(tmp_path, f'{{"ts": {time}}}', value="v", time="ts") == NOW


@pytest.mark.parametrize("at", [1761438600, 1761442200])
def test_a_local_time_in_the_repeated_hour_is_the_nearer_one(tmp_path, at):
    assert parse(tmp_path, '{"ts": "2025-10-26T02:30:00"}', at + 2, value="v", time="ts") == at


@pytest.mark.parametrize(
    ("time", "reason"),
    [
        ("86400", "before 1990"),
        ('"1970-01-01T00:00:05Z"', "before 1990"),
        ("1748741311", "ahead"),
        ("1e30", "ahead"),
        ('"noon"', "not a time"),
        ("null", "not a time"),
    ],
)
def test_a_wrong_time_is_refused_with_the_reason(tmp_path, time, reason):
    with pytest.raises(NoReadingError, match=reason):
        parse(tmp_path, f'{{"ts": {time}}}', value="v", time="ts")


@pytest.fixture
def broker(tmp_path):
    with Mosquitto(tmp_path) as mosquitto:
        yield mosquitto


def test_one_message_feeds_several_meters_and_a_broken_one_costs_no_other(tmp_path, broker):
    points = {name: {"topic": "t", "value": name, "time": "ts"} for name in ("a", "b")}
    with subscribed(tmp_path, broker, points) as session:
        broker.publish("t", "not json", {"a": 1, "b": 2, "ts": NOW}, {"a": None, "b": 4, "ts": NOW + 1})
        wait_for(lambda: session.values() == [1, 2, 4])
        assert session.readings()[1] == {"meter": "b", "time": "2025-05-31T22:41:51Z", "value": 2}
        assert (session.status().errors, list(session.status().meter_errors)) == (3, ["a"])
        wait_for(lambda: broker.count("Received PUBACK") == 3)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_messages_sent_while_the_collector_is_away_all_arrive(tmp_path, broker, protocol):
    with subscribed(tmp_path, broker, BARE, protocol=protocol):
        pass
    broker.publish("t", *range(300))
    with subscribed(tmp_path, broker, BARE, protocol=protocol) as session:
        wait_for(lambda: session.values() == list(range(300)))
        assert len({reading["time"] for reading in session.readings()}) == 300


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_retained_value_counts_only_with_its_own_time(tmp_path, broker, protocol):
    broker.publish("bare", 1, retain=True)
    broker.publish("t", {"v": 2, "ts": NOW}, retain=True)
    with subscribed(tmp_path, broker, TIMED | {"n": {"topic": "bare"}}, protocol=protocol) as session:
        broker.publish("bare", 3, retain=True)  # live, although the broker keeps it too
        wait_for(lambda: 3 in session.values())
        assert (session.values(), session.status().retained_skipped) == ([2, 3], 1)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_message_is_acknowledged_only_once_spooled(tmp_path, broker, protocol):
    with subscribed(tmp_path, broker, BARE, limit=0, protocol=protocol) as session:
        broker.publish("t", 5)
        wait_for(lambda: session.status().last_read_at)
    assert broker.count("Received PUBACK") == 0
    with subscribed(tmp_path, broker, BARE, protocol=protocol) as session:
        wait_for(lambda: broker.count("Received PUBACK") == 1)
        assert broker.count("(d1, q1") == 1, "the first copy to be stored has DUP set"
        assert session.values() == [5]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_lost_acknowledgement_does_not_double_a_reading(tmp_path, broker, monkeypatch, protocol):
    with monkeypatch.context() as patch:
        patch.setattr(Connection, "acknowledge", lambda self, messages: None)
        with subscribed(tmp_path, broker, BARE, protocol=protocol) as session:
            broker.publish("t", 5, 5)
            wait_for(lambda: session.values() == [5, 5])
    with subscribed(tmp_path, broker, BARE, protocol=protocol) as session:
        broker.publish("t", 5, 6)
        wait_for(lambda: 6 in session.values())
        assert broker.count("(d1, q1") == 2
        assert session.values() == [5, 5, 5, 6]


def test_a_message_that_went_past_a_full_spool_is_not_doubled_by_a_restart(tmp_path, broker, monkeypatch):
    sent = []
    monkeypatch.setattr(Service, "send", lambda self, readings: sent.extend(readings) or [])
    with monkeypatch.context() as patch:
        patch.setattr(Connection, "acknowledge", lambda self, messages: None)
        with subscribed(tmp_path, broker, BARE, limit=0):
            broker.publish("t", 5, 5)
            wait_for(lambda: len(sent) == 2)
    with subscribed(tmp_path, broker, BARE, limit=0):
        broker.publish("t", 5, 6)
        wait_for(lambda: sent[-1]["value"] == 6)
    assert broker.count("(d1, q1") == 2
    assert list({each["time"]: each["value"] for each in sent}.values()) == [5, 5, 5, 6]


def test_a_saved_queue_doubles_nothing_that_went_past_a_full_spool(tmp_path, monkeypatch):
    sent = []
    monkeypatch.setattr(Service, "send", lambda self, readings: sent.extend(readings) or [])
    with Mosquitto(tmp_path, f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/") as broker:
        with subscribed(tmp_path, broker, BARE, limit=0):
            pass
        broker.publish("t", 1, 2)
        broker.process.send_signal(signal.SIGUSR1)
        wait_for((tmp_path / "mosquitto.db").exists)
        with subscribed(tmp_path, broker, BARE, limit=0):
            wait_for(lambda: len(sent) == 2)
        broker.kill()
        broker.start()
        with subscribed(tmp_path, broker, BARE, limit=0):
            wait_for(lambda: len(sent) == 4)
    assert sent[2:] == sent[:2]


def test_a_timed_message_is_kept_if_it_comes_a_moment_after_the_clock_was_set_back(tmp_path, broker, monkeypatch):
    true_time = time.time
    with subscribed(tmp_path, broker, TIMED) as session:
        monkeypatch.setattr(time, "time", lambda: true_time() - 7200)
        broker.publish("t", {"v": 5, "ts": true_time()})
        wait_for(lambda: broker.count("Received PUBACK") == 1)
        assert session.values() == [5]


def test_the_receipts_of_messages_that_went_past_a_full_spool_are_saved_when_it_has_room(tmp_path, broker, monkeypatch):
    monkeypatch.setattr(Service, "send", lambda self, readings: [])
    with subscribed(tmp_path, broker, BARE, limit=0) as session:
        broker.publish("t", 5, 5)
        wait_for(lambda: broker.count("Received PUBACK") == 2)
        session.spool.limit_bytes = 10**9
        broker.publish("t", 6)
        wait_for(lambda: len(session.spool.receipts("site")) == 3)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_broker_that_comes_back_from_an_old_snapshot_doubles_nothing(tmp_path, protocol):
    with Mosquitto(tmp_path, f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/") as broker:
        with subscribed(tmp_path, broker, BARE, protocol=protocol):
            pass
        broker.publish("t", 1, 2, 3)
        broker.process.send_signal(signal.SIGUSR1)
        wait_for((tmp_path / "mosquitto.db").exists)
        with subscribed(tmp_path, broker, BARE, protocol=protocol) as session:
            wait_for(lambda: session.values() == [1, 2, 3])
            broker.kill()
            broker.start()
            broker.publish("t", 3, 4)
            wait_for(lambda: 4 in session.values())
            assert session.values() == [1, 2, 3, 3, 4]
            assert "delivered again" in wait_for(lambda: session.status().warning)


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("meanwhile", [False, True], ids=["after reconnecting", "while cut off"])
def test_packet_ids_that_a_restarted_broker_uses_again_are_no_repeats(tmp_path, protocol, meanwhile):
    saving = f"allow_anonymous true\npersistence true\npersistence_location {tmp_path}/"
    with Mosquitto(tmp_path, saving) as broker, Proxy(broker.port) as proxy:
        broker.url = f"mqtt://127.0.0.1:{proxy.port}"
        with subscribed(tmp_path, broker, BARE, protocol=protocol) as session:
            broker.process.send_signal(signal.SIGUSR1)
            wait_for((tmp_path / "mosquitto.db").exists)
            broker.publish("t", *[1] * 20)
            wait_for(lambda: len(session.values()) == 20)
            proxy.cut()
            broker.kill()
            broker.start()
            if not meanwhile:
                proxy.mend()
                wait_for(lambda: broker.count("Sending SUBACK") == 2)
            broker.publish("t", *[1] * 15, 0)
            proxy.mend()
            wait_for(lambda: 0 in session.values())
            assert (sum(session.values()), session.status().warning) == (35, None)


def test_a_new_sessions_message_is_no_repeat_although_its_first_copy_was_lost(tmp_path, broker):
    with Proxy(broker.port) as proxy:
        broker.url = f"mqtt://127.0.0.1:{proxy.port}"
        with subscribed(tmp_path, broker, BARE) as session:
            broker.publish("t", 1)
            wait_for(session.values)
            broker.kill()
            broker.start()
            wait_for(lambda: broker.count("Sending SUBACK") == 2 and session.status().ok)
            proxy.drop_replies = True
            broker.publish("t", 1)
            wait_for(lambda: broker.count("Sending PUBLISH") == 2)
        proxy.mend()
        with subscribed(tmp_path, broker, BARE) as session:
            broker.publish("t", 0)
            wait_for(lambda: 0 in session.values())
            assert (session.values(), broker.count("(d1, q1")) == ([1, 1, 0], 1)


def test_a_grant_of_qos_0_is_reported(tmp_path):
    with Mosquitto(tmp_path, "allow_anonymous true\nmax_qos 0") as broker:
        with subscribed(tmp_path, broker, BARE) as session:
            assert "only QoS 0" in wait_for(lambda: session.status().warning)
            publish.single("t", "5", hostname="127.0.0.1", port=broker.port, retain=True)
            wait_for(lambda: session.values() == [5])
            assert "only QoS 0" in session.status().last_error
        (finding,) = probe(plan_for(tmp_path, {"url": broker.url, "points": BARE}), {}, 30)
    assert (finding.value, "only QoS 0" in finding.note) == (5, True)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_shared_subscription_is_read_and_a_change_to_or_from_one_doubles_nothing(tmp_path, broker, protocol):
    for number, topic in enumerate(["t", "$share/g/t", "$share/h/t", "t"]):
        with subscribed(tmp_path, broker, {"m": {"topic": topic}}, protocol=protocol) as session:
            broker.publish("t", 2 * number, 2 * number + 1)
            wait_for(lambda number=number, session=session: 2 * number + 1 in session.values())
            assert session.values() == list(range(2 * number + 2))


def test_probe_does_not_join_a_shared_subscription(tmp_path, broker):
    broker.publish("t", 5, retain=True)
    (finding,) = probe(plan_for(tmp_path, {"url": broker.url, "points": {"m": {"topic": "$share/g/t"}}}), {}, 30)
    assert (finding.value, broker.count("$share")) == (5, 0)


@pytest.mark.parametrize(("topic", "message"), [("$share/t", "GROUP/TOPIC"), ("$share/g/t", "a second time")])
def test_a_shared_subscription_that_cannot_work_is_refused(tmp_path, topic, message):
    with pytest.raises(UserError, match=message):
        plan_for(tmp_path, {"url": "mqtt://127.0.0.1", "points": BARE | {"n": {"topic": topic}}})


def test_a_broker_that_lost_the_session_is_subscribed_to_again(tmp_path, broker):
    with subscribed(tmp_path, broker, BARE) as session:
        broker.kill()
        wait_for(lambda: not session.status().ok)
        broker.start()
        wait_for(lambda: broker.count("Sending SUBACK") == 2)
        broker.publish("t", 1)
        wait_for(lambda: session.values() == [1] and session.status().ok)


def test_a_topic_that_left_the_plant_file_is_unsubscribed(tmp_path, broker):
    with subscribed(tmp_path, broker, {"m": {"topic": "old"}}):
        pass
    with subscribed(tmp_path, broker, BARE) as session:
        broker.publish("old", 1)
        wait_for(lambda: broker.count("Received UNSUBSCRIBE") and broker.count("Received PUBACK"))
        assert session.values() == []


def test_tls_with_a_password_and_a_client_certificate(tmp_path, monkeypatch, caplog):
    for name in ("broker", "client"):
        request = (
            "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -addext subjectAltName=IP:127.0.0.1"
        )
        files = ["-subj", f"/CN={name}", "-keyout", f"{name}.key", "-out", f"{name}.pem"]
        subprocess.run([program("openssl"), *request.split(), *files], cwd=tmp_path, check=True, capture_output=True)
    secret = "p@ss/w%41rd"
    subprocess.run([program("mosquitto_passwd"), "-c", "-b", tmp_path / "users", "meter", secret], check=True)
    files = {"certfile": "broker.pem", "keyfile": "broker.key", "cafile": "client.pem", "password_file": "users"}
    settings = "".join(f"{key} {tmp_path / name}\n" for key, name in files.items()) + "require_certificate true"
    monkeypatch.setenv("BROKER_PASSWORD", secret)
    tls = {"ca": "broker.pem", "cert": "client.pem", "key": "client.key"}
    with Mosquitto(tmp_path, settings) as broker:
        broker.url = f"mqtts://meter:${{BROKER_PASSWORD}}@127.0.0.1:{broker.port}"
        with subscribed(tmp_path, broker, BARE, tls=tls) as session:
            paths = dict(
                zip(("ca_certs", "certfile", "keyfile"), (str(tmp_path / f) for f in tls.values()), strict=True)
            )
            broker.publish("t", *range(50), auth={"username": "meter", "password": secret}, tls=paths)
            wait_for(lambda: session.values() == list(range(50)))
        with subscribed(tmp_path, broker, BARE, connects=False, tls=tls, password="not-the-one") as session:
            assert "Not authorized" in wait_for(lambda: session.status().last_error)
        with subscribed(tmp_path, broker, BARE, connects=False, tls=tls | {"ca": "client.pem"}) as session:
            assert "not trusted" in wait_for(lambda: session.status().last_error)
    assert secret not in caplog.text
    assert "not-the-one" not in caplog.text

"""Lists, names, quality flags and times in MQTT messages, through Mosquitto."""

import asyncio
import time

import pytest
from ruamel.yaml import YAML

from cogenledger.errors import UserError
from cogenledger.plant.loader import load_plant
from cogenledger.plant.sources import source_warnings
from cogenledger_collectors.findings import ProbeOptions
from cogenledger_collectors.mqtt import subscriber
from cogenledger_collectors.probe import browse, probe
from cogenledger_collectors.readings import iso_time
from tests.collectors.mocks import Mosquitto, plan_for, write_plant
from tests.collectors.mqtt_session import NOW, subscribed
from tests.support.processes import wait_for

BOTH = {"values": [{"id": "gas", "v": 500, "q": True}, {"id": "steam", "v": 9, "q": True}]}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as mosquitto:
        yield mosquitto


@pytest.fixture
def collect(tmp_path, broker):
    """Gives each meter's readings, and the source's status, once the messages have been read."""

    def run(points, *messages):
        topic = tmp_path.name
        points = {name: {"topic": topic, **keys} for name, keys in points.items()} | {"end": {"topic": f"{topic}/end"}}
        with subscribed(tmp_path, broker, points, client_id=topic) as session:
            broker.publish(topic, *messages)
            broker.publish(f"{topic}/end", mark := time.time())
            wait_for(lambda: mark in session.values())
            readings = {name: [each for each in session.readings() if each["meter"] == name] for name in points}
        return readings, session.status()

    return run


def values(readings, *meters):
    return [[each["value"] for each in readings[meter]] for meter in meters]


def test_a_tag_is_chosen_by_its_name(collect):
    points = {name: {"each": "values", "where": {"id": name}, "value": "v"} for name in ("gas", "steam")}
    readings, status = collect(points, BOTH, {"values": BOTH["values"][1:]}, {"values": BOTH["values"][::-1]})
    assert values(readings, "gas", "steam") == [[500, 500], [9, 9, 9]]
    assert (status.errors, status.warning) == (0, None)


def test_meters_that_share_a_topic_each_get_their_own(collect):
    points = {"a": {"where": {"meter": "A"}, "value": "v"}, "b": {"where": {"meter.no": [7, 8]}, "value": "v"}}
    points |= {"c": {"value": "c"}, "d": {"value": "d"}}
    messages = [{"meter": "A", "v": 1}, {"meter": {"no": "7"}, "v": 2}, {"meter": "a", "v": 3}, {"c": 4}, {"d": 5}]
    readings, status = collect(points, *messages, '{"c": 6, "temp": nan, "x": -inf, "y": 1.#QNAN, "z": "nan"}')
    assert values(readings, *"abcd") == [[1], [2], [4, 6], [5]]
    assert status.errors == 0


def test_a_meter_that_the_messages_keep_leaving_out_is_reported(collect, monkeypatch):
    point = {"a": {"value": "enregy"}}
    assert collect(point, {"energy": 5}, {"energy": 6})[1].errors == 0
    monkeypatch.setattr(subscriber, "_ABSENT_S", -60)
    assert "nothing at enregy" in collect(point, {"energy": 5})[1].meter_errors["a"]


def test_every_timed_item_is_a_reading_and_a_bad_one_costs_no_other(collect):
    items = [{"t": NOW + i, "v": i, "q": i != 2} for i in range(4)]
    readings, status = collect({"a": {"each": "", "value": "v", "time": "t", "good_if": {"q": True}}}, items)
    assert [(each["time"], each["value"]) for each in readings["a"]] == [(iso_time(NOW + i), i) for i in (0, 1, 3)]
    assert status.errors == 1


def test_a_path_can_start_at_the_top_of_the_message(collect):
    point = {"each": "values", "where": {"id": "gas", "$.plc": 1}, "value": "v", "time": "$.ts"}
    readings, _ = collect({"a": point}, BOTH | {"ts": NOW, "plc": 1}, BOTH | {"ts": NOW + 1, "plc": 2})
    assert readings["a"] == [{"meter": "a", "time": iso_time(NOW), "value": 500}]


@pytest.mark.parametrize("timed", [{}, {"time": "$.ts"}])
def test_items_of_several_meters_are_not_mixed(collect, timed):
    readings, status = collect({"a": {"each": "values", "value": "v", **timed}}, BOTH | {"ts": NOW})
    assert readings["a"] == []
    assert "`where`" in status.meter_errors["a"]


def test_a_value_that_is_not_marked_good_is_no_reading(collect):
    point = {"value": "v", "good_if": {"q": True, "status": ["OK", "WARN"], "error": None}}
    good = {"q": True, "status": "WARN"}
    bad = [{"q": False}, {"q": None}, {"q": [True]}, {"status": "ERROR"}, {"error": "open circuit"}]
    readings, status = collect({"a": point}, good | {"v": 5}, {"v": 0}, *(good | each | {"v": 0} for each in bad))
    assert (values(readings, "a"), status.errors) == ([[5]], 6)
    assert "error is 'open circuit'" in status.meter_errors["a"]


def test_times(collect):
    at = "2026-01-05T16:41:00Z"
    forms = {
        "utc": ("2026-01-05 16:41:00", {"timezone": "UTC"}),
        "fixed": ("2026-01-05T22:11:00", {"timezone": "UTC+05:30"}),
        "micro": (1767631260_000000, {}),
        "nano": (1767631260_000000000, {}),
        "stated": ("1767631260000", {"time_format": "ms"}),
        "dsmr": ("260105174100W", {"time_format": "dsmr"}),
        "german": ("05.01.2026 17:41", {"time_format": "%d.%m.%Y %H:%M", "timezone": "Europe/Berlin"}),
        "digits": (20260105164100, {"time_format": "%Y%m%d%H%M%S"}),
    }
    points = {name: {"value": "v", "time": name, **keys} for name, (_, keys) in forms.items()}
    points["arrival"] = {"value": "v", "time": "null", "if_no_time": "arrival"}
    points["null"] = {"value": "v", "time": "null"}
    points["reset"] = {"value": "v", "time": "reset", "max_age": "7 days", "if_no_time": "arrival"}
    message = {name: written for name, (written, _) in forms.items()} | {"v": 1, "null": None, "reset": "2000-01-01"}
    began = iso_time(int(time.time()) - 1)
    readings, status = collect(points, message)
    assert {name: readings[name][0]["time"] for name in forms} == dict.fromkeys(forms, at)
    assert readings["arrival"][0]["time"] > began
    assert (readings["null"], readings["reset"]) == ([], [])
    assert "if_no_time" in status.meter_errors["null"] and "max_age" in status.meter_errors["reset"]


def test_a_retained_message_never_gets_the_time_of_its_arrival(tmp_path, broker):
    broker.publish("kept", {"v": 1, "t": None}, retain=True)
    point = {"topic": "kept", "value": "v", "time": "t", "if_no_time": "arrival"}
    with subscribed(tmp_path, broker, {"a": point}) as session:
        wait_for(lambda: session.status().retained_skipped)
        assert session.values() == []


@pytest.mark.parametrize(
    ("point", "message", "warning"),
    [
        ({"value": "values[0].v", "good_if": {}}, BOTH, "by its place in a list"),
        ({"value": "v"}, {"v": 500, "q": False}, "ignores `q`"),
        ({"value": "data.v"}, {"data": {"v": 500}, "Status": "ERR\ud800OR"}, "flag and is ERR OR"),
        ({"each": "values", "where": {"id": "gas"}, "value": "v"}, BOTH | {"status": "ERROR"}, "ignores `$.status`"),
        ({"value": "v", "time": "t"}, {"v": 500, "t": "2000-01-01T00:00:07Z"}, "five years old"),
        ({"value": "v", "good_if": {}}, {"v": 500, "q": False}, ""),
        ({"value": "v"}, {"v": 500, "status": "ok"}, ""),
    ],
)
def test_a_released_point_still_reads_and_its_risk_is_told(collect, point, message, warning):
    readings, status = collect({"a": point}, message)
    assert values(readings, "a") == [[500]]
    assert warning in status.warning if warning else status.warning is None


@pytest.mark.parametrize(
    ("keys", "names", "warned"),
    [({}, "ABA", True), ({}, "AAB", False), ({"where": {"meter": ["A", "B"]}}, "ABA", False)],
    ids=["two meters", "one that was exchanged", "both are meant"],
)
def test_a_point_that_takes_turns_between_two_meters_is_told(collect, keys, names, warned):
    messages = [{"id": number, "meter": name, "v": number} for number, name in enumerate(names)]
    _, status = collect({"a": {"value": "v", **keys}}, *messages)
    if warned:
        assert "both A and B" in status.warning and "by `meter`, with `where`" in status.warning
    else:
        assert status.warning is None


def test_check_warns_of_a_choice_by_place(tmp_path):
    points = {"a": {"topic": "t", "value": "values[0].v"}, "b": {"topic": "t", "value": "phases[0]"}}
    path = write_plant(tmp_path, {"site": {"url": "mqtt://127.0.0.1", "points": points}}, {"a": "kW", "b": "kW"})
    (warning,) = source_warnings(load_plant(path))
    assert "sources.site.points.a.value" in warning and "`where`" in warning


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"each": ""}, "path of its `value`"),
        ({"value": "v", "where": {"a": {"b": 1}}}, "a.KEY"),
        ({"value": "v", "good_if": {"q": []}}, "a list of values"),
        ({"value": "v", "max_age": "1 h"}, "need the path of the `time`"),
        ({"value": "v", "time": "t", "max_age": 5}, "with its unit"),
        ({"value": "v", "time": "t", "timezone": "Berlin"}, "time zone"),
        ({"value": "v", "time": "t", "time_format": "%H:%M"}, "the date and time"),
    ],
)
def test_wrong_keys_are_refused(tmp_path, keys, message):
    with pytest.raises(UserError, match=message):
        plan_for(tmp_path, {"url": "mqtt://127.0.0.1", "points": {"a": {"topic": "t", **keys}}})


def test_the_lines_on_offer_read_the_values_that_they_show(tmp_path, broker):
    odd = {"id": 'x"}, scale: 9 #\n', "v": 3, "q": True}
    message = {
        "ts": NOW,
        "values": [*BOTH["values"], odd, {"id": "dead", "v": 0, "q": False}, {"id": "${HOME}", "v": 1}],
        "1.8.0": [7],
    }
    broker.publish("offer", message, retain=True)
    plan = plan_for(tmp_path, {"url": broker.url, "points": {"a": {"topic": "offer", "value": "values[0].v"}}})
    assert "by its place" in probe(plan, {}, 5)[0].note
    offers = asyncio.run(browse(plan, ProbeOptions({}, 0.5)))
    assert offers[0].lines == (
        'METER: {topic: offer, time: "$.ts", each: values, where: {id: gas}, good_if: {q: true}, value: v}'
    )
    points = {f"m{i}": YAML(typ="safe").load(each.lines)["METER"] for i, each in enumerate(offers) if each.lines}
    findings = probe(plan_for(tmp_path, {"url": broker.url, "points": points}), {}, 5)
    assert [each.value for each in findings] == [500, 9, 3, 7]

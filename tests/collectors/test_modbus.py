"""Polling over sockets and a pseudo-terminal, with devices that misbehave."""

import asyncio
import os
import random
import threading
import time
from collections import defaultdict
from contextlib import closing, contextmanager, suppress

import pytest
import uvloop

from cogenledger.plant.loader import load_plant
from cogenledger.plant.sources import collector_plan
from cogenledger_collectors.modbus.link import Link, LinkDownError, ModbusError, NoAnswerError, RefusedError, Request
from cogenledger_collectors.modbus.poller import GatewayPoller
from tests.collectors.mocks import Gateway, plan_for, with_crc, write_plant
from tests.support.processes import free_port, wait_for

pytestmark = pytest.mark.slow

SCHEMES = ["modbus-tcp", "modbus-rtu-tcp", "modbus-rtu"]
OWN_ADDRESS = {address: address for address in range(400)}


def device(number, *addresses, **keys):
    return {"id": number, "points": {f"m{number}_{a}": {"address": a, "type": "uint16"} for a in addresses}, **keys}


def gateway_plan(folder, url, *devices, timeout="10 s"):
    return plan_for(folder, {"url": url, "timeout": timeout, "devices": list(devices)}, interval="0.1 s").connections[0]


@contextmanager
def polling(plan):
    values, loop = defaultdict(list), uvloop.new_event_loop()
    poller = GatewayPoller(
        plan, Link.to(plan), lambda readings: [values[r["meter"]].append(r["value"]) for r in readings]
    )
    thread = threading.Thread(target=loop.run_until_complete, args=(poller.run(),))
    thread.start()
    try:
        yield values, poller.health
    finally:
        loop.call_soon_threadsafe(poller.stop)
        thread.join()
        loop.close()


def read(plan, *addresses, count=1, timeout_s=10):
    async def in_turn():
        with closing(Link.to(plan)) as link:
            return [await link.read(Request.read(1, "holding", address, count), timeout_s) for address in addresses]

    return asyncio.run(in_turn())


@pytest.mark.parametrize("scheme", SCHEMES)
def test_neighbours_share_a_request_and_nothing_is_written(tmp_path, scheme):
    first = device(1, 10, 11, 12, 14)
    first["points"]["other_table"] = {"table": "input", "address": 13, "type": "uint16"}
    second = device(2, 0, 3, 6, 20, max_hole=2, max_registers=5)
    with Gateway({1: OWN_ADDRESS, 2: OWN_ADDRESS}, scheme) as gateway:
        with polling(gateway_plan(tmp_path, gateway.url, first, second)) as (values, _):
            wait_for(lambda: len(values["m2_20"]) >= 2)
        assert set(gateway.requests) == {
            *[(1, 3, 10, 3), (1, 3, 14, 1), (1, 4, 13, 1)],
            *[(2, 3, 0, 4), (2, 3, 6, 1), (2, 3, 20, 1)],
        }
    assert [values[meter][0] for meter in ("m1_10", "m1_11", "m1_12", "other_table", "m2_3")] == [10, 11, 12, 13, 3]


def test_sources_on_one_gateway_share_its_connection(tmp_path):
    with Gateway({1: OWN_ADDRESS, 2: OWN_ADDRESS}) as gateway:
        sources = {f"s{n}": {"url": gateway.url, "timeout": "10 s", "devices": [device(n, 5)]} for n in (1, 2)}
        plant = load_plant(write_plant(tmp_path, sources, {"m1_5": "kW", "m2_5": "kW"}))
        (plan,) = collector_plan(plant, "local").connections
        with polling(plan) as (values, _):
            wait_for(lambda: len(values["m1_5"]) > 1 and len(values["m2_5"]) > 1)
        assert gateway.connections == 1


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("late", [100, 200, 300])
def test_a_late_reply_is_never_taken_for_another_address(tmp_path, scheme, late):
    """The worst timing: the late reply comes just after the next request, and on the new connection."""
    with Gateway({1: OWN_ADDRESS}, scheme) as gateway:
        delayed = []

        def tamper(request, frame):
            if request[2] == late and not delayed:
                delayed.append(request)
                gateway.await_request()
            return frame

        gateway.tamper = tamper
        with polling(gateway_plan(tmp_path, gateway.url, device(1, 100, 200, 300), timeout="0.3 s")) as (
            values,
            health,
        ):
            wait_for(lambda: all(len(values[f"m1_{address}"]) >= 3 for address in (100, 200, 300)))
    assert {meter: set(read) for meter, read in values.items()} == {f"m1_{a}": {a} for a in (100, 200, 300)}
    assert "no answer" in health[0].status().last_error


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_silent_device_is_reported_and_tried_again(tmp_path, scheme):
    with Gateway({1: {0: 1}, 3: {0: 3}}, scheme) as gateway:
        plan = gateway_plan(tmp_path, gateway.url, device(1, 0), device(2, 0), device(3, 0), timeout="0.3 s")
        with polling(plan) as (values, health):
            wait_for(lambda: len(values["m3_0"]) >= 3 and not health[1].status().ok)
            assert not values["m2_0"]
            gateway.devices[2] = {0: 2}
            wait_for(lambda: values["m2_0"] and health[1].status().ok)
    assert [set(values[f"m{n}_0"]) for n in (1, 2, 3)] == [{1}, {2}, {3}]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_block_over_a_missing_address_is_split(tmp_path, scheme):
    with Gateway({1: {0: 5, 1: 6, 3: 8, 4: 0xFFFF}}, scheme) as gateway:
        meter = device(1, 0, 1, 2, 3, 4)
        meter["points"]["m1_4"]["not_available"] = "max"
        with polling(gateway_plan(tmp_path, gateway.url, meter)) as (values, health):
            wait_for(lambda: len(values["m1_3"]) >= 3)
        assert gateway.requests.count((1, 3, 0, 5)) == 1
    assert {meter: set(read) for meter, read in values.items()} == {"m1_0": {5}, "m1_1": {6}, "m1_3": {8}}
    assert health[0].status().meter_errors == {
        "m1_2": "address 2: the device does not have this address (Modbus exception 2)",
        "m1_4": "address 4 holds 65535, which means not available",
    }


def test_a_gateway_that_is_absent_at_first_is_found_later(tmp_path):
    port = free_port()
    with polling(gateway_plan(tmp_path, f"modbus-tcp://127.0.0.1:{port}", device(1, 7))) as (values, health):
        assert "no connection" in wait_for(lambda: health[0].status().last_error)
        with Gateway({1: OWN_ADDRESS}, port=port):
            assert wait_for(lambda: values["m1_7"])[0] == 7


def exchange(folder, scheme, tamper, timeout_s=10):
    with Gateway({1: OWN_ADDRESS}, scheme) as gateway:
        gateway.tamper = lambda request, frame: tamper(frame)
        return read(gateway_plan(folder, gateway.url, device(1, 0)), 5, count=2, timeout_s=timeout_s)[0]


@pytest.mark.parametrize(
    ("scheme", "before"),
    [
        ("modbus-rtu", with_crc(bytes([1, 3, 0, 5, 0, 2]))),  # an adapter's echo
        ("modbus-rtu", b"\x00\xff\x01\x03\x04"),  # noise
        ("modbus-rtu-tcp", with_crc(bytes([2, 3, 4, 9, 9, 9, 9]))),  # another device's late reply
        ("modbus-tcp", bytes([9, 9, 0, 0, 0, 7, 1, 3, 4, 9, 9, 9, 9])),  # another transaction's
    ],
)
def test_the_reply_is_found_behind_other_bytes(tmp_path, scheme, before):
    assert exchange(tmp_path, scheme, lambda frame: before + frame) == bytes([0, 5, 0, 6])


@pytest.mark.parametrize(
    ("scheme", "tamper", "error"),
    [
        ("modbus-rtu", lambda frame: frame[:4] + b"\x55" + frame[5:], NoAnswerError),  # fails the CRC
        ("modbus-rtu-tcp", lambda frame: with_crc(bytes([1, 3, 2, 0, 5])), NoAnswerError),  # too short
        ("modbus-tcp", lambda frame: frame[:4] + bytes([0, 5, 1, 3, 2, 0, 5]), (RefusedError, NoAnswerError)),
        ("modbus-tcp", lambda frame: frame[:4] + bytes([0, 3, 1, 0x83, 11]), NoAnswerError),  # the gateway's time-out
        ("modbus-tcp", lambda frame: frame[:-1], NoAnswerError),
        ("modbus-tcp", lambda frame: b"HTTP/1.1 400 Bad Request\r\n\r\n", NoAnswerError),
    ],
)
def test_a_bad_reply_gives_no_value(tmp_path, scheme, tamper, error):
    with pytest.raises(error):
        exchange(tmp_path, scheme, tamper, 0.2)


def test_a_connection_that_the_gateway_dropped_costs_no_poll(tmp_path):
    with Gateway({1: OWN_ADDRESS}) as gateway:
        gateway.tamper = lambda request, frame: gateway.hang_up() if len(gateway.requests) == 2 else frame
        assert read(gateway_plan(tmp_path, gateway.url, device(1, 0)), 1, 2) == [b"\0\1", b"\0\2"]
        assert gateway.connections == 2


def test_a_missing_serial_port_is_a_link_fault(tmp_path):
    plan = gateway_plan(tmp_path, f"modbus-rtu://{tmp_path}/unplugged", device(1, 0))
    with pytest.raises(LinkDownError, match="No such file"):
        read(plan, 0)


def test_a_virtual_serial_port_opens_again_and_again_with_parity(tmp_path):
    with Gateway({1: OWN_ADDRESS}, "modbus-rtu") as gateway:
        plan = gateway_plan(tmp_path, f"modbus-rtu://{gateway.path}?baud=9600&parity=E", device(1, 0))
        assert [read(plan, 7) for _ in range(3)] == [[b"\0\7"]] * 3


def test_a_gateway_can_be_given_by_name(tmp_path):
    with Gateway({1: OWN_ADDRESS}) as gateway:
        assert read(gateway_plan(tmp_path, f"modbus-tcp://localhost:{gateway.port}", device(1, 0)), 7) == [b"\0\7"]


def read_each_once(plan, requests, timeouts):
    """Read (address, count) in turn over one link, as a poller does. Gives each first register that came."""

    async def in_turn():
        results = []
        with closing(Link.to(plan)) as link:
            for address, count in requests:
                with suppress(ModbusError):
                    data = await link.read(Request.read(1, "holding", address, count), timeouts())
                    results.append((address, int.from_bytes(data[:2])))
        return results

    return asyncio.run(in_turn())


def test_slow_replies_after_a_missed_request_stay_with_their_meter(tmp_path, monkeypatch):
    """A healthy neighbour shortens the time-out of the retries. All times are a quarter of those on a real line."""
    monkeypatch.setattr("cogenledger_collectors.modbus.schedule.FIRST_BACK_OFF_S", 0.0625)
    delays = [None, 0.32, 0.29, 0.17, 0.115]

    def tamper(request, frame):
        if request[0] == 1 and delays:
            if (delay := delays.pop(0)) is None:
                return None
            time.sleep(delay)
        return frame

    with Gateway({1: {0: 111, 100: 222}, 2: {0: 7}}, "modbus-rtu") as gateway:
        gateway.tamper = tamper
        source = {"url": gateway.url, "timeout": "0.5 s", "devices": [device(1, 0, 100), device(2, 0)]}
        with polling(plan_for(tmp_path, source).connections[0]) as (values, _):
            wait_for(lambda: not delays and min(len(values["m1_0"]), len(values["m1_100"])) >= 3)
    assert {meter: set(read) for meter, read in values.items()} == {"m1_0": {111}, "m1_100": {222}, "m2_0": {7}}


@pytest.mark.parametrize("scheme", SCHEMES)
def test_no_mix_of_lost_and_late_replies_shifts_a_value(tmp_path, scheme):
    line, master = random.Random(1), random.Random(2)

    def tamper(request, frame):
        if (luck := line.random()) < 0.1:
            return None
        time.sleep(line.uniform(0, 0.06) if luck < 0.4 else 0)  # up to twice the time-out
        return frame

    with Gateway({1: OWN_ADDRESS}, scheme) as gateway:
        gateway.tamper = tamper
        plan = gateway_plan(tmp_path, gateway.url, device(1, 0), timeout="0.06 s")
        requests = [(address, master.choice([1, 2, 2, 2])) for address in range(100)]
        results = read_each_once(plan, requests, lambda: master.choice([0.01, 0.03, 0.03]))
    assert len(results) >= 10
    assert [(address, value) for address, value in results if value != address] == []


@pytest.mark.parametrize("scheme", ["modbus-rtu-tcp", "modbus-rtu"])
@pytest.mark.parametrize("late_replies", [2, 3, 5])
def test_a_device_that_stays_one_reply_behind_shifts_no_value(tmp_path, scheme, late_replies):
    """No wait for a quiet line helps here: each reply comes just after the next request."""

    def tamper(request, frame):
        if len(gateway.requests) <= late_replies:
            gateway.await_request()
        return frame

    with Gateway({1: OWN_ADDRESS}, scheme) as gateway:
        gateway.tamper = tamper
        plan = gateway_plan(tmp_path, gateway.url, device(1, 0), timeout="0.2 s")
        results = read_each_once(plan, [(address, 1) for address in range(0, 120, 10)], lambda: 0.08)
    assert results
    assert [(address, value) for address, value in results if value != address] == []


@pytest.mark.parametrize("scheme", ["modbus-rtu-tcp", "modbus-rtu"])
def test_a_reply_that_comes_twice_is_not_taken_for_the_next_one_and_equal_meters_are_read(tmp_path, scheme):
    """A gateway that has asked twice passes on both replies."""

    def copy_first(request, frame):
        replies.append(frame)
        return b"".join(replies[-2:]) if request[2] == 10 else frame

    replies = []
    with Gateway({1: {0: 111, 10: 222, 20: 333, 30: 333}}, scheme) as gateway:
        gateway.tamper = copy_first
        values = read(gateway_plan(tmp_path, gateway.url, device(1, 0)), *[0, 10, 20, 30] * 2)
    assert [int.from_bytes(each) for each in values] == [111, 222, 333, 333] * 2


def test_a_device_that_answers_only_one_length_is_read_again_after_a_lost_request(tmp_path):
    with Gateway({1: OWN_ADDRESS}, "modbus-rtu") as gateway:
        gateway.tamper = lambda request, frame: frame if request[3] == 1 and len(gateway.requests) > 1 else None
        with polling(gateway_plan(tmp_path, gateway.url, device(1, 7), timeout="0.1 s")) as (values, _):
            assert wait_for(lambda: values["m1_7"])[0] == 7


@pytest.mark.parametrize(("scheme", "hangs_up"), [("modbus-rtu", False), ("modbus-tcp", False), ("modbus-tcp", True)])
def test_a_device_that_ignores_long_reads_is_read(tmp_path, scheme, hangs_up):
    points = {f"m{at}": {"address": at, "type": "uint32"} for at in (0, 2, 4)}
    with Gateway({1: dict.fromkeys(range(6), 0) | {1: 5, 3: 6, 5: 7}}, scheme) as gateway:
        dislike = gateway.hang_up if hangs_up else lambda: None
        gateway.tamper = lambda request, frame: frame if request[3] <= 4 else dislike()
        plan = gateway_plan(tmp_path, gateway.url, {"id": 1, "points": points}, timeout="0.15 s")
        with polling(plan) as (values, _):
            wait_for(lambda: all(len(values[meter]) >= 3 for meter in points))
    assert [set(values[meter]) for meter in points] == [{5}, {6}, {7}]


def test_foreign_frames_do_not_keep_a_device_from_being_read(tmp_path):
    with Gateway({1: OWN_ADDRESS}, "modbus-rtu") as gateway:
        gateway.tamper = lambda request, frame: frame if len(gateway.requests) > 1 else None

        def read_among_foreign_frames():
            os.write(gateway._peer, with_crc(bytes([9, 3, 2, 0, 99])))
            return len(values["m1_7"]) >= 5

        with polling(gateway_plan(tmp_path, gateway.url, device(1, 7), timeout="0.3 s")) as (values, health):
            wait_for(read_among_foreign_frames, 20)
    assert set(values["m1_7"]) == {7}
    assert "a frame from id 9" in health[0].status().last_error


def test_a_block_that_was_split_by_a_passing_fault_is_joined_again(tmp_path):
    with Gateway({1: OWN_ADDRESS}, "modbus-rtu") as gateway:
        gateway.tamper = lambda request, frame: with_crc(bytes([1, 0x83, 4]))
        with polling(gateway_plan(tmp_path, gateway.url, device(1, 0, 1, 2, 3))) as (values, health):
            wait_for(lambda: len(health[0].meter_errors) == 4)
            gateway.tamper = lambda request, frame: frame
            wait_for(lambda: gateway.requests[-3:] == [(1, 3, 0, 4)] * 3)
    assert [set(values[f"m1_{at}"]) for at in range(4)] == [{0}, {1}, {2}, {3}]
    assert health[0].status().ok


@pytest.mark.parametrize(
    ("scheme", "tamper", "cause"),
    [
        ("modbus-tcp", lambda frame: b"\0\2" + frame[2:], "transaction id 2, but the request had 1"),
        ("modbus-tcp", lambda frame: frame[:6] + b"\5" + frame[7:], "a frame from id 5"),
        ("modbus-tcp", lambda frame: with_crc(frame[6:]), "not a whole Modbus TCP frame"),
        ("modbus-rtu", lambda frame: with_crc(bytes([1, 3, 2, 0, 5])), "sent 2 bytes for 2 registers"),
        ("modbus-rtu", lambda frame: frame[:-1] + bytes([frame[-1] ^ 1]), "baud rate"),
    ],
)
def test_an_unusable_answer_is_reported_with_its_true_cause(tmp_path, scheme, tamper, cause):
    with pytest.raises(NoAnswerError, match=cause):
        exchange(tmp_path, scheme, tamper, 0.3)

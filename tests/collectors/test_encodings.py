"""Decimal and sign-bit numbers, scale and status registers and Enron's registers, over sockets."""

import asyncio
import struct
from contextlib import closing, contextmanager

import pytest

from cogenledger.errors import UserError
from cogenledger_collectors.collector import Collector
from cogenledger_collectors.findings import ProbeOptions
from cogenledger_collectors.probe import browse
from cogenledger_collectors.service import Service
from cogenledger_collectors.spool import Spool
from tests.collectors.mocks import FakeService, Gateway, plan_for, with_crc, words
from tests.collectors.running import read
from tests.support.processes import wait_for

FAULT = {"address": 1, "mask": 0x0004}


def test_every_encoding_in_every_order(tmp_path):
    cases = [
        ("bcd16", "0999", 999),
        ("bcd32", "0012 3456", 123456),
        ("bcd64", "0000 0001 0012 3456", 100123456),
        ("mod10k64", "0000 0009 223D 10E1", 987654321),  # the words 0, 9, 8765 and 4321
        ("mod10k32", "FFFE FFFF", -20001),
        ("signbit16", "8001", -1),
        ("signbit32", "8000 05DC", -1500),
        ("signbit48", "0001 0000 05DC", 2**32 + 1500),
        ("uint48", "8001 0002 0003", 0x800100020003),
        ("int48", "FFFF FFFF FA24", -1500),
        ("bcd32", "0012 345A", None),
        ("mod10k32", "0001 2710", None),
        ("mod10k32", "0001 FFFF", None),
        ("uint48", "FFFF FFFF FFFF", None),
        ("int48", "8000 0000 0000", None),
        ("signbit32", "FFFF FFFF", None),
    ]
    registers, points, expected = {}, {}, {}
    for kind, raw, value in cases:
        swapped = [word[2:] + word[:2] for word in raw.split()]
        orders = {"ABCD": raw.split(), "CDAB": raw.split()[::-1], "BADC": swapped, "DCBA": swapped[::-1]}
        for order, sent in orders.items():
            name, address = f"m{len(points)}", 10 * len(points)
            registers |= words(address, " ".join(sent))
            points[name], expected[name] = {"address": address, "type": kind, "order": order}, value
    assert {name: finding.value for name, finding in read(tmp_path, registers, points).items()} == expected


@pytest.mark.parametrize(
    ("second", "keys", "expected"),
    [
        ("0001", {"exponent": {"address": 1}}, 500),
        ("FFFD", {"exponent": {"address": 1}, "offset": 1}, 1.05),
        ("8000", {"exponent": {"address": 1}}, None),
        ("0028", {"factor": {"address": 1}}, 2000),
        ("0000", {"factor": {"address": 1}}, None),
        ("00FB", {"good_if": FAULT}, 50),
        ("0004", {"good_if": FAULT}, None),
        ("00C0", {"good_if": {"address": 1, "equals": [192, 216]}}, 50),
        ("0000", {"good_if": {"address": 1, "equals": 192}}, None),
        ("0000", {"good_if": {"address": 900}}, None),
    ],
)
def test_scale_and_status_registers(tmp_path, second, keys, expected):
    finding = read(tmp_path, words(0, f"0032 {second}"), {"m": {"address": 0, "type": "uint16", **keys}})["m"]
    assert (finding.value, finding.problem is None) == (expected, expected is not None)


@contextmanager
def polled(folder, gateway, points, **device):
    source = {"url": gateway.url, "timeout": "5 s", "devices": [{"id": 1, "points": points, **device}]}
    with (
        FakeService() as service,
        closing(Spool(folder)) as spool,
        Collector("local", spool, Service(service.url, "token"), "identity") as collector,
    ):
        collector.follow(plan_for(folder, source, interval="0.1 s"))
        yield service, lambda: collector.heartbeat().devices[0]


@pytest.mark.slow
@pytest.mark.parametrize("address", [1, 900])
def test_a_scale_that_turns_during_a_poll_never_gives_a_mixed_value(tmp_path, address):
    """The device shows 500 as 500 x 10^0 or as 50 x 10^1, and changes after every fourth request."""
    states = [{0: 500, address: 0}, {0: 50, address: 1}]
    with Gateway({1: states[0]}) as gateway:

        def turn(_request, frame):
            gateway.devices[1] = states[len(gateway.requests) // 4 % 2]
            return frame

        gateway.tamper = turn
        point = {"address": 0, "type": "uint16", "exponent": {"address": address}}
        with polled(tmp_path, gateway, {"m": point}) as (service, _):
            wait_for(lambda: len(service.values("m")) >= 6)
    assert set(service.values("m")) == {500}
    assert {request[2:] for request in gateway.requests} == ({(0, 2)} if address == 1 else {(0, 1), (900, 1)})


def test_a_devices_fault_bit_stops_all_its_readings(tmp_path):
    points = {"a": {"address": 0, "type": "uint16"}, "b": {"address": 50, "type": "uint16"}}
    with (
        Gateway({1: {0: 0, 1: 4, 50: 0}}) as gateway,
        polled(tmp_path, gateway, points, good_if=FAULT) as (service, status),
    ):
        wait_for(lambda: len(status().meter_errors) == 2)
        assert "marks the value as bad: address 1 holds 0x0004" in status().meter_errors["b"]
        gateway.devices[1] = {0: 7, 1: 0, 50: 8}
        wait_for(lambda: service.values("a") and service.values("b") and status().ok)
    assert (set(service.values("a")), set(service.values("b"))) == ({7}, {8})


@pytest.mark.parametrize("scheme", ["modbus-tcp", "modbus-rtu"])
def test_enron_registers(tmp_path, scheme):
    floats = {7001: 1.5, 7002: 2.5, 7003: 1e6}

    def widen(request, frame):
        device, function, address, count = request
        if address not in floats:
            return frame
        reply = struct.pack(f">BBB{count}f", device, function, 4 * count, *(floats[address + i] for i in range(count)))
        return frame[:4] + struct.pack(">H", len(reply)) + reply if scheme == "modbus-tcp" else with_crc(reply)

    points = {
        f"m{address}": {"address": address, "type": "float32", "good_if": {"address": 3001}} for address in floats
    }
    points["short"] = {"address": 3002, "type": "int16", "register_bits": 16}
    with Gateway({1: {3001: 0, 3002: 9}}, scheme) as gateway:
        gateway.tamper = widen
        with polled(tmp_path, gateway, points, register_bits=32) as (service, _):
            wait_for(lambda: all(map(service.values, points)))
    assert [service.values(name)[0] for name in points] == [1.5, 2.5, 1e6, 9]
    assert (1, 3, 7001, 3) in gateway.requests


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"register_bits": 32}, "register_bits: 16"),
        ({"good_if": {"address": 1, "mask": 4, "equals": 1}}, "no value would be good"),
        ({"good_if": {"address": 1, "mask": 0x10000}}, "more bits"),
        ({"type": "bcd16", "not_available": 10000}, "does not fit"),
    ],
)
def test_wrong_keys_are_refused(tmp_path, keys, message):
    device = {"id": 1, "points": {"m": {"address": 0, "type": "uint16", **keys}}}
    with pytest.raises(UserError, match=message):
        plan_for(tmp_path, {"url": "modbus-tcp://127.0.0.1", "devices": [device]})


def test_the_likely_order_is_the_one_that_suits_the_whole_device(tmp_path):
    points = {"temperature": {"address": 0, "type": "float32"}, "total": {"address": 2, "type": "uint32"}}
    findings = read(tmp_path, words(0, "077A 429B 05DC 0000"), points)
    assert findings["total"].problem is None
    assert [(each.likely_order, each.lines) for each in findings.values()] == [("CDAB", "order: CDAB")] * 2


def test_a_modulo_10000_total_says_nothing_about_the_order_of_other_values(tmp_path):
    points = {"total": {"address": 0, "type": "mod10k64", "order": "CDAB"}, "power": {"address": 4, "type": "int32"}}
    findings = read(tmp_path, words(0, "10E1 223D 0009 0000 0000 05DC"), points)
    assert [findings[name].likely_order for name in points] == ["CDAB", "ABCD"]
    assert not any(each.lines for each in findings.values())


def test_the_points_of_a_profile_are_on_offer(tmp_path):
    with Gateway({1: words(52, "44BB 8000") | words(72, "4000 0000 4040 0000")}) as gateway:
        device = {"id": 1, "profile": "eastron-sdm630", "points": {"m": "power"}}
        plan = plan_for(tmp_path, {"url": gateway.url, "devices": [device]})
        offers = asyncio.run(browse(plan, ProbeOptions({}, 0)))
    assert [(each.value, each.unit) for each in offers] == [(1500, "W"), (2, "kWh"), (3, "kWh")]
    assert offers[2].lines == "- id: 1\n  points:\n    METER: export_energy"

"""M-Bus sources: checked, probed, scanned and collected from meters on a socket or a pseudo-terminal."""

import asyncio
import json
import time
from contextlib import closing

import pytest
from ruamel.yaml import YAML

from cogenledger.cli.collect import app
from cogenledger.errors import UserError
from cogenledger.plant.loader import load_plant
from cogenledger.plant.sources import collector_plan, source_warnings
from cogenledger_collectors.findings import ProbeOptions
from cogenledger_collectors.mbus.probe import _offers
from cogenledger_collectors.mbus.telegram import decode, long_frame
from cogenledger_collectors.probe import browse
from cogenledger_collectors.spool import Spool
from tests.collectors.mbus_slave import Line, Meter, energy_kwh, reply
from tests.collectors.mocks import plan_for, write_plant
from tests.collectors.running import collecting, probed
from tests.support.commands import invoke
from tests.support.plants import shared
from tests.support.processes import wait_for

pytestmark = pytest.mark.slow

HEAT = {"heat": {"quantity": "energy"}}
UNITS = {"heat": "MWh", "other": "MWh", "warm": "degC", "spread": "degC", "old": "GJ", "pressure": "barg"}
GAS_UNITS = {"gas": "Nm3", "gas_flow": "Nm3/h", "water": "m3"}
NORMAL = {"quantity": "volume", "volume_unit": "Nm3"}
AMOUNT = {"kind": "amount", "unit": "kWh", "interval": "1 h", "max_rate": "1 MW"}


def bus(url, *devices, timeout="5 s"):
    return {"url": url, "timeout": timeout, "devices": list(devices) or [{"id": 5, "points": HEAT}]}


def is_data_request(request):
    return request[0] == 0x10 and request[1] & 0xDF == 0x5B


@pytest.mark.parametrize("address", [{"id": 5}, {"secondary": "01234567"}, {"secondary": "012345672D2C0104"}])
@pytest.mark.parametrize("serial", [False, True])
def test_several_telegrams_arrive_in_the_meters_units(tmp_path, service, address, serial):
    meter = Meter(
        5, "01234567", energy_kwh(1500) + "025A 2003", "0262 2C01 0269 5802", "44FB0D E8030000", "0413 01000000"
    )
    points = HEAT | {
        "warm": {"quantity": "flow_temperature"},
        "spread": {"quantity": "temperature_difference"},
        "pressure": {"quantity": "pressure"},
        "old": {"quantity": "energy", "storage": 1},
    }
    with Line(meter, Meter(6, "01234568", energy_kwh(9)), serial=serial) as line:
        with collecting(tmp_path, service, bus(line.url, address | {"points": points}), UNITS, interval="0.1 s"):
            wait_for(lambda: meter.sent.count(2) >= 2)
        wait_for(lambda: len(service.values("old")) >= 2)
    values = {name: set(service.values(name)) for name in points}
    assert values == {"heat": {1.5}, "warm": {80}, "spread": {30}, "pressure": {6}, "old": {4.1868}}
    assert meter.sent[:6] == [0, 1, 2, 0, 1, 2]  # the fourth telegram is of no use, and is never asked for


@pytest.mark.parametrize(
    "fault",
    [
        lambda request, frame: b"",
        lambda request, frame: frame[:-3],
        lambda request, frame: frame[:20] + b"\x55" + frame[21:],
        lambda request, frame: b"\x00" + frame,
    ],
    ids=["lost", "cut short", "damaged", "noise"],
)
def test_a_spoilt_telegram_is_asked_for_again_and_not_skipped(tmp_path, fault):
    meter = Meter(5, "12345678", "0413 01000000", energy_kwh(7000), energy_kwh(8000))
    with Line(meter) as line:
        line.tamper = lambda request, frame: fault(request, frame) if meter.sent == [0, 1] else frame
        (point,) = probed(tmp_path, bus(line.url, timeout="300 ms"), units=UNITS)
    assert (point["value"], point["raw"], meter.sent[:3]) == (7, "04 06 58 1B 00 00", [0, 1, 1])


def test_a_converter_may_echo(tmp_path):
    with Line(Meter(5, "12345678", energy_kwh(7000))) as line:
        line.tamper = lambda request, frame: request + frame
        assert probed(tmp_path, bus(line.url), units=UNITS)[0]["value"] == 7


@pytest.mark.parametrize(
    ("address", "frame", "message"),
    [
        ({"id": 5}, reply(energy_kwh(1), address=6), "came from address 6"),
        ({"secondary": "12345678"}, reply(energy_kwh(1), serial="87654321"), "came from meter 87654321"),
        ({"id": 5}, reply("0C06 EEEEEEEE"), "error value EEEEEEEE"),
        ({"id": 5}, reply("3406 01000000"), "error state"),
        ({"id": 5}, reply("04863C 01000000 4406 01000000"), "no such record"),
        ({"id": 5}, reply(energy_kwh(1) + energy_kwh(2)), "Choose one with `occurrence`"),
    ],
)
def test_a_value_that_may_be_the_wrong_one_is_no_reading(tmp_path, address, frame, message):
    with Line(Meter(5, "12345678", "")) as line:
        line.tamper = lambda request, sent: frame if is_data_request(request) else sent
        (point,) = probed(tmp_path, bus(line.url, address | {"points": HEAT}), units=UNITS)
    assert point["value"] is None
    assert message in point["problem"]


@pytest.mark.parametrize(
    ("keys", "telegrams", "expected"),
    [
        ({"occurrence": 1}, ["3406 00000000" + energy_kwh(9000)], None),
        ({"occurrence": 2}, ["3406 00000000" + energy_kwh(9000)], 9),
        ({}, ["3406 00000000", energy_kwh(9000)], None),
        ({}, ["3406 00000000 04863B 28230000"], None),
        ({}, [energy_kwh(9000) + "3406 00000000"], 9),
    ],
    ids=["the first of two", "the second of two", "another in a later telegram", "a forward total", "sent as well"],
)
def test_no_other_record_takes_the_place_of_one_in_an_error_state(tmp_path, keys, telegrams, expected):
    with Line(Meter(5, "12345678", *telegrams)) as line:
        device = {"id": 5, "points": {"heat": HEAT["heat"] | keys}}
        (point,) = probed(tmp_path, bus(line.url, device), units=UNITS)
    assert point["value"] == expected
    assert expected or "error state" in point["problem"]


def test_a_meter_that_reports_an_error_gives_only_its_totals(tmp_path, service):
    meter = Meter(5, "12345678", energy_kwh(1500) + "025A 2003")
    meter.status, device = 0x14, {"id": 5, "points": HEAT | {"warm": {"quantity": "flow_temperature"}}}
    with Line(meter) as line:
        with collecting(tmp_path, service, bus(line.url, device), UNITS) as status:
            wait_for(lambda: service.values("heat"))
            assert "a temporary error and a low battery" in status().warning
            assert (list(status().meter_errors), service.values("warm")) == (["warm"], [])
            meter.status = 0
            wait_for(lambda: status().ok and not status().warning)
        meter.status = 0x10
        points = probed(tmp_path, bus(line.url, device | {"ignore_status": True}), units=UNITS)
    assert [point["value"] for point in points] == [1.5, 80]


def test_a_meter_exchanged_while_the_collector_was_off_is_set_aside_until_a_person_confirms_it(tmp_path, service):
    with Line(Meter(5, "11111111", energy_kwh(1000))) as line:
        with collecting(tmp_path, service, bus(line.url), UNITS):
            wait_for(lambda: service.values("heat"))
        line.meters = [Meter(5, "02222222", energy_kwh(9000))]
        with collecting(tmp_path, service, bus(line.url), UNITS) as status:
            wait_for(lambda: status().errors > 1)
            assert "changed from 11111111 to 02222222" in status().warning
        with closing(Spool(tmp_path / "spool/local")) as spool:
            assert {each.value for each in spool.set_aside()} == {9}
        assert set(service.values("heat")) == {1}
        confirmed = bus(line.url, {"id": 5, "serial": "02222222", "points": HEAT})
        with collecting(tmp_path, service, confirmed, UNITS) as status:
            wait_for(lambda: 9 in service.values("heat"))
            assert status().ok and not status().warning
        line.meters[0].serial = "33333333"
        assert "changed from 02222222 to 33333333" in probed(tmp_path, confirmed, units=UNITS)[0]["problem"]


def test_a_battery_meter_is_asked_once_in_an_interval_even_if_that_fails(tmp_path, service):
    meter, asked = Meter(5, "12345678", energy_kwh(1)), []
    source = bus("", {"id": 5, "readouts_per_day": 43200, "points": HEAT}, timeout="100 ms")

    def damage(request, frame):
        if not is_data_request(request):
            return frame
        asked.append(time.time() // 2)
        return frame[:-1] + b"\0"

    with Line(meter) as line:
        line.tamper = damage
        with collecting(tmp_path, service, source | {"url": line.url}, UNITS, interval="2 s") as status:
            wait_for(lambda: len(asked) >= 2)
            assert "garbled" in status().last_error
    assert len(set(asked)) == len(asked)


def test_a_silent_meter_does_not_stop_the_others_and_is_read_when_it_returns(tmp_path, service):
    devices = [{"id": 9, "points": {"other": {"quantity": "energy"}}}, {"id": 5, "points": HEAT}]
    with (
        Line(Meter(5, "12345678", energy_kwh(1000))) as line,
        collecting(tmp_path, service, bus(line.url, *devices, timeout="100 ms"), UNITS) as status,
    ):
        wait_for(lambda: service.values("heat"))
        assert (status(0).label, status(0).ok) == ("site, device 9", False)
        line.meters.append(Meter(9, "99999999", energy_kwh(2000)))
        wait_for(lambda: status(0).ok)


def test_a_scan_finds_each_meter_once_while_polling_goes_on(tmp_path, service, monkeypatch):
    monkeypatch.setattr("cogenledger_collectors.mbus.scan.HIGHEST_PRIMARY", 7)  # each silent address costs a time-out
    serials = {"12345678": 5, "21000000": 0, "29999999": 0, "70000001": 7}
    meters = [Meter(address, serial, energy_kwh(int(serial))) for serial, address in serials.items()]
    with Line(*meters, serial=True) as line:
        source = bus(line.url.replace("9600", "115200"))
        with collecting(tmp_path, service, source, UNITS) as status:
            plan = plan_for(tmp_path, source | {"timeout": "120 ms"}, UNITS)
            readouts, offers = len(meters[0].sent), asyncio.run(browse(plan, ProbeOptions({}, 0, scan=True)))
            assert (status().errors, len(meters[0].sent) - readouts > 5) == (0, True)
    assert [(each.place, each.value) for each in offers] == [
        ("id 0", None),
        ("id 5 (KAM 12345678)", 12345678e3),
        ("id 7 (KAM 70000001)", 70000001e3),
        ("secondary 21000000 (KAM 21000000)", 21000000e3),
        ("secondary 29999999 (KAM 29999999)", 29999999e3),
    ]
    assert "no two meters" in offers[0].problem


def test_browsing_prints_lines_that_can_be_pasted(tmp_path):
    with Line(Meter(5, "01234567", "04863B 01000000 04863C 02000000 046D 00000000")) as line:
        plan_for(tmp_path, bus(line.url), UNITS)
        output = invoke("probe", "--browse", "--plant", tmp_path / "plant.yaml", app=app).stdout
        forward, backward = YAML().load(output.replace("METER", "heat"))
        values = [probed(tmp_path, bus(line.url, device), units=UNITS)[0]["value"] for device in (forward, backward)]
        assert probed(tmp_path, bus(line.url), units=UNITS)[0]["value"] == 0.001
    assert values == [0.001, 0.002]
    assert "raw 04 86 3C 02 00 00 00 | 2000 Wh | backward flow" in output


def test_the_lines_for_each_record_of_the_real_frames_choose_that_record(tmp_path):
    offered = []
    for frame in json.loads(shared("data/mbus_frames.json").read_text()):
        telegrams = [decode(bytes.fromhex(frame["hex"]))]
        offered += [(telegrams, offer) for offer in _offers("site", (5, telegrams)) if offer.value is not None]
    pasted = [YAML(typ="safe").load(offer.lines)[0]["points"]["METER"] for _, offer in offered]
    units = {f"m{number}": offer.unit or "count" for number, (_, offer) in enumerate(offered)}
    device = {"id": 5, "ignore_status": True, "points": dict(zip(units, pasted, strict=True))}
    (plan,) = plan_for(tmp_path, bus("mbus-tcp://127.0.0.1", device), units).connections
    assert len(offered) == 601
    for point, (telegrams, offer) in zip(plan.devices[0].points, offered, strict=True):
        assert point.value(*point.find(telegrams)) == pytest.approx(offer.value), offer


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ([{"id": 251}], "from 0 to 250"),
        ([{}], "either the primary address"),
        ([{"secondary": "1234FFFF"}], "no wildcard"),
        ([{"id": 5, "points": {"heat": {"quantity": "heat"}}}], "one of energy, volume"),
        ([{"id": 5, "points": {"warm": {"quantity": "energy"}}}], "Wh does not convert to degC"),
        ([{"id": 5, "points": {"hourly": {"quantity": "energy"}}}], "in full at every poll.*`kind: counter`"),
        ([{"id": 5, "points": {"gas": {"quantity": "volume"}}}], "say so with `volume_unit: Nm3`"),
        ([{"id": 5, "points": {"gas": NORMAL | {"volume_unit": "Sm3"}}}], "Sm3 does not convert to Nm3"),
        ([{"id": 5, "points": {"gas": NORMAL | {"extension": "3A"}}}], "as it was measured"),
        ([{"id": 5, "points": {"water": {"quantity": "volume", "extension": "3E"}}}], "does not say which"),
        ([{"id": 5, "points": {"heat": NORMAL | {"quantity": "energy"}}}], "only for volume"),
        ([{"id": 5, "readouts_per_day": 24}], "need 96 readouts a day"),
        ([{"id": 5}, {"id": 5, "points": {"other": {"quantity": "energy"}}}], "listed twice"),
        ([{"id": 254}, {"id": 5, "points": {"other": {"quantity": "energy"}}}], "every meter answers to 254"),
    ],
)
def test_a_wrong_device_is_refused(tmp_path, devices, message):
    source = bus("mbus-tcp://127.0.0.1", *({"points": HEAT} | device for device in devices))
    with pytest.raises(UserError, match=rf"plant\.yaml:\d+: sources\.site\.devices.*{message}"):
        load_plant(write_plant(tmp_path, {"site": source}, UNITS | GAS_UNITS | {"hourly": AMOUNT}, interval="15 min"))


def test_a_volume_converter_feeds_meters_in_normal_cubic_metres(tmp_path):
    points = {
        "gas": NORMAL | {"extension": "3E"},
        "gas_flow": NORMAL | {"quantity": "volume_flow"},
        "water": {"quantity": "volume", "extension": "3A"},
    }
    with Line(Meter(5, "12345678", "0C943A 00000300 0C943E 00001200 0247 0200")) as line:
        findings = probed(tmp_path, bus(line.url, {"id": 5, "points": points}), units=GAS_UNITS)
    assert [each["value"] for each in findings] == pytest.approx([1200, 120, 300])


@pytest.mark.parametrize(
    ("keys", "warned"), [({}, []), ({"storage": 1}, ["storage"]), ({"function": "maximum"}, ["function"])]
)
def test_check_warns_of_an_old_or_extreme_value_that_would_be_counted(tmp_path, keys, warned):
    meters = {"counted": {"kind": "rate", "unit": "kW", "interval": "1 min", "max_rate": "1 MW"}, "shown": "kW"}
    device = {"id": 5, "points": dict.fromkeys(meters, {"quantity": "power"} | keys)}
    plant = load_plant(write_plant(tmp_path, {"site": bus("mbus-tcp://127.0.0.1", device)}, meters))
    for warning, key in zip(source_warnings(plant), warned, strict=True):
        assert f"points.counted.{key}" in warning


def test_an_abnormal_condition_is_an_error():
    frame = reply("025A 2003")
    assert decode(long_frame(frame[4:16] + b"\x03" + frame[17:-2])).fault == "an abnormal condition"


def test_a_secondary_address_keeps_its_zeros_without_quotes(tmp_path):
    path = write_plant(tmp_path, {"site": bus("mbus-tcp://127.0.0.1", {"secondary": "X", "points": HEAT})}, UNITS)
    path.write_text(path.read_text().replace('"X"', "00001234"))
    assert load_plant(path).sources["site"].devices[0].secondary == "00001234"


def test_two_protocols_cannot_share_a_serial_port(tmp_path):
    polled = {"id": 1, "points": {"other": {"address": 0, "type": "int16"}}}
    sources = {"a": {"url": f"modbus-rtu://{tmp_path}/tty", "devices": [polled]}, "b": bus(f"mbus://{tmp_path}/./tty")}
    with pytest.raises(UserError, match=r"sources\.b\.url: sources\.a speaks another protocol on this serial port"):
        load_plant(write_plant(tmp_path, sources, UNITS))
    assert load_plant(write_plant(tmp_path, sources | {"b": sources["b"] | {"collector": "edge"}}, UNITS))

    (tmp_path / "link").symlink_to(tmp_path / "tty")
    plant = load_plant(write_plant(tmp_path, sources | {"b": bus(f"mbus://{tmp_path}/link")}, UNITS))
    assert "another protocol" in collector_plan(plant, "local").unusable[0].reason

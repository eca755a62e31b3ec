"""Registers to values, through the plant file and a socket."""

import random
import re
import struct
import subprocess

import pytest

from cogenledger_collectors.probe import probe
from cogenledger_collectors.profiles import BUILT_IN, load_profile, profile_files
from tests.collectors.mocks import Gateway, plan_for, words
from tests.collectors.running import read
from tests.support.processes import program

TWO_TARIFFS = "412E 8480 0000 0000 4118 6A00 0000 0000"  # 1,000,000 Wh and 400,000 Wh


@pytest.mark.parametrize(
    ("raw", "point", "expected"),
    [
        ("077A 429B", {"type": "float32", "order": "CDAB"}, pytest.approx(77.5146, abs=5e-5)),
        ("41BA 87F2", {"type": "float32"}, pytest.approx(23.3164, abs=5e-5)),
        ("0000 FFFF", {"type": "uint32", "scale": 0.1}, 6553.5),
        ("0003", {"type": "uint16", "scale": 0.1}, 0.3),
        ("FFFF", {"type": "uint16"}, 65535),
        ("FFFF FFFF", {"type": "int32"}, -1),
        ("FFFF FFFF", {"type": "uint32", "not_available": []}, 2**32 - 1),
        ("FF38", {"type": "int16", "scale": 0.5, "offset": 40}, -60),
        ("38FF", {"type": "int16", "order": "BADC"}, -200),
        ("0000 000A 32AE F601", {"type": "uint64"}, 43_800_000_001),
        ("F601 32AE 000A 0000", {"type": "uint64", "order": "CDAB"}, 43_800_000_001),
        ("0000 0A00 AE32 01F6", {"type": "int64", "order": "BADC"}, 43_800_000_001),
        ("01F6 AE32 0A00 0000", {"type": "int64", "order": "DCBA"}, 43_800_000_001),
        (struct.pack(">d", 43_800_000_001).hex(" ", 2), {"type": "float64"}, 43_800_000_001),
        ("0098 967F 3E80 0000", {"type": "int32", "plus": {"address": 2, "type": "float32"}}, 9_999_999.25),
        ("0000 0005 0003", {"type": "uint32", "plus": {"address": 2, "type": "uint16", "scale": 1e6}}, 3_000_005),
        (
            "0000 0005 01F4",
            {"type": "uint32", "unit": "MW", "plus": {"address": 2, "type": "uint16", "scale": 0.001}},
            5500,
        ),
    ],
)
def test_value(tmp_path, raw, point, expected):
    assert read(tmp_path, words(0, raw), {"m": {"address": 0, **point}})["m"].value == expected


@pytest.mark.parametrize(
    ("raw", "point", "reason"),
    [
        ("FFFF FFFF", {"type": "uint32", "scale": 0.1}, "not available"),
        ("FFFF 7FFF", {"type": "int32", "order": "CDAB"}, "not available"),
        ("8000 0000 0000 0000", {"type": "int64"}, "not available"),
        ("8000", {"type": "int16", "not_available": 0x8000}, "not available"),
        ("C479 F99A", {"type": "float32", "not_available": [-999.9]}, "not available"),
        ("7FC0 0000", {"type": "float32"}, "not a number"),
        ("FF80 0000", {"type": "float32"}, "not a number"),
        ("7FE0 0000 0000 0000", {"type": "float64", "scale": 1000}, "not a number"),
        ("0000 0001 7FC0 0000", {"type": "int32", "plus": {"address": 2, "type": "float32"}}, "not a number"),
    ],
)
def test_no_reading(tmp_path, raw, point, reason):
    finding = read(tmp_path, words(0, raw), {"m": {"address": 0, **point}})["m"]
    assert finding.value is None
    assert reason in finding.problem


@pytest.mark.slow
@pytest.mark.parametrize("scheme", ["modbus-tcp", "modbus-rtu"])
def test_decoding_agrees_with_mbpoll(tmp_path, scheme):
    """mbpoll (libmodbus) has no 64-bit types and no byte swap, so those orders are read from a swapped copy."""
    mbpoll, rng = program("mbpoll"), random.Random(3)
    data = b"".join(struct.pack(">f", rng.uniform(-1e6, 1e6))[:2] for _ in range(40))  # finite in either word order
    registers = words(0, data.hex(" ", 2)) | words(100, bytes(data[i ^ 1] for i in range(80)).hex(" ", 2))
    cases = [("uint16", "", 1), ("int16", "", 1), ("int32", ":int", 2), ("float32", ":float", 2)]
    with Gateway({7: registers}, scheme) as gateway:
        line = ["-p", str(gateway.port), "127.0.0.1"] if scheme == "modbus-tcp" else ["-mrtu", "-Pnone", gateway.path]
        expected, points = {}, {}
        for (kind, suffix, size), (table, code) in zip(cases, [("holding", 4), ("input", 3)] * 2, strict=True):
            for flags, order, swapped in ((["-B"], "ABCD", "BADC"), ([], "CDAB", "DCBA")):
                command = [mbpoll, "-1", "-0", "-o10", "-a7", "-r0", "-c20", f"-t{code}{suffix}", *flags, *line]
                output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
                rows = re.findall(r"^\[(\d+)\]:\s+(\S+)(?: \((-\d+)\))?", output, re.MULTILINE)
                assert [int(row[0]) for row in rows] == list(range(0, 20 * size, size))
                for address, value, signed in rows:
                    for each, base in ((order, 0), (swapped, 100)):
                        name = f"{kind}_{each}_{address}".lower()
                        points[name] = {"table": table, "address": base + int(address), "type": kind, "order": each}
                        number = float(signed or value if kind == "int16" else value)
                        expected[name] = pytest.approx(number, rel=1e-5) if kind == "float32" else number  # 6 digits
        source = {"url": gateway.url, "timeout": "10 s", "devices": [{"id": 7, "points": points}]}
        results = {finding.meter: finding.value for finding in probe(plan_for(tmp_path, source), {}, 0)}
    assert len(results) == 320
    assert results == expected


@pytest.mark.slow
@pytest.mark.parametrize("name", profile_files(BUILT_IN))
def test_every_point_of_every_profile_can_be_read(tmp_path, name):
    profile = load_profile(name, tmp_path)
    assert "Not tried on a device" in profile.source
    points = {key: {"point": key, "unit": point.unit or "kg"} for key, point in profile.points.items()}
    units = {key: point["unit"] for key, point in points.items()}
    results = read(tmp_path, dict.fromkeys(range(0x10000), 0), points, units, profile=name)
    assert [finding.value for finding in results.values()] == [0] * len(points)


@pytest.mark.parametrize(
    ("profile", "point", "registers", "unit", "expected"),
    [
        ("eastron-sdm630", "export_energy", words(74, "44BB 8000"), "MWh", 1.5),
        ("schneider-iem3000", "import_energy", words(3203, "0000 000A 32AE F601"), "kWh", 43_800_000.001),
        ("abb-b23", "power", words(0x5B14, "FFFE 7960"), "kW", -1),
        ("abb-b23", "export_energy", words(0x5004, "FFFF FFFF FFFF FFFF"), "kWh", None),
        ("janitza-umg96rm-e", "power", words(19026, "44BB 8000"), "kW", 1.5),
        ("siemens-pac2200", "export_energy", words(809, "4097 7000 0000 0000"), "kWh", 1.5),
        ("siemens-pac2200", "import_energy", words(801, TWO_TARIFFS), "kWh", 1000),
        ("siemens-pac2200", "total_import_energy", words(801, TWO_TARIFFS), "kWh", 1400),
        ("siemens-pac2200", "total_export_energy", words(809, TWO_TARIFFS), "kWh", 1400),
        ("siemens-pac2200", "export_energy_tariff_2", words(809, TWO_TARIFFS), "kWh", 400),
        ("sierra-innova-mass", {"point": "temperature", "unit": "degF"}, words(0, "4354 0000"), "degC", 100),
        ("spirax-sarco-tva", "total", words(0, "86A0 0001"), "t", 100),
        ("spirax-sarco-tva", "pressure", words(3, "0384"), "MPa", 1.0),
        ("tuf-2000m", {"point": "heat_total", "unit": "GJ", "scale": 10}, words(16, "0007 0000 0000 3F00"), "GJ", 75),
        ("fox-ft2a", {"point": "total", "unit": "Nm3"}, words(21, "44BB 8000"), "Nm3", 1500),
        ("carlo-gavazzi-em300", "export_energy", words(0x4E, "86A0 0001"), "MWh", 10),
        ("carlo-gavazzi-em24-e1", "power", words(0x28, "FFFF 7FFF"), "kW", None),
        ("deep-sea-gencomm", "generated_energy", words(1800, "0001 86A0"), "MWh", 10),
        ("deep-sea-gencomm", "power", words(1536, "7FFF FFFC"), "kW", None),
        ("deif-gc-1f", "generated_energy", words(536, "0001 86A0"), "MWh", 100),
        ("siemens-mass6000", "mass_flow", words(3000, "4000 0000"), "t/h", 7.2),
        ("siemens-pac4200", "total_export_energy", words(809, TWO_TARIFFS), "kWh", 1400),
        ("socomec-countis", "export_energy", words(50952, "0001 86A0"), "kWh", 1000),
        ("socomec-diris-b30", "import_energy", words(19843, "0000 0007 1388"), "kWh", 7.5),
        ("ziehl-efr4001ip", "export_energy", words(0x15C, "FA24 FFFF"), "kWh", 1.5),
    ],
)
def test_profile_values_arrive_in_the_meters_unit(tmp_path, profile, point, registers, unit, expected):
    results = read(tmp_path, registers, {"m": point}, {"m": unit}, profile=profile)
    assert results["m"].value == (expected and pytest.approx(expected, rel=1e-12))


def test_a_users_profile_comes_before_a_built_in_one(tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/abb-b23.yaml").write_text(
        "{device: Mine, source: Its manual, order: CDAB, points: {power: {address: 9, type: uint32, unit: W}}}"
    )
    assert read(tmp_path, words(9, "05DC 0000"), {"m": "power"}, profile="abb-b23")["m"].value == 1.5

"""The M-Bus decoder, against libmbus's frames from real meters, the standard's codes, and damaged frames."""

import json
import random
from collections import Counter
from contextlib import suppress

import pytest

from cogenledger_collectors.mbus.records import TelegramError
from cogenledger_collectors.mbus.telegram import decode
from cogenledger_collectors.readings import NoReadingError
from tests.collectors.mbus_slave import framed, reply
from tests.support.plants import shared

FUNCTIONS = {"Maximum value": "maximum", "Minimum value": "minimum", "Value during error state": "error"}
IN_LIBMBUS_UNITS = {"MWh": 1e6, "min": 60, "h": 3600, "d": 86400}
#: libmbus gives these as the quantity itself, although the last extension makes each of them something else: a volume
#: per pulse (28), the duration of a flow outside its limits (50, 58), or the date of a maximum (6F).
NOT_THE_QUANTITY = ("049028", "04be50", "04be58", "9410ad6f", "9410bb6f", "9410da6f", "9410de6f")
NOT_FOR_A_PLANT = ("H.C.A.", "Averaging Duration", "Actuality Duration", "Reserved", None)
FIXED_LAYOUT = {
    "manual_frame2": [("volume", 0, 0.001), ("volume", 1, 0.135)],
    "sen_pollusonic_2": [("energy", 0, 6_531_000), ("volume", 0, 0.069)],
}


@pytest.fixture(scope="module")
def frames():
    return json.loads(shared("data/mbus_frames.json").read_text())


def test_every_record_of_the_real_frames(frames):
    compared = Counter()
    for frame in frames:
        telegram = decode(bytes.fromhex(frame["hex"]))
        assert (telegram.identity.serial, telegram.status) == (frame["id"].zfill(8), int(frame["status"], 16))
        assert telegram.identity.maker_letters == (frame["manufacturer"] or "").strip("@")
        if frame["name"] in FIXED_LAYOUT:
            assert [(r.name, r.storage, r.value()) for r in telegram.records] == FIXED_LAYOUT[frame["name"]]
            continue
        functions = [each.get("function") for each in frame["records"]]
        assert telegram.more_follow == ("More records follow" in functions)
        theirs = [
            r for r in frame["records"] if r.get("function") not in ("Manufacturer specific", "More records follow")
        ]
        for record, expected in zip(telegram.records, theirs, strict=True):
            where = frame["name"], record.raw.hex()
            assert record.function == FUNCTIONS.get(expected.get("function"), "instantaneous"), where
            for key in ("storage", "tariff", "subunit"):
                assert getattr(record, key) == int(expected.get(key, 0)), where
            if (
                record.function == "error"
                or record.raw.hex().startswith(NOT_THE_QUANTITY)
                or expected.get("quantity") in NOT_FOR_A_PLANT
                or (expected["unit"] in ("", "-") and expected["quantity"] != "Dimensionless")
            ):
                with pytest.raises(NoReadingError):
                    record.value()
                continue
            assert record.name == expected["quantity"].lower().replace(" ", "_"), where
            value = record.value() * IN_LIBMBUS_UNITS.get(record.meaning.unit, 1)
            assert value == pytest.approx(float(expected["value"]), rel=1e-9, abs=1e-6), where
            compared[record.name] += 1
    assert (len(frames), compared["energy"], compared.total()) == (76, 158, 597)


@pytest.mark.parametrize(
    ("record", "value", "unit"),
    [
        ("0C 06 78563412", 12_345_678_000, "Wh"),
        ("04 FB09 39300000", 12345, "GJ"),
        ("04 FB08 39300000", 1234.5, "GJ"),
        ("04 FB0D 39300000", 12345, "Mcal"),
        ("04 8674 39300000", 123_450, "Wh"),
        ("04 867D 02000000", 2_000_000, "Wh"),
        ("04 FB8D7D 02000000", 2000, "Mcal"),
        ("04 86FF74 02000000", 2000, "Wh"),  # after the maker's mark, 74 is no multiplier
        ("05 2E 0000C03F", 1500, "W"),
        ("0A 62 23F1", -12.3, "K"),
        ("02 5A 85FF", -12.3, "degC"),
        ("06 03 000000000100", 2**32, "Wh"),
    ],
)
def test_the_frame_gives_the_value_and_the_unit(record, value, unit):
    (decoded,) = decode(reply(f"2F {record} 2F2F")).records
    assert (decoded.value(), decoded.meaning.unit) == (value, unit)


@pytest.mark.parametrize(
    "record",
    [
        "0C 06 EEEEEEEE",
        "0C 06 FFFFFFFF",
        "0C 06 7856341A",
        "0A 5A 9999",
        "04 06 00000080",
        "04 06 FFFFFF7F",
        "04 06 FFFFFFFF",
        "02 5A 0080",
        "05 2E 0000C07F",
        "05 2E 0000807F",
        "05 2E FFFF7F7F",
        "34 06 01000000",
        "04 8615 01000000",
        "04 8618 01000000",
        "04 863D 01000000",
        "04 867E 01000000",
        "04 8679 01000000",
        "00 06",
        "0D 06 02 3231",
    ],
)
def test_an_error_value_is_no_reading_and_spares_the_next_record(record):
    bad, good = decode(reply(f"{record} 04 13 E8030000")).records
    with pytest.raises(NoReadingError):
        bad.value()
    assert good.value() == 1


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (reply("04 06 0100"), "ends inside a record"),
        (reply("84" + "80" * 10 + "00 06 01000000"), "more than 10 extensions"),
        (reply("3F 04 06 01000000"), "reserved code 3F"),
        (framed(bytes.fromhex("08 05 70 08")), "application error 8"),
        (framed(bytes.fromhex("08 05 76") + bytes(20)), "CI 76"),
        (framed(bytes.fromhex("53 05 72") + bytes(12)), "not a meter's data"),
        (framed(bytes.fromhex("08 05 72 78563412 2D2C0104 00001005") + bytes(16)), "encrypts"),
    ],
)
def test_a_telegram_that_is_not_understood_gives_nothing(frame, message):
    with pytest.raises(TelegramError, match=message):
        decode(frame)


def test_any_one_damaged_byte_or_lost_end_is_refused():
    frame = reply("0C 06 78563412 02 5A 2003")
    for at in range(len(frame)):
        for damaged in (
            frame[:at],
            *(frame[:at] + bytes([frame[at] ^ bit]) + frame[at + 1 :] for bit in range(1, 256)),
        ):
            with pytest.raises(TelegramError):
                decode(damaged)


@pytest.mark.slow
def test_fuzzed_frames_with_a_right_checksum_give_finite_values_or_a_message(frames):
    rng, outcomes = random.Random(1), Counter()
    for _ in range(8000):
        body = bytearray.fromhex(rng.choice(frames)["hex"])[4:-2]
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(body))
            body[at : at + rng.choice([0, 1, 1, 1, 5])] = rng.randbytes(rng.choice([1, 1, 1, 3]))
        try:
            records = decode(framed(bytes(body[: rng.choice([255, 255, rng.randrange(256)])]))).records
        except TelegramError:
            outcomes["refused"] += 1
            continue
        outcomes["decoded"] += 1
        for record in records:
            with suppress(NoReadingError):
                assert abs(record.value()) < float("inf")
    assert min(outcomes["refused"], outcomes["decoded"]) > 2000

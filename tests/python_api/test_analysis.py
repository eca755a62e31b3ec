"""The Python API, used as an analyst would use it: with no database."""

import csv
import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pytest

import cogenledger
from tests.accounting.fuels import COAL, count, tally_of
from tests.support.plants import CASE_NAMES, CASES, assert_matches, case_calibrations, expected


def readings_of(name):
    rows = list(csv.DictReader((CASES / name / "readings.csv").read_text().splitlines()))
    return {meter: {row["time"]: row[meter] or None for row in rows[::-1]} for meter in rows[0].keys() - {"time"}}


@pytest.mark.slow
@pytest.mark.parametrize("name", CASE_NAMES)
def test_the_worked_cases_match(name):
    plant, readings = cogenledger.load_plant(str(CASES / name / "plant.yaml")), readings_of(name)
    records = [
        {
            "meter": each["meter"],
            "kind": "calibration",
            "data": {"date": each["date"], "error": f"{each['error_percent']} %"},
        }
        for each in case_calibrations(name)
    ]
    for wanted in expected(CASES / name)[:2]:
        tally = cogenledger.compute_tally(
            plant, readings, wanted["from"], wanted["to"], records=records, now="2026-01-02"
        )
        assert_matches(tally.model_dump(mode="json"), wanted)


def arrays(times, values):
    return np.array(times, dtype="datetime64[us]"), np.array(values, dtype=float)


def test_two_arrays_in_utc_give_the_same_tally_as_a_mapping():
    plant, readings = cogenledger.load_plant(CASES / "am0048-steady" / "plant.yaml"), readings_of("am0048-steady")
    as_arrays = {}
    for meter, own in readings.items():
        times = [datetime.fromisoformat(each).astimezone(UTC).replace(tzinfo=None) for each in own]
        values = [float(each or "nan") for each in own.values()]
        as_arrays[meter] = arrays([*times, times[5], times[9]], [*values, values[5], np.nan])
    period = {"first": "2025-01-01", "last": "2025-03-31", "now": "2026-01-02"}
    tally = cogenledger.compute_tally(plant, as_arrays, **period)
    assert tally.reductions_t > 0
    assert tally == cogenledger.compute_tally(plant, readings, **period)


@pytest.mark.parametrize(
    ("readings", "message"),
    [
        (lambda meter: {meter: arrays(["2025-01-01"] * 2, [1, 2])}, "has two values for 2025-01-01 05:30"),
        (lambda meter: {meter: arrays(["2025-01-01"], [1, 2])}, "one number for each time"),
        (lambda meter: {meter: arrays(["NaT"], [1])}, "NaT of .* is not between the years"),
        (lambda meter: {meter: arrays(["2025-01-01"], [np.inf])}, "is infinite"),
        (lambda meter: {meter + "x": []}, "has no meter .* Did you mean"),
        (lambda meter: {meter: [("yesterday", 1)]}, "at yesterday is refused: 'yesterday' is not a date"),
        (lambda meter: {meter: [("2025-01-01", "high")]}, "is refused: could not convert"),
        (lambda meter: {meter: [("2025-01-01", 1), ("2025-01-01T00:00", 2)]}, "has two values for 2025-01-01 00:00"),
    ],
)
def test_bad_readings_are_named(readings, message):
    plant = cogenledger.load_plant(CASES / "am0048-steady" / "plant.yaml")
    with pytest.raises(cogenledger.UserError, match=message):
        cogenledger.compute_tally(plant, readings(next(iter(plant.roles))), date(2025, 1, 1), date(2025, 1, 2))


def test_two_values_for_one_day_are_refused_as_on_a_site():
    with pytest.raises(cogenledger.UserError, match="Record 3 is refused: record 2 counts that stock on the same day"):
        tally_of(COAL, [count(1, "100 t"), count(10, "20 t"), count(10, "40 t")])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"kind": "corection"}, "Record 1 has the kind 'corection'"),
        ({"meter": "absent"}, "has no meter 'absent'"),
        ({"data": {"action": "void", "start": "2025-01-02T00:00Z", "end": "2025-01-01T00:00Z"}}, "ends before"),
    ],
)
def test_a_record_that_would_be_ignored_is_refused(change, message):
    plant = cogenledger.load_plant(CASES / "am0048-steady" / "plant.yaml")
    record = {"meter": next(iter(plant.roles)), "kind": "correction", "data": {}} | change
    with pytest.raises(cogenledger.UserError, match=message):
        cogenledger.compute_tally(plant, {}, "2025-01-01", "2025-01-02", records=[record])


def test_a_missing_bundle_is_a_user_error(tmp_path):
    with pytest.raises(cogenledger.UserError, match="cannot be read"):
        cogenledger.verify_bundle(tmp_path / "absent.zip")


@pytest.mark.slow
def test_the_api_is_these_names_and_loads_no_database_library():
    assert cogenledger.__all__ == [
        "Plant",
        "Tally",
        "UserError",
        "Verdict",
        "compute_tally",
        "load_plant",
        "verify_bundle",
    ]
    code = (
        "import sys; from cogenledger import *; print(sorted({'sqlalchemy', 'psycopg', 'fastapi'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"

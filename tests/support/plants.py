"""The worked cases, and short ways to put readings into a site."""

import csv
import json
from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from cogenledger.ingest.batches import store_columns
from cogenledger.ingest.records import record
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import to_us
from cogenledger.record_kinds import KINDS
from cogenledger.services.tally import open_ledger

ROOT = Path(__file__).parents[2]
CASES = ROOT / "tests" / "cases"
CASE_NAMES = ("am0048-steady", "am0048-faults", "ams-ii-h")


def shared(path):
    """A file of the public data that is kept beside the project, not in it."""
    if not (file := ROOT.parent / "shared" / path).exists():
        pytest.skip(f"../shared/{path} is not here")
    return file


def us(text):
    return to_us(datetime.fromisoformat(text))


def add(site, meter, readings):
    """Store `(ISO time or microseconds, value)` pairs."""
    times = np.array([us(time) if isinstance(time, str) else time for time, _ in readings], dtype=np.int64)
    return store_columns(site, {meter: (times, np.array([value for _, value in readings], dtype=float))})


def note(site, meter, kind, **fields):
    """Record a calibration, correction, exchange or invoice."""
    return record(site, meter, KINDS[kind].entry.model_validate(fields), "test")


def case_columns(name):
    """A case's readings: each meter's times and values."""
    rows = list(csv.DictReader((CASES / name / "readings.csv").read_text().splitlines()))
    return {
        meter: (
            np.array([us(row["time"]) for row in rows if row[meter]]),
            np.array([float(row[meter]) for row in rows if row[meter]]),
        )
        for meter in rows[0].keys() - {"time"}
    }


def case_calibrations(name):
    path = CASES / name / "calibrations.json"
    return json.loads(path.read_text()) if path.exists() else []


def load_case(site, name):
    """Put a case's readings and calibrations into a site that runs its plant, and catch up."""
    store_columns(site, case_columns(name))
    for calibration in case_calibrations(name):
        note(site, calibration.pop("meter"), "calibration", **calibration)
    catch_up(site)
    return site


def expected(folder):
    return json.loads((folder / "expected.json").read_text())


def tally(site, first, last):
    """Catch up, and tally the days between two ISO dates."""
    catch_up(site)
    with open_ledger(site, date.fromisoformat(first), date.fromisoformat(last)) as ledger:
        return ledger.tally()


def assert_matches(tally, wanted):
    """Compare a tally's JSON with an entry of `expected.json`, term by term."""
    assert (tally["from"], tally["to"]) == (wanted["from"], wanted["to"])
    assert tally["terms"] == pytest.approx(wanted["terms"], abs=0.01, rel=1e-6)
    for key in ("baseline_t", "project_t", "leakage_t", "reductions_t"):
        assert tally[key] == pytest.approx(wanted[key], abs=0.01, rel=1e-6), key


def edited(text, *pairs):
    """A plant's text with each `old, new` pair replaced."""
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text

"""A small simulated plant, and ways to open and to alter what is exported from it."""

import hashlib
import json
import re
import subprocess
import zipfile
from datetime import date
from itertools import zip_longest
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

from cogenledger.errors import UserError
from cogenledger.ingest.batches import store_columns
from cogenledger.ingest.records import record
from cogenledger.metering.time import HOUR_US
from cogenledger.record_kinds import KINDS
from cogenledger.reports.evidence.verify import verify
from cogenledger.services.exports import Request, export
from cogenledger.services.seals import seal_period
from tests.support.plants import us
from tests.support.processes import program

#: Each hour makes 1 MWh from 100 Nm3 of gas: 0.5 t less 0.2 t, so 7.2 t a day.
PLANT = """
name: Simulated works
timezone: Asia/Kolkata
methodology: AMS-II.H
crediting_period: {start: 2025-01-01, years: 1}
grid_factor: 0.5 t/MWh
fuels: {gas: {ncv: 40 MJ/Nm3, co2: 50 t/TJ}}
meters:
  gas: {kind: counter, unit: Nm3, interval: 6 h, max_rate: 1000 Nm3/h, serial: G-1}
  power:
    kind: rate
    unit: MW
    interval: 6 h
    max_rate: 5 MW
    calibration: {last: 2024-12-01, every: 12 months, max_error: 1 %}
  power_check: {kind: counter, unit: kWh, interval: 6 h, max_rate: 5 MW}
  office: {kind: gauge, unit: degC, interval: 6 h}
utility:
  fuel: [{meter: gas, fuel: gas}]
  electricity: {delivered: power, displaces: [{name: Grid, share: 100 %, grid: true}]}
alerts:
  check_meters: {power: {against: power_check}}
"""
NOW = "2025-04-10T00:00+05:30"
JANUARY, FEBRUARY, MARCH = date(2025, 1, 31), date(2025, 2, 28), date(2025, 3, 31)
CERTIFICATE = b"A simulated certificate."
FORMAT_1 = Path(__file__).parent / "bundle-format-1.zip"


def run_plant(site, without=None):
    """Readings from December to `NOW`. `without` is a span of ISO times in which `power` is silent."""
    times = np.arange(us("2024-12-01T00:00+05:30"), us(NOW) + 1, 6 * HOUR_US)
    hours = (times - times[0]) / HOUR_US
    heard = times[(times < us(without[0])) | (times >= us(without[1]))] if without else times
    columns = {"gas": 50_000 + 100 * hours, "power_check": 1010 * hours, "office": hours * 0 + 21}
    store_columns(site, {"power": (heard, np.ones(len(heard)))} | {name: (times, v) for name, v in columns.items()})
    return site


def two_seals(site):
    """January and February, with a certificate and an invoice."""
    run_plant(site)
    entry = KINDS["calibration"].entry.model_validate(
        {"date": "2025-01-15", "error_percent": 0.2, "certificate": "C-7"}
    )
    record(site, "power", entry, "test", ("C-7 (scan).txt", CERTIFICATE))
    invoice = {"from": "2025-02-01", "to": "2025-02-28", "total": 70_000, "reference": "Gas bill 2"}
    record(site, "gas", KINDS["invoice"].entry.model_validate(invoice), "test")
    return [seal_period(site, JANUARY, "test"), seal_period(site, FEBRUARY, "test", reason="The invoice is disputed")]


def exported(site, path, **request):
    with path.open("wb") as file:
        export(site, path.suffix[1:], Request(**request), file, "test")
    return path


def members(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def packed(path, files, redo_manifest=False):
    """A bundle of these files. `redo_manifest` makes its digests match them."""
    if redo_manifest:
        digests = {name: hashlib.sha256(data).hexdigest() for name, data in files.items() if name != "manifest.json"}
        files = files | {"manifest.json": json.dumps(json.loads(files["manifest.json"]) | {"files": digests})}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return path


def without_results(source, target):
    """A copy of a workbook that has lost every formula's cached value."""
    parts = {name: re.sub(rb"</f><v>[^<]*</v>", b"</f>", data) for name, data in members(source).items()}
    return packed(target, parts)


def recalculated(paths, folder):
    """Each workbook as LibreOffice works it out, by its file's stem. `folder` is a test's `tmp_path`."""
    command = [program("soffice"), f"-env:UserInstallation={(folder.parent / 'libreoffice').as_uri()}", "--headless"]
    command += ["--convert-to", "xlsx", "--outdir", folder / "recalculated", *paths]
    subprocess.run(command, check=True, capture_output=True, timeout=280)
    return {path.stem: folder / "recalculated" / path.name for path in paths}


def pdf_text(content):
    """The text of a PDF in the order in which it is drawn, with single spaces."""
    done = subprocess.run([program("pdftotext"), "-raw", "-", "-"], input=content, capture_output=True, check=True)
    return " ".join(done.stdout.decode().split())


def sheets(path):
    workbook = CalamineWorkbook.from_path(path)
    return {name: workbook.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in workbook.sheet_names}


def summary(workbook):
    return {row[0]: row[1] for row in workbook["Summary"]}


def assert_gives(workbook, wanted):
    """A workbook's sheets against a tally's JSON."""
    totals = {"BE": "baseline_t", "PE": "project_t", "LE": "leakage_t", "ER": "reductions_t"}
    figures = wanted["terms"] | {symbol: wanted[key] for symbol, key in totals.items()}
    assert {name: summary(workbook)[name] for name in figures} == pytest.approx(figures, abs=0.01)


def assert_cached_values_are_right(cached, fresh):
    assert list(cached) == list(fresh)
    for name in cached:
        for number, rows in enumerate(zip_longest(cached[name], fresh[name]), 1):
            for was, now in zip(*rows, strict=True):
                if isinstance(was, float):
                    assert isinstance(now, float) and abs(was - now) <= 1e-7 + 1e-9 * abs(was), (name, number, was, now)


def failure(path, files, digest=None, key=None, redo_manifest=True):
    """Why a bundle of these files does not verify, or nothing."""
    try:
        return " ".join(verify(packed(path, files, redo_manifest), digest, key=key).problems)
    except UserError as error:
        return str(error)

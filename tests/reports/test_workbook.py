"""LibreOffice, given the formulas and none of their results, must arrive where the API does."""

import re
from datetime import date, timedelta

import numpy as np
import openpyxl
import pytest

from cogenledger.ingest.batches import store_columns
from cogenledger.metering.time import HOUR_US
from cogenledger.reports.documents.workbook import write_workbook
from cogenledger.reports.evidence import bundle
from cogenledger.services.seals import seal_period
from tests.reports.support import (
    assert_cached_values_are_right,
    assert_gives,
    exported,
    members,
    recalculated,
    sheets,
    summary,
    without_results,
)
from tests.support.plants import CASE_NAMES, CASES, expected, load_case, note, tally, us

#: What the cases lack: wet, high-pressure and own steam, calibrated gauges, margins, and text like a formula.
STEAM_PLANT = """
name: '=HYPERLINK("x", "y")'
timezone: Europe/Berlin
methodology: AM0048
crediting_period: {start: 2024-05-20, years: 2}
monitoring_start: 2025-03-03
gwp_ch4: 25
grid_factor: {operating_margin: 0.9 t/MWh, build_margin: {2024-01-01: 0.5 t/MWh, 2025-04-01: 0.4 t/MWh}}
fuels:
  gas: {ncv: {value: 36 MJ/Nm3, source: '<r><t>=1+1</t></r>'}, co2: 56 t/TJ, upstream_ch4: 300 t/PJ, lng_co2: 6 t/TJ}
meters:
  gas: {kind: rate, unit: Nm3/h, interval: 6 h, max_rate: 9000 Nm3/h}
  export: {kind: rate, unit: MW, interval: 6 h, max_rate: 9 MW}
  hot_mass: &mass {kind: rate, unit: t/h, interval: 6 h, max_rate: 90 t/h}
  wet_mass: *mass
  own_mass: *mass
  hot_p: &p {kind: gauge, unit: MPa, interval: 6 h, range: [0, 30], calibration: {last: 2024-03-01, every: 12 months, max_error: 0.01 MPa}}
  wet_p: *p
  own_p: *p
  hot_t: {kind: gauge, unit: degC, interval: 6 h, range: [0, 900]}
steam_points:
  hot: {phase: superheated, mass: hot_mass, pressure: hot_p, temperature: hot_t}
  wet: {phase: saturated, mass: wet_mass, pressure: wet_p, dryness: 95 %}
  own: {phase: saturated, mass: own_mass, pressure: own_p}
facilities: {chp: {fuel: [{meter: gas, fuel: gas}], grid_export: export}}
customers:
  mill:
    steam: &steam
      supplied: {chp: hot}
      equipment: [{name: '{=2+2}', capacity: 60 t/h, downtime: 0 h, pressure: 21 MPa}]
      history: {pressure: 1 MPa, generated: [{fuel: gas, output: 100000 t, efficiency: 90 %}]}
  dairy:
    steam: {<<: *steam, supplied: {chp: wet}, self_generated: own}
"""  # noqa: E501
STEAM_PERIOD = date(2025, 3, 10), date(2025, 7, 5)
#: By month: ordinary, just below saturation, high pressure in region 2, region 3, and region 5.
HOT_STATES = {3: (4.0, 400), 4: (1.0, 177), 5: (18.0, 540), 6: (20.0, 370), 7: (2.0, 850)}


def steam_site(make_site, plant=STEAM_PLANT, hotter=0):
    site = make_site(plant, now="2025-07-05T13:00Z")
    times = np.arange(us("2025-03-01T00:00+01:00"), us("2025-07-05T13:00Z"), 6 * HOUR_US)
    months = (times + 2 * HOUR_US).astype("datetime64[us]").astype("datetime64[M]").astype(int) % 12 + 1
    pressure, temperature = np.array([HOT_STATES[month] for month in months]).T
    steady = {"gas": 4000, "export": 5, "hot_mass": 20, "wet_mass": 10, "own_mass": 1, "wet_p": 0.8, "own_p": 0.5}
    columns = {name: np.full(len(times), float(value)) for name, value in steady.items()}
    columns |= {"hot_p": pressure, "hot_t": temperature + hotter * (months == 3)}
    store_columns(
        site, {name: (np.delete(times, [90, 91, 92]), np.delete(v, [90, 91, 92])) for name, v in columns.items()}
    )
    span = {"start": "2025-03-23", "end": "2025-03-24"}
    note(site, "gas", "correction", action="supply", total=200_000, reason="=3+3", evidence="@A1", **span)
    return site


@pytest.mark.parametrize("name", CASE_NAMES)
def test_each_case_recalculates_to_the_terms_of_the_api(name, make_site, make_client, tmp_path):
    client = make_client(load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name), "viewer")
    # The whole case, and for the daily methodology a part of it too, which has lead-in days.
    cases = expected(CASES / name)[: 1 if name == "ams-ii-h" else 2]
    periods = [{"from": each["from"], "to": each["to"]} for each in cases]
    for n, period in enumerate(periods):
        (tmp_path / f"made-{n}.xlsx").write_bytes(client.get("/api/v1/reports/xlsx", params=period).content)
    blank = [without_results(tmp_path / f"made-{n}.xlsx", tmp_path / f"{n}.xlsx") for n in range(len(periods))]
    assert not any(b"</f><v" in part for part in members(blank[0]).values())
    for n, path in recalculated(blank, tmp_path).items():
        fresh = sheets(path)
        assert_gives(fresh, client.get("/api/v1/tally", params=periods[int(n)]).json())
        assert_gives(fresh, cases[int(n)])
        assert_cached_values_are_right(sheets(tmp_path / f"made-{n}.xlsx"), fresh)


def test_changed_inputs_give_what_the_ledger_gives_for_such_a_plant(make_site, tmp_path):
    site, period = steam_site(make_site), [each.isoformat() for each in STEAM_PERIOD]
    made = exported(site, tmp_path / "made.xlsx", first=STEAM_PERIOD[0], last=STEAM_PERIOD[1])

    workbook, given = openpyxl.load_workbook(made), {("NCV[gas]", 36): 38, ("EF_BM", 0.4): 0.3, ("x[wet]", 95): 80}
    cells = [cell for sheet in workbook for row in sheet.iter_rows() for cell in row]
    for words in ("HYPERLINK", "=1+1", "=2+2", "=3+3"):
        assert {cell.data_type for cell in cells if words in str(cell.value)} == {"s"}, words

    for row in workbook["Parameters"].iter_rows():
        row[5].value = given.get((row[0].value, row[5].value), row[5].value)
    column = [cell.value for cell in workbook["Meters"][3]].index("T[hot]")
    for row in workbook["Meters"].iter_rows(min_row=6):
        if (row[0].value.year, row[0].value.month) == (2025, 3) and row[column].value:
            row[column].value += 30
    workbook.save(tmp_path / "changed.xlsx")

    copies = [without_results(made, tmp_path / "same.xlsx"), tmp_path / "changed.xlsx"]
    fresh = {name: sheets(path) for name, path in recalculated(copies, tmp_path).items()}
    assert_gives(fresh["same"], tally(site, *period).model_dump())
    assert_cached_values_are_right(sheets(made), fresh["same"])
    other = STEAM_PLANT.replace("36 MJ", "38 MJ").replace("0.4 t/MWh", "0.3 t/MWh").replace("95 %", "80 %")
    assert_gives(fresh["changed"], tally(steam_site(make_site, other, hotter=30), *period).model_dump())
    assert abs(summary(fresh["changed"])["BE_HT"] - summary(fresh["same"])["BE_HT"]) > 100


@pytest.mark.parametrize(("name", "days"), [("am0048-faults", 40), ("ams-ii-h", 3)])
def test_a_later_seal_brings_the_earlier_days_forward_in_one_row(name, days, make_site, tmp_path, monkeypatch):
    site = load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name)
    monkeypatch.setattr(bundle, "DOCUMENTS", {})
    before = seal_period(site, site.plant.first_day + timedelta(days), "test", reason="Simulated").last
    monkeypatch.setitem(bundle.DOCUMENTS, bundle.WORKBOOK, write_workbook)
    sealed = seal_period(site, before + timedelta(days), "test", reason="Simulated")
    made = exported(site, tmp_path / "made.xlsx", seal=2)
    fresh = sheets(recalculated([without_results(made, tmp_path / "same.xlsx")], tmp_path)["same"])
    assert [row[1] for row in fresh["Emissions"][5:]] == ["lead-in", *["period"] * days]
    assert_gives(fresh, sealed.model_dump())
    assert_cached_values_are_right(sheets(made), fresh)


def test_hourly_saturated_steam_with_late_calibrations_recalculates(make_site, tmp_path):
    late = ", calibration: {last: 2023-03-05, every: 12 months, max_error: 2 %}}"
    text = (CASES / "ams-ii-h" / "plant.yaml").read_text().replace("phase: superheated", "phase: saturated")
    text = text.replace("    temperature: steam_temperature\n", "    dryness: 97 %\n")
    text = re.sub(r"(?m)^(  (steam_mass|steam_pressure|chilled_return): \{.*)\}$", rf"\1{late}", text)
    site = load_case(make_site(text, now="2026-01-02T00:00Z"), "ams-ii-h")
    made = exported(site, tmp_path / "made.xlsx", first=date(2024, 3, 3), last=date(2024, 3, 9))
    fresh = sheets(recalculated([without_results(made, tmp_path / "same.xlsx")], tmp_path)["same"])
    wanted = tally(site, "2024-03-03", "2024-03-09")
    assert {each.meter for each in wanted.adjustments} >= {"steam_mass", "steam_pressure", "chilled_return"}
    assert_gives(fresh, wanted.model_dump())
    assert_cached_values_are_right(sheets(made), fresh)

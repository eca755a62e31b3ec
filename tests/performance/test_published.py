"""Figures that others have published, and the steps of the directive on both sides of their limits."""

from itertools import chain

import numpy as np
import pytest

from cogenledger.metering import steam, vapour
from cogenledger.metering.series import Series
from cogenledger.metering.spans import MEASURED, Span
from cogenledger.metering.time import calendar
from cogenledger.performance import references
from cogenledger.performance.allocation import allocate, heat_share
from cogenledger.performance.figures import efficiencies
from cogenledger.performance.high_efficiency import assess
from cogenledger.performance.hourly import PlantHours, facility_flows
from cogenledger.performance.layout import layouts
from cogenledger.performance.sums import Sums, daily_sums
from cogenledger.plant.loader import parse_plant
from cogenledger.plant.meters import SteamPoint
from cogenledger.plant.values import parse_date
from tests.performance.support import ENGINE, HOURLY
from tests.support.plants import edited


def steady_day(*edits, **changed):
    """The sums of a day on which every hour is the same."""
    plant = parse_plant(edited(ENGINE, *chain(*edits)))
    days = calendar(plant.zone, *[parse_date("2025-01-01")] * 2)
    whole = [Span(*days.day_edges.tolist(), MEASURED)]
    series = {
        name: Series(days.hour_edges[:-1], np.full(24, float(value)), days.hour_seconds, whole)
        for name, value in (HOURLY | changed).items()
    }
    (layout,) = layouts(plant)
    flows = facility_flows(layout, PlantHours(plant, days, series, {}))
    return Sums(layout, daily_sums(layout, days, flows)[0].tolist(), 24)


def test_the_example_of_annex_iv():
    """Regulation 2015/2402: a gas engine of 2020 at 380 V, of whose electricity 85 % is used on site."""
    sums = steady_day()
    result = assess(sums, 2025)
    assert round(100 * result.reference_electricity, 1) == 45.4
    assert efficiencies(sums)[0] == pytest.approx(0.83)
    assert result.primary_energy_saving == pytest.approx(0.24596, abs=5e-6)
    assert (result.cogenerated_mwh, result.high_efficiency, result.missing_keys) == (38 * 24, True, [])
    assert result.co2_g_per_kwh == pytest.approx(20196 / 83)


def test_the_example_of_the_us_epa_is_on_the_threshold():
    sums = steady_day(generator=30, mill_power=20)
    assert efficiencies(sums)[0] == pytest.approx(0.75)
    assert assess(sums, 2025).cogenerated_mwh == 30 * 24


def test_the_finnish_method_of_oemof_thermal():
    assert 200 * heat_share(0.3, 0.5, 0.525, 0.82) == pytest.approx(103.24484, abs=5e-6)
    given = ("    grid_export", "    allocation: {electricity: 52.5 %, heat: 82 %}\n    grid_export")
    result = allocate(steady_day(given, generator=30, mill_power=20, town_heat=50))
    of_power = sum(each.co2_t for each in result.parts if each.carrier == "electricity")
    assert 200 * of_power / result.co2_t == pytest.approx(96.75516, abs=5e-6)


@pytest.mark.parametrize(
    ("unit", "heat", "cogenerated"),
    [
        ("engine", 20, 15),
        ("gas_turbine", 20, 11),
        ("steam_turbine", 20, 9),
        ("engine, power_to_heat: 1.1", 20, 22),
        ("engine, power_to_heat: 2", 20, 38),
        ("gas_turbine", 39, 38),
        ("combined_cycle", 39, 37.05),
        ("extraction_condensing", 39, 17.55),
    ],
)
def test_below_the_threshold_only_a_part_is_cogenerated(unit, heat, cogenerated):
    result = assess(steady_day(("technology: engine", f"technology: {unit}"), town_heat=heat), 2025)
    assert result.cogenerated_mwh == pytest.approx(24 * cogenerated)
    fuel = 100 * cogenerated / 38
    assert result.primary_energy_saving == pytest.approx(1 - fuel / (cogenerated / 0.4539715 + heat / 0.92))


@pytest.mark.parametrize(
    ("edit", "electricity", "heat"),
    [
        (("15 degC", "10 degC"), 0.535 * 0.85655, 0.92),
        (("15 degC", "77 degF"), 0.52 * 0.85655, 0.92),
        (("built: 2020", "built: 2015"), 0.525 * 0.85655, 0.90),
        (("built: 2020", "built: 2016"), 0.53 * 0.85655, 0.92),
        (("380 V", "450 V"), 0.53 * (0.918 * 0.15 + 0.891 * 0.85), 0.92),
        (("380 V", "400 kV"), 0.53 * (0.15 + 0.976 * 0.85), 0.92),
    ],
)
def test_the_references_and_their_corrections(edit, electricity, heat):
    result = assess(steady_day(edit), 2025)
    assert (result.reference_electricity, result.reference_heat) == pytest.approx((electricity, heat))


def test_fuels_are_weighted_by_energy_and_only_gas_is_corrected_for_the_climate():
    sums = steady_day(
        ("category: G10}", "category: G10}\n  oil: {ncv: 36 GJ/t, co2: 77 t/TJ, category: L7}"),
        ("  export: *", "  oil: {kind: amount, unit: t, interval: 1 h}\n  export: *"),
        ("fuel: gas}]", "fuel: gas}, {meter: oil, fuel: oil}]"),
        ("15 degC", "5 degC"),
        gas=7500,
        oil=2.5,
    )
    result = assess(sums, 2025)
    assert result.reference_electricity == pytest.approx((0.75 * 0.54 + 0.25 * 0.442) * 0.85655)
    assert result.reference_heat == pytest.approx(0.75 * 0.92 + 0.25 * 0.85)
    assert [references.electricity_percent("L7", year) for year in (2023, 2024)] == [44.2, 53.0]


@pytest.mark.parametrize(
    ("capacity", "verdict"), [(", capacity: 900 kW", True), (", capacity: 1 MW", False), ("", None)]
)
def test_below_one_megawatt_any_saving_will_do(capacity, verdict):
    small = {"gas": 100, "generator": 0.2, "export": 0.03, "mill_power": 0.1, "town_heat": 0.56}
    result = assess(steady_day(("built: 2020", f"built: 2020{capacity}"), **small), 2025)
    assert 0 < result.primary_energy_saving < 0.1
    assert result.high_efficiency is verdict
    assert result.missing_keys == ["facilities.chp.cogeneration.capacity"] * (verdict is None)


@pytest.mark.parametrize(
    ("text", "key"),
    [
        ("technology: engine, ", "facilities.chp.cogeneration.technology"),
        ("built: 2020, ", "facilities.chp.cogeneration.built"),
        ("voltage: 380 V, ", "facilities.chp.cogeneration.voltage"),
        ("ambient: 15 degC, ", "facilities.chp.cogeneration.ambient"),
        (", category: G10", "fuels.gas.category"),
    ],
)
def test_a_missing_key_is_named_and_gives_no_saving(text, key):
    result = assess(steady_day((text, "")), 2025)
    assert (result.primary_energy_saving, result.high_efficiency, result.missing_keys) == (None, None, [key])
    assert result.steps[3].value == pytest.approx(0.83)


def test_without_heat_nothing_is_cogenerated():
    result = assess(steady_day(town_heat=0), 2025)
    assert (result.cogenerated_mwh, result.primary_energy_saving) == (0, None)


@pytest.mark.parametrize("more", [{"temperature": "t"}, {}, {"dryness": "95 %"}])
def test_enthalpies_of_arrays_are_those_of_iapws(more):
    point = SteamPoint(phase="superheated" if "temperature" in more else "saturated", mass="m", pressure="p", **more)
    rng = np.random.default_rng(1)
    pressure = np.append(np.exp(rng.uniform(np.log(0.001), np.log(30), 60)), [0, -1, np.nan, 1.0])
    temperature = np.append(rng.uniform(20, 850, 63), 177.0)
    expected = steam.enthalpies(point, pressure, temperature)
    assert vapour.enthalpies(point, pressure, temperature) == pytest.approx(expected, rel=1e-8, nan_ok=True)

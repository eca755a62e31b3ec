"""What must hold for every period and every choice of units."""

import random
from datetime import date, timedelta
from itertools import pairwise

import pytest

from cogenledger.plant import units
from tests.accounting.support import Case
from tests.support.plants import CASES, case_columns, edited

#: A meter of the faulty case in another unit, and the same change to its plant file.
OTHER_UNITS = {
    "turbine_gas": ("Nm3", "kNm3", "rollover: 10000000", "rollover: 10000"),
    "engine_oil": ("kg/h", "lb/min"),
    "export": ("kWh", "GJ"),
    "paper_power_engine": ("kW", "MMBtu/h"),
    "paper_steam_mass": ("t", "klb"),
    "paper_steam_pressure": ("barg", "kPa", "range: [0, 25]", "range: [99.5, 2599.5]"),
    "paper_steam_temperature": ("degC", "degF", "range: [0, 350]", "range: [32, 662]"),
    "town_heat": ("Gcal", "MWh"),
}
OTHER_PARAMETERS = (
    *("0.95 t/MWh", "950 g/kWh"),
    *("56.1 t/TJ", "0.20196 t/MWh"),
    *("43.3 GJ/t", "43300 kJ/kg"),
    *("921 t/PJ", "0.921 kg/GJ"),
    *("5 MW, downtime: 600 h", "5000 kW, downtime: 25 days"),
    *("0.8 MPa", "7.005 barg"),
    *("230 degC", "503.15 K"),
    *("28100 t", "28.1 kt"),
    *("92 %", "0.92"),
    *("140 m3/h", "140000 L/h"),
)


def calculation(name):
    return Case((CASES / name / "plant.yaml").read_text(), case_columns(name))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["am0048-faults", "ams-ii-h"])
def test_any_cut_of_a_period_adds_up_to_it(name):
    rng, case = random.Random(name), calculation(name)
    first = case.plant.first_day - timedelta(days=5)
    cuts = [first + timedelta(days=n) for n in sorted({0, 420, *rng.sample(range(420), 6)})]
    whole = case.tally(str(cuts[0]), str(cuts[-1] - timedelta(days=1)))
    parts = [case.tally(str(start), str(end - timedelta(days=1))) for start, end in pairwise(cuts)]
    for term, tonnes in whole.terms.items():
        assert sum(part.terms[term] for part in parts) == pytest.approx(tonnes, abs=1e-6), term
    effect = sum(each.tonnes for each in whole.adjustments)
    assert sum(each.tonnes for part in parts for each in part.adjustments) == pytest.approx(effect, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_same_plant_in_other_units_gives_the_same_tonnes(seed):
    name, rng = "am0048-faults", random.Random(seed)
    text, columns = edited((CASES / name / "plant.yaml").read_text(), *OTHER_PARAMETERS), case_columns(name)
    for meter in sorted(OTHER_UNITS) if seed == 0 else rng.sample(sorted(OTHER_UNITS), 4):
        old, new, *more = OTHER_UNITS[meter]
        before, key, after = text.partition(f"\n  {meter}:")
        text = edited(before + key + after.replace(f"unit: {old}", f"unit: {new}", 1), *more)
        scale, offset = units.conversion(old, new, 99_500)
        columns[meter] = (columns[meter][0], columns[meter][1] * scale + offset)
    period = ("2023-10-15", "2024-12-07")
    assert Case(text, columns).tally(*period).terms == pytest.approx(calculation(name).tally(*period).terms, rel=1e-9)


def test_a_later_day_never_changes_an_earlier_one():
    name = "am0048-faults"
    text, whole = (CASES / name / "plant.yaml").read_text(), calculation(name)
    for day in (date(2023, 11, 12), date(2024, 8, 20), date(2024, 10, 20)):
        then = Case(text, case_columns(name), now=f"{day + timedelta(days=1)}T12:00Z")
        assert then.tally("2023-10-15", str(day)).terms == pytest.approx(whole.tally("2023-10-15", str(day)).terms)

"""Implausible values in a plant file: what is named, what passes, and what stands in."""

import itertools
import math
import random
import re
from collections import defaultdict
from datetime import date

import pytest

from cogenledger.demo.timeline import Timeline
from cogenledger.methodologies import ledger
from cogenledger.methodologies.checks import methodology_problems
from cogenledger.plant.document import PlantError, key_name
from cogenledger.plant.loader import parse_plant
from cogenledger.quality.parameters import implausible_parameters, with_likely_value
from tests.accounting.fuels import COAL, GAS, OIL
from tests.accounting.support import Case
from tests.support.commands import invoke
from tests.support.plants import CASE_NAMES, CASES, ROOT, case_columns, edited

TEXTS = {name: (CASES / name / "plant.yaml").read_text() for name in CASE_NAMES}
STEADY, UTILITY = TEXTS["am0048-steady"], TEXTS["ams-ii-h"]
VALUE = re.compile(r"(\w+|\d{4}-\d\d-\d\d): (\d+\.?\d*)(?=[ ,}\n])")


def test_the_worked_cases_the_templates_and_the_demo_pass():
    templates = [path.read_text() for path in (ROOT / "service/cogenledger/plant/templates").glob("*.yaml")]
    ports = defaultdict(lambda: 1502)
    for text in (*TEXTS.values(), *templates, Timeline(date(2025, 1, 1)).plant_text(ports, {})):
        assert implausible_parameters(parse_plant(text)) == []


@pytest.mark.parametrize(
    "fuel",
    [
        "{ncv: 3.2 MJ/Nm3, co2: 260 t/TJ, upstream_ch4: 0 t/PJ}",
        "{ncv: 9 MJ/Nm3, co2: 55 t/TJ, upstream_ch4: 0 t/PJ}",
        "{ncv: 8500 kcal/Nm3, co2: 56 t/TJ, upstream_ch4: 105 t/PJ}",
    ],
)
def test_unusual_gases_pass(fuel):
    text = re.sub(r"  gas: .*", f"  gas: {fuel}", STEADY).replace("7000 Nm3/h", "70000 Nm3/h")
    assert implausible_parameters(parse_plant(text)) == []


@pytest.mark.parametrize(
    ("text", "right", "wrong"),
    [
        (STEADY, "85 %", "0.85 %"),
        (STEADY, "44000 t", "440000 t"),
        (STEADY, "36.5 MJ/Nm3", "3.65 MJ/Nm3"),
        (STEADY, "56.1 t/TJ", "0.0561 t/TJ"),
        (STEADY, "7000 Nm3/h", "700 Nm3/h"),
        (UTILITY, "0.23 t/MWh", "2.3 t/MWh"),
        (UTILITY, "0.58 t/MWh", "0.058 t/MWh"),
        (UTILITY, "1300", "13000"),
    ],
    ids=lambda each: each[:14],
)
def test_a_slip_is_named_once_and_undone(text, right, wrong):
    plant = parse_plant(edited(text, right, wrong))
    [parameter] = implausible_parameters(plant)
    assert f"Did you mean {right}?" in parameter.message
    assert wrong in parameter.written
    mended = with_likely_value(plant, parameter)
    assert mended.document is plant.document
    assert implausible_parameters(mended) == []


def test_nothing_stands_in_for_the_days_beyond_a_legal_period():
    plant = parse_plant(edited(STEADY, "years: 10", "years: 30"))
    [parameter] = implausible_parameters(plant)
    assert (parameter.first, with_likely_value(plant, parameter)) == (date(2035, 1, 1), None)


def test_check_names_the_line_and_fails_only_if_strict(tmp_path):
    (tmp_path / "plant.yaml").write_text(edited(UTILITY, "cop: 4.6", "cop: 0.76"))
    check = ["check", "--plant", str(tmp_path / "plant.yaml")]
    plain, strict = (invoke(*check, *more, env={"COLUMNS": "999"}) for more in ([], ["--strict"]))
    assert re.search(r"plant.yaml:\d+: utility.cooling.displaces\[0\].cop: .*kW/TR", plain.stdout)
    assert (plain.exit_code, strict.exit_code, "hold tonnes back" in strict.stdout) == (0, 1, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASE_NAMES)
def test_a_slip_that_raises_the_reduction_by_a_quarter_is_named(name):
    text, choices = TEXTS[name], random.Random(12)
    case = Case(text, case_columns(name))

    def reduction(plant):
        """Of the first year. The slips that are judged do not change the hours."""
        year = next(ledger.years(plant, plant.first_day, plant.period.last_day))
        return ledger.calculate(plant, *year, case.series, case.cutoff.as_of_us).reduction.value.sum()

    true_t, missed, named = reduction(case.plant), [], 0
    for match in VALUE.finditer(text):
        key, factor = match[1], choices.choice((10, 100, 1000, 0.1, 0.01, 0.001))
        unseen = key in ("from_grid", "output", "max_rate") or (
            key in ("upstream_ch4", "capacity", "downtime", "feedwater_temperature") and factor in (10, 0.1)
        )
        if unseen or key in ("interval", "every", "rollover"):
            continue
        slipped = f"{text[: match.start(2)]}{float(match[2]) * factor:.10g}{text[match.end(2) :]}"
        try:
            plant = parse_plant(slipped)
        except PlantError:
            continue
        if implausible_parameters(plant) or any(methodology_problems(plant)):
            named += 1
        elif reduction(plant) > true_t + abs(true_t) / 4:
            missed.append((match[0], factor))
    assert named > 5
    assert missed == []


def named_in(text):
    """Each key that is named with the number that stands in for it. With those in place, nothing may be named."""
    plant, named = parse_plant(text), {}
    for parameter in implausible_parameters(plant):
        named[key_name(parameter.path)] = pytest.approx(parameter.likely.value.number, rel=0.02)
        plant = with_likely_value(plant, parameter)
    assert implausible_parameters(plant) == []
    return named


def deliveries(key, *values):
    listed = (f"{{date: 2025-0{month}-01, quantity: 50 t, {key}: {each}}}" for month, each in enumerate(values, 1))
    return f"deliveries: [{', '.join(listed)}]"


@pytest.mark.parametrize(
    ("text", "old", "new", "expected"),
    [
        (OIL, "ncv: 40 GJ/t", deliveries("ncv", "40 GJ/t", "41 GJ/t", "42000 kJ/kg"), {}),
        (OIL, "ncv: 40 GJ/t", deliveries("ncv", "40 GJ/t", "4.1 GJ/t", "42 MJ/t"), {"[1].ncv": 41, "[2].ncv": 42000}),
        (OIL, "co2: 75 t/TJ", deliveries("co2", "76 t/TJ", "21 t/TJ"), {"[1].co2": 77}),
        (OIL, "ncv: 40 GJ/t", "net_to_gross: 0.94, " + deliveries("gcv", "43 GJ/t", "4.4 GJ/t"), {"[1].gcv": 44}),
        (COAL, "ncv: 25 GJ/t", deliveries("ncv", "26 GJ/t", "12 GJ/t", "25 GJ/t"), {"[1].ncv": 25}),
        (OIL, "co2: 75 t/TJ", "co2: 75 t/TJ, carbon_fraction: 85 %", {}),
        (OIL, "co2: 75 t/TJ", "carbon_fraction: 0.85 %", {"carbon_fraction": 85}),
        (COAL, "co2: 96 t/TJ", "co2: 96 t/TJ, carbon_fraction: 45 %", {"carbon_fraction": 68.7}),
        (COAL, "ncv: 25 GJ/t, co2: 96 t/TJ", "ncv: 35 GJ/t, co2: 118 t/TJ", {"co2": 92.2}),
        (COAL, "max_rate: 1 t/h", "max_rate: 1 kg/h", {"max_rate": 1000}),
        (GAS, "ncv: 40 MJ/Nm3", "gcv: 58 MJ/Nm3, net_to_gross: 0.9", {}),
        (GAS, "ncv: 40 MJ/Nm3", "gcv: 4.05 MJ/Nm3, net_to_gross: 0.9", {"gas.gcv": 40.5}),
        (GAS, "ncv: 40 MJ/Nm3", "gcv: 40.5 MJ/Nm3, net_to_gross: 0.9 %", {"net_to_gross": 90}),
        (GAS, "ncv: 40 MJ/Nm3", "gcv: 40.5 MJ/Nm3, net_to_gross: 0.8", {"net_to_gross": 0.91}),
        (COAL, "ncv: 25 GJ/t", "gcv: 28 GJ/t, net_to_gross: 0.85", {}),
        (UTILITY, "Grid, share: 80 %", "Grid, share: 60 %", {}),
        (UTILITY, "Grid, share: 80 %", "Grid, share: 8 %", {"displaces[0].share": 80}),
        (GAS, "share: 100 %", "share: 1 %", {"share": 100}),
        (
            GAS,
            "ncv: 40 MJ/Nm3, co2: 55 t/TJ",
            "ncv: {2025-01-01: 4 MJ/Nm3, 2025-02-01: 3.9 MJ/Nm3, 2025-03-01: 38 kJ/Nm3}, co2: 0.055 t/TJ, "
            "ipcc: natural_gas",
            {"2025-01-01": 40, "2025-02-01": 39, "2025-03-01": 38000, "co2": 55},
        ),
    ],
    ids=lambda each: str(each)[-20:] if len(str(each)) < 200 else "",
)
def test_slips_in_deliveries_carbon_gross_values_and_shares(text, old, new, expected):
    named = named_in(edited(text, old, new))
    assert len(named) == len(expected), named
    assert {end: number for key, number in named.items() for end in expected if key.endswith(end)} == expected


@pytest.mark.parametrize(
    ("number", "weight", "likely"), [(1, 50, None), (2, 25, None), (2, 50, 25), (3, 75, 25), (1, 25, None), (1, 10, 50)]
)
def test_the_weight_of_the_operating_margin_falls_after_a_renewal(number, weight, likely):
    margins = f"{{operating_margin: 0.9 t/MWh, build_margin: 0.5 t/MWh, operating_weight: {weight} %}}"
    text = edited(GAS, "0.5 t/MWh", margins, "years: 2", f"years: 7, number: {number}")
    assert named_in(text) == ({"grid_factor.operating_weight": likely} if likely else {})


GROSS = edited(
    OIL, "ncv: 40 GJ/t", "net_to_gross: 0.94, carbon_fraction: 85 %, " + deliveries("gcv", "43 GJ/t", "44 GJ/t")
)


@pytest.mark.slow
@pytest.mark.parametrize("text", [STEADY, UTILITY, COAL, GROSS], ids=["AM0048", "AMS-II.H", "stock", "gross"])
def test_extreme_numbers_never_raise(text):
    extremes, judged = itertools.cycle(("1e-320", "1e300", "0", "1e-30", "1e30")), 0
    text = re.sub(r"(?m)^#.*\n", "", text)
    matches = [each for each in VALUE.finditer(text) if each[1] not in ("interval", "every", "max_error", "max_gap")]
    for match in matches * (3 if len(matches) < 20 else 1):
        try:
            plant = parse_plant(f"{text[: match.start(2)]}{next(extremes)}{text[match.end(2) :]}")
        except PlantError:
            continue
        if not any(methodology_problems(plant)):
            judged += 1
            for parameter in implausible_parameters(plant):
                assert "nan" not in parameter.message.split()
                assert parameter.likely is None or math.isfinite(getattr(parameter.likely.value, "number", 0))
    assert judged >= 5

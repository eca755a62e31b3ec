"""What TOOL07 allows and requires, through the command, on invented grids."""

import json
import random
from datetime import UTC, datetime, timedelta

import pytest

from cogenledger.cli.grid_factor import app
from cogenledger.errors import UserError
from cogenledger.methodologies.grid_factor import must_run
from cogenledger.methodologies.grid_factor.efficiencies import TECHNOLOGIES
from tests.support.commands import command
from tests.support.plants import ROOT

HEAD = "name,generation (GWh),co2 (t),must_run,commissioned,cdm\n"
GAS = "".join(f"G{n},300,120000,no,{2026 - n},no\n" for n in range(1, 6))
UNITS = GAS + "C1,200,200000,no,2020,no\nC2,800,800000,no,2019,no\n"
AS_OF = ("--as-of", "2026-01-01")


@pytest.fixture
def grid(tmp_path):
    """Runs the command on a table of plants. Each keyword is an option and the text of its file."""

    def grid(plants, *options, text=False, **files):
        arguments = [str(tmp_path / "plants.csv"), *map(str, options)] + ([] if text else ["--json"])
        for name, content in {"plants": plants, **files}.items():
            (tmp_path / f"{name}.csv").write_text(content)
            arguments += [f"--{name}", str(tmp_path / f"{name}.csv")] * (name != "plants")
        printed = command(*arguments, app=app)
        return printed if text else json.loads(printed)

    return grid


def warned(answer, words):
    return any(words in warning for warning in answer["warnings"])


def test_ages_are_not_taken_at_the_newest_unit(grid):
    coal = "".join(f"Coal {year},600,600000,no,{year},no\n" for year in range(2010, 2015))
    plants = HEAD + "Old,7000,7000000,no,1995,no\n" + coal + "W1,1000,0,yes,2018,yes\nW2,1000,0,yes,2019,yes\n"
    answer = grid(plants)
    assert answer["combined_margin"] == grid(plants, *AS_OF)["combined_margin"] == pytest.approx(0.5)
    assert warned(answer, "today")
    assert grid(plants, "--as-of", "2019-06-01")["combined_margin"] == pytest.approx(1)
    undated = grid(plants.replace("2018,yes", ",yes"), *AS_OF)
    assert undated["plant_file"] is None
    assert warned(undated, "'W1' cannot be placed")


@pytest.mark.parametrize(
    ("old", "new", "efficiencies"),
    [
        (",,", ",,", (0.50, 0.50)),
        ("subcritical,,", "supercritical,,", (0.39, 0.45)),
        ("subcritical,30,", ",42,", (0.39, 0.42)),
        ("subcritical,30,41", ",,43", (0.41, 0.43)),
    ],
)
def test_a_sample_with_old_units_counts_by_efficiency(grid, old, new, efficiencies):
    plants = "name,generation (GWh),co2 (t),fuel,commissioned,technology,efficiency (%),default_efficiency (%)\n"
    plants += "Oldest,8000,9600000,other_bituminous_coal,1985,,,\n"
    plants += "".join(f"Old {n},400,480000,other_bituminous_coal,200{n},{old}\n" for n in range(5, 9))
    plants += f"New,400,480000,other_bituminous_coal,2024,{new}\n"
    answer = grid(plants, *AS_OF)
    assert answer["build_margin"] == pytest.approx(0.0895 * 3.6 * (0.8 / efficiencies[0] + 0.2 / efficiencies[1]))
    assert answer["simple_operating_margin"] == pytest.approx(1.2)
    assert warned(answer, "not been checked against TOOL09")
    no_fuel = grid(plants.replace("other_bituminous_coal", ""), *AS_OF)
    assert (no_fuel["build_margin"], no_fuel["plant_file"]) == (None, None)


def test_the_manual_lists_the_default_efficiencies():
    rows = (ROOT / "docs/grid-factor.md").read_text().splitlines()
    for technology, values in TECHNOLOGIES.items():
        [row] = [row for row in rows if f"`{technology}`" in row]
        assert row.endswith("".join(f" {value:g} % |" if value else " |" for value in values))


def test_a_plant_with_only_its_fuels_has_the_cleanest_fuel_and_a_default_efficiency(grid):
    answer = grid("name,generation (MWh),fuel,technology,commissioned\nA,1,gas_diesel_oil + natural gas,OCGT,1999\n")
    assert answer["simple_operating_margin"] == pytest.approx(0.0543 * 3.6 / 0.30)
    assert warned(answer, "default efficiency of 30.0%")


@pytest.mark.parametrize(
    ("in_plants", "in_units"),
    [
        ("Wind,4000,0,yes,,yes\n", ""),
        ("Wind,4000,0,yes,,no\n", "Wind 1,4000,0,yes,2025,yes\n"),
        ("Wind,4000,0,yes,,yes\n", "Wind 1,4000,0,yes,2025,yes\n"),
        ("Wind,4000,0,yes,,yes\n", "Wind,4000,0,yes,2025,\n"),
        ("Imports,4000,0,yes,,\n", ""),
        ("Net imports (north),4000,0,no,,\n", "Imports,4000,0,no,2025,\n"),
    ],
)
def test_cdm_projects_and_imports_are_outside_the_threshold(grid, in_plants, in_units):
    answer = grid(HEAD + "Fossil,8000,7100000,no,,no\n" + in_plants, *AS_OF, units=HEAD + UNITS + in_units)
    assert answer["build_sample"]["threshold_mwh"] == pytest.approx(1_600_000)
    assert answer["build_margin"] == pytest.approx(800 / 1700)
    assert answer["simple_operating_margin"] == pytest.approx(7100 / 8000)


def test_imports_retrofits_and_later_units(grid):
    answer = grid(
        "name,generation (MWh),co2 (t),commissioned,import,annex_i,retrofit\nGas,500,200,2020,,,\n"
        "North,100,80,,yes,,\nSouth,100,80,,yes,yes,\nUprating,200,200,2025,,,yes\nLater,100,100,2027,,,\n",
        *AS_OF,
    )
    assert (answer["average_operating_margin"], answer["build_margin"]) == pytest.approx((0.58, 0.4))
    assert warned(answer, "left out of the build margin: 'Later'")


def test_a_grid_of_hydro_gets_no_line_for_the_simple_margin(grid):
    plants = HEAD + "Hydro,8500,0,yes,2020,\nDiesel,1500,1200000,no,2000,\n"
    text = grid(plants, *AS_OF, text=True)
    assert "grid_factor:" not in text
    assert "With --method average, the combined margin is 0.06000" in text
    assert grid(plants, *AS_OF)["combined_margin"] is None
    assert "operating_margin: 0.12000" in grid(plants, *AS_OF, "--method", "average")["plant_file"]


def years(*rows):
    """Each row is a year's hydro GWh, fossil GWh and fossil factor. The last is 2025."""
    return "year,name,generation (GWh),co2 (kt),must_run,commissioned\n" + "".join(
        f"{year},Hydro,{hydro},0,yes,2019\n{year},Coal,{fossil},{fossil * factor},no,2020\n"
        for year, (hydro, fossil, factor) in enumerate(rows, 2026 - len(rows))
    )


def test_the_mean_of_three_years_and_the_must_run_test_of_five(grid):
    plants = years((9000, 1, 2), (10, 100, 2), (10, 100, 2), (10, 100, 1.0), (10, 100, 0.9), (300, 200, 0.7))
    answer = grid(plants)
    assert (answer["operating_margin"], answer["build_margin"]) == pytest.approx((0.825, 140 / 500))
    assert (answer["years"], answer["build_sample"]["as_of"]) == ([2023, 2024, 2025], "2025-12-31")
    test = answer["must_run_test"]
    assert (test["mean_of_shares"], test["share_of_means"]) == pytest.approx(((4 / 11 + 0.6) / 5, 340 / 940))
    assert (test["passed"], test["complete"]) == (True, True)
    assert grid(plants, "--vintage", "ex-post")["operating_margin"] == pytest.approx(0.7)


def test_one_dry_year_does_not_allow_the_simple_margin(grid):
    assert grid(years(*[(300, 100, 1)] * 4, (90, 100, 1)))["plant_file"] is None


def test_missing_years_are_named(grid):
    plants = years((10, 100, 1), (10, 100, 1))
    assert warned(grid(plants), "five most recent years, and the table has 2")
    ex_ante = grid(plants, "--vintage", "ex-ante")
    assert ex_ante["plant_file"] is None
    assert warned(ex_ante, "three most recent years")


def load(first_year=2025, hours=8760, low=100):
    start = datetime(first_year, 1, 1, 1, tzinfo=UTC)  # stamped at the hours' ends
    return "time,load (MW)\n" + "".join(
        f"{start + timedelta(hours=hour):%Y-%m-%d %H:%M},{200 if hour % 2 else low}\n" for hour in range(hours)
    )


@pytest.mark.slow
def test_the_simple_adjusted_margin_from_hourly_load(grid):
    plants = HEAD + "Hydro,995,0,yes,2020,\nImports,100,43800,,,\nCoal,219,219000,no,2021,\n"
    answer = grid(plants, *AS_OF, "--method", "simple-adjusted", load=load())
    assert answer["lambdas"] == [{"year": None, "lambda": 0.5}]
    assert answer["operating_margin"] == pytest.approx(0.5 * 1 + 0.5 * 0.04)
    assert warned(grid(plants, "--method", "simple-adjusted", load=load().replace("MW", "GW")), "check their units")
    with pytest.raises(UserError, match="8,000 rows"):
        grid(plants, load=load(hours=8000))


@pytest.mark.slow
@pytest.mark.parametrize(("low", "allowed"), [(101, True), (99, False)])
def test_must_run_plants_below_the_lowest_load_allow_the_simple_margin(grid, low, allowed):
    answer = grid(years(*[(876, 438, 1)] * 3), load=load(2023, 3 * 8760 + 24, low))
    assert (answer["must_run_test"]["below_lowest_load"], bool(answer["plant_file"])) == (allowed, allowed)


def test_lambda_is_the_share_of_hours_below_the_filled_level():
    chance = random.Random(1)
    loads = [chance.uniform(50, 150) for _ in range(500)]
    for level in (10, 60, 100, 149, 200):
        filled = sum(min(mw, level) for mw in loads) + 1e-6
        assert must_run.lambda_from_load(loads, filled) == sum(mw < level for mw in loads) / 500


def test_the_default_lambda_and_its_conditions(grid):
    assert [must_run.default_lambda(share) for share in (0.49, 0.5, 0.85, 0.998, 1)] == [0, 0.05, 0.5, 0.95, 1]
    five, method = years(*[(850, 150, 0.8)] * 5), ("--method", "simple-adjusted")
    assert grid(five, *method, "--lowest-load", 50, "--highest-load", 150)["operating_margin"] == pytest.approx(0.4)
    for plants, options, words in (
        (five, ("--lowest-load", 49, "--highest-load", 150), "below a third"),
        (years((850, 150, 0.8)), ("--lowest-load", 50, "--highest-load", 150), "share of five years"),
        (five, (), "lambda is not known"),
    ):
        answer = grid(plants, *method, *options)
        assert answer["plant_file"] is None
        assert warned(answer, words)


MERIT = "name,generation (MWh),co2 (t),commissioned,merit_order\nHydro,9,0,2020,1\nCoal,9,9,2020,2\nGas,10,4,2020,3\n"
DISPATCH = "time,name,generation (MWh),co2 (t)\n" + "".join(
    f"2025-01-01 0{hour}:00,{name},{mwh},{co2}\n"
    for hour, gas, gas_co2 in ((0, 10, ""), (1, 5, ""), (2, 10, 6))
    for name, mwh, co2 in (("Hydro", 70, ""), ("Coal", 30 - gas, ""), ("Gas", gas, gas_co2))
)
DISPLACED = "time,displaced (MWh)\n2025-01-01 00:00,1\n2025-01-01 01:00,2\n2025-01-01 02:00,20\n2025-01-01 03:00,0\n"


def test_the_dispatch_data_margin(grid):
    answer = grid(MERIT, *AS_OF, "--method", "dispatch", dispatch=DISPATCH, displaced=DISPLACED)
    # Gas alone covers 10 %; then coal counts in full; then the project's 20 % reaches coal, and gas has its own CO2.
    assert answer["operating_margin"] == pytest.approx((1 * 0.4 + 2 * 27 / 30 + 20 * 26 / 30) / 23)
    assert warned(answer, "has 4 hours")


@pytest.mark.parametrize(
    ("plants", "dispatch", "displaced", "message"),
    [
        (MERIT, DISPATCH, DISPLACED.replace("03:00,0", "03:00,1"), "displaced.csv:5: .* no generation in this hour"),
        (MERIT, DISPATCH.replace("Gas", "Oil"), DISPLACED, "dispatch.csv:4: 'Oil' has no row"),
        (MERIT, DISPATCH.replace("01:00", "00:00"), DISPLACED, "this hour twice"),
        (MERIT, DISPATCH.replace("01:00", "00:30"), DISPLACED, "not a full hour"),
        (MERIT.replace(",3\n", ",\n"), DISPATCH, DISPLACED, "'Gas' has no `merit_order`"),
    ],
    ids=["missing", "unknown", "twice", "half", "merit"],
)
def test_dispatch_data_with_a_hole_are_refused(grid, plants, dispatch, displaced, message):
    with pytest.raises(UserError, match=message):
        grid(plants, "--method", "dispatch", dispatch=dispatch, displaced=displaced)

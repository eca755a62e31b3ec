import csv
import json

import pytest

from cogenledger.cli.grid_factor import app
from tests.support.commands import command
from tests.support.plants import ROOT, shared

EXAMPLE = ROOT / "examples/power-plants.csv"
INDIA = "data/tool07_india_cea_v15_plants_2018-19.json"


def run(*arguments):
    return command(*arguments, app=app)


def assert_published(answer):
    published = json.loads(shared(INDIA).read_text())["published"]
    names = {"simple_operating": "simple_om", "average_operating": "average_om", "build": "bm", "combined": "cm"}
    for ours, theirs in names.items():
        # The table's cells are rounded to six decimals.
        assert answer[f"{ours}_margin"] == pytest.approx(published[theirs], rel=1e-8)
    sample_mwh = sum(unit["generation_mwh"] for unit in answer["build_sample"]["units"])
    assert sample_mwh == pytest.approx(1000 * published["bm_generation_gwh"])


def test_the_published_margins_of_india():
    dated, undated = (json.loads(run(shared(INDIA), "--json", *day)) for day in (["--as-of", "2019-12-31"], []))
    assert_published(dated)
    assert_published(undated)
    # The file does not say which year it is of, so only the user can confirm the units' ages.
    assert "0.88105" in dated["plant_file"]
    assert undated["plant_file"] is None
    assert any("Give the right day with --as-of" in warning for warning in undated["warnings"])


def test_the_same_margins_from_a_table_of_plants_and_one_of_units(tmp_path):
    india = json.loads(shared(INDIA).read_text())
    tables = {
        "plants.csv": [["name", "net_gwh", "co2_t", "must_run"]]
        + [[name, gwh, co2, not in_om] for name, _, gwh, co2, in_om in india["stations"]],
        "units.csv": [["name", "commissioned", "net_gwh", "co2_t", "cdm"]]
        + [[name, day, gwh, co2, not in_bm] for name, _, day, gwh, co2, in_bm in india["units"]],
    }
    for name, rows in tables.items():
        with (tmp_path / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
    assert_published(json.loads(run(tmp_path / "plants.csv", "--units", tmp_path / "units.csv", "--json")))


def test_the_manual_shows_what_the_example_prints():
    assert run(EXAMPLE, "--as-of", "2025-06-30") in (ROOT / "docs/grid-factor.md").read_text()


def test_the_method_the_period_and_the_day():
    answer = json.loads(run(EXAMPLE, "--json", "--method", "average", "--crediting-period", 2, "--as-of", "2027-01-01"))
    assert answer["build_sample"]["set"] == "SET_sample-CDM"
    assert answer["combined_margin"] == pytest.approx(
        0.25 * answer["average_operating_margin"] + 0.75 * answer["build_margin"]
    )

"""The worked cases, through the database and the API."""

import pytest

from tests.support.plants import CASE_NAMES, CASES, assert_matches, expected, load_case


def leaves(node):
    return [leaf for each in node["inputs"] for leaf in leaves(each)] if node["inputs"] else [node]


@pytest.mark.parametrize("name", CASE_NAMES)
def test_tallies_series_and_explanations_match(name, make_site, make_client):
    site = load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name)
    client = make_client(site, "viewer")
    for wanted in expected(CASES / name):
        period = {"from": wanted["from"], "to": wanted["to"]}
        assert_matches(client.get("/api/v1/tally", params=period).json(), wanted)

    wanted = expected(CASES / name)[0]
    period = {"from": wanted["from"], "to": wanted["to"]}
    for by in ("day", "month", "year", "calendar_year", "facility", "customer"):
        rows = client.get("/api/v1/tally/series", params=period | {"by": by}).json()["rows"]
        assert sum(row["reductions_t"] for row in rows) == pytest.approx(wanted["reductions_t"], abs=0.01), by

    for wanted in (expected(CASES / name)[index] for index in (0, 1, -1)):
        period = {"from": wanted["from"], "to": wanted["to"]}
        tree = client.get("/api/v1/tally/explain", params=period).json()
        assert tree["value"] == pytest.approx(wanted["reductions_t"], abs=0.01)
        terms = {term["id"]: term["value"] for part in tree["inputs"] for term in part["inputs"]}
        assert terms == pytest.approx(wanted["terms"], abs=0.01)
        assert {leaf["meter"] for leaf in leaves(tree) if leaf["origin"] == "meter"} == set(site.plant.roles)


def test_adjustments_name_meter_span_cause_and_tonnes(make_site, make_client):
    name = "am0048-faults"
    site = load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name)
    result = make_client(site).get("/api/v1/tally?from=2023-10-15&to=2024-12-07").json()
    by_cause = {(each["meter"], each["cause"]): each for each in result["adjustments"]}

    late = by_cause["turbine_gas", "late_calibration"]
    assert (late["start"], late["end"]) == ("2024-03-10T00:00:00+01:00", "2024-04-18T00:00:00+02:00")
    dead = by_cause["engine_oil", "no_fuel_measured"]
    assert dead["hours"] == 120
    assert dead["tonnes"] == pytest.approx(-120 * 0.9 * 0.0433 * (74.8 + 25 * 0.0041))
    assert 0 < dead["recoverable_t"] < -dead["tonnes"]
    assert not dead["estimated"]
    assert by_cause["paper_steam_temperature", "invalid_steam_state"]["estimated"]
    assert [each for each in result["provisional_reasons"] if not each.startswith("Finding")] == [
        "The calibration of paper_steam_mass has been outstanding since 2024-09-01."
    ]

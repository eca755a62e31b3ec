"""Which value counts where records and the plant file both give one."""

import pytest
from pytest import approx

from cogenledger.plant.loader import parse_plant
from cogenledger.record_kinds import with_records
from tests.accounting.fuels import GAS, GAUGED, OIL, delivery, findings, record, tally_of
from tests.support.plants import edited

MARGINS = "{operating_margin: 0.6 t/MWh, build_margin: 0.4 t/MWh}"


@pytest.mark.parametrize(
    ("in_file", "values", "earned_t"),
    [
        ("0.5 t/MWh", {"factor": "600 kg/MWh"}, 60 + 72),
        ("{2025-01-01: 0.5 t/MWh, 2025-01-06: 0.9 t/MWh}", {"factor": "0.6 t/MWh"}, 60 + 72),
        ("{2025-01-01: 0.5 t/MWh, 2025-01-10: 0.7 t/MWh}", {"factor": "0.6 t/MWh"}, 60 + 57.6 + 16.8),
        (MARGINS, {"factor": "0.6 t/MWh"}, 60 + 72),
        (MARGINS, {"operating_margin": "0.8 t/MWh"}, 60 + 72),
    ],
)
def test_the_latest_date_wins_and_on_one_date_the_record(in_file, values, earned_t):
    tally = tally_of(edited(GAS, "0.5 t/MWh", in_file), [record("grid_factor", 6, **values)])
    assert (tally.baseline_t, tally.provisional) == (approx(earned_t), False)


def test_a_grid_factor_that_is_left_to_records_earns_nothing_before_the_first():
    text = edited(GAS, "0.5 t/MWh", "recorded")
    late, whole = (tally_of(text, [record("grid_factor", day, factor="0.5 t/MWh")]) for day in (6, 1))
    assert (late.baseline_t, late.provisional, late.findings) == (approx(60), True, [])
    assert (whole.baseline_t, whole.provisional) == (approx(120), False)


def test_imports_are_not_free_before_the_first_grid_factor():
    text = edited(GAS, "0.5 t/MWh", "recorded", "utility:", "utility:\n  grid_import: bought")
    text = edited(text, "meters:", "meters:\n  bought: {kind: rate, unit: MW, interval: 1 h, max_rate: 1 MW}")
    tally = tally_of(text, [record("grid_factor", 6, factor="0.5 t/MWh")], bought=0.1)
    assert tally.terms["PE_EC"] == approx(12 * 1.6 + 12 * 0.5)


@pytest.mark.parametrize(
    ("in_file", "values", "first_half", "second_half"),
    [
        ("ncv: 40 MJ/Nm3, co2: 55 t/TJ", {"ncv": "38 MJ/Nm3", "co2": "56 t/TJ"}, 40 * 55, 38 * 56),
        ("ncv: 40 MJ/Nm3, net_to_gross: 0.9, co2: 55 t/TJ", {"gcv": "42 MJ/Nm3"}, 40 * 55, 37.8 * 55),
        ("gcv: 40 MJ/Nm3, net_to_gross: 0.9, co2: 55 t/TJ", {"ncv": "38 MJ/Nm3"}, 36 * 55, 38 * 55),
        ("ipcc: natural_gas, density: 0.8 kg/Nm3", {"ncv": "40 MJ/Nm3", "co2": "56 t/TJ"}, 40.32 * 58.3, 40 * 56),
    ],
)
def test_an_analysis_holds_from_its_date(in_file, values, first_half, second_half):
    text = edited(GAS, "ncv: 40 MJ/Nm3, co2: 55 t/TJ", in_file)
    tally = tally_of(text, [record("fuel_analysis", 6, fuel="gas", **values)])
    assert tally.project_t == approx(0.024 * (first_half + second_half))
    assert "implausible_parameter" not in dict(findings(tally))


@pytest.mark.parametrize("rules", [1, 2])
def test_recorded_deliveries_are_averaged_like_those_of_the_file(rules):
    text = f"{OIL}accounting_rules: {rules}\n"
    listed = edited(text, "ncv: 40 GJ/t", "deliveries: [{date: 2025-01-02, quantity: 100 t, ncv: 40 GJ/t}]")
    second = delivery(7, "300 t", "oil", ncv="42 GJ/t")
    for tally in (tally_of(text, [delivery(2, "100 t", "oil"), second]), tally_of(listed, [second])):
        assert tally.project_t == approx(48 * 41.5 * 0.075)


def test_a_delivery_changes_no_earlier_year_and_a_later_analysis_takes_over():
    records = [
        delivery("2025-06-01", "10 t", "oil"),
        delivery("2026-03-01", "10 t", "oil", ncv="42 GJ/t"),
        record("fuel_analysis", "2027-02-01", fuel="oil", ncv="41 GJ/t"),
    ]
    plant = with_records(parse_plant(OIL), [(n, *each.values()) for n, each in enumerate(records, 1)])
    pieces = plant.fuel_value("oil", "ncv", "upper").pieces
    assert [(str(day), each.number) for day, each in pieces] == [
        ("0001-01-01", 40),
        ("2026-01-01", 42),
        ("2027-02-01", 41),
    ]
    assert with_records(plant, []).fuels == parse_plant(OIL).fuels


@pytest.mark.parametrize(
    ("text", "made", "stake_t"),
    [
        (GAS, record("grid_factor", 6, factor="2.5 t/MWh"), 270),
        (GAS, record("fuel_analysis", 1, fuel="gas", ncv="4 MJ/Nm3"), 95),
        (OIL, delivery(2, "10 t", "oil", ncv="4 GJ/t"), 129.6),
        (
            edited(OIL, "ncv: 40 GJ/t", "ipcc: residual_fuel_oil"),
            record("fuel_analysis", 6, fuel="oil", ncv="4 GJ/t"),
            64.8,
        ),
    ],
    ids=["grid", "analysis", "delivery", "after a default"],
)
def test_a_slip_in_a_record_is_a_finding_that_names_it(text, made, stake_t):
    tally = tally_of(text, [made | {"id": 7}])
    assert findings(tally) == [("implausible_parameter", stake_t)]
    assert "record 7" in tally.findings[0].message


@pytest.mark.parametrize(("text", "fuel"), [(GAUGED, "gas"), (GAS, "renamed")], ids=["gauge", "renamed"])
def test_a_record_that_no_longer_fits_makes_the_tally_provisional(text, fuel):
    tally = tally_of(text, [record("fuel_analysis", 1, fuel=fuel, ncv="44 MJ/Nm3")])
    assert (tally.project_t, tally.provisional_reasons[0][:36]) == (
        approx(105.6),
        "Record 1 (fuel analysis) is not used",
    )


def test_a_delivery_may_give_per_volume_what_the_default_gives_per_tonne():
    text = edited(OIL, "ncv: 40 GJ/t", "ipcc: residual_fuel_oil")
    tally = tally_of(text, [delivery(3, "50 t", "oil", ncv="38 GJ/m3"), delivery(4, "50 t", "oil")])
    assert tally.project_t == approx(48 * (40 + 41.7) / 2 * 0.075)

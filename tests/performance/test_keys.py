"""The plant file's keys for efficiency, with and without a methodology."""

import re

import pytest

from cogenledger.plant.document import PlantError
from cogenledger.plant.loader import parse_plant
from tests.performance.support import ENGINE
from tests.support.plants import CASES, edited

STEADY = (CASES / "am0048-steady" / "plant.yaml").read_text()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("generated: generator", "generated: generatr", "generated.*Did you mean generator"),
        ("generated: generator", "generated: gas", "gas is in Nm3, but this needs a unit like MWh"),
        ("technology: engine", "technology: motor", "technology.*'gas_turbine'"),
        ("380 V", "380", "voltage.*needs a unit like kV"),
        ("15 degC", "15 K", "no yearly mean"),
        ("    grid_export", "    allocation: {heat: 80}\n    grid_export", "heat.*more than 100 %"),
        ("{chp: town_heat}", "{chpp: town_heat}", "'chpp' is not under `facilities`"),
        ("{chp: town_heat}", "{chp: export}", "export is already used .* and would count twice"),
        ("hot_water: {supplied: {chp: town_heat}}", "steam: {supplied: {chp: header}}", "not under `steam_points`"),
        ("hot_water: {supplied: {chp: town_heat}}", "steam: {supplied: {chp: gas}}", "needs a unit like MWh"),
        ("fuel: gas}", "fuel: oil}", "'oil' is not under `fuels`"),
        ("36 MJ/Nm3", "48 GJ/t", "cannot turn into TJ"),
    ],
)
def test_a_mistake_is_refused_with_no_methodology_too(old, new, message):
    with pytest.raises(PlantError, match=rf"plant.yaml:\d+: .*{message}"):
        parse_plant(edited(ENGINE, old, new))


def test_am0048_still_needs_each_history():
    text = STEADY + "  shop: {electricity: {supplied: {chp: export}}}\n"
    with pytest.raises(PlantError, match=re.escape("customers.shop.electricity: `history` is missing")):
        parse_plant(text)


def test_a_plant_may_drop_its_methodology_and_keep_its_customers():
    plant = parse_plant(edited(STEADY, "methodology: AM0048\n", ""))
    assert (list(plant.customers), plant.roles) == (["mill", "town"], {})


def test_water_that_is_supplied_as_heat_never_counts_as_cooling():
    gauges = "  out: &gauge {kind: gauge, unit: degC, interval: 1 h}\n  back: *gauge\n"
    heat = "calculated_meters:\n  town_heat: {unit: GJ, flow: flow, supply_temperature: out, return_temperature: back}"
    text = edited(ENGINE, "  town_heat: *energy", f"  flow: {{kind: rate, unit: t/h, interval: 1 h}}\n{gauges}{heat}")
    assert parse_plant(text).wiring.carrier("town_heat") == "heat"

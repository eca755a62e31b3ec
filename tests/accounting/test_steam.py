"""Steam properties, against IF97's own verification values and a published CDM workbook."""

import json
import math

import pytest

from cogenledger.metering import if97
from cogenledger.metering.steam import vapour_enthalpy
from tests.support.plants import add, shared


@pytest.mark.parametrize(
    ("pressure_mpa", "temperature_k", "kj_per_kg"),
    [(3, 300, 115.331273), (0.0035, 700, 3335.68375), (30, 700, 2631.49474)],
)
def test_if97_verification_values(pressure_mpa, temperature_k, kj_per_kg):
    # The release gives nine significant figures.
    assert if97.enthalpy(pressure_mpa, temperature_k) == pytest.approx(kj_per_kg, rel=5e-9)


def test_just_below_saturation_is_vapour_and_colder_is_not_steam():
    assert vapour_enthalpy(1, 179.5) == pytest.approx(2777.1, abs=0.05)
    assert vapour_enthalpy(1, 175) == vapour_enthalpy(1, 179.5)
    assert math.isnan(vapour_enthalpy(1, 174.8))


@pytest.mark.parametrize("state", [(0, 200), (-1, 200), (200, 500), (1, 5000), (30, 300), (1, math.nan)])
def test_states_that_if97_does_not_cover_are_not_steam(state):
    assert math.isnan(vapour_enthalpy(*state))


def test_wet_steam_follows_the_lever_rule():
    assert if97.saturated_enthalpy(1, 0.9) == pytest.approx(762.68 + 0.9 * 2014.44, abs=0.02)


def test_the_published_rows_of_cdm_project_1202(make_site, make_client):
    rows = json.loads(shared("data/steam_energy_cdm_project_1202.json").read_text())["rows"]
    site = make_site("""
        name: Boiler 1
        timezone: UTC
        atmospheric_pressure: 1 kgf/cm2
        meters:
          mass: {kind: amount, unit: t, interval: 1 day, stamp: start}
          pressure: {kind: gauge, unit: kgf/cm2(g), interval: 1 day, max_gap: 1 day}
        steam_points: {boiler: {phase: saturated, mass: mass, pressure: pressure}}
    """)
    add(site, "pressure", [(f"{row[0]}T00:00Z", row[1]) for row in rows])
    add(site, "mass", [(f"{row[0]}T00:00Z", row[2]) for row in rows])
    served = make_client(site).get("/api/v1/steam/boiler/aggregates?period=day&fresh=true").json()["rows"]
    assert [row["start"][:10] for row in served] == [row[0] for row in rows]
    # The workbook read its enthalpies from older steam tables.
    assert [row["energy_tj"] for row in served] == pytest.approx([row[4] for row in rows], rel=3e-4)

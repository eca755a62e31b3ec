"""The figures of whole sites: gaps, kinds of meter and fuel, and that the stored sums follow every change."""

import pytest

from tests.performance.support import ENGINE, HOUR_T, NOW, allocation, feed, figures, opened, with_gap
from tests.support.plants import CASE_NAMES, CASES, load_case

#: Tonnes per MWh of electricity and of heat, by the GHG Protocol's efficiencies.
OF_POWER, OF_HEAT = (HOUR_T / (38 / 0.35 + 45 / 0.8) / efficiency for efficiency in (0.35, 0.8))


def tonnes(result):
    return {(each.name, each.carrier): each.co2_t for each in result.parts}


def test_the_parts_add_up_to_the_fuel(make_site):
    result = allocation(feed(make_site(ENGINE, NOW)))
    assert tonnes(result) == pytest.approx(
        {
            ("mill", "electricity"): 48 * 30.3 * OF_POWER,
            ("town", "hot_water"): 48 * 45 * OF_HEAT,
            ("grid", "electricity"): 48 * 5.7 * OF_POWER,
            ("chp", "electricity"): 48 * 2 * OF_POWER,
        }
    )
    assert sum(tonnes(result).values()) == pytest.approx(result.co2_t) == pytest.approx(48 * HOUR_T)


def test_a_gap_changes_no_ratio(make_site):
    site = feed(make_site(ENGINE, NOW), gas=with_gap(10_000, slice(0, 12)), town_heat=with_gap(45, slice(24, 30)))
    result = figures(site)
    assert (result.fuel_mwh, result.electricity_mwh, result.heat_mwh) == pytest.approx((3600, 48 * 38, 42 * 45))
    assert (result.overall_efficiency, result.measured_share) == pytest.approx((0.83, 30 / 48))
    assert (result.electrical_efficiency, result.measured_shares.electrical_efficiency) == pytest.approx((0.38, 0.75))
    assert (result.power_to_heat, result.measured_shares.power_to_heat) == pytest.approx((38 / 45, 42 / 48))
    assert (result.electricity_t_per_mwh, result.heat_t_per_mwh) == pytest.approx((OF_POWER, OF_HEAT))
    assert "gas (75.0 %), town_heat (87.5 %)" in result.notes[0]

    without_fuel, without_heat = allocation(site, "2025-01-01", "2025-01-01"), allocation(site, "2025-01-02")
    assert (without_fuel.measured_co2_t, without_fuel.estimated_co2_t) == pytest.approx((12 * HOUR_T, 12 * HOUR_T))
    assert tonnes(without_heat)["chp", None] == pytest.approx(6 * 45 * OF_HEAT)
    for each in (without_fuel, without_heat):
        assert sum(tonnes(each).values()) == pytest.approx(each.co2_t) == pytest.approx(24 * HOUR_T)


@pytest.mark.parametrize("name", CASE_NAMES)
def test_the_worked_cases(make_site, name):
    site = load_case(make_site(CASES / name / "plant.yaml", "2027-01-01T00:00Z"), name)
    with opened(site, "2020-01-01", "2026-12-31") as view:
        for each, shared in zip(view.efficiency().facilities, view.allocations(), strict=True):
            assert 0.6 < each.overall_efficiency < 1
            assert sum(part.co2_t or 0 for part in shared.parts) == pytest.approx(shared.co2_t)

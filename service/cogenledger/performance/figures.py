"""A facility's main figures over a period."""

from pydantic import BaseModel, Field

from cogenledger.formats import percent
from cogenledger.performance.allocation import factors, factors_basis
from cogenledger.performance.high_efficiency import Assessment
from cogenledger.performance.layout import Layout
from cogenledger.performance.sums import Sums
from cogenledger.plant.fuels import basis_of
from cogenledger.plant.values import DAY_S

_KJ_PER_KWH = 3600.0
#: Of the electricity that is generated. It allows for the meters' errors.
_MOST_DELIVERED = 1.01


class MeasuredShares(BaseModel):
    """For each figure, the share of the period in which all its inputs were measured."""

    fuel_mwh: float
    electricity_mwh: float
    heat_mwh: float
    cooling_mwh: float | None = Field(description="Null for a facility that makes no cooling")
    co2_t: float
    electrical_efficiency: float = Field(description="Also of the heat rate")
    thermal_efficiency: float
    power_to_heat: float
    electricity_t_per_mwh: float = Field(description="Also of `heat_t_per_mwh`")
    running_hours: float = Field(description="Also of the starts")


class Figures(BaseModel):
    """A total is what was measured. A ratio is a fraction, from the hours in which all its inputs were measured."""

    facility: str
    fuel_mwh: float | None = Field(description="At the net calorific value")
    electricity_mwh: float | None = Field(description="Generated; without that meter, delivered")
    heat_mwh: float | None = Field(description="Useful heat. Steam is net of its condensate")
    overall_efficiency: float | None
    primary_energy_saving: float | None
    co2_t: float | None = Field(description="Of the fuel")
    electricity_t_per_mwh: float | None
    heat_t_per_mwh: float | None
    measured_share: float = Field(description="Of the overall efficiency and the primary energy saving")
    electrical_efficiency: float | None
    thermal_efficiency: float | None
    heat_rate_kj_per_kwh: float | None = Field(description="All the fuel for each kWh of electricity")
    power_to_heat: float | None
    cooling_mwh: float | None
    cogenerated_mwh: float | None
    high_efficiency: bool | None
    running_hours: float | None
    starts: int | None
    measured_shares: MeasuredShares


def efficiencies(sums: Sums) -> tuple[float | None, float | None, float | None]:
    """The overall (E + H) / F, the electrical E / F, and the thermal H / F."""
    if not sums.layout.has_output:
        return None, None, None
    parts = sums.ratio("overall", "electricity", "fuel"), sums.ratio("overall", "heat", "fuel")
    overall = None if parts[0] is None or parts[1] is None else parts[0] + parts[1]
    return overall, sums.ratio("electrical", "electricity", "fuel"), sums.ratio("thermal", "heat", "fuel")


def delivers_more_than_generated(sums: Sums) -> bool:
    return (sums.ratio("own_use", "delivered", "electricity") or 0.0) > _MOST_DELIVERED


def figures_of(sums: Sums, assessment: Assessment | None = None) -> Figures:
    """With no assessment, its three figures are None."""
    layout, starts = sums.layout, sums.total("starts")
    of_electricity, of_heat, _ = factors(sums)
    fuel_per_electricity = sums.ratio("electrical", "fuel", "electricity")
    overall, electrical, thermal = efficiencies(sums)
    return Figures(
        facility=layout.facility,
        fuel_mwh=sums.total("fuel"),
        electricity_mwh=sums.total("electricity") if layout.has_output else None,
        heat_mwh=sums.total("heat") if layout.has_output else None,
        overall_efficiency=overall,
        primary_energy_saving=assessment.primary_energy_saving if assessment else None,
        co2_t=sums.total("co2"),
        electricity_t_per_mwh=of_electricity,
        heat_t_per_mwh=of_heat,
        measured_share=sums.share("overall"),
        electrical_efficiency=electrical,
        thermal_efficiency=thermal,
        heat_rate_kj_per_kwh=fuel_per_electricity * _KJ_PER_KWH if fuel_per_electricity else None,
        power_to_heat=sums.ratio("outputs", "electricity", "heat"),
        cooling_mwh=sums.total("cooling") if layout.outlets_of("cooling") else None,
        cogenerated_mwh=assessment.cogenerated_mwh if assessment else None,
        high_efficiency=assessment.high_efficiency if assessment else None,
        running_hours=sums.total("running"),
        starts=None if starts is None else round(starts),
        measured_shares=MeasuredShares(
            fuel_mwh=sums.measured_share("fuel"),
            electricity_mwh=sums.measured_share("electricity"),
            heat_mwh=sums.measured_share("heat"),
            cooling_mwh=sums.measured_share("cooling") if layout.outlets_of("cooling") else None,
            co2_t=sums.measured_share("co2"),
            electrical_efficiency=sums.share("electrical"),
            thermal_efficiency=sums.share("thermal"),
            power_to_heat=sums.share("outputs"),
            electricity_t_per_mwh=sums.share(factors_basis(sums)[0]),
            running_hours=sums.measured_share("running"),
        ),
    )


def _without_calorific_value(layout: Layout) -> list[str]:
    plant, burner = layout.plant, layout.burner
    counted = [(use.fuel, basis_of(plant.meter(use.meter).total_unit) or "") for use in burner.fuel]
    counted += [(stock.fuel, stock.counted_in) for stock in burner.fuel_from_stock]
    lacking = (
        name for name, basis in counted if not (plant.fuels[name].gauge or plant.fuels[name].converts(basis, "TJ"))
    )
    return list(dict.fromkeys(lacking))


def missing_keys(layout: Layout) -> dict[str, str]:
    """The keys that the main figures lack, each with what follows from that."""
    missing = {
        f"fuels.{name}.ncv": f"The energy of {name} is not known, so there is no efficiency."
        for name in _without_calorific_value(layout)
    }
    if not layout.has_output:
        missing["customers"] = f"No meter of electricity or heat is named for {layout.facility}."
    if layout.outlets_of("cooling") and "cooling" not in layout.heat_per_mwh:
        missing[f"{layout.path}.cogeneration.chiller_cop"] = (
            "The heat that drives the chiller is not known, so cooling is not part of the useful heat and has no CO2."
        )
    return missing


def notes_on(sums: Sums) -> list[str]:
    """What a reader must know to judge the figures: which meters have gaps, and what is known only roughly."""
    layout, notes = sums.layout, []
    shares = {name: sums.measured_share(f"meter:{name}") for name in layout.meters}
    if silent := [name for name, share in shares.items() if not share]:
        notes.append(f"Nothing was measured by {', '.join(silent)} in this period.")
    if gaps := [f"{name} ({percent(share)})" for name, share in shares.items() if 0 < share < 0.99]:
        notes.append(f"Only a part of this period was measured by {', '.join(gaps)}.")
    for stock in layout.burner.fuel_from_stock:
        covered = sums.measured_share(f"fuel:{stock.fuel}")
        notes.append(
            f"The use of {stock.fuel} is spread evenly between its stock counts, which cover {100 * covered:.0f} % of "
            "this period."
        )
    if slow := [name for name in layout.meters if layout.interval_s([name]) > DAY_S]:
        notes.append(f"The totals of {', '.join(slow)} are spread evenly between readings that are days apart.")
    if (efficiencies(sums)[0] or 0.0) > 1:
        notes.append("More energy was delivered than the fuel holds at its net calorific value. Check the meters.")
    if delivers_more_than_generated(sums):
        notes.append("More electricity was delivered than was generated. Check the meters.")
    return notes

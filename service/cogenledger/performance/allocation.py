"""The fuel's CO2, shared out among those who took the energy, by the efficiency method of the GHG Protocol."""

from pydantic import BaseModel, Field

from cogenledger.performance.layout import Carrier, Party
from cogenledger.performance.sums import Joint, Sums

#: A difference below this share of the fuel's CO2 is rounding.
_ROUNDING = 1e-9


def heat_share(electricity: float, heat: float, electricity_efficiency: float, heat_efficiency: float) -> float:
    """(H / eH) / (H / eH + E / eE): the share of the CO2 that belongs to the heat."""
    return (heat / heat_efficiency) / (heat / heat_efficiency + electricity / electricity_efficiency)


class Part(BaseModel):
    """One carrier that one party took."""

    party: Party = Field(description="`plant` is the facility itself")
    name: str = Field(description="The customer, `grid`, or the facility")
    carrier: Carrier | None = Field(description="Null for the CO2 that no metered energy accounts for")
    energy_mwh: float | None = Field(description="As metered. Steam is net of its condensate")
    measured_share: float = Field(description="Of the period, for the energy")
    t_per_mwh: float | None
    co2_t: float | None


class Allocation(BaseModel):
    """The `co2_t` of the parts add up to `co2_t`. A part that has none is null, and never zero."""

    facility: str
    co2_t: float | None = Field(description="`measured_co2_t` + `estimated_co2_t`")
    measured_co2_t: float | None = Field(description="Of the fuel that was measured")
    estimated_co2_t: float = Field(description="What the metered energy needed beyond that, where fuel has gaps")
    fuel_measured_share: float
    electricity_efficiency: float = Field(description="eE, from `allocation`")
    heat_efficiency: float = Field(description="eH, from `allocation`")
    heat_share: float | None = Field(description="Of the CO2")
    electricity_t_per_mwh: float | None
    heat_t_per_mwh: float | None
    factors_measured_share: float = Field(description="The share of the period from which the two factors come")
    scale: float = Field(description="The parts' factors are multiplied by it, so as not to exceed a fuel with no gap")
    parts: list[Part]


def _own_use_mwh(sums: Sums) -> float | None:
    """Electricity that was generated and not delivered. It is below zero if the meters disagree."""
    if not sums.share("own_use"):
        return None
    return sums.within("own_use", "electricity") - sums.within("own_use", "delivered")


def factors_basis(sums: Sums) -> tuple[Joint, str]:
    """The hours that give the factors, and the electricity over which the CO2 is shared out.

    That is the generator's, so the plant's own use bears its part. If its meter gives no such hour, as in the years
    before it was fitted, it is what was delivered.
    """
    if sums.share("carbon") or not sums.layout.outlets_of("electricity"):
        return "carbon", "electricity"
    return "carbon_delivered", "delivered"


def factors(sums: Sums) -> tuple[float | None, float | None, float | None]:
    """Tonnes per MWh of electricity and of heat, and the heat's share. None for a carrier that was not delivered."""
    given = sums.layout.burner.allocation
    electrical, thermal = given.electricity.to(""), given.heat.to("")
    hours, power = factors_basis(sums)
    co2_t, electricity, heat = (max(0.0, sums.within(hours, flow)) for flow in ("co2", power, "heat"))
    if power == "electricity":
        # Where more is metered on delivery than at the generator, the CO2 is shared out over that.
        electricity *= max(1.0, sums.ratio("own_use", "delivered", "electricity") or 1.0)
    if not electricity + heat:
        return None, None, None
    t_per_mwh_of_fuel = co2_t / (electricity / electrical + heat / thermal)
    return (
        t_per_mwh_of_fuel / electrical if sums.total(power) else None,
        t_per_mwh_of_fuel / thermal if sums.total("heat") else None,
        heat_share(electricity, heat, electrical, thermal),
    )


def allocate(sums: Sums) -> Allocation:
    """Each party has its metered energy times the carrier's factor. What is left over is the plant's own."""
    layout = sums.layout
    of_electricity, of_heat, share_of_heat = factors(sums)
    per_mwh: dict[Carrier, float | None] = {"electricity": of_electricity}
    per_mwh |= {name: None if of_heat is None else of_heat * heat for name, heat in layout.heat_per_mwh.items()}

    def part(party: Party, name: str, carrier: Carrier, energy: float | None, share: float) -> Part:
        factor = per_mwh.get(carrier)
        co2_t = energy * factor if energy is not None and factor is not None else 0.0 if energy == 0 else None
        named = {"party": party, "name": name, "carrier": carrier}
        return Part.model_validate(
            named | {"energy_mwh": energy, "measured_share": share, "t_per_mwh": factor, "co2_t": co2_t}
        )

    parts = [
        part(each.party, each.name, each.carrier, sums.total(each.key), sums.measured_share(each.key))
        for each in layout.outlets
    ]
    if layout.burner.cogeneration.generated:
        own = _own_use_mwh(sums)
        parts.append(part("plant", layout.facility, "electricity", own and max(own, 0.0), sums.share("own_use")))
    measured_t, fuel_share = sums.total("co2"), sums.measured_share("co2")
    left_t = (measured_t or 0.0) - sum(each.co2_t or 0.0 for each in parts)
    left_t = 0.0 if abs(left_t) <= _ROUNDING * (measured_t or 0.0) else left_t
    scale = 1.0
    if left_t < 0 and measured_t and fuel_share > 1 - _ROUNDING:
        # The hours that gave the factors were less efficient than the others, and no fuel is missing to explain it.
        scale, left_t = measured_t / (measured_t - left_t), 0.0
        for each in parts:
            each.t_per_mwh, each.co2_t = (value and value * scale for value in (each.t_per_mwh, each.co2_t))
    if left_t > 0:
        parts.append(
            Part(
                party="plant",
                name=layout.facility,
                carrier=None,
                energy_mwh=None,
                measured_share=fuel_share,
                t_per_mwh=None,
                co2_t=left_t,
            )
        )
    return Allocation(
        facility=layout.facility,
        co2_t=None if measured_t is None else measured_t + max(0.0, -left_t),
        measured_co2_t=measured_t,
        estimated_co2_t=max(0.0, -left_t),
        fuel_measured_share=fuel_share,
        electricity_efficiency=layout.burner.allocation.electricity.to(""),
        heat_efficiency=layout.burner.allocation.heat.to(""),
        heat_share=share_of_heat,
        electricity_t_per_mwh=of_electricity,
        heat_t_per_mwh=of_heat,
        factors_measured_share=sums.share(factors_basis(sums)[0]),
        scale=scale,
        parts=parts,
    )

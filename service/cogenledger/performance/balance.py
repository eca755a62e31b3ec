"""Where a facility's fuel went: the flows of its Sankey diagram."""

from typing import Literal

from pydantic import BaseModel, Field

from cogenledger.performance.layout import Carrier
from cogenledger.performance.sums import Sums


class EnergyFlow(BaseModel):
    kind: Literal["fuel", "customer", "grid", "plant", "losses"]
    name: str
    carrier: Carrier | None = Field(None, description="For `cooling`, the energy is the heat that drives the chiller")
    energy_mwh: float


class EnergyBalance(BaseModel):
    """Over the hours in which every flow was measured. The fuels add up to the other flows.

    The losses are below zero if more was delivered than the fuel holds.
    """

    facility: str
    measured_share: float
    flows: list[EnergyFlow]


def energy_balance(sums: Sums) -> EnergyBalance:
    layout, flows = sums.layout, []
    if (fuel := sums.within("balance", "fuel")) > 0 and layout.has_output:
        per_mwh = {"electricity": 1.0, **layout.heat_per_mwh}
        taken = [
            EnergyFlow(kind=each.party, name=each.name, carrier=each.carrier, energy_mwh=energy * per_mwh[each.carrier])
            for each in layout.outlets
            if each.carrier in per_mwh and (energy := sums.within("balance", each.key))
        ]
        if (own := sums.within("balance", "electricity") - sums.within("balance", "delivered")) > 1e-9 * fuel:
            taken.append(EnergyFlow(kind="plant", name=layout.facility, carrier="electricity", energy_mwh=own))
        burnt = {name: sums.within("balance", f"fuel:{name}") for name in layout.fuels}
        flows = [EnergyFlow(kind="fuel", name=name, energy_mwh=energy) for name, energy in burnt.items() if energy]
        losses = fuel - sum(each.energy_mwh for each in taken)
        flows += [*taken, EnergyFlow(kind="losses", name="losses", energy_mwh=losses)]
    return EnergyBalance(facility=layout.facility, measured_share=sums.share("balance"), flows=flows)

"""What a valid plant file can still get wrong, or leave open, under AM0048."""

import math
from collections.abc import Iterator

from cogenledger.metering import if97
from cogenledger.metering.steam import vapour_enthalpy
from cogenledger.methodologies.methodology import ApplicabilityWarning
from cogenledger.plant.am0048 import AnySupply
from cogenledger.plant.model import Plant
from cogenledger.plant.values import Problem


def steam_problems(plant: Plant) -> Iterator[Problem]:
    """Steam before the project must be steam."""
    for name, customer in plant.customers.items():
        for keys, state in customer.steam.states() if customer.steam else ():
            pressure = state.pressure.to("MPa", plant.atmosphere_pa)
            temperature = state.temperature.to("degC") if state.temperature else None
            enthalpy = (
                if97.saturated_enthalpy(pressure) if temperature is None else vapour_enthalpy(pressure, temperature)
            )
            if math.isnan(enthalpy):
                given = f"{state.pressure} and {state.temperature}" if state.temperature else f"{state.pressure}"
                cure = "Check the units, or leave `temperature` out for saturated steam"
                yield ("customers", name, "steam", *keys), f"{given} is not steam. {cure}"


def customer_warnings(plant: Plant) -> Iterator[str]:
    if not any(customer.steam or customer.hot_water for customer in plant.customers.values()):
        lacking = "no customer that takes heat" if plant.customers else "no customer and no heat"
        yield ApplicabilityWarning(
            f"AM0048 applies to cogeneration that supplies heat and electricity to customers, but this plant has "
            f"{lacking}. The methodology may not apply. Add the `steam` or `hot_water` that it supplies under "
            "`customers`."
        )
    for name, customer in plant.customers.items():
        for carrier, supply in customer.supplies():
            yield from _supply_warnings(name, carrier.replace("_", " "), supply)


def _supply_warnings(customer: str, carrier: str, supply: AnySupply) -> Iterator[str]:
    if supply.self_generated is None:
        yield f"{customer} has no `self_generated` meter for {carrier}, and is declared to generate none."
    if not supply.equipment:
        yield f"{customer} lists no `equipment` for {carrier}, so none of it is eligible."
    lines = supply.history.generated
    if len({line.fuel for line in lines}) > 1:
        dated = {line.service_end for line in lines}
        ends = {unit.service_end for unit in supply.equipment}
        last = None if None in ends or not ends else max(filter(None, ends))
        for unit in supply.equipment:
            if unit.service_end and unit.service_end != last and unit.service_end not in dated:
                yield (
                    f"{unit.name} of {customer} retires on {unit.service_end}, but no line of its mixed-fuel history "
                    f"has that `service_end`: the emission factor for {carrier} may be too high from then."
                )

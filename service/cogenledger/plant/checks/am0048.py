"""Checks the `facilities` and `customers` against the rest of the plant file."""

from collections.abc import Iterator

from cogenledger.plant import units
from cogenledger.plant.am0048 import AnySupply, ElectricitySupply, SteamSupply
from cogenledger.plant.checks.parameters import (
    NEEDS_ATMOSPHERE,
    check_fuel,
    check_grid_factor,
    check_gwp_ch4,
    check_project_fuel,
)
from cogenledger.plant.fuels import basis_of
from cogenledger.plant.model import Plant
from cogenledger.plant.names import dangling
from cogenledger.plant.values import KeyPath, Problem, listed

SECTIONS = ("facilities", "customers")
_OUTPUT_UNITS = {"electricity": ("MWh",), "steam": ("t", "TJ"), "hot_water": ("m3", "TJ")}


def check(plant: Plant) -> Iterator[Problem]:
    if lacking := list(_without_history(plant)):
        yield from lacking
        return
    yield from check_gwp_ch4(plant)
    for name, facility in plant.facilities.items():
        yield from check_project_fuel(plant, ("facilities", name), facility.fuel, upstream=True)
        if facility.grid_export:
            yield from check_grid_factor(plant, ("facilities", name), facility.grid_factor, f"the export of {name}")
    for name, customer in plant.customers.items():
        for carrier, supply in customer.supplies():
            yield from _supply(plant, ("customers", name, carrier), supply)
        if customer.electricity and customer.electricity.history.from_grid.number:
            yield from check_grid_factor(
                plant, ("customers", name), customer.grid_factor, f"the grid electricity of {name}"
            )


def _without_history(plant: Plant) -> Iterator[Problem]:
    for name, customer in plant.customers.items():
        for carrier, supply in customer.supplies():
            if "history" not in supply.model_fields_set:
                yield ("customers", name, carrier), "`history` is missing"


def _supply(plant: Plant, path: KeyPath, supply: AnySupply) -> Iterator[Problem]:
    carrier, history = str(path[-1]), supply.history
    for facility, sources in supply.supplied.items():
        yield from dangling((*path, "supplied", facility), facility, plant.facilities, "facilities")
        for source in listed(sources) if carrier == "steam" else ():
            yield from dangling((*path, "supplied", facility), source, plant.steam_points, "steam_points")
    if isinstance(supply, SteamSupply) and plant.atmospheric_pressure is None:
        for keys, state in supply.states():
            if units.is_gauge_pressure(state.pressure.unit):
                yield (*path, *keys, "pressure"), NEEDS_ATMOSPHERE
    for index, line in enumerate(history.generated):
        here = (*path, "history", "generated", index)
        if not line.output.is_like(*_OUTPUT_UNITS[carrier]):
            yield (*here, "output"), f"'{line.output}' needs a unit like {' or '.join(_OUTPUT_UNITS[carrier])}"
            return
        yield from check_fuel(
            plant, here, line.fuel, basis_of(line.fuel_used.unit) if line.fuel_used else "TJ", upstream=False
        )
    if isinstance(supply, ElectricitySupply):
        parts = supply.history.from_grid.to("MWh") + sum(line.output.to("MWh") for line in history.generated)
        if not parts:
            yield (*path, "history"), "give `generated`, `from_grid` or both"
        elif supply.history.consumed and supply.history.consumed.to("MWh") < parts * (1 - 1e-9):
            yield (
                (*path, "history", "consumed"),
                f"is less than `generated` plus `from_grid` ({parts:g} MWh), so the weights of AM0048 eqs. 6 and 7 "
                "would add up to more than 1. List only the electricity that was used on site",
            )

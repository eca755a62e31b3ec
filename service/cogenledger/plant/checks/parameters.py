"""Checks that a methodology has the values that it needs, for every day and in units that fit."""

from collections.abc import Iterator

from cogenledger.plant.fuels import FUEL_KEYS, FuelUse, basis_of
from cogenledger.plant.grid import Margins
from cogenledger.plant.model import Plant
from cogenledger.plant.names import dangling
from cogenledger.plant.values import Dated, KeyPath, Problem

NEEDS_ATMOSPHERE = "is a gauge pressure, so the plant file must give `atmospheric_pressure`"
_ONLY_METERED = (
    "fuels.{} takes its calorific value from a gauge, which can only be weighted by a meter of mass or volume. "
    "Add a second fuel with a written `ncv`, and name that here"
)


def check_given(plant: Plant, path: KeyPath, value: Dated | Margins | None, purpose: str) -> Iterator[Problem]:
    """A value must exist, from the first counted day on."""
    if value is None:
        yield path[:-1], f"`{path[-1]}` is needed for {purpose}"
    elif plant.methodology and value.start > plant.first_day:
        yield path, f"has no value before {value.start}, but the tally starts on {plant.first_day}"


def check_grid_factor(plant: Plant, path: KeyPath, own: Dated | Margins | None, purpose: str) -> Iterator[Problem]:
    return check_given(plant, (*path, "grid_factor") if own else ("grid_factor",), own or plant.grid_factor, purpose)


def check_fuel(
    plant: Plant,
    path: KeyPath,
    name: str,
    basis: str | None,
    *,
    upstream: bool,
    burnt: bool = False,
    metered: bool = False,
) -> Iterator[Problem]:
    """A fuel counted in `basis` must lead to everything that is computed from it.

    `upstream`: its upstream leakage is counted. `burnt`: it is project fuel. `metered`: it has a flow meter.
    """
    yield from dangling((*path, "fuel"), name, plant.fuels, "fuels")
    if (fuel := plant.fuels.get(name)) is None or basis is None:
        return
    if fuel.gauge and fuel.gauge.highest is None:
        if not metered:
            yield path, _ONLY_METERED.format(name)
        return
    values = {key: fuel.value(key, "lower") for key in FUEL_KEYS}
    for key, value in (*values.items(), ("upstream_ch4", fuel.upstream_ch4), ("lng_co2", fuel.lng_co2)):
        if value:
            yield from check_given(plant, ("fuels", name, key), value, "")
    if burnt and upstream:
        yield from check_given(plant, ("fuels", name, "upstream_ch4"), fuel.upstream_ch4, "upstream leakage")
    by_carbon = values["carbon_fraction"] and (burnt or not values["co2"])
    needed = {"t" if by_carbon else "TJ"}
    if upstream and fuel.upstream_ch4:
        needed.add("t" if fuel.upstream_ch4.first.is_like("t/kt") else "TJ")
    if upstream and fuel.lng_co2:
        needed.add("TJ")
    for target in sorted(needed):
        if fuel.gauge and (basis == "TJ") != (target == "TJ") and (basis == "TJ" or not metered):
            yield path, _ONLY_METERED.format(name)
        elif not fuel.converts(basis, target):
            cure = "a `density`" if target == "t" and basis != "TJ" else f"`ncv` per {basis.replace('TJ', 't')}"
            cure += ", or a `density`" if target == "TJ" and values["ncv"] else ""
            yield path, f"this fuel is counted in {basis}, which fuels.{name} cannot turn into {target}. Give {cure}"


def check_project_fuel(plant: Plant, path: KeyPath, uses: list[FuelUse], *, upstream: bool) -> Iterator[Problem]:
    for index, use in enumerate(uses):
        basis = basis_of(meter.total_unit) if (meter := plant.all_meters.get(use.meter)) else None
        yield from check_fuel(
            plant, (*path, "fuel", index), use.fuel, basis, upstream=upstream, burnt=True, metered=True
        )
        if use.gross and basis not in (None, "TJ"):
            yield (*path, "fuel", index, "basis"), f"applies to a meter of energy, but {use.meter} counts {basis}"
        elif use.gross and use.fuel in plant.fuels and plant.fuels[use.fuel].net_to_gross is None:
            yield (*path, "fuel", index, "basis"), f"needs `net_to_gross` in fuels.{use.fuel}, such as 0.9 for gas"
    burnt = [use.fuel for burner in plant.burners.values() for use in burner.fuel]
    burnt += [stock.fuel for burner in plant.burners.values() for stock in burner.fuel_from_stock]
    for index, stock in enumerate(
        (plant.facilities[str(path[1])] if path[1:] else plant.burners["utility"]).fuel_from_stock
    ):
        here = (*path, "fuel_from_stock", index)
        yield from check_fuel(plant, here, stock.fuel, stock.counted_in, upstream=upstream, burnt=True)
        if burnt.count(stock.fuel) > 1:
            yield here, f"{stock.fuel} is also burnt elsewhere, so its stock would count twice. Give it its own name"


def check_gwp_ch4(plant: Plant) -> Iterator[Problem]:
    return check_given(plant, ("gwp_ch4",), plant.gwp_ch4, "upstream leakage (21, 25 or 28, as the registry says)")

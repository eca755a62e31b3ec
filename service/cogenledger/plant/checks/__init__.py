"""Checks that span sections of the plant file: dangling names, units that do not fit, values that are missing."""

from collections.abc import Iterator

from cogenledger.plant import units
from cogenledger.plant.am0048 import meter_uses
from cogenledger.plant.checks import am0048, ams_ii_h, calculated, project
from cogenledger.plant.checks.parameters import NEEDS_ATMOSPHERE, check_project_fuel
from cogenledger.plant.model import Plant
from cogenledger.plant.names import dangling
from cogenledger.plant.roles import ENERGY, Use, calorific_gauge_uses, steam_point_uses
from cogenledger.plant.values import Problem, listed

#: For each methodology: the sections that belong to it, of which the first is required, and their check.
_METHODOLOGIES = {
    "AM0048": (am0048.SECTIONS, am0048.check),
    "AMS-II.H": (ams_ii_h.SECTIONS, ams_ii_h.check),
}


def check_plant(plant: Plant) -> Iterator[Problem]:
    yield from _aliases(plant)
    yield from project.check(plant)
    if problems := list(calculated.check(plant)):
        yield from problems
        return
    for name, point in plant.steam_points.items():
        for use in steam_point_uses(name, point, "raises"):
            yield from _fits(plant, use)
        if point.temperature:
            yield from _fits(plant, Use(("steam_points", name, "temperature"), point.temperature, "gauge", ("degC",)))
    yield from _generators(plant)
    allowed = _METHODOLOGIES[plant.methodology or "AM0048"][0]
    for methodology, (sections, _) in _METHODOLOGIES.items():
        for section in sections:
            if section not in allowed and getattr(plant, section):
                yield (section,), f"applies only with `methodology: {methodology}`"
    if plant.methodology is None:
        if plant.methodology_version:
            yield ("methodology_version",), "applies only with a `methodology`"
        yield from _without_tally(plant)
        return
    sections, check_sections = _METHODOLOGIES[plant.methodology]
    if missing := [key for key in ("crediting_period", sections[0]) if not getattr(plant, key)]:
        yield ("methodology",), f"{plant.methodology} needs `{'` and `'.join(missing)}`"
        return
    if plant.first_day > plant.period.last_day:
        yield ("monitoring_start",), "lies after the end of the crediting period"
    yield from _tally_meters(plant)
    yield from calculated.check_carriers(plant)
    yield from check_sections(plant)


def _aliases(plant: Plant) -> Iterator[Problem]:
    owners = {name.casefold(): name for name in plant.meters}
    for name, meter in plant.meters.items():
        for alias in (name, *meter.aliases):
            if (owner := owners.setdefault(alias.strip().casefold(), name)) != name:
                yield ("meters", name, "aliases"), f"'{alias}' also names the meter {owner}"


def _fits(plant: Plant, use: Use) -> Iterator[Problem]:
    yield from dangling(use.path, use.meter, plant.all_meters, "meters")
    if (meter := plant.all_meters.get(use.meter)) is None:
        return
    if (meter.kind == "gauge") != (use.role == "gauge"):
        wanted = "a gauge" if use.role == "gauge" else "a counter, a rate or an amount"
        yield use.path, f"{use.meter} is of kind {meter.kind}, but this must be {wanted}"
    elif not units.is_like(meter.total_unit, *use.like):
        yield use.path, f"{use.meter} is in {meter.unit}, but this needs a unit like {' or '.join(use.like)}"
    elif units.is_gauge_pressure(meter.unit) and plant.atmospheric_pressure is None:
        yield (
            ("meters" if use.meter in plant.meters else "calculated_meters", use.meter, "unit"),
            f"{meter.unit} {NEEDS_ATMOSPHERE}",
        )


def _generators(plant: Plant) -> Iterator[Problem]:
    for name, burner in plant.burners.items():
        if meter := burner.cogeneration.generated:
            path = ("utility",) if plant.utility else ("facilities", name)
            yield from _fits(plant, Use((*path, "cogeneration", "generated"), meter, "raises", ENERGY))


def _without_tally(plant: Plant) -> Iterator[Problem]:
    """With no methodology, the facilities and customers serve only the performance figures."""
    uses = [
        *meter_uses(plant.facilities, plant.customers, plant.steam_points),
        *calorific_gauge_uses(plant.facilities.values(), plant.fuels),
    ]
    for name, facility in plant.facilities.items():
        yield from check_project_fuel(plant, ("facilities", name), facility.fuel, upstream=False)
    for name, customer in plant.customers.items():
        for carrier, supply in customer.supplies():
            for supplier, sources in supply.supplied.items():
                path = ("customers", name, carrier, "supplied", supplier)
                yield from dangling(path, supplier, plant.facilities, "facilities")
                # Steam is measured at a steam point, or by a meter of its energy.
                for source in listed(sources) if carrier == "steam" else ():
                    if source in plant.all_meters and source not in plant.steam_points:
                        uses.append(Use(path, source, "raises", ENERGY))
                    else:
                        yield from dangling(path, source, plant.steam_points, "steam_points")
    yield from _used_once(plant, uses, "for a facility or a customer")


def _used_once(plant: Plant, uses: list[Use], where: str) -> Iterator[Problem]:
    counted: set[str] = set()
    for use in uses:
        yield from _fits(plant, use)
        if use.meter not in plant.all_meters:
            continue
        if use.role != "gauge" and use.meter in counted:
            yield use.path, f"{use.meter} is already used {where}, and would count twice"
        counted.add(use.meter)


def _tally_meters(plant: Plant) -> Iterator[Problem]:
    yield from _used_once(plant, plant.uses, "in the tally")
    for name, meter in plant.meters.items():
        roles = plant.wiring.counts.get(name, ())
        if "gauge" in roles and meter.kind == "gauge" and meter.range is None:
            yield ("meters", name), "a gauge that feeds the tally needs a `range`, to tell a broken sensor"
        if "lowers" in roles and meter.kind != "gauge" and meter.max_rate is None:
            yield ("meters", name), "needs `max_rate`: its unmeasured time is counted at that rate"

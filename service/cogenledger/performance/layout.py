"""What a facility burns and where its energy goes, whichever methodology the plant file is written for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

from cogenledger.plant.fuels import Burner, FuelUse, StockUse
from cogenledger.plant.model import Plant
from cogenledger.plant.values import listed

Carrier = Literal["electricity", "steam", "hot_water", "cooling"]
CARRIERS: tuple[Carrier, ...] = get_args(Carrier)
#: `plant` is the facility itself.
Party = Literal["customer", "grid", "plant"]
#: AMS-II.H names no customers. Its utility supplies one site.
SITE = "site"


@dataclass(frozen=True)
class Outlet:
    """One carrier on its way to one party. `sources` are meters or steam points, and none for chilled water's flow."""

    party: Party
    name: str
    carrier: Carrier
    sources: tuple[str, ...]

    @property
    def key(self) -> str:
        return f"{self.party}:{self.name}:{self.carrier}"


@dataclass(frozen=True, eq=False)
class Layout:
    """One facility, or the utility."""

    plant: Plant
    facility: str

    @cached_property
    def burner(self) -> Burner:
        return self.plant.burners[self.facility]

    @property
    def path(self) -> str:
        """Its place in the plant file."""
        return "utility" if self.plant.utility else f"facilities.{self.facility}"

    @cached_property
    def fuels(self) -> list[str]:
        return list(dict.fromkeys(use.fuel for use in self.fuel_uses))

    @property
    def fuel_uses(self) -> list[FuelUse | StockUse]:
        return [*self.burner.fuel, *self.burner.fuel_from_stock]

    @cached_property
    def outlets(self) -> list[Outlet]:
        return list(self._outlets())

    def _outlets(self) -> Iterator[Outlet]:
        plant = self.plant
        for carrier in CARRIERS:
            if block := getattr(plant.utility, carrier, None):
                yield Outlet("customer", SITE, carrier, tuple(listed(block.delivered)))
        for name, customer in plant.customers.items():
            for carrier in CARRIERS:
                if (supply := getattr(customer, carrier, None)) and self.facility in supply.supplied:
                    yield Outlet("customer", name, carrier, tuple(listed(supply.supplied[self.facility])))
        if self.facility in plant.facilities and (export := plant.facilities[self.facility].grid_export):
            yield Outlet("grid", "grid", "electricity", (export,))

    def outlets_of(self, *carriers: Carrier) -> list[Outlet]:
        return [each for each in self.outlets if each.carrier in carriers]

    @cached_property
    def has_output(self) -> bool:
        """A carrier with no meter counts as zero, but only if another has one."""
        return bool(self.outlets or self.power_meters)

    @property
    def export(self) -> Outlet | None:
        return next((each for each in self.outlets if each.party == "grid"), None)

    @cached_property
    def heat_per_mwh(self) -> dict[Carrier, float]:
        """The useful heat in one MWh of each carrier. Cooling has the heat that drives it, if that is known."""
        heat: dict[Carrier, float] = {"steam": 1.0, "hot_water": 1.0}
        if cop := self.burner.cogeneration.chiller_cop:
            heat["cooling"] = 1 / cop.to("")
        return heat

    def meters_of(self, outlet: Outlet) -> list[str]:
        """The meters, physical or calculated, that give an outlet's energy."""
        plant, names = self.plant, []
        if not outlet.sources and plant.utility and (cooling := plant.utility.cooling):
            return [name or "" for name in (cooling.flow, cooling.supply_temperature, cooling.return_temperature)]
        for source in outlet.sources:
            point = plant.steam_points.get(source) if outlet.carrier == "steam" else None
            names += [point.mass, *point.gauges] if point else [source]
        return names

    @cached_property
    def power_meters(self) -> list[str]:
        """The generator's meter, or else those of the electricity that is delivered."""
        delivered = [name for each in self.outlets_of("electricity") for name in each.sources]
        return listed(self.burner.cogeneration.generated) or delivered

    @cached_property
    def meters(self) -> list[str]:
        """Every meter that is read, as the plant file names it."""
        gauges = (self.plant.fuels[use.fuel].gauge for use in self.burner.fuel)
        names = [*(use.meter for use in self.burner.fuel), *(each.meter for each in gauges if each)]
        names += [*self.power_meters, *(name for each in self.outlets for name in self.meters_of(each))]
        return list(dict.fromkeys(names))

    def interval_s(self, meters: list[str]) -> float:
        """How often the slowest of some meters is read. Gauges and backups do not count."""
        flows = (meter for meter in map(self.plant.meter, meters) if meter.kind != "gauge")
        return max((meter.interval_s for meter in flows), default=0.0)

    @cached_property
    def resolution_s(self) -> float:
        """The shortest time for which fuel and output can be compared. Stock is known only from count to count."""
        return math.inf if self.burner.fuel_from_stock else self.interval_s(self.meters)


def layouts(plant: Plant) -> list[Layout]:
    return [Layout(plant, name) for name in plant.burners]


def physical_meters(plant: Plant) -> list[str]:
    """The meters whose hours the performance figures follow."""
    return plant.wiring.physical(*(name for each in layouts(plant) for name in each.meters))

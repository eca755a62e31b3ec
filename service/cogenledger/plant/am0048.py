"""The `facilities` and `customers` of a plant under AM0048, or of one with no methodology."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, field_validator, model_validator

from cogenledger.plant.fuels import BASES, Burner
from cogenledger.plant.grid import GridFactor
from cogenledger.plant.meters import SteamPoint
from cogenledger.plant.roles import ENERGY, Use, fuel_uses, steam_point_uses
from cogenledger.plant.values import (
    Day,
    Energy,
    Fraction,
    KeyPath,
    Name,
    OneOrMore,
    Power,
    Pressure,
    Quantity,
    Section,
    Temperature,
    Text,
    listed,
    quantity,
)

HeatContent = Annotated[Quantity, PlainValidator(quantity("GJ/m3", most="2 GJ/m3"))]
_NO_HISTORY: dict[str, Any] = {"generated": []}


class Facility(Burner):
    """A project facility j."""

    grid_export: Name | None = None
    grid_factor: GridFactor | None = None


class Equipment(Section):
    """A generator or boiler that a customer had before the project."""

    name: Text
    downtime: Annotated[Quantity, PlainValidator(quantity("h", zero=True, most="8760 h"))]
    service_end: Day | None = None


class Generator(Equipment):
    capacity: Power


class Boiler(Equipment):
    capacity: Annotated[Quantity, PlainValidator(quantity("t/h"))]
    pressure: Pressure
    temperature: Temperature | None = None


class WaterHeater(Equipment):
    capacity: Annotated[Quantity, PlainValidator(quantity("m3/h"))]
    heat_content: HeatContent


class Generated(Section):
    """What a customer made from one fuel in the years before the project."""

    fuel: Name
    output: Annotated[Quantity, PlainValidator(quantity("MWh", "t", "m3"))]
    fuel_used: Annotated[Quantity, PlainValidator(quantity(*BASES))] | None = None
    efficiency: Fraction | None = None
    service_end: Day | None = None

    @model_validator(mode="after")
    def _one_route(self) -> Self:
        if (self.fuel_used is None) == (self.efficiency is None):
            raise ValueError("give either `fuel_used` or `efficiency`")
        return self


class ElectricityHistory(Section):
    generated: list[Generated] = []
    from_grid: Energy = Quantity(0, "MWh")
    consumed: Energy | None = None


class SteamHistory(Section):
    generated: list[Generated] = Field(min_length=1)
    pressure: Pressure
    temperature: Temperature | None = None


class HotWaterHistory(Section):
    generated: list[Generated] = Field(min_length=1)
    heat_content: HeatContent


class Supply(Section):
    """One carrier of one customer. `supplied` maps each facility to its meters, or for steam its steam points.

    AM0048 needs a `history`. With no methodology it may be left out, and is then empty.
    """

    supplied: dict[Name, OneOrMore] = Field(min_length=1)
    self_generated: OneOrMore | None = None


class ElectricitySupply(Supply):
    equipment: list[Generator] = []
    history: ElectricityHistory = ElectricityHistory()


class SteamSupply(Supply):
    equipment: list[Boiler] = []
    history: SteamHistory = SteamHistory.model_construct(None, **_NO_HISTORY)

    def states(self) -> Iterator[tuple[KeyPath, Boiler | SteamHistory]]:
        """Each block that gives a steam pressure and temperature, with its keys."""
        yield ("history",), self.history
        for index, boiler in enumerate(self.equipment):
            yield ("equipment", index), boiler


class HotWaterSupply(Supply):
    equipment: list[WaterHeater] = []
    history: HotWaterHistory = HotWaterHistory.model_construct(None, **_NO_HISTORY)


AnySupply = ElectricitySupply | SteamSupply | HotWaterSupply


class Customer(Section):
    """A project customer i. `scenario` is its row of AM0048 table 2."""

    electricity: ElectricitySupply | None = None
    steam: SteamSupply | None = None
    hot_water: HotWaterSupply | None = None
    grid_factor: GridFactor | None = None
    scenario: Literal["1", "2a", "2b", "3a", "3b", "4", "5"] | None = None
    excluded_from: Day | None = None
    plan_reviewed: Day | None = None
    description: Text | None = None

    @field_validator("scenario", mode="before")
    @classmethod
    def _as_text(cls, raw: object) -> object:
        return str(raw) if isinstance(raw, int) else raw

    @model_validator(mode="after")
    def _applicable(self) -> Self:
        if self.scenario == "5":
            raise ValueError(
                "AM0048 does not apply if a customer would be supplied by other external sources (table 2, "
                "scenario 5). Remove `methodology` and its sections to go on metering without a tally"
            )
        if self.scenario in ("2a", "3a") and self.excluded_from is None:
            raise ValueError(f"scenario {self.scenario} of AM0048 table 2 needs the date `excluded_from`")
        if not any(self.supplies()):
            raise ValueError("give `electricity`, `steam` or `hot_water`")
        return self

    def supplies(self) -> Iterator[tuple[str, AnySupply]]:
        """Each carrier that this customer takes."""
        for carrier in ("electricity", "steam", "hot_water"):
            if supply := getattr(self, carrier):
                yield carrier, supply


def meter_uses(
    facilities: Mapping[str, Facility], customers: Mapping[str, Customer], steam_points: Mapping[str, SteamPoint]
) -> Iterator[Use]:
    """Every place where these sections name a meter."""
    for name, facility in facilities.items():
        yield from fuel_uses(("facilities", name), facility.fuel, name)
        if facility.grid_export:
            yield Use(("facilities", name, "grid_export"), facility.grid_export, "raises", ENERGY, name, "electricity")
    for name, customer in customers.items():
        for carrier, supply in customer.supplies():
            path = ("customers", name, carrier)
            for supplier, source in ((key, each) for key, given in supply.supplied.items() for each in listed(given)):
                if carrier != "steam":
                    yield Use((*path, "supplied", supplier), source, "raises", ENERGY, supplier, carrier)
                elif source in steam_points:
                    yield from steam_point_uses(source, steam_points[source], "raises", supplier)
            for own in listed(supply.self_generated):
                if carrier == "steam" and own in steam_points:
                    yield from steam_point_uses(own, steam_points[own], "lowers")
                else:
                    yield Use((*path, "self_generated"), own, "lowers", ("t", "MWh") if carrier == "steam" else ENERGY)

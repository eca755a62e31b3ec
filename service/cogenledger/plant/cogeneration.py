"""What the performance figures need to know of a facility. None of it bears on the emission reduction."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, PlainValidator

from cogenledger.plant.values import Fraction, Name, Power, Quantity, Section, Temperature, quantity

#: `steam_turbine` is a back-pressure turbine.
Technology = Literal["engine", "gas_turbine", "combined_cycle", "steam_turbine", "extraction_condensing", "other"]


def _yearly_mean(value: Quantity) -> Quantity:
    if not -30 <= value.to("degC") <= 40:
        raise ValueError(f"'{value}' is no yearly mean of the outdoor temperature. Give one between -30 and 40 degC")
    return value


class Cogeneration(Section):
    """The cogeneration unit. A figure that needs a key which is left out is not given."""

    technology: Technology | None = None
    #: The year in which it first made electricity.
    built: int | None = Field(None, ge=1900, le=2200)
    #: Of its connection to the grid.
    voltage: Annotated[Quantity, PlainValidator(quantity("kV", most="1200 kV"))] | None = None
    ambient: Annotated[Temperature, AfterValidator(_yearly_mean)] | None = None
    #: The meter at the generator terminals.
    generated: Name | None = None
    #: Electrical.
    capacity: Power | None = None
    #: The ratio of electricity to heat while all of the heat is used.
    power_to_heat: Annotated[Quantity, PlainValidator(quantity("", most="10"))] | None = None
    #: Of a chiller that is driven by heat which no meter counts.
    chiller_cop: Annotated[Quantity, PlainValidator(quantity("", most="2"))] | None = None


class AllocationEfficiencies(Section):
    """The efficiencies of separate production by which CO2 is shared out. The defaults are the GHG Protocol's."""

    electricity: Fraction = Quantity(35, "%")
    heat: Fraction = Quantity(80, "%")

"""One customer's energy and CO2 over a period, with each step of the efficiency method.

A statement is handed to its customer. So it has only ratios of a facility, and none of its totals: from those, one
customer could work out what the others took.
"""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date

from pydantic import BaseModel, ConfigDict, Field

from cogenledger import formats
from cogenledger.performance.allocation import Allocation, Part
from cogenledger.performance.figures import delivers_more_than_generated, efficiencies
from cogenledger.performance.layout import Carrier, Layout, Outlet
from cogenledger.performance.sums import Sums

#: Less missing time than this is not worth a note.
_LEAST_GAP_H = 1 / 60
#: A plant that condenses its flue gas can exceed 100 % of the net calorific value, but not the gross one.
_MOST_EFFICIENCY = 1.11


class Line(BaseModel):
    """One carrier from one facility. What is not known is null."""

    facility: str
    carrier: Carrier
    meters: list[str]
    energy_mwh: float | None = Field(description="As metered, with no gap filled. Steam is net of its condensate")
    measured_share: float = Field(description="Of the part of the period that has passed")
    t_per_mwh: float | None
    co2_t: float | None


class Method(BaseModel):
    """How a facility's factors follow from one MWh of its output. The figures are null if there are no factors."""

    facility: str
    fuels: list[str]
    measured_share: float = Field(description="The share of the period in which fuel, electricity and heat were known")
    electricity_efficiency: float = Field(description="eE")
    heat_efficiency: float = Field(description="eH")
    electricity_mwh: float | None = Field(None, description="E: the electricity in one MWh of output")
    heat_mwh: float | None = Field(None, description="H: the heat in it")
    co2_t: float | None = Field(None, description="C: the CO2 of the fuel that it took")
    separate_fuel_mwh: float | None = Field(None, description="S = E / eE + H / eH")
    heat_share: float | None = Field(None, description="(H / eH) / S")
    electricity_t_per_mwh: float | None = Field(None, description="C / S / eE")
    heat_t_per_mwh: float | None = Field(None, description="C / S / eH")
    chiller_cop: float | None = Field(None, description="Cooling has the factor of heat, divided by this")
    scale: float = Field(1.0, description="Below 1 where the factors would share out more CO2 than the fuel gave")


class MonthRow(BaseModel):
    """A month's energy, and its CO2 at the factors of the whole period."""

    month: str
    energy_mwh: dict[Carrier, float | None]
    co2_t: float | None
    measured_share: float = Field(description="Of the carrier that was measured least")


class CustomerStatement(BaseModel):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    plant: str
    customer: str
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    energy_mwh: float | None
    co2_t: float | None = Field(description="The sum of the lines that have a figure")
    measured_share: float = Field(description="Of the line that was measured least")
    complete: bool = Field(description="False if data are missing, as `missing` explains")
    provisional: bool = Field(description="True if the figures may change, as `provisional_reasons` explains")
    missing: list[str]
    provisional_reasons: list[str]
    lines: list[Line]
    methods: list[Method]
    months: list[MonthRow] = Field(description="Empty for a period within one month")

    @property
    def status(self) -> str:
        doubts = ["incomplete"] * (not self.complete) + ["provisional"] * self.provisional
        return " and ".join(doubts).capitalize() or "Complete"


def known_sum(values: Iterable[float | None]) -> float | None:
    """The sum of the values that are known, or None if none is."""
    known = [each for each in values if each is not None]
    return sum(known) if known else None


def outlets_to(layout: Layout, customer: str) -> list[Outlet]:
    return [each for each in layout.outlets if (each.party, each.name) == ("customer", customer)]


def _parts_of(allocation: Allocation, customer: str) -> list[Part]:
    return [each for each in allocation.parts if (each.party, each.name) == ("customer", customer)]


def customer_statement(
    customer: str,
    period: tuple[date, date],
    facilities: Sequence[tuple[Sums, Allocation]],
    months: Sequence[tuple[str, Sequence[Sums]]],
    provisional_reasons: Sequence[str],
) -> CustomerStatement:
    """`facilities` are all those of the plant, and `months` has their sums for each month in which they measured."""
    lines, methods, reasons = [], [], list(provisional_reasons)
    missing: list[str] = []
    keys: list[str] = []
    for sums, allocation in facilities:
        layout = sums.layout
        own = [
            Line(
                facility=layout.facility,
                carrier=outlet.carrier,
                meters=layout.meters_of(outlet),
                **part.model_dump(include={"energy_mwh", "measured_share", "t_per_mwh", "co2_t"}),
            )
            for outlet, part in zip(outlets_to(layout, customer), _parts_of(allocation, customer), strict=True)
        ]
        if own:
            lines += own
            keys += [outlet.key for outlet in outlets_to(layout, customer)]
            methods.append(_method(sums, allocation, own))
            missing += _missing(sums, allocation, own)
            if _is_impossible(sums):
                reasons.append(f"The meters of {layout.facility} show more energy than is possible, so one is wrong.")
    return CustomerStatement.model_validate(
        {
            "plant": facilities[0][0].layout.plant.name,
            "customer": customer,
            "first": period[0],
            "last": period[1],
            "energy_mwh": known_sum(each.energy_mwh for each in lines),
            "co2_t": known_sum(each.co2_t for each in lines),
            "measured_share": min((each.measured_share for each in lines), default=0.0),
            "complete": not missing,
            "provisional": bool(reasons),
            "missing": missing,
            "provisional_reasons": reasons,
            "lines": lines,
            "methods": methods,
            "months": list(_months(months, lines, keys)),
        }
    )


def _is_impossible(sums: Sums) -> bool:
    """Whether the output is above the fuel's gross energy, or more electricity is delivered than is generated."""
    return (efficiencies(sums)[0] or 0.0) > _MOST_EFFICIENCY or delivers_more_than_generated(sums)


def _method(sums: Sums, allocation: Allocation, lines: list[Line]) -> Method:
    """E and H follow from the heat's share, so that these steps cannot differ from the allocation's own."""
    layout, electrical, thermal = sums.layout, allocation.electricity_efficiency, allocation.heat_efficiency
    method = Method(
        facility=layout.facility,
        fuels=layout.fuels,
        measured_share=allocation.factors_measured_share,
        electricity_efficiency=electrical,
        heat_efficiency=thermal,
    )
    of_electricity, of_heat, share = allocation.electricity_t_per_mwh, allocation.heat_t_per_mwh, allocation.heat_share
    if share is None:
        return method
    separate_mwh = 1 / ((1 - share) * electrical + share * thermal)
    electricity_mwh, heat_mwh = (1 - share) * electrical * separate_mwh, share * thermal * separate_mwh
    cooled = "cooling" in layout.heat_per_mwh and any(each.carrier == "cooling" for each in lines)
    steps = {
        "electricity_mwh": electricity_mwh,
        "heat_mwh": heat_mwh,
        "co2_t": electricity_mwh * (of_electricity or 0.0) + heat_mwh * (of_heat or 0.0),
        "separate_fuel_mwh": separate_mwh,
        "heat_share": share,
        "electricity_t_per_mwh": of_electricity,
        "heat_t_per_mwh": of_heat,
        "chiller_cop": 1 / layout.heat_per_mwh["cooling"] if cooled else None,
        "scale": allocation.scale,
    }
    return method.model_copy(update=steps)


def _missing(sums: Sums, allocation: Allocation, lines: list[Line]) -> Iterator[str]:
    """What a customer must know about the gaps. No sentence names a meter of anyone else."""
    facility = sums.layout.facility

    def gap(share: float) -> str | None:
        missed_h = (1 - share) * sums.hours
        return formats.duration(missed_h * 3600) if missed_h >= _LEAST_GAP_H else None

    for line in lines:
        what = f"{line.carrier.replace('_', ' ')} from {facility}"
        if line.energy_mwh is None:
            yield f"The {what} was not measured in this period. Its energy and CO2 are not known."
        elif missed := gap(line.measured_share):
            yield (
                f"The {what} was measured in {formats.percent(line.measured_share)} of this period. The energy and CO2 "
                f"of the other {missed} are not in this statement."
            )
        if line.energy_mwh and line.co2_t is None:
            cause = "no hour has measurements of all the facility's fuel, electricity and heat"
            if line.carrier != "electricity" and line.carrier not in sums.layout.heat_per_mwh:
                cause = "the heat that drives the chiller is not known"
            yield f"The CO2 of the {what} is not known and is not in the total, because {cause}."
    if any(each.co2_t for each in lines) and (missed := gap(allocation.factors_measured_share)):
        yield (
            f"The factors of {facility} come from the {formats.percent(allocation.factors_measured_share)} of this "
            "period in which all its fuel, electricity and heat were measured. "
            f"They are used for the other {missed} too."
        )


def _months(months: Sequence[tuple[str, Sequence[Sums]]], lines: list[Line], keys: list[str]) -> Iterator[MonthRow]:
    """`keys` has the name under which the sums keep each line's energy."""
    carriers = [each.carrier for each in lines]
    for name, facilities in months:
        measured = {each.layout.facility: each for each in facilities}
        energy: dict[Carrier, float | None] = dict.fromkeys(carriers)
        co2_t, least_share = None, 1.0
        for line, key in zip(lines, keys, strict=True):
            sums = measured.get(line.facility)
            least_share = min(least_share, sums.measured_share(key) if sums else 0.0)
            if sums and (mwh := sums.total(key)) is not None:
                energy[line.carrier] = (energy[line.carrier] or 0.0) + mwh
                if line.co2_t is not None:
                    co2_t = (co2_t or 0.0) + mwh * (line.t_per_mwh or 0.0)
        yield MonthRow(month=name, energy_mwh=energy, co2_t=co2_t, measured_share=least_share)

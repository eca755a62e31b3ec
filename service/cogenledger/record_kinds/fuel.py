"""The records of a fuel: an analysis, a delivery and a stock count."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, model_validator

from cogenledger.plant.fuels import ANALYSIS, BASES, Delivery, Fuel, FuelKey, basis_of
from cogenledger.plant.model import Plant
from cogenledger.plant.recorded import StockCount
from cogenledger.plant.values import Dated, Quantity, Recorded, quantity
from cogenledger.record_kinds.entries import Note
from cogenledger.record_kinds.plant_values import (
    PlantDraft,
    StoredValue,
    ValueEntry,
    ValueKind,
    day_of,
    recorded,
    source_of,
    written_as,
)

Calorific = Annotated[Note, written_as(ANALYSIS["ncv"])]
Co2Factor = Annotated[Note, written_as(ANALYSIS["co2"])]
CarbonFraction = Annotated[Note, written_as(ANALYSIS["carbon_fraction"])]
Density = Annotated[Note, written_as(ANALYSIS["density"])]
Delivered = Annotated[Note, written_as(quantity(*BASES))]
InStock = Annotated[Note, written_as(quantity(*BASES, zero=True))]

_LABELS = {
    "ncv": "Net calorific value",
    "gcv": "Gross calorific value",
    "co2": "CO2 factor",
    "carbon_fraction": "Carbon fraction",
    "density": "Density",
}
_UNITS = {"ncv": "GJ/t", "gcv": "GJ/t", "co2": "t/TJ", "carbon_fraction": "%", "density": "kg/m3"}
#: The fuel's value that each field of an analysis gives.
_GIVES: dict[str, FuelKey] = {
    "ncv": "ncv",
    "gcv": "ncv",
    "co2": "co2",
    "carbon_fraction": "carbon_fraction",
    "density": "density",
}


class _FuelEntry(ValueEntry):
    fuel: Note = Field(description="The fuel's name in the plant file")

    def check_use(self, plant: Plant) -> None:
        """The efficiency figures use a fuel's values, with or without a methodology."""
        if not plant.burners:
            raise ValueError("the plant file names no `methodology` and no `facilities`, so nothing would use it")


class _AnalysedEntry(_FuelEntry):
    ncv: Calorific | None = Field(None, description="The net calorific value with its unit, such as 36.5 MJ/Nm3")
    gcv: Calorific | None = Field(None, description="The gross calorific value, in place of the net one")
    co2: Co2Factor | None = Field(None, description="The CO2 factor per net energy, such as 56.1 t/TJ")
    carbon_fraction: CarbonFraction | None = Field(None, description="The share of carbon by mass, such as 62 %")
    density: Density | None = Field(None, description="The density with its unit, such as 950 kg/m3")

    @model_validator(mode="after")
    def _net_or_gross(self) -> Self:
        if self.ncv and self.gcv:
            raise ValueError("give the net or the gross calorific value, not both")
        return self


class AnalysisEntry(_AnalysedEntry):
    """A fuel's values from `date` on, until the next date that has them."""

    kind = "fuel_analysis"

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not any(getattr(self, key) for key in ANALYSIS):
            raise ValueError(f"give at least one of: {', '.join(ANALYSIS)}")
        return self


class DeliveryEntry(_AnalysedEntry):
    """Fuel that arrived on `date`, with its own analysis if it has one."""

    kind = "delivery"
    quantity: Delivered = Field(description="What was delivered, with its unit, such as 1200 t")
    certificate: Note = Field(description="The number of the delivery note, which tells two equal loads apart")


class StockCountEntry(_FuelEntry):
    """The stock at the end of `date`, with that day's deliveries."""

    kind = "stock_count"
    quantity: InStock = Field(description="The stock at the end of the day, with its unit, such as 800 t")


class StoredAnalysis(StoredValue):
    fuel: str
    ncv: Calorific | None = None
    gcv: Calorific | None = None
    co2: Co2Factor | None = None
    carbon_fraction: CarbonFraction | None = None
    density: Density | None = None


class StoredDelivery(StoredAnalysis):
    quantity: Delivered


class StoredStockCount(StoredValue):
    fuel: str
    quantity: InStock


def _same_fuel_and_day(data: dict[str, Any], other: dict[str, Any]) -> bool:
    return all(data[key] == other[key] for key in ("fuel", "date"))


def _in_words(data: dict[str, Any]) -> list[str]:
    return [
        f"{label if key == 'co2' else label.lower()} {data[key]}" for key, label in _LABELS.items() if data.get(key)
    ]


def _checked_values(draft: PlantDraft, data: dict[str, Any], record: int) -> dict[str, Recorded]:
    """The values of an analysis. Each must continue one that the fuel has, so that every day has a value."""
    name, values = data["fuel"], {key: recorded(data, key, record) for key in ANALYSIS if data.get(key)}
    fuel = draft.fuel(name)
    for key, value in values.items():
        if _GIVES[key] == "ncv" and fuel.gauge:
            raise ValueError(f"the gauge {fuel.gauge.meter} gives the calorific value of {name}. Leave `{key}` out")
        if key == "gcv" and fuel.net_to_gross is None:
            raise ValueError(f"a gross value needs `net_to_gross` in fuels.{name}. Add it, or give the net value")
        if not (units := _possible_units(fuel, _GIVES[key])):
            raise ValueError(
                f"fuels.{name} has no `{_GIVES[key]}` for the days before this one. Leave `{key}` out, or first give "
                "the plant file a value to start from"
            )
        if not value.is_like(*units):
            raise ValueError(f"`{key}` is {value}, but that of {name} needs a unit like {' or '.join(units)}")
    return values


def _possible_units(fuel: Fuel, key: FuelKey) -> list[str]:
    if delivered := next(filter(None, (fuel.of_delivery(each, key) for each in fuel.deliveries)), None):
        return [delivered.unit]
    if (stated := fuel.stated(key, "upper")) is None:
        return []
    only_default = key == "ncv" and not (fuel.ncv or fuel.gcv)
    density = fuel.value("density", "upper") if only_default else None
    return [stated.first.unit, *([f"MJ/{basis_of(density.first.unit, 't/{}')}"] if density else [])]


def _check_amount(draft: PlantDraft, name: str, amount: Quantity) -> None:
    """An amount must lead to the way in which the fuel is counted where it is burnt."""
    plant, fuel = draft.plant, draft.fuel(name)
    uses = (use for burner in plant.burners.values() for use in burner.fuel if use.fuel == name)
    bases = [basis_of(plant.meter(use.meter).total_unit) for use in uses]
    bases += [plant.stocks[name].counted_in] if name in plant.stocks else []
    own = basis_of(amount.unit) or ""
    if bases and own != bases[0] and not fuel.converts(own, bases[0] or ""):
        raise ValueError(
            f"{name} is counted in {bases[0]}, and its values do not turn {amount.unit} into that. Give the quantity "
            f"in {bases[0]}, or add the fuel's `density` to the plant file"
        )


class _AnalysedKind(ValueKind):
    def offered_quantities(self, plant: Plant) -> Mapping[str, str]:
        """The values that some fuel can take, in the unit of the first such fuel. Project fuels come first."""
        burnt = [use.fuel for burner in plant.burners.values() for use in burner.fuel]
        offered = {key: unit for key, unit in self.quantities.items() if key not in _GIVES}
        for key, gives in _GIVES.items():
            for fuel in (plant.fuels[name] for name in (*burnt, *plant.stocks, *plant.fuels)):
                usable = not (gives == "ncv" and fuel.gauge) and (key != "gcv" or fuel.net_to_gross)
                if usable and (units := _possible_units(fuel, gives)):
                    offered.setdefault(key, "%" if key == "carbon_fraction" else units[-1])
        return offered


class AnalysisKind(_AnalysedKind):
    entry = AnalysisEntry
    stored = StoredAnalysis
    plural = "fuel-analyses"
    title = "Fuel analysis"
    hint = "A fuel's values from a date on"
    command_help = "Record a fuel's calorific value, CO2 factor, carbon fraction or density from a date on."
    quantities = _UNITS
    labels = _LABELS | {"day": "Valid from"}

    def describe(self, plant: Plant, data: dict[str, Any]) -> tuple[str, str]:
        return f"From {data['date']}", f"Analysis of {data['fuel']}: {', '.join(_in_words(data))}"

    def clash(self, data: dict[str, Any], other: dict[str, Any]) -> str | None:
        own, others = ({gives for key, gives in _GIVES.items() if each.get(key)} for each in (data, other))
        return "gives that value from the same day" if _same_fuel_and_day(data, other) and own & others else None

    def apply(self, draft: PlantDraft, data: dict[str, Any], record: int) -> None:
        fuel, day, changes = draft.fuel(data["fuel"]), day_of(data), dict[str, Dated | None]()
        for key, value in _checked_values(draft, data, record).items():
            in_file = (each for each in fuel.deliveries if not isinstance(each.quantity, Recorded))
            if any(fuel.of_delivery(each, _GIVES[key]) for each in in_file):
                raise ValueError(f"the plant file gives `{key}` by delivery. Record it with the delivery instead")
            # A net value replaces a gross one of the same date, and the other way round.
            for name in (name for name, gives in _GIVES.items() if gives == _GIVES[key]):
                pieces = [each for each in getattr(getattr(fuel, name), "pieces", ()) if each[0] != day]
                pieces += [(day, value)] if name == key else []
                changes[name] = Dated.of(pieces) if pieces else None
        draft.fuels[data["fuel"]] = fuel.model_copy(update=changes)


class DeliveryKind(_AnalysedKind):
    entry = DeliveryEntry
    stored = StoredDelivery
    plural = "deliveries"
    title = "Delivery"
    hint = "Of coal, oil or other fuel"
    command_help = "Record a delivery of fuel, with its analysis if it has one."
    file_label = "Copy of the delivery note"
    quantities = {"quantity": "t"} | _UNITS
    labels = _LABELS | {"day": "Delivered on", "certificate": "Delivery note"}

    def describe(self, plant: Plant, data: dict[str, Any]) -> tuple[str, str]:
        return data["date"], ", ".join([f"Delivery of {data['quantity']} of {data['fuel']}", *_in_words(data)])

    def clash(self, data: dict[str, Any], other: dict[str, Any]) -> str | None:
        same = _same_fuel_and_day(data, other) and data["certificate"] == other["certificate"]
        return "has the same delivery note and day" if same else None

    def apply(self, draft: PlantDraft, data: dict[str, Any], record: int) -> None:
        name, amount = data["fuel"], recorded(data, "quantity", record)
        try:
            values: dict[str, Any] = _checked_values(draft, data, record)
            deliveries = draft.fuel(name).deliveries
            if not deliveries:
                _check_amount(draft, name, amount)
            earlier = (*deliveries[:1], *draft.plant.fuels[name].deliveries)
            for unit in dict.fromkeys(each.quantity.unit for each in earlier):
                if not amount.is_like(unit):
                    raise ValueError(f"other deliveries of {name} are in {unit}. Give them all in a unit like that")
        except ValueError:
            draft.unbalanced.add(name)
            raise
        deliveries.append(
            Delivery.model_construct(date=day_of(data), quantity=amount, source=source_of(data, record), **values)
        )


class StockCountKind(ValueKind):
    entry = StockCountEntry
    stored = StoredStockCount
    plural = "stock-counts"
    title = "Stock count"
    hint = "Of a yard or a tank"
    command_help = "Record the stock of a fuel at the end of a day."
    file_label = "Copy of the count sheet"
    quantities: ClassVar = {"quantity": "t"}
    labels: ClassVar = {"day": "At the end of", "quantity": "Stock"}

    def describe(self, plant: Plant, data: dict[str, Any]) -> tuple[str, str]:
        return data["date"], f"Stock of {data['fuel']} at the end of the day: {data['quantity']}"

    def clash(self, data: dict[str, Any], other: dict[str, Any]) -> str | None:
        return "counts that stock on the same day" if _same_fuel_and_day(data, other) else None

    def apply(self, draft: PlantDraft, data: dict[str, Any], record: int) -> None:
        amount = recorded(data, "quantity", record)
        _check_amount(draft, data["fuel"], amount)
        draft.stock_counts[data["fuel"]].append(StockCount(day_of(data), amount))

"""Fuels and their values: written in the file, recorded, read from a gauge, averaged over deliveries, or defaults."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from itertools import chain, groupby
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, model_validator

from cogenledger.plant import units
from cogenledger.plant.cogeneration import AllocationEfficiencies, Cogeneration
from cogenledger.plant.defaults import IPCC_FUELS, LNG_CO2, UPSTREAM_CH4, Bound, ipcc_value
from cogenledger.plant.values import (
    Dated,
    Day,
    Fraction,
    Name,
    Quantity,
    Recorded,
    Section,
    Text,
    dated,
    parse_name,
    quantity,
)

VOLUMES = ("m3", "Nm3", "Sm3", "scf")
#: One unit for each way in which fuel is counted.
BASES = ("t", *VOLUMES, "TJ")
FuelKey = Literal["ncv", "co2", "carbon_fraction", "density"]
FUEL_KEYS: tuple[FuelKey, ...] = ("ncv", "co2", "carbon_fraction", "density")
#: The fuel categories of Commission Delegated Regulation (EU) 2015/2402, annex I.
Category = Literal["S1", "S2", "S3", "S4", "S5", "S6", "L7", "L8", "L9", "G10", "G11", "G11A", "G11B", "G12", "G13"]

CALORIFIC_UNITS = tuple(f"MJ/{basis}" for basis in ("t", *VOLUMES))
_ncv = quantity(*CALORIFIC_UNITS)
_co2 = quantity("t/TJ", most="400 t/TJ")
_density = quantity(*(f"kg/{volume}" for volume in VOLUMES))
#: How each value of an analysis is read, in the plant file or in a record.
ANALYSIS = {"ncv": _ncv, "gcv": _ncv, "co2": _co2, "carbon_fraction": quantity("%", most="100 %"), "density": _density}


@dataclass(frozen=True)
class Gauged:
    """A calorific value that a gauge measures. `highest` is the top of its range, once the plant has been read."""

    meter: str
    highest: Quantity | None = None


def _calorific(raw: Any) -> Dated | Gauged:
    if not (isinstance(raw, dict) and "meter" in raw):
        return dated(_ncv)(raw)
    if len(raw) > 1:
        raise ValueError("a value from a gauge takes only the key `meter`")
    return Gauged(parse_name(raw["meter"]))


def _or_named(read: Callable[[Any], Quantity], named: dict[str, Quantity]) -> Callable[[Any], Quantity]:
    def read_named(raw: Any) -> Quantity:
        if not (isinstance(raw, str) and raw[:1].isalpha()):
            return read(raw)
        if raw not in named:
            raise ValueError(f"'{raw}' is not a default. Give a value, or one of: {', '.join(named)}")
        return named[raw]

    return read_named


def basis_of(unit: str, pattern: str = "{}") -> str | None:
    """Which of BASES a unit is counted in, or with a pattern such as `TJ/{}`, is per."""
    return next((basis for basis in BASES if units.is_like(unit, pattern.format(basis))), None)


def equivalents(basis: str, ncv: Quantity | None, density: Quantity | None) -> dict[str, float]:
    """One unit of a basis in each basis to which an NCV and a density lead."""
    reached = {basis: 1.0}
    for link, upper in ((density, "t"), (ncv, "TJ"), (density, "t")):
        if link and (under := basis_of(link.unit, f"{upper}/{{}}")):
            if under in reached:
                reached.setdefault(upper, reached[under] * link.to(f"{upper}/{under}"))
            elif upper in reached:
                reached[under] = reached[upper] / link.to(f"{upper}/{under}")
    return reached


class Delivery(Section):
    """One delivery and its analysis."""

    date: Day
    quantity: Annotated[Quantity, PlainValidator(quantity(*BASES))]
    ncv: Annotated[Quantity, PlainValidator(_ncv)] | None = None
    gcv: Annotated[Quantity, PlainValidator(_ncv)] | None = None
    co2: Annotated[Quantity, PlainValidator(_co2)] | None = None
    carbon_fraction: Fraction | None = None
    density: Annotated[Quantity, PlainValidator(_density)] | None = None
    source: Text | None = None


#: A delivery, and the value with which it enters an average.
Analysed = tuple[Delivery, Quantity]


def _month_of(day: date) -> date:
    return day.replace(day=1)


def _by_month(analysed: list[Analysed]) -> Dated:
    """Each calendar month takes the mean of its deliveries, weighted by quantity, until the next that has one."""
    unit, amount_unit = analysed[0][1].unit, analysed[0][0].quantity.unit
    pieces: list[tuple[date, Quantity]] = []
    in_order = sorted(analysed, key=lambda each: each[0].date)
    for month, group in groupby(in_order, key=lambda each: _month_of(each[0].date)):
        delivered, values = zip(*group, strict=True)
        weights = [each.quantity.to(amount_unit) for each in delivered]
        mean = sum(w * value.to(unit) for w, value in zip(weights, values, strict=True))
        named = "; ".join(each.source or f"delivery of {each.date}" for each in delivered)
        pieces.append((month, Quantity(mean / sum(weights), unit, f"Weighted mean of: {named}")))
    return Dated(tuple(pieces))


def _pieces(given: Dated | Gauged | None) -> list[tuple[date, Quantity]]:
    if isinstance(given, Gauged):
        return [(date.min, given.highest)] if given.highest else []
    return list(given.pieces) if given else []


class Fuel(Section):
    """A fuel's calorific value and emission factors (CDM TOOL03, options A and B)."""

    ncv: Annotated[Dated | Gauged, PlainValidator(_calorific)] | None = None
    gcv: Annotated[Dated | Gauged, PlainValidator(_calorific)] | None = None
    net_to_gross: Fraction | None = None
    co2: Annotated[Dated, PlainValidator(dated(_co2))] | None = None
    carbon_fraction: Annotated[Dated, PlainValidator(dated(quantity("%", most="100 %")))] | None = None
    density: Annotated[Dated, PlainValidator(dated(_density))] | None = None
    upstream_ch4: (
        Annotated[Dated, PlainValidator(dated(_or_named(quantity("t/PJ", "t/kt", zero=True), UPSTREAM_CH4)))] | None
    ) = None
    lng_co2: Annotated[Dated, PlainValidator(dated(_or_named(quantity("t/TJ", zero=True), LNG_CO2)))] | None = None
    deliveries: list[Delivery] = []
    ipcc: str | None = None
    category: Category | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.ipcc is not None and self.ipcc not in IPCC_FUELS:
            raise ValueError(f"`ipcc` must be one of: {', '.join(IPCC_FUELS)}")
        blocks: list[Fuel | Delivery] = [self, *self.deliveries]
        if any(each.ncv and each.gcv for each in blocks):
            raise ValueError("`ncv` and `gcv` are both given. Keep one")
        if self.net_to_gross is None and any(each.gcv for each in blocks):
            raise ValueError("`gcv` needs `net_to_gross`, the net value as a share of the gross one, such as 0.9")
        for key in FUEL_KEYS:
            given = [self.of_delivery(each, key) for each in self.deliveries]
            if (getattr(self, key) or (key == "ncv" and self.gcv)) and any(given):
                raise ValueError(f"`{key}` is given both for the fuel and by delivery. Keep one")
            if any(given) and not all(given):
                raise ValueError(f"`{key}` must be given for every delivery or for none")
            self.value(key, "lower")
        if not (self.value("co2", "lower") or self.value("carbon_fraction", "lower")):
            raise ValueError("give `co2`, `carbon_fraction` or `ipcc`")
        if self.upstream_ch4 and self.upstream_ch4.first.unit == "%":
            raise ValueError("`upstream_ch4` needs a unit like t/PJ or t/kt")
        return self

    @property
    def gauge(self) -> Gauged | None:
        """The gauge that gives the calorific value, if one does."""
        return next((each for each in (self.ncv, self.gcv) if isinstance(each, Gauged)), None)

    @property
    def calorific_key(self) -> str:
        """The key under which the plant file gives the calorific value."""
        return "ncv" if self.gcv is None else "gcv"

    def net_share(self, gross: bool) -> float:
        """The factor that makes an energy net, if it is `gross`."""
        return self.net_to_gross.to("") if gross and self.net_to_gross else 1.0

    def value(self, key: FuelKey, bound: Bound) -> Dated | None:
        """A value by date. `bound` matters only if it falls to the IPCC default. A gauge gives the top of its range.

        Deliveries are averaged by month, as in accounting rules 1. `Plant.fuel_value` follows the plant's own rules.
        """
        if analysed := self.analysed(key, bound, _month_of):
            return self.around(_by_month(analysed), key, bound, _month_of)
        return self.stated(key, bound)

    def stated(self, key: FuelKey, bound: Bound) -> Dated | None:
        """The value of the fuel as a whole, whatever its deliveries say. A gross one is made net."""
        pieces = _pieces(getattr(self, key))
        if key == "ncv":
            pieces += [(day, self._net(gross)) for day, gross in _pieces(self.gcv)]
        if self.ipcc and key in ("ncv", "co2") and all(isinstance(each, Recorded) for _, each in pieces):
            measured_carbon = key == "co2" and self.value("carbon_fraction", bound)
            if not measured_carbon and not (key == "ncv" and self.gauge):
                given = chain((each for _, each in pieces), (self.of_delivery(each, key) for each in self.deliveries))
                pieces.insert(0, (date.min, self._default(key, bound, next(filter(None, given), None))))
        return Dated.of(pieces) if pieces else None

    def _default(self, key: FuelKey, bound: Bound, like: Quantity | None) -> Quantity:
        """The IPCC's value. Its NCV is per tonne, and the density turns it into one per volume where that is needed."""
        default = ipcc_value(self.ipcc or "", key, bound)
        if like is None or like.is_like(default.unit) or (density := self.value("density", bound)) is None:
            return default
        volume = basis_of(density.first.unit, "t/{}")
        number = default.to("MJ/t") * density.first.to(f"t/{volume}")
        return Quantity(number, f"MJ/{volume}", f"{default.source}, at {density.first}")

    def _net(self, gross: Quantity) -> Quantity:
        source = f"{gross} gross x {self.net_to_gross}" + (f". {gross.source}" if gross.source else "")
        return replace(gross, number=gross.number * self.net_share(True), source=source)

    def of_delivery(self, delivery: Delivery, key: FuelKey) -> Quantity | None:
        """A delivery's own value, if it gives one."""
        return self._net(delivery.gcv) if key == "ncv" and delivery.gcv else getattr(delivery, key)

    def analysed(self, key: FuelKey, bound: Bound, period_of: Callable[[date], date]) -> list[Analysed]:
        """The deliveries that enter the averages of a value: all from the first period in which one gives it.

        One that does not give it takes the value stated for its date, and is left out if there is none.
        """
        given = [(each, self.of_delivery(each, key)) for each in self.deliveries]
        if not (own := [(each, value) for each, value in given if value]) or len(own) == len(given):
            return own
        stated, since = self.stated(key, bound), period_of(min(each.date for each, _ in own))
        if stated is None or not stated.first.is_like(own[0][1].unit):
            return own
        return own + [(each, stated.on(each.date)) for each, value in given if not value and each.date >= since]

    def around(self, averages: Dated, key: FuelKey, bound: Bound, period_of: Callable[[date], date]) -> Dated:
        """The averages of recorded deliveries, and the stated values in the periods that have none."""
        in_file = any(
            self.of_delivery(each, key) for each in self.deliveries if not isinstance(each.quantity, Recorded)
        )
        if in_file or (stated := self.stated(key, bound)) is None:
            return averages
        first = min(each.date for each in self.deliveries if self.of_delivery(each, key))
        by_period = {max(day, period_of(first)): value for day, value in averages.pieces}
        others = [(day, value) for day, value in stated.pieces if day == date.min or period_of(day) not in by_period]
        return Dated.of([*others, *by_period.items()])

    def amount_in(self, amount: Quantity, basis: str, day: date) -> float | None:
        """An amount in another basis, by the values stated for a day. None if they do not lead there."""
        own = basis_of(amount.unit) or ""
        if own == basis:
            return amount.to(basis)
        ncv, density = self.value("ncv", "upper"), self.value("density", "upper")
        factor = equivalents(own, ncv.on(day) if ncv else None, density.on(day) if density else None).get(basis)
        return None if factor is None else amount.to(own) * factor

    def converts(self, from_basis: str, to_basis: str) -> bool:
        """Whether the density and the NCV lead from one way of counting this fuel to another."""
        links = []
        if density := self.value("density", "lower"):
            links.append({"t", basis_of(density.first.unit, "t/{}")})
        if ncv := self.value("ncv", "lower"):
            links.append({"TJ", basis_of(ncv.first.unit, "TJ/{}")})
        if len(links) == 2 and links[0] & links[1]:
            links.append(links[0] | links[1])
        return from_basis == to_basis or any({from_basis, to_basis} <= link for link in links)


class FuelUse(Section):
    """A meter, and the fuel that flows through it."""

    meter: Name
    fuel: Name
    #: `gross` for a meter of energy that counts by the gross calorific value, as gas bills do.
    basis: Literal["net", "gross"] = "net"

    @property
    def gross(self) -> bool:
        return self.basis == "gross"


class StockUse(Section):
    """A fuel that has no meter. What was burnt follows from its deliveries and stock counts."""

    fuel: Name
    max_rate: Annotated[Quantity, PlainValidator(quantity(*(f"{basis}/h" for basis in ("t", *VOLUMES))))]

    @property
    def counted_in(self) -> str:
        return basis_of(self.max_rate.unit, "{}/h") or ""


class Burner(Section):
    """What a facility, or the utility, burns, and the unit in which it does."""

    fuel: list[FuelUse] = []
    fuel_from_stock: list[StockUse] = []
    cogeneration: Cogeneration = Cogeneration()
    allocation: AllocationEfficiencies = AllocationEfficiencies()

    @model_validator(mode="after")
    def _burns_something(self) -> Self:
        if not (self.fuel or self.fuel_from_stock):
            raise ValueError("`fuel` is missing. List the fuel meters there, or give `fuel_from_stock`")
        return self

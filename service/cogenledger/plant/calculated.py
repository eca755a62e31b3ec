"""The `calculated_meters` of the plant file: quantities that are worked out from other meters."""

from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, PlainValidator, TypeAdapter, field_validator, model_validator

from cogenledger.plant import units
from cogenledger.plant.values import Fraction, KeyPath, Name, Names, Quantity, Section, Text, parse_quantity, quantity

Form = Literal["sum", "backup", "heat", "gas"]
#: The keys that each form needs, and those that it may have.
_KEYS: dict[Form, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "sum": (("add",), ("subtract",)),
    "backup": (("main", "backup"), ("tolerance",)),
    "heat": (("flow", "supply_temperature", "return_temperature"), ("pressure", "flow_at", "carrier")),
    "gas": (("volume", "pressure", "temperature"), ("compressibility",)),
}
#: The temperature of each base condition of gas. Both have the pressure of the standard atmosphere.
BASE_K = {"Nm3": 273.15, "Sm3": 288.15}
BASE_MPA = 0.101325
#: The unit in which each gauge of a gas or water line is calculated.
STATE_UNITS = {
    "supply_temperature": "degC",
    "return_temperature": "degC",
    "pressure": "MPa",
    "temperature": "degC",
    "compressibility": "",
}
USUAL_WATER_PRESSURE = Quantity(6, "bar", "cogenledger default")
_NAME: TypeAdapter[str] = TypeAdapter(Name)


def _gauge_or(read: Callable[[Any], Quantity]) -> Callable[[Any], str | Quantity]:
    def read_either(raw: Any) -> str | Quantity:
        try:
            parse_quantity(raw)
        except ValueError:
            if isinstance(raw, str) and " " not in raw.strip() and "," not in raw:
                return _NAME.validate_python(raw)
        return read(raw)

    return read_either


class Input(NamedTuple):
    """A meter that a calculated meter reads. `sign` is -1 if it is subtracted, and 0 for a gauge of a line's state."""

    keys: KeyPath
    meter: str
    sign: int


class CalculatedMeter(Section):
    """A sum, a main meter with its backup, the heat in a flow of water, or gas at base conditions."""

    unit: Annotated[str, AfterValidator(units.check_unit)]
    description: Text | None = None

    add: Names = []
    subtract: Names = []

    main: Name | None = None
    backup: Name | None = None
    tolerance: Fraction | None = None

    flow: Name | None = None
    supply_temperature: Name | None = None
    return_temperature: Name | None = None
    flow_at: Literal["supply", "return"] | None = None
    carrier: Literal["heat", "cooling"] | None = None

    volume: Name | None = None
    pressure: Annotated[str | Quantity, PlainValidator(_gauge_or(quantity("MPa", most="100 MPa")))] | None = None
    temperature: Annotated[str | Quantity, PlainValidator(_gauge_or(quantity("degC", signed=True)))] | None = None
    compressibility: Annotated[str | Quantity, PlainValidator(_gauge_or(quantity("")))] | None = None

    @field_validator("supply_temperature", "return_temperature", mode="before")
    @classmethod
    def _is_measured(cls, raw: Any) -> Any:
        if isinstance(raw, int | float) or (isinstance(raw, str) and " " in raw.strip()):
            raise ValueError("must name a gauge under `meters`. Heat is not calculated from a fixed temperature")
        return raw

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [key for key in type(self).model_fields if key not in ("unit", "description") and getattr(self, key)]
        if not given:
            raise ValueError("give `add`, `main` and `backup`, a `flow` and its temperatures, or a gas `volume`")
        needed, optional = _KEYS[self.form]
        if missing := [key for key in needed if key not in given]:
            raise ValueError(f"`{given[0]}` needs `{'` and `'.join(missing)}`")
        if other := [key for key in given if key not in (*needed, *optional)]:
            raise ValueError(
                f"`{other[0]}` does not go with `{needed[0]}`. Use two calculated meters, one in the other"
            )
        if self.form == "heat" and isinstance(self.pressure, str):
            raise ValueError("`pressure` hardly changes the heat in water. Give a fixed value, such as 6 bar")
        if self.main and self.main == self.backup:
            raise ValueError("`main` and `backup` must be two meters")
        if self.supply_temperature and self.supply_temperature == self.return_temperature:
            raise ValueError("`supply_temperature` and `return_temperature` must be two gauges")
        if isinstance(self.compressibility, Quantity) and not 0.5 <= self.compressibility.to("") <= 1.2:
            raise ValueError("`compressibility` is Z in the line over Z at base conditions, between 0.5 and 1.2")
        if isinstance(self.temperature, Quantity) and not -100 <= self.temperature.to("degC") <= 500:
            raise ValueError("`temperature` must be between -100 and 500 degC")
        return self

    @property
    def form(self) -> Form:
        """The form that has most of the keys that are given."""
        return max(_KEYS, key=lambda form: sum(bool(getattr(self, key)) for keys in _KEYS[form] for key in keys))

    @property
    def total_unit(self) -> str:
        """The unit of its totals, which is its own unless that is a rate."""
        is_rate = units.is_like(self.unit, "W", "t/h", "m3/h", "Nm3/h", "Sm3/h", "scf/h")
        return units.integral(self.unit) if is_rate else self.unit

    @property
    def base(self) -> str:
        """Of gas: Nm3 or Sm3."""
        return next(base for base in BASE_K if units.is_like(self.total_unit, base))

    def inputs(self) -> Iterator[Input]:
        """The first is the one that the result follows most directly."""
        for key, sign in (("add", 1), ("subtract", -1)):
            yield from (Input((key, index), name, sign) for index, name in enumerate(getattr(self, key)))
        for key in ("main", "backup", "flow", "volume", *STATE_UNITS):
            if isinstance(name := getattr(self, key), str):
                yield Input((key,), name, 0 if key in STATE_UNITS else 1)

    def in_words(self) -> str:
        """How it is calculated, for a page or a report."""
        if self.form == "sum":
            return " - ".join([" + ".join(self.add), *self.subtract])
        if self.form == "backup":
            return f"{self.main}, or {self.backup} in its gaps"
        if self.form == "heat":
            return f"{self.flow} between {self.supply_temperature} and {self.return_temperature}, by IAPWS-IF97"
        state = f"{self.pressure} and {self.temperature}, with a compressibility of {self.compressibility or 1}"
        return f"{self.volume} at {state}"

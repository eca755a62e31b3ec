"""The plant: everything that one plant file says."""

from datetime import date, timedelta
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PlainValidator, PrivateAttr

from cogenledger.errors import NotFoundError, UserError
from cogenledger.plant import am0048, ams_ii_h, units
from cogenledger.plant.additionality import Additionality
from cogenledger.plant.alerts import AlertSettings, CheckMeter
from cogenledger.plant.am0048 import Customer, Facility
from cogenledger.plant.ams_ii_h import OtherLeakage, Utility
from cogenledger.plant.calculated import CalculatedMeter
from cogenledger.plant.defaults import Bound
from cogenledger.plant.deliveries import annual_averages
from cogenledger.plant.document import Document
from cogenledger.plant.fuels import CALORIFIC_UNITS, Burner, Fuel, FuelKey, Gauged, StockUse
from cogenledger.plant.grid import GridFactor, Margins
from cogenledger.plant.meters import Meter, SteamPoint
from cogenledger.plant.project import Project
from cogenledger.plant.recorded import FromRecords
from cogenledger.plant.roles import Role, Use, calorific_gauge_uses
from cogenledger.plant.rules import LATEST_RULES, AccountingRules, rule_set
from cogenledger.plant.values import (
    Dated,
    Day,
    KeyPath,
    Name,
    Quantity,
    Section,
    Text,
    add_months,
    dated,
    listed,
    quantity,
)
from cogenledger.plant.wiring import Wiring, as_meter
from cogenledger_collectors.sources import AnySource


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is not a time zone. Use an IANA name such as Asia/Kolkata") from None
    return name


def _atmospheric(value: Quantity) -> Quantity:
    if units.is_gauge_pressure(value.unit) or not 50 <= value.to("kPa") <= 110:
        raise ValueError(f"'{value}' is not an absolute pressure between 50 and 110 kPa")
    return value


class CreditingPeriod(Section):
    """`number` is 1 for the first crediting period, 2 or 3 after a renewal."""

    start: Day
    years: int = Field(ge=1, le=30)
    number: int = Field(1, ge=1, le=3)

    @property
    def last_day(self) -> date:
        return self.anniversary(self.years) - timedelta(days=1)

    def anniversary(self, years: int) -> date:
        return add_months(self.start, 12 * years)

    def year_of(self, day: date) -> tuple[date, date]:
        """The first and last day of the crediting year that holds a day."""
        years = day.year - self.start.year
        years -= self.anniversary(years) > day
        return self.anniversary(years), self.anniversary(years + 1) - timedelta(days=1)


class Plant(Section):
    """A validated plant file. Get one from `cogenledger.plant.loader`."""

    name: Text
    timezone: Annotated[str, AfterValidator(_known_zone)]
    atmospheric_pressure: Annotated[Quantity, PlainValidator(quantity("kPa")), AfterValidator(_atmospheric)] | None = (
        None
    )
    meters: dict[Name, Meter] = Field(min_length=1)
    calculated_meters: dict[Name, CalculatedMeter] = {}
    steam_points: dict[Name, SteamPoint] = {}
    sources: dict[Name, AnySource] = {}
    alerts: AlertSettings = AlertSettings()

    methodology: Literal["AM0048", "AMS-II.H"] | None = None
    methodology_version: Annotated[str, Field(min_length=1, max_length=20)] | None = None
    accounting_rules: Annotated[int, AfterValidator(lambda number: rule_set(number).number)] = LATEST_RULES
    crediting_period: CreditingPeriod | None = None
    monitoring_start: Day | None = None
    gwp_ch4: Annotated[Dated, PlainValidator(dated(quantity("", most="100")))] | None = None
    grid_factor: GridFactor | None = None
    fuels: dict[Name, Fuel] = {}
    facilities: dict[Name, Facility] = {}
    customers: dict[Name, Customer] = {}
    utility: Utility | None = None
    programme_of_activities: bool = False
    other_leakage: list[OtherLeakage] = []
    additionality: Additionality | None = None
    project: Project = Project()

    _document: Document = PrivateAttr()
    _rules: AccountingRules | None = PrivateAttr(None)
    _from_records: FromRecords = PrivateAttr(FromRecords())

    def _give_fuels_their_gauges_range(self) -> None:
        """The loader calls this once, when it knows that the calculated meters are sound."""
        for name, fuel in self.fuels.items():
            meter = self.all_meters.get(fuel.gauge.meter) if fuel.gauge else None
            if fuel.gauge and meter and meter.range and units.is_like(meter.unit, *CALORIFIC_UNITS):
                highest = Quantity(meter.range[1], meter.unit, f"Top of the range of {fuel.gauge.meter}")
                self.fuels[name] = fuel.model_copy(update={fuel.calorific_key: Gauged(fuel.gauge.meter, highest)})

    @property
    def from_records(self) -> FromRecords:
        """What records have added. It is empty in a plant that comes straight from its file."""
        return self._from_records

    @property
    def grid_factors(self) -> dict[KeyPath, Dated | Margins]:
        """Each grid factor that is given, by the keys of the block that has it. The plant's own has none."""
        owners: dict[KeyPath, Dated | Margins | None] = {(): self.grid_factor}
        owners |= {("facilities", name): each.grid_factor for name, each in self.facilities.items()}
        owners |= {("customers", name): each.grid_factor for name, each in self.customers.items()}
        return {path: factor for path, factor in owners.items() if factor}

    @property
    def stocks(self) -> dict[str, StockUse]:
        """Each fuel that is burnt from stock with no meter, by name."""
        return {stock.fuel: stock for burner in self.burners.values() for stock in burner.fuel_from_stock}

    @property
    def burners(self) -> dict[str, Burner]:
        """Each facility, or the utility, by name."""
        return {"utility": self.utility} if self.utility else dict(self.facilities)

    @property
    def document(self) -> Document:
        """The text that this plant was read from."""
        return self._document

    @property
    def folder(self) -> Path:
        return self._document.path.parent

    @property
    def rules(self) -> AccountingRules:
        """The accounting rules by which this plant is calculated."""
        return self._rules or rule_set(self.accounting_rules)

    def under_rules(self, rules: int | AccountingRules) -> Self:
        """A copy that is calculated by another set of rules, whatever its file says."""
        try:
            rules = rule_set(rules) if isinstance(rules, int) else rules
        except ValueError as error:
            raise UserError(f"The plant cannot be calculated: {error}.") from None
        copy = self.model_copy(update={"accounting_rules": rules.number})
        copy._rules = rules
        return copy

    @cached_property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @cached_property
    def atmosphere_pa(self) -> float | None:
        return self.atmospheric_pressure.to("Pa") if self.atmospheric_pressure else None

    @cached_property
    def uses(self) -> list[Use]:
        """Every place where the tally reads a meter."""
        if self.methodology is None:
            return []
        return [
            *am0048.meter_uses(self.facilities, self.customers, self.steam_points),
            *ams_ii_h.meter_uses(self.utility, self.steam_points),
            *calorific_gauge_uses(self.burners.values(), self.fuels),
        ]

    @cached_property
    def roles(self) -> dict[str, Role]:
        """The physical meters of the tally, and which way each moves the emission reduction.

        A meter that moves it both ways, through calculated meters, has the role `lowers`.
        """
        return {name: role for name, role in self.wiring.roles.items() if name not in self.calculated_meters}

    @cached_property
    def wiring(self) -> Wiring:
        supplies = (each.hot_water.supplied.values() for each in self.customers.values() if each.hot_water)
        heating = (name for own in supplies for names in own for name in listed(names))
        return Wiring(self.calculated_meters, self.uses, heating)

    @property
    def meter_names(self) -> list[str]:
        return [*self.meters, *self.calculated_meters]

    @cached_property
    def all_meters(self) -> dict[str, Meter]:
        """The physical meters, and then the calculated ones described in the same way."""
        known = dict(self.meters)
        for name in self.wiring.order:
            known[name] = as_meter(self.calculated_meters[name], known, self.atmosphere_pa)
        return {name: known[name] for name in self.meter_names}

    @cached_property
    def check_meters(self) -> dict[str, CheckMeter]:
        """Those of `alerts.check_meters`, and the backup of each main meter."""
        checks = dict(self.alerts.check_meters)
        for name, own in self.calculated_meters.items():
            if own.main and own.backup and not (own.main in checks and checks[own.main].against == [own.backup]):
                check = CheckMeter(against=[own.backup])
                check = check.model_copy(update={"tolerance": own.tolerance or check.tolerance})
                checks.setdefault(name if own.main in checks else own.main, check)
        return checks

    @property
    def period(self) -> CreditingPeriod:
        """The crediting period of a plant that has a tally."""
        if self.methodology is None or self.crediting_period is None:
            raise NotFoundError("The plant file names no `methodology`, so there is no tally: this plant only meters.")
        return self.crediting_period

    @property
    def first_day(self) -> date:
        """The first day that counts."""
        return max(self.period.start, self.monitoring_start or date.min)

    def meter(self, name: str) -> Meter:
        """A physical or a calculated meter."""
        if name not in self.all_meters:
            raise NotFoundError(f"The plant file has no meter '{name}'.")
        return self.all_meters[name]

    def physical_meter(self, name: str) -> Meter:
        """A meter that takes readings and records of its own."""
        if name in self.calculated_meters:
            raise UserError(f"{self.why_not_physical(name)}.")
        return self.meter(name)

    def why_not_physical(self, name: str) -> str:
        """The reason for which a calculated meter takes no readings, and no records but invoices."""
        sources = ", ".join(self.wiring.physical(name))
        return f"{name} is a calculated meter, with no readings of its own. Name one of its inputs: {sources}"

    def fuel_value(self, name: str, key: FuelKey, bound: Bound) -> Dated | None:
        """A fuel's value by date, as the tally uses it. `bound` matters only if it falls to the IPCC default."""
        fuel = self.fuels[name]
        if self.rules.deliveries_weighted and self.crediting_period:
            return annual_averages(fuel, key, self.crediting_period.year_of, bound) or fuel.stated(key, bound)
        return fuel.value(key, bound)

    def conversion(self, from_unit: str, to_unit: str) -> tuple[float, float]:
        """The scale and offset from one unit to another, at this plant's atmospheric pressure."""
        return units.conversion(from_unit, to_unit, self.atmosphere_pa)

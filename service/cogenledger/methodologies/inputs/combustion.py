"""Fuel: its CO2 (CDM TOOL03, options A and B) and its upstream leakage.

An IPCC default takes its upper bound for project fuel and its lower bound for baseline fuel.
"""

from dataclasses import dataclass

from cogenledger.methodologies import fuel_equations
from cogenledger.methodologies.calculation import Calculation, Line
from cogenledger.methodologies.figures import Constant, Expr, Figure, figure
from cogenledger.methodologies.inputs.calorific import net_to_gross, weighted_ncv
from cogenledger.methodologies.inputs.metered import OURS, Metered, fuel_meters
from cogenledger.methodologies.inputs.stock import burn_rates
from cogenledger.plant.defaults import Bound
from cogenledger.plant.fuels import FuelKey, FuelUse, StockUse, basis_of

_PARAMETERS: dict[FuelKey, tuple[str, str, str]] = {
    "ncv": ("NCV", "Net calorific value", "TJ/{}"),
    "co2": ("EF_CO2", "CO2 emission factor", "t/TJ"),
    "carbon_fraction": ("w_C", "Carbon fraction", ""),
    "density": ("rho", "Density", "t/{}"),
}


@dataclass(frozen=True)
class FuelAmount:
    """A quantity of a fuel, counted in `basis`: t, TJ or a kind of volume."""

    calculation: Calculation
    name: str
    amount: Expr
    basis: str
    bound: Bound
    #: The NCV by day, where a gauge measures it.
    measured_ncv: Figure | None = None

    def _parameter(self, key: FuelKey, bound: Bound | None = None) -> Figure | None:
        if key == "ncv" and self.measured_ncv:
            return self.measured_ncv
        fuel, bound = self.calculation.plant.fuels[self.name], bound or self.bound
        if (value := self.calculation.plant.fuel_value(self.name, key, bound)) is None:
            return None
        symbol, label, unit = _PARAMETERS[key]
        if "{}" in unit:
            unit = unit.format(basis_of(value.first.unit, unit))
        scope = (self.name,) if fuel.value(key, "lower") == fuel.value(key, "upper") else (self.name, bound)
        return self.calculation.parameter(symbol, f"{label} of {self.name}", unit, value, *scope)

    def to(self, basis: str) -> Expr:
        """The amount in another basis, by way of the density and the NCV."""
        reached = {self.basis: self.amount}
        # Dividing by a bound turns it round, so that takes the other one.
        opposite: Bound = "upper" if self.bound == "lower" else "lower"
        keys: tuple[FuelKey, ...] = ("density", "ncv", "density")
        for key in keys:
            if basis not in reached and (link := self._parameter(key)):
                upper, _, under = link.unit.partition("/")
                if under in reached:
                    known = reached[under]
                    reached.setdefault(
                        upper, fuel_equations.fuel_energy_tj(known, link) if key == "ncv" else known * link
                    )
                elif upper in reached:
                    reached[under] = reached[upper] / (self._parameter(key, opposite) or link)
        return reached[basis]

    def co2_t(self) -> tuple[Expr, str]:
        """Tonnes of CO2, and the option used. TOOL03 prefers the carbon content where the project has measured it."""
        carbon, factor = self._parameter("carbon_fraction"), self._parameter("co2")
        if carbon and (self.bound == "upper" or factor is None):
            return fuel_equations.co2_from_carbon_t(self.to("t"), carbon), "CDM TOOL03 option A"
        assert factor is not None
        return fuel_equations.co2_from_energy_t(self.to("TJ"), factor), "CDM TOOL03 option B"

    def upstream_ch4_t(self) -> Expr:
        """Tonnes of methane that leak on the fuel's way here. A baseline fuel may give no factor, and earns none."""
        if (given := self.calculation.plant.fuels[self.name].upstream_ch4) is None:
            return Constant(0.0)
        basis = "t" if given.first.is_like("t/kt") else "TJ"
        label = f"Upstream methane of {self.name}"
        return self.to(basis) * self.calculation.parameter("EF_CH4_ups", label, f"t/{basis}", given, self.name)


def project_fuel(
    calculation: Calculation, facility: str, uses: list[FuelUse], leakage: tuple[str, str] | None
) -> list[FuelAmount]:
    """Add a facility's PE_FC and, with the equations of `leakage`, its LE_CH4 and LE_LNG."""
    meters, stocks = fuel_meters(calculation, facility), calculation.plant.burners[facility].fuel_from_stock
    burnt = {use.meter: _metered_fuel(calculation, facility, use, meters[use.meter]) for use in uses}
    burnt |= {f"{each.fuel} from stock": _fuel_from_stock(calculation, facility, each) for each in stocks}
    for item, fuel in burnt.items():
        scope = (facility, item)
        parts = {"PE_FC": (f"Combustion of {fuel.name}", *fuel.co2_t())}
        if leakage:
            parts["LE_CH4"] = (
                f"Upstream methane of {fuel.name}",
                fuel_equations.methane_leakage_t(fuel.upstream_ch4_t(), calculation.gwp_ch4),
                leakage[0],
            )
            if lng := calculation.plant.fuels[fuel.name].lng_co2:
                factor = calculation.parameter(
                    "EF_CO2_ups_LNG", f"Upstream CO2 of {fuel.name} as LNG", "t/TJ", lng, fuel.name
                )
                parts["LE_LNG"] = (
                    f"LNG chain of {fuel.name}",
                    fuel_equations.lng_leakage_t(fuel.to("TJ"), factor),
                    leakage[1],
                )
        for term, (label, tonnes, equation) in parts.items():
            calculation.lines.append(
                Line(term, figure(term, label, "tCO2", tonnes, equation, *scope), facility, "", item)
            )
    return list(burnt.values())


def _metered_fuel(calculation: Calculation, facility: str, use: FuelUse, metered: Metered) -> FuelAmount:
    basis = basis_of(metered.meter.total_unit) or ""
    counted = metered.in_unit(basis) * (net_to_gross(calculation, use.fuel) if use.gross else 1)
    amount = figure("FC_PJ", f"Project fuel, {use.fuel}", basis, counted, None, facility, use.meter)
    gauged = calculation.plant.fuels[use.fuel].gauge and basis != "TJ"
    ncv = weighted_ncv(calculation, use.fuel, metered) if gauged else None
    return FuelAmount(calculation, use.fuel, amount, basis, "upper", ncv)


def _fuel_from_stock(calculation: Calculation, facility: str, stock: StockUse) -> FuelAmount:
    name, basis, rates = stock.fuel, stock.counted_in, burn_rates(calculation.plant, stock)
    rate = calculation.parameter("FC_stock", f"Rate at which {name} was taken from stock", f"{basis}/h", rates, name)
    burnt = rate * calculation.day_hours
    amount = figure("FC_PJ", f"Project fuel, {name}", basis, burnt, OURS, facility, f"{name} from stock")
    return FuelAmount(calculation, name, amount, basis, "upper")

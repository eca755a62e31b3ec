"""Applies the equations of AMS-II.H to a plant, day by day.

Each displaced unit takes its historical share of a carrier (footnote 1). From its service end that share earns
nothing, and does not pass to the others. The displaced chiller's electricity is valued like delivered electricity.
"""

from cogenledger.methodologies.ams_ii_h import equations
from cogenledger.methodologies.ams_ii_h.baseline_fuels import is_coal_or_petroleum
from cogenledger.methodologies.ams_ii_h.cooling import chilled_water
from cogenledger.methodologies.ams_ii_h.steam import hourly_energy
from cogenledger.methodologies.calculation import Calculation, Line
from cogenledger.methodologies.figures import Expr, Figure, figure, total
from cogenledger.methodologies.inputs.combustion import FuelAmount, project_fuel
from cogenledger.methodologies.inputs.metered import any_meter
from cogenledger.methodologies.methodology import LIMIT_PASSED, ApplicabilityWarning
from cogenledger.plant.ams_ii_h import Cooling, Displaced, DisplacedChiller, DisplacedPower, Heat, Utility
from cogenledger.plant.fuels import basis_of
from cogenledger.plant.values import Quantity, listed

FACILITY = "utility"
TJ_PER_MWH = 0.0036
#: Para 3a allows savings of 60 GWh, or 180 GWh thermal: a unit of electricity weighs as three of fuel.
SAVING_LIMIT_MWH_THERMAL = 180_000
THERMAL_PER_ELECTRIC = 3
MORE_OUTPUT_ALLOWED = 0.05


def eq(number: int) -> str:
    return f"AMS-II.H eq. {number}"


def emission_reduction(calculation: Calculation) -> Figure:
    """ER = BE - PE - LE (para 15)."""
    assert calculation.plant.utility is not None
    UtilityEmissions(calculation, calculation.plant.utility).add_emissions()
    baseline = [
        calculation.term("BE_P", "Baseline: electricity", "AMS-II.H eqs. 1 and 2"),
        calculation.term("BE_ST", "Baseline: steam and hot water", "AMS-II.H para 10"),
        calculation.term("BE_CH", "Baseline: the chillers' electricity", "AMS-II.H para 11d"),
        calculation.term("BE_LR", "Baseline: refrigerant leaks", eq(6)),
    ]
    project = [
        calculation.term("PE_FC", "Fuel burnt", "CDM TOOL03"),
        calculation.term("PE_EC", "Imported electricity", "AMS-II.H para 12"),
    ]
    leakage = [
        calculation.term("LE_CH4", "Leakage: upstream methane", "AMS-II.H annex eq. 2"),
        calculation.term("LE_LNG", "Leakage: LNG", "AMS-II.H annex eq. 5"),
        calculation.term("LE_OTHER", "Leakage: refrigerant and moved equipment", "AMS-II.H paras 13 and 14"),
    ]
    reduction = equations.emission_reduction_t(
        figure("BE", "Baseline emissions", "tCO2", total(baseline), "AMS-II.H para 6"),
        figure("PE", "Project emissions", "tCO2", total(project), "AMS-II.H para 12"),
        figure("LE", "Leakage", "tCO2", equations.leakage_t(leakage), "AMS-II.H paras 13, 14 and 18"),
    )
    return figure("ER", "Emission reduction", "tCO2", reduction, "AMS-II.H para 15")


class UtilityEmissions:
    """Adds the utility's lines, and keeps what the baseline would have used, for leakage and the limits."""

    def __init__(self, calculation: Calculation, utility: Utility) -> None:
        self.calculation, self.utility = calculation, utility
        self.baseline_fuel: list[FuelAmount] = []
        self.grid_saved_mwh: list[Expr] = []
        #: Whether an earlier crediting period has borne the leakage that happens only once.
        self.renewed = calculation.plant.rules.leakage_charged_once and calculation.plant.period.number > 1

    def add_emissions(self) -> None:
        calculation, utility = self.calculation, self.utility
        if utility.electricity:
            delivered = self._metered(utility.electricity.delivered, "MWh")
            electricity = figure("E_P", "Electricity delivered", "MWh", delivered)
            tonnes = self.electricity_emissions(electricity, "electricity")
            self._line("BE_P", "Electricity displaced", tonnes, "AMS-II.H para 9c", "electricity")
        for carrier, heat in (("steam", utility.steam), ("hot_water", utility.hot_water)):
            if heat:
                self.heat(carrier, heat)
        if utility.cooling:
            self.cooling(utility.cooling)

        upstream = (
            ("AMS-II.H annex eq. 2", "AMS-II.H annex eq. 5") if calculation.plant.programme_of_activities else None
        )
        burnt = project_fuel(calculation, FACILITY, utility.fuel, upstream)
        if upstream:
            deducted = self.baseline_fuel
            if calculation.plant.rules.only_coal_and_petroleum_deducted:
                deducted = [fuel for fuel in deducted if is_coal_or_petroleum(calculation.plant.fuels[fuel.name])]
            avoided = equations.avoided_methane_t([fuel.upstream_ch4_t() for fuel in deducted], calculation.gwp_ch4)
            self._line("LE_CH4", "Less the baseline fuels' upstream methane", avoided, upstream[0], "baseline_fuel")
        if utility.grid_import:
            imported = figure(
                "EC_PJ", "Electricity imported", "MWh", any_meter(calculation, utility.grid_import).in_unit("MWh")
            )
            self.grid_saved_mwh.append(0 - imported)
            self._line(
                "PE_EC",
                "Grid electricity used",
                imported * calculation.grid_factor_of_imports(),
                "AMS-II.H para 12",
                "grid_import",
            )
        for index, entry in enumerate(calculation.plant.other_leakage):
            if self.renewed and entry.date < calculation.plant.period.start:
                continue
            item = f"other {index + 1}"
            day = max(entry.date, calculation.plant.first_day)
            once = calculation.dates("on", f"1 on {day}", calculation.on(day), item, over="sum")
            amount = calculation.parameter("LE_13", entry.reason, "t", entry.amount, item)
            self._line("LE_OTHER", entry.reason, amount * once, "AMS-II.H para 13", item)
        self.check_saving(burnt)

    def _metered(self, names: str | list[str], unit: str) -> Expr:
        return total(any_meter(self.calculation, name).in_unit(unit) for name in listed(names))

    def _line(self, term: str, label: str, tonnes: Expr, equation: str, item: str) -> None:
        self.calculation.lines.append(
            Line(term, figure(term, label, "tCO2", tonnes, equation, item), FACILITY, "", item)
        )

    def _share(self, unit: Displaced, item: str) -> Expr:
        share = self.calculation.parameter("share", f"Historical share of {unit.name}", "", unit.share, item)
        return self._in_service(share, unit, item)

    def _in_service(self, expr: Expr, unit: Displaced, item: str) -> Expr:
        return self.calculation.until(expr, unit.service_end, f"the service end of {unit.name}", item)

    def electricity_emissions(self, electricity_mwh: Expr, use: str) -> Expr:
        """What making this electricity would have emitted: the grid (eq. 1) and captive plants (eqs. 2 and 3)."""
        only_grid = [DisplacedPower.model_validate({"name": "the grid", "share": "100 %", "grid": True})]
        parts = []
        for index, unit in enumerate(self.utility.electricity.displaces if self.utility.electricity else only_grid):
            item = f"electricity {index + 1}"
            displaced = electricity_mwh * self._share(unit, item)
            if unit.fuel is None:
                self.grid_saved_mwh.append(displaced)
                tonnes, equation = equations.grid_baseline_t(displaced, self.calculation.grid_factor()), eq(1)
            else:
                tonnes, equation = self._captive_fuel(unit, displaced, item).co2_t()[0], "AMS-II.H eqs. 2 and 3"
            parts.append(figure("BE_el", f"Electricity from {unit.name}", "tCO2", tonnes, equation, use, item))
        return total(parts)

    def _captive_fuel(self, unit: DisplacedPower, electricity_mwh: Expr, item: str) -> FuelAmount:
        if rate := unit.specific_consumption:
            basis = basis_of(rate.unit, "{}/MWh") or ""
            specific = self.calculation.parameter("SFC_cp", f"Fuel use of {unit.name}", f"{basis}/MWh", rate, item)
            used = equations.captive_fuel(electricity_mwh, specific)
        else:
            basis, used = "TJ", electricity_mwh * TJ_PER_MWH / self._efficiency("eta_cp", unit, unit.efficiency, item)
        self.baseline_fuel.append(FuelAmount(self.calculation, unit.fuel or "", used, basis, "lower"))
        return self.baseline_fuel[-1]

    def _efficiency(self, symbol: str, unit: Displaced, efficiency: Quantity | None, item: str) -> Figure:
        assert efficiency is not None
        return self.calculation.parameter(symbol, f"Efficiency of {unit.name}", "", efficiency, item)

    def heat(self, carrier: str, heat: Heat) -> None:
        """The fuel that the displaced boilers would have burnt (eq. 4), and its CO2 (para 10d)."""
        calculation = self.calculation
        points = calculation.plant.steam_points if carrier == "steam" else {}
        energy = total(
            hourly_energy(calculation, source) if source in points else self._metered(source, "TJ")
            for source in listed(heat.delivered)
        )
        delivered = figure("S_P", "Heat delivered", "TJ", energy, "AMS-II.H para 16b", carrier)
        self.check_output(carrier, heat, delivered)
        for index, unit in enumerate(heat.displaces):
            item = f"{carrier} {index + 1}"
            displaced = delivered * self._share(unit, item)
            used = equations.displaced_fuel_tj(displaced, self._efficiency("eta_cs", unit, unit.efficiency, item))
            amount = figure("FC", f"Fuel that {unit.name} would have burnt", "TJ", used, eq(4), item)
            self.baseline_fuel.append(FuelAmount(calculation, unit.fuel, amount, "TJ", "lower"))
            self._line("BE_ST", f"Heat from {unit.name}", self.baseline_fuel[-1].co2_t()[0], "AMS-II.H para 10d", item)

    def cooling(self, cooling: Cooling) -> None:
        """The electricity that the displaced chillers would have used (eq. 5), and their refrigerant."""
        calculation = self.calculation
        energy = self._metered(cooling.delivered, "MWh") if cooling.delivered else chilled_water(calculation, cooling)
        delivered = figure("C_P", "Cooling delivered", "MWh", energy, eq(7))
        self.check_output("cooling", cooling, delivered)
        for index, unit in enumerate(cooling.displaces):
            item = f"cooling {index + 1}"
            self.refrigerant(unit, item, cooling.exhaust_fired)
            if cooling.exhaust_fired:
                cop = calculation.parameter("COP_c", f"Coefficient of performance of {unit.name}", "", unit.cop, item)
                used = equations.chiller_electricity_mwh(delivered * self._share(unit, item), cop)
                electricity = figure("E_BC", f"Electricity that {unit.name} would have used", "MWh", used, eq(5), item)
                tonnes = self.electricity_emissions(electricity, item)
                self._line("BE_CH", f"Cooling from {unit.name}", tonnes, "AMS-II.H para 11d", item)

    def refrigerant(self, unit: DisplacedChiller, item: str, earns: bool) -> None:
        """Leaks that would have gone on (eq. 6), and the charge itself unless it was destroyed (para 14)."""
        if (gas := unit.refrigerant) is None:
            return
        calculation = self.calculation
        gwp = calculation.parameter("GWP_j", f"Global warming potential of {gas.name}", "", gas.gwp, item)
        charge = calculation.parameter("charge", f"Charge of {gas.name}", "t", gas.charge, item)
        if earns and gas.kyoto and gas.leak_history and gas.ipcc_leak:
            history = calculation.parameter(
                "SLR_history", "Leaks by the charging records", "t/yr", gas.leak_history, item
            )
            default = calculation.parameter("SLR_IPCC", "IPCC yearly leak rate", "", gas.ipcc_leak, item) * charge
            rate = figure(
                "SLR_C",
                "Leak rate",
                "t/yr",
                equations.leak_rate_t_per_year(history, default),
                "AMS-II.H para 11f",
                item,
                over="mean",
            )
            yearly = equations.refrigerant_baseline_t(rate, gwp)
            tonnes = self._in_service(yearly * calculation.day_hours / calculation.year_hours, unit, item)
            self._line("BE_LR", f"Leaks of {gas.name}", tonnes, eq(6), item)
        if not gas.destroyed and not self.renewed:
            first_day = calculation.plant.first_day
            once = calculation.dates("on", f"1 on {first_day}", calculation.on(first_day), item, over="sum")
            self._line("LE_OTHER", f"{gas.name} not destroyed", charge * gwp * once, "AMS-II.H para 14", item)

    def check_output(self, carrier: str, limited: Heat | Cooling, delivered: Figure) -> None:
        """Para 2: no more than 5 % above the output before the project."""
        if limited.baseline_output:
            limit = limited.baseline_output.to(delivered.unit) * (1 + MORE_OUTPUT_ALLOWED)
            self._check(delivered, limit, f"{carrier.replace('_', ' ')} delivered", "para 2")

    def check_saving(self, burnt: list[FuelAmount]) -> None:
        """Para 3a: the yearly energy saving of a small-scale project."""
        calculation = self.calculation
        if unknown := [
            f.name for f in (*self.baseline_fuel, *burnt) if not calculation.plant.fuels[f.name].converts(f.basis, "TJ")
        ]:
            message = ApplicabilityWarning(f"AMS-II.H para 3a is not checked: give the `ncv` of {unknown[0]}.")
            calculation.warnings.append((calculation.days.days[0], calculation.days.days[-1], message))
            return
        fuel_tj = total(fuel.to("TJ") for fuel in self.baseline_fuel) - total(fuel.to("TJ") for fuel in burnt)
        saved = fuel_tj / TJ_PER_MWH + total(self.grid_saved_mwh) * THERMAL_PER_ELECTRIC
        saving = figure("saving", "Energy saved, as heat", "MWh", saved, "AMS-II.H para 3a")
        self.calculation.extras.append(saving)
        self._check(saving, SAVING_LIMIT_MWH_THERMAL, "energy saved (thermal)", "para 3a")

    def _check(self, amount: Figure, limit: float, what: str, paragraph: str) -> None:
        ordinals = self.calculation.days.ordinals
        for first, last in self.calculation.years:
            in_year = amount.value[(ordinals >= first.toordinal()) & (ordinals <= last.toordinal())].sum()
            if in_year > limit:
                message = ApplicabilityWarning(
                    f"{LIMIT_PASSED} in the crediting year from {first}: {what} is {in_year:,.0f} "
                    f"{amount.unit}, and AMS-II.H {paragraph} allows {limit:,.0f}."
                )
                self.calculation.warnings.append((first, last, message))

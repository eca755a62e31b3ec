"""High-efficiency cogeneration under Directives 2012/27/EU (annexes I and II) and (EU) 2023/1791 (annexes II and III).

E is electricity, H useful heat, and F fuel at its net calorific value.
"""

from pydantic import BaseModel, Field

from cogenledger.performance import references
from cogenledger.performance.layout import Layout
from cogenledger.performance.sums import Sums
from cogenledger.plant.cogeneration import Technology

_DEFAULT_POWER_TO_HEAT: dict[Technology, float] = {
    "combined_cycle": 0.95,
    "steam_turbine": 0.45,
    "extraction_condensing": 0.45,
    "gas_turbine": 0.55,
    "engine": 0.75,
}
#: The primary energy saving that a unit needs. Below `SMALL_SCALE_MW` any saving will do.
LEAST_SAVING, SMALL_SCALE_MW = 0.10, 1.0
#: The limit of the 2023 directive for new units, per kWh of electricity and heat together.
MOST_G_PER_KWH = 270.0
_OLDEST_REFERENCE_YEARS = 10
#: A figure that is on a limit, but for rounding, has reached it.
_ROUNDING = 1e-9


def threshold(technology: Technology) -> float:
    """The overall efficiency from which all electricity is cogenerated."""
    return 0.80 if technology in ("combined_cycle", "extraction_condensing") else 0.75


def cogenerated_electricity(electricity: float, heat: float, power_to_heat: float) -> float:
    """E_CHP = H x C, and at most E."""
    return min(electricity, heat * power_to_heat)


def cogeneration_fuel(fuel: float, electricity: float, cogenerated: float) -> float:
    """F_CHP = F - (E - E_CHP) / (E / F). It assumes that taking heat costs no electricity."""
    return fuel - (electricity - cogenerated) / (electricity / fuel)


def primary_energy_saving(
    fuel: float, electricity: float, heat: float, reference_electricity: float, reference_heat: float
) -> float:
    """PES = 1 - F_CHP / (E_CHP / RefE + H / RefH)."""
    return 1 - fuel / (electricity / reference_electricity + heat / reference_heat)


class Step(BaseModel):
    symbol: str
    label: str
    value: float
    unit: str = Field(description="`%` marks a fraction that is shown as a percentage")
    working: str


class Assessment(BaseModel):
    """The steps go as far as the plant file and the meters allow."""

    facility: str
    measured_share: float = Field(description="The share of the period in which fuel, electricity and heat were known")
    cogenerated_mwh: float | None = None
    reference_electricity: float | None = Field(None, description="With its corrections")
    reference_heat: float | None = None
    primary_energy_saving: float | None = None
    required_saving: float | None = None
    high_efficiency: bool | None = None
    co2_g_per_kwh: float | None = Field(None, description="Of cogenerated electricity and heat together")
    steps: list[Step] = []
    missing_keys: list[str] = Field([], description="The keys of the plant file that further steps need")
    notes: list[str] = []


def missing_for_references(layout: Layout) -> list[str]:
    unit, fuels = layout.burner.cogeneration, {name: layout.plant.fuels[name].category for name in layout.fuels}
    needed = ["built", "voltage", *["ambient"] * any(each and references.is_gas(each) for each in fuels.values())]
    keys = [f"{layout.path}.cogeneration.{key}" for key in needed if getattr(unit, key) is None]
    return keys + [f"fuels.{name}.category" for name, category in fuels.items() if category is None]


def assess(sums: Sums, year: int) -> Assessment:
    """A facility's assessment over a period that ends in `year`."""
    return _Assessor(sums, year).run()


class _Assessor:
    def __init__(self, sums: Sums, year: int) -> None:
        self.sums, self.year, self.layout, self.unit = sums, year, sums.layout, sums.layout.burner.cogeneration
        self.result = Assessment(facility=self.layout.facility, measured_share=sums.share("overall"))
        self.fuel, self.electricity, self.heat = (sums.within("overall", f) for f in ("fuel", "electricity", "heat"))

    def _step(self, symbol: str, label: str, value: float, unit: str, working: str) -> float:
        self.result.steps.append(Step(symbol=symbol, label=label, value=value, unit=unit, working=working))
        return value

    def _needs(self, key: str) -> None:
        self.result.missing_keys.append(f"{self.layout.path}.cogeneration.{key}")

    def run(self) -> Assessment:
        result = self.result
        if self.unit.technology is None:
            self._needs("technology")
        result.missing_keys += (for_references := missing_for_references(self.layout))
        if not self.layout.has_output:
            return result
        if self.fuel <= 0:
            result.notes.append("There is no whole hour in which fuel was burnt, and it and all outputs were measured.")
            return result
        fuel_chp = self._cogenerated_part()
        if self.electricity <= 0 or self.heat <= 0:
            result.notes.append("Cogeneration makes both electricity and useful heat. Here one of them is missing.")
            return result
        if not for_references:
            self._references()
        if fuel_chp is not None:
            self._saving(fuel_chp)
            self._emissions(fuel_chp)
        return result

    def _cogenerated_part(self) -> float | None:
        """Sets E_CHP, and returns F_CHP."""
        fuel, electricity, heat, unit = self.fuel, self.electricity, self.heat, self.unit
        where = "At the generator terminals" if unit.generated else "As delivered, since no `generated` meter is named"
        self._step("F", "Fuel", fuel, "MWh", "At its net calorific value")
        self._step("E", "Electricity", electricity, "MWh", where)
        self._step("H", "Useful heat", heat, "MWh", "Steam counts net of its condensate")
        overall = self._step("η", "Overall efficiency", (electricity + heat) / fuel, "%", "(E + H) / F")
        if unit.technology is None or electricity <= 0:
            return None
        least = threshold(unit.technology)
        if heat > 0 and overall >= least - _ROUNDING:
            cogenerated, working = electricity, f"All of E, since η is at least {100 * least:.0f} %"
        else:
            given = unit.power_to_heat.to("") if unit.power_to_heat else None
            if (ratio := given or _DEFAULT_POWER_TO_HEAT.get(unit.technology)) is None:
                self._needs("power_to_heat")
                return None
            source = "`power_to_heat` in the plant file" if given else "The directive's default for this technology"
            self._step("C", "Power-to-heat ratio in full cogeneration", ratio, "", source)
            cogenerated = cogenerated_electricity(electricity, max(heat, 0.0), ratio)
            working = f"H x C, and at most E, since η is below {100 * least:.0f} %"
        self.result.cogenerated_mwh = self._step("E_CHP", "Cogenerated electricity", cogenerated, "MWh", working)
        if cogenerated < electricity and least > 0.75:
            self.result.notes.append(
                "F_CHP assumes that taking heat costs no electricity. A turbine with steam extraction loses some, so "
                "its true saving is lower than the one shown."
            )
        working = "F - (E - E_CHP) / (E / F)" if cogenerated < electricity else "All of F"
        fuel_chp = cogeneration_fuel(fuel, electricity, cogenerated)
        return self._step("F_CHP", "Fuel for cogeneration", fuel_chp, "MWh", working)

    def _references(self) -> None:
        sums, unit, built = self.sums, self.unit, self.unit.built or 0
        categories = [(name, self.layout.plant.fuels[name].category) for name in self.layout.fuels]
        mix = [(each, sums.within("overall", f"fuel:{name}") / self.fuel) for name, each in categories if each]
        named = ", ".join(each if len(mix) == 1 else f"{100 * weight:.1f} % {each}" for each, weight in mix)

        def tabled(year: int) -> float:
            return sum(weight * references.electricity_percent(each, year) for each, weight in mix) / 100

        reference = self._step("", "Reference for electricity", tabled(built), "%", f"Annex I: {named}, built {built}")
        if (later := tabled(max(built, self.year - _OLDEST_REFERENCE_YEARS))) > reference + _ROUNDING:
            self.result.notes.append(
                f"The unit is more than ten years old. Your authority may then apply the reference for electricity "
                f"of a unit that is ten years old, which is {100 * later:.1f} %."
            )
        if unit.ambient and (gas := sum(weight for each, weight in mix if references.is_gas(each))):
            change = gas * references.climate_points(unit.ambient.to("degC")) / 100
            working = f"Annex III, for gases: (15 - {unit.ambient.to('degC'):.4g} degC) x 0.1 points"
            reference += self._step("", "Correction for the climate", change, "%", working)
        if (exported := sums.ratio("export", "exported", "electricity")) is not None and unit.voltage:
            exported = min(1.0, max(0.0, exported))
            off_site, on_site = references.grid_loss_factors(unit.voltage.to("kV"))
            working = (
                f"Annex IV at {unit.voltage}: {100 * exported:.1f} % exported x {off_site:g} + "
                f"{100 * (1 - exported):.1f} % used on site x {on_site:g}"
            )
            factor = off_site * exported + on_site * (1 - exported)
            self._step("", "Correction for avoided grid losses", factor, "", working)
            working = f"{100 * reference:.2f} % x {factor:.4f}"
            corrected = self._step("RefE", "Corrected reference for electricity", reference * factor, "%", working)
            self.result.reference_electricity = corrected
        else:
            self.result.notes.append("The export was not measured, so the correction for grid losses is not known.")
        water = sum(weight * references.hot_water_percent(each, built) for each, weight in mix) / 100
        steam, of_steam = water - references.STEAM_POINTS_BELOW / 100, sums.within("overall", "steam") / self.heat
        shares = ((of_steam, "steam", steam), (1 - of_steam, "hot water", water))
        parts = ", ".join(
            f"{100 * s:.1f} % {name} at {100 * value:.1f} %" for s, name, value in shares if s > _ROUNDING
        )
        mean = 1 / (of_steam / steam + (1 - of_steam) / water)
        self.result.reference_heat = self._step("RefH", "Reference for heat", mean, "%", f"Annex II: {parts}")

    def _saving(self, fuel_chp: float) -> None:
        result, capacity = self.result, self.unit.capacity
        if not (result.cogenerated_mwh and result.reference_electricity and result.reference_heat):
            return
        saving = primary_energy_saving(
            fuel_chp, result.cogenerated_mwh, self.heat, result.reference_electricity, result.reference_heat
        )
        separate = fuel_chp / (1 - saving)
        self._step("F_sep", "Fuel for separate production", separate, "MWh", "E_CHP / RefE + H / RefH")
        result.primary_energy_saving = self._step("PES", "Primary energy saving", saving, "%", "1 - F_CHP / F_sep")
        mean_mw = self.electricity / self.sums.within("overall", "hours")
        if capacity or mean_mw >= SMALL_SCALE_MW:
            result.required_saving = 0.0 if capacity and capacity.to("MW") < SMALL_SCALE_MW else LEAST_SAVING
        if saving <= 0 or saving >= LEAST_SAVING - _ROUNDING:
            result.high_efficiency = saving > 0
        elif result.required_saving is None:
            self._needs("capacity")
        else:
            result.high_efficiency = not result.required_saving

    def _emissions(self, fuel_chp: float) -> None:
        co2_t = self.sums.within("overall", "co2") * fuel_chp / self.fuel
        g_per_kwh = 1000 * co2_t / ((self.result.cogenerated_mwh or 0.0) + self.heat)
        working = f"The CO2 of F_CHP / (E_CHP + H). New units must stay below {MOST_G_PER_KWH:.0f}"
        self.result.co2_g_per_kwh = self._step("", "CO2 of the combined output", g_per_kwh, "g/kWh", working)

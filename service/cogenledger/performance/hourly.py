"""A facility's fuel, CO2, electricity and heat in each hour, as measured.

Unlike the tally, this fills no gap and deducts no calibration error, and an IPCC default takes its central value.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from cogenledger.metering import if97, steam, vapour
from cogenledger.metering.calculated import WithCalculated
from cogenledger.metering.series import Series, seconds_within
from cogenledger.metering.time import Bools, Calendar, Floats, Ints
from cogenledger.methodologies.ams_ii_h.equations import MJ_PER_MWH, WATER_MJ_PER_T_K
from cogenledger.methodologies.calculation import HOUR_S
from cogenledger.methodologies.inputs.stock import stock_balances
from cogenledger.performance.layout import Layout, Outlet
from cogenledger.performance.supplied import with_supplied
from cogenledger.plant import units
from cogenledger.plant.fuels import FUEL_KEYS, FuelUse, StockUse, basis_of, equivalents
from cogenledger.plant.model import Plant
from cogenledger.plant.values import Quantity

#: An hour is measured if this share of it is, so that slightly irregular time stamps do no harm.
WHOLE_HOUR = 0.998
#: Of a steam point that gives no `feedwater_temperature`.
USUAL_CONDENSATE_C = 90.0
#: With a `capacity`, a unit that makes less than this share of it is at rest.
_AT_REST = 0.01
_MWH_PER_TJ = 1e6 / MJ_PER_MWH
_CO2_PER_CARBON = 44 / 12


@dataclass(frozen=True)
class Flow:
    """What was measured in each hour, and the share of the hour that this covers."""

    amounts: Floats
    shares: Floats

    @property
    def whole(self) -> Bools:
        return self.shares >= WHOLE_HOUR

    def times(self, factor: Any) -> "Flow":
        """Where the factor is NaN the result is not measured, unless nothing flowed."""
        unknown = np.isnan(factor) & (self.amounts != 0)
        return Flow(self.amounts * np.nan_to_num(factor), np.where(unknown, 0.0, self.shares))


class PlantHours:
    """A plant's meters on a calendar. `unread_us` has the hours in which a counter measured, but has no reading."""

    def __init__(
        self, plant: Plant, days: Calendar, physical: Mapping[str, Series], unread_us: Mapping[str, Ints]
    ) -> None:
        self.plant, self.days, self._unread_us = plant, days, unread_us
        self._series = WithCalculated(plant, {name: with_supplied(each, days) for name, each in physical.items()})

    def total(self, flows: Iterable[Flow]) -> Flow:
        """The sum of no flows is a measured zero."""
        amounts, shares = np.zeros(len(self.days.hour_seconds)), np.ones(len(self.days.hour_seconds))
        for flow in flows:
            amounts, shares = amounts + flow.amounts, np.minimum(shares, flow.shares)
        return Flow(amounts, shares)

    def metered(self, name: str, unit: str | None = None) -> Flow:
        series, days, own = self._series[name], self.days, self.plant.meter(name).total_unit
        shares = seconds_within(series.measured, days.hour_edges) / days.hour_seconds
        return Flow(series.totals(days) * units.factor(own, unit or own), shares)

    def gauge(self, name: str, unit: str) -> Floats:
        return steam.hourly_means(self.plant, name, unit, self._series[name], self.days)

    def spread(self, meters: list[str]) -> Bools:
        """The hours in which one of some meters has only an even share of a longer time's total."""
        starts_us = self.days.hour_edges[:-1]
        backups = {each.backup for each in self.plant.calculated_meters.values()}.difference(meters)
        spread = np.zeros(len(starts_us), dtype=bool)
        for name in self.plant.wiring.physical(*meters):
            if name not in backups:
                unread = np.isin(starts_us, self._unread_us.get(name, ()))
                spread |= unread | np.append(unread[1:], False)
            for each in (c for c in self._series[name].records.corrections if c.action == "supply"):
                spread |= (self.days.hour_edges[1:] > each.start_us) & (starts_us < each.end_us)
        return spread

    def fuel(self, use: FuelUse | StockUse) -> tuple[Flow, Flow]:
        """The fuel's energy in MWh at its net calorific value, and its CO2 in tonnes (CDM TOOL03)."""
        fuel = self.plant.fuels[use.fuel]
        if isinstance(use, StockUse):
            basis, amount = use.counted_in, self._from_stock(use)
        else:
            basis = basis_of(self.plant.meter(use.meter).total_unit) or ""
            amount = self.metered(use.meter, basis).times(fuel.net_share(use.gross))
        tj, carbon_t, t_per_tj = self._fuel_factors(use.fuel, basis)
        if fuel.gauge and basis != "TJ":
            unit = self.plant.meter(fuel.gauge.meter).unit
            value = self.gauge(fuel.gauge.meter, unit) * fuel.net_share(fuel.calorific_key == "gcv")
            tj = tj * np.where(value > 0, value, np.nan)
        co2_t = np.where(np.isnan(carbon_t), tj * t_per_tj, carbon_t * _CO2_PER_CARBON)
        return amount.times(tj * _MWH_PER_TJ), amount.times(co2_t)

    def _fuel_factors(self, name: str, basis: str) -> Floats:
        """By hour: the TJ and the tonnes of carbon in one unit, and the CO2 of a TJ. A gauge's value counts as 1."""
        plant = self.plant
        dated = [plant.fuel_value(name, key, "central") for key in FUEL_KEYS]
        gauge = plant.fuels[name].gauge

        @cache
        def factors(
            ncv: Quantity | None, co2: Quantity | None, carbon: Quantity | None, density: Quantity | None
        ) -> tuple[float, float, float]:
            one = equivalents(basis, Quantity(1, plant.meter(gauge.meter).unit) if gauge else ncv, density)
            carbon_t = one.get("t", np.nan) * carbon.to("") if carbon else np.nan
            return one.get("TJ", np.nan), carbon_t, co2.to("t/TJ") if co2 else np.nan

        daily = [factors(*(each.on(day) if each else None for each in dated)) for day in self.days.days]
        return np.array(daily)[self.days.day_of_hour].T

    def _from_stock(self, stock: StockUse) -> Flow:
        """What was used between two stock counts is laid evenly on the days between them."""
        days = self.days
        daily = np.full(len(days.days), np.nan)
        for each in stock_balances(self.plant, stock.fuel, stock.counted_in):
            if each.used >= 0:
                first, last = each.first.toordinal(), each.last.toordinal()
                daily[(days.ordinals >= first) & (days.ordinals <= last)] = each.used / (last - first + 1)
        hourly = (daily / days.day_seconds)[days.day_of_hour] * days.hour_seconds
        return Flow(np.nan_to_num(hourly), np.isfinite(hourly).astype(np.float64))

    def delivered(self, outlet: Outlet) -> Flow:
        """In MWh."""
        if not outlet.sources:
            return self._chilled_water()
        points = self.plant.steam_points if outlet.carrier == "steam" else {}
        return self.total(self._steam(name) if name in points else self.metered(name, "MWh") for name in outlet.sources)

    def _steam(self, name: str) -> Flow:
        """Steam counts net of the water that comes back."""
        point = self.plant.steam_points[name]
        mass = self.metered(point.mass, "t")
        pressure, temperature = steam.hourly_states(self.plant, point, self._series.__getitem__, self.days)
        flowing = (mass.amounts != 0) & ~np.isnan(temperature)
        enthalpy = vapour.enthalpies(point, np.where(flowing, pressure, np.nan), temperature)
        usual = if97.saturated_liquid_enthalpy(USUAL_CONDENSATE_C + steam.ZERO_CELSIUS_K)
        return mass.times((enthalpy - (steam.feedwater_enthalpy(point) or usual)) / MJ_PER_MWH)

    def _chilled_water(self) -> Flow:
        """AMS-II.H eq. 7."""
        cooling = self.plant.utility.cooling if self.plant.utility else None
        assert cooling is not None
        flow = cooling.flow or ""
        if cooling.density and units.is_like(self.plant.meter(flow).total_unit, "m3"):
            mass = self.metered(flow, "m3").times(cooling.density.to("t/m3"))
        else:
            mass = self.metered(flow, "t")
        cold, warm = (
            self.gauge(name or "", "degC") for name in (cooling.supply_temperature, cooling.return_temperature)
        )
        return mass.times(np.maximum(warm - cold, 0.0) * WATER_MJ_PER_T_K / MJ_PER_MWH)


def facility_flows(layout: Layout, hours: PlantHours) -> dict[str, Flow]:
    """Each flow of a facility, under the name by which `performance.sums` keeps it."""
    plant, burnt = layout.plant, [(use.fuel, *hours.fuel(use)) for use in layout.fuel_uses]
    flows = {f"fuel:{name}": hours.total(mwh for fuel, mwh, _ in burnt if fuel == name) for name in layout.fuels}
    flows |= {each.key: hours.delivered(each) for each in layout.outlets}
    heat = [each for each in layout.outlets if each.carrier in layout.heat_per_mwh]
    flows |= {
        "fuel": hours.total(mwh for _, mwh, _ in burnt),
        "co2": hours.total(co2 for _, _, co2 in burnt),
        "electricity": hours.total(hours.metered(name, "MWh") for name in layout.power_meters),
        "delivered": hours.total(flows[each.key] for each in layout.outlets_of("electricity")),
        "exported": hours.total([flows[layout.export.key]] if layout.export else []),
        "heat": hours.total(flows[each.key].times(layout.heat_per_mwh[each.carrier]) for each in heat),
        "steam": hours.total(flows[each.key] for each in layout.outlets_of("steam")),
        "cooling": hours.total(flows[each.key] for each in layout.outlets_of("cooling")),
    }
    for name in layout.meters:
        if plant.meter(name).kind == "gauge":
            known = np.isfinite(hours.gauge(name, plant.meter(name).unit)).astype(np.float64)
            flows[f"meter:{name}"] = Flow(known, known)
        else:
            flows[f"meter:{name}"] = hours.metered(name)
    return flows | _running(layout, hours, flows)


def _running(layout: Layout, hours: PlantHours, flows: Mapping[str, Flow]) -> dict[str, Flow]:
    """A unit runs in an hour in which it makes electricity, unless its fuel meters show that nothing was burnt.

    A facility without electricity runs while it burns fuel. A start is a running hour after one at rest.
    """
    meters = layout.power_meters or [use.meter for use in layout.burner.fuel]
    output, fuel = flows["electricity" if layout.power_meters else "co2"], flows["co2"]
    known = output.whole & ~hours.spread(meters) & (0 < layout.interval_s(meters) <= HOUR_S)
    capacity = layout.burner.cogeneration.capacity if layout.power_meters else None
    running = known & (output.amounts > (_AT_REST * capacity.to("MW") if capacity else 0.0))
    running &= ~(fuel.whole & (fuel.amounts <= 0))
    started = running & np.append(False, (known & ~running)[:-1])
    lengths_h, shares = hours.days.hour_seconds / HOUR_S, known.astype(np.float64)
    return {"running": Flow(running * lengths_h, shares), "starts": Flow(started.astype(np.float64), shares)}

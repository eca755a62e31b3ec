"""Cooling delivered, from the flow and temperatures of the chilled water (AMS-II.H eq. 7)."""

from typing import Any

import numpy as np

from cogenledger.metering.time import Bools
from cogenledger.methodologies.ams_ii_h import equations
from cogenledger.methodologies.calculation import AdjustmentScenario, Calculation
from cogenledger.methodologies.figures import Constant, Expr, by_day, figure, maximum, minimum
from cogenledger.methodologies.inputs.bridged import at_worst_hour
from cogenledger.methodologies.inputs.gauges import Gauge
from cogenledger.methodologies.inputs.metered import any_meter, reading, spans_of
from cogenledger.plant import units
from cogenledger.plant.ams_ii_h import Cooling
from cogenledger.plant.wiring import state_range


def chilled_water(calculation: Calculation, cooling: Cooling) -> Expr:
    """Each hour's mass x heat capacity x (return - supply temperature), never below zero, in MWh (eq. 7)."""
    flow = any_meter(calculation, cooling.flow or "", hourly=True)
    if cooling.density and units.is_like(flow.meter.total_unit, "m3"):
        mass_t = flow.in_unit("m3") * calculation.parameter(
            "rho_w", "Density of chilled water", "t/m3", cooling.density
        )
    else:
        mass_t = flow.in_unit("t")
    cold, warm = (
        Gauge(calculation, name or "", "degC") for name in (cooling.supply_temperature, cooling.return_temperature)
    )
    supply = cold.input("T_supply", "Mean supply temperature", cold.hourly, "cooling", hourly=True)
    back = warm.input("T_return", "Mean return temperature", warm.hourly, "cooling", hourly=True)
    both = ~np.isnan(cold.hourly + warm.hourly)
    usable = reading(flow.name, "usable", "1 if both temperatures are known", "", both, "sum", hourly=True)
    difference = maximum(0, warm.shifted(back, warm.down) - cold.shifted(supply, cold.up)) * usable
    if flow.bridged and calculation.plant.rules.bridged_flow_at_worst_hour:
        hourly = figure("dT", "Temperature difference", "K", difference, None, "cooling", over="mean")
        difference = at_worst_hour(calculation, flow.name, flow.bridged, hourly, "at least", 0.0)

    def filled(where: Bools) -> dict[Expr, Any]:
        usual = ((supply, cold.usual(supply, both)), (back, warm.usual(back, both)))
        changed: dict[Expr, Any] = {mean: np.where(where, values, mean.value) for mean, values in usual}
        return changed | {usable: (both | where) * 1.0}

    flowed = flow.measured_hourly + flow.supplied_hourly > 0
    for gauge, missing in ((cold, np.isnan(cold.hourly)), (warm, ~both & ~np.isnan(cold.hourly))):
        if (where := flowed & missing).any():
            spans = spans_of(calculation.days.hour_edges, where)
            calculation.scenarios.append(AdjustmentScenario(gauge.name, "gap", spans, filled(where), estimated=True))
    for changes in flow.gap_changes:
        changes |= filled(~flowed & ~both)
    energy = equations.cooling_mwh(mass_t, difference)
    if calculation.plant.wiring.may_be_negative(flow.name):
        # A negative flow is deducted at the widest difference that the gauges can show, whether or not they do.
        ranges = [state_range(gauge.meter, "degC", None) or (0.0, 0.0) for gauge in (warm, cold)]
        deficit = equations.cooling_mwh(minimum(mass_t, 0), Constant(ranges[0][1] - ranges[1][0]))
        energy = equations.cooling_mwh(maximum(mass_t, 0), difference) + deficit
    return by_day(figure("C_hour", "Cooling delivered in the hour", "MWh", energy, "AMS-II.H eq. 7"), calculation.days)

"""A calorific value from a gauge, weighted by the flow of fuel hour by hour.

Time without a good reading counts at the top of the gauge's range. That rule is the project's own.
"""

import numpy as np

from cogenledger.metering.series import seconds_within
from cogenledger.metering.spans import complement
from cogenledger.metering.time import Floats
from cogenledger.methodologies.calculation import AdjustmentScenario, Calculation
from cogenledger.methodologies.figures import Expr, Figure, by_day, choose, figure, maximum
from cogenledger.methodologies.inputs.bridged import at_worst_hour
from cogenledger.methodologies.inputs.gauges import Gauge
from cogenledger.methodologies.inputs.metered import OURS, Metered, reading
from cogenledger.plant import units
from cogenledger.plant.fuels import Gauged, basis_of

#: Keeps the weighted mean of a day without fuel from dividing by zero.
_NO_FLOW = 1e-30


def net_to_gross(calculation: Calculation, fuel: str) -> Figure:
    given = calculation.plant.fuels[fuel].net_to_gross
    assert given is not None
    return calculation.parameter("net_to_gross", f"Net as a share of gross calorific value, {fuel}", "", given, fuel)


def hourly_value(calculation: Calculation, gauged: Gauged) -> Figure:
    """What counts in each hour, in the gauge's unit. It is made once, however many meters it serves."""
    name, days = gauged.meter, calculation.days
    if made := calculation.made(f"CV_counted[{name}]"):
        return made
    assert gauged.highest is not None
    gauge = Gauge(calculation, name, gauged.highest.unit)
    measured = gauge.input("CV_measured", "Calorific value", gauge.hourly, name, hourly=True)
    gaps = complement(calculation.series[name].measured, int(days.day_edges[0]), int(days.day_edges[-1]))
    known = ~np.isnan(gauge.hourly)
    share = np.where(known, seconds_within(gaps, days.hour_edges) / days.hour_seconds, 1.0)
    missing = reading(name, "CV_missing", "Share of the hour without a calorific value", "", share, "mean", True)
    highest = calculation.parameter("CV_max", f"Highest value of {name}", gauge.unit, gauged.highest, name)
    filled = measured * (1 - missing) + highest * missing
    label = f"Calorific value with its gaps filled, {name}"
    value = gauge.shifted(figure("CV", label, gauge.unit, filled, OURS, name, over="mean"), gauge.up)
    if gaps:
        usual: dict[Expr, Floats] = {missing: share * 0, measured: gauge.usual(measured, known)} if known.any() else {}
        calculation.scenarios.append(AdjustmentScenario(name, "no_calorific_value", gaps, usual, estimated=True))
    label = f"Counted calorific value, {name}"
    return calculation.once(figure("CV_counted", label, gauge.unit, value, OURS, name, over="mean"))


def weighted_ncv(calculation: Calculation, fuel_name: str, metered: Metered) -> Figure:
    """By day, the NCV of the fuel that passed one meter (CDM TOOL03 asks for a weighted average)."""
    fuel, days = calculation.plant.fuels[fuel_name], calculation.days
    assert fuel.gauge is not None
    meter, flow_unit, value = metered.name, metered.meter.total_unit, hourly_value(calculation, fuel.gauge)
    highest = calculation.made(f"CV_max[{fuel.gauge.meter}]")
    assert highest is not None
    silences = metered.bridged if calculation.plant.rules.bridged_flow_at_worst_hour else []
    hourly = at_worst_hour(calculation, meter, silences, value, "at most", highest.value)
    flow = reading(meter, "flow", "Fuel by the hour, as weights", flow_unit, metered.counted_hourly, "sum", hourly=True)
    scope, unit = (fuel_name, meter), f"TJ/{basis_of(value.unit, 'TJ/{}')}"
    daily_flow = figure("flow_day", f"Sum of the weights, {meter}", flow_unit, by_day(flow, days), None, meter)
    weighted = by_day(flow * hourly, days) / maximum(daily_flow, _NO_FLOW)
    mean = choose(daily_flow, weighted, highest) * units.factor(value.unit, unit)
    if fuel.calorific_key == "gcv":
        mean = mean * net_to_gross(calculation, fuel_name)
    label = f"Net calorific value of {fuel_name}, weighted by {meter}"
    return figure("NCV", label, unit, mean, "CDM TOOL03", *scope, over="mean")

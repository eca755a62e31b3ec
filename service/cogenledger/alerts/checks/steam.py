"""Steam points whose pressure and temperature are not those of steam."""

import math
from collections.abc import Iterator

import numpy as np

from cogenledger.alerts.context import AlertCause, Event, RuleContext
from cogenledger.metering import if97, steam
from cogenledger.metering.series import seconds_within
from cogenledger.metering.steam import TOLERANCE_K, ZERO_CELSIUS_K
from cogenledger.metering.time import Bools, Calendar, Floats
from cogenledger.plant.meters import SteamPoint
from cogenledger.quality.doubts import true_runs

#: Hours of flow in a row. Fewer are a line warming up or cooling down.
LEAST_HOURS = 3
#: Below this share of its usual flow, a line is at rest.
CREEP = 0.05


def hourly_states(context: RuleContext, point: SteamPoint, days: Calendar) -> tuple[Floats, Floats]:
    """Each hour's absolute MPa and degC, from the series that the checks share."""
    return steam.hourly_states(context.plant, point, lambda gauge: context.series(gauge, days), days)


def not_steam(context: RuleContext) -> Iterator[AlertCause]:
    for name, point in context.plant.steam_points.items():
        if (days := context.last_days([point.mass, *point.gauges])) and (events := _events(context, name, point, days)):
            cure = "Check the gauges and their units. If the steam is in truth saturated, say so with `phase`."
            yield AlertCause("not_steam", f"steam point {name}", cure, point.gauges[-1:], events)


def _steady_flow(context: RuleContext, meter: str, days: Calendar) -> Bools:
    """The hours of flow, less those next to a stop: their means mix in the cold line."""
    series = context.series(meter, days)
    mass = series.totals(days)
    flowed = mass > (CREEP * np.median(mass[mass > 0]) if mass.any() else 0)
    stopped = ~flowed & (seconds_within(series.measured, days.hour_edges) > 0)
    reach = math.ceil(context.plant.all_meters[meter].interval_s / 3600)
    return np.asarray(flowed & (np.convolve(stopped, np.ones(2 * reach + 1))[reach:-reach] == 0))


def _events(context: RuleContext, name: str, point: SteamPoint, days: Calendar) -> list[Event]:
    pressure, temperature = hourly_states(context, point, days)
    hours = np.flatnonzero(_steady_flow(context, point.mass, days) & ~np.isnan(pressure) & ~np.isnan(temperature))
    pressure, temperature = pressure[hours], temperature[hours]
    if point.phase == "saturated":
        wrong = (pressure < if97.TRIPLE_POINT_MPA) | (pressure > if97.CRITICAL_MPA)
    else:
        boils_k = np.array([if97.saturation_temperature_k(min(each, if97.CRITICAL_MPA)) for each in pressure.tolist()])
        wrong = ~(temperature + ZERO_CELSIUS_K >= boils_k - TOLERANCE_K)
    events = []
    for first, after in true_runs(wrong).tolist():
        if after - first >= LEAST_HOURS:
            span, ongoing = days.hour_edges[[hours[first], hours[after - 1] + 1]].tolist(), after == len(hours)
            state = f"{pressure[first]:.3g} MPa absolute"
            state += f" and {temperature[first]:.0f} degC" if point.phase == "superheated" else ""
            when = f"since {context.when(span[0])}" if ongoing else context.during(*span)
            text = f"What flows at {name} reads as no steam {when}, beginning at {state}."
            events.append(Event(span[0], span[1], text, ongoing))
    return events

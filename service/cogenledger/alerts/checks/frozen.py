"""Meters that have stopped changing while the plant runs.

Standing still is often healthy: a standby generator, heat in summer, a mill on Sundays, a rounded pressure. So a meter
is frozen only if, in the weeks before, it changed in nearly every hour in which the plant ran.
"""

from collections.abc import Iterator

import numpy as np

from cogenledger.alerts.checks.running import running_hours
from cogenledger.alerts.context import AlertCause, Event, RuleContext, about
from cogenledger.formats import amount
from cogenledger.metering.spans import Span, merged
from cogenledger.metering.time import HOUR_US, ONE_DAY, SECOND_US, calendar, local_day
from cogenledger.quality.doubts import true_runs
from cogenledger.store.meter_history import adjustment_days, hourly_extremes, unchanged_spans

HABIT_DAYS, LIVELY, LEAST_HABIT = 28, 0.95, 3
#: So many shorter or like stops in those weeks are a routine, such as a weekly cleaning.
HABITUAL_STOPS = 2
#: The fewest readings in a row that make a frozen counter, and another frozen meter.
COUNTER_READINGS, OTHER_READINGS = 3, 6


def frozen_meters(context: RuleContext) -> Iterator[AlertCause]:
    after_s = context.settings.frozen_after.seconds
    unchanged = unchanged_spans(context.connection, max(0.0, after_s - 3600))
    fuel = [use.meter for use in context.plant.uses if use.role == "lowers" and use.facility]
    no_fuel = adjustment_days(context.connection, fuel, ["no_fuel_measured"])
    for name in context.plant.all_meters:
        events = []
        watched = name in unchanged and name in context.plant.meters and name not in context.settings.may_stand_still
        if watched and (event := _frozen(context, name, *unchanged[name])):
            events.append(event)
        frozen_us = events[0].start_us if events else np.inf
        for start_us, end_us, _ in merged(Span(row.start_us, row.end_us) for row in no_fuel[name]):
            if end_us <= frozen_us and end_us - start_us >= after_s * SECOND_US:
                text = (
                    f"{name} measured no fuel {context.during(start_us, end_us)} while its facility supplied energy, "
                    "so that time counts at its `max_rate`."
                )
                events.append(Event(start_us, end_us, text))
        cure = "Check the meter and what reads it. If it may stand still, list it under `alerts.may_stand_still`."
        yield from about(name, "frozen", cure, events)


def _frozen(context: RuleContext, name: str, first_us: int, last_us: int, value: float) -> Event | None:
    """`first_us` and `last_us` start the first and the last hour in which it had only this value."""
    meter, zone = context.plant.meters[name], context.plant.zone
    readings = COUNTER_READINGS if meter.kind == "counter" else OTHER_READINGS
    needed_h = max(context.settings.frozen_after.seconds, readings * meter.interval_s) / 3600
    # A slow meter's first unchanged reading covers the whole interval before it.
    since_us = first_us - round(max(0.0, meter.interval_s - 3600) * SECOND_US)
    if last_us + HOUR_US - since_us < needed_h * HOUR_US:
        return None
    habit_from = local_day(first_us, zone) - max(HABIT_DAYS, round(needed_h / 6)) * ONE_DAY
    days = calendar(zone, habit_from, local_day(last_us, zone))
    meter_id = context.in_force.meter_ids[name]
    starts, low, high = hourly_extremes(context.connection, meter_id, int(days.day_edges[0]), first_us)
    changed = (low != high)[1:] | (low[1:] != high[:-1])

    hours = days.hour_edges[:-1]
    if (running := running_hours(context, name, days, first_us)) is None:
        # With no other meter to show a shutdown, only a value that a plant at rest would not give is suspect.
        if meter.kind == "counter" or value == 0:
            return None
        running = np.ones(len(hours), dtype=bool)
    # An hour in which the plant starts or stops says little, and a slow meter's reading is of the hours before it.
    steady = running & np.append(False, running[:-1])
    habit = changed[steady[np.maximum(np.searchsorted(hours, starts[1:]) - (meter.interval_s >= 3600), 0)]]
    if len(habit) < LEAST_HABIT or habit.mean() < LIVELY:
        return None
    stops_h = np.diff(true_runs(~habit)) * max(1.0, meter.interval_s / 3600)
    if (stops_h >= needed_h / 2).sum() >= HABITUAL_STOPS:
        return None
    if (running & (hours >= since_us) & (hours <= last_us)).sum() < needed_h:
        return None
    text = f"{name} has stood at {amount(value, meter.unit)} since {context.when(since_us)}, while the plant runs."
    return Event(since_us, last_us + HOUR_US, text, ongoing=True)

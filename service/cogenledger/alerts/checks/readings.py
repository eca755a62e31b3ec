"""What the roll-up and the intake have noted about readings: steps, flags and conflicts."""

import math
from collections import defaultdict
from collections.abc import Iterator

from cogenledger.alerts.context import AlertCause, Event, RuleContext, about
from cogenledger.formats import amount
from cogenledger.metering.records import span_of
from cogenledger.metering.time import SECOND_US, hour_start_us, to_us
from cogenledger.quality.checks.gauges import flow_meter
from cogenledger.store import rollups
from cogenledger.store.meter_history import Episode, episodes, recent_conflicts
from cogenledger.store.readings import load_readings

#: The kind of alert for each kind of span.
_KINDS = {
    "step": "counter_step",
    "exchange_unmatched": "exchange_unmatched",
    "too_fast": "too_fast",
    "overlap": "too_fast",
    "implausible": "implausible",
    "typing_error": "implausible",
    "out_of_range": "out_of_range",
    "above_max_rate": "out_of_range",
    "negative": "out_of_range",
}
_CURES = {
    "counter_step": "If the meter was replaced or reset, record the exchange; or supply the total with a correction.",
    "exchange_unmatched": "Withdraw the record, and make it anew with the right time and readings.",
    "too_fast": "If the readings are true, raise `max_rate`; if not, exclude them with a correction.",
    "implausible": "Check the register, and the meter's `max_rate` and `rollover`.",
    "out_of_range": "Check the sensor, its wiring and its scale, or the meter's limits in the plant file.",
}
_MOST_EPISODES = 20
#: A counter takes a few readings to show that it has stepped. Until this many, its suspect readings are no news.
_READINGS_TO_SETTLE, _LEAST_SUSPECT_S = 4, 900
#: At rest, a gauge can read this share of its range below the bottom of it.
_ZERO_DRIFT = 0.05


def flags(context: RuleContext) -> Iterator[AlertCause]:
    events: dict[tuple[str, str], list[Event]] = defaultdict(list)
    for episode in episodes(context.connection, list(_KINDS), context.settings.settle.seconds, _MOST_EPISODES):
        if episode.meter in context.plant.meters and (event := _event(context, episode)):
            events[episode.meter, _KINDS[episode.kind]].append(event)
    for (name, kind), meter_events in events.items():
        yield from about(name, kind, _CURES[kind], meter_events)


def _event(context: RuleContext, episode: Episode) -> Event | None:
    name, kind, start_us, end_us, times = episode
    meter, lasted_s = context.plant.meters[name], (end_us - start_us) / SECOND_US
    latest = context.measured_until.get(name, 0) < end_us
    if kind == "implausible" and not (
        latest and lasted_s >= max(_LEAST_SUSPECT_S, _READINGS_TO_SETTLE * meter.interval_s)
    ):
        # A register that has come back to its track is bridged, and has cost nothing.
        return None
    corrected = (span_of(each.data) for each in context.records if each.meter == name and each.kind == "correction")
    if any(span.start_us <= start_us and end_us <= span.end_us + 1 for span in corrected):
        return None

    during = context.during(start_us, end_us) + (f", {times} times" if times > 1 else "")
    if kind == "step":
        return Event(start_us, end_us, f"The register of {name} stepped {during}, and that time is not measured.")
    if kind == "exchange_unmatched":
        return Event(start_us, end_us, f"The exchange of {name} {during} does not fit its readings, and is not used.")
    if kind == "overlap":
        text = f"Amounts of {name} overlap {during}, and together pass its `max_rate`. They may be counting twice."
        if context.plant.rules.overlaps_count_once:
            text = (
                f"Amounts of {name} overlap {during}, and only one series may count, to avoid counting twice. If a "
                "file came again with other times, withdraw that import. If the amounts are shorter, mend `interval`."
            )
        return Event(start_us, end_us, text)
    if kind == "too_fast":
        text = f"{name} ran above its `max_rate` of {meter.max_rate} {during}, which lowers the emission reduction."
        return Event(start_us, end_us, text)

    _, values = load_readings(context.connection, context.in_force.meter_ids[name], start_us, end_us, 1)
    value = float(values[0]) if len(values) else math.nan
    if kind == "out_of_range" and _at_rest(context, episode, value):
        return None
    ongoing = latest and kind != "typing_error" and lasted_s >= meter.interval_s
    why = {
        "implausible": "which does not follow from its last good reading",
        "typing_error": "which the readings around it show to be a slip",
        "out_of_range": "outside its range of {:g} to {:g}".format(*meter.range or (0, 0)),
        "above_max_rate": f"above its `max_rate` of {meter.max_rate}",
        "negative": "below zero",
    }[kind]
    when = f"since {context.when(start_us)}" if ongoing else during
    text = f"{name} read {amount(value, meter.unit)}, {why}. Its readings {when} are left out."
    return Event(start_us, end_us, text, ongoing)


def _at_rest(context: RuleContext, episode: Episode, value: float) -> bool:
    """Whether a gauge read just below its range while nothing flowed past it, as in a shutdown."""
    low, high = context.plant.meters[episode.meter].range or (math.nan, math.nan)
    flow = flow_meter(context.plant, episode.meter)
    if flow is None or not low - _ZERO_DRIFT * (high - low) <= value < low:
        return False
    zone = context.plant.zone
    span = hour_start_us(episode.start_us, zone), episode.end_us
    hours = rollups.load_aggregates(context.connection, context.in_force.meter_ids[flow], "hour", zone, *span)
    # The first and the last hour also hold the stop and the start.
    return not any(each.total for each in hours[1:-1])


def conflicts(context: RuleContext) -> Iterator[AlertCause]:
    events: dict[str, list[Event]] = defaultdict(list)
    for each in recent_conflicts(context.connection, math.ceil(context.settings.keep_events.seconds / 86400) + 1):
        count = "another value for a time that has" if each.times == 1 else f"{each.times:,} values for times that have"
        text = (
            f"{each.meter} was sent {count} one already: for {context.when(each.time)}, {each.other:.12g} against the "
            f"{each.kept:.12g} that counts."
        )
        events[each.meter].append(Event(to_us(each.first_received), to_us(each.last_received), text))
    cure = "Check that only one source feeds it. If the first values are wrong, exclude them or withdraw their import."
    for name, meter_events in events.items():
        yield from about(name, "conflict", cure, meter_events)

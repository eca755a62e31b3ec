"""A meter against its own history, its invoices and its check meters."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np

from cogenledger.alerts.checks.running import reference_meters
from cogenledger.alerts.checks.windows import spells, whole_days, window_days
from cogenledger.alerts.context import AlertCause, Event, RuleContext, about
from cogenledger.formats import amount
from cogenledger.metering.records import span_of
from cogenledger.metering.time import Calendar, calendar_of, day_start_us, to_us
from cogenledger.plant.alerts import CheckMeter
from cogenledger.plant.values import DAY_S, add_months
from cogenledger.quality.comparisons import CheckMeterHours, compare_invoice
from cogenledger.store.meter_history import monthly_levels
from cogenledger.store.records import Record

#: The last JUDGED months are each compared with up to HISTORY months before, if LEAST_DAYS of each were measured.
JUDGED, HISTORY, LEAST_DAYS = 12, 24, 20
#: Until a meter has seen all the seasons, only a month GROSS times beyond at least LEAST_MONTHS others stands out.
LEAST_MONTHS, SEASONS, GROSS = 3, 12, 5.0


def unusual_months(context: RuleContext) -> Iterator[AlertCause]:
    levels, zone = monthly_levels(context.connection, JUDGED + HISTORY, LEAST_DAYS), context.plant.zone
    for name, meter in context.plant.meters.items():
        if meter.kind == "gauge" and name not in context.plant.roles:
            continue
        events = []
        for month in list(levels[name])[-JUDGED:]:
            side, low, high = _standing_out(context, levels[name], month)
            if not side or (side < 0 and _shut_down(context, name, levels, month)):
                continue
            text = (
                f"On a busy day of {month:%Y-%m}, {name} averaged {amount(levels[name][month], meter.mean_unit)}; "
                f"earlier months had {amount(low, '')} to {amount(high, meter.mean_unit)}."
            )
            events.append(Event(day_start_us(month, zone), day_start_us(add_months(month, 1), zone), text))
        cure = "If the plant did not run so differently, check the meter's scale and unit."
        yield from about(name, "unusual_month", cure, events)


def _standing_out(context: RuleContext, levels: dict[date, float], month: date) -> tuple[int, float, float]:
    """1 if a month is far above the earlier ones, -1 if far below, else 0; then their lowest and highest level.

    A month in which the meter was at rest gives 0.
    """
    earlier = [level for other, level in levels.items() if other < month and level > 0][-HISTORY:]
    if len(earlier) < LEAST_MONTHS or levels[month] <= 0:
        return 0, 0.0, 0.0
    low, high, tolerance = min(earlier), max(earlier), context.settings.month_tolerance.to("")
    down, up = (1 - tolerance, 1 + tolerance) if len(earlier) >= SEASONS else (1 / GROSS, GROSS)
    return (levels[month] > high * up) - (levels[month] < low * down), low, high


def _shut_down(context: RuleContext, name: str, levels: dict[str, dict[date, float]], month: date) -> bool:
    """Whether the meters around this one also had their lowest month by far."""
    others = [levels[other] for other in reference_meters(context.plant, name) if month in levels[other]]
    usual = [(each[month], [level for other, level in each.items() if other < month and level > 0]) for each in others]
    low = [level < 0.8 * min(earlier) for level, earlier in usual if earlier]
    return bool(low) and 2 * sum(low) >= len(low)


def invoices(context: RuleContext) -> Iterator[AlertCause]:
    events: dict[str, list[Event]] = defaultdict(list)
    for record in context.records:
        if record.kind == "invoice" and (event := _invoice(context, record)):
            events[record.meter].append(event)
    cure = "Check the invoice's period and unit, then the meter. A mistaken record can be withdrawn."
    for name, mismatches in events.items():
        yield from about(name, "invoice_mismatch", cure, mismatches)


def _invoice(context: RuleContext, record: Record) -> Event | None:
    (start_us, end_us, _), unit = span_of(record.data), context.plant.all_meters[record.meter].total_unit
    days = calendar_of(context.plant.zone, start_us, end_us)
    comparison = compare_invoice(context.plant, record.meter, context.series(record.meter, days), record.data)
    if comparison.verdict != "differs":
        return None
    off = "" if comparison.relative_difference is None else f": {100 * comparison.relative_difference:+.1f} %"
    text = (
        f"{record.meter} measured {amount(comparison.measured, unit)} from {days.days[0]} to {days.days[-1]}, and the "
        f"invoice (record {record.id}) has {amount(comparison.reference, unit)}{off}."
    )
    return Event(start_us, end_us, text, recorded_us=to_us(record.recorded_at))


def check_meters(context: RuleContext) -> Iterator[AlertCause]:
    for name, check in context.plant.check_meters.items():
        meters = [name, *check.against]
        if context.plant.all_meters.keys() >= set(meters) and (days := context.last_days(meters)):
            cure = "Find out which is wrong, and have it calibrated."
            yield from about(name, "check_meter_mismatch", cure, _disagreements(context, name, check, days))


def _disagreements(context: RuleContext, name: str, check: CheckMeter, days: Calendar) -> list[Event]:
    """Compares the window of days that ends with each complete day."""
    meters, unit = [name, *check.against], context.plant.all_meters[name].total_unit
    hours = CheckMeterHours(context.plant, name, {each: context.series(each, days) for each in meters}, days)
    counted, length, edges = whole_days(context, meters, days), window_days(context, meters), days.day_edges.tolist()
    comparisons, excess = {}, np.zeros(len(counted))
    for day in np.flatnonzero(counted).tolist():
        comparisons[day] = comparison = hours.compare(edges[max(day + 1 - length, 0)], edges[day + 1])
        if comparison.verdict == "differs":
            excess[day] = abs(comparison.difference) - comparison.allowed

    def describe(day: int) -> str:
        worst = comparisons[day]
        return (
            f"In {worst.compared_s / DAY_S:.0f} days up to {days.days[day]}, {name} had {amount(worst.measured, unit)} "
            f"and {' + '.join(check.against)} had {amount(worst.reference, unit)}; they may differ by "
            f"{check.tolerance}."
        )

    return spells(days, counted, excess, describe)

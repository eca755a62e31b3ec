"""Readings to hours. The result depends on the set of readings and the meter's records, and on nothing else."""

from dataclasses import dataclass, replace

import numpy as np

from cogenledger.metering.counters import measure_counter
from cogenledger.metering.records import Records
from cogenledger.metering.samples import measure_amount, measure_gauge, measure_rate
from cogenledger.metering.spans import BRIDGED, DISPUTED, MEASURED, UNSETTLED, Measurement, Span, merged, runs
from cogenledger.metering.time import DAY_US, HOUR_US, SECOND_US, Floats, Ints, calendar, hour_end_us, local_day
from cogenledger.plant import units
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant
from cogenledger.plant.rules import AccountingRules


@dataclass(frozen=True)
class Hours:
    """The hours in which a meter measured anything, in order.

    `total` is in the meter's `total_unit` (NaN for a gauge) and `mean` in its `mean_unit`. `low` and `high` are the
    extreme good readings, NaN in an hour that has none.
    """

    starts_us: Ints
    total: Floats
    mean: Floats
    measured_s: Floats
    bridged_s: Floats
    low: Floats
    high: Floats

    def between(self, start_us: int, end_us: int) -> "Hours":
        first, last = np.searchsorted(self.starts_us, [start_us, end_us])
        return Hours(**{name: column[first:last] for name, column in vars(self).items()})


def reach_us(meter: Meter, rules: AccountingRules | None = None) -> int:
    """How far in time a reading has effect, beyond its neighbours. The extra hour allows for a day of 25 hours."""
    if meter.kind == "counter":
        return 0
    reach = round(meter.max_gap_s * SECOND_US) + HOUR_US
    if meter.kind == "amount" and rules and rules.overlaps_count_once:
        # An amount decides whether its neighbours are joined to theirs, and which series counts on their day.
        reach += round(3 * meter.interval_s * SECOND_US) + DAY_US + HOUR_US
    return reach


def spans_left_out(meter: Meter, records: Records) -> list[Span]:
    """The spans in which corrections leave readings out.

    A reading at the very start of a `void` still counts if it measures the time before it.
    """
    looks_back = meter.kind == "counter" or (meter.kind == "amount" and meter.stamp != "start")
    corrections = (each for each in records.corrections if each.action != "supply")
    return [Span(each.start_us + (looks_back and each.action == "void"), each.end_us) for each in corrections]


def without(times_us: Ints, values: Floats, spans: list[Span]) -> tuple[Ints, Floats]:
    """The readings that lie in none of the spans."""
    for span in spans:
        if (inside := slice(*np.searchsorted(times_us, span[:2]))).start < inside.stop:
            times_us, values = np.delete(times_us, inside), np.delete(values, inside)
    return times_us, values


def roll_up(plant: Plant, name: str, times_us: Ints, values: Floats, records: Records) -> tuple[Hours, list[Span]]:
    """One meter's hours and spans, from its readings in time order.

    A meter that moves the ER both ways has the hours of one that lowers it. Those in which the rules for a meter that
    raises it give another total are marked as disputed.
    """
    hours, spans = _roll_up(plant, name, times_us, values, records, lowers=plant.roles.get(name) == "lowers")
    if not plant.wiring.is_two_way(name):
        return hours, spans
    other, other_spans = _roll_up(plant, name, times_us, values, records, lowers=False)
    _, own, theirs = np.intersect1d(hours.starts_us, other.starts_us, return_indices=True)
    agreed = hours.starts_us[own[hours.total[own] == other.total[theirs]]]
    starts_us = np.setdiff1d(hours.starts_us, agreed).tolist()
    disputed = [Span(start_us, hour_end_us(start_us, plant.zone), DISPUTED) for start_us in starts_us]
    return hours, merged([*spans, *disputed, *(each for each in other_spans if each.kind == UNSETTLED)])


def _roll_up(
    plant: Plant, name: str, times_us: Ints, values: Floats, records: Records, *, lowers: bool
) -> tuple[Hours, list[Span]]:
    meter = plant.meters[name]
    left_out = spans_left_out(meter, records)
    times_us, values = without(times_us, values, left_out)

    if meter.kind == "counter":
        measured = measure_counter(times_us, values, meter, lowers, records.exchanges)
    elif meter.kind == "rate":
        measured = measure_rate(times_us, values, meter, lowers)
    elif meter.kind == "amount":
        measured = measure_amount(times_us, values, meter, lowers, plant.zone, plant.rules.overlaps_count_once)
    else:
        measured = measure_gauge(times_us, values, meter)
    longest_us = round(meter.max_gap_s * SECOND_US) if meter.kind == "counter" else np.inf
    bridged = measured.ends_us - measured.starts_us > longest_us

    for void in (each for each in records.corrections if each.action == "void"):
        # A held value can be cut at the edge. A total that reaches into the span is in doubt as a whole.
        edges = [void.start_us, void.end_us] if meter.kind in ("rate", "gauge") else []
        piece, starts, ends, amounts = _split(measured, np.array(edges, dtype=np.int64))
        keep = (ends <= void.start_us) | (starts >= void.end_us)
        measured = replace(measured, starts_us=starts[keep], ends_us=ends[keep], amounts=amounts[keep])
        bridged = bridged[piece][keep]

    spans = measured.spans + runs(measured.starts_us, measured.ends_us, MEASURED)
    spans += runs(measured.starts_us[bridged], measured.ends_us[bridged], BRIDGED)
    spans += [each._replace(kind=kind) for each in left_out for kind in ("excluded", UNSETTLED)]
    hours = _hours(plant, name, measured, bridged.astype(np.float64), times_us[measured.good], values[measured.good])
    return hours, merged(spans)


def _split(measured: Measurement, edges_us: Ints) -> tuple[Ints, Ints, Ints, Floats]:
    """Cut the pieces of measured time at the edges: each part's piece, start, end and share of the amount."""
    starts, ends = measured.starts_us, measured.ends_us
    holder = np.searchsorted(starts, edges_us) - 1
    inside = (holder >= 0) & (edges_us < np.append(ends, 0)[holder])
    cut, at = holder[inside], edges_us[inside]
    piece = np.insert(np.arange(len(starts)), cut, cut)
    part_starts, part_ends = np.insert(starts, cut + 1, at), np.insert(ends, cut, at)
    return piece, part_starts, part_ends, measured.amounts[piece] * ((part_ends - part_starts) / (ends - starts)[piece])


def _hours(plant: Plant, name: str, measured: Measurement, bridged: Floats, times_us: Ints, values: Floats) -> Hours:
    if not len(measured.starts_us):
        return Hours(measured.starts_us, *[measured.amounts] * 6)
    meter, zone = plant.meters[name], plant.zone
    days = calendar(zone, local_day(measured.starts_us[0], zone), local_day(measured.ends_us[-1], zone))
    piece, starts, ends, amounts = _split(measured, days.hour_edges)

    # Each hour sums its own parts alone, so it comes out the same to the last bit whatever else was computed with it.
    bounds = np.searchsorted(starts, days.hour_edges)
    used = bounds[1:] > bounds[:-1]
    first = bounds[:-1][used]
    total = np.add.reduceat(amounts, first)
    measured_s = np.add.reduceat(ends - starts, first) / SECOND_US
    bridged_s = np.add.reduceat((ends - starts) * bridged[piece], first) / SECOND_US
    mean = total / measured_s
    if meter.kind == "gauge":
        total = np.full(len(total), np.nan)
    else:
        mean *= units.factor(f"{meter.total_unit}/s", meter.mean_unit)

    bounds = np.searchsorted(times_us, days.hour_edges)
    read = bounds[1:] > bounds[:-1]
    low, high = np.full((2, len(read)), np.nan)
    if read.any():
        low[read] = np.minimum.reduceat(values[: bounds[-1]], bounds[:-1][read])
        high[read] = np.maximum.reduceat(values[: bounds[-1]], bounds[:-1][read])
    return Hours(days.hour_edges[:-1][used], total, mean, measured_s, bridged_s, low[used], high[used])

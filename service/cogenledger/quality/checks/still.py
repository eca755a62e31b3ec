"""Meters that stopped following the plant: a register that stood still, or a value that was held.

Both are often healthy, as with a unit on standby or an engine at its set point. So a meter is judged by its own habit
in the weeks before, and by whether the facility's efficiency changed with it.
"""

from collections.abc import Iterator, Mapping

import numpy as np

from cogenledger.metering.time import Bools, Floats, ratio
from cogenledger.methodologies.calculation import HOUR_S
from cogenledger.plant.values import DAY_S
from cogenledger.quality.checks.shifts import FacilityShifts
from cogenledger.quality.days import PeriodDays
from cogenledger.quality.doubts import Doubt, during, estimated, joined_runs

#: A meter's habit is taken from so many days before, and needs so many hours. It holds in this share of them.
HABIT_DAYS, LEAST_HABIT_H, HABITUAL = 28, 72, 0.95
#: The fewest hours of a day that count as standing still.
LEAST_STILL_H = 3
#: A value that is held while the plant runs as usual is taken to be wrong by at least this share.
LEAST_HELD_ERROR = 0.02


def _habit(run: slice) -> slice:
    return slice(max(0, run.start - HABIT_DAYS), run.start)


def stood_still(period: PeriodDays, shifts: Mapping[str, FacilityShifts]) -> Iterator[Doubt]:
    """Only a meter that lowers the ER is checked: any other loses tonnes by standing still."""
    for name in period.physical(period.meters):
        meter, days = period.plant.meters[name], period.meters[name]
        if period.roles[name] != "lowers" or (meter.interval_s > DAY_S and name not in period.facility_of):
            continue
        for run in joined_runs(days.still_h >= LEAST_STILL_H, days.plant_running_h == 0):
            habit = _habit(run)
            habit_h, still_h = days.plant_running_h[habit].sum(), days.still_h[run]
            if habit_h < LEAST_HABIT_H or days.still_h[habit].sum() > (1 - HABITUAL) * habit_h:
                continue
            missing = days.quantity[habit].sum() / days.flowing_h[habit].sum() * still_h
            facility = period.facility_of.get(name, "")
            is_new = facility not in shifts and habit.stop - habit.start < HABIT_DAYS
            if facility in shifts and period.is_fuel(name):
                missing = _missing_fuel(shifts[facility], name, run, missing)
            elif is_new or not _stopped_at_once(days.quantity[habit], still_h):
                continue
            own = period.days.days[run]
            message = (
                f"{name} showed no flow for {still_h.sum():.0f} hours {during(own[0], own[-1])}, while the plant ran. "
                f"In the weeks before, it always moved. About {estimated(missing.sum(), meter.total_unit)} may be "
                "missing."
            )
            estimate = float((days.quantity[run] + missing).sum())
            yield Doubt("stood_still", name, [name], own[0], missing * -days.t_per_unit[run], message, estimate)


def _stopped_at_once(before: Floats, still_h: Floats) -> bool:
    """A boiler that is needed less and less, as in spring, is not a meter that has failed."""
    return bool(before[-3:].mean() >= 0.7 * before.mean() and still_h.sum() >= 24)


def _missing_fuel(shifts: FacilityShifts, name: str, run: slice, if_frozen: Floats) -> Floats:
    """The fuel that the facility's efficiency says is missing. It is none if the unit really was at rest."""
    blocks, days = shifts.blocks, shifts.blocks.period.meters[name]
    has_electricity = blocks.electricity > 0
    error = blocks.by_day(np.where(has_electricity, shifts.electricity_error, shifts.heat_error))[run]
    noise = blocks.by_day(np.where(has_electricity, shifts.electricity_noise, shifts.heat_noise))[run]
    fuel_tj = (
        blocks.period.energy_tj(blocks.fuel_meters)[run] * blocks.by_day(blocks.comparable.astype(np.float64))[run]
    )
    missing = ratio(fuel_tj * np.expm1(error), days.tj_per_unit[run], 0.0)
    explained = missing.sum() >= 0.6 * if_frozen[fuel_tj > 0].sum() > 0
    # A boiler that really stops raises the electrical efficiency too, but then the heat falls as well.
    overall = ratio(blocks.by_day(blocks.electricity + blocks.heat), blocks.by_day(blocks.fuel), 0.0)
    usual = overall[_habit(run)][overall[_habit(run)] > 0]
    rose = (
        explained
        and len(usual) > 0
        and np.log(overall[run][fuel_tj > 0].mean() / usual.mean()) >= 0.6 * error[fuel_tj > 0].mean()
    )
    clear = explained and error[fuel_tj > 0].mean() > max(0.02, 3 * noise.mean() / np.sqrt(min(len(error), 4)))
    return np.maximum(missing, 0.0) if rose and clear else if_frozen * 0


def held_values(period: PeriodDays) -> Iterator[Doubt]:
    held = {name: _held_days(period, name) for name in period.physical(period.meters)}
    for facility in period.facilities:
        meters = period.physical(period.meters_of(facility))
        for run in _runs_held_together(period, meters, held):
            yield _all_held(period, facility, meters, [name for name in meters if held[name][run].any()], run)
            for name in meters:
                held[name][run] = False
        for name in meters:
            days = period.meters[name]
            others_move = np.any(
                [period.meters[each].changing_h > 0 for each in meters if each != name] or [held[name] & False], axis=0
            )
            at_rest = days.held_at_rest * (period.roles[name] == "raises") * (period.silent_share[name] == 0)
            yield from _one_held(period, name, (held[name] & others_move) | (at_rest > 0), at_rest)


def _held_days(period: PeriodDays, name: str) -> Bools:
    """The days on which a meter's flow was held, although in the weeks before it changed with every reading."""
    meter, days = period.plant.meters[name], period.meters[name]
    held = np.zeros(len(days.held_h), dtype=bool)
    # A counter's rise over a silence is spread evenly, which is no held value.
    for run in joined_runs((days.held_h > 0) & (period.silent_share[name] == 0)):
        flowing_h = days.flowing_h[_habit(run)].sum()
        readings = flowing_h / max(1.0, meter.interval_s / HOUR_S)
        held[run] = flowing_h >= LEAST_HABIT_H and days.changing_h[_habit(run)].sum() >= HABITUAL * readings
    return held


def _hours_held_together(period: PeriodDays, meters: list[str]) -> Floats:
    days = [period.meters[name] for name in meters]
    return np.asarray(np.min([np.where(each.flowing_h > 0, each.held_h, 24.0) for each in days], axis=0))


def _runs_held_together(period: PeriodDays, meters: list[str], held: Mapping[str, Bools]) -> list[slice]:
    several = np.sum([held[name] for name in meters], axis=0) >= 2
    return list(joined_runs(several & (_hours_held_together(period, meters) > 0)))


def _all_held(period: PeriodDays, facility: str, meters: list[str], names: list[str], run: slice) -> Doubt:
    """If a gateway repeats its last values, nothing says whether the plant ran at all. `names` are the held meters."""
    own, held_h = period.days.days[run], _hours_held_together(period, meters)[run]
    uses = [period.meters[name] for name in period.meters_of(facility)]
    net_t = np.sum([(each.counted * each.own_t_per_unit)[run] for each in uses], axis=0)
    message = (
        f"{', '.join(names)} all kept exactly the same values for {held_h.sum():.0f} hours "
        f"{during(own[0], own[-1])}. A gateway may have repeated its last values while the plant was stopped."
    )
    tonnes = np.maximum(net_t, LEAST_HELD_ERROR * np.abs(net_t)) * np.minimum(held_h + 1, 24) / 24
    return Doubt("held_value", facility, names, own[0], tonnes, message, related=meters)


def _one_held(period: PeriodDays, name: str, held: Bools, at_rest: Floats) -> Iterator[Doubt]:
    days, facility = period.meters[name], period.facility_of[name]
    for run in joined_runs(held):
        own, price = period.days.days[run], np.abs(days.t_per_unit[run])
        tonnes = LEAST_HELD_ERROR * price * days.quantity[run] * ratio(days.held_h[run], days.flowing_h[run], 0.0)
        # On a whole day without fuel, the rules have already charged for fuel at its highest rate.
        charged = period.facilities[facility].compared_h[run] == 0
        earned = price * at_rest[run]
        tonnes = np.where(earned > 0, np.where(charged, np.clip(period.reduction_t[run], 0.0, earned), earned), tonnes)
        why = "while no fuel was burnt" if earned.any() else "although it usually changes with every reading"
        when = during(own[0], own[-1])
        message = f"{name} kept exactly the same value for {days.held_h[run].sum():.0f} hours {when}, {why}."
        estimate = float((days.quantity - at_rest)[run].sum()) if earned.any() else None
        yield Doubt("held_value", name, [name], own[0], tonnes, message, estimate)

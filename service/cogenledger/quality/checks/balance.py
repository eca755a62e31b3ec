"""A facility cannot deliver more energy than it takes in."""

from collections.abc import Iterator, Sequence

import numpy as np

from cogenledger.formats import amount
from cogenledger.metering.time import Floats, ratio
from cogenledger.plant.model import Plant
from cogenledger.quality.blocks import Blocks
from cogenledger.quality.doubts import Doubt, accounted_t, during, joined_runs
from cogenledger.quality.energy import has_known_energy

#: Energy is added up over so many days at a time, so that heat stores and skewed clocks even out.
WINDOW_DAYS, LEAST_DAYS = 7, 3
#: The tonnes at stake are those that would go if the plant had this overall efficiency.
LIKELY_EFFICIENCY = 0.8


def excess_tj(plant: Plant, delivered_tj: Floats, taken_tj: Floats) -> Floats:
    """The energy delivered beyond what was taken in, and beyond the tolerance."""
    return delivered_tj - taken_tj * (1 + plant.alerts.balance_tolerance.to(""))


def more_out_than_in(blocks: Blocks, others: Sequence[Doubt] = ()) -> Iterator[Doubt]:
    """Days are left out whose excess the `others`, which name a cause, already account for."""
    period, plant = blocks.period, blocks.period.plant
    if not all(has_known_energy(plant, use) for use in plant.uses if use.meter in blocks.fuel_meters):
        return
    # A chiller moves more heat than it is driven by, so cooling is left out.
    outputs = period.meters_of(blocks.facility, "electricity", "steam", "hot_water")
    bought = [plant.utility.grid_import] if plant.utility and plant.utility.grid_import else []
    counts = blocks.comparable
    taken = (blocks.fuel + blocks.sum(period.energy_tj(bought))) * counts
    delivered = blocks.sum(period.energy_tj(outputs)) * counts
    excess = excess_tj(plant, delivered, taken)
    window = np.ones(max(1, round(WINDOW_DAYS / np.median(blocks.days))))
    summed_excess, summed_days = (np.convolve(each, window) for each in (excess, blocks.days * counts))
    in_a_window = np.correlate((summed_excess > 0) & (summed_days >= LEAST_DAYS), window, "valid") > 0
    for run in joined_runs(in_a_window & (excess > 0), ~counts | in_a_window):
        span = blocks.day_range(run.start, run.stop - 1)
        efficiency = blocks.by_day(np.where(excess > 0, ratio(delivered, taken, 0.0), 1.0))[span]
        too_high = np.where(efficiency > 1, efficiency / LIKELY_EFFICIENCY, 1.0)
        earned, charged = (
            sum((period.meters[name].quantity * np.abs(period.meters[name].own_t_per_unit))[span] for name in meters)
            for meters in (outputs, blocks.fuel_meters)
        )
        tonnes = np.maximum(earned * (1 - 1 / too_high), np.minimum(charged * (too_high - 1), earned))
        days, out_tj, in_tj = period.days.days[span], delivered[run].sum(), taken[run].sum()
        message = (
            f"{during(days[0], days[-1]).capitalize()}, {blocks.facility} delivered {amount(out_tj, 'TJ')} and took in "
            f"{amount(in_tj, 'TJ')}: an efficiency of {100 * out_tj / in_tj:.0f} %. A fuel meter reads low, a supply "
            "meter reads high, or a calorific value is too low."
        )
        meters = [*blocks.fuel_meters, *outputs]
        doubt = Doubt("energy_balance", blocks.facility, meters, days[0], tonnes, message, related=blocks.meters)
        least_t = np.minimum(earned * (1 - 1 / efficiency), charged * (efficiency - 1))
        if not 0 < float(np.sum(least_t)) <= accounted_t(doubt, others):
            yield doubt

"""Forecasts simulated years from their earlier parts, and counts how often the band held.

Run it with `python -m tests.forecast.backtest`. The forecast's constants were chosen on seeds below 1000.
"""

import argparse
from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import yaml

from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.methodologies.forecast.year import forecast_year
from cogenledger.plant.loader import parse_plant
from tests.campaign import sites
from tests.forecast.plants import Simulated, simulate

#: The days of the year that are over when each forecast is made.
DAYS_OVER = (30, 90, 180, 270, 335)
CAMPAIGN = "fault campaign's plants"


@dataclass(frozen=True)
class Trial:
    """One forecast against what came. `side` is -1 if the year ended below the band, and 1 if above."""

    kind: str
    first_year: bool
    days_over: int
    side: int
    #: Both are shares of the year's ER.
    error: float
    half_width: float
    #: For each cap: the state that was forecast, whether it bound, and whether its day was within the range.
    caps: list[tuple[str, bool, bool]]


def campaign_plant(seed):
    """A first year from the fault campaign's simulator, which was not written for the forecast.

    Every second of these plants has calculated meters.
    """
    site = sites.simulate(seed + sites.REWIRED * (seed % 4 == 0))
    plant, series = parse_plant(yaml.safe_dump(site.document)), {}
    for name in plant.roles:
        hours, values = site.meters[name].read(site.meters[name].flow)
        rolled = roll_up(plant, name, site.year.stamps(hours).astype(np.int64), values, Records())
        series[name] = Series.of(plant.meters[name], *rolled, Records())
    return Simulated(CAMPAIGN, plant, series, site.year.last)


def _cap_outcome(simulated, cap):
    (rows,) = (rows for key, rows in simulated.lines.items() if key[1:] == (cap.facility, cap.customer, cap.carrier))
    rows = rows[simulated.index(cap.first) : simulated.index(cap.last) + 1]
    above = np.flatnonzero(rows[:, 1].cumsum() > max(rows[:, 2].sum(), 0))
    day = cap.first + timedelta(int(above[0])) if len(above) else date.max
    return cap.state, day < date.max, (cap.earliest or date.max) <= day <= (cap.latest or date.max)


def trials(simulated, days_over=DAYS_OVER):
    """A plant that has not yet run for long enough gets no forecast, and gives no trial."""
    for number, year in enumerate(simulated.years):
        actual_t = simulated.reduction_t[simulated.index(year[0]) : simulated.index(year[1]) + 1].sum()
        for days in days_over:
            known = simulated.known_before(year[0] + timedelta(days))
            forecast = forecast_year(simulated.plant, year, *known, None).forecast
            if forecast.state == "ok":
                yield Trial(
                    simulated.kind,
                    number == 0,
                    days,
                    int(actual_t > forecast.high_t) - int(actual_t < forecast.low_t),
                    abs(forecast.expected_t / actual_t - 1),
                    (forecast.high_t - forecast.low_t) / 2 / abs(actual_t),
                    [_cap_outcome(simulated, cap) for cap in forecast.caps],
                )


def held(some):
    return np.mean([each.side == 0 for each in some])


def report(every):
    groups = defaultdict(list)
    for each in every:
        years = "First year" if each.first_year else "Later years"
        for part in ("all", each.kind, f"after {each.days_over:3} days"):
            groups[years, part != "all", part].append(each)
    yield f"{'':38} forecasts   held  below  above  median error  median half-width"
    for (years, _, part), some in sorted(groups.items()):
        below, above = (np.mean([each.side == side for each in some]) for side in (-1, 1))
        error, width = np.median([(each.error, each.half_width) for each in some], axis=0)
        shares = f"{held(some):6.0%} {below:6.0%} {above:6.0%} {error:13.1%} {width:18.1%}"
        yield f"{years + ', ' + part:38} {len(some):9} {shares}"
    caps = defaultdict(list)
    for each in every:
        for state, *outcome in each.caps:
            caps["First year" if each.first_year else "Later years", state].append(outcome)
    yield f"\n{'Caps':38} forecasts  bound  day within its range"
    for (years, state), outcomes in sorted(caps.items()):
        bound, within = np.mean(outcomes, axis=0)
        yield f"{years + ', ' + state:38} {len(outcomes):9} {bound:6.0%} {within:21.0%}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--plants", type=int, default=120, help="Half as many of the fault campaign's are added")
    given = parser.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.plants)
    made = [(simulate, seed) for seed in seeds] + [(campaign_plant, seed) for seed in seeds[::2]]
    print(*report([each for make, seed in made for each in trials(make(seed))]), sep="\n")

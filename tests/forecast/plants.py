"""Simulated plants that run for several years, with seasons, weather, outages, gaps and lasting changes."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import yaml

from cogenledger.metering.series import Series
from cogenledger.metering.spans import MEASURED, clipped, runs
from cogenledger.metering.time import calendar, day_end_us, day_start_us
from cogenledger.methodologies import ledger
from cogenledger.methodologies.forecast.history import GAP_CAUSES, History
from cogenledger.plant.loader import parse_plant
from cogenledger.plant.model import Plant
from tests.calculated import support as calculated
from tests.support.plants import edited

KINDS = ("process steam", "weekday factory", "district heating", "cooling", "harvest season")
YEARS = 3


@dataclass
class Simulated:
    """A plant with its meters' hours, and the ledger that the real calculation makes of them."""

    kind: str
    plant: Plant
    series: dict[str, Series]
    last: date

    def __post_init__(self):
        plant = self.plant
        self.years = list(ledger.years(plant, plant.first_day, self.last))
        end_us = day_end_us(self.last, plant.zone)
        ledgers = [ledger.ledger_year(plant, *year, self.series, end_us) for year in self.years]
        self.lines = {key: np.vstack([each.lines[key] for each in ledgers]) for key in ledgers[0].lines}
        self.reduction_t = sum((1 if key.term[0] == "B" else -1) * rows[:, 0] for key, rows in self.lines.items())
        self.gap_t = np.zeros(len(self.reduction_t))
        for (_, cause), rows in (item for each in ledgers for item in each.adjustments.items()):
            if cause in GAP_CAUSES:
                np.add.at(self.gap_t, rows["day"] - plant.first_day.toordinal(), rows["recoverable_t"])

    def index(self, day):
        return (day - self.plant.first_day).days

    def known_before(self, day):
        """The history and the hours, as they were on the morning of a day."""
        days, end_us = self.index(day), day_start_us(day, self.plant.zone)
        lines = {key: rows[:days] for key, rows in self.lines.items()}
        history = History(self.plant.first_day, lines, self.gap_t[:days], np.zeros(days))
        series = {}
        for name, own in self.series.items():
            hours = own.starts_us < end_us
            series[name] = Series(
                own.starts_us[hours], own.values[hours], own.measured_s[hours], clipped(own.measured, 0, end_us)
            )
        return history, series


def hourly_series(days, daily):
    """A meter's hours from a rate or a gauge's value for each day, which is NaN where it measured nothing."""
    hourly = np.asarray(daily, dtype=float)[days.day_of_hour]
    known = ~np.isnan(hourly)
    starts, ends = days.hour_edges[:-1][known], days.hour_edges[1:][known]
    return Series(starts, hourly[known], days.hour_seconds[known], runs(starts, ends, MEASURED))


def _wander(rng, days, spread, memory_days):
    keep, values = np.exp(-1 / memory_days), [rng.normal(0, spread)]
    for step in rng.normal(0, spread * np.sqrt(1 - keep**2), days - 1).tolist():
        values.append(keep * values[-1] + step)
    return np.array(values)


def _available(rng, days):
    """A yearly overhaul, at about the same time or at any time, short trips, and now and then a long breakdown."""
    up, planned, regular = np.ones(days), rng.integers(365), rng.random() < 0.6
    for year in range(YEARS):
        start = 365 * year + ((planned + rng.integers(-14, 15)) % 365 if regular else rng.integers(365))
        up[start : start + rng.integers(4, 19)] = 0
    for start in rng.integers(days, size=rng.poisson(5 * YEARS)):
        up[start : start + rng.integers(1, 4)] *= rng.uniform(0, 0.8)
    for start in rng.integers(days, size=rng.poisson(0.12 * YEARS)):
        up[start : start + rng.integers(15, 50)] = 0
    return up


def _operate(rng, kind, dates):
    """Each day's electricity, heat and cooling in MW."""
    days, day_of_year = len(dates), np.array([each.timetuple().tm_yday for each in dates])
    winter = np.cos(2 * np.pi * (day_of_year - rng.choice([18, 200])) / 365.25)
    outdoors_c = rng.uniform(8, 14) - rng.uniform(7, 13) * winter + _wander(rng, days, 3, 5) + _wander(rng, days, 1, 90)
    business = np.exp(_wander(rng, days, rng.uniform(0.02, 0.1), 300) + _wander(rng, days, rng.uniform(0.02, 0.1), 6))
    for start in rng.integers(days, size=rng.poisson(0.15 * YEARS)):
        business[start:] *= rng.uniform(0.75, 1.2)
    if kind == "weekday factory":
        business *= np.where([each.weekday() >= 5 for each in dates], rng.choice([0, 0.3, 0.6]), 1)
    if kind == "harvest season":
        opens, length = rng.integers(365), rng.integers(120, 220)
        since = np.arange(days) + 365 - opens
        shifts = rng.integers(-10, 11, (2, YEARS + 2))[:, since // 365]
        business *= (since % 365 >= 10 + shifts[0]) & (since % 365 < length + shifts[1])
    power, heat = 5 * business, 6 * business * (1 + rng.uniform(0, 0.25) * winter)
    cooling = np.zeros(days)
    if kind == "district heating":
        heat = np.minimum(rng.uniform(0.8, 2.5) + 0.5 * np.maximum(16 - outdoors_c, 0), rng.uniform(7, 12))
        heat *= business**0.3
        power = 0.8 * heat if rng.random() < 0.5 else power
    if kind == "cooling":
        heat, cooling = 1 + 0.25 * np.maximum(15 - outdoors_c, 0), 0.3 + 0.35 * np.maximum(outdoors_c - 12, 0)
    up = _available(rng, days)
    return power * up, heat * up, cooling * up, heat * (1 - up)


def _am0048(rng, flows, carrier):
    """The caps lie around the supplies, so that some bind early, some late and some not at all."""
    content = {"heat_content": "0.18 GJ/m3"} if carrier == "hot_water" else {"pressure": "10 bar"}
    per_mw, unit = (20, "m3") if carrier == "hot_water" else (1.3, "t")
    capacities = [flows[name].mean() * rng.uniform(0.75, 1.5) for name in ("power", "heat")]
    old = {"name": "Old unit", "downtime": "300 h"}
    electricity = {
        "supplied": {"chp": "power"},
        "equipment": [old | {"capacity": f"{capacities[0]:.3f} MW"}],
        "history": {
            "from_grid": "9000 MWh",
            "generated": [{"fuel": "oil", "output": "30000 MWh", "efficiency": "35 %"}],
        },
    }
    heat = {
        "supplied": {"chp": "heat" if carrier == "hot_water" else "header"},
        "equipment": [old | {"capacity": f"{capacities[1] * per_mw:.3f} {unit}/h"} | content],
        "history": content | {"generated": [{"fuel": "oil", "output": f"90000 {unit}", "efficiency": "82 %"}]},
        "self_generated": "own_heat",
    }
    document = {
        "facilities": {"chp": {"fuel": [{"meter": "gas", "fuel": "gas"}], "grid_export": "export"}},
        "customers": {"works": {"electricity": electricity, carrier: heat}},
    }
    if carrier == "steam":
        document["steam_points"] = {"header": {"phase": "saturated", "mass": "heat", "pressure": "pressure"}}
        flows |= {"heat": flows["heat"] * per_mw, "pressure": np.full(len(flows["heat"]), 10.0)}
    return document


def _ams_ii_h(flows, carrier):
    whole = {"name": "Old unit", "share": "100 %"}
    utility = {
        "fuel": [{"meter": "gas", "fuel": "gas"}],
        "electricity": {"delivered": ["power", "export"], "displaces": [whole | {"grid": True}]},
        carrier: {"delivered": "heat", "displaces": [whole | {"fuel": "oil", "efficiency": "85 %"}]},
    }
    if "cooling" in flows:
        utility["cooling"] = {"delivered": "cooling", "displaces": [whole | {"cop": 4}]}
    del flows["own_heat"]
    return {"utility": utility}


def simulate(seed):
    """The plant that a seed stands for. The kinds take turns."""
    rng, kind = np.random.default_rng([seed, 18]), KINDS[seed % len(KINDS)]
    start = date(2021, int(rng.integers(1, 13)), 1)
    last = start.replace(year=start.year + YEARS) - timedelta(1)
    power, heat, cooling, own_heat = _operate(rng, kind, [start + timedelta(n) for n in range((last - start).days + 1)])
    gas = (power / rng.uniform(0.36, 0.43) + np.maximum(heat + cooling / 0.7 - 1.1 * power, 0) / 0.9) * 100
    gas *= 1 + _wander(rng, len(gas), 0.01, 60)
    flows = {"gas": gas, "power": 0.7 * power, "export": 0.3 * power, "heat": heat, "own_heat": 0.7 * own_heat}
    flows |= {"cooling": cooling} if kind == "cooling" else {}
    carrier = "hot_water" if kind in ("district heating", "cooling") else "steam"
    methodology = "AM0048" if kind != "cooling" and rng.random() < 0.7 else "AMS-II.H"
    document = _am0048(rng, flows, carrier) if methodology == "AM0048" else _ams_ii_h(flows, carrier)
    units = {"gas": "Nm3/h", "heat": "t/h" if "pressure" in flows else "MW"}
    meters = {}
    for name, flow in flows.items():
        unit = units.get(name, "MW")
        meters[name] = {
            "kind": "rate",
            "unit": unit,
            "interval": "1 h",
            "max_rate": f"{1.2 * flow.max() + 1:.2f} {unit}",
        }
    meters |= (
        {"pressure": {"kind": "gauge", "unit": "bar", "interval": "1 h", "range": [0, 16]}}
        if "pressure" in flows
        else {}
    )
    factor = rng.uniform(0.6, 0.95)
    document |= {
        "name": f"Simulated plant {seed}",
        "timezone": "Europe/Belgrade",
        "methodology": methodology,
        "crediting_period": {"start": start, "years": 7},
        "gwp_ch4": 28,
        "grid_factor": {
            date(2021 + n, 1, 1): f"{factor * rng.uniform(0.93, 1.07):.3f} t/MWh" for n in range(YEARS + 1)
        },
        "fuels": {
            "gas": {"ncv": "36 MJ/Nm3", "co2": "56.1 t/TJ", "upstream_ch4": "160 t/PJ"},
            "oil": {"ncv": "40.4 GJ/t", "co2": "77.4 t/TJ"},
        },
        "meters": meters,
    }
    for first in rng.integers(len(gas), size=rng.poisson(rng.choice([0.5, 3]) * YEARS)):
        days = slice(first, first + int(rng.lognormal(0.7, 0.9)) + 1)
        for name in flows if rng.random() < 0.3 else [rng.choice(list(flows))]:
            flows[name][days] = np.nan
    plant = parse_plant(yaml.safe_dump(document))
    days = calendar(plant.zone, start, last)
    return Simulated(kind, plant, {name: hourly_series(days, flow) for name, flow in flows.items()}, last)


def with_errors(text, **errors):
    plans = {name: {"last": date(2024, 12, 1), "every": "36 months", "max_error": e} for name, e in errors.items()}
    return calculated.changed(text, meters={name: {"calibration": plan} for name, plan in plans.items()})


def ams_ii_h_plant():
    """Every form of calculated meter, a backup that is in use, and a live calorific value."""
    gauge = {"kind": "gauge", "unit": "MJ/Nm3", "interval": "1 h", "range": [0, 50]}
    text = calculated.changed(meters={"cv": gauge}, fuels={"gas": {"ncv": {"meter": "cv"}, "co2": "50 t/TJ"}})
    text = edited(
        calculated.changed(text, fuels={"old": {"ncv": "40 GJ/t", "co2": "50 t/TJ"}}),
        "fuel: gas\n      eff",
        "fuel: old\n      eff",
    )
    flows = {"generator": "1 %", "spare": "1 %", "auxiliaries": "5 %", "gas_m3": "1 %", "water": "2 %"}
    gauges = {"gas_p": "0.5 %", "gas_t": "2 K", "warm": "1 K", "cool": "1 K", "cv": "0.3 MJ/Nm3"}
    return with_errors(text, **flows, **gauges), calculated.FLOWS | {
        "cv": 40,
        "generator": [10] * 6 + [None] * 4,
        "spare": 9700,
    }

"""Seeded properties: the same flows give the same tonnes however they are metered, and lost readings never gain."""

from functools import cache

import numpy as np
import pytest
import yaml

from cogenledger.metering import water
from cogenledger.metering.hours import roll_up
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.metering.time import HOUR_US, ONE_DAY, day_start_us
from cogenledger.methodologies import ledger
from cogenledger.plant import units
from cogenledger.plant.loader import parse_plant
from tests.support.plants import CASES

DAYS = 8
HOURS = 24 * DAYS
#: The usual hourly flow of each meter of two worked cases, in the unit of its total.
FLOWS = {
    "am0048-steady": {
        "gas_in": 4200,
        "export": 9000,
        "mill_power": 5.5,
        "mill_gensets": 0.5,
        "mill_steam_mass": 22,
        "town_heat": 18,
    },
    "ams-ii-h": {"gas_in": 700, "auxiliary_import": 50, "power_out": 2, "steam_mass": 4, "chilled_flow": 250},
}
GAUGES = {
    "mill_steam_pressure": 11,
    "mill_steam_temperature": 240,
    "steam_pressure": 125,
    "steam_temperature": 400,
    "chilled_supply": 7,
    "chilled_return": 12,
}
OTHER_UNITS = {"MWh": "GJ", "kWh": "MWh", "GJ": "kWh", "t": "kg", "Nm3": "kNm3"}


class Rewired:
    """A worked case with random hourly flows. With `levels`, they are measured through random calculated meters."""

    def __init__(self, seed, levels, max_gap=None):
        self.rng, case = np.random.default_rng(seed), list(FLOWS)[seed % 2]
        text = (CASES / case / "plant.yaml").read_text()
        self.document, totals = yaml.safe_load(text), parse_plant(text).meters
        self.meters, self.calculated = self.document["meters"], self.document.setdefault("calculated_meters", {})
        self.document["accounting_rules"] = 1 + seed // 2 % 2
        self.values = {name: np.full(HOURS, float(GAUGES[name])) for name in self.meters if name in GAUGES}
        flows = {name: usual * self.rng.uniform(0.7, 1.1, HOURS) for name, usual in FLOWS[case].items()}
        for name in self.values:
            self.meters[name]["interval"] = "1 h"
        #: The meters that are measured already, by which others may be taken as a difference.
        self.wired = {}
        for name, flow in flows.items():
            del self.meters[name]
            self._wire(name, totals[name].total_unit, flow, levels)
            self.wired[name] = totals[name].total_unit, flow
        if levels:
            self._split_uses()
        for meter in self.meters.values() if max_gap else ():
            meter["max_gap"] = max_gap
        self.plant = parse_plant(yaml.safe_dump(self.document))

    def _wire(self, name, unit, flow, levels):
        forms = ["sum", "difference", "backup", "shared", "physical"]
        forms += ["heat"] * 2 * units.is_like(unit, "GJ") + ["gas"] * 2 * (unit == "Nm3")
        getattr(self, f"_{self.rng.choice(forms) if levels else 'physical'}")(name, unit, flow, levels - 1)
        return name

    def _part(self, name, unit, flow, levels):
        other = OTHER_UNITS.get(unit, unit) if self.rng.random() < 0.5 else unit
        return self._wire(name, other, flow * units.factor(unit, other), levels)

    def _physical(self, name, unit, flow, _levels):
        kind = str(self.rng.choice(["counter", "rate", "amount"]))
        self.meters[name] = {"kind": kind, "unit": f"{unit}/h" if kind == "rate" else unit, "interval": "1 h"}
        self.meters[name] |= {"max_rate": f"{1.5 * flow.max():.6f} {unit}/h"}
        self.values[name] = flow

    def _gauge(self, name, unit, low, high, limits):
        self.meters[name] = {"kind": "gauge", "unit": unit, "interval": "1 h", "range": limits}
        self.values[name] = self.rng.uniform(low, high, HOURS)
        return self.values[name]

    def _sum(self, name, unit, flow, levels):
        part = flow * self.rng.uniform(0.1, 0.9, HOURS)
        parts = [self._part(f"{name}_{n}", unit, each, levels) for n, each in enumerate((part, flow - part))]
        self.calculated[name] = {"unit": unit, "add": parts}

    def _difference(self, name, unit, flow, levels):
        more = flow * self.rng.uniform(0.05, 0.5, HOURS)
        whole, less = self._part(f"{name}_all", unit, flow + more, levels), self._part(f"{name}_x", unit, more, levels)
        self.calculated[name] = {"unit": unit, "add": [whole], "subtract": [less]}

    def _shared(self, name, unit, flow, levels):
        """A common meter, less one that the tally reads elsewhere."""
        if not (alike := [key for key, (own, _) in self.wired.items() if units.is_like(own, unit)]):
            return self._difference(name, unit, flow, levels)
        own, more = self.wired[other := str(self.rng.choice(alike))]
        whole = self._part(f"{name}_all", unit, flow + more * units.factor(own, unit), levels)
        self.calculated[name] = {"unit": unit, "add": [whole], "subtract": [other]}
        return None

    def _backup(self, name, unit, flow, levels):
        main = self._part(f"{name}_main", unit, flow, levels)
        backup = self._part(f"{name}_spare", unit, flow * self.rng.uniform(0.99, 1.01), levels)
        self.calculated[name] = {"unit": unit, "main": main, "backup": backup}

    def _heat(self, name, unit, flow, levels):
        out, back = (
            self._gauge(f"{name}_out", "degC", 85, 120, [0, 150]),
            self._gauge(f"{name}_in", "degC", 40, 70, [0, 150]),
        )
        rise = water.enthalpy_kj_per_kg(0.6, out) - water.enthalpy_kj_per_kg(0.6, back)
        amount, own = flow * units.factor(unit, "MJ") / rise, {"unit": unit, "flow_at": "return"}
        amount, per = (amount, "t") if self.rng.random() < 0.5 else (amount * water.volume_m3_per_t(0.6, back), "m3")
        own |= {"supply_temperature": f"{name}_out", "return_temperature": f"{name}_in"}
        self.calculated[name] = own | {"flow": self._part(f"{name}_flow", per, amount, levels)}

    def _gas(self, name, unit, flow, levels):
        bar, celsius = self._gauge(f"{name}_p", "bar", 3, 5, [0, 8]), self._gauge(f"{name}_t", "degC", 0, 25, [-20, 50])
        volume = self._part(f"{name}_m3", "m3", flow * 1.01325 / bar * (celsius + 273.15) / 273.15 * 0.98, levels)
        own = {"unit": unit, "pressure": f"{name}_p", "temperature": f"{name}_t", "compressibility": 0.98}
        self.calculated[name] = own | {"volume": volume}

    def _split_uses(self):
        """Where a supply is a plain sum, name its parts instead: two meters, or two steam points."""
        points = self.document["steam_points"]
        places = [
            (each["supplied"], "chp") for own in self.document.get("customers", {}).values() for each in own.values()
        ]
        places += (
            [(self.document["utility"][key], "delivered") for key in ("electricity", "steam")] if not places else []
        )
        for section, key in places:
            point = points.get(section[key])
            own = self.calculated.get(point["mass"] if point else section[key], {})
            if set(own) == {"unit", "add"}:
                section[key] = [f"{each}_point" for each in own["add"]] if point else own["add"]
                points |= {f"{each}_point": point | {"mass": each} for each in own["add"] if point}

    def series(self, name, lost=slice(0)):
        meter, values = self.plant.meters[name], self.values[name]
        times = day_start_us(self.plant.first_day, self.plant.zone) + HOUR_US * np.arange(HOURS + 1)
        if meter.kind == "counter":
            values = np.append(0, np.cumsum(values))
        else:
            times = times[1:] if meter.kind == "amount" else times[:-1]
        hours, spans = roll_up(self.plant, name, np.delete(times, lost), np.delete(values, lost), Records())
        return Series.of(meter, hours, spans, Records())

    def calculation(self, series):
        first = self.plant.first_day
        end_us = day_start_us(first + DAYS * ONE_DAY, self.plant.zone)
        return ledger.calculate(self.plant, first, first + (DAYS - 1) * ONE_DAY, series, end_us)


@cache
def whole(seed, levels, max_gap=None):
    case = Rewired(seed, levels, max_gap)
    series = {name: case.series(name) for name in case.plant.roles}
    return case, series, case.calculation(series)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(24))
def test_the_same_flows_give_the_same_tonnes_however_they_are_metered(seed):
    (_, _, plain), (case, _, rewired) = whole(seed, 0), whole(seed, 3)
    assert case.plant.calculated_meters
    assert [line.term for line in rewired.lines] == [line.term for line in plain.lines]
    for one, other in zip(rewired.lines, plain.lines, strict=True):
        assert rewired.daily(one.tonnes) == pytest.approx(plain.daily(other.tonnes), rel=1e-9, abs=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "max_gap", "lengths"),
    [(seed, None, (4, 60)) for seed in range(12)] + [(seed, "90 min", (1, 4)) for seed in range(12, 16)],
)
def test_removing_any_inputs_readings_never_raises_the_er(seed, max_gap, lengths):
    """A silence of up to `max_gap` is no gap. With one below two intervals, a single lost reading is a gap too."""
    case, series, calculation = whole(seed, 3, max_gap)
    rng, lowered = np.random.default_rng(seed), 0
    for name in rng.permutation(list(case.plant.roles))[:12].tolist():
        start = int(rng.integers(0, HOURS - 4))
        lost = slice(start, start + int(rng.integers(*lengths)))
        change_t = case.calculation(series | {name: case.series(name, lost)}).reduction.value.sum()
        change_t -= calculation.reduction.value.sum()
        assert change_t < 1e-6, (name, lost)
        lowered += change_t < -0.01
    assert lowered


def test_steam_that_takes_the_state_of_other_hours_is_told():
    case, name = Rewired(0, 0), "mill_steam_temperature"
    case.values[name] = np.where(np.arange(HOURS) % 24 < 12, 220.0, 260.0)
    series = {each: case.series(each) for each in case.plant.roles}
    complete = case.calculation(series)
    cool_hours_lost = case.calculation(series | {name: case.series(name, np.r_[24:36, 72:84])})
    whole_day_lost = case.calculation(series | {name: case.series(name, slice(24, 48))})

    assert cool_hours_lost.reduction.value.sum() > complete.reduction.value.sum()
    [(first, last, message)] = cool_hours_lost.warnings
    assert (first, last) == (case.plant.first_day + ONE_DAY, case.plant.first_day + 3 * ONE_DAY)
    assert message.startswith(f"mill_steam has no pressure or temperature for 24 h of flow between {first} and {last}.")
    assert whole_day_lost.reduction.value.sum() < complete.reduction.value.sum()
    assert not complete.warnings
    assert not whole_day_lost.warnings

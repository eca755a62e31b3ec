"""How calculated meters lead down to physical ones, and what follows for each of them.

Everything here needs a plant file whose calculated meters have passed `plant.checks.calculated`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from functools import cached_property
from graphlib import TopologicalSorter
from typing import Any, Literal

from cogenledger.plant import units
from cogenledger.plant.calculated import BASE_K, BASE_MPA, STATE_UNITS, CalculatedMeter
from cogenledger.plant.meters import Meter
from cogenledger.plant.roles import Role, Use
from cogenledger.plant.values import Quantity

#: No liquid water below 200 degC takes more heat than this, in GJ for each tonne and kelvin.
_MOST_GJ_PER_T_K = 4.5e-3
_OPPOSITE: dict[Role, Role] = {"raises": "lowers", "lowers": "raises", "gauge": "gauge"}


def in_dependency_order(calculated: Mapping[str, CalculatedMeter]) -> list[str]:
    """Each calculated meter after those that it reads. Raises `graphlib.CycleError` for a circle."""
    graph = {
        name: [each.meter for each in own.inputs() if each.meter in calculated] for name, own in calculated.items()
    }
    return list(TopologicalSorter(graph).static_order())


def as_meter(own: CalculatedMeter, known: Mapping[str, Meter], atmosphere_pa: float | None) -> Meter:
    """A calculated meter described as a physical one, with the interval and the limits that follow from its inputs."""
    inputs = [known[each.meter] for each in own.inputs() if each.sign]
    slowest = inputs[0] if own.form == "backup" else max(inputs, key=lambda each: each.interval_s)
    keys: dict[str, Any] = {
        "unit": own.unit,
        "description": own.description,
        "interval": slowest.interval,
        "max_gap": slowest.max_gap,
    }
    if inputs[0].kind == "gauge":
        ranges = [state_range(each, own.unit, atmosphere_pa) for each in inputs]
        ends = [end for each in ranges for end in each or ()]
        return Meter.model_construct(None, kind="gauge", range=(min(ends), max(ends)) if all(ranges) else None, **keys)
    unit, most = own.total_unit, _most_per_h(own, known, atmosphere_pa)
    alike = inputs if own.form == "sum" else inputs[:1] if own.form == "backup" else []
    resolution = sum(each.resolution_in_unit * units.factor(each.total_unit, unit) for each in alike)
    return Meter.model_construct(
        None,
        kind="amount" if unit == own.unit else "rate",
        max_rate=Quantity(most, f"{unit}/h", "From the limits of its inputs") if most else None,
        resolution=Quantity(resolution, "") if resolution else None,
        **keys,
    )


def state_range(gauge: Meter, unit: str, atmosphere_pa: float | None) -> tuple[float, float] | None:
    """A gauge's range in another unit."""
    scale, offset = units.conversion(gauge.unit, unit, atmosphere_pa)
    return gauge.range and (gauge.range[0] * scale + offset, gauge.range[1] * scale + offset)


def _most_per_h(own: CalculatedMeter, known: Mapping[str, Meter], atmosphere_pa: float | None) -> float | None:
    def rate(name: str | None, unit: str) -> float:
        limit = known[name or ""].max_rate
        return limit.to(f"{unit}/h") if limit else 0.0

    def limits(key: str) -> tuple[float, float] | None:
        given = getattr(own, key) or Quantity(1, "")
        if isinstance(given, str):
            return state_range(known[given], STATE_UNITS[key], atmosphere_pa)
        return (given.to(STATE_UNITS[key], atmosphere_pa),) * 2

    if own.form in ("sum", "backup"):
        rates = [rate(name, own.total_unit) for name in own.add or [own.main or ""]]
        return sum(rates) if all(rates) else None
    if own.form == "heat":
        out, back = limits("supply_temperature"), limits("return_temperature")
        tonnes = rate(own.flow, "t" if units.is_like(known[own.flow or ""].total_unit, "t") else "m3")
        widest_k = max(out[1] - back[0], back[1] - out[0]) if out and back else 0.0
        return tonnes * widest_k * _MOST_GJ_PER_T_K * units.factor("GJ", own.total_unit)
    pressure, temperature, compressibility = limits("pressure"), limits("temperature"), limits("compressibility")
    if not (pressure and temperature and compressibility):
        return None
    factor = pressure[1] / BASE_MPA * BASE_K[own.base] / (temperature[0] + BASE_K["Nm3"]) / compressibility[0]
    return rate(own.volume, "m3") * factor * units.factor(own.base, own.total_unit)


class Wiring:
    """The calculated meters of a plant, and the places where its tally reads any meter."""

    def __init__(self, calculated: Mapping[str, CalculatedMeter], uses: list[Use], heating: Iterable[str] = ()) -> None:
        """`heating` are meters that are known to supply heat, even where there is no tally."""
        self.calculated, self._uses, self._heating = calculated, uses, list(heating)
        self.order = in_dependency_order(calculated)
        self._below: dict[str, list[str]] = {}
        for name in self.order:
            self._below[name] = self.with_inputs(each.meter for each in calculated[name].inputs())

    def with_inputs(self, names: Iterable[str]) -> list[str]:
        """Some meters, each followed by all that it is calculated from."""
        return list(dict.fromkeys(each for name in names for each in (name, *self._below.get(name, ()))))

    def physical(self, *names: str) -> list[str]:
        """The physical meters behind some meters. A physical meter stands for itself."""
        return [each for each in self.with_inputs(names) if each not in self.calculated]

    def dependents(self, name: str) -> list[str]:
        """The calculated meters that read a meter, directly or through others."""
        return [each for each in self.order if name in self._below[each]]

    def uses_of(self, name: str) -> list[Use]:
        """The places where the tally reads a meter, or one that is calculated from it."""
        return [use for use in self._uses if use.meter == name or name in self._below.get(use.meter, ())]

    @cached_property
    def counts(self) -> dict[str, Counter[Role]]:
        """For each meter that the tally depends on: in how many places it has each role."""
        return self._counted(with_backups=True)

    def _counted(self, *, with_backups: bool) -> dict[str, Counter[Role]]:
        counts: dict[str, Counter[Role]] = defaultdict(Counter)
        for use in self._uses:
            counts[use.meter][use.role] += 1
        for name in (each for each in reversed(self.order) if each in counts):
            for each in self.calculated[name].inputs():
                for role, count in counts[name].items() if with_backups or each.keys != ("backup",) else ():
                    counts[each.meter]["gauge" if not each.sign else role if each.sign > 0 else _OPPOSITE[role]] += (
                        count
                    )
        return {name: counts[name] for name in self.with_inputs(use.meter for use in self._uses) if name in counts}

    @cached_property
    def roles(self) -> dict[str, Role]:
        """The role of each meter, physical or calculated. One that lowers the ER anywhere has the role `lowers`."""
        return {name: "lowers" if "lowers" in own else next(iter(own)) for name, own in self.counts.items()}

    def is_two_way(self, name: str) -> bool:
        """Whether a meter raises the ER in one place and lowers it in another."""
        return self.counts.get(name, Counter()).keys() >= {"raises", "lowers"}

    @cached_property
    def only_backups(self) -> frozenset[str]:
        """The meters that the tally reads only while a main meter has a gap."""
        return frozenset(self.counts.keys() - self._counted(with_backups=False).keys())

    def counted_twice(self) -> list[str]:
        """The physical meters that move the ER the same way in two places, where no subtraction makes up for it."""
        return [
            name
            for name, own in self.counts.items()
            if name not in self.calculated and abs(own["raises"] - own["lowers"]) > 1
        ]

    @cached_property
    def totals_of_tally(self) -> list[str]:
        """The sums outside the tally that take in a meter of it, such as two fuel meters that share an invoice."""
        known, totals = set(self.roles), []
        for name in (each for each in self.order if each not in known and self.calculated[each].add):
            if any(each.meter in known for each in self.calculated[name].inputs()):
                known.add(name)
                totals.append(name)
        return totals

    def carrier(self, name: str) -> Literal["heat", "cooling"] | None:
        """What a flow of water carries: as the plant file says, or else as the tally uses it."""
        uses = self.uses_of(name)
        by_use: Literal["heat", "cooling"] = "cooling" if any(use.carrier == "cooling" for use in uses) else "heat"
        return self.calculated[name].carrier or (by_use if uses or name in self.with_inputs(self._heating) else None)

    def flow_beside(self, gauge: str) -> str | None:
        """The meter of the water or gas that a gauge of a calculated meter is in."""
        lines = (self.calculated[each] for each in self.dependents(gauge))
        return next(filter(None, (each.flow or each.volume for each in lines)), None)

    def may_be_negative(self, name: str) -> bool:
        """Whether something is subtracted on the way to a meter."""
        return any(self.calculated[each].subtract for each in self.with_inputs([name]) if each in self.calculated)

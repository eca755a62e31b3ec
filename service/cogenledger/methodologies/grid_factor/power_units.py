"""A power unit over one year, and its emissions (TOOL07 paras 49 and 50)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from math import fsum

from cogenledger.formats import listed

GJ_PER_MWH = 3.6


@dataclass(frozen=True)
class PowerUnit:
    """A power plant, one unit of it, or the net imports from a connected grid, over a year.

    `efficiency` is the unit's own and `default_efficiency` is that of TOOL09 for it. Both are ratios. They and the
    fuel's factor are kept beside `co2_t`, because para 79 can rule out the reported emissions.
    """

    name: str
    generation_mwh: float
    co2_t: float
    must_run: bool = False
    commissioned: date | None = None
    cdm: bool = False
    imported: bool = False
    retrofit: bool = False
    year: int | None = None
    fuel_co2_t_per_gj: float | None = None
    efficiency: float | None = None
    default_efficiency: float | None = None
    merit_order: float | None = None

    @property
    def low_cost(self) -> bool:
        """Whether this is a low-cost or must-run resource. Imports always are (para 10 (j))."""
        return self.must_run or self.imported

    @property
    def factor(self) -> float:
        """EF_EL, in t/MWh."""
        return self.co2_t / self.generation_mwh if self.generation_mwh else 0.0


#: Each year's plants, the earliest year first. The key is None if the table does not say which year it is of.
Years = dict[int | None, list[PowerUnit]]


def co2_from_fuel_t(fuel_gj: float, fuel_co2_t_per_gj: float) -> float:
    """A unit's emissions from the fuel that it burnt (option A1, eq. 4)."""
    return fuel_gj * fuel_co2_t_per_gj


def co2_from_efficiency_t(generation_mwh: float, efficiency: float, fuel_co2_t_per_gj: float) -> float:
    """A unit's emissions from its net efficiency, a ratio (option A2, eq. 5)."""
    return generation_mwh * fuel_co2_t_per_gj * GJ_PER_MWH / efficiency


def generation_mwh(units: Iterable[PowerUnit]) -> float:
    return fsum(unit.generation_mwh for unit in units)


def weighted_factor(units: Sequence[PowerUnit]) -> float:
    """The generation-weighted mean of the units' factors. A unit that generated nothing has no weight."""
    return fsum(unit.co2_t for unit in units if unit.generation_mwh) / generation_mwh(units)


def reaches(amount: float, threshold: float) -> bool:
    """Whether an amount is at least a threshold. Exactly 20 % must not fall short by a rounding error."""
    return amount >= threshold * (1 - 1e-12)


def by_year(units: Iterable[PowerUnit]) -> Years:
    years: Years = {}
    for unit in sorted(units, key=lambda unit: unit.year or 0):
        years.setdefault(unit.year, []).append(unit)
    return years


def latest(years: Years, count: int) -> Years:
    """Those of the `count` most recent years that the table has."""
    last = max(year or 0 for year in years)
    return {year: plants for year, plants in years.items() if (year or 0) > last - count}


def names(units: Sequence[PowerUnit], most: int = 5) -> str:
    """Units as a message lists them."""
    return listed([repr(unit.name[:60]) for unit in units], most)

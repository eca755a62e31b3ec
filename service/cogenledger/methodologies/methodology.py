"""What the rest of cogenledger needs to know of one version of a methodology."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from cogenledger.metering.series import Series
from cogenledger.metering.time import Calendar
from cogenledger.methodologies.calculation import Calculation
from cogenledger.methodologies.figures import Figure
from cogenledger.plant.model import Plant
from cogenledger.plant.roles import Use
from cogenledger.plant.values import Problem


class ApplicabilityWarning(str):
    """A warning that the methodology may not apply to the plant, or that one of its limits could not be checked."""

    __slots__ = ()


#: How the warning about a limit that is passed begins. The ledger stores only the text, so the alert goes by this.
LIMIT_PASSED = "Applicability limit passed"


@dataclass(frozen=True)
class Methodology:
    """One version of a methodology. Once it is released, its results must not change, because seals rest on them."""

    name: str
    version: str
    #: How a report cites it.
    title: str
    #: Each term's symbol and its name in words. A symbol starts with B (baseline), P (project) or L (leakage).
    terms: Mapping[str, str]
    #: Adds every line of the terms to the calculation, and returns ER.
    emission_reduction: Callable[[Calculation], Figure]
    #: The text's symbol, and words, for what a meter of the tally measures.
    monitored_parameter: Callable[[Use], tuple[str, str]]
    #: What a verifier should know about how a plant is described.
    warnings: Callable[[Plant], Iterable[str]]
    #: What makes a plant file unusable, beyond what `plant.checks` can see.
    problems: Callable[[Plant], Iterable[Problem]] = lambda _plant: ()
    #: For the report: each point that the text leaves open, as a heading and how cogenledger settles it.
    own_rules: Mapping[str, str] = field(default_factory=dict)
    #: The unit of each carrier that has a cap.
    cap_units: Mapping[str, str] = field(default_factory=dict)
    #: The largest permitted error of a meter, as a fraction, if the text sets one.
    largest_meter_error: float | None = None

    def calculate(self, plant: Plant, days: Calendar, series: Mapping[str, Series]) -> Calculation:
        calculation = Calculation(plant, days, series)
        calculation.reduction = self.emission_reduction(calculation)
        calculation.join_scenarios()
        return calculation


def steam_parameter(use: Use) -> tuple[str, str]:
    """The `monitored_parameter` of a steam point's meter."""
    _, point, key = map(str, use.path)
    return {"mass": "S", "pressure": "p", "temperature": "T"}[key], f"Steam {key}, {point}"


def calorific_parameter(use: Use) -> tuple[str, str]:
    """The `monitored_parameter` of a fuel's gauge."""
    _, fuel, key, _ = map(str, use.path)
    return key.upper(), f"{'Net' if key == 'ncv' else 'Gross'} calorific value of {fuel}"

"""What a valid plant file can still leave open under AMS-II.H."""

from collections.abc import Iterator

from cogenledger.methodologies.ams_ii_h.baseline_fuels import is_coal_or_petroleum
from cogenledger.methodologies.ams_ii_h.emissions import MORE_OUTPUT_ALLOWED
from cogenledger.methodologies.methodology import LIMIT_PASSED, ApplicabilityWarning
from cogenledger.plant.ams_ii_h import Electricity
from cogenledger.plant.model import Plant


def utility_warnings(plant: Plant) -> Iterator[str]:
    utility = plant.utility
    assert utility is not None
    if not (utility.steam or utility.hot_water or utility.cooling):
        yield ApplicabilityWarning(
            "AMS-II.H applies to a utility that supplies heat or cooling as well as power (para 1), but this one "
            "supplies neither. The methodology may not apply. Add its `steam`, `hot_water` or `cooling`."
        )
    if utility.cooling and not utility.cooling.exhaust_fired:
        yield "The chiller is not exhaust-fired, so cooling earns no credit (AMS-II.H para 11)."
    for name, carrier in utility.carriers():
        words = name.replace("_", " ")
        if not isinstance(carrier, Electricity):
            if carrier.capacity:
                before = sum(unit.capacity.to(carrier.capacity.unit) for unit in carrier.displaces if unit.capacity)
                if (more := carrier.capacity.number / before - 1) > MORE_OUTPUT_ALLOWED + 1e-9:
                    yield ApplicabilityWarning(
                        f"{LIMIT_PASSED}: the capacity for {words} is {more:.1%} above that displaced, "
                        "and AMS-II.H para 2 allows 5 %."
                    )
            elif carrier.baseline_output is None:
                yield ApplicabilityWarning(
                    f"AMS-II.H para 2 is not checked for {words}: give its `capacity` or `baseline_output`."
                )
        for unit in carrier.displaces if plant.programme_of_activities else ():
            if unit.scrapped is None and not getattr(unit, "grid", False):
                yield ApplicabilityWarning(
                    f"{unit.name} has no `scrapped` record (AMS-II.H para 17). If it was moved, add `other_leakage`."
                )
    if plant.programme_of_activities and plant.rules.only_coal_and_petroleum_deducted:
        displaced = {getattr(unit, "fuel", None) for _, carrier in utility.carriers() for unit in carrier.displaces}
        for name, fuel in plant.fuels.items():
            if name in displaced and fuel.upstream_ch4 and is_coal_or_petroleum(fuel) is None:
                yield (
                    f"The plant file does not show whether {name} is a coal or petroleum fuel, so its upstream methane "
                    "is not deducted (AMS-II.H annex eq. 2). Give its `category`, such as S1 for coal or L7 for oil."
                )

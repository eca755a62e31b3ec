"""The numbered sets of accounting rules. A released set never changes, since its seals are recomputed under it.

A set is the one before it with more rules turned on. `docs/accounting.md` gives each rule with a worked number.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any


def _rule(title: str) -> Any:
    return field(default=False, metadata={"title": title})


@dataclass(frozen=True)
class AccountingRules:
    """One set of rules, with a flag for each rule that differs between sets. Set 1 has none of them."""

    number: int
    overlaps_count_once: bool = _rule("Amounts that overlap count once")
    noise_is_no_fuel: bool = _rule("Noise on a fuel meter is no fuel measured")
    creep_is_no_output: bool = _rule("A total that creeps in a shutdown earns nothing and costs nothing")
    calibration_error_divided_out: bool = _rule("A calibration error is divided out")
    bridged_flow_at_worst_hour: bool = _rule("A silent flow counter takes the worst calorific value or cooling")
    deliveries_weighted: bool = _rule("Deliveries are weighted by quantity over the crediting year")
    only_coal_and_petroleum_deducted: bool = _rule("Only coal and petroleum are deducted from upstream methane")
    leakage_charged_once: bool = _rule("Leakage of an earlier crediting period is not charged again")


_SET_1 = AccountingRules(1)
_SET_2 = replace(
    _SET_1,
    number=2,
    overlaps_count_once=True,
    noise_is_no_fuel=True,
    creep_is_no_output=True,
    calibration_error_divided_out=True,
    bridged_flow_at_worst_hour=True,
    deliveries_weighted=True,
    only_coal_and_petroleum_deducted=True,
    leakage_charged_once=True,
)

RULE_SETS = {each.number: each for each in (_SET_1, _SET_2)}
LATEST_RULES = max(RULE_SETS)
#: Each flag's rule in words, in the order in which the calculation applies them.
RULE_TITLES: dict[str, str] = {each.name: each.metadata["title"] for each in fields(AccountingRules) if each.metadata}


def rule_set(number: int) -> AccountingRules:
    """The set of that number. Raises ValueError if this release has none."""
    if number not in RULE_SETS:
        known = ", ".join(map(str, RULE_SETS))
        raise ValueError(
            f"this release has no accounting rules {number}. Use one of {known}, or upgrade cogenledger for a later set"
        )
    return RULE_SETS[number]

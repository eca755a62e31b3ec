"""Days on which nothing may be credited, because they lie beyond a legal crediting period."""

from collections.abc import Iterator

from cogenledger.plant.model import Plant
from cogenledger.quality.parameters.values import ImplausibleParameter

FIXED_YEARS = 10
RENEWABLE_YEARS = 7


def crediting_period(plant: Plant) -> Iterator[ImplausibleParameter]:
    period = plant.period
    allowed = FIXED_YEARS if period.number == 1 else RENEWABLE_YEARS
    if period.years > allowed:
        first = period.anniversary(allowed)
        yield ImplausibleParameter(
            ("crediting_period", "years"),
            f"{period.years} years from {period.start}, number {period.number}",
            f"A crediting period under the CDM lasts at most {FIXED_YEARS} years with no renewal, or {RENEWABLE_YEARS} "
            f"years with up to two renewals. With {period.years} years for period number {period.number}, the days "
            f"from {first} are beyond that. Did you mean {allowed} years?",
            first,
            period.last_day,
        )

"""What a check gives back: a doubt with its tonnes by day, before any answer is applied."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from cogenledger.formats import amount
from cogenledger.metering.time import Bools, Floats, Ints

#: A doubt about fewer tonnes is rounding, and is not worth a person's time.
LEAST_T = 0.1


@dataclass(frozen=True, eq=False)
class Doubt:
    """`tonnes` has an entry for each day from `first` on. `meters` has the likeliest to be wrong first."""

    kind: str
    subject: str
    meters: Sequence[str]
    first: date
    tonnes: Floats
    message: str
    #: The true total of the first meter over these days, in its unit, if the check can estimate it.
    estimate: float | None = None
    #: The meters whose faults this doubt could be another sign of, if they are more than `meters`.
    related: Sequence[str] = ()
    #: False if only the total is known, and not the days on which it arose.
    located: bool = True
    #: Whether the tonnes are estimated from the plant's history, and so change a little as that grows.
    estimated: bool = True

    @property
    def last(self) -> date:
        return self.first + timedelta(days=len(self.tonnes) - 1)

    @property
    def total_t(self) -> float:
        return float(self.tonnes.sum())

    def shares_a_meter_with(self, other: "Doubt") -> bool:
        """Whether the two may be signs of the same meter's fault."""
        return not {*self.meters, *self.related}.isdisjoint({*other.meters, *other.related})


def true_runs(mask: Bools) -> Ints:
    """A row for each run of true values: its first index, and the one after its last."""
    padded = np.zeros(len(mask) + 2, dtype=bool)
    padded[1:-1] = mask
    return np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2)


def joined_runs(mask: Bools, neutral: Bools | np.bool_ = np.False_) -> list[slice]:
    """The runs of true values. Neutral entries, such as the days of a shutdown, do not end a run."""
    counted = np.flatnonzero(mask | ~neutral)
    return [slice(int(counted[start]), int(counted[after - 1]) + 1) for start, after in true_runs(mask[counted])]


def short_runs(mask: Bools, longest: int) -> Bools:
    """A mask without its runs of more than `longest` true values."""
    short, runs = mask.copy(), true_runs(mask)
    for start, after in runs[runs[:, 1] - runs[:, 0] > longest].tolist():
        short[start:after] = False
    return short


def net_tonnes(tonnes: Floats) -> Floats:
    """The net tonnes of some days, laid on those of them that favour the ER."""
    favourable = np.maximum(tonnes, 0.0)
    return np.asarray(favourable * max(tonnes.sum(), 0.0) / (favourable.sum() or 1.0))


def during(first: date, last: date) -> str:
    """Some days, for a message."""
    return f"on {first}" if first == last else f"from {first} to {last}"


def estimated(value: float, unit: str) -> str:
    """A quantity that is known only roughly, for a message."""
    return amount(float(f"{value:.3g}"), unit)


def accounted_t(doubt: Doubt, others: Iterable[Doubt]) -> float:
    """The tonnes that other doubts about the same meters have on a doubt's days."""
    related = filter(doubt.shares_a_meter_with, others)
    bounds = ((each, (doubt.first - each.first).days, (doubt.last - each.first).days + 1) for each in related)
    return sum((float(each.tonnes[max(start, 0) : max(after, 0)].sum()) for each, start, after in bounds), 0.0)

"""How far the emission reduction (ER) can be off because of the meters' permitted errors.

The method is first order. Each physical meter's `max_error` is taken as its uncertainty at 95 %. A meter's error is
the same at all times and in every place that reads it, and it is independent of the other meters' errors.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date, datetime
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from cogenledger.metering.series import Series
from cogenledger.metering.time import Floats
from cogenledger.methodologies import ledger
from cogenledger.methodologies.figures import Expr, Figure, WhatIf, in_order
from cogenledger.methodologies.registry import methodology_of
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant
from cogenledger.plant.values import Quantity

CONFIDENCE = 0.95
#: A meter that has no `max_error` is tried with this one, only to show how much it matters.
_TRIAL_ERROR = Quantity(1, "%")
#: The inputs of the calculation that are in proportion to what a counter, rate or amount read.
_PROPORTIONAL = ("measured", "dropped")


class MeterUncertainty(BaseModel):
    """What one physical meter adds. The figures are null if it has no `max_error`, and so is left out."""

    meter: str
    measures: str
    max_error: str | None
    uncertainty_t: float | None = Field(None, description="The larger of the two changes, without its sign")
    readings_higher_t: float | None = Field(None, description="The ER's change if all readings rise by `max_error`")
    readings_lower_t: float | None = Field(None, description="The ER's change if all readings fall by `max_error`")
    share: float | None = Field(None, description="Its part of the sum of the squares")
    total_if_halved_t: float | None = Field(None, description="The whole uncertainty with half this `max_error`")
    one_percent_t: float | None = Field(None, description="Of a meter that is left out: the effect of an error of 1 %")


class Uncertainty(BaseModel):
    """The ER of the local days `from` to `to` is `reductions_t`, plus or minus `uncertainty_t`."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    first: date | None = Field(None, alias="from")
    last: date | None = Field(None, alias="to")
    state: Literal["ok", "no_methodology", "outside_crediting_period", "too_little_data", "no_max_error"]
    message: str = Field(description="The result in words, or why there is none")
    confidence: float = CONFIDENCE
    reductions_t: float | None = None
    uncertainty_t: float | None = None
    relative_uncertainty: float | None = Field(None, description="As a fraction of the ER")
    meters: list[MeterUncertainty] = Field([], description="The meters that have a `max_error`, the largest first")
    left_out: list[MeterUncertainty] = Field([], description="The meters of the tally that have no `max_error`")
    notes: list[str] = []
    as_of: datetime | None = Field(None, description="The figures reach to this instant")
    computed_at: datetime | None = Field(None, description="Readings that arrived later are not in the figures")

    def table(self) -> list[list[object]]:
        """The header, a row for the whole, and then one for each meter, with the period on every row."""
        whole = self.model_dump(mode="json", exclude={"meters", "left_out", "notes"})
        period = {key: whole.pop(key) for key in ("from", "to")}
        whole["message"] = " ".join([self.message, *self.notes])
        rows = [dict.fromkeys(MeterUncertainty.model_fields) | {"measures": "All meters together"} | whole]
        rows += [each.model_dump() for each in self.meters]
        rows += [each.model_dump() | {"state": "left_out"} for each in self.left_out]
        header = list(period | rows[0])
        return [list(header), *([(period | each).get(name) for name in header] for each in rows)]


@dataclass(frozen=True)
class MeterEffects:
    """The ER, and its change with each meter's readings higher and lower. `values` has a row for each day."""

    meters: list[str]
    #: The columns are the ER, and then two for each meter.
    values: Floats


def _error(meter: Meter) -> float:
    """A fraction of the reading, or for a gauge in its unit."""
    if meter.calibration:
        return abs(meter.error_size(meter.calibration.max_error))
    return meter.error_size(_TRIAL_ERROR) if meter.kind != "gauge" or meter.range else 0.0


def _is_compared(plant: Plant, name: str, series: Series) -> bool:
    """Whether the rules set a meter against other evidence, which can cancel its error: a backup or a known total."""
    backed_up = any(plant.calculated_meters[each].form == "backup" for each in plant.wiring.dependents(name))
    return backed_up or any(each.action == "supply" for each in series.records.corrections)


def meter_effects(plant: Plant, first: date, last: date, series: Mapping[str, Series], as_of_us: int) -> MeterEffects:
    """The effects on the days of one of `ledger.years`. The days of any period add up to the effect on that period."""
    calculation = ledger.calculate(plant, first, last, series, as_of_us)
    reduction, what_if = calculation.daily(calculation.reduction), WhatIf(calculation.reduction)
    inputs: dict[str | None, list[Figure]] = defaultdict(list)
    for step in in_order(calculation.reduction):
        if isinstance(step, Figure) and step.origin == "meter":
            inputs[step.meter].append(step)

    def reduction_with(name: str, error: float) -> Floats:
        meter, own = plant.meters[name], series[name]
        if _is_compared(plant, name, own):
            values = own.values + error if meter.kind == "gauge" else own.values * (1 + error)
            again = ledger.calculate(plant, first, last, {**series, name: replace(own, values=values)}, as_of_us)
            changed = again.daily(again.reduction)
            again.discard()
            return changed
        moved: dict[Expr, Floats] = {}
        for each in inputs[name]:
            if meter.kind == "gauge" and each.known is not None:
                moved[each] = each.value + each.known * error * plant.conversion(meter.unit, each.unit)[0]
            elif each.symbol in _PROPORTIONAL:
                moved[each] = each.value * (1 + error)
        return np.asarray(what_if(moved))

    names = sorted(plant.roles)
    changes = [
        reduction_with(name, sign * _error(plant.meters[name])) - reduction for name in names for sign in (1, -1)
    ]
    skip = (first - calculation.days.days[0]).days
    calculation.discard()
    return MeterEffects(names, np.column_stack([reduction, *changes])[skip:])


def _measures(plant: Plant, name: str) -> str:
    words = methodology_of(plant).monitored_parameter
    return plant.meters[name].description or "; ".join(dict.fromkeys(words(u)[1] for u in plant.wiring.uses_of(name)))


def combine(plant: Plant, first: date, last: date, meters: list[str], sums: Floats) -> Uncertainty:
    """The uncertainty of a period, from the sums of its days' `MeterEffects`.

    Near a cap the two changes of a meter differ in size. The larger one counts.
    """
    reduction_t, changes = float(sums[0]), np.round(sums[1:], 9).reshape(-1, 2) + 0.0
    sizes = dict(zip(meters, np.abs(changes).max(axis=1).tolist(), strict=True))
    squares = sum(size**2 for name, size in sizes.items() if plant.meters[name].calibration)
    ranked, left_out = [], []
    for name, (higher_t, lower_t) in sorted(zip(meters, changes.tolist(), strict=True), key=lambda m: -sizes[m[0]]):
        meter, size = plant.meters[name], sizes[name]
        row = MeterUncertainty(meter=name, measures=_measures(plant, name), max_error=None)
        if meter.calibration is None:
            row.one_percent_t = size if _error(meter) and any(sizes.values()) else None
            left_out.append(row)
            continue
        row.max_error, row.uncertainty_t = str(meter.calibration.max_error), size
        row.readings_higher_t, row.readings_lower_t = higher_t, lower_t
        row.share = size**2 / squares if squares else 0.0
        row.total_if_halved_t = math.sqrt(squares - 0.75 * size**2)
        ranked.append(row)
    result = Uncertainty(state="ok", message="", left_out=left_out)
    result.first, result.last, result.reductions_t = first, last, reduction_t
    if not ranked:
        result.state = "no_max_error"
        result.message = "No meter of the tally has a `max_error`. Give each meter a `calibration` in the plant file."
    elif not any(sizes.values()):
        result.state = "too_little_data"
        result.message = "The meters measured nothing in this period, so their errors change nothing."
    else:
        result.meters, result.uncertainty_t = ranked, math.sqrt(squares)
        result.notes = list(_notes(plant, left_out))
        result.relative_uncertainty = result.uncertainty_t / abs(reduction_t) if reduction_t else None
        result.message = (
            f"The emission reduction is {reduction_t:,.1f} t, plus or minus {result.uncertainty_t:,.1f} t at "
            f"{100 * CONFIDENCE:g} % confidence."
        )
    return result


def _notes(plant: Plant, left_out: list[MeterUncertainty]) -> Iterator[str]:
    if left_out:
        names = ", ".join(each.meter for each in left_out)
        yield f"The true uncertainty is larger, because meters without a `max_error` are left out: {names}."
    for stock in plant.stocks.values():
        yield f"The {stock.fuel} that is taken from stock has no meter, so the error of its counts is left out."

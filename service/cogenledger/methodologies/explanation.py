"""The tree behind a figure, read off the calculation that produced it."""

from collections.abc import Callable
from datetime import date

import numpy as np
from pydantic import BaseModel

from cogenledger.errors import NotFoundError
from cogenledger.methodologies.calculation import Calculation
from cogenledger.methodologies.figures import Constant, Expr, Figure, Operation, Over, in_order

_PRECEDENCE = {"+": 1, "-": 1, "*": 2, "/": 2}


class Given(BaseModel):
    """A parameter as the plant file has it."""

    since: date | None
    value: str
    source: str | None


class Explanation(BaseModel):
    """A figure over a period. `over` says how its days make up `value`; `formula` holds for each day."""

    id: str
    symbol: str
    label: str
    equation: str | None
    formula: str | None
    value: float
    unit: str
    over: Over
    lowest: float | None
    highest: float | None
    origin: str
    meter: str | None
    given: list[Given]
    has_inputs: bool
    inputs: list["Explanation"]


def figures_of(calculation: Calculation) -> dict[str, Figure]:
    """Every figure by its id, each after those that it needs."""
    return {step.id: step for step in in_order(calculation.reduction, *calculation.extras) if isinstance(step, Figure)}


def inputs_of(expr: Expr) -> list[Figure]:
    """The figures that an expression is directly made from."""
    figures = (each for arg in expr.args for each in ([arg] if isinstance(arg, Figure) else inputs_of(arg)))
    return list(dict.fromkeys(figures))


def formula(expr: Expr, tighter_than: int = 0, put_in: Callable[[Expr], str | None] | None = None) -> str:
    """An expression as text, down to the nearest figures. `put_in` may give another text for any part of it."""
    if put_in and (text := put_in(expr)):
        return text
    if isinstance(expr, Figure):
        return expr.id
    if isinstance(expr, Constant):
        return f"{expr.value:.10g}"
    assert isinstance(expr, Operation)
    if (rank := _PRECEDENCE.get(expr.name)) is None:
        return f"{expr.name}({', '.join(formula(arg, 0, put_in) for arg in expr.args)})"
    text = f"{formula(expr.args[0], rank - 1, put_in)} {expr.name} {formula(expr.args[1], rank, put_in)}"
    return text if rank > tighter_than else f"({text})"


def explain(calculation: Calculation, first: date, last: date, figure_id: str = "ER", depth: int = 99) -> Explanation:
    """One figure from `first` to `last`, with its inputs down to `depth` levels."""
    if (root := figures_of(calculation).get(figure_id)) is None:
        raise NotFoundError(f"There is no figure '{figure_id}'. Take an `id` from the explanation of ER.")
    days = calculation.days
    chosen = (days.ordinals >= first.toordinal()) & (days.ordinals <= last.toordinal())

    def node(figure: Figure, levels: int) -> Explanation:
        within = chosen[days.day_of_hour] if figure.hourly else chosen
        values = np.broadcast_to(figure.value, len(within))[within if figure.known is None else within & figure.known]
        values = values if len(values) else np.zeros(1)
        varies = figure.over != "sum" and values.min() != values.max()
        value = (
            values.sum() if figure.over == "sum" else values.mean() if figure.over == "mean" and varies else values[-1]
        )
        ends = [day for day, _, _ in figure.pieces[1:]] + [date.max]
        inputs = inputs_of(figure)
        return Explanation(
            id=figure.id,
            symbol=figure.symbol,
            label=figure.label,
            equation=figure.equation,
            formula=formula(figure.args[0]) if figure.args else None,
            value=float(value),
            unit=figure.unit,
            over=figure.over,
            lowest=float(values.min()) if varies else None,
            highest=float(values.max()) if varies else None,
            origin=figure.origin,
            meter=figure.meter,
            given=[
                Given(since=None if day == date.min else day, value=str(written), source=written.source)
                for (day, _, written), end in zip(figure.pieces, ends, strict=False)
                if day <= last and end > first
            ],
            has_inputs=bool(inputs),
            inputs=[node(each, levels - 1) for each in inputs] if levels else [],
        )

    return node(root, depth)

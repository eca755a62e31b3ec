"""A flow counter that was silent, so that only the total of that time is known. This rule is the project's own.

Nothing says in which hours the total flowed, so all of it takes the least favourable of them.
"""

import numpy as np

from cogenledger.metering.spans import Span, clipped
from cogenledger.methodologies.calculation import AdjustmentScenario, Calculation, Side
from cogenledger.methodologies.figures import Expr, Figure
from cogenledger.methodologies.inputs.metered import reading


def at_worst_hour(
    calculation: Calculation, meter: str, silences: list[Span], content: Figure, side: Side, limit: float
) -> Expr:
    """`content`, which is what one unit of a flow holds in each hour, at its least or its most in each silence.

    `limit` stands for the hours that are not known here, where a silence reaches an end of the calculated days.
    """
    edges = calculation.days.hour_edges
    spans = clipped(silences, int(edges[0]), int(edges[-1]))
    if not (spans and content.hourly):
        return content
    worst, pick = content.value.copy(), np.max if side == "at most" else np.min
    for start_us, end_us, _ in spans:
        hours = slice(np.searchsorted(edges, start_us, side="right") - 1, np.searchsorted(edges, end_us))
        beyond = [limit] if start_us <= edges[0] or end_us >= edges[-1] else []
        worst[hours] = pick([*worst[hours], *beyond])
    moved = worst - content.value
    label = "Change to the worst hour of a silence"
    shift = reading(meter, f"silence_{content.symbol}", label, content.unit, moved, "mean", hourly=True)
    shift.scope = (meter, side)
    if calculation.once(shift) is shift and moved.any():
        calculation.scenarios.append(AdjustmentScenario(meter, "bridged_flow", spans, {shift: moved * 0}))
    return content + calculation.once(shift)

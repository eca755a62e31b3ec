"""Works out from a server's history what the missed polls would have read. It never guesses."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from contextlib import suppress

from asyncua import ua

from cogenledger_collectors.opcua.plan import NodePoint, ServerPlan
from cogenledger_collectors.opcua.samples import Sample
from cogenledger_collectors.opcua.session import Session
from cogenledger_collectors.opcua.watchdog import shows_change
from cogenledger_collectors.readings import NoReadingError


async def missed_values(
    session: Session, plan: ServerPlan, point: NodePoint, boundaries: Sequence[float]
) -> dict[float, float]:
    """The value at each boundary for which the server has evidence. Raises ServerError.

    That is the last sample of the interval that ends there. An older sample is not carried forward, because the
    server may not have been recording. The exception is a value that has not changed to this day.
    """
    latest: dict[float, Sample] = {}
    async for time, sample in session.history(point.node, boundaries[0] - point.interval_s, boundaries[-1]):
        if (boundary := boundaries[bisect_left(boundaries, time)]) - time < point.interval_s:
            latest[boundary] = sample

    state, (present,) = await session.poll([point.node])
    (recording,) = await session.read([session.node_id(point.node)], ua.AttributeIds.Historizing)
    if recording.value is True and present.time is not None:
        unchanged_since = max(present.time, state.started, *latest)
        latest |= {boundary: present for boundary in boundaries if boundary > unchanged_since}

    alive = await _while_watchdog_ran(session, plan, boundaries)
    values = {}
    for boundary in alive:
        if boundary in latest:
            with suppress(NoReadingError):
                values[boundary] = latest[boundary].reading(point, boundary)
    return values


async def _while_watchdog_ran(session: Session, plan: ServerPlan, boundaries: Sequence[float]) -> Sequence[float]:
    if plan.watchdog_node is None:
        return boundaries
    changes, previous = list[float](), None
    async for time, sample in session.history(plan.watchdog_node, boundaries[0] - 2 * plan.watchdog_s, boundaries[-1]):
        if not sample.problem:
            changes += [time] if previous and shows_change(previous, sample) else []
            previous = sample
    return [each for each in boundaries if bisect_right(changes, each) > bisect_left(changes, each - plan.watchdog_s)]

"""Whether the part of the plant that a meter measures was running, judged by the other meters there."""

import numpy as np

from cogenledger.alerts.context import RuleContext
from cogenledger.metering.time import Bools, Calendar
from cogenledger.plant.model import Plant
from cogenledger.plant.values import listed
from cogenledger.quality.checks.gauges import flow_meter

#: A meter is at work in an hour in which it measures this share of what it usually does when it measures anything.
AT_WORK = 0.3
_MOST_REFERENCES = 12


def reference_meters(plant: Plant, name: str) -> list[str]:
    """A gauge's flow meter; else the other meters of its facility, of any facility, or of the plant."""
    if flow := flow_meter(plant, name):
        return [flow]
    own = {use.facility for use in plant.wiring.uses_of(name) if use.facility}
    candidates = [use.meter for use in plant.uses if use.facility and (not own or use.facility in own)]
    candidates = candidates or [other for other, meter in plant.meters.items() if meter.kind != "gauge"]
    return [other for other in candidates if name not in plant.wiring.with_inputs([other])][:_MOST_REFERENCES]


def _same_customer(plant: Plant, name: str) -> list[str]:
    """The other meters through which a meter's customer is supplied."""
    for customer in plant.customers.values():
        meters = [
            plant.steam_points[source].mass if carrier == "steam" and source in plant.steam_points else source
            for carrier, supply in customer.supplies()
            for sources in supply.supplied.values()
            for source in listed(sources)
        ]
        if name in plant.wiring.with_inputs(meters):
            return [other for other in meters if name not in plant.wiring.with_inputs([other])]
    return []


def running_hours(context: RuleContext, name: str, days: Calendar, usual_before_us: int) -> Bools | None:
    """The hours in which most of a meter's reference meters ran, and its customer took anything else as usual.

    None if it has no reference meter.
    """
    before = days.hour_edges[:-1] < usual_before_us

    def at_work(meters: list[str]) -> list[Bools]:
        totals = [context.series(other, days).totals(days) for other in meters]
        return [each > AT_WORK * np.median(usual) for each in totals if len(usual := each[before & (each > 0)])]

    if not (votes := at_work(reference_meters(context.plant, name))):
        return None
    customer = at_work(_same_customer(context.plant, name))
    return np.asarray((np.mean(votes, axis=0) > 0.5) & (np.any(customer, axis=0) if customer else True))

"""Asks each edge node for a birth message, which has all its metrics, and shows what the collector would read."""

import math
import time
from collections.abc import Callable
from contextlib import closing

from cogenledger_collectors.device_text import printable
from cogenledger_collectors.findings import Finding, Offer, ProbeOptions, within_limit, yaml_line
from cogenledger_collectors.mqtt.connection import BrokerError
from cogenledger_collectors.mqtt.session import probe_connection
from cogenledger_collectors.readings import NoReadingError, iso_time
from cogenledger_collectors.sparkplug.node import Value
from cogenledger_collectors.sparkplug.nodes import Nodes, reading
from cogenledger_collectors.sparkplug.plan import NodeId, SparkplugPlan

_BIRTHS_END_AFTER_S = 1.0  # a node does not say how many devices it has

_Latest = dict[tuple[NodeId, str, str], Value]


def probe_nodes(plan: SparkplugPlan, options: ProbeOptions) -> list[Finding]:
    nodes, findings = Nodes(plan), []
    keys = {point: (point.node, point.device, point.metric) for point in plan.points}
    latest, failure = _listen(plan, nodes, options.wait_s, lambda seen, _: seen.keys() >= set(keys.values()))
    for point, key in keys.items():
        findings.append(finding := Finding(plan.broker.source, point.meter, point.place, point.unit))
        if (value := latest.get(key)) is None:
            finding.problem = failure or nodes.why_silent(point) or f"no value in {options.wait_s:g} s"
            continue
        finding.raw = _raw(value)
        try:
            at, finding.value = reading(point, value)
            finding.note, finding.problem = f"at {iso_time(at)}", options.out_of_range(point.meter, finding.value)
        except NoReadingError as error:
            finding.problem = str(error)
    return findings


def browse_nodes(plan: SparkplugPlan, options: ProbeOptions) -> list[Offer]:
    nodes, source = Nodes(plan, all_metrics=True), plan.broker.source

    def all_born(_: _Latest, quiet_s: float) -> bool:
        return quiet_s > _BIRTHS_END_AFTER_S and not any(node.needs_birth for node in nodes.by_id.values())

    latest, failure = _listen(plan, nodes, options.wait_s, all_born)
    offers = []
    for (node, device, name), value in latest.items():
        if name != "bdSeq" and not name.startswith(("Node Control/", "Device Control/")):
            keys = node._asdict() | ({"device": device} if device else {}) | {"metric": name}
            number = value.number if value.number is not None and math.isfinite(value.number) else None
            offer = Offer(source, printable(f"{node} {device}").strip(), printable(name), _raw(value), number)
            offer.unit, offer.problem, offer.lines = printable(value.unit), value.problem, yaml_line(keys)
            offers.append(offer)
    silent = (name for name, node in nodes.by_id.items() if not node.state.births)
    problems = [Offer(source, str(name), problem=failure or "no birth message has arrived") for name in silent]
    return within_limit(problems + offers, source)


def _listen(
    plan: SparkplugPlan, nodes: Nodes, wait_s: float, is_enough: Callable[[_Latest, float], bool]
) -> tuple[_Latest, str | None]:
    """The latest values, and why the broker failed if it did. `is_enough` also gets the time since the last new one."""
    latest: _Latest = {}
    try:
        with closing(probe_connection(plan.broker, nodes.subscriptions)) as connection:
            began = last_new_at = time.monotonic()
            while (now := time.monotonic()) < began + wait_s and not is_enough(latest, now - last_new_at):
                nodes.ask_for_births(connection)
                connection.acknowledge(messages := connection.receive(0.2))
                known = len(latest)
                for sender, values in filter(None, (nodes.take(message, connection) for message in messages)):
                    latest |= {(sender, each.device, each.name): each for each in values if not each.is_historical}
                last_new_at = time.monotonic() if len(latest) > known else last_new_at
    except BrokerError as error:
        return latest, str(error)
    refusals = (f"the broker refuses the subscription: {c}" for c in connection.granted.values() if c.is_failure)
    return latest, next(refusals, None)


def _raw(value: Value) -> str:
    return "" if value.number is None else printable(f"{value.number:.15g} {value.unit}").strip()

"""Waits for one MQTT message for each point, and shows what the collector would read from it."""

import json
import time
from collections.abc import Iterator
from contextlib import closing
from itertools import islice
from zoneinfo import ZoneInfo

from paho.mqtt.client import MQTTMessage

from cogenledger_collectors.device_text import printable
from cogenledger_collectors.findings import MOST_OFFERS, Finding, Offer, ProbeOptions, within_limit
from cogenledger_collectors.mqtt.connection import QOS_0_GRANTED, BrokerError, Connection
from cogenledger_collectors.mqtt.offers import offers_in
from cogenledger_collectors.mqtt.payload import AbsentError, Payload, shown
from cogenledger_collectors.mqtt.plan import BrokerPlan, TopicPoint
from cogenledger_collectors.mqtt.risks import risk
from cogenledger_collectors.mqtt.session import probe_connection
from cogenledger_collectors.mqtt.settings import published_topic
from cogenledger_collectors.readings import NoReadingError, iso_time


def probe_broker(broker: BrokerPlan, options: ProbeOptions) -> list[Finding]:
    findings = {p.meter: Finding(broker.source, p.meter, _place(p), p.unit) for p in broker.points}
    waiting = list(broker.points)
    silence = f"no message in {options.wait_s:g} s. Check the topic, or raise --wait."
    try:
        with closing(probe_connection(broker)) as connection:
            for message, payload in _messages(connection, broker, options.wait_s):
                for point in [point for point in waiting if published_topic(point.topic) == message.topic]:
                    if _examine_message(point, payload, message.retain, findings[point.meter], options):
                        waiting.remove(point)
                if not waiting:
                    break
        for point in broker.points:
            if (code := connection.granted.get(published_topic(point.topic))) is None:
                continue
            if code.is_failure:
                findings[point.meter].problem = f"the broker refuses the subscription: {code}"
            elif code.value == 0:
                findings[point.meter].note = "; ".join(filter(None, (findings[point.meter].note, QOS_0_GRANTED)))
    except BrokerError as error:
        silence = str(error)
    for point in waiting:
        findings[point.meter].problem = findings[point.meter].problem or silence
    return list(findings.values())


def browse_broker(broker: BrokerPlan, options: ProbeOptions) -> list[Offer]:
    """Every number that arrives on the source's topics during the wait, with its latest value."""
    offers: dict[tuple[str, str], Offer] = {}
    try:
        with closing(probe_connection(broker)) as connection:
            for message, payload in _messages(connection, broker, options.wait_s):
                for offer in islice(offers_in(payload, broker.source, message.topic), MOST_OFFERS):
                    offers[offer.place, offer.name] = offer
                if len(offers) >= MOST_OFFERS:
                    break
    except BrokerError as error:
        return [*offers.values(), Offer(broker.source, problem=str(error))]
    listed = within_limit(list(offers.values()), broker.source)
    return listed or [Offer(broker.source, problem=f"no number arrived in {options.wait_s:g} s")]


def _messages(connection: Connection, broker: BrokerPlan, wait_s: float) -> Iterator[tuple[MQTTMessage, Payload]]:
    deadline = time.monotonic() + wait_s
    while time.monotonic() < deadline:
        messages = connection.receive(0.2)
        connection.acknowledge(messages)
        for message in messages:
            yield message, Payload(bytes(message.payload), time.time(), ZoneInfo(broker.timezone))


def _place(point: TopicPoint) -> str:
    names = (f"{shown(steps)}={accepted[0]}" for steps, accepted in point.where)
    return " ".join([*names, shown(point.value)]) if point.value else ""


def _examine_message(
    point: TopicPoint, payload: Payload, retained: bool, finding: Finding, options: ProbeOptions
) -> bool:
    """False if the message has nothing for this point, so that a later one is worth waiting for."""
    try:
        finding.raw = printable(payload.text[:120])
        samples = payload.samples(point)
    except NoReadingError as error:
        finding.problem = str(error)
        return not isinstance(error, AbsentError)
    sample = samples[-1]
    if point.each is not None:
        finding.raw = printable(json.dumps(sample.item, ensure_ascii=False)[:120])
    finding.value, finding.problem = sample.value, sample.problem
    if sample.value is not None:
        notes = (
            sample.at and f"at {iso_time(sample.at)}",
            len(samples) > 1 and f"the last of {len(samples)} in the message",
            retained and not sample.at and "retained, of unknown age: only new messages are stored",
            risk(payload, point, sample, only_if_met=False),
        )
        finding.note = "; ".join(printable(note) for note in notes if note) or None
        finding.problem = options.out_of_range(point.meter, sample.value)
    return True

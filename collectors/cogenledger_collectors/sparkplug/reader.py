"""A lasting session with one broker. What is known of each edge node is spooled together with its readings."""

import sqlite3
import threading
import time
from contextlib import closing, suppress
from typing import NamedTuple

from paho.mqtt.client import MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from cogenledger_collectors.mqtt.connection import QOS_0_GRANTED, Connection
from cogenledger_collectors.mqtt.session import keep_listening, lasting_client_id
from cogenledger_collectors.outbox import BATCH_READINGS, Outbox
from cogenledger_collectors.reader import BlockingReader
from cogenledger_collectors.readings import NoReadingError, Reading, iso_time
from cogenledger_collectors.sparkplug.node import NodeState, Value
from cogenledger_collectors.sparkplug.nodes import Nodes, reading
from cogenledger_collectors.sparkplug.plan import MetricPoint, NodeId, SparkplugPlan
from cogenledger_collectors.spool import Receipt
from cogenledger_collectors.status import Health

BIRTH_WAIT_S = 10.0  # before a missing birth message is reported
_UNCONFIRMED = "a Sparkplug message was missed, and no birth message confirmed the aliases of the values after it"


class _Steady(NamedTuple):
    """A value that may be repeated. The times are monotonic."""

    value: float
    received_at: float
    stored_at: float


class SparkplugReader(BlockingReader):
    def __init__(self, plan: SparkplugPlan, outbox: Outbox, identity: str) -> None:
        self._plan, self._outbox, self._nodes = plan, outbox, Nodes(plan)
        self._client_id = lasting_client_id(plan.broker, identity)
        self._health = Health(plan.broker.source, None, (point.meter for point in plan.points))
        self.health = [self._health]
        self._readings: list[Reading] = []  # not yet safe
        self._changed: set[NodeId] = set()
        self._steady: dict[MetricPoint, _Steady] = {}
        self._silent: dict[MetricPoint, tuple[str, float]] = {}  # why, and since when
        self._grants: dict[str, ReasonCode] = {}  # the broker's latest answer to each node's subscription

    def run(self, stop: threading.Event) -> None:
        for name, node in self._nodes.by_id.items():
            with suppress(sqlite3.Error, ValueError):  # the next birth then says it all again
                for receipt in self._outbox.spool.receipts(self._receipt_key(name)):
                    node.state = NodeState.model_validate_json(receipt.digest)
        keep_listening(lambda: self._listen(stop), self._health, stop)
        if not self._flush():
            self._outbox.put(self._readings)

    def _receipt_key(self, node: NodeId) -> str:
        return f"{self._plan.broker.source} sparkplug {node}"

    def _listen(self, stop: threading.Event) -> None:
        unacknowledged: list[MQTTMessage] = []
        self._nodes.connected()
        self._steady.clear()
        subscriptions = self._nodes.subscriptions
        with closing(Connection(self._plan.broker, self._client_id, persistent=True, filters=subscriptions)) as broker:
            while not stop.is_set():
                for message in broker.receive(0.2):
                    if message.qos:
                        unacknowledged.append(message)
                    if taken := self._nodes.take(message, broker):
                        self._take(*taken)
                self._repeat_steady_values()
                if self._flush():
                    broker.acknowledge(unacknowledged)
                    unacknowledged.clear()
                elif not unacknowledged or len(self._readings) > BATCH_READINGS:  # no broker keeps a copy of these
                    self._outbox.put(self._readings)
                    self._readings = []
                self._nodes.ask_for_births(broker)
                self._report(broker)

    def _take(self, sender: NodeId, values: list[Value]) -> None:
        self._changed.add(sender)
        for value in values:
            for point in self._nodes.points[sender][value.device, value.name]:
                self._store(point, value)
        node = self._nodes.by_id[sender]
        self._health.missed_polls += node.missed
        if node.lost:
            self._outbox.drop(node.lost, _UNCONFIRMED)
        node.missed = node.lost = 0
        self._steady = {
            p: steady for p, steady in self._steady.items() if p.node != sender or node.is_followed(p.device)
        }

    def _store(self, point: MetricPoint, value: Value) -> None:
        if point.is_amount and value.in_birth and not value.is_historical:  # a birth repeats the last amount
            return
        if not value.is_historical:
            self._steady.pop(point, None)
        try:
            at, number = reading(point, value, clock_behind=self._outbox.clock.may_be_behind)
        except NoReadingError as error:
            self._health.failed(str(error), point.meter)
            return
        self._readings.append({"meter": point.meter, "time": iso_time(at), "value": number})
        self._health.last_read_at = time.time()
        if point not in self._silent:
            self._health.meter_errors.pop(point.meter, None)
        if point.repeat_for_s and not value.is_historical:
            now = time.monotonic()
            age_s = 0.0 if value.in_birth else max(0.0, time.time() - at)  # a birth says that its value holds now
            self._steady[point] = _Steady(number, now - age_s, now)

    def _repeat_steady_values(self) -> None:
        """An edge node sends a value only when it changes, and vouches for it until the node's death."""
        now = time.monotonic()
        for point, steady in self._steady.items():
            due = now >= steady.stored_at + point.interval_s and now <= steady.received_at + (point.repeat_for_s or 0)
            if due and not self._nodes.by_id[point.node].needs_birth:
                self._readings.append({"meter": point.meter, "time": iso_time(time.time()), "value": steady.value})
                self._steady[point] = steady._replace(stored_at=now)

    def _flush(self) -> bool:
        states = ((name, self._nodes.by_id[name].state.model_dump_json()) for name in self._changed)
        receipts = [Receipt(self._receipt_key(name), 0, state.encode()) for name, state in states]
        if (self._readings or receipts) and not self._outbox.store(self._readings, receipts):
            return False
        self._readings, self._changed = [], set()
        return True

    def _subscription_warning(self) -> str | None:
        for topic, code in self._grants.items():
            if code.is_failure:
                return f"the broker refuses the subscription {topic}: {code}"
        return QOS_0_GRANTED if any(code.value == 0 for code in self._grants.values()) else None

    def _report(self, broker: Connection) -> None:
        while broker.granted:
            topic, code = broker.granted.popitem()
            self._health.answered()
            self._grants[topic] = code
            self._health.warn(self._subscription_warning())
        now, errors = time.monotonic(), self._health.meter_errors
        for point in self._plan.points:
            earlier, since = self._silent.pop(point, ("", now))
            if why := self._nodes.why_silent(point):
                self._silent[point] = (why, since)
                is_certain = self._nodes.by_id[point.node].dead & {"", point.device} or now - since > BIRTH_WAIT_S
                if is_certain and errors.get(point.meter) != why:
                    self._health.failed(why, point.meter)
            elif earlier and errors.get(point.meter) == earlier:
                del errors[point.meter]

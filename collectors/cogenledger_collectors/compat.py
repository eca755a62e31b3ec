"""Released names that have no successor with the same parameters. Only the table in `moved.py` leads here."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self, cast

from pydantic import Field, model_validator

from cogenledger_collectors.config import COLLECTOR_NAME, Model, SourceSettings, Text
from cogenledger_collectors.endpoints import Host, SerialLine, url_scheme
from cogenledger_collectors.modbus import settings as modbus
from cogenledger_collectors.modbus.link import Link
from cogenledger_collectors.modbus.plan import GatewayPlan
from cogenledger_collectors.modbus.poller import Clock, GatewayPoller
from cogenledger_collectors.mqtt import settings as mqtt
from cogenledger_collectors.mqtt.plan import BrokerPlan
from cogenledger_collectors.plan import CollectorPlan, ConnectionPlan, UnusableSource
from cogenledger_collectors.readings import Reading
from cogenledger_collectors.registry import protocol_of_url
from cogenledger_collectors.secrets import expand
from cogenledger_collectors.sources import validate_as, validate_source

DEFAULT_PORTS = modbus.DEFAULT_PORTS | mqtt.DEFAULT_PORTS


def scheme_of(url: str) -> str:
    protocol_of_url(url)
    return url_scheme(url)


def parse_url(template: str) -> Host | SerialLine:
    return cast(Host | SerialLine, protocol_of_url(expand(template)).settings.parse_url(template))


def check_scheme(self: Model, scheme: str) -> None:
    """Raise ValueError unless a source's keys are those of the scheme's protocol."""
    source = validate_as(protocol_of_url(f"{scheme}://"), self.model_dump(exclude_unset=True) | {"url": "${URL}"})
    if isinstance(source, mqtt.MqttSource):
        source.check_tls(scheme)


class _AnySourceIsAnInstance(type(Model)):  # type: ignore[misc]
    def __instancecheck__(cls, instance: object) -> bool:
        return type.__instancecheck__(cls, instance) or (cls is Source and isinstance(instance, SourceSettings))


class Source(Model, metaclass=_AnySourceIsAnInstance):
    """A source with the keys of both Modbus and MQTT."""

    url: str = Field(repr=False)
    collector: str = Field(default="local", pattern=COLLECTOR_NAME)
    timeout: Text | None = None
    devices: list[modbus.Device] = []
    pause: Text | None = None
    points: dict[str, mqtt.MqttPoint] = {}
    username: Text | None = None
    password: Text | None = Field(default=None, repr=False)
    protocol: Text | None = None
    client_id: Text | None = None
    tls: mqtt.Tls | None = None

    @model_validator(mode="after")
    def _valid(self) -> Self:
        validate_source(self)
        return self

    def check_scheme(self, scheme: str) -> None:
        check_scheme(self, scheme)

    def meter_names(self) -> list[str]:
        return validate_source(self).meter_names()


# What a source gave for the keys of the other protocol.
no_devices = property(lambda _: [])
no_points = property(lambda _: {})
not_set = property(lambda _: None)

gateways = property(lambda plan: [each for each in plan.connections if isinstance(each, GatewayPlan)])
brokers = property(lambda plan: [each for each in plan.connections if isinstance(each, BrokerPlan)])


class _AnyPlanIsAnInstance(type):
    def __instancecheck__(cls, instance: object) -> bool:
        return type.__instancecheck__(cls, instance) or (cls is Plan and isinstance(instance, CollectorPlan))


@dataclass(frozen=True)
class Plan(metaclass=_AnyPlanIsAnInstance):
    """A collector's plan with a list for Modbus and a list for MQTT."""

    gateways: list[GatewayPlan] = field(default_factory=list)
    brokers: list[BrokerPlan] = field(default_factory=list)
    unusable: list[UnusableSource] = field(default_factory=list)

    @property
    def connections(self) -> list[ConnectionPlan]:
        return [*self.gateways, *self.brokers]

    def only(self, meters: set[str]) -> "Plan":
        narrowed = CollectorPlan(self.connections, self.unusable).only(meters)
        return Plan(gateways.__get__(narrowed), brokers.__get__(narrowed), narrowed.unusable)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Plan) and (self.connections, self.unusable) == (other.connections, other.unusable)


class _ReleasedClock:
    """Adapts a clock that has no monotonic time, and whose sleep is ended by `ring`."""

    def __init__(self, clock: Any) -> None:
        self._clock, self.now, self.sleep = clock, clock.now, clock.sleep
        self._seen, self._set_back_s = -math.inf, 0.0

    def interrupt(self) -> None:
        self._clock.ring()

    def monotonic(self) -> float:
        """The clock's time without its steps back."""
        now: float = self.now()
        self._set_back_s += max(0.0, self._seen - now)
        self._seen = now
        return now + self._set_back_s


class Poller(GatewayPoller):
    """Takes a clock whose sleep is ended by `ring`."""

    def __init__(
        self, plan: GatewayPlan, link: Link, deliver: Callable[[list[Reading]], None], clock: Any = None
    ) -> None:
        super().__init__(plan, link, deliver, cast(Clock, _ReleasedClock(clock)) if clock else None)

"""The plant-file keys of an MQTT source and its points."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, FiniteFloat, model_validator

from cogenledger_collectors.config import (
    Duration,
    MeterGroup,
    Model,
    Scale,
    SourceSettings,
    Text,
    checked_by,
    number_as_text,
)
from cogenledger_collectors.endpoints import Host, parse_host, url_scheme
from cogenledger_collectors.jsonpath import parse_path
from cogenledger_collectors.mqtt.times import check_time_format, parse_zone

DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}

JsonPath = Annotated[Text, checked_by(parse_path)]


def exact_topic(topic: str) -> str:
    if not topic or len(topic.encode()) > 65535 or re.search(r"[+#\x00-\x1f]", topic):
        raise ValueError("give the meter's own topic in full: a wildcard (+ or #) could mix several meters' values.")
    if topic.startswith("$share/") and published_topic(topic) == topic:
        raise ValueError("a shared subscription is written $share/GROUP/TOPIC. Give both the group and the topic.")
    return topic


def published_topic(subscription: str) -> str:
    """The topic that messages arrive with. For the shared subscription `$share/group/topic`, it is `topic`."""
    match = re.fullmatch(r"\$share/[^/]+/(.+)", subscription)
    return match[1] if match else subscription


def _paths(conditions: dict[str, Any]) -> dict[str, Any]:
    for path, accepted in conditions.items():
        parse_path(path)
        values = accepted if isinstance(accepted, list) else [accepted]
        if not values or not all(isinstance(each, str | int | float | None) for each in values):
            raise ValueError(f"give {path} a value or a list of values. For a nested key, write its path: {path}.KEY.")
    return conditions


Conditions = Annotated[dict[Text, Any], AfterValidator(_paths)]


class MqttPoint(Model):
    topic: Annotated[Text, checked_by(exact_topic)]
    value: JsonPath | None = None
    time: JsonPath | None = None
    scale: Scale = 1.0
    offset: FiniteFloat = 0.0
    unit: str | None = None
    not_available: Annotated[list[float], BeforeValidator(lambda v: v if isinstance(v, list) else [v])] = []
    each: Annotated[Text, checked_by(lambda text: text and parse_path(text))] | None = None
    where: Conditions = {}
    good_if: Conditions | None = None
    time_format: Annotated[str, checked_by(check_time_format)] | None = None
    timezone: Annotated[str, checked_by(parse_zone)] | None = None
    max_age: Duration | None = None
    if_no_time: Literal["refuse", "arrival"] = "refuse"

    @model_validator(mode="after")
    def _complete(self) -> Self:
        needs_json = {"time": self.time, "each": self.each is not None, "where": self.where, "good_if": self.good_if}
        if self.value is None and (key := next(filter(needs_json.get, needs_json), None)):
            raise ValueError(
                f"a message with {'a ' * (key == 'time')}`{key}` is JSON, so give the path of its `value` too."
            )
        about_time = self.time_format or self.timezone or self.max_age or self.if_no_time == "arrival"
        if about_time and self.time is None:
            raise ValueError("`time_format`, `timezone`, `max_age` and `if_no_time` need the path of the `time`.")
        return self


class Tls(Model):
    """PEM files, relative to the plant file. Without `ca`, the system's authorities are trusted."""

    ca: str | None = None
    cert: str | None = None
    key: str | None = None

    @model_validator(mode="after")
    def _key_needs_cert(self) -> Self:
        if self.key and not self.cert:
            raise ValueError("`key` needs the `cert` that it belongs to.")
        return self


class BrokerSettings(SourceSettings):
    """How to connect to a broker. A protocol that runs over MQTT adds its points, and its own URL schemes."""

    #: The scheme without encryption, and then the one with TLS, each with its default port.
    ports: ClassVar[dict[str, int]] = DEFAULT_PORTS

    username: Text | None = None
    password: Text | None = Field(default=None, repr=False)
    protocol: Annotated[Literal["3.1.1", "5"], BeforeValidator(number_as_text)] | None = None
    client_id: Text | None = None
    tls: Tls | None = None

    @model_validator(mode="after")
    def _tls_fits_url(self) -> Self:
        self.check_tls(url_scheme(self.url))
        return self

    def check_tls(self, scheme: str) -> None:
        """Raise ValueError if `tls` is given for a scheme that would not use it."""
        plain, secure = self.ports
        if self.tls and scheme == plain:
            raise ValueError(
                f"`tls` has no effect on {plain}://, which is not encrypted. Begin the URL with {secure}://."
            )

    @classmethod
    def parse_url(cls, url: str) -> Host:
        return parse_host(url, cls.ports)


class MqttSource(BrokerSettings):
    """A broker, with the topic of each meter."""

    points: dict[str, MqttPoint] = {}

    def meter_groups(self) -> list[MeterGroup]:
        return [MeterGroup(("points",), tuple(self.points))]

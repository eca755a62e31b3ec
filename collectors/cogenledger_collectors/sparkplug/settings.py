"""The plant-file keys of a Sparkplug B source and its points."""

import re
from typing import Annotated, ClassVar

from pydantic import Field, FiniteFloat

from cogenledger_collectors.config import Duration, MeterGroup, Model, Scale, Text, checked_by
from cogenledger_collectors.mqtt.settings import BrokerSettings

DEFAULT_PORTS = {"sparkplug": 1883, "sparkplugs": 8883}


def topic_level(text: str) -> str:
    if not 0 < len(text) <= 1000 or re.search(r"[/+#\x00-\x1f]", text):
        raise ValueError("give one id as it stands in the topic spBv1.0/GROUP/DDATA/NODE/DEVICE, with no /, + or #.")
    return text


Id = Annotated[Text, checked_by(topic_level)]


class SparkplugPoint(Model):
    """A metric of an edge node or, with `device`, of one of its devices."""

    group: Id
    node: Id
    device: Id | None = None
    metric: Text = Field(min_length=1)
    scale: Scale = 1.0
    offset: FiniteFloat = 0.0
    unit: str | None = None
    max_age: Duration | None = None
    repeat_for: Duration | None = None


class SparkplugSource(BrokerSettings):
    """A broker, with the metric of each meter."""

    ports: ClassVar[dict[str, int]] = DEFAULT_PORTS

    points: dict[str, SparkplugPoint] = {}
    rebirth: bool = True

    def meter_groups(self) -> list[MeterGroup]:
        return [MeterGroup(("points",), tuple(self.points))]

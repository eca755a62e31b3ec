"""Checks Sparkplug B sources against the plant's meters, and turns them into plans."""

from collections.abc import Iterator

from cogenledger_collectors.config import Problem, duration_seconds
from cogenledger_collectors.mqtt.planner import Brokers
from cogenledger_collectors.plan import Scaling
from cogenledger_collectors.planner import Planner, PlantFacts
from cogenledger_collectors.secrets import expand
from cogenledger_collectors.sparkplug.plan import MetricPoint, NodeId, SparkplugPlan
from cogenledger_collectors.sparkplug.settings import SparkplugPoint, SparkplugSource, topic_level


class SparkplugPlanner(Planner[SparkplugSource, SparkplugPlan]):
    def __init__(self, plant: PlantFacts) -> None:
        super().__init__(plant)
        self._brokers = Brokers(plant)

    def check(self, name: str, source: SparkplugSource) -> Iterator[Problem]:
        yield from self._brokers.check(name, source)
        for meter, point in source.points.items():
            try:
                self.plant.conversion(meter, point.unit)
                if point.repeat_for and self.plant.meter(meter).kind == "amount":
                    raise ValueError(f"{meter} is an amount, so `repeat_for` would count it again. Remove that key.")
            except ValueError as error:
                yield ("points", meter), str(error)

    def add(self, name: str, source: SparkplugSource) -> None:
        points = tuple(self._metric_point(meter, point) for meter, point in source.points.items())
        self.plans.append(SparkplugPlan(self._brokers.plan(name, source), points, source.rebirth))

    def _metric_point(self, name: str, point: SparkplugPoint) -> MetricPoint:
        meter = self.plant.meter(name)
        return MetricPoint(
            meter=name,
            unit=meter.unit,
            interval_s=meter.interval_s,
            is_amount=meter.kind == "amount",
            node=NodeId(topic_level(expand(point.group)), topic_level(expand(point.node))),
            device=topic_level(expand(point.device)) if point.device else "",
            metric=expand(point.metric),
            scaling=Scaling.of(point.scale, point.offset, self.plant.conversion(name, point.unit)),
            max_age_s=duration_seconds(expand(point.max_age)) if point.max_age else None,
            repeat_for_s=duration_seconds(expand(point.repeat_for)) if point.repeat_for else None,
        )

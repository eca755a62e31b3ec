"""Checks MQTT sources against the plant's meters, and turns them into plans."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from cogenledger_collectors.config import Problem, duration_seconds, timeout_seconds
from cogenledger_collectors.jsonpath import Steps, parse_path
from cogenledger_collectors.mqtt.payload import as_text
from cogenledger_collectors.mqtt.plan import WHOLE_MESSAGE, BrokerPlan, Conditions, TopicPoint
from cogenledger_collectors.mqtt.settings import (
    BrokerSettings,
    MqttPoint,
    MqttSource,
    Tls,
    exact_topic,
    published_topic,
)
from cogenledger_collectors.mqtt.times import check_time_format, parse_zone
from cogenledger_collectors.plan import Scaling
from cogenledger_collectors.planner import Planner, PlantFacts
from cogenledger_collectors.secrets import expand, is_template


class Brokers:
    """Plans connections to brokers. Each source has a session of its own, so two may not have the same client id."""

    def __init__(self, plant: PlantFacts) -> None:
        self._plant = plant
        self._first_users: dict[tuple[str, str], str] = {}  # by broker and client id

    def check(self, name: str, source: BrokerSettings) -> Iterator[Problem]:
        if source.client_id and not is_template(source.url):
            first = self._first_users.setdefault((source.parse_url(source.url).place, source.client_id), name)
            if first != name:
                yield ("client_id",), f"sources.{first} has the same client_id. Give each its own."

    def plan(self, name: str, source: BrokerSettings) -> BrokerPlan:
        """The connection, still with no points."""
        host = source.parse_url(source.url)
        source.check_tls(host.scheme)
        tls = source.tls or Tls()
        username = expand(source.username) if source.username else host.username
        password = expand(source.password) if source.password else host.password
        if password and not username:
            raise ValueError("there is a password but no `username`. Add one.")
        scheme = "mqtt" if host.scheme == next(iter(source.ports)) else "mqtts"
        return BrokerPlan(
            source=name,
            endpoint=replace(host, scheme=scheme, username=username, password=password),
            points=(),
            timezone=self._plant.timezone,
            timeout_s=timeout_seconds(expand(source.timeout or "5 s")),
            protocol=source.protocol or "3.1.1",
            client_id=expand(source.client_id) if source.client_id else None,
            ca=self._file(tls.ca),
            cert=self._file(tls.cert),
            key=self._file(tls.key),
        )

    def _file(self, name: str | None) -> Path | None:
        if name is None:
            return None
        if not (path := self._plant.folder / expand(name)).is_file():
            raise ValueError(f"there is no TLS file {name}. Give its path, absolute or relative to the plant file.")
        return path


class MqttPlanner(Planner[MqttSource, BrokerPlan]):
    def __init__(self, plant: PlantFacts) -> None:
        super().__init__(plant)
        self._brokers = Brokers(plant)

    def check(self, name: str, source: MqttSource) -> Iterator[Problem]:
        subscriptions: dict[str, str] = {}
        for meter, point in source.points.items():
            if (other := subscriptions.setdefault(published_topic(point.topic), point.topic)) != point.topic:
                yield ("points", meter, "topic"), f"{other} would bring each message a second time. Write both alike."
            try:
                self.plant.conversion(meter, point.unit)
            except ValueError as error:
                yield ("points", meter), str(error)
        yield from self._brokers.check(name, source)

    def warnings(self, source: MqttSource) -> Iterator[Problem]:
        for meter, point in source.points.items():
            steps = parse_path(point.value) if point.value and not is_template(point.value) else ()
            if not point.where and any(step.isdecimal() for step in steps[:-1]):
                yield (
                    ("points", meter, "value"),
                    f"this takes an item by its place in a list. If the device leaves an item out, {meter} gets the "
                    "next one's value. Choose the item by its name, with `each` and `where`.",
                )

    def add(self, name: str, source: MqttSource) -> None:
        points = tuple(self._topic_point(meter, point) for meter, point in source.points.items())
        self.plans.append(replace(self._brokers.plan(name, source), points=points))

    def _topic_point(self, meter: str, point: MqttPoint) -> TopicPoint:
        def steps(written: str) -> Steps:
            path = expand(written)
            from_the_top = point.each is not None and path.startswith(WHOLE_MESSAGE)
            return (WHOLE_MESSAGE,) * from_the_top + parse_path(path)

        def conditions(written: Mapping[str, Any]) -> Conditions:
            listed = {path: value if isinstance(value, list) else [value] for path, value in written.items()}
            return tuple(
                (steps(path), tuple(as_text(expand(v) if isinstance(v, str) else v) for v in values))
                for path, values in listed.items()
            )

        if time_format := point.time_format and expand(point.time_format):
            check_time_format(time_format)
        return TopicPoint(
            meter=meter,
            scaling=Scaling.of(point.scale, point.offset, self.plant.conversion(meter, point.unit)),
            unit=self.plant.meter(meter).unit,
            topic=exact_topic(expand(point.topic)),
            value=steps(point.value) if point.value else None,
            time=steps(point.time) if point.time else None,
            not_available=tuple(point.not_available),
            each=None if point.each is None else parse_path(expand(point.each)) if point.each else (),
            where=conditions(point.where),
            good_if=None if point.good_if is None else conditions(point.good_if),
            time_format=time_format,
            zone=parse_zone(expand(point.timezone)) if point.timezone else None,
            max_age_s=duration_seconds(expand(point.max_age)) if point.max_age else None,
            arrival_if_no_time=point.if_no_time == "arrival",
            interval_s=self.plant.meter(meter).interval_s,
        )

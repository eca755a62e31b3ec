"""Checks OPC UA sources against the plant's meters, and turns each into a plan."""

from collections.abc import Iterator

from cogenledger_collectors.config import Problem, duration_seconds, timeout_seconds
from cogenledger_collectors.opcua.plan import NodePoint, ServerPlan
from cogenledger_collectors.opcua.settings import OpcUaPoint, OpcUaSource, parse_node
from cogenledger_collectors.plan import Scaling
from cogenledger_collectors.planner import Planner
from cogenledger_collectors.poll_times import poll_interval_s, utc_offset_s
from cogenledger_collectors.secrets import expand


class OpcUaPlanner(Planner[OpcUaSource, ServerPlan]):
    def check(self, name: str, source: OpcUaSource) -> Iterator[Problem]:
        for meter, point in source.points.items():
            try:
                self.plant.conversion(meter, point.unit)
                poll_interval_s(self.plant, meter)
            except ValueError as error:
                yield ("points", meter), str(error)

    def add(self, name: str, source: OpcUaSource) -> None:
        folder, watchdog, client_files = self.plant.folder, source.watchdog, None
        if source.client_certificate and source.client_key:
            client_files = (folder / expand(source.client_certificate), folder / expand(source.client_key))
        plan = ServerPlan(
            source=name,
            collector=source.collector,
            address=source.parse_url(source.url),
            points=tuple(self._point(meter, point) for meter, point in source.points.items()),
            timeout_s=timeout_seconds(expand(source.timeout or "10 s")),
            security=source.security,
            fingerprint=source.server_certificate,
            client_files=client_files,
            username=source.username and expand(source.username),
            password=source.password and expand(source.password),
            watchdog_node=_node(watchdog.node) if watchdog else None,
            watchdog_s=duration_seconds(expand(watchdog.within)) if watchdog else 0.0,
            history=source.history,
            utc_offset_s=utc_offset_s(self.plant.timezone),
            timezone=self.plant.timezone,
        )
        self.plans.append(plan)

    def _point(self, name: str, point: OpcUaPoint) -> NodePoint:
        return NodePoint(
            meter=name,
            unit=self.plant.meter(name).unit,
            interval_s=poll_interval_s(self.plant, name),
            node=_node(point.node),
            scaling=Scaling.of(point.scale, point.offset, self.plant.conversion(name, point.unit)),
            stale_after_s=duration_seconds(expand(point.stale_after)) if point.stale_after else None,
        )


def _node(template: str) -> str:
    parse_node(node := expand(template))
    return node

"""VictoriaMetrics on one node, as in Debian's package `victoria-metrics`."""

import json
from collections import defaultdict
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from benchmarks.peers import Peer
from cogenledger.metering.time import SECOND_US, Floats


def _before(time_us: int) -> str:
    """A window ends with its last instant, so it is asked for a millisecond before the next one starts."""
    return f"{time_us / SECOND_US - 0.001:.3f}"


class VictoriaMetrics(Peer):
    name, program, durability = "VictoriaMetrics", "victoria-metrics", "not on disk before its answer"

    def command(self, folder: Path) -> tuple[list[str], dict[str, str]]:
        return [f"-httpListenAddr={self.address}", f"-storageDataPath={folder}", "-retentionPeriod=100y"], {}

    def prepare(self) -> None:
        self.client.call("/health")

    def count(self, start_us: int, end_us: int) -> int:
        self.client.call("/internal/force_flush")
        query = f"sum(count_over_time(readings_value[{(end_us - start_us) // SECOND_US}s]))"
        path = f"/api/v1/query?{urlencode({'query': query, 'time': _before(end_us), 'nocache': 1})}"
        return sum(int(each["value"][1]) for each in self.client.json(path)["data"]["result"])

    def summary_paths(self, meter: str | None, start_us: int, step_us: int, steps: int) -> dict[str, str]:
        step, label = f"{step_us // SECOND_US}s", f'{{meter="{meter}"}}' if meter else ""
        functions = '("avg_over_time", "min_over_time", "max_over_time")'
        query = {"query": f"aggr_over_time({functions}, readings_value{label}[{step}])", "step": step}
        query |= {"start": _before(start_us + step_us), "end": _before(start_us + steps * step_us)}
        path = f"/api/v1/query_range?{urlencode(query)}"
        return {"": f"{path}&nocache=1", ", repeated with its cache of answers on": path}

    def summaries(self, answer: bytes) -> dict[str, Floats]:
        columns: dict[str, dict[str, list[float]]] = defaultdict(dict)
        for each in json.loads(answer)["data"]["result"]:
            columns[each["metric"]["meter"]][each["metric"]["rollup"]] = [float(value) for _, value in each["values"]]
        return {
            meter: np.column_stack([own[f"{name}_over_time"] for name in ("avg", "min", "max")])
            for meter, own in columns.items()
        }

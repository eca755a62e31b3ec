"""InfluxDB 1.x, as in Debian's package `influxdb`."""

import json
import os
from pathlib import Path
from urllib.parse import urlencode

import numpy as np

from benchmarks.peers import Peer
from cogenledger.metering.time import Floats
from tests.support.processes import free_port


def _path(statement: str) -> str:
    return f"/query?{urlencode({'db': 'plant', 'epoch': 'ms', 'q': statement})}"


class InfluxDB(Peer):
    name, program, durability = "InfluxDB", "influxd", "on disk before its answer"

    def command(self, folder: Path) -> tuple[list[str], dict[str, str]]:
        settings = {
            "REPORTING_DISABLED": "true",
            "BIND_ADDRESS": f"127.0.0.1:{free_port()}",
            "HTTP_BIND_ADDRESS": self.address,
            "HTTP_LOG_ENABLED": "false",
            "MONITOR_STORE_ENABLED": "false",
            # Otherwise the end of a load stays in its unsorted cache for ten minutes, where queries are slower.
            "DATA_CACHE_SNAPSHOT_WRITE_COLD_DURATION": "2s",
            **{f"{key}_DIR": str(folder / key) for key in ("META", "DATA", "DATA_WAL")},
        }
        return ["run", "-config", os.devnull], {f"INFLUXDB_{key}": value for key, value in settings.items()}

    def prepare(self) -> None:
        self.client.call(_path("CREATE DATABASE plant"), b"")

    def count(self, start_us: int, end_us: int) -> int:
        path = _path(f"SELECT count(value) FROM readings WHERE time >= {start_us}u AND time < {end_us}u")
        return self.client.json(path)["results"][0]["series"][0]["values"][0][1]

    def summary_paths(self, meter: str | None, start_us: int, step_us: int, steps: int) -> dict[str, str]:
        within = f"time >= {start_us}u AND time < {start_us + steps * step_us}u"
        within += f" AND meter = '{meter}'" if meter else ""
        groups = f"time({step_us}u, {start_us % step_us}u), meter"
        return {"": _path(f"SELECT mean(value), min(value), max(value) FROM readings WHERE {within} GROUP BY {groups}")}

    def summaries(self, answer: bytes) -> dict[str, Floats]:
        series = json.loads(answer)["results"][0]["series"]
        return {each["tags"]["meter"]: np.array(each["values"], dtype=float)[:, 1:] for each in series}

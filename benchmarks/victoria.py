"""VictoriaMetrics on loopback, for comparison."""

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

import orjson

from benchmarks.rig import Client
from cogenledger.metering.time import DAY_US, SECOND_US, Floats, Ints
from tests.support.processes import free_port, wait_for


def write(client: Client, meter: str, times_us: Ints, values: Floats) -> None:
    """Store up to a year of a meter's readings, and wait until they can be searched."""
    for first in range(0, len(values), 50_000):
        part = slice(first, first + 50_000)
        line = {"values": values[part].tolist(), "timestamps": (times_us[part] // 1000).tolist()}
        client.call("/api/v1/import", orjson.dumps({"metric": {"__name__": meter}} | line))
    query = {"query": f"count_over_time({meter}[400d])", "time": times_us[-1] // SECOND_US + 60, "nocache": 1}

    def stored() -> int:
        client.call("/internal/force_flush")
        return sum(int(each["value"][1]) for each in client.json(f"/api/v1/query?{urlencode(query)}")["data"]["result"])

    wait_for(lambda: stored() == len(values), what="the readings")


def days_path(meter: str, start_us: int, end_us: int, *, cached: bool) -> str:
    """The query for each day's lowest, mean and highest reading."""
    span = {"start": (start_us + DAY_US) // SECOND_US, "end": end_us // SECOND_US, "step": "1d"}
    return f"/api/v1/query_range?{urlencode({'query': f'rollup({meter}[1d])', **span, 'nocache': int(not cached)})}"


@contextmanager
def victoria(folder: Path) -> Iterator[Client | None]:
    """A client on a new server, or None if there is no `victoria-metrics`."""
    if (program := shutil.which("victoria-metrics")) is None:
        print("VictoriaMetrics is left out: victoria-metrics is not on the PATH.")
        yield None
        return
    address = f"127.0.0.1:{free_port()}"
    options = [f"-httpListenAddr={address}", f"-storageDataPath={folder / 'victoria'}", "-retentionPeriod=100y"]
    with subprocess.Popen([program, *options], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            yield wait_for(lambda: _answering(address), what="VictoriaMetrics")
        finally:
            server.terminate()


def _answering(address: str) -> Client | None:
    try:
        (client := Client(address)).call("/health")
    except ConnectionError:
        return None
    return client

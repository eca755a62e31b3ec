"""What the benchmarks run on: a database server, the service in a process of its own, and a stopwatch."""

import http.client
import json
import os
import statistics
import subprocess
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import psutil
import psycopg
from sqlalchemy import make_url

from cogenledger.jobs.site import Settings, Site, open_site
from cogenledger.metering.time import Floats, Ints, from_us
from cogenledger.services.accounts import create_user, list_users
from cogenledger.services.sessions import open_session
from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger.store.sql import EPOCH_2000_US, copy_columns
from cogenledger.store.tokens import create_token
from tests.support.processes import serving, site_options, wait_for


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The median time of some runs."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def report(what: str, figure: str, baseline: str, ratio: float, *, least: float = 0, most: float = 0) -> None:
    target = f"at least {least:g}" if least else f"at most {most:g}"
    met = ratio >= least if least else ratio <= most
    verdict = f" ({target}: {'met' if met else 'MISSED'})" if least or most else ""
    print(f"{what}: {figure}; {baseline}; ratio {ratio:.3g}{verdict}", flush=True)


class Client:
    """One kept-alive connection, with as little work on the caller's side as there can be."""

    def __init__(self, url: str, token: str = "") -> None:
        self.connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=3600)
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def call(self, path: str, body: bytes | None = None) -> bytes:
        try:
            self.connection.request("GET" if body is None else "POST", path, body, self.headers)
            answer = self.connection.getresponse()
        except (http.client.RemoteDisconnected, BrokenPipeError):
            # The server closes a connection that has been idle.
            self.connection.close()
            self.connection.request("GET" if body is None else "POST", path, body, self.headers)
            answer = self.connection.getresponse()
        content = answer.read()
        if answer.status >= 300:
            raise RuntimeError(f"{path}: {answer.status} {content[:300]!r}")
        return content

    def json(self, path: str, body: bytes | None = None) -> Any:
        return json.loads(self.call(path, body))


def batch_body(site: Site, times_us: Ints, values: Floats) -> bytes:
    rows = zip((from_us(time_us).isoformat() for time_us in times_us.tolist()), values.tolist(), strict=True)
    readings = [
        {"meter": m, "time": at, "value": v} for at, row in rows for m, v in zip(site.plant.meters, row, strict=True)
    ]
    return orjson.dumps({"readings": readings})


def table_columns(site: Site, times_us: Ints, values: Floats) -> dict[str, Any]:
    """Polls as rows of the readings table, in the order in which a live plant sends them."""
    meter_ids = np.array([site.meter_id(name) for name in site.plant.meters], dtype=np.int16)
    return {
        "time": np.repeat(times_us - EPOCH_2000_US, len(meter_ids)),
        "value": values.ravel(),
        "entry": np.zeros(values.size, dtype=np.int64),
        "meter_id": np.tile(meter_ids, len(times_us)),
    }


def fill(site: Site, polls: Iterator[tuple[Ints, Floats]]) -> None:
    """Put history straight into the table. Nothing is rolled up until a rebuild."""
    for times_us, values in polls:
        with site.engine.begin() as connection:
            copy_columns(connection, "readings", table_columns(site, times_us, values))
    with site.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.exec_driver_sql("VACUUM ANALYZE readings")
        connection.exec_driver_sql("CHECKPOINT")


def sign_in(site: Site, client: Client) -> None:
    """Let a client ask for the dashboard's pages too."""
    create_user(site, "benchmark", "viewer", uuid.uuid4().hex, "benchmark")
    secret = open_session(site, list_users(site)[0], wall=False)
    client.headers["Cookie"] = f"cogenledger_session_{client.connection.port}={secret}"


def cpu_s(process: subprocess.Popen[bytes]) -> float:
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(process: subprocess.Popen[bytes]) -> float:
    status = dict(line.split(":", 1) for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) * 1024 / 1e6


def wait_until_idle(process: subprocess.Popen[bytes]) -> None:
    """A service's first jobs slow `/readyz` tenfold, which would flatter every ratio against it."""
    service = psutil.Process(process.pid)
    wait_for(lambda: service.cpu_percent(interval=3) < 25, 300, what="the end of the service's first jobs")


class Rig(ExitStack):
    def __init__(self, days: int) -> None:
        super().__init__()
        self.days = days
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        if url := os.environ.get("COGENLEDGER_TEST_DATABASE_URL"):
            self.server = make_url(url).set(drivername="postgresql")
        else:
            embedded = EmbeddedDatabase(self.folder)
            self.enter_context(embedded.running())
            self.server = embedded.url.set(drivername="postgresql")

    def _execute(self, statement: str) -> None:
        with psycopg.connect(self.server.render_as_string(False), autocommit=True) as connection:
            connection.execute(statement.encode())

    @contextmanager
    def site(self, plant_text: str) -> Iterator[Site]:
        """A plant on a new database."""
        name = f"bench_{uuid.uuid4().hex}"
        (self.folder / f"{name}.yaml").write_text(plant_text)
        self._execute(f"CREATE DATABASE {name}")
        try:
            url = self.server.set(database=name).render_as_string(False)
            with open_site(Settings(self.folder / f"{name}.yaml", self.folder / name, url)) as site:
                yield site
        finally:
            self._execute(f"DROP DATABASE {name} WITH (FORCE)")

    @contextmanager
    def service(self, site: Site, role: str) -> Iterator[tuple[Client, subprocess.Popen[bytes]]]:
        """`cogenledger serve`, scheduler and alerts included."""
        with site.engine.begin() as connection:
            token = create_token(connection, uuid.uuid4().hex, role, "benchmark")
        # Simulated history is old, and packing it meanwhile would disturb what is measured.
        variables = os.environ | {"COGENLEDGER_PACK_AFTER_DAYS": "9999"}
        with serving(*site_options(site), stderr=subprocess.DEVNULL, env=variables) as process:
            yield Client(process.url, token), process

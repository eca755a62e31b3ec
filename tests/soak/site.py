"""A site of real parts on loopback, with a handle on each thing that can fail.

    two Modbus lines, Mosquitto -> collector -> proxy -> service -> proxy -> PostgreSQL
                                                            `-> webhook

The collector has a small disk and a clock of its own. The service has another clock, and shares a disk with PostgreSQL.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psycopg

from cogenledger.store.database import open_database
from cogenledger.store.embedded import USER
from cogenledger.store.tokens import create_token
from tests.collectors.mocks import Mosquitto
from tests.collectors.tap import Tap
from tests.soak.meters import LINES, METERS, Line, Publisher, Values
from tests.soak.product import JOURNAL_VARIABLE
from tests.support.clocks import FakeClock
from tests.support.databases import kill_server
from tests.support.disks import SmallDisk
from tests.support.plants import ROOT
from tests.support.processes import free_port, wait_for
from tests.support.proxy import Proxy
from tests.support.receivers import webhook

PRODUCT = [sys.executable, "-m", "tests.soak.product"]
PATIENCE_S = 150
#: Empties the spool's write-ahead log, under the lock that every writer of a spool takes.
_SHRINK_SPOOL = """
import fcntl, os, sqlite3, sys
fcntl.flock(os.open(sys.argv[1], os.O_RDONLY), fcntl.LOCK_EX)
sqlite3.connect(sys.argv[1] + "/spool.sqlite").execute("PRAGMA wal_checkpoint(TRUNCATE)").connection.close()
"""


@dataclass
class Run:
    """One life of a process. `killed_at` is on the monotonic clock."""

    journal: Path
    killed_at: float | None = None


class Process:
    def __init__(self, name, folder, command, environment):
        self.log, self._command, self.runs = folder / f"{name}.log", [*map(str, command)], []
        self._environment = os.environ | environment | {"no_proxy": "127.0.0.1"}
        self.start()

    def start(self):
        self.runs.append(Run(self.log.with_suffix(f".{len(self.runs)}.journal")))
        environment = self._environment | {JOURNAL_VARIABLE: os.fspath(self.runs[-1].journal)}
        with self.log.open("a") as log:
            self._process = subprocess.Popen(self._command, env=environment, stdout=log, stderr=log, cwd=ROOT)

    def check_alive(self):
        assert self._process.poll() is None, f"it ended by itself: {self.log.read_text()[-3000:]}"

    def kill(self):
        self.check_alive()
        self._process.kill()
        self.runs[-1].killed_at = time.monotonic()
        self._process.wait()

    def close(self):
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(30)
        self._process.kill()


class Database:
    def __init__(self, disk):
        command = [*disk.prefix, *PRODUCT, "database", disk.path / "db"]
        self._keeper = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0, cwd=ROOT)
        self._home = disk.outside / "db/postgres"
        self.socket = f"{self._home}/socket/.s.PGSQL.5432"
        self.start()

    def start(self):
        """On a full disk, this lasts until there is room."""

        def started():
            self._keeper.stdin.write(b"\n")
            return self._keeper.stdout.readline() == b"running\n" or time.sleep(0.5)

        wait_for(started, PATIENCE_S, "PostgreSQL to start")

    def kill(self):
        self.start()
        kill_server(self._home / "data")

    def query(self, statement, *parameters):
        with psycopg.connect(host=f"{self._home}/socket", user=USER, dbname="postgres") as connection:
            return connection.execute(statement, parameters).fetchall()

    def close(self):
        self._keeper.communicate()


class Site:
    def __init__(self, folder, stack):
        def clock(name):
            (folder / name).mkdir()
            return FakeClock(folder / name)

        # The path of PostgreSQL's socket must be short.
        mounts = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="soak-", dir="/tmp")))
        self.collector_clock, self.service_clock = clock("collector"), clock("service")
        self.collector_disk = stack.enter_context(SmallDisk(mounts / "collector", megabytes=16))
        self.server_disk = stack.enter_context(SmallDisk(mounts / "server", megabytes=250))
        self.database = stack.enter_context(closing(Database(self.server_disk)))
        self.database_link = stack.enter_context(Proxy(self.database.socket))
        self.service_link = stack.enter_context(Proxy(port := free_port()))
        self.hook, self.heartbeats = stack.enter_context(webhook()), []
        self.hook.RequestHandlerClass.do_GET = lambda request: self._note_heartbeat(request)
        self.values = Values()
        self.lines = {name: stack.enter_context(Line(name, self.values)) for name in LINES}
        saving = f"persistence true\npersistence_location {folder}/\nautosave_interval 1\nallow_anonymous true"
        self.broker = stack.enter_context(Mosquitto(folder, saving))
        self.tap = stack.enter_context(closing(Tap(self.broker.port)))
        (plant := folder / "plant.yaml").write_text(json.dumps(self._plant(), indent=1))

        url = f"postgresql://{USER}@127.0.0.1:{self.database_link.port}/postgres"
        with open_database(folder, url) as engine, engine.begin() as connection:
            token = create_token(connection, "soak", "collector", "test")
        serve = ["serve", "--no-collector", "--port", port, "--plant", plant, "--database-url", url]
        serve = [*self.server_disk.prefix, *PRODUCT, *serve, "--data-dir", self.server_disk.path / "service"]
        self.service = stack.enter_context(closing(Process("service", folder, serve, self.service_clock.environment)))
        collect = ["collect", "--url", f"http://127.0.0.1:{self.service_link.port}", "--plant", plant]
        collect = [*self.collector_disk.prefix, *PRODUCT, *collect, "--data-dir", self.collector_disk.path]
        environment = self.collector_clock.environment | {"COGENLEDGER_TOKEN": token}
        self.collector = stack.enter_context(closing(Process("collector", folder, collect, environment)))
        self.publisher = stack.enter_context(closing(Publisher(self.broker.port, self.values)))

    def _note_heartbeat(self, request):
        self.heartbeats.append(time.monotonic())
        request.send_response(200)
        request.end_headers()

    def _plant(self):
        sources = {name: line.source() for name, line in self.lines.items()}
        for protocol in ("3.1.1", "5"):
            timed, bare = f"timed{protocol[0]}", f"bare{protocol[0]}"
            points = {timed: {"topic": timed, "value": "n", "time": "ts"}, bare: {"topic": bare}}
            sources[f"broker{protocol[0]}"] = {"url": self.tap.url, "protocol": protocol, "points": points}
        meter = {"kind": "gauge", "unit": "kW", "interval": "0.5 s", "max_gap": "6 s"}
        alerts = {
            "channels": {"shift": self.hook.url},
            "heartbeat": {"url": f"http://127.0.0.1:{self.hook.server_port}/alive", "every": "1 s"},
            "remind_every": "15 s",
            "settle": "1 s",
        }
        meters = dict.fromkeys(METERS, meter)
        return {"name": "Soak", "timezone": "UTC", "meters": meters, "sources": sources, "alerts": alerts}

    def shrink_spool(self):
        folder = self.collector_disk.path / "spool/local"
        subprocess.run([*self.collector_disk.prefix, sys.executable, "-S", "-c", _SHRINK_SPOOL, folder], check=True)

    def await_flow(self):
        """Wait until a value that each meter gives from now on has reached the database."""
        marks = dict(self.values.last)
        newest = """SELECT name, max(value) FROM meters JOIN (
            SELECT meter_id, value FROM readings UNION ALL SELECT meter_id, value FROM second_readings
        ) AS stored ON meter_id = id GROUP BY name"""

        def flowing():
            self.service.check_alive()
            self.collector.check_alive()
            self.database.start()  # a full disk can end it
            with suppress(psycopg.OperationalError):
                stored = dict(self.database.query(newest))
                return all(stored.get(meter, 0) > mark for meter, mark in marks.items()) or time.sleep(0.5)

        wait_for(flowing, PATIENCE_S, "readings to flow from every meter")


@contextmanager
def running_site(folder):
    with ExitStack() as stack:
        site = Site(folder, stack)
        site.await_flow()
        yield site

"""Other time-series databases on the same readings. Each runs on loopback, with its own default durability."""

import os
import shutil
import subprocess
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import orjson

from benchmarks.rig import Client, Rig, cpu_s
from cogenledger.metering.time import Floats, Ints
from tests.support.processes import free_port, wait_for


class Peer(ABC):
    """A database that takes InfluxDB's line protocol. Its summaries are the mean, lowest and highest reading."""

    name: str
    program: str
    #: What its answer to a write promises.
    durability: str

    def __init__(self) -> None:
        self.address = f"127.0.0.1:{free_port()}"
        self.client = Client(self.address)

    @abstractmethod
    def command(self, folder: Path) -> tuple[list[str], dict[str, str]]:
        """The program's arguments and its environment variables."""

    @abstractmethod
    def prepare(self) -> None:
        """Make the new server ready for writes. Raises ConnectionError while it is starting."""

    @abstractmethod
    def count(self, start_us: int, end_us: int) -> int:
        """How many readings a query can see."""

    @abstractmethod
    def summary_paths(self, meter: str | None, start_us: int, step_us: int, steps: int) -> dict[str, str]:
        """Requests for one meter or all, by a remark on each. The first is the one to compare with."""

    @abstractmethod
    def summaries(self, answer: bytes) -> dict[str, Floats]:
        """By meter: a row for each step."""

    def write(self, body: bytes) -> None:
        self.client.call("/write?db=plant&precision=u", body)

    def require_all(self, count: int, start_us: int, end_us: int) -> None:
        wait_for(lambda: self.count(start_us, end_us) == count, what=f"all readings in {self.name}")

    def wait_until_idle(self) -> None:
        """Both merge their files after a load, and a query should not be timed against that."""
        for _ in range(120):
            before_s = cpu_s(self._server)
            time.sleep(1)
            if cpu_s(self._server) - before_s < 0.05:
                return

    @contextmanager
    def running(self, folder: Path) -> Iterator[None]:
        arguments, variables = self.command(folder)
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen([self.program, *arguments], env=os.environ | variables, **quiet) as self._server:
            try:
                wait_for(self._is_ready, what=self.name)
                yield
            finally:
                self._server.kill()

    def _is_ready(self) -> bool:
        try:
            self.prepare()
        except ConnectionError:
            self.client.connection.close()
            return False
        return True


def start_peers(rig: Rig, *kinds: type[Peer]) -> list[Peer]:
    """New servers of those that are installed. They run until the rig closes."""
    peers = []
    for kind in kinds:
        if shutil.which(kind.program) is None:
            print(f"{kind.name} is left out: {kind.program} is not on the PATH.")
            continue
        peers.append(peer := kind())
        rig.enter_context(peer.running(Path(rig.enter_context(TemporaryDirectory(dir=rig.folder)))))
    return peers


def lines(meters: Iterable[str], times_us: Ints, values: Floats) -> bytes:
    """Polls in the line protocol."""
    poll = "".join(f"readings,meter={name} value=%s @\n" for name in meters).encode()
    numbers = orjson.dumps(np.ravel(values), option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].split(b",")
    return b"".join(poll.replace(b"@", b"%d" % time_us) for time_us in times_us.tolist()) % tuple(numbers)


def load(peers: Sequence[Peer], bodies: Iterable[bytes]) -> None:
    """Write to all peers at once, while the next body is being made."""
    with ThreadPoolExecutor() as pool:
        writing: Iterable[None] = ()
        for body in bodies:
            list(writing)
            writing = pool.map(Peer.write, peers, [body] * len(peers))
        list(writing)

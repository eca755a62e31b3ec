"""200 simulated devices x 10 points every second: `cogenledger collect` beside a bare pymodbus loop.

Both read the same registers over loopback during the same seconds. The collector also syncs its spool and posts to
a stand-in for the service, which only counts, so that the figures are the collector's own. Then collectd, if it is
installed, reads the same points for as long, and posts them to the same stand-in.

    python -m benchmarks.collector [--seconds 60] [--gateways 10 200]
"""

import argparse
import asyncio
import json
import math
import multiprocessing
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Sized
from datetime import datetime
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import psutil
from pymodbus.client import ModbusTcpClient
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from benchmarks import collectd

DEVICES, POINTS = 200, 10
MOST_MISSED_PERCENT, MOST_MB, MOST_CPU_RATIO = 0.1, 150, 1.3
PROCESSES = multiprocessing.get_context("spawn")


def devices_of(gateway: int, gateways: int) -> range:
    return range(gateway + 1, DEVICES + 1, gateways)


def value_of(device: int, point: int) -> float:
    return device * 100 + point + 0.25


def simulate(gateways: int, pipe: Connection) -> None:
    async def serve() -> None:
        servers = []
        for gateway in range(gateways):
            devices = [
                SimDevice(n, [SimData(0, values=[value_of(n, p) for p in range(POINTS)], datatype=DataType.FLOAT32)])
                for n in devices_of(gateway, gateways)
            ]
            servers.append(ModbusTcpServer(devices, address=("127.0.0.1", 0)))
            await servers[-1].serve_forever(background=True)
        pipe.send([server.transport.sockets[0].getsockname()[1] for server in servers])
        await asyncio.Event().wait()

    asyncio.run(serve())


def bare_loop(ports: list[int], first: int, seconds: int, pipe: Connection) -> None:
    """One block read for each device, decoded and thrown away, half a second after each of the collector's."""
    clients = [ModbusTcpClient("127.0.0.1", port=port) for port in ports]
    assert all(client.connect() for client in clients)
    points, began = 0, time.process_time()
    for second in range(first, first + seconds):
        time.sleep(max(0, second + 0.5 - time.time()))
        for gateway, client in enumerate(clients):
            for device in devices_of(gateway, len(ports)):
                reply = client.read_holding_registers(0, count=2 * POINTS, device_id=device)
                points += len(client.convert_from_registers(reply.registers, client.DATATYPE.FLOAT32))
    pipe.send((time.process_time() - began) / points)


class Sink(ThreadingHTTPServer):
    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), SinkHandler)
        self.expected = {f"d{n}_p{p}": value_of(n, p) for n in range(1, DEVICES + 1) for p in range(POINTS)}
        self.right_at: Counter[str] = Counter()
        self.right_from_collectd: dict[str, list[float]] = defaultdict(list)  # the times of each meter's right values
        self.url = f"http://127.0.0.1:{self.server_port}"


class SinkHandler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    server: Sink

    def do_POST(self) -> None:
        posted = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.path == "/collectd":
            for meter, at, value in map(collectd.reading, posted):
                if value == self.server.expected[meter]:
                    self.server.right_from_collectd[meter].append(at)
            posted = {}
        readings = posted.get("readings", [])
        self.server.right_at.update(r["time"] for r in readings if r["value"] == self.server.expected[r["meter"]])
        answer = {"accepted": len(readings), "duplicates": 0, "conflicts": 0, "rejected": [], "clock_offset_s": 0}
        body = json.dumps(answer).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_: object) -> None:
        pass


def plant_text(ports: list[int], meters: list[str]) -> str:
    lines = ["name: Simulated", "timezone: UTC", "meters:"]
    lines += [f"  {meter}: {{kind: gauge, unit: kW, interval: 1 s}}" for meter in meters]
    lines += ["sources:"]
    for gateway, port in enumerate(ports):
        lines += [f"  gateway{gateway}:", f"    url: modbus-tcp://127.0.0.1:{port}", "    devices:"]
        for n in devices_of(gateway, len(ports)):
            lines += [f"      - id: {n}", "        points:"]
            lines += [f"          d{n}_p{p}: {{address: {2 * p}, type: float32}}" for p in range(POINTS)]
    return "\n".join(lines) + "\n"


class Cost(NamedTuple):
    """What a poller used in some seconds, and how many right values it delivered for them."""

    points: int
    cpu_s: float
    peak_mb: float

    @property
    def point_s(self) -> float:
        return self.cpu_s / self.points

    def missed_percent(self, seconds: int) -> float:
        return 100 * (1 - self.points / (DEVICES * POINTS * seconds))


def first_second(process: psutil.Popen, delivered: Sized) -> int:
    """A second by which a poller that has just been started will have settled."""
    deadline = time.monotonic() + 120
    while not delivered:
        assert process.poll() is None and time.monotonic() < deadline, f"{process.args} delivered no right value"
        time.sleep(0.1)
    return math.ceil(time.time()) + 4


def watch(process: psutil.Popen, first: int, seconds: int) -> tuple[float, float]:
    """The CPU time of a process in these seconds, and its peak memory in MB."""
    time.sleep(first - 0.05 - time.time())
    cpu_s = -sum(process.cpu_times()[:2])
    time.sleep(seconds)
    cpu_s += sum(process.cpu_times()[:2])
    time.sleep(3)  # for the last readings to arrive
    peak = next(line for line in Path(f"/proc/{process.pid}/status").read_text().splitlines() if "VmHWM" in line)
    return cpu_s, int(peak.split()[1]) * 1024 / 1e6


def collector_cost(ports: list[int], sink: Sink, seconds: int, folder: Path) -> tuple[Cost, float]:
    """Also gives the bare loop's CPU time for a point."""
    (folder / "plant.yaml").write_text(plant_text(ports, list(sink.expected)))
    command = [sys.executable, "-m", "cogenledger", "collect", "--url", sink.url]
    command += ["--plant", str(folder / "plant.yaml"), "--data-dir", str(folder)]
    collector = psutil.Popen(command, env=os.environ | {"COGENLEDGER_TOKEN": "benchmark"}, stdin=subprocess.DEVNULL)
    answers, pipe = PROCESSES.Pipe()
    try:
        first = first_second(collector, sink.right_at)
        PROCESSES.Process(target=bare_loop, args=(ports, first, seconds, pipe), daemon=True).start()
        used = watch(collector, first, seconds)
        assert answers.poll(60), "the bare loop did not finish"
    finally:
        collector.terminate()
        collector.wait()
    counts = {datetime.fromisoformat(at).timestamp(): count for at, count in sink.right_at.items()}
    points = sum(min(DEVICES * POINTS, counts.get(second, 0)) for second in range(first, first + seconds))
    return Cost(points, *used), answers.recv()


def collectd_cost(program: str, ports: list[int], sink: Sink, seconds: int, folder: Path) -> Cost:
    """It runs alone, since its ten times as many requests would keep the simulated devices from answering others."""
    devices = {port: devices_of(gateway, len(ports)) for gateway, port in enumerate(ports)}
    settings = collectd.settings(folder, f"{sink.url}/collectd", devices, POINTS)
    with collectd.running(program, folder, settings) as process:
        first = first_second(process, sink.right_from_collectd)
        used = watch(process, first, seconds)
    counts = [sum(first <= at < first + seconds for at in sink.right_from_collectd[meter]) for meter in sink.expected]
    assert all(counts), f"collectd gave no right value for {counts.count(0)} points"
    return Cost(min(sum(counts), DEVICES * POINTS * seconds), *used)


def measure(gateways: int, seconds: int, folder: Path) -> bool:
    answers, pipe = PROCESSES.Pipe()
    simulator = PROCESSES.Process(target=simulate, args=(gateways, pipe), daemon=True)
    simulator.start()
    sink = Sink()
    threading.Thread(target=sink.serve_forever, daemon=True).start()
    try:
        assert answers.poll(60), "the simulated devices did not start"
        ports = answers.recv()
        cost, bare_s = collector_cost(ports, sink, seconds, folder)
        missed, ratio = cost.missed_percent(seconds), cost.point_s / bare_s
        print(f"{DEVICES} devices x {POINTS} points on {gateways} gateways, {seconds} s, load {os.getloadavg()[0]:.1f}")
        print(f"  polls missed   {missed:8.3f} %   (target: under {MOST_MISSED_PERCENT})")
        print(f"  peak memory    {cost.peak_mb:8.0f} MB  (target: under {MOST_MB})")
        print(f"  CPU per point  {cost.point_s * 1e6:8.1f} us  (bare pymodbus loop: {bare_s * 1e6:.1f} us)")
        print(f"  ratio          {ratio:8.2f}     (target: at most {MOST_CPU_RATIO})", flush=True)
        if program := collectd.program():
            peer = collectd_cost(program, ports, sink, seconds, folder)
            print(
                f"  collectd       {peer.point_s * 1e6:8.1f} us  ({peer.point_s / bare_s:.2f} x the bare loop, "
                f"{peer.peak_mb:.0f} MB, {peer.points:,} right values, {peer.missed_percent(seconds):.3f} % missed)"
            )
        else:
            print("  collectd is left out: it is not on the PATH. Debian has it in collectd-core.")
    finally:
        simulator.terminate()
        sink.shutdown()
    return missed < MOST_MISSED_PERCENT and cost.peak_mb < MOST_MB and ratio <= MOST_CPU_RATIO


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--gateways", type=int, nargs="+", default=[10, DEVICES], help="one run for each number")
    arguments = parser.parse_args()
    met = []
    for gateways in arguments.gateways:
        with tempfile.TemporaryDirectory() as folder:
            met.append(measure(gateways, arguments.seconds, Path(folder)))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()

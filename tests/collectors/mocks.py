"""Stand-ins on loopback: a Modbus gateway written from the protocol alone, an HTTP service, and Mosquitto."""

import contextlib
import json
import os
import select
import socket
import struct
import subprocess
import threading
import tty

from paho.mqtt import publish

from cogenledger.plant.loader import load_plant
from cogenledger.plant.sources import collector_plan
from tests.support.processes import free_port, program, wait_for
from tests.support.receivers import QuietHandler, http_server


def write_plant(folder, sources, meters, interval="0.25 s", timezone="UTC"):
    """`meters` maps a name to the unit of a gauge, or to a whole definition. JSON is YAML."""
    defined = {
        name: {"kind": "gauge", "unit": meter, "interval": interval} if isinstance(meter, str) else meter
        for name, meter in meters.items()
    }
    plant = {"name": "Test", "timezone": timezone, "atmospheric_pressure": "100 kPa", "meters": defined}
    path = folder / "plant.yaml"
    path.with_suffix(".new").write_text(json.dumps(plant | {"sources": sources}, indent=1))
    path.with_suffix(".new").replace(path)
    return path


def plan_for(folder, source, units=None, **options):
    """The plan of a plant with one source. Its meters are in kW unless `units` says otherwise."""
    names = [name for holder in source.get("devices", [source]) for name in holder["points"]]
    meters = dict.fromkeys(names, "kW") | (units or {})
    return collector_plan(load_plant(write_plant(folder, {"site": source}, meters, **options)), "local")


def words(address, hexadecimal):
    return {address + i: int(word, 16) for i, word in enumerate(hexadecimal.split())}


def with_crc(frame):
    crc = 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ (0xA001 if crc & 1 else 0)
    return frame + struct.pack("<H", crc)


class Gateway(contextlib.AbstractContextManager):
    """Devices on one line, answered in turn. Like a real gateway, it sends a reply to whoever is connected by then.

    `devices` maps an id to its registers; an id that is not there is silent. `tamper(request, frame)` may delay,
    change or withhold a reply.
    """

    def __init__(self, devices, scheme="modbus-tcp", port=0):
        self.devices, self.scheme = devices, scheme
        self.tamper = lambda request, frame: frame
        self.requests = []  # (device, function, address, count)
        self.connections = 0
        self._stop = threading.Event()
        self._listener = self._peer = None
        if scheme == "modbus-rtu":
            self._peer, self._terminal = os.openpty()
            tty.setraw(self._terminal)
            self.path = os.ttyname(self._terminal)
            self.url = f"modbus-rtu://{self.path}?baud=19200&parity=N"
        else:
            self._listener = socket.create_server(("127.0.0.1", port))
            self.port = self._listener.getsockname()[1]
            self.url = f"{scheme}://127.0.0.1:{self.port}"
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()
        self.hang_up()
        self._listener.close() if self._listener else os.close(self._terminal)

    def hang_up(self):
        if self._peer is not None:
            os.close(self._peer)
            self._peer = None

    def await_request(self):
        """Hold the line until the client sends its next request, on whichever connection."""
        while not self._stop.is_set():
            self._accept()
            if self._peer is not None and select.select([self._peer], [], [], 0.01)[0]:
                if not self._listener:
                    return
                with socket.socket(fileno=os.dup(self._peer)) as peer:
                    if peer.recv(1, socket.MSG_PEEK):
                        return
                self.hang_up()

    def _accept(self):
        if self._listener and select.select([self._listener], [], [], 0.01 if self._peer is None else 0)[0]:
            self.hang_up()
            self._peer = self._listener.accept()[0].detach()
            self.connections += 1

    def _serve(self):
        while not self._stop.is_set():
            try:
                self.await_request()
                if not self._stop.is_set():
                    self._answer(os.read(self._peer, 12 if self.scheme == "modbus-tcp" else 8))
            except OSError:
                self.hang_up()

    def _answer(self, frame):
        tcp = self.scheme == "modbus-tcp"
        assert tcp or with_crc(frame[:6]) == frame
        request = device, function, address, count = struct.unpack(">BBHH", frame[6:] if tcp else frame[:6])
        self.requests.append(request)
        if (registers := self.devices.get(device)) is None:
            return
        try:
            values = [registers[at] for at in range(address, address + count)]
            reply = struct.pack(f">BBB{count}H", device, function, 2 * count, *values)
        except KeyError:
            reply = bytes([device, function | 0x80, 2])
        reply = self.tamper(request, frame[:4] + struct.pack(">H", len(reply)) + reply if tcp else with_crc(reply))
        if reply and self._peer is not None:
            os.write(self._peer, reply)


class FakeService(contextlib.AbstractContextManager):
    """Takes readings and heartbeats. `answer(readings)` may return a status and a body to send instead."""

    def __init__(self):
        self.readings, self.batches, self.heartbeats, self.unknown = [], [], [], set()
        self.answer = lambda readings: None
        self.clock_offset_s = 0
        fake = self

        class Handler(QuietHandler):
            def do_POST(self):
                try:
                    posted = json.loads(self.read_body())
                except ValueError:
                    status, body = 400, {"detail": "not JSON"}
                else:
                    status, body = fake._handle(self.path, posted)
                self.send_response(status)
                self.end_headers()
                with contextlib.suppress(OSError):
                    self.wfile.write(body.encode() if isinstance(body, str) else json.dumps(body).encode())

        self._stack = contextlib.ExitStack()
        self.url = f"http://127.0.0.1:{self._stack.enter_context(http_server(Handler)).server_port}"

    def __exit__(self, *_):
        self._stack.close()

    def _handle(self, path, body):
        if path.endswith("/heartbeat"):
            self.heartbeats.append(body)
            return 200, {"clock_offset_s": self.clock_offset_s}
        readings = body["readings"]
        self.batches.append(len(readings))
        if instead := self.answer(readings):
            return instead
        good = [reading for reading in readings if reading["meter"] not in self.unknown]
        self.readings += good
        rejected = [
            {"index": i, "reason": "no such meter"} for i, r in enumerate(readings) if r["meter"] in self.unknown
        ]
        return 200, {"accepted": len(good), "duplicates": 0, "conflicts": 0, "rejected": rejected}

    def values(self, meter):
        return [reading["value"] for reading in self.readings if reading["meter"] == meter]


class Mosquitto(contextlib.AbstractContextManager):
    def __init__(self, folder, settings="allow_anonymous true"):
        self._program = program("mosquitto")
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.log = folder / "mosquitto.log"
        self._config = folder / "mosquitto.conf"
        stay_root = "user root\n" if os.geteuid() == 0 else ""  # or it could not reach the test's folder
        self._config.write_text(
            f"{stay_root}log_type all\nmax_queued_messages 0\nlistener {self.port} 127.0.0.1\n{settings}\n"
        )
        self.start()

    def __exit__(self, *_):
        self.kill()

    def start(self):
        with self.log.open("a") as log:
            self.process = subprocess.Popen([self._program, "-c", self._config], stdout=log, stderr=log)
        wait_for(self._listening)

    def _listening(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as attempt:
            return attempt.connect_ex(("127.0.0.1", self.port)) == 0

    def kill(self):
        self.process.kill()
        self.process.wait()

    def count(self, event):
        """How often the broker has logged this, such as "Sending SUBACK"."""
        return self.log.read_text().count(event)

    def publish(self, topic, *payloads, retain=False, **options):
        messages = [(topic, p if isinstance(p, str | bytes) else json.dumps(p), 1, retain) for p in payloads]
        publish.multiple(messages, "127.0.0.1", self.port, **options)

"""Simulated meters. Every value is given once and names its meter, so a repeat or a mix-up shows in the value alone."""

import itertools
import json
import struct
import threading
import time
from contextlib import suppress

from tests.collectors.mocks import Gateway, with_crc
from tests.collectors.publisher import SteadyPublisher

TIMEOUT_S = 0.5
#: On each line, two meters share a device and need a request each, of the same length. A third has its own device.
LINES = {"tcp": "modbus-tcp", "rtu": "modbus-rtu-tcp"}
PLACES = {"a": (1, 0), "b": (1, 1000), "c": (2, 0)}
POLLED = [f"{line}_{place}" for line in LINES for place in PLACES]
PUBLISHED = ["timed3", "bare3", "timed5", "bare5"]  # with a time of their own and without, over MQTT 3.1.1 and 5
METERS = POLLED + PUBLISHED
_VALUES_EACH = 10**7


def owner(value):
    """The meter that gave this value."""
    return METERS[int(value) // _VALUES_EACH]


class Values:
    def __init__(self):
        self._counts = {meter: itertools.count(at * _VALUES_EACH + 1) for at, meter in enumerate(METERS)}
        self.last = {meter: at * _VALUES_EACH for at, meter in enumerate(METERS)}

    def next(self, meter):
        self.last[meter] = value = next(self._counts[meter])
        return value


class Line(Gateway):
    """A gateway whose replies can be held up or left out."""

    def __init__(self, name, values):
        registers = dict.fromkeys((0, 1, 1000, 1001), 0)
        super().__init__({1: registers, 2: registers}, LINES[name])
        self._meters = {place: f"{name}_{letter}" for letter, place in PLACES.items()}
        self._values, self.tamper = values, self._reply
        self.silent, self._delays_s, self._replied = False, [], threading.Event()

    def source(self):
        points = {1: {}, 2: {}}
        for (device, address), meter in self._meters.items():
            points[device][meter] = {"address": address, "type": "uint32"}
        devices = [{"id": device, "points": own} for device, own in points.items()]
        return {"url": self.url, "timeout": f"{TIMEOUT_S} s", "devices": devices}

    def reply_late(self, delay_s):
        """Hold up the next reply. False if no request came, as when the collector is down."""
        self._replied.clear()
        self._delays_s[:] = [delay_s]
        self._replied.wait(1.5)
        came = not self._delays_s
        self._delays_s.clear()
        time.sleep(delay_s if came else 0)
        return came

    def _reply(self, request, frame):
        device, _, address, count = request
        if self.silent:
            return None
        # The collector may ask for a part of a value, to find its place among late replies.
        if count == 2 and (meter := self._meters.get((device, address))):
            value = struct.pack(">I", self._values.next(meter))
            frame = frame[:-4] + value if self.scheme == "modbus-tcp" else with_crc(frame[:-6] + value)
        with suppress(IndexError):
            delay_s = self._delays_s.pop()
            self._replied.set()
            time.sleep(delay_s)
        return frame


class Publisher(SteadyPublisher):
    """Publishes each value once, by the true clock. A repeat can only come from the broker or the collector."""

    def __init__(self, port, values):
        self._values = values
        super().__init__(port, every_s=0.4)

    def publish(self, client):
        for topic in PUBLISHED:
            value = self._values.next(topic)
            timed = json.dumps({"n": value, "ts": round(time.time(), 3)})
            client.publish(topic, timed if topic.startswith("timed") else value, qos=1)

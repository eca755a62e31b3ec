"""A simulated MQTT device that goes on publishing while a test kills and restarts its broker."""

import threading
from abc import ABC, abstractmethod
from contextlib import suppress

from paho.mqtt.client import CallbackAPIVersion, Client

_RECONNECT_S = 0.05
_PACKETS_PER_TURN = 8


class SteadyPublisher(ABC):
    """Publishes in a thread of its own until `close`. Each connection has a new client, so nothing is sent again."""

    def __init__(self, port, every_s):
        self._port, self._every_s, self._stop = port, every_s, threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        self._stop.set()
        self._thread.join()

    def connect(self, client):
        client.connect("127.0.0.1", self._port)

    @abstractmethod
    def publish(self, client):
        """Send one turn's messages."""

    def _run(self):
        while not self._stop.wait(_RECONNECT_S):
            client = Client(CallbackAPIVersion.VERSION2, reconnect_on_failure=False)
            with suppress(OSError):
                self.connect(client)
                while not self._stop.wait(self._every_s) and not any(client.loop(0) for _ in range(_PACKETS_PER_TURN)):
                    self.publish(client)

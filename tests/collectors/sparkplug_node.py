"""A simulated Sparkplug B edge node, with an encoder that is written from the schema alone."""

import struct
import time

from tests.collectors.publisher import SteadyPublisher

INT8, INT16, INT32, INT64, UINT8, UINT16, UINT32, UINT64, FLOAT, DOUBLE, BOOLEAN, STRING = range(1, 13)


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def field(number, value):
    if value is None:
        return b""
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    data = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(data)) + data


def metric(name=None, value=None, *, alias=None, kind=None, at=None, old=None, null=None, quality=None, members=()):
    """An int is sent as it is, so give a negative one as its bit pattern."""
    head = b"".join(map(field, (1, 2, 3, 4, 5, 7), (name, alias, at, kind, old, null)))
    if quality is not None:
        head += field(9, field(1, "Quality") + field(2, field(1, INT32) + field(3, quality)))
    if members:
        return head + field(18, b"".join(field(2, member) for member in members))
    if isinstance(value, float):
        return head + varint(13 << 3 | 1) + struct.pack("<d", value)
    return head + field(15 if isinstance(value, str) else 11 if value and value >= 2**32 else 10, value)


def payload(seq, at, *metrics):
    return field(1, at) + b"".join(field(2, each) for each in metrics) + field(3, seq)


class CountingNode(SteadyPublisher):
    """Publishes 1, 2, 3 and so on under an alias, each with its own time, and answers a request for a new birth."""

    def __init__(self, port, beginning_s, qos=1):
        self._beginning_s, self._qos = beginning_s, qos
        self.number, self.births, self._seq, self._asked = 0, 0, 0, False
        super().__init__(port, every_s=0.04)

    def connect(self, client):
        client.on_message = lambda *_: setattr(self, "_asked", True)
        super().connect(client)
        client.subscribe("spBv1.0/g/NCMD/n")
        self._asked = True

    def publish(self, client):
        if self._asked:
            self._asked, self._seq, self.births = False, 0, self.births + 1
            self._send(client, "NBIRTH", name="count", kind=UINT32)
        self.number += 1
        self._send(client, "NDATA")

    def _send(self, client, verb, **keys):
        count = metric(value=self.number, alias=1, at=(self._beginning_s + self.number) * 1000, **keys)
        client.publish(f"spBv1.0/g/{verb}/n", payload(self._seq, int(time.time() * 1000), count), qos=self._qos)
        self._seq = (self._seq + 1) % 256

"""One connection to a gateway, one request at a time.

pymodbus builds and checks the frames. Its clients are not used, since they take any well-formed RTU reply for the
answer to the latest request, so that one late reply shifts every value after it.
"""

import asyncio
import re
import struct
import time
from collections import defaultdict
from functools import cache
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from cogenledger_collectors.channel import Channel
from cogenledger_collectors.endpoints import Host, SerialLine
from cogenledger_collectors.errors import connection_reason, reason
from cogenledger_collectors.modbus.plan import GatewayPlan
from cogenledger_collectors.modbus.repeats import RecentReplies
from cogenledger_collectors.modbus.settings import Table
from cogenledger_collectors.modbus.unanswered import Shape, Unanswered

_EXCEPTIONS = {
    1: "the device does not have this table",
    2: "the device does not have this address",
    3: "the device does not accept this number of registers",
    4: "the device reports a failure",
    5: "the device is still working on a request",
    6: "the device is busy",
    10: "the gateway has no route to the device",
    11: "the device does not answer the gateway",
}
_NOT_NOW = (5, 6, 10, 11)
_GATEWAY_TIMED_OUT = 11  # the device itself may still answer
_RTU_REPLY_START = re.compile(rb"(?=.[\x03\x04\x83\x84].)", re.DOTALL)
_READ = struct.Struct(">BHH")  # function, address, count; how pymodbus encodes these differs between its versions
_TCP_REPLY_START = struct.Struct(">HHHBBB")  # transaction, protocol, length, device, function, bytes of registers
_CODEC = DecodePDU(is_server=False)
_shape = cache(Shape)


class ModbusError(Exception):
    """A request that brought no registers."""


class LinkDownError(ModbusError):
    """The gateway or the serial port cannot be reached."""


class NoAnswerError(ModbusError):
    """The device is silent, garbled or busy."""


class RefusedError(ModbusError):
    """The device answers that it will not give these registers."""


class Request(NamedTuple):
    device: int
    registers: int
    pdu: bytes

    @classmethod
    def read(cls, device: int, table: Table, address: int, count: int, register_bytes: int = 2) -> "Request":
        """`registers` becomes the number of 16-bit words in the reply."""
        return cls(device, count * register_bytes // 2, _READ.pack(3 if table == "holding" else 4, address, count))

    @property
    def shape(self) -> Shape:
        return _shape(self.pdu[0], self.registers)


class _Frame(NamedTuple):
    device: int
    pdu: bytes
    transaction: int | None = None


class Link:
    def __init__(self, endpoint: Host | SerialLine, connect_timeout_s: float, pause_s: float = 0.0) -> None:
        self._endpoint = endpoint
        self._connect_timeout_s = connect_timeout_s
        self._pause_s = pause_s
        if isinstance(endpoint, SerialLine):  # at least the silence that ends an RTU frame
            self._pause_s = max(pause_s, 3.5 * 11 / endpoint.baud, 0.00175)
        self._rtu = isinstance(endpoint, SerialLine) or endpoint.scheme != "modbus-tcp"
        self._framer = (FramerRTU if self._rtu else FramerSocket)(_CODEC)
        self._channel: Channel | None = None
        self._transaction = 0
        self._unanswered: dict[int, Unanswered] = defaultdict(lambda: Unanswered(connect_timeout_s))
        self._answerable: dict[int, dict[Shape, Request]] = defaultdict(dict)  # requests that have brought registers
        self._replies: dict[int, RecentReplies] = defaultdict(RecentReplies)
        self.reply_s = 0.0  # how long the last reply took

    @classmethod
    def to(cls, gateway: GatewayPlan) -> "Link":
        timeout_s = max(device.timeout_s for device in gateway.devices)
        return cls(gateway.endpoint, timeout_s, max(device.pause_s for device in gateway.devices))

    def take_over(self, earlier: "Link") -> None:
        """Go on expecting the late replies that an earlier link to the same line was still owed."""
        self._unanswered.update({device: sent for device, sent in earlier._unanswered.items() if len(sent)})

    def close(self) -> None:
        if self._channel:
            self._channel.close()
            self._channel = None

    async def read(self, request: Request, timeout_s: float) -> bytes:
        """The registers' bytes, as they came. Raises a ModbusError."""
        reused = self._channel is not None
        try:
            if self._channel is None:
                self._channel = await Channel.open(self._endpoint, self._connect_timeout_s)
        except OSError as error:
            raise LinkDownError(f"no connection: {connection_reason(error)}") from None
        try:
            if self._unanswered[request.device].may_interfere():
                await self._outlast_late_replies(request, timeout_s)
            reply = await self._exchange(request, timeout_s)
        except OSError as error:
            self.close()
            if reused:  # gateways drop idle connections
                return await self.read(request, timeout_s)
            if isinstance(self._endpoint, Host):  # some devices hang up on a request that they dislike
                raise NoAnswerError(f"no connection after the request: {reason(error)}") from None
            raise LinkDownError(f"no connection: {reason(error)}") from None
        if reply[0] & 0x80:
            raise _exception(reply[1])
        return reply[2:]

    async def _outlast_late_replies(self, request: Request, timeout_s: float) -> None:
        """Return once no late reply can be taken for the reply to `request`.

        While one can, the device is asked for another number of registers. Its answer comes after all late replies.
        """
        unanswered = self._unanswered[request.device]
        try:
            for _ in range(len(unanswered)):  # each reply settles at least one request
                if request.shape not in unanswered:
                    break
                reply = await self._exchange(self._unlike(request), timeout_s)
                if reply[0] & 0x80 and reply[1] == _GATEWAY_TIMED_OUT:
                    raise _exception(reply[1])
        except ModbusError:
            unanswered.forget_old()
            raise
        if request.shape in unanswered:
            raise NoAnswerError("the device is still answering earlier requests. Raise `timeout`.")
        if (wait_s := unanswered.wait_s(request.shape)) > 0:
            await asyncio.sleep(wait_s)

    def _unlike(self, request: Request) -> Request:
        """A request to the same device whose reply has another shape: if possible, one that it has answered before."""
        for known in self._answerable[request.device].values():
            if known.shape != request.shape:
                return known
        function, address, asked = _READ.unpack(request.pdu)
        count = 1 if asked == 2 else 2
        pdu = _READ.pack(function, min(address, 65536 - count), count)
        return Request(request.device, count * request.registers // asked, pdu)

    async def _exchange(self, request: Request, timeout_s: float) -> bytes:
        """Send a request, and return the first exception reply or reply of its shape."""
        assert self._channel
        unanswered, shape = self._unanswered[request.device], request.shape
        if self._pause_s:
            await asyncio.sleep(self._pause_s)
        self._transaction = self._transaction % 65000 + 1
        sent_at = time.monotonic()
        self._channel.send(self._framer.encode(request.pdu, request.device, self._transaction))
        unanswered.sent(shape, sent_at)
        try:
            data = await self._channel.receive(timeout_s)
            if self._rtu or not self._is_usual_tcp_reply(data, request):
                return await self._sift(data, request, sent_at, timeout_s)
        except OSError:
            if not self._rtu:  # the transaction has ended with its connection
                unanswered.withdraw_last()
            raise
        self.reply_s = time.monotonic() - sent_at
        unanswered.answered(*shape)
        self._answerable[request.device][shape] = request
        return data[7:]

    def _is_usual_tcp_reply(self, data: bytes, request: Request) -> bool:
        """Whether these bytes are the registers that were asked for, in one frame with nothing before or after it."""
        size = 2 * request.registers
        expected = (self._transaction, 0, 3 + size, request.device, request.pdu[0], size)
        return len(data) == 9 + size and _TCP_REPLY_START.unpack_from(data) == expected

    async def _sift(self, data: bytes, request: Request, sent_at: float, timeout_s: float) -> bytes:
        """Find the reply among `data` and the bytes that follow it, which may hold noise and late replies."""
        assert self._channel
        heard, longest_s, others = b"", timeout_s, []
        replies, doubted, doubted_s = self._replies[request.device], None, 0.0
        while data:
            frames, heard = (_rtu_frames if self._rtu else self._tcp_frames)(heard[-4096:] + data)
            self.reply_s = time.monotonic() - sent_at
            for frame in frames:
                if self._may_be_copy(frame, request):
                    doubted, doubted_s = frame, self.reply_s
                    timeout_s = doubted_s + min(replies.wait_s, longest_s)
                elif self._settles(frame, request):
                    replies.note(request.pdu, frame.pdu, self.reply_s)
                    return frame.pdu
                else:
                    others.append(frame)
            data = await self._channel.receive(left) if (left := timeout_s - self.reply_s) > 0 else b""
        if doubted and not heard and self._settles(doubted, request):  # no other reply has come, so it was no copy
            self.reply_s = doubted_s
            replies.note(request.pdu, doubted.pdu, doubted_s)
            return doubted.pdu
        if isinstance(self._endpoint, Host):
            self.close()  # the connection may be dead, and a late reply often dies with it
        raise NoAnswerError(self._why_unanswered(request, others, garbled=bool(heard)))

    def _may_be_copy(self, frame: _Frame, request: Request) -> bool:
        """Modbus TCP has transaction ids, which settle that."""
        fits = frame.device == request.device and (frame.pdu[0], frame.pdu[1] // 2) == request.shape
        return self._rtu and fits and self._replies[request.device].may_be_copy(request.pdu, frame.pdu)

    def _is_from_device(self, frame: _Frame, request: Request) -> bool:
        anyone = not self._rtu and request.device in (0, 255)  # these two mean "whoever you are"
        return anyone or frame.device == request.device

    def _settles(self, frame: _Frame, request: Request) -> bool:
        """Take note of a frame. True if it ends the wait for `request`."""
        if not self._is_from_device(frame, request) or frame.transaction not in (None, self._transaction):
            return False
        unanswered, (function, size) = self._unanswered[request.device], frame.pdu[:2]
        if function & 0x80:
            if size != _GATEWAY_TIMED_OUT:
                unanswered.answered(function & 0x7F, None)
            return function & 0x7F == request.pdu[0]
        shape = Shape(function, size // 2)
        if size % 2 == 0 and len(frame.pdu) == 2 + size and shape in unanswered:
            unanswered.answered(*shape)
            if shape == request.shape:
                self._answerable[request.device][shape] = request
            return shape == request.shape
        if not self._rtu and function == request.pdu[0]:
            unanswered.answered(function, None)
            raise RefusedError(_wrong_length(frame, request))
        return False

    def _why_unanswered(self, request: Request, others: list[_Frame], *, garbled: bool) -> str:
        for frame in reversed(others):
            if frame.transaction not in (None, self._transaction):
                return (
                    f"the answer has transaction id {frame.transaction}, but the request had {self._transaction}. "
                    "The gateway must send the id back unchanged. Check its mode and firmware, and `timeout`."
                )
            if self._is_from_device(frame, request) and frame.pdu[0] == request.pdu[0]:
                return f"{_wrong_length(frame, request)}. It may be a late reply; check `timeout`."
        if garbled and self._rtu:
            return "the answer is garbled. Check the URL's scheme, the baud rate and the parity."
        if garbled:
            return "the answer is garbled: it is not a whole Modbus TCP frame. Check the URL's scheme and port."
        if others and not self._is_from_device(others[-1], request):
            return f"no answer in time, but a frame from id {others[-1].device}. Check the id, and for a second master."
        return "no answer in time. Check the device's id, power and wiring, and `timeout`."

    def _tcp_frames(self, heard: bytes) -> tuple[list[_Frame], bytes]:
        """The whole frames, and the bytes that follow them."""
        frames = []
        while heard[2:4] == b"\0\0":  # the protocol id
            used, device, transaction, pdu = self._framer.decode(heard)
            if not used:
                break
            if len(pdu) >= 2:
                frames.append(_Frame(device, pdu, transaction))
            heard = heard[used:]
        return frames, heard


def _rtu_frames(heard: bytes) -> tuple[list[_Frame], bytes]:
    """The replies, wherever they lie among an adapter's echo and noise, and the bytes that follow the last one."""
    frames, end = [], 0
    for start in _RTU_REPLY_START.finditer(heard):
        if (at := start.start()) < end:
            continue
        length = 5 if heard[at + 1] & 0x80 else 5 + heard[at + 2]
        frame = heard[at : at + length]
        if len(frame) == length and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:])):
            frames.append(_Frame(frame[0], frame[1:-2]))
            end = at + length
    return frames, heard[end:]


def _exception(code: int) -> ModbusError:
    message = f"{_EXCEPTIONS.get(code, 'the device refuses the request')} (Modbus exception {code})"
    return (NoAnswerError if code in _NOT_NOW else RefusedError)(message)


def _wrong_length(frame: _Frame, request: Request) -> str:
    sent, asked = len(frame.pdu) - 2, _READ.unpack(request.pdu)[2]
    cure = ". If it speaks Enron Modbus, give `register_bits: 32`" if sent == 4 * asked else ""
    return f"the device sent {sent} bytes for {asked} registers{cure}"

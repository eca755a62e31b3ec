"""The master's side of the link layer (EN 13757-2). It resets, selects and asks for data, and changes no setting."""

import asyncio
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

from cogenledger_collectors.channel import Channel
from cogenledger_collectors.endpoints import Host, SerialLine
from cogenledger_collectors.mbus.records import TelegramError
from cogenledger_collectors.mbus.telegram import (
    ACK,
    ANY_METER,
    SELECTED,
    Telegram,
    decode,
    frame_size,
    is_long_frame,
    long_frame,
    short_frame,
)

MOST_TELEGRAMS = 32

_SND_NKE, _SND_UD, _REQ_UD2, _FRAME_COUNT_BIT = 0x40, 0x53, 0x5B, 0x20
_SELECT = 0x52
_QUIET_S = 0.2  # after noise, the line must be silent for this long
_LONGEST_NOISE_S = 12.0  # the longest frame takes 9.6 s at 300 baud
_TURN_CHECK_S = 0.02


class NoAnswerError(TelegramError):
    """Nothing came back."""


class GarbledError(TelegramError):
    """What came back is no frame, as when two meters answer at once."""


class PartlyReadError(TelegramError):
    """A later telegram failed. The `telegrams` before it are good."""

    def __init__(self, message: str, telegrams: list[Telegram]) -> None:
        super().__init__(message)
        self.telegrams = telegrams


@dataclass
class _Turns:
    lock: threading.Lock = field(default_factory=threading.Lock)
    waiting: set["Bus"] = field(default_factory=set)


_TURNS: dict[str, _Turns] = {}  # by place, so that a probe and the reader in one process never talk at once


class Bus:
    """Has the line to itself while it is entered, and leaves the port free afterwards. A line fault is an OSError."""

    def __init__(self, endpoint: Host | SerialLine, connect_timeout_s: float) -> None:
        self._endpoint, self._connect_timeout_s = endpoint, connect_timeout_s
        self._turns = _TURNS.setdefault(endpoint.place, _Turns())
        self._channel: Channel | None = None
        self.data_requests = 0

    async def __aenter__(self) -> Self:
        self._turns.waiting.add(self)
        try:
            while not self._turns.lock.acquire(blocking=False):
                await asyncio.sleep(_TURN_CHECK_S)
        finally:
            self._turns.waiting.discard(self)
        try:
            self._channel = await Channel.open(self._endpoint, self._connect_timeout_s)
        except BaseException:
            self._turns.lock.release()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        if channel := self._channel:
            self._channel = None
            try:
                channel.close()
            finally:
                self._turns.lock.release()

    async def give_way(self) -> None:
        """If another user of the line waits, let it go first."""
        if self._turns.waiting:
            await self.__aexit__()
            await asyncio.sleep(3 * _TURN_CHECK_S)
            await self.__aenter__()

    async def call(self, address: int | str, timeout_s: float, tries: int) -> None:
        """Make a meter begin again at its first telegram. A secondary address may have F for any digit."""
        if isinstance(address, int):
            request = short_frame(_SND_NKE, address)
        else:
            mask = bytes.fromhex(address.ljust(16, "F"))
            request = long_frame(bytes([_SND_UD, SELECTED, _SELECT, *mask[3::-1], *mask[4:]]))
        await self._ask(request, lambda reply: reply == bytes([ACK]), timeout_s, tries)

    async def read(
        self,
        address: int | str,
        timeout_s: float,
        tries: int,
        enough: Callable[[Sequence[Telegram]], bool] = lambda _: False,
    ) -> list[Telegram]:
        """A meter's telegrams, until it has no more or they are `enough`. Raises TelegramError."""
        await self.call(address, timeout_s, tries)
        if isinstance(address, str):
            # Not every meter begins again when it is selected. A reset does that, but also ends the selection.
            await self._exchange(short_frame(_SND_NKE, SELECTED), min(timeout_s, 0.5))
            await self.call(address, timeout_s, tries)
        telegrams: list[Telegram] = []
        for number in range(MOST_TELEGRAMS):
            # The bit changes to ask for the next telegram. A repeated request keeps it, and gets the same one.
            control = _REQ_UD2 | (0 if number % 2 else _FRAME_COUNT_BIT)
            request = short_frame(control, SELECTED if isinstance(address, str) else address)
            self.data_requests += 1
            try:
                telegram = decode(await self._ask(request, is_long_frame, timeout_s, tries))
                _check_sender(telegram, address, telegrams)
            except TelegramError as error:
                if not telegrams:
                    raise
                raise PartlyReadError(f"telegram {number + 1}: {error}", telegrams) from None
            if telegrams and telegram.records and _layout(telegram) == _layout(telegrams[0]):
                break  # the meter has come round to its first telegram
            telegrams.append(telegram)
            if not telegram.more_follow or enough(telegrams):
                break
        return telegrams

    async def _ask(self, request: bytes, is_right: Callable[[bytes], bool], timeout_s: float, tries: int) -> bytes:
        heard = False
        for attempt in range(tries):
            reply = await self._exchange(request, timeout_s)
            right, heard = is_right(reply), heard or bool(reply)
            if reply and (attempt or not right):  # the rest of the noise, or the second reply to a repeated request
                await self._await_quiet(min(timeout_s, _QUIET_S))
            if right:
                return reply
        if heard:
            raise GarbledError("the answer is garbled. Check the baud rate, and that no two meters have this address")
        raise NoAnswerError(f"no answer within {timeout_s:g} s. Check the address, the baud rate and the wiring")

    async def _exchange(self, request: bytes, timeout_s: float) -> bytes:
        """Whatever comes back, until a frame is complete or the line has been silent for `timeout_s`."""
        assert self._channel
        if isinstance(self._endpoint, SerialLine):
            await asyncio.sleep(33 / self._endpoint.baud)  # a meter needs a rest between frames
            timeout_s += 11 * len(request) / self._endpoint.baud
        self._channel.send(request)
        heard = reply = b""
        while not reply or len(reply) < frame_size(reply):
            if not (data := await self._channel.receive(timeout_s)):
                break
            heard += data
            reply = heard.removeprefix(request)  # some level converters echo what is sent
        return reply

    async def _await_quiet(self, quiet_s: float) -> None:
        assert self._channel
        deadline = time.monotonic() + _LONGEST_NOISE_S
        while await self._channel.receive(quiet_s):
            if time.monotonic() > deadline:
                raise OSError("the line is never silent; it may have a short circuit or another master")


def _layout(telegram: Telegram) -> list[tuple[object, ...]]:
    """What the records mean, with the bytes of those that the meter has stored, since these do not change."""
    return [
        (r.name, r.meaning, r.function, r.storage and r.raw, r.tariff, r.subunit, r.extension) for r in telegram.records
    ]


def _check_sender(telegram: Telegram, address: int | str, earlier: Sequence[Telegram]) -> None:
    if isinstance(address, int):
        if address not in (telegram.address, ANY_METER):
            raise TelegramError(f"the answer came from address {telegram.address}")
    elif any(wanted not in ("F", digit) for wanted, digit in zip(address, telegram.identity.serial, strict=False)):
        raise TelegramError(f"the answer came from meter {telegram.identity.serial}")
    if earlier and telegram.identity.serial != earlier[0].identity.serial:
        raise TelegramError(f"the answer came from meter {telegram.identity.serial}")

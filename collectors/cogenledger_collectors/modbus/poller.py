"""Polls the devices of one gateway on the clock's boundaries, with failed requests retried in the time left over."""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable

from cogenledger_collectors.interruptible_sleep import InterruptibleSleep
from cogenledger_collectors.modbus.link import Link, LinkDownError, ModbusError, NoAnswerError, RefusedError, Request
from cogenledger_collectors.modbus.plan import GatewayPlan, ReadApart
from cogenledger_collectors.modbus.schedule import Block, Schedule
from cogenledger_collectors.reader import AsyncReader
from cogenledger_collectors.readings import Reading, iso_time

FULL_TIMEOUT_EVERY_S = 600.0  # how often a silent device gets its whole time-out, even if that delays the others
_SHORTEST_TIMEOUT_S = 0.05
_LONGEST_SLEEP_S = 5.0
_SHARE_OF_SPARE_TIME = 0.45  # for one request: a device that answers again is given as long once more, to fall quiet
_LONGEST_PROBE_WAIT_S = 15.0
_TIMEOUTS_IN_AN_INTERVAL = 5
_ENDED = "the polling of this line has ended, as it does when the plant file changes. Probe again."
_SMALLEST_STEP_S = 0.5  # of the host's clock


class Clock(InterruptibleSleep):
    """The time and the sleep that a poller uses."""

    now = staticmethod(time.time)
    monotonic = staticmethod(time.monotonic)


class GatewayPoller(AsyncReader):
    def __init__(
        self,
        plan: GatewayPlan,
        link: Link,
        deliver: Callable[[list[Reading]], None],
        clock: Clock | None = None,
    ) -> None:
        self._link, self._deliver, self._clock = link, deliver, clock or Clock()
        self._stopping = False
        self._schedule = Schedule(plan)
        self.health = [device.health for device in self._schedule.devices]
        self._clock_lead_s = 0.0  # of the host's clock over the monotonic one
        self._healthy_read_at = 0.0
        self._probes: deque[tuple[Request, float, asyncio.Future[bytes]]] = deque()

    async def run(self) -> None:
        self._clock_lead_s = self._clock.now() - self._clock.monotonic()
        self._schedule.begin(self._clock.now())
        blocks = self._schedule.blocks
        try:
            while not self._stopping:
                now = self._now()
                ready, next_at = [], now + _LONGEST_SLEEP_S
                for block in blocks:
                    if (at := block.ready_at()) <= now:
                        ready.append(block)
                    elif at < next_at:
                        next_at = at
                if ready:
                    await self._serve(ready, now)
                elif not (self._probes and await self._serve_probe(now)):
                    await self._clock.sleep(next_at - now)
        finally:
            self._link.close()
            for _, _, answer in self._probes:
                if not answer.done():
                    answer.set_exception(LinkDownError(_ENDED))

    def stop(self) -> None:
        """End `run` after the request in hand, so that its reply cannot reach whoever uses the line next."""
        self._stopping = True
        self._clock.interrupt()

    def has_time_for(self, timeout_s: float) -> bool:
        """Whether a request can go unanswered between two polls, without its late reply holding up the next one."""
        return timeout_s * _TIMEOUTS_IN_AN_INTERVAL <= self._schedule.fastest.interval_s

    async def read_between_polls(self, request: Request, timeout_s: float) -> bytes:
        """Send a probe's request when the polls leave the line free. Raises a ModbusError."""
        if self._stopping:
            raise LinkDownError(_ENDED)
        answer: asyncio.Future[bytes] = asyncio.get_running_loop().create_future()
        self._probes.append((request, timeout_s, answer))
        self._clock.interrupt()
        try:
            return await asyncio.wait_for(answer, _LONGEST_PROBE_WAIT_S + 4 * timeout_s)
        except TimeoutError:
            raise NoAnswerError("the polls leave the line no free time. Give its meters a longer `interval`.") from None

    async def _serve_probe(self, now: float) -> bool:
        """Send the first waiting request of a probe, with a time-out that fits. False if it has to wait."""
        request, timeout_s, answer = self._probes[0]
        if not answer.done():
            reply_s = max(
                (d.slowest_reply_s for d in self._schedule.devices if d.plan.id == request.device), default=0.0
            )
            enough_s = max(2 * reply_s, _SHORTEST_TIMEOUT_S) if reply_s else math.inf
            spare_s = (self._schedule.line_needed_at() - now) * _SHARE_OF_SPARE_TIME
            shortened_s = min(
                timeout_s, enough_s, max(reply_s, self._schedule.fastest.interval_s / _TIMEOUTS_IN_AN_INTERVAL)
            )
            if spare_s < (timeout_s if self.has_time_for(timeout_s) else shortened_s):
                return False
            try:
                data = await self._link.read(request, min(timeout_s, spare_s))
            except ModbusError as error:
                if not answer.done():
                    answer.set_exception(error)
            else:
                if not answer.done():
                    answer.set_result(data)
        self._probes.popleft()
        return True

    def _now(self) -> float:
        """The host's time. If its clock was stepped, the schedule is first moved, so that no wait changes in length."""
        monotonic, now = self._clock.monotonic(), self._clock.now()
        if abs(step_s := now - monotonic - self._clock_lead_s) < _SMALLEST_STEP_S:
            return now
        self._clock_lead_s += step_s
        self._healthy_read_at += step_s
        self._schedule.follow_step(step_s, now)
        return now

    async def _serve(self, ready: list[Block], now: float) -> None:
        """Read the blocks in turn, until a boundary passes and the order has to be decided again."""
        horizon = math.inf
        if len(ready) > 1:
            ready.sort(key=Block.urgency)
            times = self._schedule.fastest.times
            horizon = times.boundary(times.tick_at(now) + 1)
        for block in ready:
            began = now
            if block.replaced or block.ready_at() > now:
                continue
            if block.is_suspect():
                await self._retry(block, now)
                now = self._now()
            elif read_at := await self._poll(block, block.device.plan.timeout_s):
                now = self._healthy_read_at = read_at
            else:
                now = self._now()
            if not began <= now < horizon or self._stopping:
                return

    async def _retry(self, block: Block, now: float) -> None:
        """Try a failed request again, waiting no longer than the healthy devices leave the line free."""
        device, timeout_s = block.device, block.device.plan.timeout_s
        needed_at = self._schedule.line_needed_at()
        spare_s = (needed_at - now) * _SHARE_OF_SPARE_TIME
        if spare_s < timeout_s and abs(now - device.full_timeout_at) < FULL_TIMEOUT_EVERY_S:
            if needed_at > now > self._healthy_read_at + _SHORTEST_TIMEOUT_S:
                block.back_off.until = needed_at  # the longest pause comes right after their next poll
                return
            timeout_s = min(timeout_s, max(spare_s, 2 * device.slowest_reply_s, _SHORTEST_TIMEOUT_S))
        await self._poll(block, timeout_s)

    async def _poll(self, block: Block, timeout_s: float) -> float | None:
        """Returns the time at which the registers came, if they did."""
        device = block.device
        try:
            if block.requests.apart:
                data, apart = await block.requests.read(self._link.read, timeout_s)
            else:
                data, apart = await self._link.read(block.requests.values, timeout_s), None
        except LinkDownError as error:
            now = self._now()
            for each in self._schedule.devices:
                each.back_off.fail(now)
                each.health.failed(str(error))
        except NoAnswerError as error:
            self._unanswered(block, str(error), timeout_s)
        except RefusedError as error:
            device.answered(self._link.reply_s)
            self._refused(block, str(error))
        else:
            device.answered(self._link.reply_s)
            self._record(block, data, apart, now := self._now())
            return now
        return None

    def _unanswered(self, block: Block, why: str, timeout_s: float) -> None:
        device, now = block.device, self._now()
        device.silent_at = now
        if timeout_s >= device.plan.timeout_s:
            device.full_timeout_at = now
        if block.on_trial:
            self._schedule.split(block, self._clock.monotonic())
            return
        block.was_read = False
        block.ignored += device.answers > block.answers_seen
        block.answers_seen = device.answers
        if block.ignored >= 3:  # some devices meet a request that they dislike with silence
            device.back_off.failures = max(1, device.back_off.failures)  # its other requests go last, but do not wait
            self._refused(block, why)
        else:
            device.back_off.fail(now)
            block.back_off.failures += 1
            device.health.failed(why)
            if len(block.points) > 1 and block.back_off.failures >= 2:  # the request may be too long for the device
                for half in self._schedule.split(block, self._clock.monotonic()):
                    half.back_off.failures = 1

    def _refused(self, block: Block, why: str) -> None:
        block.was_read = False
        if len(block.points) > 1:
            self._schedule.split(block, self._clock.monotonic())
        else:
            block.back_off.fail(self._now())
            block.device.health.failed(f"address {block.requests.start}: {why}", block.points[0].meter)

    def _record(self, block: Block, data: bytes, apart: ReadApart | None, now: float) -> None:
        health = block.device.health
        tick = block.times.tick_at(now)
        if tick == block.tick - 1:  # rounding, or a small correction of the clock
            tick = block.tick
        elif tick > block.tick:
            health.missed_polls += tick - block.tick
        readings = block.values.readings(data, apart, iso_time(block.times.reading_time(tick, now)), health.failed)
        if health.meter_errors:
            for reading in readings:
                health.meter_errors.pop(reading["meter"], None)
        block.start_afresh(tick + 1)
        block.was_read = True
        if block.on_trial:
            block.on_trial, block.join_wait_s = False, 0.0
        if block.whole:
            self._schedule.join(block.whole, self._clock.monotonic())
        if readings:
            health.last_read_at = now
            self._deliver(readings)

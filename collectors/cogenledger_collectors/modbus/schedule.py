"""Which requests a gateway's devices are sent, and when each is due. A failing request is split, and later rejoined."""

import math
from dataclasses import dataclass, field

from cogenledger_collectors.modbus.blocks import Points, group
from cogenledger_collectors.modbus.plan import DevicePlan, GatewayPlan
from cogenledger_collectors.modbus.requests import Requests
from cogenledger_collectors.modbus.values import BlockValues
from cogenledger_collectors.poll_times import ON_TIME_S, PollTimes, back_off_s
from cogenledger_collectors.status import Health

FIRST_BACK_OFF_S = 0.25
LONGEST_BACK_OFF_S = 30.0
_LONGEST_RETRY_WAIT_S = 60.0  # after this wait for a free line, a retry goes ahead of the healthy devices
_FIRST_JOIN_WAIT_S = 5.0  # after a split request has been joined in vain; it grows fourfold each time
_LONGEST_JOIN_WAIT_S = 6 * 3600.0


@dataclass(slots=True)
class BackOff:
    failures: int = 0
    until: float = 0.0

    def fail(self, now: float) -> None:
        self.until = now + back_off_s(self.failures, FIRST_BACK_OFF_S, LONGEST_BACK_OFF_S)
        self.failures += 1

    def clear(self) -> None:
        self.failures, self.until = 0, 0.0


@dataclass(slots=True)
class PolledDevice:
    plan: DevicePlan
    health: Health
    back_off: BackOff = field(default_factory=BackOff)
    silent_at: float = 0.0
    full_timeout_at: float = -math.inf
    slowest_reply_s: float = 0.0
    answers: int = 0

    def answered(self, reply_s: float) -> None:
        self.answers += 1
        self.slowest_reply_s *= 0.99
        if reply_s > self.slowest_reply_s:
            self.slowest_reply_s = reply_s
        self.back_off.clear()
        self.health.answered()


class Block:
    """One request and its schedule. `tick` is the number of the interval that it is next read for.

    A request that fails is replaced by its two `halves`, until both of them are read and it is tried again.
    """

    def __init__(self, device: PolledDevice, points: Points, times: PollTimes, whole: "Block | None" = None) -> None:
        self.device, self.points, self.times, self.whole = device, points, times, whole
        self.halves: list[Block] = []
        self.was_read = False  # since it last failed or took the place of other requests
        self.replaced = False  # by its halves or its whole
        self.on_trial = False  # it has just replaced its halves
        self.join_wait_s = 0.0
        self.join_at = -math.inf  # by the monotonic clock
        self.interval_s = points[0].interval_s
        self.requests = Requests(device.plan.id, points)
        self.values = BlockValues(points)
        self.back_off = BackOff()
        self.ignored = 0  # times in a row that this request went unanswered while the device answered others
        self.answers_seen = 0
        self.tick = 0
        self.due = 0.0

    def schedule(self, tick: int) -> None:
        self.tick, self.due = tick, self.times.boundary(tick)

    def start_afresh(self, tick: int) -> None:
        """Forget its failures, and read it next for `tick`."""
        self.ignored, self.answers_seen = 0, self.device.answers
        self.back_off.clear()
        self.schedule(tick)

    def is_suspect(self) -> bool:
        return self.back_off.failures > 0 or self.device.back_off.failures > 0

    def ready_at(self) -> float:
        if self.back_off.until <= self.due >= self.device.back_off.until:
            return self.due
        return max(self.back_off.until, self.device.back_off.until)

    def urgency(self) -> tuple[float, float, int, int]:
        """The earliest deadline goes first. Among equals, a device that has failed before goes last."""
        if self.is_suspect():
            waiting_since = max(self.due, self.device.back_off.until)
            return (
                waiting_since + self.interval_s + _LONGEST_RETRY_WAIT_S,
                self.device.silent_at,
                self.back_off.failures,
                len(self.points),
            )
        return self.due + self.interval_s, self.device.silent_at, 0, 0


class Schedule:
    """`blocks` are the requests now in use. `fastest` has the shortest interval."""

    def __init__(self, plan: GatewayPlan) -> None:
        self.devices = [PolledDevice(d, Health(d.source, d.id, (p.meter for p in d.points))) for d in plan.devices]
        self.blocks = [
            Block(device, points, PollTimes(points[0].interval_s, plan.utc_offset_s, plan.timezone))
            for device in self.devices
            for points in group(device.plan)
        ]
        self.fastest = min(self.blocks, key=lambda block: block.interval_s)

    def begin(self, now: float) -> None:
        for block in self.blocks:
            block.schedule(block.times.tick_at(now) + 1)

    def line_needed_at(self) -> float:
        """When the next poll of a healthy device is due."""
        return min((block.due for block in self.blocks if not block.is_suspect()), default=math.inf)

    def follow_step(self, step_s: float, now: float) -> None:
        """Move every time with the host's clock, so that no wait changes in length."""
        for device in self.devices:
            device.back_off.until += step_s
            device.silent_at += step_s
            device.full_timeout_at += step_s
        for block in self.blocks:
            block.back_off.until += step_s
            if step_s > 0:  # the intervals that the clock has skipped are not missed polls
                block.schedule(max(block.tick, block.times.tick_at(now)))
            elif step_s < -ON_TIME_S:
                block.schedule(block.times.tick_at(now) + (block.due > now - step_s))

    def split(self, block: Block, monotonic: float) -> list[Block]:
        if block.on_trial:
            block.on_trial = False
            block.join_wait_s = min(_LONGEST_JOIN_WAIT_S, max(_FIRST_JOIN_WAIT_S, 4 * block.join_wait_s))
        block.join_at = monotonic + block.join_wait_s
        if not block.halves:
            half = len(block.points) // 2
            parts = (block.points[:half], block.points[half:])
            block.halves = [Block(block.device, points, block.times, block) for points in parts]
        self._replace([block], block.halves)
        return block.halves

    def join(self, whole: Block, monotonic: float) -> None:
        """Once both halves of a split request have been read, try the whole request at the next poll."""
        first, second = whole.halves
        if monotonic >= whole.join_at and first.was_read and second.was_read and first.tick == second.tick:
            self._replace(whole.halves, [whole])
            whole.on_trial = True

    def _replace(self, old: list[Block], new: list[Block]) -> None:
        for block in old:
            block.replaced, block.was_read = True, False
        for block in new:
            block.replaced = False
            block.start_afresh(old[0].tick)
        at = self.blocks.index(old[0])
        self.blocks[at : at + len(old)] = new

"""Polls one server on the clock's boundaries, and fills the missed polls from its history in the meantime."""

import asyncio
import logging
import time
from collections.abc import Sequence

from cogenledger_collectors.errors import CollectorError
from cogenledger_collectors.opcua.certificates import Certificates
from cogenledger_collectors.opcua.history import missed_values
from cogenledger_collectors.opcua.plan import ServerPlan
from cogenledger_collectors.opcua.progress import Progress
from cogenledger_collectors.opcua.session import LoginRefusedError, ServerError, Session, connected, pin_line
from cogenledger_collectors.opcua.watchdog import Watchdog
from cogenledger_collectors.outbox import Outbox
from cogenledger_collectors.poll_times import back_off_s
from cogenledger_collectors.reader import AsyncReader
from cogenledger_collectors.readings import NoReadingError, Reading, iso_time
from cogenledger_collectors.status import CLOCK_TOLERANCE_S, Health

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 30.0
_LOGIN_RETRY_S = 300.0
_TICKS_IN_A_FILL = 1000
_FILL_TRIES = 8
_NO_HISTORY = (
    "BadHistoryOperationUnsupported",
    "BadHistoryOperationInvalid",
    "BadServiceUnsupported",
    "BadNotImplemented",
    "BadNotSupported",
    "BadNotReadable",
    "BadUserAccessDenied",
    "BadNodeIdUnknown",
    "BadNoData",
)


class ServerReader(AsyncReader):
    def __init__(self, plan: ServerPlan, outbox: Outbox) -> None:
        self._plan, self._outbox = plan, outbox
        self._certificates = Certificates(outbox.spool.folder)
        self._health = Health(plan.source, None, (point.meter for point in plan.points))
        self.health = [self._health]
        self._meters = [Progress(plan, point) for point in plan.points]
        for meter in self._meters:
            meter.recall(outbox.spool)
        self._watchdog = Watchdog(plan.watchdog_s)
        self._committing, self._stopping, self._polled = asyncio.Lock(), asyncio.Event(), asyncio.Event()
        self._failures = 0
        self._clock_offset_s = 0.0  # of the server's over this host's

    async def run(self) -> None:
        reading, stopping = asyncio.create_task(self._keep_reading()), asyncio.create_task(self._stopping.wait())
        await asyncio.wait([reading, stopping], return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        async with self._committing:  # the next reader of these meters must find all that this one has stored
            reading.cancel()
        await asyncio.wait([reading])
        if not reading.cancelled():
            reading.result()

    def stop(self) -> None:
        self._stopping.set()

    async def _keep_reading(self) -> None:
        while True:
            wait_s = 0.0
            try:
                async with connected(self._plan, self._certificates) as session:
                    await self._use(session)
            except CollectorError as error:
                self._health.failed(str(error))
                wait_s = _LOGIN_RETRY_S if isinstance(error, LoginRefusedError) else 0.0
            await asyncio.sleep(wait_s or back_off_s(self._failures, _FIRST_RETRY_S, _LONGEST_RETRY_S))
            self._failures += 1

    async def _use(self, session: Session) -> None:
        if session.fingerprint:
            await asyncio.to_thread(self._certificates.pin, self._plan.address.place, session.fingerprint)
        tasks = [asyncio.create_task(each(session)) for each in (self._poll_forever, self._fill_forever)]
        tasks += [asyncio.create_task(self._watch_forever(session))] if self._plan.watchdog_node else []
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
        finally:
            async with self._committing:
                for task in tasks:
                    task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)
        done.pop().result()

    async def _watch_forever(self, session: Session) -> None:
        assert self._plan.watchdog_node
        node = session.node_id(self._plan.watchdog_node)
        while True:
            self._watchdog.see((await session.read([node]))[0])
            await asyncio.sleep(min(0.7, self._plan.watchdog_s / 5))  # out of step with a bit that toggles each second

    async def _poll_forever(self, session: Session) -> None:
        patience = time.monotonic() + min(self._plan.watchdog_s, 5.0)
        while self._watchdog.problem and time.monotonic() < patience:  # give a new session time to see it change
            await asyncio.sleep(0.05)
        while True:
            now = time.time()
            if due := [meter for meter in self._meters if meter.is_due(now)]:
                await self._poll(session, due)
            else:
                next_poll = min(meter.times.boundary(meter.times.tick_at(now) + 1) for meter in self._meters)
                await asyncio.sleep(min(5.0, next_poll - now + 0.002))

    async def _poll(self, session: Session, due: Sequence[Progress]) -> None:
        health, asked_at = self._health, time.time()
        state, samples = await session.poll([meter.point.node for meter in due])
        now, self._failures = time.time(), 0
        self._clock_offset_s = state.now - min(max(state.now, asked_at), now)
        health.answered()
        health.warn(self._warning(session))
        async with self._committing:
            readings: list[Reading] = []
            for meter, sample in zip(due, samples, strict=True):
                if not meter.is_due(now):
                    continue
                tick, name = meter.times.tick_at(now), meter.point.meter
                health.missed_polls += meter.polled(tick, fill=self._plan.history)
                try:
                    if self._plan.watchdog_node and (problem := self._watchdog.problem):
                        raise NoReadingError(problem)
                    value = sample.reading(meter.point, state.now)
                except NoReadingError as error:
                    health.failed(str(error), name)
                    continue
                health.meter_errors.pop(name, None)
                health.last_read_at = now
                readings.append({"meter": name, "time": iso_time(meter.times.reading_time(tick, now)), "value": value})
            await self._commit(readings, due)
        self._polled.set()

    @property
    def _clocks_agree(self) -> bool:
        return abs(self._clock_offset_s) <= CLOCK_TOLERANCE_S

    def _warning(self, session: Session) -> str | None:
        warnings = []
        if session.fingerprint and not self._plan.fingerprint:
            warnings.append(
                "the server's certificate was pinned at the first contact, and nobody has checked it. Compare the "
                f"fingerprint with the server's own, and write `{pin_line(session.fingerprint)}`"
            )
        if self._plan.history and not self._clocks_agree:
            warnings.append("the server's clock differs from the collector's, so its history is not used. Set up NTP")
        return "; and ".join(warnings) or None

    async def _commit(self, readings: list[Reading], meters: Sequence[Progress]) -> None:
        receipts = [meter.receipt() for meter in meters]
        if not await asyncio.to_thread(self._outbox.store, readings, receipts) and readings:
            self._outbox.put(readings)

    async def _fill_forever(self, session: Session) -> None:
        """Wait for a poll first, because that shows the gap, and whether the server's clock can be trusted."""
        self._polled.clear()
        while True:
            await self._polled.wait()
            self._polled.clear()
            for meter in self._meters:
                # While the spool takes nothing, the server's history is the safest place for the old readings.
                while meter.gaps and not self._outbox.spool_refuses:
                    await self._fill(session, meter, meter.gaps[0][:_TICKS_IN_A_FILL])

    async def _fill(self, session: Session, meter: Progress, ticks: range) -> None:
        name, boundaries, values = meter.point.meter, [meter.times.boundary(tick) for tick in ticks], {}
        for attempt in range(_FILL_TRIES if self._plan.history and self._clocks_agree else 0):
            try:
                values = await missed_values(session, self._plan, meter.point, boundaries)
                break
            except ServerError as error:
                if error.status in _NO_HISTORY:
                    break
                log.info("%s: the history of %s cannot be read: %s", self._plan.source, name, error)
                await asyncio.sleep(2**attempt)
                await session.poll([])  # if the connection is the cause, this ends the session and the gap is kept
        async with self._committing:
            meter.filled(ticks)
            self._health.missed_polls += len(ticks) - len(values)
            readings = [Reading(meter=name, time=iso_time(at), value=value) for at, value in values.items()]
            await self._commit(readings, [meter])

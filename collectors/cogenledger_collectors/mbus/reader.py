"""Reads the devices of one bus on the clock's boundaries. One readout serves all the meters that are due."""

import asyncio
import sqlite3
import time
from collections.abc import Sequence
from contextlib import suppress

from cogenledger_collectors.errors import connection_reason
from cogenledger_collectors.interruptible_sleep import InterruptibleSleep
from cogenledger_collectors.mbus.bus import Bus, PartlyReadError
from cogenledger_collectors.mbus.plan import BusPlan, MbusDevicePlan, RecordPoint
from cogenledger_collectors.mbus.records import TelegramError
from cogenledger_collectors.mbus.telegram import Telegram
from cogenledger_collectors.outbox import Outbox
from cogenledger_collectors.poll_times import PollTimes, back_off_s
from cogenledger_collectors.reader import AsyncReader
from cogenledger_collectors.readings import NoReadingError, Reading, iso_time
from cogenledger_collectors.spool import Receipt
from cogenledger_collectors.status import Health

_FIRST_RETRY_S = 1.0
_LONGEST_LINE_RETRY_S = 30.0
_LONGEST_DEVICE_RETRY_S = 300.0


def other_meter(serial: str, expected: str) -> str:
    return (
        f"the serial number has changed from {expected} to {serial}. If the meter was exchanged, record the exchange "
        f'and write `serial: "{serial}"` for this device'
    )


def status_warning(telegrams: Sequence[Telegram], device: MbusDevicePlan) -> str | None:
    """What the meter's status byte says that a person should know."""
    if device.ignore_status:
        return None
    troubles = [each.fault for each in telegrams if each.fault][:1]
    troubles += ["a low battery or supply"] if any(each.power_low for each in telegrams) else []
    return f"the meter reports {' and '.join(troubles)}. Look at its display" if troubles else None


class _Device:
    """`ticks` has the interval that each meter was last read for, and `serials` the serial number that it came from."""

    def __init__(self, plan: MbusDevicePlan, bus: BusPlan) -> None:
        self.plan = plan
        address = str(plan.address)[:8]
        self.health = Health(plan.source, int(address, 10 if address.isdecimal() else 16), self.meters)
        self.times = {p.meter: PollTimes(p.interval_s, bus.utc_offset_s, bus.timezone) for p in plan.points}
        self.ticks: dict[str, int] = {}
        self.serials: dict[str, str] = {}
        self.failures = 0
        self.retry_at = 0.0  # by the monotonic clock

    @property
    def meters(self) -> list[str]:
        return [point.meter for point in self.plan.points]

    def due(self, now: float) -> list[RecordPoint]:
        """The points whose present interval has not been read."""
        due = []
        for point in self.plan.points:
            times = self.times[point.meter]
            tick = times.tick_at(now)
            if point.meter not in self.ticks or times.was_set_back(self.ticks[point.meter], now):
                self.ticks[point.meter] = tick
            if tick > self.ticks[point.meter]:
                due.append(point)
        return due

    def wait_s(self, now: float) -> float:
        next_poll = min(self.times[meter].boundary(tick + 1) for meter, tick in self.ticks.items())
        return max(next_poll - now, self.retry_at - time.monotonic())

    def finish(self, points: Sequence[RecordPoint], now: float) -> None:
        """Ask for these points no more in the present interval."""
        skipped = 0
        for point in points:
            tick = self.times[point.meter].tick_at(now)
            skipped, self.ticks[point.meter] = max(skipped, tick - self.ticks[point.meter] - 1), tick
        self.health.missed_polls += skipped

    def fail(self, why: str, longest_wait_s: float) -> None:
        self.health.failed(why)
        self.retry_at = time.monotonic() + back_off_s(self.failures, _FIRST_RETRY_S, longest_wait_s)
        self.failures += 1


class BusReader(AsyncReader):
    def __init__(self, plan: BusPlan, outbox: Outbox) -> None:
        self._plan, self._outbox = plan, outbox
        self._devices = [_Device(device, plan) for device in plan.devices]
        self.health = [device.health for device in self._devices]
        self._sleep, self._stopping = InterruptibleSleep(), False

    async def run(self) -> None:
        await asyncio.to_thread(self._recall_serials)
        while not self._stopping:
            now = time.time()
            if ready := [each for each in self._devices if each.due(now) and each.retry_at <= time.monotonic()]:
                await self._read_all(ready)
            else:
                await self._sleep.sleep(min(5.0, *(device.wait_s(now) for device in self._devices)))

    def stop(self) -> None:
        self._stopping = True
        self._sleep.interrupt()

    def _recall_serials(self) -> None:
        for device in self._devices:
            for meter in device.meters:
                with suppress(sqlite3.Error):  # the outbox reports a spool that cannot be read
                    for receipt in self._outbox.spool.receipts(_serial_key(meter)):
                        device.serials[meter] = receipt.digest.decode()

    async def _read_all(self, ready: list[_Device]) -> None:
        """Read the healthy devices first, and then one that has failed, so that the dead ones cannot hold the line."""
        failing = sorted((each for each in ready if each.failures), key=lambda each: each.retry_at)
        waiting = [each for each in ready if not each.failures] + failing[:1]
        try:
            async with Bus(self._plan.endpoint, ready[0].plan.timeout_s) as bus:
                while waiting and not self._stopping:
                    await self._read(bus, waiting[0])
                    del waiting[0]
        except OSError as error:
            for device in waiting + failing[1:]:
                device.fail(f"{self._plan.endpoint.place}: {connection_reason(error)}", _LONGEST_LINE_RETRY_S)

    async def _read(self, bus: Bus, device: _Device) -> None:
        plan, requests, trouble = device.plan, bus.data_requests, None
        if not (points := device.due(time.time())):
            return
        tries = 1 if device.failures else plan.tries
        try:
            telegrams = await bus.read(plan.address, plan.timeout_s, tries, lambda t: all(p.is_in(t) for p in points))
        except PartlyReadError as error:
            telegrams, trouble = error.telegrams, str(error)
        except (TelegramError, OSError) as error:
            if plan.on_battery and bus.data_requests > requests:  # the readout is spent, although it brought nothing
                device.finish(points, time.time())
            if isinstance(error, OSError):
                raise
            shortest_s = min(point.interval_s for point in points)
            device.fail(str(error), min(_LONGEST_DEVICE_RETRY_S, max(_LONGEST_LINE_RETRY_S, shortest_s / 4)))
            return
        device.failures, now = 0, time.time()
        device.health.answered()
        device.finish(points, now)
        readings: list[Reading] = []
        for point in points:
            try:
                if trouble and not point.is_in(telegrams):
                    raise NoReadingError(trouble)
                value = point.value(*point.find(telegrams))
            except NoReadingError as error:
                device.health.failed(str(error), point.meter)
                continue
            stamp = device.times[point.meter].reading_time(device.ticks[point.meter], now)
            readings.append({"meter": point.meter, "time": iso_time(stamp), "value": value})
        await self._deliver(device, telegrams, readings)

    async def _deliver(self, device: _Device, telegrams: list[Telegram], readings: list[Reading]) -> None:
        """Pass the readings on, unless they come from another meter than before. Its total would be a false step."""
        plan, health, serial = device.plan, device.health, telegrams[0].identity.serial
        stated = serial if isinstance(plan.address, str) else plan.serial
        if others := ({stated} if stated else set(device.serials.values())) - {serial}:
            why = other_meter(serial, min(others))
            health.warn(f"{why}. Its readings are set aside until then")
            for reading in readings:
                health.failed(f"set aside, because it comes from meter {serial}", reading["meter"])
            await asyncio.to_thread(self._outbox.set_aside, readings, f"From M-Bus meter {serial}: {why}.")
            return
        health.warn(status_warning(telegrams, plan))
        for reading in readings:
            health.meter_errors.pop(reading["meter"], None)
        if not readings:
            return
        health.last_read_at = time.time()
        if new := [meter for meter in device.meters if device.serials.get(meter) != serial]:
            device.serials.update(dict.fromkeys(new, serial))
            receipts = [Receipt(_serial_key(meter), 0, serial.encode()) for meter in new]
            if await asyncio.to_thread(self._outbox.store, readings, receipts):
                return
        self._outbox.put(readings)


def _serial_key(meter: str) -> str:
    return f"mbus serial {meter}"

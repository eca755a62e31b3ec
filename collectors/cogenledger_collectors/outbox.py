"""Store and forward: readings go into the spool, and leave it only once the service has committed them."""

import logging
import random
import shutil
import sqlite3
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress

from orjson import JSONDecodeError

from cogenledger_collectors.host_clock import HostClock
from cogenledger_collectors.losses import Losses
from cogenledger_collectors.notes import NotesFile
from cogenledger_collectors.readings import Reading
from cogenledger_collectors.service import Service, ServiceError
from cogenledger_collectors.spool import Receipt, Rejected, Spool, SpoolFullError, Totals, is_damage
from cogenledger_collectors.status import CollectorStatus, LogThrottle, instant

log = logging.getLogger(__name__)

BATCH_READINGS = 5000
HELD_LIMIT = 100_000  # readings that wait in memory while the spool takes none
GATHER_S = 0.2  # the polls of one boundary share a commit
SEND_EVERY_S = 0.5
LONGEST_BACK_OFF_S = 30.0
ARRIVALS_KEPT = 80  # as many as fit into the notes; Mosquitto leaves at most 20 messages unacknowledged


class Outbox:
    def __init__(self, spool: Spool, service: Service) -> None:
        self.spool = spool
        self._service = service
        self._file = NotesFile(spool.folder)
        self._notes, self._lock = self._file.notes, self._file.lock
        self.clock = HostClock(self._file)
        self._held: list[Reading] = []
        self._writing = 0
        self._spool_refuses = self._held_were_refused = False
        self.earlier_arrivals = dict(self._notes.arrivals)
        self._totals = Totals()
        self._sent_id = 0  # runs ahead of the spool while a full disk prevents deleting
        self._rejected: list[Rejected] = []
        self._rejected_unspooled = 0  # those of them that have never been in the spool
        self._spool_full = self._disk_full = self._damaged = False
        self._forward_error: str | None = None
        self._throttle = LogThrottle(60.0)
        self._arrived = threading.Event()
        self._stopping = threading.Event()
        self._written = threading.Event()
        self._writer = threading.Thread(target=self._write_forever, name="spool", daemon=True)
        self._forwarder = threading.Thread(target=self._forward_forever, name="forward", daemon=True)
        self._losses = Losses(self._file, spool)

    def start(self) -> None:
        self._writer.start()
        self._forwarder.start()

    def stop(self) -> None:
        """Spool what is held, and give the service a moment to take it."""
        self._stopping.set()
        self._arrived.set()
        self._writer.join(10)
        self._written.set()
        self._forwarder.join(2)
        with self._lock:
            self._losses.stopped_with(len(self._held) + self._writing + self._rejected_unspooled)
            self._held, self._writing, self._rejected_unspooled = [], 0, 0
        self.clock.note_time()
        self._losses.copy_to_spool()

    @property
    def alive(self) -> bool:
        return self._writer.is_alive() and self._forwarder.is_alive()

    @property
    def spool_refuses(self) -> bool:
        """Whether the spool did not take the last readings, because it or its disk is full."""
        return self._spool_refuses

    def put(self, readings: list[Reading]) -> None:
        """Hand readings over without waiting for the disk."""
        with self._lock:
            room = len(self._held) + self._writing < HELD_LIMIT
            if room:
                self._held += readings
                self._note_memory()
        if not room:
            self.drop(len(readings), "there is no room for them in the spool or in memory")
        elif not self._arrived.is_set():
            self._arrived.set()

    def store(
        self, readings: Sequence[Reading], receipts: Sequence[Receipt] = (), arrivals: Mapping[str, float] | None = None
    ) -> bool:
        """Make readings safe: in the spool or, if that takes none, at the service. False if neither worked.

        A spool that takes no readings takes no receipts either. So the `arrivals`, the times given to messages
        that have none, are then noted for the next start, at which they are the `earlier_arrivals`.
        """
        try:
            self.spool.append(readings, receipts)
        except SpoolFullError:
            self._spool_full = True
            self._log_error("full", "The spool is full. Restore the link to the service, or raise --spool-limit-mb.")
        except sqlite3.Error as error:
            self._disk_failed(error)
        else:
            self._spool_full = self._disk_full = self._spool_refuses = False
            return True
        with self._lock:
            self._spool_refuses = True
            self._note_memory()
        if self._forward_error:
            return False
        if arrivals:
            with self._lock:
                self._notes.arrivals = dict([*(self._notes.arrivals | dict(arrivals)).items()][-ARRIVALS_KEPT:])
                self._file.save()
            self._file.sync()
        try:
            for at in range(0, len(readings), BATCH_READINGS):
                self._set_aside(0, self._service.send(readings[at : at + BATCH_READINGS]))
        except ServiceError as error:
            self._forward_error = str(error)
            return False
        return True

    def set_aside(self, readings: Sequence[Reading], why: str) -> None:
        """Keep readings from the service until a person sends or discards them. This waits for the disk."""
        self._set_aside(0, [Rejected(**reading, reason=why) for reading in readings])

    def drop(self, count: int, why: str) -> None:
        """Count readings as lost. `why` is one of a few fixed texts, since each has a count of its own."""
        self._losses.add(count, why)

    def status(self) -> CollectorStatus:
        with suppress(sqlite3.Error):  # a failing disk must not silence the heartbeat that reports it
            self._totals = self.spool.totals()
        totals, lost = self._totals, dict(self._notes.lost)
        return CollectorStatus(
            backlog=totals.backlog,
            set_aside=totals.set_aside + len(self._rejected),
            dropped=sum(lost.values()),
            dropped_by_cause=lost,
            last_dropped_at=instant(self._notes.lost_at or totals.dropped_at),
            spool_bytes=totals.bytes,
            spool_limit_bytes=self.spool.limit_bytes,
            spool_full=self._spool_full and totals.bytes >= self.spool.limit_bytes,
            disk_full=self._disk_full or self._has_no_free_space(),
            forward_error=self._forward_error,
            clock_error=self.clock.error,
        )

    def _has_no_free_space(self) -> bool:
        """A spool that is emptied as fast as it fills reuses its own space. It would fail only in the next outage."""
        try:
            usage = shutil.disk_usage(self.spool.folder)
        except OSError:
            return False
        return usage.total > 0 and usage.free == 0

    def _write_forever(self) -> None:
        while True:
            self._arrived.wait(1)
            last = self._stopping.wait(GATHER_S)
            self._arrived.clear()
            self.clock.look()
            with self._lock:
                readings, self._held, self._writing = self._held, [], len(self._held)
            stored = not readings or self.store(readings)
            with self._lock:
                self._held, self._writing = (self._held if stored else readings + self._held), 0
                self._held_were_refused = not stored
                self._note_memory()
            if not stored:
                self._file.sync()
            self._losses.copy_to_spool()
            if last:
                return

    def _note_memory(self) -> None:
        """Call this with the lock held."""
        waiting = len(self._held) + self._writing if self._spool_refuses or self._held_were_refused else 0
        self._losses.at_risk(waiting + self._rejected_unspooled)

    def _forward_forever(self) -> None:
        failures = 0
        while True:
            last = self._written.is_set()
            try:
                while self._forward_batch():
                    failures = 0
                failures = 0
            except (ServiceError, JSONDecodeError) as error:
                failures += 1
                self._forward_error = str(error)
                self._log_error("forward", f"Readings wait in the spool: {error}")
            except sqlite3.Error as error:
                self._disk_failed(error)
            if self._damaged:
                self._renew_spool()
            if last:
                return
            back_off = min(LONGEST_BACK_OFF_S, SEND_EVERY_S * 1.5 ** min(failures, 20))
            self._written.wait(back_off * random.uniform(0.7, 1.0) if failures else back_off)

    def _forward_batch(self) -> bool:
        """Send the oldest readings. True if more are likely to be waiting."""
        # After a failure the rows are decoded, in case one of them is the cause.
        batch = self.spool.peek(BATCH_READINGS, self._sent_id, decode=bool(self._forward_error))
        if batch is None and not self._forward_error:
            if self._disk_full:
                self._set_aside(self._sent_id, [])
            return False
        rejected = self._service.send(batch.readings if batch else [], self.spool.newest)
        if self._forward_error:
            self._forward_error = None
            self._throttle.forget("forward")
            log.info("The service takes readings again.")
        if batch is None:
            return False
        if batch.damaged:
            self.drop(batch.damaged, "part of the spool is damaged")
        self._sent_id = batch.last_id
        self._set_aside(batch.last_id, rejected)
        return len(batch.readings) >= BATCH_READINGS

    def _set_aside(self, last_id: int, rejected: list[Rejected]) -> None:
        """Take the rows up to `last_id` out of the spool and keep what was rejected, now or when the disk allows."""
        if rejected:
            first = rejected[0]
            self._log_error("rejected", f"Set aside: {first.meter}: {first.reason} See `cogenledger set-aside list`.")
        with self._lock:
            self._rejected_unspooled += 0 if last_id else len(rejected)
            rejected, self._rejected = self._rejected + rejected, []
            self._rejected_unspooled, unspooled = 0, self._rejected_unspooled
        try:
            lost = self.spool.remove(last_id, rejected) if last_id or rejected else 0
        except sqlite3.Error as error:
            self._disk_failed(error)
            lost = max(0, len(rejected) - HELD_LIMIT)
            with self._lock:
                self._rejected += rejected[:HELD_LIMIT]
                self._rejected_unspooled += max(0, unspooled - lost)
                self._note_memory()
        if lost:
            self.drop(lost, "the service rejects them, and no more can be set aside")

    def _disk_failed(self, error: sqlite3.Error) -> None:
        self._disk_full = True
        self._damaged |= is_damage(error)
        self._log_error("disk", f"The spool cannot be written: {error}. Make room on its disk.")

    def _renew_spool(self) -> None:
        """Go on with a new file, once all that can still be read from the damaged one has been sent."""
        with suppress(sqlite3.Error):
            if self.spool.peek(1, self._sent_id):
                return
        unsent = self.status().backlog
        try:
            self.spool.renew()
        except (sqlite3.Error, OSError) as error:
            self._log_error("disk", f"No new spool can be begun: {error}. Make room on its disk.")
            if isinstance(error, OSError):  # the damaged file is still in place
                return
        self._sent_id, self._damaged = 0, False
        if unsent:
            self.drop(unsent, "the spool was damaged")

    def _log_error(self, topic: str, message: str) -> None:
        if self._throttle.allows(topic):
            log.error("%s", message)

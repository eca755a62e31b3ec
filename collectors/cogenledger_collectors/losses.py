"""Counts the readings that a collector loses, by cause, even when it is killed while its disk is full."""

import logging
import sqlite3
import time
from contextlib import suppress

from cogenledger_collectors.notes import NotesFile
from cogenledger_collectors.spool import Spool
from cogenledger_collectors.status import LogThrottle

log = logging.getLogger(__name__)

_STOPPED = "the collector stopped while the spool or its disk was full"
_NOT_RECORDED = "the cause was not recorded"


class Losses:
    """The counts are kept in the notes. Their sum is copied to the spool, where a command can read it."""

    def __init__(self, file: NotesFile, spool: Spool) -> None:
        self._file, self._notes, self._spool = file, file.notes, spool
        self._throttle = LogThrottle(60.0)
        with suppress(sqlite3.Error):
            if (unexplained := spool.totals().dropped - sum(self._notes.lost.values())) > 0:
                self._notes.lost[_NOT_RECORDED] = self._notes.lost.get(_NOT_RECORDED, 0) + unexplained
        self.stopped_with(self._notes.in_memory)

    def add(self, count: int, why: str) -> None:
        with self._file.lock:
            self._notes.lost[why] = self._notes.lost.get(why, 0) + count
            self._notes.lost_at = time.time()
            self._file.save()
        if self._throttle.allows(why):
            log.error("Readings are being lost: %s. The count is now %d.", why, self._notes.lost[why])

    def at_risk(self, count: int) -> None:
        """Note how many readings would be lost if the process were killed now. Call this with the notes' lock held."""
        if count != self._notes.in_memory:
            self._notes.in_memory = count
            self._file.save()

    def stopped_with(self, count: int) -> None:
        """Count the readings that were only in memory when the process ended."""
        self._notes.in_memory = 0
        if count:
            self.add(count, _STOPPED)

    def copy_to_spool(self) -> None:
        with self._file.lock:
            lost = sum(self._notes.lost.values())
        with suppress(sqlite3.Error):  # it is written once the disk has room
            if lost and (count := lost - self._spool.totals().dropped) > 0:
                self._file.sync()
                self._spool.count_dropped(count, self._notes.lost_at or time.time())

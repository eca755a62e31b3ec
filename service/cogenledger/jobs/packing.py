"""Packs the readings of closed days, oldest first, and gives their space back.

It keeps no record of how far it is: the rows that are left are the work to do. So it can end at any moment.
"""

import logging
import re
import shutil
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta

from psycopg.errors import InsufficientPrivilege, SerializationFailure, UniqueViolation
from sqlalchemy.exc import DBAPIError

from cogenledger.errors import UserError
from cogenledger.jobs.catch_up import Progress
from cogenledger.jobs.scheduler import StoppingError
from cogenledger.jobs.site import Site
from cogenledger.metering.time import DAY_US, MIN_TIME_US, from_us
from cogenledger.store import block_months, compression, packing, shrinking

log = logging.getLogger(__name__)

#: A UTC day is packed when it has been over for so long. Until then each of its readings takes 168 bytes.
PACK_AFTER = timedelta(days=1)
#: Packing stops rather than take the last of the embedded database's disk from new readings.
RESERVE_BYTES = 100 * 10**6


def pack_after(variables: Mapping[str, str]) -> timedelta:
    text = variables.get("COGENLEDGER_PACK_AFTER_DAYS", "").strip() or str(PACK_AFTER.days)
    if not re.fullmatch(r"[0-9]{1,4}", text):
        raise UserError(f"COGENLEDGER_PACK_AFTER_DAYS is {text[:40]!r}. Give a whole number from 0 to 9999, such as 1.")
    return timedelta(days=int(text))


def pack_old_readings(
    site: Site, after: timedelta = PACK_AFTER, rest: float = 0, progress: Progress = lambda _done, _total: None
) -> int:
    """Returns how many readings it packed. After each block it waits `rest` times as long as that took."""
    block_months.name_packed_years(site.engine)  # A restore brings blocks too.
    with site.engine.connect() as connection:
        if compression.is_available(connection):
            return 0
    packer = _Packer(site, rest, progress)
    packer.pack_until((site.now_us() // DAY_US - after.days) * DAY_US)
    too_many_rows = any(table.rows > shrinking.MOST_ROWS for table in packer.shrink_tables())
    if too_many_rows and after.days <= PACK_AFTER.days and not packer.short_of_room:
        # On a large plant even the fresh rows are too many to keep writers waiting for. A longer wait is kept to.
        packer.pack_until(site.now_us())
        packer.shrink_tables()
    if packer.packed:
        log.info("Packed %d readings.", packer.packed)
    if packer.short_of_room:
        raise UserError(
            f"Old readings are not being packed, because the disk of {site.data_dir} has less than "
            f"{RESERVE_BYTES // 10**6} MB free. Make room for a tenth of the database's size. Packing gives back more."
        )
    if packer.refused:
        raise UserError(
            f"The readings of {packer.refused[0]} stay unpacked, because their block did not pass its check. Nothing "
            "is lost. If this stays so, report it as a fault of cogenledger."
        )
    return packer.packed


@dataclass
class _Packer:
    site: Site
    rest: float
    progress: Progress

    def __post_init__(self) -> None:
        self.packed, self.short_of_room = 0, False
        #: The meters and days whose block failed its check.
        self.refused: list[str] = []

    def pack_until(self, end_us: int) -> None:
        start_us, year, first_us = MIN_TIME_US, None, end_us
        while waiting := packing.next_day(self.site.engine, start_us, end_us):
            if not self.site.settings.database_url and shutil.disk_usage(self.site.data_dir).free < RESERVE_BYTES:
                self.short_of_room = True
                return
            day_us, meter_ids = waiting
            first_us = min(first_us, day_us)
            self.progress(day_us - first_us, end_us - first_us)
            if start_us > MIN_TIME_US:
                self.shrink_tables(chunks_before_us=day_us)
            start_us = min(day_us + DAY_US, end_us)
            for meter_id in meter_ids:
                while self._pack_block(meter_id, day_us, start_us) == packing.MOST_IN_BLOCK:
                    pass
            if year != (year := from_us(day_us).year):
                block_months.name_packed_years(self.site.engine)

    def shrink_tables(self, chunks_before_us: int | None = None) -> list[shrinking.RowTable]:
        """Returns those that are still too large."""
        left, before = [], None if chunks_before_us is None else from_us(chunks_before_us)
        for table in shrinking.oversized_tables(self.site.engine, before):
            if table.rows > shrinking.MOST_ROWS or not shrinking.shrink(self.site.engine, table, self.site.stopping):
                left.append(table)
            self._pause(0)
        return left

    def _pack_block(self, meter_id: int, start_us: int, end_us: int) -> int:
        began, count = time.monotonic(), 0
        try:
            with self.site.engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection:
                count = packing.pack_block(connection, meter_id, start_us, end_us)
                connection.commit()
        except (packing.BlockMismatchError, DBAPIError) as error:
            cause = error.orig if isinstance(error, DBAPIError) else error
            if isinstance(cause, packing.BlockMismatchError) or (
                isinstance(cause, InsufficientPrivilege) and "append-only" in str(cause)
            ):
                names = {number: name for name, number in self.site.in_force.meter_ids.items()}
                self.refused.append(f"{names.get(meter_id, meter_id)} on {from_us(start_us).date()}")
            elif not isinstance(cause, SerializationFailure | UniqueViolation):  # Another process packs the same day.
                raise
            count = 0
        self.packed += count
        self._pause(self.rest * (time.monotonic() - began))
        return count

    def _pause(self, seconds: float) -> None:
        if self.site.stopping.wait(seconds):
            raise StoppingError

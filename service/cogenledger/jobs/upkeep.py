"""Upkeep that `serve` does by itself: scheduled backups, and the packing or compression of old readings."""

import logging
import os
import re
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from time import monotonic
from typing import Self

from cogenledger.errors import UserError
from cogenledger.jobs.packing import pack_after, pack_old_readings
from cogenledger.jobs.performance import SUMS_JOB
from cogenledger.jobs.scheduler import Job, StoppingError
from cogenledger.jobs.site import Site
from cogenledger.metering.time import from_us
from cogenledger.store import archive, backup, compression

log = logging.getLogger(__name__)

#: Most late readings have come by then.
COMPRESS_AFTER = timedelta(days=7)
#: A scheduled backup gives up rather than fill a disk that the database or the spool may be on.
RESERVE_BYTES = 200 * 10**6
_STAMP = "%Y%m%dT%H%M%S%z"


@dataclass(frozen=True)
class BackupSchedule:
    """Keeps the newest `keep` backups, and the first of each of the latest `keep_months` months that have one."""

    folder: Path
    every: timedelta = timedelta(days=1)
    keep: int = 7
    keep_months: int = 12

    @classmethod
    def from_variables(cls, variables: Mapping[str, str]) -> Self | None:
        def number(name: str, default: float, least: float, pattern: str = r"\d{1,4}") -> float:
            text = variables.get(f"COGENLEDGER_BACKUP_{name}", "").strip() or f"{default:g}"
            if not re.fullmatch(pattern, text) or float(text) < least:
                raise UserError(
                    f"COGENLEDGER_BACKUP_{name} is {text[:40]!r}. Give a number from {least:g} to 9999, such as "
                    f"{default:g}."
                )
            return float(text)

        every = timedelta(hours=number("EVERY_HOURS", cls.every / timedelta(hours=1), 0.001, r"\d{1,4}(\.\d+)?"))
        keep, keep_months = int(number("KEEP", cls.keep, 1)), int(number("KEEP_MONTHS", cls.keep_months, 0))
        folder = variables.get("COGENLEDGER_BACKUP_DIR")
        return cls(Path(folder), every, keep, keep_months) if folder else None

    def run(self, site: Site) -> None:
        """Back up unless this period has its backup. The folder is the record, so a lost file is made up for."""
        try:
            self.folder.mkdir(mode=0o700, exist_ok=True)
        except OSError as error:
            raise UserError(f"COGENLEDGER_BACKUP_DIR, {self.folder}, cannot be made: {error.strerror}.") from None
        with backup.turn(site.engine) as connection:
            # With the mark, a site that has started afresh never rotates away the backups of the one that was lost.
            prefix, now = f"cogenledger-{backup.site_mark(connection)}-", from_us(site.now_us()).replace(microsecond=0)
            # One from the future was taken by a wrong clock, or this clock is wrong: it neither counts nor goes.
            taken = {time: path for time, path in self._backups(prefix).items() if time <= now}
            if taken and self._period(max(taken)) == self._period(now):
                return
            for stale in self.folder.glob(f".{prefix}*{archive.PARTIAL}"):
                stale.unlink()
            taken[now] = path = self.folder / f"{prefix}{now:%Y%m%dT%H%M%SZ}.zip"
            backup.back_up(connection, path, lambda _size: self._watch(site))
            log.info("Backed up to %s.", path)
            for time in taken.keys() - self._kept(taken):
                taken[time].unlink(missing_ok=True)

    def _backups(self, prefix: str) -> dict[datetime, Path]:
        backups = {}
        for path in self.folder.glob(f"{prefix}*Z.zip"):
            with suppress(ValueError):
                backups[datetime.strptime(path.stem.removeprefix(prefix), _STAMP).astimezone(UTC)] = path
        return backups

    def _period(self, time: datetime) -> int:
        return (time - from_us(0)) // self.every

    def _kept(self, times: Collection[datetime]) -> set[datetime]:
        newest_first = sorted(times, reverse=True)
        first_of_month = {(time.year, time.month): time for time in newest_first}
        return {*newest_first[: self.keep], *list(first_of_month.values())[: self.keep_months]}

    def _watch(self, site: Site) -> None:
        if site.stopping.is_set():
            raise StoppingError
        if shutil.disk_usage(self.folder).free < RESERVE_BYTES:
            raise UserError(
                f"No backup was made: it would leave {self.folder} with less than {RESERVE_BYTES // 10**6} MB free. "
                "Move older backups elsewhere, or point COGENLEDGER_BACKUP_DIR at a larger disk."
            )


def compress_old_readings(site: Site) -> None:
    if site.clock_check.may_be_ahead:
        return  # Today's readings might seem old.
    for chunk in compression.waiting_chunks(site.engine, from_us(site.now_us()) - COMPRESS_AFTER):
        if site.stopping.is_set():
            raise StoppingError
        compression.compress(site.engine, chunk)


def packing_job(variables: Mapping[str, str]) -> Job:
    after = pack_after(variables)

    def run(site: Site) -> None:
        def advance(_done: int, _total: int) -> None:
            """Converting years of rows takes hours, and is no stall."""
            site.jobs_due_by[job.name] = monotonic() + job.every_s + job.patience_s

        # Otherwise today's readings would seem old, and each look would pack a few of them into a block for ever.
        ahead = timedelta(microseconds=site.clock_check.ahead_us)
        pack_old_readings(site, after + ahead, rest=0.5, progress=advance)

    # One vacuum of a large table on a slow disk can take hours too.
    job = Job("packing", run, 900, patience_s=6 * 3600)
    return job


def jobs() -> list[Job]:
    upkeep = [
        Job("compression", compress_old_readings, 3600),
        packing_job(os.environ),
        SUMS_JOB,
    ]
    if schedule := BackupSchedule.from_variables(os.environ):
        upkeep.append(Job("backup", schedule.run, min(600, schedule.every.total_seconds() / 4)))
    return upkeep

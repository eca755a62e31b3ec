"""Notices that the host's clock is wrong, or that it has been stepped."""

import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from cogenledger.metering.moments import CLOCK_SET_AFTER_US
from cogenledger.metering.time import SECOND_US

#: Clocks that differ by less are taken to agree.
TOLERANCE_US = 60 * SECOND_US
#: A step is reported for so long, which is enough for the alert rules to see it after an outage of the database.
_REPORTED_S = 24 * 3600
_NOTED_EVERY_S = 60
_MOST_STEPS = 10


@dataclass(frozen=True)
class ClockStep:
    """The clock showed `to_us` where `from_us` was due. `at_s` is on the monotonic clock."""

    from_us: int
    to_us: int
    at_s: float


class ClockCheck:
    """Compares the clock with the monotonic clock, and at a start with the last time that it noted in a file."""

    def __init__(self, now_us: Callable[[], int], file: Path) -> None:
        self._now_us, self._file = now_us, file
        self._looked: tuple[int, float] | None = None
        self._noted_s = -float(_NOTED_EVERY_S)
        self.steps: list[ClockStep] = []
        #: How far this host's clock is ahead of the database server's.
        self.ahead_of_database_us = 0

    @property
    def is_unset(self) -> bool:
        """Whether the running service's clock shows a time from before this program was written."""
        return self._looked is not None and self._now_us() < CLOCK_SET_AFTER_US

    @property
    def was_set_back(self) -> bool:
        """Whether the clock has yet to catch up with a time that it showed before."""
        return any(step.from_us > self._now_us() for step in self.steps)

    @property
    def may_be_ahead(self) -> bool:
        """If so, nothing should be ended or archived because of its age."""
        return self.ahead_of_database_us > TOLERANCE_US or any(step.to_us > step.from_us for step in self.steps)

    @property
    def ahead_us(self) -> int:
        """How far the clock may be ahead, going by the database server's clock and by its own recent steps."""
        return max(0, self.ahead_of_database_us, sum(step.to_us - step.from_us for step in self.steps))

    def look(self) -> None:
        """Call this every few seconds."""
        now_us, at_s = self._now_us(), time.monotonic()
        if self._looked is None:
            due_us = max(now_us, self._noted_us())
        else:
            due_us = self._looked[0] + round((at_s - self._looked[1]) * SECOND_US)
        steps = [each for each in self.steps if at_s - each.at_s < _REPORTED_S]
        if abs(now_us - due_us) > TOLERANCE_US:
            steps.append(ClockStep(due_us, now_us, at_s))
        self.steps, self._looked = steps[-_MOST_STEPS:], (now_us, at_s)
        if at_s - self._noted_s >= _NOTED_EVERY_S or abs(now_us - due_us) > TOLERANCE_US:
            self._noted_s = at_s
            with suppress(OSError):
                self._file.parent.mkdir(parents=True, exist_ok=True)
                self._file.write_text(f"{now_us}\n")

    def _noted_us(self) -> int:
        with suppress(OSError, ValueError):
            return int(self._file.read_text()[:17])
        return 0

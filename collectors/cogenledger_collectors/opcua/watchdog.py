"""A variable that keeps changing shows that the controller behind a server still runs."""

import math
import time

from cogenledger_collectors.opcua.samples import Sample


def shows_change(before: Sample, after: Sample) -> bool:
    """NaN differs even from itself, and is no sign of life."""
    has_nan = any(isinstance(each.value, float) and math.isnan(each.value) for each in (before, after))
    return not (before.problem or after.problem or has_nan) and after.value != before.value


class Watchdog:
    """Tells whether a variable has changed lately. Until it has been seen to change once, it has not."""

    def __init__(self, within_s: float) -> None:
        self._within_s, self._changed_at = within_s, -math.inf
        self._last: tuple[Sample, float] | None = None

    def see(self, sample: Sample) -> None:
        now = time.monotonic()
        if self._last and shows_change(self._last[0], sample):
            self._changed_at = self._last[1]  # the earliest moment at which it can have changed
        self._last = None if sample.problem else (sample, now)

    @property
    def problem(self) -> str | None:
        if time.monotonic() - self._changed_at <= self._within_s:
            return None
        return f"the watchdog has shown no change for {self._within_s:g} s, so the source may be dead"

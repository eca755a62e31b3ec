"""The requests that a device may still answer.

A reply does not say which address it is for. It shows only its function and its length, here called its shape. But a
device answers in the order in which it was asked. So a reply is certainly for the latest request if no earlier,
unanswered request has the same shape, and a reply to a later request shows that the earlier ones were lost.
"""

import time
from typing import NamedTuple

LATEST_REPLY_TIMEOUTS = 5  # a device that has been silent for this many time-outs no longer holds a reply


class Shape(NamedTuple):
    function: int
    registers: int


class Unanswered:
    """One device's unanswered requests, oldest first. `timeout_s` is its full time-out."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._sent: list[tuple[Shape, float]] = []
        self._overtaken: dict[Shape, float] = {}

    def __contains__(self, shape: Shape) -> bool:
        for each, _ in self._sent:  # noqa: SIM110  (a generator would cost more than the search)
            if each == shape:
                return True
        return False

    def __len__(self) -> int:
        return len(self._sent)

    def may_interfere(self) -> bool:
        """Whether any earlier request may still be answered."""
        return bool(self._sent or self._overtaken)

    def sent(self, shape: Shape, at: float) -> None:
        self._sent.append((shape, at))

    def withdraw_last(self) -> None:
        self._sent.pop()

    def answered(self, function: int, registers: int | None) -> None:
        """Credit a reply to the oldest request that it can be for. An exception reply has no `registers`."""
        for at, (shape, _) in enumerate(self._sent):
            if shape.function == function and registers in (None, shape.registers):
                if at:
                    self._overtaken.update(self._sent[:at])
                del self._sent[: at + 1]
                return

    def wait_s(self, shape: Shape) -> float:
        """How long an overtaken request of this shape is still within its time-out. A gateway may change the order."""
        return self._overtaken.pop(shape) + self._timeout_s - time.monotonic() if shape in self._overtaken else 0.0

    def forget_old(self) -> None:
        """Call this when one more request has gone unanswered."""
        oldest = time.monotonic() - LATEST_REPLY_TIMEOUTS * self._timeout_s
        self._sent = [(shape, at) for shape, at in self._sent if at > oldest]

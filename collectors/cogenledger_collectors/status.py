"""What a collector says about itself in a heartbeat. Unknown keys are ignored, so that versions can differ."""

import logging
import time
from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated

from pydantic import AfterValidator, AwareDatetime, BaseModel, Field, FiniteFloat

from cogenledger_collectors.device_text import printable

log = logging.getLogger(__name__)

HEARTBEAT_S = 5.0
CLOCK_TOLERANCE_S = 5.0
_REPEAT_LOG_S = 300.0

Count = Annotated[int, Field(ge=0, lt=2**63)]
Message = Annotated[str, AfterValidator(lambda text: printable(text[:500]))]


class DeviceStatus(BaseModel):
    """One device, or one source that has no devices."""

    source: Message
    device: int | None = Field(default=None, description="The device's id; none for a source as a whole.")
    meters: list[Message] = []
    ok: bool = Field(default=True, description="False while the device, or any of its meters, gives no reading.")
    last_read_at: AwareDatetime | None = None
    last_error: Message | None = Field(default=None, description="Kept after the device recovers.")
    last_error_at: AwareDatetime | None = None
    meter_errors: dict[Message, Message] = Field(default={}, description="Why single meters give no reading now.")
    warning: Message | None = Field(default=None, description="A lasting risk, although readings may arrive.")
    errors: Count = Field(default=0, description="Failed requests and unusable values since the collector started.")
    missed_polls: Count = 0
    retained_skipped: Count = Field(default=0, description="Retained MQTT values with no time, which are not stored.")
    repeats_skipped: Count = Field(default=0, description="MQTT messages with no time that were delivered again.")

    @property
    def label(self) -> str:
        return self.source if self.device is None else f"{self.source}, device {self.device}"


class CollectorStatus(BaseModel):
    started_at: AwareDatetime | None = None
    backlog: Count = Field(default=0, description="Readings in the spool that the service has not yet taken.")
    set_aside: Count = Field(default=0, description="Readings that the service rejected, kept by the collector.")
    dropped: Count = Field(default=0, description="Readings lost in the life of the spool.")
    dropped_by_cause: dict[Message, Count] = Field(default={}, description="The same readings, by why they were lost.")
    last_dropped_at: AwareDatetime | None = None
    spool_bytes: Count = 0
    spool_limit_bytes: Count = 0
    spool_full: bool = False
    disk_full: bool = Field(default=False, description="The spool's disk is full or failing.")
    forward_error: Message | None = Field(default=None, description="Why readings are not reaching the service.")
    plant_error: Message | None = Field(default=None, description="Why the last edit of the plant file is not in use.")
    clock_error: Message | None = Field(default=None, description="The steps of its host's clock, for a day.")
    devices: list[DeviceStatus] = []


class Heartbeat(CollectorStatus):
    sent_at: AwareDatetime = Field(description="By the collector's clock.")
    clock_offset_s: FiniteFloat | None = Field(
        default=None, description="As the heartbeat before this one showed it, with its time in transit taken out."
    )


def instant(epoch_s: float | None) -> datetime | None:
    return None if epoch_s is None else datetime.fromtimestamp(epoch_s, UTC)


class LogThrottle:
    """Lets a fault that lasts be logged once in `every_s` seconds. Each topic has its own time."""

    def __init__(self, every_s: float) -> None:
        self._every_s = every_s
        self._logged_at: dict[str | None, float] = {}

    def allows(self, topic: str | None) -> bool:
        now = time.monotonic()
        if is_due := now - self._logged_at.get(topic, -self._every_s) >= self._every_s:
            self._logged_at[topic] = now
        return is_due

    def forget(self, topic: str) -> None:
        self._logged_at.pop(topic, None)


class Health:
    """The running record behind a DeviceStatus. A fault that lasts is logged every few minutes, not every poll."""

    def __init__(self, source: str, device: int | None, meters: Iterable[str]) -> None:
        self._blank = DeviceStatus(source=source, device=device, meters=list(meters))
        self.last_read_at: float | None = None
        self.meter_errors: dict[str, str] = {}
        self.errors = self.missed_polls = self.retained_skipped = self.repeats_skipped = 0
        self._warning: str | None = None
        self._down = self._logged_down = False
        self._last_error: tuple[str | None, float | None] = (None, None)
        self._throttle = LogThrottle(_REPEAT_LOG_S)

    def failed(self, why: str, meter: str | None = None) -> None:
        """Record a fault of one meter, or of the whole device."""
        if meter is None:
            self._down = True
        else:
            self.meter_errors[meter] = why
            why = f"{meter}: {why}"
        self.errors += 1
        self._last_error = (why, time.time())
        if self._throttle.allows(meter):
            self._logged_down |= meter is None
            log.warning("%s: %s", self._blank.label, why)

    def warn(self, why: str | None) -> None:
        """Record a lasting risk that does not stop the readings or, with None, its end."""
        if why and why != self._warning:
            self._last_error = (why, time.time())
            log.warning("%s: %s", self._blank.label, why)
        self._warning = why

    def answered(self) -> None:
        self._down = False
        if self._logged_down:
            self._logged_down = False
            log.info("%s: answering again", self._blank.label)

    def status(self) -> DeviceStatus:
        last_error, last_error_at = self._last_error
        return self._blank.model_copy(
            update={
                "ok": not (self._down or self.meter_errors),
                "last_read_at": instant(self.last_read_at),
                "last_error": last_error,
                "last_error_at": instant(last_error_at),
                "meter_errors": dict(self.meter_errors),
                "errors": self.errors,
                "missed_polls": self.missed_polls,
                "retained_skipped": self.retained_skipped,
                "repeats_skipped": self.repeats_skipped,
                "warning": self._warning,
            }
        )

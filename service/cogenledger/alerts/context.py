"""What a rule looks at, and what it gives back. A rule only says what is wrong now; it keeps no state."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property

from sqlalchemy import Connection

from cogenledger import formats
from cogenledger.jobs.site import PlantVersion, Site
from cogenledger.metering.records import Records
from cogenledger.metering.series import Series
from cogenledger.metering.time import ONE_DAY, Calendar, calendar, from_us, local_day, local_minute, to_us
from cogenledger.plant.alerts import AlertSettings, Severity
from cogenledger.plant.model import Plant
from cogenledger.quality.findings import Finding
from cogenledger.store import plants, rollups
from cogenledger.store.alerts import StoredAlert, current_alerts
from cogenledger.store.collectors import CollectorState, list_collectors
from cogenledger.store.ledger_findings import load_findings
from cogenledger.store.records import Record, list_in_force

#: How far before the latest readings the rules that compare meters look.
LOOK_BACK_DAYS = 400
_NAMES_SHOWN = 100


@dataclass(frozen=True)
class Event:
    """Something that happened in a span of time. `recorded_us`: when it became known, if that was later."""

    start_us: int
    end_us: int
    text: str
    ongoing: bool = False
    recorded_us: int = 0


@dataclass(frozen=True)
class AlertCause:
    """One cause for an alert.

    Without `events` it is a condition, and its alert lasts as long as the rule finds it. With them, `message` is only
    the cure, and the alert also lists the events that no earlier alert has dealt with.
    """

    kind: str
    subject: str
    message: str
    meters: Sequence[str] = ()
    events: Sequence[Event] = ()
    since_us: int | None = None
    severity: Severity | None = None
    lost_t: float | None = None
    #: What makes it the same cause from one run to the next, if that is not its kind and subject.
    key: str = ""
    #: False if the channels are told in another way.
    notify: bool = True
    #: The causes of other rules whose alerts this one carries on, if they have any.
    continues: Sequence[str] = ()

    @property
    def cause(self) -> str:
        return self.key or f"{self.kind}:{self.subject}"


@dataclass
class RuleContext:
    """The site at one moment. `watched_since_us`: from when the service has been running without a break."""

    site: Site
    connection: Connection
    in_force: PlantVersion
    now_us: int
    watched_since_us: int = 0
    _series: dict[tuple[str, date, date], Series] = field(default_factory=dict)

    @property
    def plant(self) -> Plant:
        return self.in_force.plant

    @property
    def settings(self) -> AlertSettings:
        return self.plant.alerts

    @property
    def now(self) -> datetime:
        return from_us(self.now_us)

    @property
    def today(self) -> date:
        return local_day(self.now_us, self.plant.zone)

    @cached_property
    def meters(self) -> dict[str, plants.StoredMeter]:
        return plants.stored_meters(self.connection)

    @cached_property
    def collectors(self) -> dict[str, CollectorState]:
        return {each.name: each for each in list_collectors(self.connection, self.now)}

    @cached_property
    def active(self) -> dict[str, StoredAlert]:
        """The unresolved alerts by cause, for rules that open at one threshold and clear at another."""
        return {each.cause: each for each in current_alerts(self.connection, self.now) if not each.resolved_at}

    @cached_property
    def measured_until(self) -> dict[str, int]:
        return rollups.measured_until(self.connection)

    @cached_property
    def records(self) -> list[Record]:
        """The records that are in force, of the meters that are in the plant file."""
        return [each for each in list_in_force(self.connection) if each.meter in self.plant.all_meters]

    @cached_property
    def findings(self) -> list[Finding]:
        return [each.finding for each in load_findings(self.connection)] if self.plant.methodology else []

    def last_days(self, meters: Iterable[str]) -> Calendar | None:
        """The days that lead up to the last one on which all these meters measured, if there is one."""
        ends = [self.measured_until.get(name, 0) for name in meters]
        if not all(ends):
            return None
        last = local_day(min(ends) - 1, self.plant.zone)
        return calendar(self.plant.zone, last - LOOK_BACK_DAYS * ONE_DAY, last)

    def series(self, name: str, days: Calendar) -> Series:
        if (key := (name, days.days[0], days.days[-1])) not in self._series:
            span = int(days.day_edges[0]), int(days.day_edges[-1])
            self._series[key] = rollups.load_series(self.connection, self.in_force.meter_ids[name], *span, Records())
        return self._series[key]

    def when(self, instant: int | datetime) -> str:
        """An instant in plant time, for a message."""
        time_us = to_us(instant) if isinstance(instant, datetime) else instant
        return local_minute(time_us, self.plant.zone, with_zone=True)

    def during(self, start_us: int, end_us: int) -> str:
        start, end = self.when(start_us), self.when(end_us)
        return f"at {start}" if start == end else f"from {start} to {end}"


Rule = Callable[[RuleContext], Iterable[AlertCause]]


def about(meter: str, kind: str, cure: str, events: Sequence[Event]) -> list[AlertCause]:
    """The cause for an alert about a meter, or none if there are no events."""
    return [AlertCause(kind, meter, cure, [meter], events)] if events else []


def listed(names: Sequence[str]) -> str:
    """Names for an alert, which has room for more of them than other messages."""
    return formats.listed(names, _NAMES_SHOWN)


def sentence(text: str) -> str:
    """A text from another program, put on one line and ended with a full stop."""
    return " ".join(text.split())[:1000].rstrip(".") + "."

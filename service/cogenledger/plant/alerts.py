"""The `alerts` section of the plant file: thresholds, severities, check meters and channels."""

import re
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from cogenledger.plant.names import suggestion
from cogenledger.plant.values import (
    Duration,
    Fraction,
    Length,
    Name,
    Names,
    Quantity,
    Section,
    parse_duration,
)

Severity = Literal["info", "warning", "critical"]
#: Lowest first.
SEVERITIES: tuple[Severity, ...] = get_args(Severity)


class Kind(NamedTuple):
    """A kind of alert: its name in words, and its severity unless the rule or the plant file gives another."""

    title: str
    severity: Severity


KINDS = {
    "gap": Kind("No readings", "critical"),
    "collector_silent": Kind("Collector silent", "critical"),
    "collector_backlog": Kind("Collector behind", "warning"),
    "collector_spool": Kind("Collector losing readings", "critical"),
    "collector_clock": Kind("Collector clock wrong", "warning"),
    "source_at_risk": Kind("Source may lose readings", "warning"),
    "readings_set_aside": Kind("Readings set aside", "warning"),
    "calibration_due": Kind("Calibration due", "warning"),
    "calibration_overdue": Kind("Calibration overdue", "critical"),
    "calibration_failed": Kind("Calibration failed", "critical"),
    "calibration_missing": Kind("No calibration", "warning"),
    "accuracy": Kind("Meter not accurate enough", "warning"),
    "counter_step": Kind("Counter step", "warning"),
    "exchange_unmatched": Kind("Exchange does not fit", "warning"),
    "implausible": Kind("Implausible register", "warning"),
    "too_fast": Kind("Above max_rate", "warning"),
    "out_of_range": Kind("Out of range", "warning"),
    "frozen": Kind("Frozen value", "warning"),
    "not_steam": Kind("Not steam", "warning"),
    "conflict": Kind("Conflicting readings", "warning"),
    "unusual_month": Kind("Unusual month", "info"),
    "energy_balance": Kind("More energy out than in", "warning"),
    "invoice_mismatch": Kind("Invoice disagrees", "warning"),
    "check_meter_mismatch": Kind("Check meter disagrees", "warning"),
    "finding": Kind("Finding to answer", "warning"),
    "service_end": Kind("Equipment near its service end", "warning"),
    "plan_review_due": Kind("Energy-plan review due", "warning"),
    "cap": Kind("Customer near or over its cap", "info"),
    "applicability": Kind("Applicability limit passed", "critical"),
    "grid_factor_missing": Kind("No current grid factor", "warning"),
    "crediting_period_ending": Kind("Crediting period ending", "warning"),
    "clock_wrong": Kind("Clock wrong", "critical"),
    "clock_stepped": Kind("Clock stepped", "warning"),
    "future_readings": Kind("Readings from the future", "warning"),
    "accounting_rules_changed": Kind("Accounting rules changed", "warning"),
    "disk_full": Kind("Disk full", "critical"),
    "database_unreachable": Kind("Database unreachable", "critical"),
    "scheduler_stalled": Kind("Scheduler stalled", "critical"),
    "secret_missing": Kind("Secret not set", "critical"),
    "secret_stored": Kind("Secret to change", "critical"),
    "signing_key_missing": Kind("Signing key missing", "warning"),
    "import_failed": Kind("File not imported", "warning"),
    "job_failing": Kind("Job failing", "critical"),
    "figures_behind": Kind("Figures behind", "warning"),
    "disk_filling": Kind("Disk filling", "warning"),
    "plant_file_refused": Kind("Plant file refused", "warning"),
    "channel_failing": Kind("Channel failing", "warning"),
}


def known_kind(name: str) -> str:
    if name not in KINDS:
        hint = suggestion(name, KINDS) or f". Known: {', '.join(KINDS)}"
        raise ValueError(f"{name[:40]!r} is not a kind of alert{hint}")
    return name


def _reminder(raw: Any) -> Duration | None:
    if raw == "never":
        return None
    if (every := parse_duration(raw)).seconds < 1:
        raise ValueError("must be 1 s or more, or `never`")
    return every


def _dashboard_url(url: str) -> str:
    if not re.fullmatch(r"https?://[^\s/@?#$]+/?", url):
        raise ValueError("must be the dashboard's address with no path or login, such as https://ledger.plant.example")
    return url.rstrip("/")


KindName = Annotated[str, AfterValidator(known_kind)]
Reminder = Annotated[Duration | None, PlainValidator(_reminder)]


class Channel(Section):
    """Where messages go, as an Apprise URL. It gets the alerts of `severity` and above."""

    url: str = Field(repr=False, min_length=1)
    severity: Severity = "warning"
    kinds: list[KindName] = []
    resolved: bool = True
    #: Whether it gets each new seal's digest and each new key's fingerprint, whatever its `severity` and `kinds`.
    seals: bool = True

    @model_validator(mode="before")
    @classmethod
    def _url_alone(cls, raw: Any) -> Any:
        return {"url": raw} if isinstance(raw, str) else raw

    def takes(self, kind: str, severity: Severity) -> bool:
        return SEVERITIES.index(severity) >= SEVERITIES.index(self.severity) and (not self.kinds or kind in self.kinds)


def _heartbeat_url(url: str) -> str:
    if "${" not in url and not re.fullmatch(r"https?://[^\s/]+\S*", url):
        raise ValueError("must begin with http:// or https://")
    return url


def _heartbeat_pause(every: Duration) -> Duration:
    if every.seconds < 1:
        raise ValueError("must be 1 s or more")
    return every


class Heartbeat(Section):
    """The address of a dead man's switch, which raises the alarm when the service stops calling it."""

    url: Annotated[str, AfterValidator(_heartbeat_url)] = Field(repr=False)
    every: Annotated[Length, AfterValidator(_heartbeat_pause)] = parse_duration("1 min")

    @model_validator(mode="before")
    @classmethod
    def _url_alone(cls, raw: Any) -> Any:
        return {"url": raw} if isinstance(raw, str) else raw


class Reminders(Section):
    """How often an alert that nobody has acknowledged is sent again."""

    info: Reminder = None
    warning: Reminder = parse_duration("7 days")
    critical: Reminder = parse_duration("12 h")

    @model_validator(mode="before")
    @classmethod
    def _one_for_all(cls, raw: Any) -> Any:
        return dict.fromkeys(SEVERITIES, raw) if isinstance(raw, str) else raw


class CheckMeter(Section):
    """A second measurement of what a meter measures. Several meters are added up."""

    against: Names = Field(min_length=1)
    tolerance: Fraction = Quantity(2, "%")


class AlertSettings(Section):
    """Thresholds and delivery of alerts."""

    channels: dict[Name, Channel] = Field({}, max_length=16)
    heartbeat: Heartbeat | None = None
    dashboard_url: Annotated[str, AfterValidator(_dashboard_url)] | None = None
    remind_every: Reminders = Reminders()
    severity: dict[KindName, Literal["off", "info", "warning", "critical"]] = {}
    settle: Length = parse_duration("1 h")
    keep_events: Length = parse_duration("30 days")

    calibration_notice: Length = parse_duration("30 days")
    review_notice: Length = parse_duration("30 days")
    service_end_notice: Length = parse_duration("90 days")
    crediting_notice: Length = parse_duration("12 months")
    cap_share: Fraction = Quantity(90, "%")
    disk_free: Fraction = Quantity(10, "%")

    frozen_after: Length = parse_duration("6 h")
    may_stand_still: Names = []
    month_tolerance: Fraction = Quantity(50, "%")
    balance_tolerance: Fraction = Quantity(5, "%")
    invoice_tolerance: Fraction = Quantity(2, "%")
    check_meters: dict[Name, CheckMeter] = {}

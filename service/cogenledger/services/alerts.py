"""What people do with alerts: list them, acknowledge them, and silence them for planned work."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Literal, get_args

from pydantic import BaseModel, ConfigDict, Field

from cogenledger.alerts.evaluation import SERVICES_OWN_RULES, evaluate_all
from cogenledger.errors import ConflictError, NotFoundError, UserError
from cogenledger.jobs.site import Site
from cogenledger.manual.addresses import alert_url
from cogenledger.metering.moments import first_instant_us, last_instant_us
from cogenledger.metering.spans import Span
from cogenledger.metering.time import HOUR_US, MAX_TIME_US, MIN_TIME_US, SECOND_US, from_us
from cogenledger.plant.alerts import KINDS, KindName, Severity, known_kind
from cogenledger.plant.values import parse_duration
from cogenledger.record_kinds.entries import Note
from cogenledger.services.updates import update_figures
from cogenledger.services.validation import validated
from cogenledger.store import alerts as stored
from cogenledger.store import audit, dashboard
from cogenledger.store.alerts import State, StoredAlert, StoredSilence
from cogenledger.store.locks import Lock, hold_until_commit, is_held

STATES: tuple[State, ...] = get_args(State)
#: The states of an alert whose cause is still there.
ACTIVE: tuple[State, ...] = ("open", "acknowledged")
LONGEST_SILENCE_DAYS = 366


class Alert(BaseModel):
    id: int
    kind: str = Field(description=f"One of {', '.join(KINDS)}")
    meter: str | None = Field(description="Null if the alert is about several meters, or none")
    state: State
    message: str
    title: str = Field(description="The kind, in words")
    severity: Severity
    subject: str = Field(description="The meter, source, collector, customer or job that it is about")
    meters: list[str]
    since: datetime | None = Field(description="When the cause began, if that is known")
    until: datetime | None = Field(description="When it ended, for an alert about past events")
    lost_t: float | None = Field(description="An estimate of the tonnes of CO2 that it has cost so far")
    silenced: bool
    opened_at: datetime
    reopened: int = Field(description="How often the cause came back soon after it had cleared")
    acknowledged_at: datetime | None
    acknowledged_by: str | None
    note: str | None
    resolved_at: datetime | None
    resolution: str | None
    finding: str | None = Field(None, description="The id of the finding that it tells of")
    manual: str = Field("", description="The path of the manual's section on this kind of alert")


class Acknowledgement(BaseModel):
    model_config = ConfigDict(extra="forbid")

    note: Note | None = None


class SilenceEntry(BaseModel):
    """Give `to` or `duration`. With no `meters`, `sources` or `kinds`, every alert is silenced."""

    model_config = ConfigDict(extra="forbid", validate_by_name=True)

    start: Note | None = Field(None, alias="from", description="A local day, or a time. Default: now")
    end: Note | None = Field(None, alias="to", description="A local day (included), or a time")
    duration: Note | None = Field(None, examples=["4 h"])
    meters: list[Note] = Field([], max_length=5000)
    sources: list[Note] = Field([], max_length=5000, description="Stand for all their meters")
    kinds: list[KindName] = Field([], max_length=len(KINDS))
    reason: Note


class Silence(BaseModel):
    """While it lasts, the alerts that it covers open and resolve as ever, and send no message."""

    id: int
    state: Literal["planned", "active", "ended"]
    start: datetime
    end: datetime
    meters: list[str] = Field(description="Empty: all")
    kinds: list[str] = Field(description="Empty: all")
    reason: str
    author: str
    ended_by: str | None = Field(description="Who ended it early")


def parse_silence(fields: Mapping[str, object]) -> SilenceEntry:
    """A silence from the fields of a form or the options of a command."""
    return validated(SilenceEntry, fields, "silence")


def evaluate_now(site: Site) -> None:
    """Update the figures, and then run every alert rule on them."""
    update_figures(site)
    evaluate_all(site)


def evaluate_for_command(site: Site) -> None:
    """As `evaluate_now`, but a running service keeps its alerts about itself, whose causes a command cannot see."""
    update_figures(site)
    with site.engine.connect() as connection:
        serving = is_held(connection, Lock.SCHEDULER)
    evaluate_all(site, without=SERVICES_OWN_RULES if serving else ())


def count_alerts(site: Site) -> dict[str, int]:
    """How many alerts are `open`, and how many are `acknowledged`."""
    with site.engine.connect() as connection:
        return dashboard.count_alerts(connection)


def list_alerts(
    site: Site,
    states: Sequence[State] = STATES,
    *,
    kind: str | None = None,
    meter: str | None = None,
    severity: Severity | None = None,
    start_us: int = MIN_TIME_US,
    end_us: int = MAX_TIME_US,
    limit: int | None = None,
    offset: int = 0,
) -> list[Alert]:
    """The alerts that were active at some time between two instants, the most pressing first."""
    if meter is not None:
        site.meter_id(meter)
    try:
        kind = kind and known_kind(kind)
    except ValueError as error:
        raise UserError(str(error)) from None
    with site.engine.connect() as connection:
        alerts = stored.search_alerts(connection, states, kind, meter, severity, Span(start_us, end_us), limit, offset)
        silences = stored.silences_in_force(connection, from_us(site.now_us()))
    return [_describe(site, each, silences) for each in alerts]


def get_alert(site: Site, alert_id: int) -> Alert:
    with site.engine.connect() as connection:
        silences = stored.silences_in_force(connection, from_us(site.now_us()))
        return _describe(site, stored.get_alert(connection, alert_id), silences)


def acknowledge(site: Site, alert_id: int, author: str, note: str | None = None) -> Alert:
    """Note that someone is dealing with an alert, which stops its reminders. Doing it again replaces the note."""
    note = validated(Acknowledgement, {"note": note}, "acknowledgement").note
    with site.engine.begin() as connection:
        hold_until_commit(connection, Lock.ALERTS)
        if (alert := stored.get_alert(connection, alert_id)).resolved_at:
            raise ConflictError(f"Alert {alert_id} is resolved already.")
        now = from_us(site.now_us())
        stored.save_alert(connection, replace(alert, acknowledged_at=now, acknowledged_by=author, note=note))
        audit.log(connection, author, "alert.acknowledge", alert.subject, id=alert_id, kind=alert.kind, note=note)
    return get_alert(site, alert_id)


def _describe(site: Site, alert: StoredAlert, silences: list[StoredSilence]) -> Alert:
    zone = site.plant.zone
    return Alert(
        **{name: each.astimezone(zone) if isinstance(each, datetime) else each for name, each in vars(alert).items()},
        meter=alert.meters[0] if len(alert.meters) == 1 else None,
        state=alert.state,
        title=KINDS[alert.kind].title,
        manual=alert_url(alert.kind),
        finding=alert.cause.removeprefix("finding:") if alert.cause.startswith("finding:") else None,
        silenced=alert.resolved_at is None and any(each.covers(alert) for each in silences),
    )


def create_silence(site: Site, entry: SilenceEntry, author: str) -> Silence:
    plant, meters = site.plant, list(entry.meters)
    for name in meters:
        site.meter_id(name)
    for name in entry.sources:
        if name not in plant.sources:
            raise NotFoundError(f"The plant file has no source {name[:100]!r}.")
        meters += plant.sources[name].meter_names()
    span, meters, kinds = _span(site, entry), list(dict.fromkeys(meters)), list(dict.fromkeys(entry.kinds))
    with site.engine.begin() as connection:
        made = _silence(site, stored.add_silence(connection, span, meters, kinds, entry.reason, author))
        detail = made.model_dump(mode="json", include={"id", "start", "end", "kinds", "reason"})
        audit.log(connection, author, "silence.create", audit.subject_of(meters) or "all meters", **detail)
    return made


def _span(site: Site, entry: SilenceEntry) -> Span:
    zone, now_us = site.plant.zone, site.now_us()
    start_us = first_instant_us(entry.start, zone) if entry.start else now_us
    if entry.end and not entry.duration:
        end_us = last_instant_us(entry.end, zone)
    elif entry.duration and not entry.end:
        try:
            end_us = start_us + round(parse_duration(entry.duration).seconds * SECOND_US)
        except ValueError as error:
            raise UserError(f"The silence's duration: {error}.") from None
    else:
        raise UserError("A silence needs an end. Give either `to` or `duration`.")
    if end_us <= max(start_us, now_us):
        raise UserError("The silence must end after it starts, and in the future.")
    if end_us - start_us > LONGEST_SILENCE_DAYS * 24 * HOUR_US:
        raise UserError(
            f"A silence may last {LONGEST_SILENCE_DAYS} days at most. To switch a kind of alert off for good, set it "
            "to `off` under `alerts.severity` in the plant file."
        )
    return Span(start_us, end_us)


def list_silences(site: Site, *, ended: bool = False) -> list[Silence]:
    """The silences in force or planned, newest first. With `ended`, past ones are included."""
    with site.engine.connect() as connection:
        silences = stored.load_silences(connection, from_us(MIN_TIME_US if ended else site.now_us()))
    return [_silence(site, each) for each in silences]


def end_silence(site: Site, silence_id: int, author: str) -> Silence:
    """End a silence now. The alerts that it held back are then sent, if they are still open."""
    with site.engine.begin() as connection:
        if (ended := stored.end_silence(connection, silence_id, from_us(site.now_us()), author)) is None:
            raise ConflictError(f"Silence {silence_id} has ended already.")
        audit.log(connection, author, "silence.end", audit.subject_of(ended.meters) or "all meters", id=silence_id)
    return _silence(site, ended)


def _silence(site: Site, row: StoredSilence) -> Silence:
    now, zone = from_us(site.now_us()), site.plant.zone
    state = "ended" if row.ends <= now else "active" if row.starts <= now else "planned"
    times = {"start": row.starts.astimezone(zone), "end": row.ends.astimezone(zone)}
    return Silence.model_validate({**vars(row), **times, "state": state})

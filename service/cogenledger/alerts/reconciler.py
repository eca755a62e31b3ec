"""Keeps one alert for each cause that a rule reports, from its first report until it has cleared."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import chain

from cogenledger.alerts.context import AlertCause, Event, RuleContext
from cogenledger.alerts.gap_costs import GAP_CAUSES, tonnes_within
from cogenledger.metering.spans import Span
from cogenledger.metering.time import HOUR_US, MAX_TIME_US, from_us, to_us
from cogenledger.plant.alerts import KINDS, SEVERITIES
from cogenledger.store import alerts as stored
from cogenledger.store.alerts import StoredAlert
from cogenledger.store.locks import Lock, hold_until_commit
from cogenledger.store.meter_history import DaysWanted, summed_adjustment_days

#: Events older than this when they are found, as in imported history, are listed and send no message.
NEWS_DAYS = 35
#: Each time that a cause comes back, it must stay away this much longer before its alert is resolved again.
HOLD = timedelta(seconds=30)
#: An acknowledged alert about past events ends when nothing has been added to it for so long.
SEEN = timedelta(days=1)
#: The tally's adjustments that each kind of alert accounts for.
_COSTS = {
    **dict.fromkeys(("gap", "counter_step", "out_of_range", "implausible"), GAP_CAUSES),
    "frozen": ("no_fuel_measured",),
    "not_steam": ("invalid_steam_state",),
    "calibration_overdue": ("late_calibration",),
    "calibration_failed": ("failed_calibration",),
}
_GAP_KINDS = ("gap", "collector_silent")


class AlertReconciler:
    """The alerts that can still change, under Lock.ALERTS until the context's transaction ends."""

    def __init__(self, context: RuleContext) -> None:
        hold_until_commit(context.connection, Lock.ALERTS)
        self.context, self.now = context, context.now
        self.settle = timedelta(seconds=context.settings.settle.seconds)
        self.alerts = {each.id: each for each in stored.current_alerts(context.connection, self.now - self.settle)}
        self._new_figures: list[int] = []

    def save(self, alert: StoredAlert) -> StoredAlert:
        if alert != self.alerts.get(alert.id):
            alert = replace(alert, id=stored.save_alert(self.context.connection, alert))
            self.alerts[alert.id] = alert
        return alert

    def _save_later(self, alert: StoredAlert) -> StoredAlert:
        """While many meters are silent, mostly their alerts' figures change. `follow` stores those together."""
        was = self.alerts[alert.id]
        if alert == was or alert != replace(was, message=alert.message, since=alert.since, lost_t=alert.lost_t):
            return self.save(alert)
        self.alerts[alert.id] = alert
        self._new_figures.append(alert.id)
        return alert

    def follow(self, rule: str, alert_causes: list[AlertCause]) -> None:
        """Open, update and resolve a rule's alerts, so that they match the causes that it reports now."""
        own = [each for each in self.alerts.values() if each.rule == rule]
        active = {each.cause: each for each in own if not each.resolved_at}
        lately = {
            each.cause: each for each in own if each.resolved_at and abs(self.now - each.resolved_at) < self.settle
        }
        alert_causes = self._priced(self._not_dealt_with(alert_causes))
        causes = {each.cause for each in alert_causes}
        orphans = [each for cause, each in active.items() if cause not in causes]
        owners: dict[str, int] = {}
        for alert_cause in alert_causes:
            # What an alert of another rule said is now known to hold tonnes back, so people are told again.
            continued = [
                replace(each, told={}, acknowledged_at=None, acknowledged_by=None)
                for each in (self.alerts.values() if alert_cause.continues else ())
                if each.cause in alert_cause.continues and not each.resolved_at
            ]
            was = (
                active.get(alert_cause.cause)
                or next(iter(continued), None)
                or _earlier_gap_alert(alert_cause, orphans)
                or lately.get(alert_cause.cause)
            )
            orphans = [each for each in orphans if each is not was]
            alert = self._open_or_update(rule, alert_cause, was)
            for other in (each for each in continued if each.id != alert.id):
                self._close(other, f"Carried on as alert {alert.id}.")
            owners |= dict.fromkeys(alert_cause.meters if alert_cause.kind in _GAP_KINDS else (), alert.id)
        for alert in orphans:
            if owner := next((owners[name] for name in alert.meters if name in owners), None):
                self._close(alert, f"Carried on as alert {owner}.")
            elif self.context.settings.severity.get(alert.kind) == "off":
                self._close(alert, "Switched off in the plant file.")
            elif alert.meters and not self.context.plant.all_meters.keys() & alert.meters:
                self._close(alert, "Its meter has left the plant file.")
            else:
                self._clear(replace(alert, lost_t=None) if alert.until else alert)
        stored.save_figures(self.context.connection, [self.alerts[each] for each in self._new_figures])
        self._new_figures.clear()

    def _not_dealt_with(self, alert_causes: list[AlertCause]) -> list[AlertCause]:
        closed = stored.closed_events(self.context.connection, [each.cause for each in alert_causes if each.events])

        def is_new(cause: str, event: Event) -> bool:
            return event.ongoing or not any(s <= event.start_us and event.end_us <= e for s, e, _ in closed[cause])

        left = {}
        for alert_cause in alert_causes:
            events = sorted(
                (e for e in alert_cause.events if is_new(alert_cause.cause, e)), key=lambda e: (e.ongoing, e.end_us)
            )
            if (events or not alert_cause.events) and self.context.settings.severity.get(alert_cause.kind) != "off":
                left[alert_cause.cause] = replace(alert_cause, events=events)
        return list(left.values())

    def _priced(self, alert_causes: list[AlertCause]) -> list[AlertCause]:
        def spans(alert_cause: AlertCause) -> list[Span]:
            events = [Span(each.start_us, MAX_TIME_US if each.ongoing else each.end_us) for each in alert_cause.events]
            return events or [Span(alert_cause.since_us or 0, MAX_TIME_US)]

        priced = list(alert_causes)
        for kind in _COSTS.keys() & {each.kind for each in alert_causes}:
            own = {index: each for index, each in enumerate(alert_causes) if each.kind == kind}
            costs = self._costs(kind, [(each.meters, spans(each)) for each in own.values()])
            for (index, each), lost_t in zip(own.items(), costs, strict=True):
                priced[index] = replace(each, lost_t=lost_t)
        return priced

    def _costs(self, kind: str, faults: list[tuple[Sequence[str], list[Span]]]) -> Iterator[float | None]:
        """What each fault cost, given its meters and spans. One query serves all, since a whole plant can be silent."""
        wanted = []
        for meters, spans in faults:
            last_edge_us = max(edge for span in spans for edge in span[:2] if edge != MAX_TIME_US)
            counted = (name for name in dict.fromkeys(meters) if name in self.context.plant.wiring.roles)
            wanted.append([DaysWanted(name, min(spans).start_us, last_edge_us) for name in counted])
        days = summed_adjustment_days(self.context.connection, list(chain(*wanted)), _COSTS[kind])
        for own, (_, spans) in zip(wanted, faults, strict=True):
            # The ledger cannot know what a frozen meter would have read, so it has no figure for that.
            if not own or (kind == "frozen" and not any(days[each] for each in own)):
                yield None
            else:
                yield round(sum(tonnes_within(days[each], *span[:2]) for each in own for span in spans), 2)

    def price_resolved_gaps(self) -> None:
        """What a gap cost is known only after it has closed: a spool or a counter may have made up for it."""
        gaps = [
            (alert, Span(to_us(alert.since), to_us(alert.resolved_at)))
            for alert in self.alerts.values()
            if alert.kind == "gap" and alert.resolved_at and alert.since
        ]
        costs = self._costs("gap", [(alert.meters, [span]) for alert, span in gaps])
        for (alert, _), lost_t in zip(gaps, costs, strict=True):
            self.save(replace(alert, lost_t=lost_t))

    def _draft(self, rule: str, alert_cause: AlertCause) -> StoredAlert:
        events, message, since_us = alert_cause.events, alert_cause.message, alert_cause.since_us
        over = bool(events) and not events[-1].ongoing
        if events:
            since_us = min(each.start_us for each in events)
            earlier = f" With {len(events) - 1} more since {self.context.when(since_us)}." if len(events) > 1 else ""
            message = f"{events[-1].text}{earlier} {message}"
        news_us = self.context.now_us - NEWS_DAYS * 24 * HOUR_US
        chosen = self.context.settings.severity.get(alert_cause.kind, "off")
        return StoredAlert(
            rule=rule,
            cause=alert_cause.cause,
            kind=alert_cause.kind,
            severity=chosen if chosen != "off" else alert_cause.severity or KINDS[alert_cause.kind].severity,
            subject=alert_cause.subject,
            meters=list(alert_cause.meters),
            message=message,
            since=None if since_us is None else from_us(since_us),
            until=from_us(events[-1].end_us) if over else None,
            lost_t=alert_cause.lost_t,
            notify=alert_cause.notify and (not events or any(max(e.end_us, e.recorded_us) > news_us for e in events)),
            opened_at=self.now,
            changed_at=self.now,
        )

    def _open_or_update(self, rule: str, alert_cause: AlertCause, was: StoredAlert | None) -> StoredAlert:
        new = self._draft(rule, alert_cause)
        if was is None:
            return self.save(new)
        if new.until and not was.until and not was.resolved_at:
            return self._clear(replace(was, lost_t=new.lost_t), alert_cause)

        alert = replace(
            new,
            id=was.id,
            opened_at=was.opened_at,
            changed_at=min(was.changed_at, self.now) if new.until == was.until else self.now,
            reopened=was.reopened + bool(was.resolved_at),
            told=was.told,
        )
        worse = SEVERITIES.index(new.severity) > SEVERITIES.index(was.severity)
        back = was.resolved_at and not was.reopened
        another = was.until and any(each.start_us > to_us(was.until) for each in alert_cause.events)
        if not (worse or back or another):
            alert = replace(
                alert, acknowledged_at=was.acknowledged_at, acknowledged_by=was.acknowledged_by, note=was.note
            )
        elif another and was.acknowledged_at:
            alert = replace(alert, told={})

        if self.context.site.clock_check.may_be_ahead:
            return self.save(alert)
        keep = self.context.settings.keep_events
        if alert.until and alert.acknowledged_at and self.now >= alert.changed_at + SEEN:
            return self._close(alert, "Acknowledged, and it has not happened again.", alert_cause)
        if alert.until and self.now >= alert.changed_at + timedelta(seconds=keep.seconds):
            return self._close(alert, f"It has not happened again in {keep}.", alert_cause)
        return self._save_later(alert)

    def _clear(self, alert: StoredAlert, alert_cause: AlertCause | None = None) -> StoredAlert:
        """Resolve an alert whose cause has gone. If it was reopened before, the cause must stay away for a while."""
        clear_since = min(alert.clear_since or self.now, self.now)
        if self.now < clear_since + min(self.settle, HOLD * alert.reopened):
            return self.save(replace(alert, clear_since=clear_since))
        words = "Readings are arriving again." if alert.kind == "gap" else "The cause has cleared."
        return self._close(alert, words, alert_cause, notify=True)

    def _close(
        self, alert: StoredAlert, why: str, alert_cause: AlertCause | None = None, *, notify: bool = False
    ) -> StoredAlert:
        spans = [Span(each.start_us, each.end_us) for each in alert_cause.events] if alert_cause else []
        stored.close_events(self.context.connection, alert.cause, spans)
        notified = alert.told if notify else {}
        return self.save(replace(alert, resolved_at=self.now, resolution=why, clear_since=None, told=notified))


def _earlier_gap_alert(alert_cause: AlertCause, orphans: list[StoredAlert]) -> StoredAlert | None:
    """The alert to continue when a meter's gap turns out to be a whole gateway's, or the other way round."""
    meters = set(alert_cause.meters if alert_cause.kind in _GAP_KINDS else ())
    return next((alert for alert in orphans if not meters.isdisjoint(alert.meters)), None)

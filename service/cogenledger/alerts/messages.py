"""Which notifications each channel gets, and their text. They are queued in the transaction that changes the alert."""

from collections.abc import Sequence
from dataclasses import replace

from cogenledger.alerts.context import RuleContext
from cogenledger.alerts.reconciler import AlertReconciler
from cogenledger.manual.addresses import alert_url
from cogenledger.metering.time import SECOND_US
from cogenledger.plant.alerts import KINDS, SEVERITIES, AlertSettings, Severity
from cogenledger.store import outbox
from cogenledger.store.alerts import StoredAlert, silences_in_force
from cogenledger.store.outbox import Message, Occasion


def queue_notifications(reconciler: AlertReconciler) -> None:
    """Queue the notifications that are due: of new alerts, reminders, and resolved alerts."""
    context, channels = reconciler.context, reconciler.context.settings.channels
    silences = silences_in_force(context.connection, context.now) if channels and reconciler.alerts else []
    for alert in list(reconciler.alerts.values()):
        if alert.resolved_at:
            # The end of a cause that comes and goes is reported only when it has stayed away.
            if not alert.told or (alert.reopened and abs(context.now - alert.resolved_at) < reconciler.settle):
                continue
            due: dict[str, Occasion] = {n: "resolved" for n in alert.told if n in channels and channels[n].resolved}
            notified = {}
        elif alert.notify and alert.state == "open" and not any(each.covers(alert) for each in silences):
            due = {name: occasion for name in channels if (occasion := _occasion(context, alert, name))}
            notified = alert.told | {name: [context.now_us, alert.severity] for name in due}
        else:
            continue
        for name, occasion in due.items():
            outbox.enqueue(context.connection, name, alert.id, _message(context, alert, occasion), context.now)
        if notified != alert.told:
            reconciler.save(replace(alert, told=notified))


def _occasion(context: RuleContext, alert: StoredAlert, channel: str) -> Occasion | None:
    if not context.settings.channels[channel].takes(alert.kind, alert.severity) or alert.clear_since:
        return None
    if alert.kind == "channel_failing" and alert.subject == channel:
        return None
    if channel not in alert.told:
        return "opened"
    notified_us, severity = alert.told[channel]
    if SEVERITIES.index(alert.severity) > SEVERITIES.index(severity):
        return "opened"
    every = getattr(context.settings.remind_every, alert.severity)
    # The last message is in the future if the clock has been set back since.
    return "reminder" if every and abs(context.now_us - notified_us) >= every.seconds * SECOND_US else None


def _message(context: RuleContext, alert: StoredAlert, occasion: Occasion) -> Message:
    if alert.resolved_at:
        lines = [f"Resolved at {context.when(alert.resolved_at)}. {alert.resolution}", f"It was: {alert.message}"]
    else:
        lines = [alert.message]
        if alert.lost_t:
            lines.append(f"Cost so far: about {alert.lost_t:,.2f} t CO2.")
        if alert.reopened:
            lines.append(
                f"It had cleared and is back. Its end is sent once it has stayed away for {context.settings.settle}."
            )
    if alert.acknowledged_by:
        lines.append(f"Acknowledged by {alert.acknowledged_by}" + (f": {alert.note}" if alert.note else "."))
    lines.append(f"Alert {alert.id} ({alert.kind}), opened {context.when(alert.opened_at)}.")
    return alert_message(context.settings, occasion, alert.kind, alert.severity, alert.subject, lines)


def alert_message(
    settings: AlertSettings, occasion: Occasion, kind: str, severity: Severity, subject: str, lines: Sequence[str]
) -> Message:
    """The lines about an alert, between their title and the link to the manual."""
    lead = {"opened": severity.capitalize(), "reminder": "Still open", "resolved": "Resolved"}[occasion]
    body = "\n".join([*lines, f"Manual: {settings.dashboard_url or ''}{alert_url(kind)}"])
    return Message(0, occasion, severity, f"{lead}: {KINDS[kind].title}, {subject}", body)


def digest(messages: Sequence[Message]) -> Message:
    """Several messages as one, each in full."""
    news = [each for each in messages if each.event != "resolved"]
    severity = max((each.severity for each in news or messages), key=SEVERITIES.index)
    title = f"Resolved: {len(messages)} alerts"
    if news:
        resolved = len(messages) - len(news)
        title = f"{severity.capitalize()}: {len(news)} open" + (f", {resolved} resolved" if resolved else " alerts")
    body = "\n\n".join(f"{each.title}\n{each.body}" for each in messages)
    return Message(0, "opened" if news else "resolved", severity, title, body)

"""The host's clock, and the readings that a wrong clock has stored."""

from collections.abc import Iterator

from cogenledger.alerts.context import AlertCause, Event, RuleContext, listed
from cogenledger.jobs.clock import TOLERANCE_US
from cogenledger.jobs.future_readings import AUTHOR, future_readings
from cogenledger.metering.records import span_of
from cogenledger.metering.time import SECOND_US, to_us
from cogenledger.store.records import list_in_force

_CURE = "Set up NTP. If readings were stored under a wrong time, see `cogenledger record wrong-clock`."


def wrong_clock(context: RuleContext) -> Iterator[AlertCause]:
    clock, shows = context.site.clock_check, f"The service's clock shows {context.when(context.now_us)}"
    if clock.is_unset:
        yield AlertCause("clock_wrong", "service", f"{shows}, so it is not set. Readings are not taken. {_CURE}")
    elif abs(ahead_us := clock.ahead_of_database_us) > TOLERANCE_US:
        off = f"about {abs(ahead_us) / 60 / SECOND_US:,.0f} min {'ahead of' if ahead_us > 0 else 'behind'}"
        yield AlertCause("clock_wrong", "service", f"The service's clock is {off} the database server's. {_CURE}")
    for step in clock.steps:
        text = (
            f"The service's clock went {'back' if step.to_us < step.from_us else 'forward'} from "
            f"{context.when(step.from_us)} to {context.when(step.to_us)}."
        )
        event = Event(step.to_us, step.to_us, text, recorded_us=context.now_us)
        yield AlertCause("clock_stepped", "service", _CURE, events=[event], key=f"clock_stepped:{step.from_us}")


def readings_from_the_future(context: RuleContext) -> Iterator[AlertCause]:
    if future := future_readings(context.connection, context.now_us):
        message = (
            f"{listed(future.meters)}: readings are stamped in the future, up to {context.when(future.last_us)}, and "
            "nothing can be sealed. If the service's clock is behind, set it. If the clock was ahead when they were "
            "stored, take them out with `cogenledger record wrong-clock ahead`."
        )
        yield AlertCause("future_readings", "service", message, future.meters, severity="critical")
    events = [
        Event(
            *(to_us(record.recorded_at),) * 2,
            f"Readings stamped in the future, {context.during(*span_of(record.data)[:2])}, count for nothing under "
            f"record {record.id}.",
            recorded_us=context.now_us,
        )
        for record in list_in_force(context.connection, kind="wrong_clock")
        if record.author == AUTHOR
    ]
    if events:
        cure = "A clock was ahead when they were stored. If they are right after all, withdraw the record."
        yield AlertCause("future_readings", "left out", cure, events=events)

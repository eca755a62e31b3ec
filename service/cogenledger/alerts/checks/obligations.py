"""Dates and limits that the methodologies set. None applies to a plant that only meters."""

from collections.abc import Iterator
from datetime import date

from cogenledger.alerts.context import AlertCause, RuleContext
from cogenledger.formats import amount
from cogenledger.methodologies.checks import plant_warnings
from cogenledger.methodologies.methodology import LIMIT_PASSED
from cogenledger.methodologies.registry import methodology_of
from cogenledger.plant.am0048 import Customer
from cogenledger.plant.document import key_name
from cogenledger.plant.grid import NOT_RECORDED, Margins
from cogenledger.plant.values import add_months
from cogenledger.store import ledger

#: A crediting year's first days say little about its cap. An alert lets go this far below `cap_share`.
CAP_DAYS, CAP_MARGIN = 7, 0.03


def _crediting(context: RuleContext) -> bool:
    return context.plant.methodology is not None and context.today <= context.plant.period.last_day


def _customers(context: RuleContext) -> dict[str, Customer]:
    """The customers that still earn credit."""
    customers = context.plant.customers.items() if _crediting(context) else ()
    return {name: each for name, each in customers if context.today < (each.excluded_from or date.max)}


def _equipment(context: RuleContext) -> Iterator[tuple[str, str, str, date | None]]:
    for name, customer in _customers(context).items():
        for carrier, supply in customer.supplies():
            yield from ((name, carrier, unit.name, unit.service_end) for unit in supply.equipment)
    for carrier, block in context.plant.utility.carriers() if context.plant.utility and _crediting(context) else ():
        yield from (("the utility", carrier, unit.name, unit.service_end) for unit in block.displaces)


def service_ends(context: RuleContext) -> Iterator[AlertCause]:
    for owner, carrier, name, end in _equipment(context):
        if end and context.today < end <= min(
            context.settings.service_end_notice.after(context.today), context.plant.period.last_day
        ):
            message = (
                f"{name} of {owner} reaches its service end on {end}. From then the {carrier.replace('_', ' ')} that "
                "it would have made earns no credit."
            )
            yield AlertCause(
                "service_end",
                f"{name[:100]} of {owner}",
                message,
                key=f"service_end:{owner}:{carrier}:{name[:100]}:{end}",
            )


def plan_reviews(context: RuleContext) -> Iterator[AlertCause]:
    for name, customer in _customers(context).items():
        due = add_months(customer.plan_reviewed or context.plant.period.start, 12)
        if context.settings.review_notice.after(context.today) >= due:
            message = (
                f"The yearly review of the energy plans of {name} (AM0048) {'was' if context.today > due else 'is'} "
                f"due on {due}. Ask whether its own supply would have changed, then set its `plan_reviewed`."
            )
            yield AlertCause("plan_review_due", f"customer {name}", message)


def caps(context: RuleContext) -> Iterator[AlertCause]:
    if not (customers := _customers(context)):
        return
    first, last = context.plant.period.year_of(context.today)
    if (context.today - max(first, context.plant.first_day)).days < CAP_DAYS:
        return
    for row in ledger.sum_caps(context.connection, first, last):
        supply = getattr(customers.get(row.customer), row.carrier, None)
        if not supply or not any(context.today < (unit.service_end or date.max) for unit in supply.equipment):
            continue
        key = f"cap:{row.customer}:{row.carrier}:{row.facility}"
        raised = context.active.get(key)
        share = context.settings.cap_share.to("") - (CAP_MARGIN if raised else 0)
        if row.supplied <= 0 or row.supplied < share * row.cap:
            continue
        unit, over = (
            methodology_of(context.plant).cap_units[row.carrier],
            row.supplied > max(row.cap, row.eligible) * (1 + 1e-9),
        )
        message = (
            f"Since {first}, {row.facility} has supplied {row.customer} with {amount(row.supplied, unit)} of "
            f"{row.carrier.replace('_', ' ')}, and the cap to date is {amount(max(row.cap, 0), unit)}. "
            f"What goes beyond the cap earns no credit."
        )
        lost_t = round((row.supplied / row.eligible - 1) * row.baseline_t, 2) if over and row.eligible > 0 else None
        # Once over, it stays a warning: supply that hovers at the cap would else be news again and again.
        warn = over or (raised and raised.severity == "warning")
        yield AlertCause(
            "cap", f"customer {row.customer}", message, severity="warning" if warn else None, lost_t=lost_t, key=key
        )


def applicability(context: RuleContext) -> Iterator[AlertCause]:
    if not _crediting(context):
        return
    warnings = [
        *plant_warnings(context.plant),
        *ledger.load_warnings(context.connection, *context.plant.period.year_of(context.today)),
    ]
    if passed := [each for each in warnings if each.startswith(LIMIT_PASSED)]:
        cure = "The methodology may no longer apply: take it up with the verifier."
        yield AlertCause("applicability", context.plant.methodology or "", " ".join([*passed, cure]))


def grid_factors(context: RuleContext) -> Iterator[AlertCause]:
    """A factor without dates is fixed for the crediting period, and needs no update."""
    for owner, given in context.plant.grid_factors.items() if _crediting(context) else ():
        key, dated = key_name((*owner, "grid_factor")), given.operating if isinstance(given, Margins) else given
        latest = max((day for day, _ in dated.pieces if day <= context.today), default=date.min)
        if dated.on(context.plant.first_day) is NOT_RECORDED:
            message = (
                f"No value of `{key}` is recorded for {context.plant.first_day}, so grid electricity earns nothing "
                "from then until the first record. Record the grid factor under Entries."
            )
            yield AlertCause("grid_factor_missing", key, message)
        elif latest != date.min and add_months(latest, 12) <= context.today:
            message = (
                f"`{key}` has no value for the current year, so the one from {latest} still counts. Record the new one "
                "under Entries, or add it to the plant file under its date. If it is unchanged, repeat it."
            )
            yield AlertCause("grid_factor_missing", key, message)


def crediting_period(context: RuleContext) -> Iterator[AlertCause]:
    if _crediting(context) and context.settings.crediting_notice.after(context.today) >= context.plant.period.last_day:
        message = (
            f"The crediting period ends on {context.plant.period.last_day}, and nothing counts after it. If it can be "
            "renewed, apply in good time."
        )
        yield AlertCause("crediting_period_ending", "crediting period", message)

"""The uncertainty of any period's emission reduction."""

from datetime import date

import numpy as np
from sqlalchemy import Connection

from cogenledger.errors import ConflictError
from cogenledger.jobs.after_ledger import made_by, update_effects
from cogenledger.jobs.site import PlantVersion, Site
from cogenledger.metering.time import day_end_us, day_start_us, from_us
from cogenledger.methodologies.ledger import last_day, years
from cogenledger.methodologies.uncertainty import Uncertainty, combine
from cogenledger.services.forecast import ATTEMPTS
from cogenledger.services.tally import default_period, open_ledger
from cogenledger.store.meter_effects import load_parts


def stored_uncertainty(
    connection: Connection, in_force: PlantVersion, period: tuple[date, date], as_of_us: int
) -> Uncertainty | None:
    """From what the scheduler has computed, or None if that lacks a year. The ledger reaches to `as_of_us`."""
    plant = in_force.plant
    first, last = max(period[0], plant.first_day), min(period[1], last_day(plant, as_of_us))
    span = {"from": period[0], "to": period[1]}
    if first > min(period[1], plant.period.last_day):
        message = f"Only the days from {plant.first_day} to {plant.period.last_day} count, and this period has none."
        return Uncertainty.model_validate(span | {"state": "outside_crediting_period", "message": message})
    if as_of_us < day_start_us(plant.first_day, plant.zone):
        message = f"Counting starts on {plant.first_day}, so there is no emission reduction yet."
        return Uncertainty.model_validate(span | {"state": "outside_crediting_period", "message": message})
    if first > last:
        message = f"The period starts on {first}, and the ledger reaches only to {last}."
        return Uncertainty.model_validate(span | {"state": "too_little_data", "message": message})
    parts = load_parts(connection, made_by(in_force), first, last)
    if len(parts) < len(list(years(plant, first, last))):
        return None
    result = combine(plant, *period, parts[0].meters, np.sum([each.sums for each in parts], axis=0))
    result.as_of = min(parts[-1].as_of, from_us(day_end_us(last, plant.zone))).astimezone(plant.zone)
    result.computed_at = max(each.computed_at for each in parts).astimezone(plant.zone)
    return result


def uncertainty_of(site: Site, first: date | None, last: date | None, *, fresh: bool = False) -> Uncertainty:
    """By default of this crediting year to date. A year is computed here only if it is missing, or must be `fresh`."""
    for attempt in range(ATTEMPTS):
        if site.plant.methodology is None:
            message = "The plant file names no methodology, so there is no emission reduction that could be uncertain."
            return Uncertainty(state="no_methodology", message=message)
        period = default_period(site, first, last)
        for day, _ in years(site.plant, *period) if fresh or attempt else ():
            update_effects(site, day, fresh=True)
        with open_ledger(site, *period) as ledger:
            if result := stored_uncertainty(ledger.connection, ledger.in_force, period, ledger.cutoff.as_of_us):
                return result
    raise ConflictError("The plant's figures were replaced while the uncertainty was computed. Ask again.")

"""What a record of a value would do to the tonnes, worked out before it is saved. Nothing is stored."""

from datetime import date

import numpy as np
from pydantic import BaseModel, Field

from cogenledger.errors import UserError
from cogenledger.ingest.records import recorded_before, stored_form
from cogenledger.jobs.catch_up import catch_up
from cogenledger.jobs.ledger import load_tally_series
from cogenledger.jobs.site import Site
from cogenledger.methodologies import ledger
from cogenledger.methodologies.awaited import awaited_records
from cogenledger.plant.model import Plant
from cogenledger.quality.parameters import implausible_parameters
from cogenledger.record_kinds import value_kinds, with_records
from cogenledger.record_kinds.entries import BaseEntry
from cogenledger.reports.chain import sealed_periods
from cogenledger.reports.stored_evidence import load_seals
from cogenledger.services.tally import LedgerView, open_ledger
from cogenledger.store.records import records_in_force, value_records

#: A smaller change of a day's tonnes is rounding.
_LEAST_T = 1e-6


class Effect(BaseModel):
    """The emission reduction of all counted days so far, without and with a record."""

    before_t: float
    after_t: float
    change_t: float
    sealed_change_t: float = Field(description="The part of `change_t` on sealed days. No seal changes")
    first_changed: date | None
    last_changed: date | None
    warnings: list[str] = Field(description="What looks wrong, or is still missing, once the record is saved")

    @property
    def summary(self) -> str:
        if self.first_changed is None:
            return "This changes no tonne of the days counted so far."
        text = (
            f"This changes the emission reduction by {self.change_t:+,.1f} t, from {self.before_t:,.1f} t to "
            f"{self.after_t:,.1f} t, on the days from {self.first_changed} to {self.last_changed}."
        )
        if abs(self.sealed_change_t) > _LEAST_T:
            then = "is held back until someone confirms it" if self.sealed_change_t > 0 else "comes off the next claim"
            text += f" Of that, {self.sealed_change_t:+,.1f} t is on sealed days, and {then}."
        return text


def preview(site: Site, entry: BaseEntry) -> Effect:
    """An entry that would be refused is refused here too, with the same words."""
    if (kind := value_kinds().get(entry.kind)) is None:
        raise UserError(f"A preview exists only for these kinds of record: {', '.join(value_kinds())}.")
    catch_up(site)
    data = stored_form(site, None, entry)
    if site.plant.methodology is None:
        nothing = dict.fromkeys(("before_t", "after_t", "change_t", "sealed_change_t"), 0.0)
        said = "With no methodology there is no tally. The record changes the efficiency and the CO2 of the fuel."
        return Effect(**nothing, first_changed=None, last_changed=None, warnings=[said])
    with open_ledger(site) as view:
        before = view.in_force.plant
        if same := recorded_before(view.connection, None, kind, data):
            return _effect(view, before, [f"Record {same.id} says the same already, so nothing would be added."])
        after = with_records(before, [*value_records(view.connection), (0, kind.name, data)])
        last = ledger.last_day(before, view.cutoff.as_of_us)
        known = set(_doubts(before, last))
        return _effect(view, after, [each for each in _doubts(after, last) if each not in known])


def _doubts(plant: Plant, last: date) -> list[str]:
    awaited = awaited_records(plant, plant.first_day, last) if plant.first_day <= last else ()
    return [*(each.message for each in implausible_parameters(plant)), *awaited]


def _effect(view: LedgerView, after: Plant, warnings: list[str]) -> Effect:
    before, as_of_us, records = view.in_force.plant, view.cutoff.as_of_us, records_in_force(view.connection)
    daily_t = np.zeros((2, 0))
    for first, last in ledger.years(before, before.first_day, ledger.last_day(before, as_of_us)):
        series = load_tally_series(view.connection, view.in_force, first, last, records)
        years = [ledger.calculate(plant, first, last, series, as_of_us) for plant in (before, after)]
        own = [each.daily(each.reduction)[(first - each.days.days[0]).days :] for each in years]
        daily_t = np.hstack([daily_t, np.array(own)])
    change_t, ordinals = daily_t[1] - daily_t[0], before.first_day.toordinal() + np.arange(daily_t.shape[1])
    sealed = sealed_periods(load_seals(view.connection), before.period.number)
    sealed_to = max((each.last for each in sealed), default=date.min)
    changed = ordinals[np.abs(change_t) > _LEAST_T].tolist()
    return Effect(
        before_t=daily_t[0].sum(),
        after_t=daily_t[1].sum(),
        change_t=change_t.sum(),
        sealed_change_t=change_t[ordinals <= sealed_to.toordinal()].sum(),
        first_changed=date.fromordinal(changed[0]) if changed else None,
        last_changed=date.fromordinal(changed[-1]) if changed else None,
        warnings=warnings,
    )

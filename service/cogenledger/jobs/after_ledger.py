"""Keeps the forecast and the meters' effects up to date.

They are too slow for a request, and no tally needs them. So they have a job of their own, which compares digests of
the ledger's days to see what has changed. The roll-up does nothing for them, and never waits for them.
"""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
from sqlalchemy import Connection

import cogenledger
from cogenledger.jobs.ledger import load_tally_series
from cogenledger.jobs.scheduler import Job, StoppingError
from cogenledger.jobs.site import PlantVersion, Site
from cogenledger.metering.records import Records
from cogenledger.metering.time import HOUR_US, ONE_DAY, day_end_us, from_us, local_day, to_us
from cogenledger.methodologies import ledger
from cogenledger.methodologies.forecast.history import MOST_DAYS
from cogenledger.methodologies.forecast.year import forecast_year
from cogenledger.methodologies.uncertainty import meter_effects
from cogenledger.reports.estimate import estimate_t
from cogenledger.store import forecast, ledger_history, rollups
from cogenledger.store import meter_effects as stored_effects
from cogenledger.store.ledger import load_state
from cogenledger.store.ledger_findings import load_findings
from cogenledger.store.locks import Lock, holding_for_snapshots
from cogenledger.store.records import records_in_force

#: Today's readings reach the meters' effects within this time.
_LONGEST_LAG_US = HOUR_US


def made_by(in_force: PlantVersion) -> str:
    """Stored figures are used only by the release and the plant version that made them."""
    return f"{cogenledger.__version__} {in_force.version}"


@dataclass(frozen=True)
class _Ledger:
    connection: Connection
    in_force: PlantVersion
    as_of_us: int

    @property
    def last_whole_day(self) -> date:
        return local_day(self.as_of_us, self.in_force.plant.zone) - ONE_DAY


@contextmanager
def _locked_ledger(site: Site) -> Iterator[_Ledger | None]:
    """The ledger at one moment, or None while it is not that of the plant in force."""
    with site.forecasting, holding_for_snapshots(site.engine, Lock.AFTER_LEDGER) as connection, connection.begin():
        state, in_force = load_state(connection), site.follow(connection)
        if state and state.plant_version == in_force.version and in_force.plant.methodology:
            yield _Ledger(connection, in_force, state.cutoff.as_of_us)
        else:
            yield None


def update_forecast(site: Site) -> None:
    """Forecast the crediting year that holds today, unless nothing that the forecast rests on has changed."""
    with _locked_ledger(site) as own:
        today = site.today()
        if own is None or (year := next(ledger.years(own.in_force.plant, today, today), None)) is None:
            return
        connection, in_force, plant = own.connection, own.in_force, own.in_force.plant
        last = min(own.last_whole_day, today - ONE_DAY)
        first = max(plant.first_day, last - timedelta(MOST_DAYS - 1))
        held_back = repr([(each.first, each.held_back_t) for each in load_findings(connection, first, last)])
        days = ledger_history.digest(connection, first, last)
        digest = f"{year[0]} {last} {in_force.record_writes} {zlib.crc32(held_back.encode())} {days}"
        if forecast.stored_digest(connection, made_by(in_force)) == digest:
            return
        recent_us = day_end_us(last - timedelta(365), plant.zone), day_end_us(last, plant.zone)
        series = {
            name: rollups.load_series(connection, in_force.meter_ids[name], *recent_us, Records())
            for name in plant.roles
        }
        design_t = None
        if plant.project.yearly_estimate:
            design_t = np.array(
                [estimate_t(plant, [year[0] + timedelta(n)]) for n in range((year[1] - year[0]).days + 1)]
            )
        made = forecast_year(plant, year, ledger_history.load_history(connection, first, last), series, design_t)
        made.forecast.computed_at = from_us(site.now_us()).astimezone(plant.zone)
        forecast.save_forecast(connection, made_by(in_force), digest, made)


def update_effects(site: Site, day: date, *, fresh: bool = False) -> None:
    """Compute the meters' effects in the crediting year of a day, if it has changed. `fresh` counts today's changes."""
    with _locked_ledger(site) as own:
        if own is None or (year := next(ledger.years(own.in_force.plant, day, day), None)) is None:
            return
        connection, in_force, plant = own.connection, own.in_force, own.in_force.plant
        if year[0] > ledger.last_day(plant, own.as_of_us):
            return
        as_of_us = min(own.as_of_us, day_end_us(year[1], plant.zone))
        digest = ledger_history.digest(connection, year[0], min(year[1], own.last_whole_day))
        stored = stored_effects.stored_state(connection, made_by(in_force), year[0])
        lag_us = 0 if fresh and own.last_whole_day < year[1] else _LONGEST_LAG_US
        if stored and stored[0] == digest and abs(as_of_us - to_us(stored[1])) < lag_us:
            return
        series = load_tally_series(connection, in_force, *year, records_in_force(connection))
        effects, now = meter_effects(plant, *year, series, as_of_us), from_us(site.now_us())
        stored_effects.save_effects(connection, made_by(in_force), digest, year[0], effects, from_us(as_of_us), now)


def _update_all(site: Site) -> None:
    if site.plant.methodology is None:
        return
    update_forecast(site)
    for first, _ in reversed(list(ledger.years(site.plant, date.min, site.today()))):
        if site.stopping.is_set():
            raise StoppingError
        update_effects(site, first)


def jobs() -> list[Job]:
    return [Job("forecast and uncertainty", _update_all, 20, rest=20, longest_rest_s=600)]

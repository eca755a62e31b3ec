"""Brings every derived figure up to what has been written, however long ago and in whatever order that was."""

from collections.abc import Callable
from weakref import WeakKeyDictionary

from cogenledger.jobs.calculated import roll_up_calculated
from cogenledger.jobs.ledger import LedgerUpdater
from cogenledger.jobs.rollup import FollowedMeters, IncrementalRollUp
from cogenledger.jobs.site import Site
from cogenledger.store import dirty
from cogenledger.store.forecast import drop_forecast
from cogenledger.store.locks import Lock, holding_for_snapshots
from cogenledger.store.meter_effects import drop_effects
from cogenledger.store.shrinking import free_replaced_hours
from cogenledger.store.sql import commit_without_waiting

#: Called with the number of steps that are done, and the number of all steps.
Progress = Callable[[int, int], None]
_updaters: WeakKeyDictionary[Site, LedgerUpdater] = WeakKeyDictionary()


def catch_up(site: Site, progress: Progress | None = None) -> None:
    """On return, everything that was committed before the call is in the figures."""
    with site.catching_up, holding_for_snapshots(site.engine, Lock.CATCH_UP) as connection:
        now_us = site.now_us()
        with connection.begin():
            in_force = site.follow(connection)
            names = {in_force.meter_ids[name]: name for name in in_force.plant.meters}
            waiting = dirty.waiting_meters(connection, list(names))
        followed = FollowedMeters.of(in_force.plant) if waiting else None
        hours_written = 0
        for done, meter_id in enumerate(waiting):
            if progress:
                progress(done, len(waiting) + 1)
            with connection.begin():
                # If a power cut loses these hours, their marks come back. The ledger's commit waits for the disk.
                commit_without_waiting(connection)
                hours_written += IncrementalRollUp(connection, in_force, names[meter_id], followed).run()
            if free_replaced_hours(connection, hours_written):
                hours_written = 0
        if in_force.plant.calculated_meters:
            with connection.begin():
                roll_up_calculated(connection, in_force)
        _updaters.setdefault(site, LedgerUpdater()).update(connection, in_force, now_us)
        if progress:
            progress(len(waiting) + 1, len(waiting) + 1)


def rebuild(site: Site, progress: Progress | None = None) -> None:
    """Compute every derived figure again from the readings."""
    with site.engine.begin() as connection:
        for name in site.plant.all_meters:
            dirty.mark(connection, site.meter_id(name))
        dirty.mark(connection, None)
        drop_forecast(connection)
        drop_effects(connection)
    catch_up(site, progress)

"""Updating the derived figures on request, without waiting for the scheduler."""

import time

from cogenledger.jobs.catch_up import Progress, catch_up, rebuild
from cogenledger.jobs.future_readings import leave_out_future_readings
from cogenledger.jobs.site import Site


def update_figures(site: Site, progress: Progress | None = None) -> None:
    """On return, the figures include every reading, record and edit of the plant file from before the call."""
    site.sync()
    leave_out_future_readings(site)
    catch_up(site, progress)
    site.fresh_asked_at = time.monotonic()


def rebuild_figures(site: Site, progress: Progress | None = None) -> None:
    """Compute every derived figure again from the readings."""
    site.sync()
    leave_out_future_readings(site)
    rebuild(site, progress)

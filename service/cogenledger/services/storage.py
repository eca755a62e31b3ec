"""How much disk the readings take, and packing them without waiting for the scheduler."""

import os
from collections.abc import Callable

from cogenledger.jobs import packing
from cogenledger.jobs.site import Site
from cogenledger.store.packing import PackingState, packing_state


def storage_state(site: Site) -> PackingState:
    with site.engine.connect() as connection:
        return packing_state(connection)


def pack_readings(site: Site, progress: Callable[[int, int], None]) -> int:
    """Pack every day that is due, and return how many readings were packed."""
    return packing.pack_old_readings(site, packing.pack_after(os.environ), progress=progress)

"""What a test does to an open site: moving its clock, editing its plant file, serving it, and reading its audit log."""

import socket
import threading
from contextlib import contextmanager

import uvicorn

from cogenledger.alerts.evaluation import evaluate_all
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import SECOND_US
from cogenledger.server.app import create_app
from cogenledger.store import audit
from tests.support.plants import edited, us
from tests.support.processes import wait_for


def move(site, *, to=None, **lengths):
    """Set a site's clock, or move it on by `seconds`, `hours` or `days`."""
    seconds = sum({"seconds": 1, "hours": 3600, "days": 86400}[unit] * count for unit, count in lengths.items())
    now_us = (us(to) if to else site.now_us()) + round(seconds * SECOND_US)
    site.now_us = lambda: now_us


def edit(site, *pairs, valid=True):
    """Replace each `old, new` pair in a site's plant file, and let the site read it."""
    path = site.settings.plant_file
    path.write_text(edited(path.read_text(), *pairs))
    site.sync()
    assert (site.plant_error is None) == valid, site.plant_error


def settle(site):
    catch_up(site)
    evaluate_all(site)


def audited(site, action):
    with site.engine.connect() as connection:
        return [entry for entry in audit.entries(connection, 1000) if entry.action == action]


@contextmanager
def listening(site):
    """Serve the site's application on loopback, with no scheduler and no collector. Gives its address."""
    server = uvicorn.Server(uvicorn.Config(create_app(site), log_config=None, access_log=False, ws="none"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            wait_for(lambda: server.started, what="the service")
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()

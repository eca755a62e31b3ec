"""`serve`: the API, the dashboard, the scheduler and the local collector."""

import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Annotated

import typer

from cogenledger.cli.options import DatabaseOption, DataDirOption, PlantOption, err, settings
from cogenledger.cli.supervisor import LocalCollector
from cogenledger.errors import UserError

if TYPE_CHECKING:
    from cogenledger.alerts.watchdog import Watchdog
    from cogenledger.jobs.site import Site
    from cogenledger.services.startup import ServiceStart

log = logging.getLogger(__name__)

app = typer.Typer()
HostOption = Annotated[str, typer.Option(envvar="COGENLEDGER_HOST", help="The address to listen on.")]
PortOption = Annotated[int, typer.Option(envvar="COGENLEDGER_PORT", min=0, max=65535, help="0 takes any free port.")]
_LOOPBACK_OF = {"0.0.0.0": "127.0.0.1", "::": "::1"}
#: A start that takes longer, as in a recovery or a migration, collects and answers 503 meanwhile.
_SLOW_START_S = 20
_RETRY_S = 2


@app.command()
def serve(
    host: HostOption = "127.0.0.1",
    port: PortOption = 8000,
    collector: Annotated[
        bool, typer.Option(envvar="COGENLEDGER_LOCAL_COLLECTOR", help="Run the collector named `local`.")
    ] = True,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Migrate, then run the API, the dashboard, the scheduler and the local collector."""
    from cogenledger.alerts.watchdog import Watchdog
    from cogenledger.services.startup import ServiceStart

    share_freed_memory()
    logging.getLogger("cogenledger").setLevel(logging.INFO)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    chosen = settings(plant, data_dir, database_url)
    with listen(host, port) as listener, ExitStack() as stack:
        url, start = address_of(listener), ServiceStart(chosen)
        watchdog = Watchdog(chosen.data_dir, lambda: start.plant)
        stack.enter_context(watchdog.running())
        local = LocalCollector(chosen.plant_file if collector else None, chosen.data_dir, url)
        stack.callback(local.close)
        site = _await_site(start, listener, local, watchdog, stack)
        _serve(site, listener, local, watchdog, lambda: err.print(f"{site.plant.name}: {url} (API docs: {url}/docs)"))


def _await_site(
    start: "ServiceStart", listener: socket.socket, local: LocalCollector, watchdog: "Watchdog", stack: ExitStack
) -> "Site":
    """Open the site on `stack`. For as long as its database is away, collect, and answer 503."""
    from cogenledger.server.standby import standing_by
    from cogenledger.services.database import describe_outage, is_outage

    waiting, once = ExitStack(), threading.Lock()

    def stand_by() -> None:
        local.start(start.plant)
        if once.acquire(blocking=False):
            waiting.enter_context(standing_by(listener, lambda: watchdog.database_error))

    timer = threading.Timer(_SLOW_START_S, stand_by)
    timer.start()
    try:
        while True:
            try:
                with ExitStack() as attempt:
                    site = attempt.enter_context(start.opened())
                    local.admit(site)
                    stack.push(attempt.pop_all())
                    return site
            except Exception as error:
                if not is_outage(error):
                    raise
                if str(error) != str(watchdog.database_error):
                    log.error("%s The service collects meanwhile, and tries again.", describe_outage(error) or error)
                watchdog.database_error = error
            stand_by()
            time.sleep(_RETRY_S)
    finally:
        timer.cancel()
        timer.join()
        waiting.close()


def listen(host: str, port: int) -> socket.socket:
    """Take the port before anything else starts."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, UnicodeError) as error:
        reason = os.strerror(code) if (code := getattr(error, "errno", 0) or 0) > 0 else "no such address"
        raise UserError(f"Cannot listen on {host} port {port}: {reason}. Choose another --port or --host.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address_of(listener: socket.socket) -> str:
    """The service's URL on this machine."""
    host, port = listener.getsockname()[:2]
    host = _LOOPBACK_OF.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_service(site: "Site", listener: socket.socket, collector: bool, on_ready: Callable[[], object]) -> None:
    """Serve an open site until Ctrl-C or SIGTERM."""
    from cogenledger.alerts.watchdog import Watchdog

    watchdog = Watchdog(site.data_dir, lambda: site.plant)
    local = LocalCollector(site.settings.plant_file if collector else None, site.data_dir, address_of(listener))
    with watchdog.running():
        local.admit(site)
        _serve(site, listener, local, watchdog, on_ready)


def _serve(
    site: "Site", listener: socket.socket, local: LocalCollector, watchdog: "Watchdog", on_ready: Callable[[], object]
) -> None:
    import asyncio

    import uvicorn

    from cogenledger.alerts import schedule
    from cogenledger.jobs import after_ledger, upkeep
    from cogenledger.jobs.scheduler import Job, running_scheduler
    from cogenledger.plant.sources import unset_variables
    from cogenledger.server.app import create_app
    from cogenledger.services import watched_folders

    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # The collector goes first, while its last readings can still be delivered.
            await asyncio.to_thread(local.close)
            await super().shutdown(sockets)

    server = Server(
        uvicorn.Config(
            create_app(site), log_config=None, access_log=False, ws="none", lifespan="off", timeout_graceful_shutdown=10
        )
    )
    _favour_requests()
    # Uvicorn hands the signal on when it has stopped; a stop that was asked for is no failure.
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, lambda *_: setattr(server, "should_exit", True))
    site.needs_secrets_of = lambda plant: [("alerts",), *(("sources", name) for name in local.sources(plant))]
    for problem in unset_variables(site.plant, site.needs_secrets_of(site.plant)):
        log.error("%s The service goes on without what needs it.", site.plant.document.describe(*problem))
    # A source for the collector may be added to the plant file later.
    jobs = [Job("local collector", local.admit, 2, everywhere=True)] if local.is_awaited else []
    jobs += [*schedule.jobs(), *upkeep.jobs(), *watched_folders.jobs(), *after_ledger.jobs()]
    with closing(local), watchdog.watching(site), running_scheduler(site, jobs):
        on_ready()
        server.run([listener])


def _favour_requests() -> None:
    """Keep Python's own pauses short.

    A request gives up the interpreter at each query, and by default then waits 5 ms for a job that is computing. The
    garbage collector need not search the modules and routes, which stay for as long as the process does.
    """
    import gc

    sys.setswitchinterval(0.0005)
    # What the start left behind goes first, or it would be kept too.
    gc.collect()
    gc.freeze()


def share_freed_memory() -> None:
    """Make all threads share one heap. Call it before any thread starts, since a heap that exists stays in use.

    By default glibc gives each thread its own heap, which stays as large as the largest job that the thread ran.
    """
    import ctypes

    m_arena_max = -8
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(m_arena_max, 1)

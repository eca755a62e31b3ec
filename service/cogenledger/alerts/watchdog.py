"""Watches what the alert rules depend on: the disk, the database and the scheduler.

It runs in threads of its own, keeps its state in memory, and sends its messages straight to the channels.
"""

import errno
import logging
import shutil
import socket
import tempfile
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from cogenledger.alerts.delivery import FIRST_RETRY_S, send, send_heartbeat
from cogenledger.alerts.messages import alert_message
from cogenledger.errors import DiskFullError, UnavailableError
from cogenledger.jobs.site import Site, wall_clock_us
from cogenledger.metering.time import local_minute
from cogenledger.plant.alerts import KINDS, Severity
from cogenledger.plant.model import Plant
from cogenledger.store.database import OUTAGES, is_disk_full, link_of, outage_message, ping
from cogenledger.store.outbox import Message, Occasion

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0
#: A database that is back within this time, as after its restart, is not reported.
DATABASE_AWAY_S = 20.0
#: A trouble must stay away for so long before its end is sent.
CLEAR_S = 10.0
#: After the database or the disk has recovered, the jobs get so long to show that they run.
RESUME_S = 30.0
FULL_BYTES = 10**6
_LONGEST_RETRY_S, _MOST_WAITING = 60, 50


@dataclass
class _Trouble:
    """`told_s` has the time of the last message to each channel."""

    message: str
    since_us: int
    seen_s: float
    told_s: dict[str, float] = field(default_factory=dict)


class Watchdog:
    """`plant` gives the channels while there is no site. `database_error` is why there is none."""

    def __init__(self, data_dir: Path, plant: Callable[[], Plant | None]) -> None:
        self._data_dir, self._starting_plant = data_dir.absolute(), plant
        self.database_error: BaseException | None = None
        self._site: Site | None = None
        self._database_seen_s = self._recovered_s = time.monotonic()
        self._was_writable = False
        self._troubles: dict[str, _Trouble] = {}
        self._waiting: defaultdict[str, deque[Message]] = defaultdict(lambda: deque(maxlen=_MOST_WAITING))
        self._senders: dict[str, threading.Thread] = {}
        self._stop = threading.Event()

    @property
    def _plant(self) -> Plant | None:
        return site.plant if (site := self._site) else self._starting_plant()

    @contextmanager
    def running(self) -> Iterator[None]:
        for step in (self._look, self._beat):
            threading.Thread(target=_repeat, args=(step, self._stop), name="watchdog", daemon=True).start()
        try:
            yield
        finally:
            self._stop.set()

    @contextmanager
    def watching(self, site: Site) -> Iterator[None]:
        """Watch the site's database and jobs as well. A probe may hang, so it has a thread to itself."""
        self._site, self._database_seen_s, self.database_error = site, time.monotonic(), None
        prober = threading.Thread(target=_repeat, args=(lambda: self._probe(site), self._stop), daemon=True)
        prober.start()
        try:
            yield
        finally:
            self._stop.set()
            prober.join()

    def _probe(self, site: Site) -> float:
        try:
            with site.engine.connect() as connection:
                ping(connection)
            self._database_seen_s, self.database_error = time.monotonic(), None
        except (UnavailableError, *OUTAGES) as error:
            self.database_error = error
        return 2 * LOOK_EVERY_S

    def _disk_problem(self) -> str | None:
        """Why nothing can be written to the data folder's disk, as words that follow "The disk"."""
        try:
            folder = next(each for each in (self._data_dir, *self._data_dir.parents) if each.exists())
            # A quota, a lack of inodes and a disk that has turned read-only do not show in the free space.
            with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
                file.write(b"\0")
            self._was_writable = True
            return "is full" if shutil.disk_usage(folder)[2] < FULL_BYTES else None
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT):
                return "is full"
            # A service with a database server and no collector may have been given no folder to write to.
            return f"takes no writes: {error.strerror}" if self._was_writable else None

    def _present_troubles(self) -> dict[str, str]:
        """At most one, because each of them causes the next."""
        site, error, now_s = self._site, self.database_error, time.monotonic()
        effect = "Readings wait in the collectors' spools while there is room, and no other alert can be sent."
        if problem := self._disk_problem():
            trouble = {"disk_full": f"The disk of {self._data_dir} {problem}. Make room on it. {effect}"}
        elif (error and is_disk_full(error)) or (site and link_of(site.engine).disk_is_full):
            cause = str(error) if isinstance(error, DiskFullError) else "The database's disk is full. Make room on it."
            trouble = {"disk_full": f"{cause} {effect}"}
        elif now_s - self._database_seen_s > DATABASE_AWAY_S and (site or error):
            cause = (
                outage_message(error) if isinstance(error, OUTAGES) else str(error or "The database does not answer.")
            )
            trouble = {"database_unreachable": f"{cause} {effect}"}
        else:
            late = sorted(name for name, due_s in dict(site.jobs_due_by).items() if due_s < now_s) if site else []
            if not late or now_s - self._recovered_s < RESUME_S:
                return {}
            cure = "Look for a long transaction or a lock in the database, and otherwise restart the service."
            return {"scheduler_stalled": f"These jobs are getting no further: {', '.join(late)}. {cure}"}
        self._recovered_s = now_s
        return trouble

    def _look(self) -> float:
        present, now_s, plant = self._present_troubles(), time.monotonic(), self._plant
        if self._site:
            self._site.troubles = present
        for kind, message in present.items():
            if kind not in self._troubles:
                log.error("%s", message)
                self._troubles[kind] = _Trouble(message, wall_clock_us(), now_s)
            self._troubles[kind].message, self._troubles[kind].seen_s = message, now_s
        for kind, trouble in list(self._troubles.items()):
            # A trouble that another one hides may still be there.
            if ended := not present and now_s - trouble.seen_s > CLEAR_S:
                log.info("Resolved: %s.", KINDS[kind].title)
                del self._troubles[kind]
            if plant and (ended or kind in present):
                self._tell(plant, kind, trouble, ended=ended)
        for name, waiting in self._waiting.items():
            if waiting and not (name in self._senders and self._senders[name].is_alive()):
                self._senders[name] = threading.Thread(target=self._send, args=(name, waiting), daemon=True)
                self._senders[name].start()
        return LOOK_EVERY_S

    def _tell(self, plant: Plant, kind: str, trouble: _Trouble, *, ended: bool) -> None:
        if (severity := plant.alerts.severity.get(kind, KINDS[kind].severity)) == "off":
            return
        every, now_s = getattr(plant.alerts.remind_every, severity), time.monotonic()
        for name, channel in plant.alerts.channels.items():
            occasion: Occasion
            if name not in trouble.told_s and not ended and channel.takes(kind, severity):
                occasion = "opened"
            elif name in trouble.told_s and ended and channel.resolved:
                occasion = "resolved"
            elif name in trouble.told_s and not ended and every and now_s - trouble.told_s[name] >= every.seconds:
                occasion = "reminder"
            else:
                continue
            trouble.told_s[name] = now_s
            if occasion != "reminder" or not self._waiting[name]:
                self._waiting[name].append(_message(plant, kind, severity, trouble, occasion))

    def _send(self, name: str, waiting: deque[Message]) -> None:
        pause_s, last_error = FIRST_RETRY_S, None
        while waiting and (plant := self._plant):
            message = waiting[0]
            if name in plant.alerts.channels and (error := send(plant, plant.alerts.channels[name], message)):
                if error != last_error:
                    log.warning("The channel %s failed and will be tried again. %s", name, error)
                if self._stop.wait(pause_s):
                    return
                pause_s, last_error = min(2 * pause_s, _LONGEST_RETRY_S), error
            elif waiting[0] is message:
                waiting.popleft()

    def _beat(self) -> float:
        """Call the dead man's switch, but only while this service could raise an alert."""
        site = self._site
        if site is None or site.troubles or self.database_error or (heartbeat := site.plant.alerts.heartbeat) is None:
            return LOOK_EVERY_S
        error = send_heartbeat(heartbeat.url)
        if error and not site.heartbeat_errors:
            log.warning("The heartbeat failed. %s", error)
        site.heartbeat_errors = [*site.heartbeat_errors[-9:], error] if error else []
        return heartbeat.every.seconds


def _repeat(step: Callable[[], float], stop: threading.Event) -> None:
    """Run a step until `stop` is set. It returns the seconds until its next run. No error ends the watch."""
    pause_s = 0.0
    while not stop.wait(pause_s):
        try:
            pause_s = step()
        except Exception:
            log.exception("A check of the service itself failed, and will be tried again.")
            pause_s = 10 * LOOK_EVERY_S


def _message(plant: Plant, kind: str, severity: Severity, trouble: _Trouble, occasion: Occasion) -> Message:
    lines = [
        f"The cause has cleared. It was: {trouble.message}" if occasion == "resolved" else trouble.message,
        f"Alert ({kind}), noticed {local_minute(trouble.since_us, plant.zone, with_zone=True)}.",
    ]
    return alert_message(plant.alerts, occasion, kind, severity, socket.gethostname(), lines)

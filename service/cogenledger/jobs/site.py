"""A site: one plant, its database and its data folder. Everything above the store works on one of these."""

import getpass
import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

from sqlalchemy import Connection, Engine

from cogenledger.errors import NotFoundError, UnavailableError, UserError
from cogenledger.jobs.clock import ClockCheck
from cogenledger.metering.time import local_day
from cogenledger.methodologies.checks import methodology_problems
from cogenledger.plant.document import PlantError
from cogenledger.plant.last_good import with_channels
from cogenledger.plant.loader import load_plant, parse_plant
from cogenledger.plant.model import Plant
from cogenledger.record_kinds import with_records
from cogenledger.store import plants
from cogenledger.store.database import open_database
from cogenledger.store.locks import Lock, hold_until_commit
from cogenledger.store.records import value_record_writes, value_records

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Settings:
    """With no plant file, the site runs on the version that its database stored last."""

    plant_file: Path | None
    data_dir: Path
    database_url: str | None = None


@dataclass(frozen=True)
class PlantVersion:
    """A stored version of the plant with its recorded values, and the ids of all its meters, past ones too."""

    plant: Plant
    version: int
    meter_ids: dict[str, int]
    #: Tells whether `plant` still has the values of the records in force.
    record_writes: int = 0


def system_user() -> str:
    """The author of what is done from the command line."""
    try:
        return f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "command line"


def wall_clock_us() -> int:
    return time.time_ns() // 1000


class Site:
    """The database's latest plant version is the one in force, so that every process computes the same figures."""

    in_force: PlantVersion

    def __init__(
        self, settings: Settings, engine: Engine, own: Plant | None, clock: Callable[[], int], *, store: bool = True
    ) -> None:
        """`own` becomes the version in force. Without `store`, it only supplies the secrets of that version."""
        self.settings, self.engine, self.now_us = settings, engine, clock
        #: Why the plant file on disk is not the one in force, after an edit that was refused.
        self.plant_error: str | None = None
        #: Where threads wait their turn to update the ledger, the performance sums, and the forecast and uncertainty.
        #: Otherwise each would wait on a connection of the pool.
        self.catching_up, self.summing, self.forecasting = (threading.Lock() for _ in range(3))
        #: On the monotonic clock: when fresh figures were last asked for, and when the last update of the sums began.
        self.fresh_asked_at = self.summed_at = 0.0
        #: Set while the service shuts down; a long job should then raise `scheduler.StoppingError`.
        self.stopping = threading.Event()
        #: By when, on the monotonic clock, each scheduled job must have got further.
        self.jobs_due_by: dict[str, float] = {}
        #: What keeps the service from working, as messages by the kind of alert. The watchdog sets it.
        self.troubles: dict[str, str] = {}
        #: Why the latest calls to the dead man's switch failed, if they did.
        self.heartbeat_errors: list[str] = []
        #: The sections of the plant file whose secrets this process needs, such as ("sources", "broker").
        self.needs_secrets_of: Callable[[Plant], list[tuple[str, ...]]] = lambda _plant: []
        self.on_new_plant: Callable[[Plant], object] = lambda _plant: None
        self.clock_check = ClockCheck(lambda: self.now_us(), settings.data_dir / "last-time")
        self._reading_file = threading.Lock()
        self._own, self._stamp = own, self._file_stamp()
        with engine.begin() as connection:
            self._store(connection, own if own and store else self._stored_plant(connection)[0], system_user())
            if own and store and settings.plant_file:
                plants.note_own_file(connection, settings.plant_file)
        with engine.connect() as connection:
            self._adopt(connection)

    @property
    def plant(self) -> Plant:
        return self.in_force.plant

    @property
    def data_dir(self) -> Path:
        return self.settings.data_dir

    def today(self) -> date:
        return local_day(self.now_us(), self.plant.zone)

    def meter_id(self, name: str) -> int:
        """A meter's id in the database, also if the meter has left the plant file."""
        if name not in self.in_force.meter_ids:
            raise NotFoundError(f"There is no meter {name[:100]!r}.")
        return self.in_force.meter_ids[name]

    def run_without_file(self, refusal: str) -> None:
        """Go on with the stored version, because the plant file is refused. The file still supplies the channels."""
        self.plant_error = refusal
        if file := self.settings.plant_file:
            self._own = with_channels(self.plant, file)
            with self.engine.connect() as connection:
                self._adopt(connection)

    def sync(self) -> None:
        """Follow an edit of the plant file, or a version that another process stored. A bad edit changes nothing."""
        with self._reading_file:
            if (stamp := self._file_stamp()) != self._stamp and self.settings.plant_file:
                try:
                    edited = load_plant(self.settings.plant_file)
                    with self.engine.begin() as connection:
                        self._store(connection, edited, "plant file")
                        plants.note_own_file(connection, self.settings.plant_file)
                    self._own, self.plant_error = edited, None
                    with self.engine.connect() as connection:
                        self._adopt(connection)
                    self.on_new_plant(edited)
                    log.info("The plant file is in force as version %d.", self.in_force.version)
                except UserError as error:
                    if isinstance(error, UnavailableError):
                        raise
                    self.plant_error = str(error)
                    log.error("The edited plant file is refused; the one before stays in force.\n%s", error)
                self._stamp = stamp
        with self.engine.connect() as connection:
            self.follow(connection)

    def follow(self, connection: Connection) -> PlantVersion:
        """The plant version in force, as this connection sees it."""
        in_force = self.in_force
        if plants.latest_version_id(connection) != in_force.version:
            return self._adopt(connection)
        if value_record_writes(connection) != in_force.record_writes:
            return self._apply_records(connection, in_force)
        return in_force

    def _apply_records(self, connection: Connection, version: PlantVersion) -> PlantVersion:
        # The count is read first, so that a record made in between is noticed the next time.
        writes = value_record_writes(connection)
        plant = with_records(version.plant, value_records(connection))
        self.in_force = in_force = replace(version, plant=plant, record_writes=writes)
        return in_force

    def _file_stamp(self) -> tuple[int, int] | None:
        try:
            status = self.settings.plant_file.stat() if self.settings.plant_file else None
        except OSError:
            return None
        return (status.st_mtime_ns, status.st_size) if status else None

    @staticmethod
    def _store(connection: Connection, plant: Plant, author: str) -> None:
        if not plants.is_stored(connection, plant):
            plant.document.refuse(methodology_problems(plant))
            hold_until_commit(connection, Lock.CATCH_UP)
            plants.store_version(connection, plant, author)

    def _stored_plant(self, connection: Connection) -> tuple[Plant, int]:
        if (stored := plants.get_version(connection)) is None:
            raise PlantError("There is no plant file here. Name one with --plant, or run `cogenledger init`.")
        if self._own and self._own.document.public_text == stored.text:
            return self._own, stored.id
        plant = parse_plant(stored.text, self.settings.plant_file or Path("plant.yaml"))
        if self._own:
            # The stored text has no secrets, and neither section bears on a figure.
            plant = plant.model_copy(update={"sources": self._own.sources, "alerts": self._own.alerts})
        return plant, stored.id

    def _adopt(self, connection: Connection) -> PlantVersion:
        plant, version = self._stored_plant(connection)
        meter_ids = {name: meter.id for name, meter in plants.stored_meters(connection).items()}
        return self._apply_records(connection, PlantVersion(plant, version, meter_ids))


@contextmanager
def open_site(settings: Settings, clock: Callable[[], int] = wall_clock_us) -> Iterator[Site]:
    """Read the plant file, reach the database, migrate it, and store the plant if it has changed."""
    plant = load_plant(settings.plant_file) if settings.plant_file else None
    with open_database(settings.data_dir, settings.database_url) as engine:
        yield Site(settings, engine, plant, clock)

"""Connections and migrations. TimescaleDB and the embedded PostgreSQL share every query."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import psycopg
from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError

import cogenledger_migrations
from cogenledger.errors import DiskFullError, UnavailableError, UserError
from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger.store.link import ServerLink
from cogenledger.store.locks import Lock, hold_until_commit
from cogenledger.store.sql import run

#: What a query raises while the database is away.
OUTAGES = (OperationalError, InterfaceError, PoolTimeoutError, psycopg.OperationalError, psycopg.InterfaceError)
_MIGRATIONS = Path(cogenledger_migrations.__file__).parent
_links: WeakKeyDictionary[Engine, ServerLink] = WeakKeyDictionary()


def link_of(engine: Engine) -> ServerLink:
    """What watches the connections of an engine from `open_database`."""
    return _links[engine]


def is_disk_full(error: BaseException) -> bool:
    cause = error.orig if isinstance(error, DBAPIError) else error
    return isinstance(cause, DiskFullError | psycopg.errors.DiskFull) or "No space left on device" in str(cause)


def outage_message(error: BaseException) -> str:
    """The driver's own words, on one line. They hold no password."""
    cause = error.orig if isinstance(error, DBAPIError) else error
    lead = "The database's disk is full" if is_disk_full(error) else "The database cannot be reached"
    return f"{lead}: {str(cause).strip().partition(chr(10))[0].rstrip('.')}."


@contextmanager
def open_database(data_dir: Path, database_url: str | None = None, *, migrate: bool = True) -> Iterator[Engine]:
    """An engine on the given database, or on the data folder's embedded one, with its schema up to date."""
    with ExitStack() as stack:
        if database_url:
            engine = _engine(_parse(database_url))
        else:
            embedded = EmbeddedDatabase(data_dir)
            stack.enter_context(embedded.running())
            engine = _engine(embedded.url)

            @event.listens_for(engine, "do_connect")
            def revive(_dialect: Any, _record: Any, _args: Any, parameters: dict[str, Any]) -> None:
                embedded.ensure_started()
                parameters["host"] = embedded.socket_folder

        _links[engine] = link = ServerLink()
        stack.callback(link.close)
        event.listen(engine, "do_connect", lambda _dialect, _record, _args, parameters: link.connect(parameters))
        stack.callback(engine.dispose)
        try:
            with engine.begin() as connection:
                if migrate:
                    upgrade(connection)
        except OUTAGES as error:
            if is_disk_full(error):
                raise DiskFullError(f"{outage_message(error)} Make room on it.") from None
            raise UnavailableError(f"{outage_message(error)} Check --database-url and that the server runs.") from None
        except DBAPIError as error:
            raise UserError(f"The database refused the set-up: {' '.join(str(error.orig).split())}") from None
        yield engine


def _parse(database_url: str) -> URL:
    try:
        url = make_url(database_url)
    except (ArgumentError, ValueError):
        url = None
    if url is None or url.get_backend_name() not in ("postgresql", "postgres"):
        raise UserError("The database URL must look like postgresql://user:password@host:5432/name.")
    return url.set(drivername="postgresql+psycopg")


def _engine(url: URL) -> Engine:
    # A prepared statement's generic plan cannot leave out a hypertable's chunks.
    settings: dict[str, Any] = {"prepare_threshold": None, "client_encoding": "utf8"}
    defaults: dict[str, Any] = {"connect_timeout": 5, "application_name": "cogenledger"}
    # These end a single connection whose packets are dropped, as when a firewall has forgotten it.
    defaults |= {"keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": 12_000}
    settings |= {key: value for key, value in defaults.items() if key not in url.query}
    engine = create_engine(url, connect_args=settings, pool_pre_ping=True, pool_size=8, max_overflow=24)

    @event.listens_for(engine, "connect")
    def configure(connection: psycopg.Connection[Any], _record: Any) -> None:
        # A collector forgets a reading once it is committed, so a commit must be on disk whatever the server's default.
        connection.execute(
            "SET timezone = 'UTC'; SET datestyle = ISO; SET jit = off; SET extra_float_digits = 3;"
            "SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'"
        )
        connection.commit()

    return engine


def revisions() -> list[str]:
    """The schema revisions that this release knows, oldest first."""
    return sorted(path.name[1:5] for path in (_MIGRATIONS / "versions").glob("r[0-9]*.py"))


def current_revision(connection: Connection) -> str | None:
    if run(connection, "SELECT to_regclass('alembic_version')").scalar() is None:
        return None
    return run(connection, "SELECT version_num FROM alembic_version").scalar()


def upgrade(connection: Connection, target: str = "head") -> None:
    """Migrate in the caller's transaction: wholly or not at all."""
    hold_until_commit(connection, Lock.MIGRATION)
    current, known = current_revision(connection), revisions()
    if current is not None and current not in known:
        raise UserError(
            f"This database was written by a newer release (schema {current}; this one knows up to {known[-1]}). "
            "Upgrade cogenledger, or restore a backup made by this release."
        )
    if current != known[-1]:
        from alembic import command
        from alembic.config import Config

        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
        command.upgrade(config, target)


@contextmanager
def snapshot(engine: Engine) -> Iterator[Connection]:
    """A transaction in which every query sees the same moment."""
    with engine.connect().execution_options(isolation_level="REPEATABLE READ") as connection, connection.begin():
        # Compression is not safe for a snapshot older than its commit, so it waits for this lock.
        run(connection, "LOCK ONLY readings IN ACCESS SHARE MODE")
        yield connection


def without_transaction(engine: Engine) -> Connection:
    """A connection on which each query stands alone. It is quicker for a few reads that need not agree exactly."""
    return engine.connect().execution_options(isolation_level="AUTOCOMMIT")


def ping(connection: Connection) -> None:
    run(connection, "SELECT 1")

"""Backing up and restoring.

Tables and sequences come from the catalogue and not from `store.tables`, which describes only the latest schema.

A restore migrates to the backup's schema revision, loads the tables and migrates on, all in one transaction.
"""

import hashlib
import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
from psycopg.sql import SQL, Composed, Identifier
from sqlalchemy import Connection, Engine, Text, select
from sqlalchemy.exc import DBAPIError

import cogenledger
from cogenledger.errors import ConflictError, NotFoundError, UserError
from cogenledger.store import archive, audit
from cogenledger.store.archive import Manifest, Reader
from cogenledger.store.database import current_revision, revisions, upgrade
from cogenledger.store.locks import Lock, hold_until_commit, holding_for_snapshots
from cogenledger.store.packing import packing_state
from cogenledger.store.sql import driver, run
from cogenledger.store.tables import PLANT_VERSIONS, READING_BLOCKS

log = logging.getLogger(__name__)

#: Told how many bytes of table data have just passed. It may raise, to give up.
Advance = Callable[[int], object]

#: SQL: the relation `c` is in the migrations' schema, has their owner, and is no part of an extension.
_OURS = """
    (c.relnamespace, c.relowner) = (SELECT relnamespace, relowner FROM pg_class WHERE oid = 'alembic_version'::regclass)
    AND c.relname <> 'alembic_version'
    AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = c.oid AND deptype = 'e')"""
_NO_TIMEOUTS = "SET LOCAL statement_timeout = 0; SET LOCAL idle_in_transaction_session_timeout = 0"


@contextmanager
def turn(engine: Engine) -> Iterator[Connection]:
    """A connection for `back_up`. While it is open no other backup runs, and no chunk is compressed."""
    with holding_for_snapshots(engine, Lock.BACKUP) as connection:
        yield connection


def site_mark(connection: Connection) -> str:
    """Eight characters that stay with a site's data through every restore, and that a fresh start does not share."""
    with connection.begin():
        first = connection.execute(
            select(PLANT_VERSIONS.c.stored_at.cast(Text)).order_by(PLANT_VERSIONS.c.id).limit(1)
        ).scalar_one()
    return hashlib.sha256(first.encode()).hexdigest()[:8]


def back_up(connection: Connection, path: Path, advance: Advance = lambda _size: None) -> Manifest:
    """Write every table as it stood at one moment. Writers carry on meanwhile."""
    with _refusal_explained("backup"), archive.writing(path) as writer, connection.begin():
        run(connection, f"{_NO_TIMEOUTS}; SET LOCAL synchronize_seqscans = off")
        revision, taken_at = current_revision(connection), run(connection, "SELECT now()").scalar_one()
        if revision is None:
            raise NotFoundError("This database holds no site, so there is nothing to back up. Check --database-url.")
        _refuse_newer(revision, "This database")
        table_columns = _tables(connection)
        driver(connection).execute(SQL("LOCK {} IN ACCESS SHARE MODE").format(_names(table_columns)))
        # Sequences know no snapshot. Read after it was taken, they are past every number in it.
        query = SQL("SELECT last_value, is_called FROM {}")
        sequences = {
            name: driver(connection).execute(query.format(Identifier(name))).fetchall()[0]
            for name in _sequences(connection)
        }
        tables = {}
        for name, columns in table_columns.items():
            with closing(_copy_out(connection, name, columns, advance)) as blocks:
                tables[name] = writer.add_table(name, columns, blocks)
        manifest = Manifest(
            release=cogenledger.__version__,
            schema_revision=revision,
            taken_at=taken_at,
            tables=tables,
            sequences=sequences,
            packed_readings=packing_state(connection).packed_readings if READING_BLOCKS.name in tables else 0,
        )
        latest_text = select(PLANT_VERSIONS.c.text).order_by(PLANT_VERSIONS.c.id.desc()).limit(1)
        writer.finish(manifest, connection.scalar(latest_text))
    return manifest


def check(backup: Reader) -> None:
    """Refuse a backup that is damaged, or too new for this release. Needs no database."""
    _refuse_newer(backup.manifest.schema_revision, str(backup.path))
    backup.check()


def restore(engine: Engine, backup: Reader, author: str, advance: Advance = lambda _size: None) -> None:
    """Fill an empty database: wholly or not at all."""
    manifest = backup.manifest
    _refuse_newer(manifest.schema_revision, str(backup.path))
    with _refusal_explained("restore"), engine.begin() as connection:
        run(connection, _NO_TIMEOUTS)
        hold_until_commit(connection, Lock.MIGRATION)
        _refuse_unless_empty(connection, manifest.schema_revision)
        upgrade(connection, manifest.schema_revision)
        tables, sequences = _tables(connection), _sequences(connection)
        unfit = [name for name in sequences if name not in manifest.sequences] + [
            name
            for name, columns in tables.items()
            if name not in manifest.tables or sorted(columns) != sorted(manifest.tables[name].columns)
        ]
        if unfit:
            raise UserError(
                f"{backup.path} does not fit schema {manifest.schema_revision}: {', '.join(unfit)} changed outside "
                "the migrations. Undo that change in the first database, and back it up again."
            )
        for name in sorted(manifest.tables.keys() - tables.keys()):
            log.warning("The table %r is not cogenledger's. It stays in the backup, and is not restored.", name)
        with _foreign_keys_deferred(connection):
            for name in tables:
                _copy_in(connection, name, backup, advance)
        for name in sequences:
            value, called = manifest.sequences[name]
            query = "SELECT setval(quote_ident(%(name)s), %(value)s, %(called)s)"
            run(connection, query, name=name, value=value, called=called)
        driver(connection).execute(SQL("ANALYZE {}").format(_names(tables)))
        upgrade(connection)
        audit.log(connection, author, "backup.restore", backup.path.name, taken_at=manifest.taken_at.isoformat())


def _refuse_newer(revision: str, what: str) -> None:
    if revision not in revisions():
        raise UserError(f"{what} was written by a newer release (schema {revision[:20]}). Upgrade cogenledger.")


def _refuse_unless_empty(connection: Connection, revision: str) -> None:
    if (current := current_revision(connection)) is None:
        return
    cure = "Restore into a new --data-dir, or a newly created database, before `serve` first runs on it."
    for name in _tables(connection):
        if driver(connection).execute(SQL("SELECT 1 FROM {} LIMIT 1").format(Identifier(name))).fetchone():
            raise ConflictError(f"This database already holds data ({name}), and is left as it is. {cure}")
    if current > revision:
        raise ConflictError(f"This database has a later schema ({current}) than the backup ({revision}). {cure}")


def _tables(connection: Connection) -> dict[str, list[str]]:
    """Each table's stored columns."""
    query = f"""
        SELECT c.relname, array_agg(attname::text ORDER BY attnum) AS columns
        FROM pg_class c JOIN pg_attribute ON attrelid = c.oid AND attnum > 0 AND NOT attisdropped AND attgenerated = ''
        WHERE c.relkind IN ('r', 'p') AND NOT c.relispartition AND {_OURS} GROUP BY 1 ORDER BY 1"""
    return {row.relname: row.columns for row in run(connection, query)}


def _sequences(connection: Connection) -> list[str]:
    return list(run(connection, f"SELECT relname FROM pg_class c WHERE relkind = 'S' AND {_OURS} ORDER BY 1").scalars())


def _names(names: Iterable[str]) -> Composed:
    return SQL(", ").join(map(Identifier, names))


def _copy_out(connection: Connection, table: str, columns: list[str], advance: Advance) -> Generator[bytes]:
    """By way of a query, since COPY of a hypertable itself gives no rows."""
    statement = SQL("COPY (SELECT {} FROM {}) TO STDOUT").format(_names(columns), Identifier(table))
    block = bytearray()
    with driver(connection).cursor().copy(statement) as copy:
        for row in copy:
            block += row
            if len(block) >= archive.BLOCK_BYTES:
                advance(len(block))
                yield bytes(block)
                block.clear()
    advance(len(block))
    yield bytes(block)


def _copy_in(connection: Connection, table: str, backup: Reader, advance: Advance) -> None:
    statement = SQL("COPY {} ({}) FROM STDIN").format(Identifier(table), _names(backup.manifest.tables[table].columns))
    with driver(connection).cursor().copy(statement) as copy:
        for block in backup.blocks(table):
            copy.write(block)
            advance(len(block))


@contextmanager
def _foreign_keys_deferred(connection: Connection) -> Iterator[None]:
    """Lets tables be loaded in any order. Adding the keys again checks them."""
    query = f"""
        SELECT c.relname, conname, pg_get_constraintdef(key.oid) FROM pg_constraint key
        JOIN pg_class c ON c.oid = conrelid WHERE contype = 'f' AND {_OURS} ORDER BY key.oid"""
    keys = [
        (Identifier(table), Identifier(name), SQL(definition)) for table, name, definition in run(connection, query)
    ]
    for table, name, _ in keys:
        driver(connection).execute(SQL("ALTER TABLE {} DROP CONSTRAINT {}").format(table, name))
    yield
    for key in keys:
        driver(connection).execute(SQL("ALTER TABLE {} ADD CONSTRAINT {} {}").format(*key))


@contextmanager
def _refusal_explained(work: str) -> Iterator[None]:
    """Such as a full disk or a missing right. An error with no SQLSTATE is an outage, and passes."""
    try:
        yield
    except (DBAPIError, psycopg.Error) as error:
        cause = error.orig if isinstance(error, DBAPIError) else error
        if not isinstance(cause, psycopg.Error) or cause.sqlstate is None:
            raise
        raise UserError(
            f"The database stopped the {work}: {cause.diag.message_primary}. Nothing has changed. Mend that and retry."
        ) from None

"""Looking at a database from outside the product."""

import psycopg
from psycopg.sql import SQL, Identifier

from cogenledger.store import archive, backup
from cogenledger.store.database import open_database
from tests.support.databases import kill_server, postmaster
from tests.support.processes import has_ended, wait_for

PLANT = """
name: Meters only
timezone: UTC
meters:
  gas: {kind: counter, unit: Nm3, interval: 1 min, max_rate: 1000 Nm3/h}
  steam: {kind: gauge, unit: barg, range: [0, 25], interval: 1 min}
"""


def query(url, statement, *parameters):
    with psycopg.connect(url, autocommit=True, options="-c timezone=UTC") as connection:
        cursor = connection.execute(statement, parameters or None)
        return cursor.fetchall() if cursor.description else None


def contents(url):
    """Every row of every table, and where each sequence stands."""
    with psycopg.connect(url, options="-c timezone=UTC") as connection:
        tables = dict(
            connection.execute(
                "SELECT sequencename, last_value FROM pg_sequences WHERE schemaname = 'public'"
            ).fetchall()
        )
        for (name,) in connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'").fetchall():
            tables[name] = sorted(connection.execute(SQL("SELECT t::text FROM {} t").format(Identifier(name))))
        return tables


def assert_restored(url, original):
    """The database holds `original`, and the audit log's line about the restore."""
    restored = contents(url)
    (added,) = set(restored["audit_log"]) - set(original["audit_log"])
    assert "backup.restore" in added[0]
    restored["audit_log"].remove(added)
    restored["audit_log_id_seq"] -= 1
    assert restored == original


def back_up(engine, path, *advance):
    with backup.turn(engine) as connection:
        return backup.back_up(connection, path, *advance)


def restore(path, url):
    with archive.reading(path) as reader, open_database(path.parent, url, migrate=False) as engine:
        backup.restore(engine, reader, "test")


def server(database):
    return postmaster(database.cluster)


def cut_power(database):
    server(database).suspend()
    processes = kill_server(database.cluster)
    wait_for(lambda: all(map(has_ended, processes)))

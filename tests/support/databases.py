"""Creating and dropping the tests' databases, and killing their servers."""

import uuid
from contextlib import contextmanager, suppress

import psutil
import psycopg


class DatabaseServer:
    def __init__(self, url):
        self._url = url.set(drivername="postgresql")

    def url_of(self, name):
        return self._url.set(database=name).render_as_string(hide_password=False)

    def execute(self, *statements):
        with psycopg.connect(self.url_of(self._url.database), autocommit=True) as connection:
            for statement in statements:
                connection.execute(statement)

    @contextmanager
    def database(self, template=None):
        """The name of a new database, which is dropped when the block ends."""
        name = f"test_{uuid.uuid4().hex}"
        # Not the usual template1: TimescaleDB's job scheduler connects to that one, which makes the copy fail.
        self.execute(f"CREATE DATABASE {name} TEMPLATE {template or 'template0'} STRATEGY FILE_COPY")
        try:
            yield name
        finally:
            self.execute(f"DROP DATABASE {name} WITH (FORCE)")

    def close_to_connections(self, name):
        """A database is copied only while nobody is connected, and TimescaleDB's job scheduler would stay."""
        self.execute(
            f"ALTER DATABASE {name} ALLOW_CONNECTIONS false",
            f"SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{name}' AND usename = user",
        )


def postmaster(cluster):
    """The main process of the server that runs in a cluster's folder."""
    return psutil.Process(int((cluster / "postmaster.pid").read_text().split()[0]))


def kill_server(cluster):
    """`kill -9` every process of a server that the test has started. Gives those processes."""
    main = postmaster(cluster)
    processes = [main, *main.children()]
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return processes

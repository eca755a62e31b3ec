"""Fixtures on real parts. Tests run on the embedded PostgreSQL, or on COGENLEDGER_TEST_DATABASE_URL if that is set."""

import os
import uuid
from contextlib import ExitStack

import pytest
from argon2 import PasswordHasher
from fastapi.testclient import TestClient
from hypothesis import settings
from sqlalchemy import make_url

from cogenledger.jobs.site import Settings, open_site, wall_clock_us
from cogenledger.server.app import create_app
from cogenledger.services import accounts
from cogenledger.store.database import open_database
from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger.store.tokens import create_token
from tests.support import processes
from tests.support.databases import DatabaseServer
from tests.support.plants import us

# A failed assertion in these helpers shows its values, as one in a test does.
pytest.register_assert_rewrite(
    "tests.accounting.faulty_meters", "tests.reports.support", "tests.web.browser", "tests.web.support"
)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


#: A test is slow if it uses one of these, directly or through another fixture.
SLOW_FIXTURES = {"database_server", "browser", "broker"}
#: So is every test of a module that imports one of these, which start the product in a process of its own.
SLOW_HELPERS = (processes.run, processes.serving, processes.COMMAND)


def pytest_addoption(parser):
    parser.addoption("--compression", action="store_true", help="Also run the tests that need TimescaleDB Community.")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "database_server" in item.fixturenames:
            item.add_marker("database")
        starts_product = any(each is helper for each in vars(item.module).values() for helper in SLOW_HELPERS)
        if starts_product or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker("slow")
    if not config.getoption("--compression"):
        config.hook.pytest_deselected(items=[item for item in items if item.get_closest_marker("compression")])
        items[:] = [item for item in items if not item.get_closest_marker("compression")]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("COGENLEDGER_TEST_NO_SKIP"):
        report.outcome, report.longrepr = "failed", f"Nothing may be skipped here. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def _no_settings_from_outside():
    with pytest.MonkeyPatch.context() as patch:
        for name in list(os.environ):
            if name.startswith("COGENLEDGER_") and not name.startswith("COGENLEDGER_TEST_"):
                patch.delenv(name)
        # As `filterwarnings` does in this process, for the processes that tests start.
        patch.setenv("PYTHONWARNINGS", "error:cogenledger:DeprecationWarning")
        yield


@pytest.fixture(scope="session", autouse=True)
def _quick_hashes():
    """Passwords are hashed at the algorithm's lowest cost. A process that a test starts uses the real one."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(accounts, "hasher", PasswordHasher(time_cost=1, memory_cost=8, parallelism=1))
        yield


@pytest.fixture(scope="session")
def database_server(tmp_path_factory):
    """The server on which the tests create their databases."""
    if url := os.environ.get("COGENLEDGER_TEST_DATABASE_URL"):
        yield DatabaseServer(make_url(url))
        return
    embedded = EmbeddedDatabase(tmp_path_factory.mktemp("server"))
    with embedded.running():
        server = DatabaseServer(embedded.url)
        # Tests of a power cut start servers of their own, which keep the product's settings.
        server.execute("ALTER SYSTEM SET fsync = off", "ALTER SYSTEM SET full_page_writes = off")
        server.execute("SELECT pg_reload_conf()")
        yield server


@pytest.fixture(scope="session")
def migrated_template(database_server, tmp_path_factory):
    """The name of a database that has been through every migration. Copying it is faster than migrating again."""
    with database_server.database() as name:
        with open_database(tmp_path_factory.getbasetemp(), database_server.url_of(name)):
            pass
        database_server.close_to_connections(name)
        yield name


@pytest.fixture
def new_database(database_server):
    """A function that creates an empty database and returns its URL. Each is dropped when the test ends."""
    with ExitStack() as stack:
        yield lambda template=None: database_server.url_of(stack.enter_context(database_server.database(template)))


@pytest.fixture
def database_url(new_database):
    """An empty database, which has been through no migration."""
    return new_database()


@pytest.fixture
def make_site(new_database, migrated_template, tmp_path_factory):
    """`make_site(plant, now=None)` opens a plant file, or a plant's text, on a new database.

    `now`, an ISO time, stops the clock there; set `site.now_us` to another function to move it.
    """
    with ExitStack() as stack:

        def make(plant, now=None, database_url=None):
            folder = tmp_path_factory.mktemp("site")
            (folder / "plant.yaml").write_text(plant if isinstance(plant, str) else plant.read_text())
            chosen = Settings(folder / "plant.yaml", folder / "data", database_url or new_database(migrated_template))
            return stack.enter_context(open_site(chosen, (lambda: us(now)) if now else wall_clock_us))

        yield make


@pytest.fixture
def make_client():
    """`make_client(site, role="admin")` gives an HTTP client on the site's application, with a token."""

    def make(site, role="admin"):
        with site.engine.begin() as connection:
            token = create_token(connection, f"{role}-{uuid.uuid4().hex[:6]}", role, "test")
        return TestClient(create_app(site), headers={"Authorization": f"Bearer {token}"})

    return make

"""The service, in processes of its own, while its parts are stopped and killed."""

import os
from contextlib import ExitStack

import httpx
import pytest

from cogenledger.store.database import open_database
from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger.store.tokens import create_token
from tests.operations.support import PLANT, contents, cut_power, query, server
from tests.support.processes import has_ended, is_ready, run, serving, wait_for


class Meter:
    """Sends a counter that rises by 1 a minute, and checks the books against what was accepted."""

    def __init__(self, data_dir, database_url=None):
        with open_database(data_dir, database_url) as engine, engine.begin() as connection:
            self.headers = {"Authorization": f"Bearer {create_token(connection, 'test', 'admin', 'test')}"}
        self.accepted = 0

    def ask(self, service, method, path, **options):
        url = f"{service.url}/api/v1/{path}"
        return httpx.request(method, url, headers=self.headers, timeout=90, trust_env=False, **options)

    def send(self, service):
        reading = {"meter": "gas", "time": f"2025-01-01T00:{self.accepted:02}:00Z", "value": self.accepted}
        status = self.ask(service, "POST", "readings", json={"readings": [reading]}).status_code
        assert status in (200, 503)
        self.accepted += status == 200
        return status == 200

    def send_and_await_figures(self, service):
        """Without `fresh`, so only a working scheduler can bring them up to date."""

        def totals():
            answer = self.ask(service, "GET", "meters/gas/aggregates?period=day&from=2025-01-01&to=2025-01-01")
            return [row["total"] for row in answer.json().get("rows", [])]

        for _ in range(2):
            wait_for(lambda: self.send(service), what="a reading to be accepted")
        wait_for(lambda: totals() == [pytest.approx(self.accepted - 1)], what="the roll-up")


@pytest.fixture
def plant(tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT)
    return ["--plant", tmp_path / "plant.yaml", "--data-dir", tmp_path / "data"]


def test_the_service_rides_out_a_restart_of_its_database_server(plant, tmp_path):
    with ExitStack() as database_up:
        # To the service this is someone else's server, which it cannot start.
        database = EmbeddedDatabase(tmp_path / "server")
        database_up.enter_context(database.running())
        (link := tmp_path / "s").symlink_to(database.socket_folder)
        url = f"postgresql://cogenledger@/postgres?host={link}"
        meter = Meter(tmp_path, url)
        with serving(*plant, "--database-url", url) as service:
            assert meter.send(service)
            database_up.close()
            assert not meter.send(service)
            assert not is_ready(service.url)
            assert httpx.get(f"{service.url}/healthz", trust_env=False).status_code == 200
            database_up.enter_context(database.running())
            link.unlink()
            link.symlink_to(database.socket_folder)
            meter.send_and_await_figures(service)
    assert service.returncode == 0


def test_the_service_survives_its_embedded_database_and_starts_again_after_being_killed(plant, tmp_path):
    database, meter = EmbeddedDatabase(tmp_path / "data"), Meter(tmp_path / "data")
    try:
        with serving(*plant) as service:
            assert meter.send(service)
            server(database).kill()
            meter.send_and_await_figures(service)
            assert meter.send(service)
            service.kill()
        orphan = server(database)
        with serving(*plant, port=httpx.URL(service.url).port) as service:
            assert server(database) == orphan
            assert meter.send(service)
            service.kill()
            service.wait()
            cut_power(database)
        with serving(*plant) as service:
            meter.send_and_await_figures(service)
            last = server(database)
        assert service.returncode == 0
        assert has_ended(last)
    finally:
        with database.running():
            pass


def test_two_services_run_each_job_once_and_one_takes_over_from_the_other(plant, database_url, tmp_path):
    meter, folders = Meter(tmp_path, database_url), [tmp_path / "first", tmp_path / "second"]

    def start(folder):
        """Each has a backup folder of its own, which shows who ran the job."""
        variables = {"COGENLEDGER_BACKUP_DIR": str(folder), "COGENLEDGER_BACKUP_EVERY_HOURS": "0.001"}
        return serving(*plant, "--database-url", database_url, env=os.environ | variables)

    with start(folders[0]) as first:
        wait_for(folders[0].exists, what="the first service's jobs")
        with start(folders[1]) as second:
            meter.send_and_await_figures(second)
            before = set(folders[0].glob("*.zip"))
            wait_for(lambda: set(folders[0].glob("*.zip")) - before, what="another backup")
            assert not folders[1].exists()

            first.kill()
            wait_for(lambda: list(folders[1].glob("*.zip")), what="the second service's backup")
            others = "FROM pg_stat_activity WHERE datname = current_database() AND pid <> pg_backend_pid()"
            assert query(database_url, f"SELECT pg_terminate_backend(pid) {others}")
            meter.send_and_await_figures(second)


def test_a_database_from_a_newer_release_is_refused_and_left_alone(plant, database_url, tmp_path):
    with open_database(tmp_path, database_url):
        query(database_url, "UPDATE alembic_version SET version_num = '9999'")
    before = contents(database_url)
    for command in (["serve", "--port", "0"], ["backup", tmp_path / "b.zip"]):
        assert "newer release" in run(*command, *plant, "--database-url", database_url, fails=True).stderr
    assert contents(database_url) == before

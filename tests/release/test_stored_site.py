"""What a release stored opens whole, and its seals verify under the rules that made them.

Later rules may change the live tally of these readings, so tonnes are compared through the seals alone.
"""

import gzip
import hashlib
import json
import os
import shutil
import socket
import subprocess
from contextlib import ExitStack

import psycopg
import pytest
from fastapi.testclient import TestClient

from cogenledger.api.app import create_app
from cogenledger.jobs.site import Settings, open_site
from tests.release import interfaces
from tests.release.support import MIGRATIONS, NOW, assert_kept, assert_verifies, call, sign_in
from tests.support.commands import command
from tests.support.plants import us
from tests.support.processes import COMMAND, serving, wait_for


def load_dump(release, url):
    with psycopg.connect(url) as connection:
        connection.execute(gzip.decompress((release / "database.sql.gz").read_bytes()))


def restore_backup(release, url):
    command("restore", release / "backup.zip", "--database-url", url)


@pytest.fixture
def open_client(expected, database_url, tmp_path):
    """Opens the site on its stored plant file, and gives a client that has the stored token."""
    with ExitStack() as stack:

        def open_():
            site = stack.enter_context(open_site(Settings(None, tmp_path, database_url), lambda: us(NOW)))
            return TestClient(create_app(site), headers={"Authorization": f"Bearer {expected['token']}"})

        yield open_


def released_part(today, released):
    """`today` without the fields that were added since."""
    if isinstance(today, dict) and isinstance(released, dict):
        return {key: released_part(today[key], released[key]) for key in released if key in today}
    if isinstance(today, list) and isinstance(released, list) and len(today) == len(released):
        return list(map(released_part, today, released))
    return today


@pytest.mark.parametrize("load", [load_dump, restore_backup])
def test_the_site_migrates_whole_and_a_new_seal_chains_on(
    load, release, expected, database_url, open_client, tmp_path, caplog
):
    load(release, database_url)
    client, old_seals = open_client(), expected["seals"]
    with psycopg.connect(database_url) as connection:
        newest = max(path.name[1:5] for path in MIGRATIONS.glob("r[0-9]*.py"))
        assert connection.execute("SELECT version_num FROM alembic_version").fetchall() == [(newest,)]
    for path, released in expected["lists"].items():
        assert released_part(call(client, "GET", path).json(), released) == released, path
    (attached,) = [each for each in expected["lists"]["/records"]["records"] if each["file_sha256"]]
    content = call(client, "GET", f"/records/{attached['id']}/file").content
    assert hashlib.sha256(content).hexdigest() == attached["file_sha256"]

    new = call(client, "POST", "/seals", json={"to": "2025-02-28", "reason": "The faults are simulated."}).json()
    assert (new["seal"], new["previous_sha256"]) == (len(old_seals) + 1, old_seals[-1]["sha256"])
    assert "The checkpoint is not used" not in caplog.text, "a released seal has none, which is no cause for a warning"
    assert new["claimed_before_t"] == sum(each["claimable_t"] for each in old_seals)
    check = json.loads(command("seal", "check", "--json", "--database-url", database_url, "--data-dir", tmp_path))
    assert check["intact"]
    assert [each["sha256"] for each in check["seals"]] == [each["sha256"] for each in [*old_seals, new]]
    for seal in [*old_seals, new]:
        (tmp_path / "bundle.zip").write_bytes(call(client, "GET", f"/reports/zip?seal={seal['seal']}").content)
        assert_verifies(tmp_path / "bundle.zip", seal)
        (tmp_path / "bundle.zip").rename(tmp_path / f"{seal['seal']}.zip")
    (tmp_path / f"{new['seal']}.zip").unlink()
    period_only = call(client, "GET", f"/reports/zip?seal={new['seal']}&period_only=true").content
    (tmp_path / "bundle.zip").write_bytes(period_only)
    assert all(each["continues"] for each in new["readings"])
    assert_verifies(tmp_path / "bundle.zip", new)


def test_the_stored_user_signs_in_and_pages_and_views_keep_their_fields(release, database_url, open_client):
    load_dump(release, database_url)
    client = open_client()
    call(client, "GET", "/tally?fresh=true")
    sign_in(client)
    paths = interfaces.from_text((release / "pages.txt").read_text())
    assert_kept(release / "pages.txt", interfaces.pages(client, paths))
    assert_kept(release / "views.txt", interfaces.views(database_url))


def test_the_spool_is_delivered_and_keeps_what_was_set_aside(release, expected, database_url, open_client, tmp_path):
    load_dump(release, database_url)
    client, waiting = open_client(), expected["spool"]["waiting"]
    shutil.copytree(release / "spool", tmp_path / "collector" / "spool" / "remote")
    token = call(client, "POST", "/tokens", json={"name": "remote", "role": "collector"}).json()["token"]

    def delivered():
        readings = call(client, "GET", "/meters/pressure/readings?from=2025-03-02").json()["readings"]
        return [(us(each["time"]), each["value"]) for each in readings]

    with (
        socket.create_server(("127.0.0.1", 0)) as silent_gateway,
        serving("--database-url", database_url, "--data-dir", tmp_path, "--no-collector") as service,
    ):
        plant = (release / "plants" / "am0048.yaml").read_text()
        url = f"modbus-tcp://127.0.0.1:{silent_gateway.getsockname()[1]}"
        devices = [{"id": 1, "points": {"pressure": {"address": 0, "type": "float32"}}}]
        sources = {"gateway": {"url": url, "collector": "remote", "devices": devices}}
        (tmp_path / "collector.yaml").write_text(f"{plant}sources: {json.dumps(sources)}\n")
        variables = {"URL": service.url, "TOKEN": token, "COLLECTOR": "remote", "DATA_DIR": tmp_path / "collector"}
        variables = {f"COGENLEDGER_{name}": str(value) for name, value in variables.items()}
        arguments = [*COMMAND, "collect", "--plant", tmp_path / "collector.yaml"]
        with subprocess.Popen(arguments, env=os.environ | variables) as collector:
            try:
                wait_for(lambda: collector.poll() is not None or len(delivered()) >= len(waiting), what="the readings")
            finally:
                collector.terminate()
    assert delivered() == [(us(each["time"]), each["value"]) for each in waiting]
    assert "{time},{meter},{value}".format(**expected["spool"]["set_aside"]) in command(
        "set-aside", "list", env=variables
    )

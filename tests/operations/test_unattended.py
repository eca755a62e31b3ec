"""The service, in a process of its own, on a site where things go wrong and nobody is watching."""

import os
import re
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import httpx
import psycopg
import pytest
from sqlalchemy import make_url

from cogenledger.services.alerts import ACTIVE, list_alerts
from cogenledger.services.health import list_job_runs
from cogenledger.services.plant_versions import list_versions
from cogenledger.services.startup import ServiceStart
from tests.collectors.mocks import Gateway
from tests.operations.support import PLANT, query
from tests.support.clocks import FakeClock
from tests.support.disks import SmallDisk
from tests.support.processes import free_port, is_ready, run, serving, site_options, wait_for
from tests.support.proxy import Proxy
from tests.support.receivers import webhook

#: The product, with less patience than it has on a site.
IMPATIENT = [
    sys.executable,
    "-c",
    "from cogenledger.alerts import watchdog as w; w.DATABASE_AWAY_S, w.CLEAR_S, w.LOOK_EVERY_S = 1, 0.5, 0.2\n"
    "from cogenledger.cli.main import main; main()",
]


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with webhook() as receiver:
        yield receiver


def told(hook, words):
    """Wait for a message, and give its text."""
    texts = lambda: (f"{each['title']} {each['message']}" for each in hook.received)  # noqa: E731
    return wait_for(lambda: next((text for text in texts() if words in text), None), what=f"a message with {words!r}")


@contextmanager
def behind_a_proxy(database_url):
    """The proxy, and the database's URL through it."""
    with psycopg.connect(database_url) as connection:
        host, port = connection.info.host, connection.info.port
    with Proxy(f"{host}/.s.PGSQL.{port}" if host.startswith("/") else port) as proxy:
        url = make_url(database_url).set(host="127.0.0.1", port=proxy.port, query={})
        yield proxy, url.render_as_string(hide_password=False)


def ready(url):
    return httpx.get(f"{url}/readyz", trust_env=False, timeout=60)


def test_it_starts_with_a_typo_a_missing_secret_and_no_database_and_then_loses_nothing(make_site, hook):
    with Gateway({1: {0: 12}}) as device:
        site = make_site(f"""
name: Works
timezone: UTC
meters:
  steam: {{kind: gauge, unit: barg, interval: 1 s}}
  water: {{kind: gauge, unit: barg, interval: 1 h}}
sources:
  plc:
    url: modbus-tcp://127.0.0.1:{device.port}
    devices: [{{id: 1, points: {{steam: {{address: 0, type: uint16}}}}}}]
  broker:
    url: mqtt://127.0.0.1:{free_port()}
    username: me
    password: ${{NOT_SET_HERE}}
    points: {{water: {{topic: water}}}}
alerts:
  channels:
    shift: {hook.url}
""")
        file, direct = site.settings.plant_file, site.settings.database_url
        assert "NOT_SET_HERE is not set" in run("check", "--plant", file, fails=True).stderr
        with ServiceStart(site.settings).opened():
            pass
        file.write_text(file.read_text().replace("timezone: UTC", "timezone: [UTC"))
        with behind_a_proxy(direct) as (proxy, url):
            proxy.cut()
            options = [*site_options(site)[:4], "--database-url", url]
            with serving(*options, command=IMPATIENT, until_ready=False) as service:
                assert "cannot be reached" in told(hook, "Critical: Database unreachable")
                assert ready(service.url).status_code == 503
                assert httpx.get(f"{service.url}/healthz", trust_env=False).status_code == 200
                wait_for(lambda: len(device.requests) > 1, what="polls")
                mended = datetime.now(UTC)
                proxy.mend()
                told(hook, "Resolved: Database unreachable")
                assert "not valid YAML" in told(hook, "Plant file refused")
                told(hook, "NOT_SET_HERE is not set")
                wait_for(lambda: query(direct, "SELECT 1 FROM readings WHERE time < %s AND value = 12", mended))
    assert service.returncode == 0
    assert len(list_versions(site)) == 1


def test_with_no_good_version_at_all_it_fails_loudly(database_url, tmp_path):
    (tmp_path / "plant.yaml").write_text(PLANT.replace("timezone", "timezon"))
    failed = run("serve", "--port", 0, "--database-url", database_url, cwd=tmp_path, fails=True)
    assert "Did you mean `timezone`?" in failed.stderr


def test_requests_get_503_within_15_s_when_packets_to_the_database_are_dropped(make_site, hook):
    site = make_site(f"{PLANT}alerts: {{channels: {{shift: '{hook.url}'}}}}")
    with behind_a_proxy(site.settings.database_url) as (proxy, url):
        options = [*site_options(site)[:4], "--database-url", url]
        with serving(*options, command=IMPATIENT) as service:
            proxy.stall()
            began = time.monotonic()
            with httpx.Client(trust_env=False, timeout=60) as client, ThreadPoolExecutor(60) as pool:
                answers = list(pool.map(client.get, [f"{service.url}/readyz"] * 60))
            assert time.monotonic() - began < 15
            assert {each.status_code for each in answers} == {503}
            told(hook, "Critical: Database unreachable")
            proxy.mend()
            wait_for(lambda: is_ready(service.url))


def test_a_full_disk_is_named_to_people_and_by_readyz_also_after_a_restart(tmp_path, hook):
    (tmp_path / "plant.yaml").write_text(f"{PLANT}alerts: {{channels: {{shift: '{hook.url}'}}}}")
    with SmallDisk(tmp_path / "small", megabytes=120) as disk:
        options = ["--plant", tmp_path / "plant.yaml", "--data-dir", disk.path / "data"]
        with serving(*options, command=[*disk.prefix, *IMPATIENT]) as service:
            disk.fill()
            assert f"The disk of {disk.path / 'data'} is full" in told(hook, "Critical: Disk full")
            assert (ready(service.url).status_code, "disk is full" in ready(service.url).text) == (503, True)
        disk.fill()
        hook.received.clear()
        with serving(*options, command=[*disk.prefix, *IMPATIENT], until_ready=False) as service:
            told(hook, "Critical: Disk full")
            assert "disk is full" in ready(service.url).text
            disk.free()
            told(hook, "Resolved: Disk full")
            wait_for(lambda: is_ready(service.url))
    assert not any("unreachable" in each["title"] for each in hook.received)


def test_the_jobs_go_on_when_the_clock_is_stepped_and_people_are_told(make_site, hook, tmp_path):
    site, clock = make_site(f"{PLANT}alerts: {{channels: {{shift: '{hook.url}'}}}}"), FakeClock(tmp_path)

    def jobs_run_again():
        since = datetime.now(UTC)
        wait_for(lambda: sum(job.ran_at > since for job in list_job_runs(site)) >= 3, 20, "the jobs")

    with serving(*site_options(site), env=os.environ | clock.environment) as service:
        clock.set(365 * 86400)
        jobs_run_again()
        clock.set(-3600)
        jobs_run_again()
        told(hook, "Clock stepped")
        wait_for(lambda: any("60 min behind the database" in each.message for each in list_alerts(site, ACTIVE)))
        assert is_ready(service.url)
    assert {"clock_stepped", "clock_wrong"} <= {each.kind for each in list_alerts(site, ACTIVE)}


def test_memory_that_one_job_frees_is_there_for_every_other(make_site):
    site = make_site(PLANT)
    with serving(*site_options(site), "--no-collector") as service:
        wait_for(lambda: len(list_job_runs(site)) >= 3, 20, "the jobs")
        mappings = Path(f"/proc/{service.pid}/maps").read_text()
    # A thread's own heap in glibc starts at a multiple of 64 MiB, and the unused rest of it is reserved.
    heaps = re.findall(r"^\w+[048c]000000-(\w+) rw-p .*\n\1-\w+[048c]000000 ---p", mappings, re.MULTILINE)
    assert not heaps


@pytest.mark.parametrize("variables", [{"LC_ALL": "C", "PYTHONUTF8": "0"}, {"PYTHONIOENCODING": "ascii"}])
def test_a_name_with_an_umlaut_is_valid_under_an_ascii_locale(tmp_path, variables):
    (file := tmp_path / "Süd.yaml").write_text(PLANT.replace("Meters only", "Kraftwerk Süd"), encoding="utf-8")
    printed = run("check", "--plant", file, env=os.environ | variables).stdout
    assert "Süd.yaml is valid: Kraftwerk Süd" in printed

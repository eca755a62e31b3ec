import shutil

import pytest

from tests.alerts.support import NOW, PLANT, report
from tests.support.sites import move

METERS = """
name: Works
timezone: Asia/Kolkata
meters:
  a: {kind: gauge, unit: degC, interval: 10 s}
  b: {kind: gauge, unit: degC, interval: 10 s}
"""


@pytest.fixture(autouse=True)
def disk(monkeypatch):
    """The disk that the rules see, whatever this machine's is like. Set `free` to fill it."""
    usage = {"total": 100e9, "used": 0, "free": 60e9}
    monkeypatch.setattr(shutil, "disk_usage", lambda _: tuple(usage.values()))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return usage


@pytest.fixture
def works_site(make_site):
    return make_site(PLANT, NOW)


@pytest.fixture
def two_meters(make_site):
    """`two_meters(more)` is a site with a stopped clock, whose meters a and b have just reported."""

    def make(more=""):
        site = make_site(METERS + more)
        move(site)
        report(site, "a", "b")
        return site

    return make

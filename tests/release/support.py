"""Using the product as a release's users do: through commands, routes and released names."""

import json
from pathlib import Path

import pytest

import cogenledger_migrations
from tests.release.interfaces import Forms, breaks, from_text
from tests.support.commands import command

MIGRATIONS = Path(cogenledger_migrations.__file__).parent / "versions"
#: The clock of the stored site: after its last reading.
NOW = "2025-03-03T12:00:00+05:30"
USER, PASSWORD = "auditor", "three plain words"


def call(client, method, path, **options):
    response = client.request(method, f"/api/v1{path}", **options)
    assert response.is_success, f"{method} {path}: {response.text}"
    return response


def sign_in(client):
    csrf = Forms("/sign-in", client.get("/sign-in").text).values["csrf"]
    response = client.post("/sign-in", data={"name": USER, "password": PASSWORD, "csrf": csrf})
    assert (response.status_code, response.url.path) == (200, "/")


def assert_kept(listing, today):
    if problems := list(breaks(from_text(listing.read_text()), today)):
        pytest.fail(f"These break {listing.name} of {listing.parent.name}:\n" + "\n".join(problems), pytrace=False)


def assert_verifies(bundle, seal):
    verdict = json.loads(command("verify", bundle, "--digest", seal["sha256"], "--json"))
    assert (verdict["verified"], verdict["problems"], verdict["sha256"]) == (True, [], seal["sha256"])
    assert verdict["results"]["reductions_t"] == pytest.approx(seal["reductions_t"], abs=1e-4)
    assert verdict["results"]["claimable_t"] == seal["claimable_t"]

"""Routes, commands, environment variables and plant files that a release took are still taken."""

import re
from datetime import timedelta
from pathlib import Path
from unittest.mock import Mock

import pytest
from fastapi.testclient import TestClient
from ruamel.yaml import YAML

from cogenledger.api.app import create_app
from cogenledger.jobs.upkeep import BackupSchedule
from tests.release import interfaces
from tests.release.interfaces import breaks, from_text
from tests.release.support import assert_kept
from tests.support.commands import command


@pytest.mark.slow
def test_routes_keep_their_parameters_and_fields(release):
    assert_kept(release / "routes.txt", interfaces.routes(create_app(Mock())))


@pytest.mark.slow
def test_a_client_can_be_generated_again_with_the_released_names(release):
    path = "/openapi-0.1.0.json" if release.name == "0.1.0" else "/openapi.json"
    document = TestClient(create_app(Mock())).get(path).json()
    assert_kept(release / "generated-names.txt", interfaces.generated_names(document))


def test_commands_keep_their_options_defaults_and_variables(release):
    assert_kept(release / "commands.txt", interfaces.commands())


def test_the_variables_of_scheduled_backups_are_read():
    """No option names these, so the listing of commands does not have them."""
    values = {"DIR": "backups", "EVERY_HOURS": "6", "KEEP": "3", "KEEP_MONTHS": "2"}
    schedule = BackupSchedule.from_variables({f"COGENLEDGER_BACKUP_{name}": value for name, value in values.items()})
    assert schedule == BackupSchedule(Path("backups"), timedelta(hours=6), keep=3, keep_months=2)


@pytest.mark.slow
def test_the_plant_files_are_still_valid(release, subtests):
    for path in sorted((release / "plants").glob("*.yaml")):
        with subtests.test(path.name):
            assert "is valid" in command("check", "--plant", path, env={"BROKER_PASSWORD": "secret"})


def _values(value, path="plant"):
    yield path, value
    inside = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, inner in inside:
        yield from _values(inner, f"{path}.{key}")


def test_the_plant_files_use_every_key_and_choice_of_their_release(release):
    """So the test above covers them all. A choice counts wherever a key of that name has it."""
    used = [each for path in (release / "plants").glob("*.yaml") for each in _values(YAML(typ="safe").load(path))]
    paths, unused = "\n".join(path for path, _ in used), []
    for name, entry in from_text((release / "plant-keys.txt").read_text())["plant file"].items():
        if not re.search(f"(?m)^{re.escape(name)}$".replace(r"\*", r"[^.\n]+"), paths):
            unused.append(name)
        key = name.rpartition(".")[2]
        chosen = {f'"{value}"' for path, value in used if key == "*" or path.endswith(f".{key}")}
        unused += [f"{name}: {choice}" for choice in entry.types - chosen if choice.startswith('"')]
    assert unused == ['plant.customers.*.scenario: "5"']  # which is always refused


RELEASED = """GET /a
  query period: "day"|"month"
  body: object (required)
  body.count: integer
  answer.total: number
"""


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"day"|"month"', "string", None),
        ("count: integer", "count: number\n  body.more: object\n  body.more.key: string (required)", None),
        ("total: number", "total: integer\n  answer.more: string\nGET /b\n  query x (required)", None),
        ("GET /a", "GET /b", "GET /a is gone"),
        ("answer.total", "answer.sum", "answer.total is gone"),
        ('"day"|"month"', '"day"', "query period was"),
        ("total: number", "total: null|number", "answer.total was"),
        ("count: integer", "count: integer (required)", "body.count is now required"),
        ("count: integer", "count: integer\n  body.new: string (required)", "body.new is now required"),
    ],
)
def test_only_additions_pass_the_comparison(old, new, message):
    problems = list(breaks(from_text(RELEASED), from_text(RELEASED.replace(old, new))))
    assert [message in each for each in problems] == ([True] if message else [])

"""The manual's code blocks, checked or run as written. docs/contributing.md gives the convention."""

import ast
import doctest
import json
import os
import re
import shlex
import sys
from pathlib import Path

import pytest
from ruamel.yaml import YAML
from typer.main import get_command

from cogenledger.cli.main import app
from cogenledger.plant.loader import load_plant
from cogenledger_collectors.profiles import load_profile
from tests.manual.support import PAGES, blocks_of
from tests.support.commands import command
from tests.support.plants import ROOT
from tests.support.processes import program, run, serving

SERVICE = "http://127.0.0.1:8000"
BLOCKS = [block for page in PAGES for block in blocks_of(page)]
KINDS = {"sh", "sh run", "console", "json output", "csv", "", "text", "python", "python run", "pycon"}
KINDS |= {"text output", "sql", "yaml", "yaml profile", "yaml points"}
#: `cogenledger` where a command can begin, and its arguments up to a comment or the next command.
COMMAND = re.compile(r"(?:^|\$\(|&& |sudo |=\S+ )cogenledger ([^#|;&)\n]*)", re.MULTILINE)
STAND_IN_SECRETS = {"PAGER_URL": "json://127.0.0.1:9000/pager"}


def each_block(*kinds):
    chosen = [block for block in BLOCKS if block.kind in kinds]
    return pytest.mark.parametrize("block", chosen, ids=lambda block: block.place)


def each_page(*kinds):
    chosen = [page for page in PAGES if any(block.kind in kinds for block in blocks_of(page))]
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The working folder, with the plant file of `cogenledger init`."""
    monkeypatch.chdir(tmp_path)
    command("init")
    return tmp_path


def save_files(blocks):
    for block in blocks:
        if block.file:
            Path(block.file).write_text(block.text)


def unknown_words(arguments):
    """The subcommands and options of a command line that do not exist."""
    command, options = get_command(app), {"--help"}
    for word in arguments:
        options |= {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
        if word.startswith("--"):
            if word.partition("=")[0] not in options:
                yield word
        elif subcommands := getattr(command, "commands", None):
            if word not in subcommands:
                yield word
            command = subcommands.get(word, command)


def merged(base, fragment):
    if not (isinstance(base, dict) and isinstance(fragment, dict)):
        return fragment
    return base | {key: merged(base.get(key), value) for key, value in fragment.items()}


def test_every_block_says_how_it_is_checked():
    assert [(block.place, block.kind) for block in BLOCKS if block.kind not in KINDS] == []


def test_an_unknown_command_or_option_is_noticed():
    assert list(unknown_words(["seal", "create", "--to", "DAY", "--until"])) == ["--until"]
    assert list(unknown_words(["seal", "make"])) == ["make"]


@each_block("sh", "sh run")
def test_commands_and_options_exist(block):
    run("-n", command=["bash"], input=block.text)
    for arguments in COMMAND.findall(block.text.replace("\\\n", " ")):
        assert list(unknown_words(arguments.split())) == [], arguments


@each_page("sh run")
def test_commands_run(page, folder, database_url, monkeypatch):
    blocks = list(blocks_of(page))
    save_files(blocks)
    monkeypatch.setenv("COGENLEDGER_DATABASE_URL", database_url)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    command("meters")  # Any command stores the plant file, so the examples start on a site that exists.
    script = "".join(block.text for block in blocks if block.kind == "sh run")
    if SERVICE in script:
        program("curl")
        with serving() as service:
            printed = run("-ec", script.replace(SERVICE, service.url), command=["bash"]).stdout
    elif all(re.fullmatch(r"cogenledger [^$|;&<>#]*(#.*)?", line) for line in script.splitlines()):
        printed = "".join(command(*shlex.split(line, comments=True)[1:]) for line in script.splitlines())
    else:
        printed = run("-ec", script, command=["bash"]).stdout
    for block in blocks:
        if block.kind in ("json output", "text output"):
            assert "".join(block.text.split()) in "".join(printed.split()), block.place


@each_block("sql")
def test_queries_run(block, folder, make_site):
    with make_site(folder / "plant.yaml").engine.connect() as connection:
        assert connection.exec_driver_sql(block.text).returns_rows


@each_block("yaml", "yaml points")
def test_plant_files_and_fragments_load(block, folder, monkeypatch):
    for name in re.findall(r"\$\{(\w+)\}", block.text):
        monkeypatch.setenv(name, STAND_IN_SECRETS.get(name, "secret"))
    yaml = YAML(typ="safe")
    plant = yaml.load(block.text)
    if block.kind == "yaml points":
        counter = {"kind": "counter", "unit": "kWh", "interval": "1 min", "max_rate": "1 MW"}
        line = {"url": "modbus-tcp://127.0.0.1:5020", "devices": [{"id": 1, "points": plant}]}
        plant = {"meters": dict.fromkeys(plant, counter), "sources": {"line": line}}
    if "name" not in plant:
        plant = merged(yaml.load(folder / "plant.yaml"), plant)
    yaml.dump(plant, folder / "plant.yaml")
    assert load_plant(folder / "plant.yaml").name == plant["name"]


@each_block("yaml profile")
def test_profiles_load(block, tmp_path):
    (tmp_path / "profiles").mkdir()
    (tmp_path / "profiles/mine.yaml").write_text(block.text)
    assert load_profile("mine", tmp_path).points


@each_block("csv")
def test_tables_can_be_imported(block, folder):
    (folder / "table.csv").write_text(block.text)
    report = json.loads(command("import", "table.csv", "--dry-run", "--json"))
    assert report["readings"] and not report["rejected"]


@each_page("python", "python run", "pycon", "console")
def test_python_and_shown_sessions_run(page, folder):
    (folder / "examples").symlink_to(ROOT / "examples")
    blocks, variables = list(blocks_of(page)), {"__name__": "__main__"}
    save_files(blocks)
    for block in blocks:
        if block.kind == "python":
            ast.parse(block.text, block.place)
        elif block.kind == "python run":
            exec(compile(block.text, block.place, "exec"), variables)
        elif block.kind == "pycon":
            example = doctest.DocTestParser().get_doctest(block.text, variables, block.place, str(page), 0)
            assert doctest.DocTestRunner().run(example, clear_globs=False).failed == 0
            variables = example.globs
        elif block.kind == "console":
            typed, _, shown = block.text.partition("\n")
            assert command(*shlex.split(typed.removeprefix("$ cogenledger "))) == shown, block.place

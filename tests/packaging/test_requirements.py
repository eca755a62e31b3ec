"""What the source imports is declared, and what is declared is pinned."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib import metadata

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.support.plants import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


def brought_by(requirements):
    """The names of the distributions that installing some requirements brings."""
    seen, waiting = set(), [Requirement(each) for each in requirements]
    while waiting:
        requirement = waiting.pop()
        name = canonicalize_name(requirement.name)
        for extra in {"", *requirement.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                further = map(Requirement, metadata.requires(name) or [])
                waiting += [each for each in further if not each.marker or each.marker.evaluate({"extra": extra})]
    return {name for name, _ in seen}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


@pytest.mark.slow
def test_every_package_that_the_product_imports_is_declared():
    """It is not enough that another dependency brings it, since that gives it no lowest version."""
    available = {canonicalize_name(Requirement(each).name) for each in PROJECT["dependencies"]}
    providers = metadata.packages_distributions()
    paths = [path for folder in ("service", "collectors", "migrations") for path in (ROOT / folder).rglob("*.py")]
    modules = {module for path in paths for module in imported_by(path)} - sys.stdlib_module_names
    foreign = {module for module in modules if not module.startswith(("cogenledger", "_typeshed"))}

    assert "fastapi" in foreign
    assert {name for name in foreign if not available & set(map(canonicalize_name, providers.get(name, [])))} == set()


def test_every_dependency_is_pinned_plainly_within_its_range():
    lines = [line for line in (ROOT / "constraints.txt").read_text().splitlines() if not line.startswith("#")]
    assert [line for line in lines if not re.fullmatch(r"[\w.-]+==[\w.]+", line)] == []
    pins = {canonicalize_name(name): version for name, version in (line.split("==") for line in lines)}
    declared = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["dev"]]

    assert brought_by(declared) - pins.keys() == set()
    for requirement in map(Requirement, declared):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier, requirement


def test_every_dependency_has_a_lowest_version_that_can_be_tested():
    printed = subprocess.check_output([sys.executable, ROOT / ".ci/lowest-versions"], text=True)
    lowest = dict(line.split("==") for line in printed.splitlines())
    for requirement in map(Requirement, PROJECT["dependencies"]):
        assert f">={lowest[requirement.name]}" in map(str, requirement.specifier)

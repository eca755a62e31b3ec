"""The product works when installed outside the checkout, from a wheel and from a git URL.

Each venv borrows the dependencies of the test run through a path file. Python does not read path files in a folder
that is added this way, so the checkout's editable install stays out of sight.
"""

import json
import re
import shutil
import sys
import sysconfig
import venv
from pathlib import Path

import httpx
import pytest

from tests.support.plants import CASES, ROOT, assert_matches, expected
from tests.support.processes import program, run, serving

PACKAGES = {"cogenledger": "service", "cogenledger_collectors": "collectors", "cogenledger_migrations": "migrations"}
CASE = CASES / "am0048-steady"
PASSWORD = "four words make passwords"


def copy_of_the_project(folder):
    for source in (*PACKAGES.values(), "docs"):
        shutil.copytree(ROOT / source, folder / source, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", ".gitignore", "README.md", *(each.name for each in ROOT.glob("LICENSE*"))):
        shutil.copy(ROOT / name, folder)
    return folder


def wheel(project):
    """Built by way of the source distribution, as a release is."""
    run("-m", "build", "--no-isolation", project, command=[sys.executable])
    return next((project / "dist").glob("*.whl"))


def git_url(project):
    git = [program("git"), "-C", project, "-c", "user.name=Test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--no-verify", "-m", "Everything"]):
        run(*arguments, command=git)
    return f"git+{project.as_uri()}"


def install(requirement, home):
    """Make a venv with the product in it, and return its folder of packages."""
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    borrowed = {sysconfig.get_path("purelib"), sysconfig.get_path("platlib")}
    (packages / "borrowed.pth").write_text("\n".join(borrowed))
    options = [
        "--no-index",
        "--no-deps",
        "--no-build-isolation",
        "--ignore-installed",
        "--no-cache-dir",
        "--no-compile",
    ]
    run("-m", "pip", "install", *options, requirement, command=[home / "bin" / "python"], cwd=home)
    return packages


def files_in(folder):
    return {each.relative_to(folder) for each in folder.rglob("*") if each.is_file() and each.suffix != ".pyc"}


def links(page):
    """The pages, scripts, styles and images of this server that a page names."""
    return set(re.findall(r'(?:href|src)="(/[^"?#]*)', page.text))


def sign_in(client):
    form = client.get("/")
    hidden = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', form.text))
    return client.post(form.url, data=hidden | {"name": "tester", "password": PASSWORD})


@pytest.mark.parametrize("source", [wheel, git_url])
def test_it_verifies_migrates_imports_tallies_and_serves(source, tmp_path, monkeypatch):
    project, home = copy_of_the_project(tmp_path / "project"), tmp_path / "venv"
    packages = install(source(project), home)

    installed = {each.name for each in packages.iterdir() if each.suffix != ".dist-info"}
    assert installed == {*PACKAGES, "borrowed.pth"}
    shutil.move(project / "docs", project / "service/cogenledger/manual")
    for package, folder in PACKAGES.items():
        assert files_in(packages / package) == files_in(project / folder / package)
    shutil.rmtree(project)
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    where = "; ".join(f"print(__import__({package!r}).__file__)" for package in PACKAGES)
    locations = run("-c", where, command=[home / "bin" / "python"]).stdout.splitlines()
    assert [Path(each).parents[1] for each in locations] == [packages] * 3

    command = [home / "bin" / "cogenledger"]
    run("verify", ROOT / "tests" / "reports" / "bundle-format-1.zip", "--rebuild", "rebuilt", command=command)
    assert {each.suffix for each in (tmp_path / "rebuilt").iterdir()} >= {".html", ".xlsx"}

    shutil.copy(CASE / "plant.yaml", tmp_path)
    wanted = expected(CASE)[0]
    with serving(command=command) as service, httpx.Client(base_url=service.url, trust_env=False, timeout=60) as client:
        client.follow_redirects = True
        run("import", CASE / "readings.csv", command=command)
        tally = run("tally", "--from", wanted["from"], "--to", wanted["to"], "--json", command=command)
        assert_matches(json.loads(tally.stdout), wanted)

        run("user", "create", "tester", "--role", "admin", input=PASSWORD, command=command)
        overview, docs = sign_in(client), client.get("/docs")
        assert overview.url.path == "/"
        assert {Path(link).suffix for link in links(overview)} >= {"", ".css", ".js"}
        assert any(link.endswith(".js") for link in links(docs))
        for link in sorted(links(overview) | links(docs) | {"/openapi.json", "/manual/images/overview.png"}):
            answer = client.get(link)
            assert answer.status_code == 200, link
            assert "sign-in" not in answer.url.path, link

"""The embedded database: who may run it, where, and what it survives."""

import os
import pwd
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cogenledger.errors import UnavailableError
from cogenledger.store.embedded import EmbeddedDatabase
from cogenledger.store.postmaster import binaries
from tests.operations.support import cut_power, query, server
from tests.support.processes import has_ended, wait_for

pytestmark = pytest.mark.slow

# Imports come first, since an ordinary user may not be able to read this Python's folders.
VISIT = """
import os, sys, psycopg, pathlib, encodings.ascii
from cogenledger.store import embedded, postmaster
if os.geteuid() == 0:
    programs = pathlib.Path(sys.argv[3])
    postmaster.binaries = lambda: programs
    os.setgroups([]), os.setgid(int(sys.argv[2])), os.setuid(int(sys.argv[2]))
database = embedded.EmbeddedDatabase(pathlib.Path(sys.argv[1]))
with database.running(), psycopg.connect(host=database.socket_folder, user="cogenledger", dbname="postgres") as session:
    session.execute("INSERT INTO notes VALUES ('user')")
"""


def ask(database, statement):
    return query(database.url.set(drivername="postgresql").render_as_string(), statement)


@pytest.fixture(scope="module")
def template(tmp_path_factory):
    database = EmbeddedDatabase(tmp_path_factory.mktemp("template"))
    with database.running():
        ask(database, "CREATE TABLE notes AS SELECT 'first' AS note")
    return database.home.parent


@pytest.fixture
def database(template, tmp_path):
    """A plain copy, which under root also changes the files' owner."""
    return EmbeddedDatabase(shutil.copytree(template, tmp_path / "data"))


def test_the_last_user_to_leave_stops_the_server(database):
    first, second = database.running(), EmbeddedDatabase(database.home.parent).running()
    first.__enter__()
    with second:
        process = server(database)
        first.__exit__(None, None, None)
        assert ask(database, "SHOW listen_addresses") == [("",)]
        assert server(database) == process
    assert has_ended(process)
    assert not (database.cluster / "postmaster.pid").exists()


def test_a_long_path_with_spaces_and_punctuation_works_and_stays_private(tmp_path):
    tmp_path.chmod(0o700)
    database = EmbeddedDatabase(tmp_path / "Werk Süd, 'a' \"b\" $HOME 100%" / ("long" * 50))
    with database.running():
        assert ask(database, "SHOW data_directory") == [(str(database.cluster),)]
        outer = Path(database.socket_folder).parent
        assert (outer.stat().st_mode & 0o777, outer.stat().st_uid) == (0o700, os.geteuid())
    assert not outer.exists()
    assert tmp_path.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("left", ["its own", "another program's", "empty", "zeros"])
def test_commits_survive_a_power_cut_whatever_pid_file_is_left(database, left):
    with database.running():
        ask(database, "INSERT INTO notes VALUES ('second')")
        files = database.cluster / "postmaster.pid", Path(database.socket_folder, ".s.PGSQL.5432.lock")
        cut_power(database)
        for file in files:
            text = file.read_text()
            reused = f"{os.getpid()}\n{text.partition(chr(10))[2]}"
            file.write_text({"its own": text, "another program's": reused, "empty": "", "zeros": "\0" * 99}[left])
        database.ensure_started()
        assert ask(database, "SELECT * FROM notes") == [("first",), ("second",)]


@pytest.mark.parametrize("fault", ["server killed", "server stopping", "socket deleted"])
def test_a_server_that_is_lost_is_started_again(database, fault):
    with database.running():
        before = server(database)
        if fault == "socket deleted":
            shutil.rmtree(database.socket_folder)
        elif fault == "server killed":
            before.kill()
            wait_for(lambda: has_ended(before))
        else:
            pid_file = (database.cluster / "postmaster.pid").open()
            before.send_signal(signal.SIGINT)
            with pid_file:
                wait_for(lambda: b"stopping" in os.pread(pid_file.fileno(), 9999, 0))
        database.ensure_started()
        assert ask(database, "SELECT * FROM notes") == [("first",)]
        assert has_ended(before)


def test_a_copy_of_a_running_folder_never_reaches_the_original(database, tmp_path):
    with database.running():
        ignore = shutil.ignore_patterns("socket")
        copy = EmbeddedDatabase(shutil.copytree(database.home.parent, tmp_path / "copy", ignore=ignore))
        original = server(database)
        with copy.running():
            ask(copy, "DELETE FROM notes")
        assert ask(database, "SELECT * FROM notes") == [("first",)]
        assert server(database) == original


@pytest.mark.parametrize(("file", "words"), [("PG_VERSION", "version 9"), ("postgresql.conf", "syntax error")])
def test_a_server_that_cannot_start_says_why(database, file, words):
    (database.cluster / file).write_text("9\n")
    with pytest.raises(UnavailableError, match=f"did not start.*{words}"), database.running():
        pass


def test_an_ordinary_user_and_root_can_take_turns_on_the_users_folder(open_folder):
    user = pwd.getpwnam("daemon").pw_uid if os.geteuid() == 0 else os.geteuid()
    package = binaries().parents[1]
    for each in package.parent.glob(f"{package.name}*"):
        shutil.copytree(each, open_folder / each.name)
    programs = open_folder / binaries().relative_to(package.parent)
    (folder := open_folder / "data").mkdir()
    os.chown(folder, user, -1)
    database = EmbeddedDatabase(folder)
    with database.running():
        ask(database, "CREATE TABLE notes (note text)")
        assert server(database).uids().real == user
    subprocess.run([sys.executable, "-c", VISIT, folder, str(user), programs], check=True)
    with database.running():
        assert ask(database, "SELECT * FROM notes") == [("user",)]
    assert {path.lstat().st_uid for path in folder.rglob("*")} == {user}

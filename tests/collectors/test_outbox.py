"""The spool and the forwarder."""

import sqlite3
import subprocess
import sys
import threading
import zlib
from contextlib import closing, contextmanager

import pytest

from cogenledger_collectors import outbox as outbox_module
from cogenledger_collectors import spool as spool_module
from cogenledger_collectors.errors import CollectorError
from cogenledger_collectors.notes import NotesFile
from cogenledger_collectors.outbox import Outbox
from cogenledger_collectors.readings import iso_time
from cogenledger_collectors.service import Service
from cogenledger_collectors.spool import FILE_NAME, Spool, claim
from tests.support.processes import wait_for

pytestmark = pytest.mark.slow


def numbered(first, last, meter="m"):
    return [{"meter": meter, "time": iso_time(1.75e9 + n), "value": float(n)} for n in range(first, last)]


@pytest.fixture
def service(service, monkeypatch):
    monkeypatch.setattr(outbox_module, "SEND_EVERY_S", 0.02)
    monkeypatch.setattr(outbox_module, "GATHER_S", 0.01)
    return service


@contextmanager
def running(spool, service):
    with closing(spool), closing(Service(service.url, "token")) as client:
        outbox = Outbox(spool, client)
        outbox.start()
        try:
            yield outbox
            assert outbox.alive
        finally:
            outbox.stop()


def test_a_backlog_drains_in_order_and_in_batches(tmp_path, service):
    with closing(Spool(tmp_path)) as spool:
        spool.append(numbered(0, 12_000))
    with running(Spool(tmp_path), service) as outbox:
        wait_for(lambda: outbox.status().backlog == 0)
        assert outbox.status().spool_bytes == 0
    assert service.readings == numbered(0, 12_000)
    assert service.batches == [5000, 5000, 2000]


def test_what_was_appended_survives_a_kill(tmp_path):
    script = """
import itertools, pathlib, sys
from cogenledger_collectors.spool import Spool
spool = Spool(pathlib.Path(sys.argv[1]))
for n in itertools.count():
    spool.append([{"meter": "m", "time": "t", "value": n}])
    print(n, flush=True)
"""
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], stdout=subprocess.PIPE) as writer:
        confirmed = [writer.stdout.readline() for _ in range(50)]
        writer.kill()
        confirmed += writer.stdout.readlines()
    with closing(Spool(tmp_path)) as spool:
        values = [reading["value"] for reading in spool.peek(10**9).readings]
        assert values[: len(confirmed)] == [int(line) for line in confirmed]
        assert spool.totals().backlog == len(values)
        assert spool._db.execute("PRAGMA synchronous").fetchone() == (2,), "power loss needs a sync at every commit"


@pytest.mark.parametrize(
    ("answer", "reported"),
    [
        ((401, {}), "refuses the token"),
        ((403, {}), "refuses the token"),
        ((503, {"detail": "no database"}), "no database"),
        ((404, "Not found"), "404"),
        ((400, "The plain HTTP request was sent to an HTTPS port"), "400"),
        ((200, "<html>Sign in to the guest network</html>"), "does not account"),
        ((200, {"accepted": 1, "duplicates": 0, "conflicts": 0, "rejected": []}), "does not account"),
    ],
)
def test_nothing_leaves_the_spool_unconfirmed(tmp_path, service, answer, reported):
    service.answer = lambda readings: answer
    with running(Spool(tmp_path), service) as outbox:
        outbox.put(numbered(0, 10))
        assert reported in wait_for(lambda: outbox.status().forward_error)
        assert (outbox.status().backlog, outbox.status().set_aside) == (10, 0)
        service.answer = lambda readings: None
        wait_for(lambda: outbox.status().backlog == 0)
        assert outbox.status().forward_error is None
    assert service.readings == numbered(0, 10)


def test_rejected_readings_are_set_aside_and_can_be_sent_again(tmp_path, service):
    service.unknown = {"new", "typo"}
    with running(Spool(tmp_path), service) as outbox, closing(Spool(tmp_path)) as other_process:
        outbox.put(numbered(0, 3, "new") + numbered(0, 2, "typo") + numbered(0, 5))
        wait_for(lambda: outbox.status().set_aside == 5)
        assert service.readings == numbered(0, 5)
        assert [(r.value, r.reason) for r in other_process.set_aside("typo")] == [(n, "no such meter") for n in (0, 1)]
        service.unknown = {"typo"}
        assert other_process.release("new", resend=True) == 3
        wait_for(lambda: service.values("new") == [0, 1, 2])
        assert outbox.status().set_aside == 2


def test_too_many_rejects_are_counted_and_do_not_block(tmp_path, service, monkeypatch):
    monkeypatch.setattr(spool_module, "SET_ASIDE_LIMIT", 4)
    service.unknown = {"typo"}
    with running(Spool(tmp_path), service) as outbox:
        outbox.put(numbered(0, 10, "typo") + numbered(0, 1))
        wait_for(lambda: outbox.status().dropped == 6)
        assert (outbox.status().set_aside, outbox.status().backlog, service.values("m")) == (4, 0, [0])


def test_a_batch_refused_as_a_whole_is_split(tmp_path, service):
    def answer(readings):
        if len(readings) > 30:
            return 413, "too large for the proxy"
        return (422, {"detail": "unreadable"}) if any(r["value"] == 42 for r in readings) else None

    service.answer = answer
    with running(Spool(tmp_path), service) as outbox:
        outbox.put(numbered(0, 100))
        wait_for(lambda: outbox.status().set_aside)
        assert [rejected.value for rejected in outbox.spool.set_aside()] == [42]
    assert service.readings == numbered(0, 42) + numbered(43, 100)


@pytest.mark.parametrize("bad", [{0}, {42}, {99}, {3, 4, 70}, set(range(0, 100, 2))], ids=len)
def test_readings_that_always_make_the_service_fail_are_set_aside(tmp_path, service, bad):
    service.answer = lambda readings: (500, {}) if any(r["value"] in bad for r in readings) else None
    with running(Spool(tmp_path), service) as outbox:
        outbox.put(numbered(0, 100))
        wait_for(lambda: outbox.status().set_aside)
        assert sorted(rejected.value for rejected in outbox.spool.set_aside()) == sorted(bad)
        assert (outbox.status().backlog, outbox.status().forward_error) == (0, None)
    assert set(service.values("m")) == set(range(100)) - bad


def test_a_whole_batch_of_bad_readings_does_not_block_those_behind_it(tmp_path, service, monkeypatch):
    monkeypatch.setattr(outbox_module, "BATCH_READINGS", 30)
    service.answer = lambda readings: (500, {}) if any(r["meter"] == "bad" for r in readings) else None
    spool = Spool(tmp_path)
    spool.append(numbered(0, 30, "bad"))
    spool.append(numbered(0, 5))
    with running(spool, service) as outbox:
        wait_for(lambda: outbox.status().backlog == 0)
        assert (outbox.status().set_aside, set(service.values("m"))) == (30, set(range(5)))


@pytest.mark.parametrize("fault", ["everything", "every write", "every write but one"])
def test_a_service_that_is_down_sets_nothing_aside(tmp_path, service, fault):
    def answer(readings):
        if fault == "every write but one" and len(readings) == 25 and not service.readings:
            return None
        return (500, {}) if readings or fault == "everything" else None

    service.answer = answer
    with running(Spool(tmp_path), service) as outbox:
        outbox.put(numbered(0, 100))
        wait_for(lambda: service.batches.count(100) >= 5)
        assert (outbox.status().set_aside, outbox.status().backlog) == (0, 100)
        service.answer = lambda readings: None
        wait_for(lambda: outbox.status().backlog == 0)
        assert (outbox.status().set_aside, set(service.values("m"))) == (0, set(range(100)))


def test_a_second_connection_does_not_write_while_the_first_may_checkpoint(tmp_path):
    with closing(Spool(tmp_path)) as first, closing(Spool(tmp_path)) as second:
        writer = threading.Thread(target=second.append, args=(numbered(0, 1),))
        with first._only_writer():  # SQLite's own write lock is free, as it is during a checkpoint
            writer.start()
            writer.join(0.2)
            assert first.totals().backlog == 0
        writer.join()
        assert first.totals().backlog == 1


def test_losses_that_an_earlier_release_counted_are_kept(tmp_path, service):
    spool = Spool(tmp_path)
    spool.count_dropped(9, 1.75e9)
    with running(spool, service) as outbox:
        outbox.drop(2, "a cause")
        wait_for(lambda: spool.totals().dropped == 11)
    with running(Spool(tmp_path), service) as outbox:
        assert outbox.status().dropped_by_cause == {"the cause was not recorded": 9, "a cause": 2}


def cramped(folder, what):
    """A spool with room for a few thousand readings. At its page limit, SQLite fails just as on a full disk."""
    spool = Spool(folder, 20_000 if what == "spool_full" else 10**9)
    if what == "disk_full":
        spool._db.execute("PRAGMA max_page_count = 12")
    return spool


@pytest.mark.parametrize("what", ["spool_full", "disk_full"])
def test_no_room_is_loud_and_counted_and_keeps_the_oldest(tmp_path, service, monkeypatch, caplog, what):
    monkeypatch.setattr(outbox_module, "HELD_LIMIT", 1000)
    service.answer = lambda readings: (503, {})
    with running(cramped(tmp_path, what), service) as outbox:
        count = 0
        while outbox.store(numbered(count, count + 1000)):
            count += 1000
        outbox.put(numbered(count, count + 1000))  # waits in memory
        outbox.put(numbered(count + 1000, count + 1007))
        assert getattr(outbox.status(), what)
        wait_for(lambda: outbox.spool.totals().dropped == 7)
        assert "Readings are being lost" in caplog.text
        service.answer = lambda readings: None
        wait_for(lambda: len(service.readings) == count + 1000)
        assert sorted(service.values("m")) == list(range(count + 1000))
        wait_for(lambda: outbox.store(numbered(0, 1)) and not getattr(outbox.status(), what))
    with running(Spool(tmp_path), service) as outbox:
        assert outbox.status().dropped == 7
        assert outbox.status().last_dropped_at


def test_readings_bypass_a_disk_that_takes_nothing(tmp_path, service):
    spool = Spool(tmp_path)
    spool.append(numbered(0, 5))
    spool._db.execute("PRAGMA query_only = ON")
    with running(spool, service) as outbox:
        outbox.put(numbered(5, 10))
        wait_for(lambda: len(service.readings) == 10)
        assert outbox.status().disk_full
        with spool._lock:
            spool._db.execute("PRAGMA query_only = OFF")
        wait_for(lambda: outbox.status().backlog == 0)
    assert sorted(service.values("m")) == list(range(10))


def test_refused_readings_stay_counted_until_they_themselves_are_stored(tmp_path, service):
    service.answer = lambda readings: (503, {})
    with running(Spool(tmp_path, 0), service) as outbox:
        outbox.put(numbered(0, 5))
        wait_for(lambda: outbox._held_were_refused)
        with outbox._lock:  # keeps the writer from its next attempt
            outbox.spool.limit_bytes = 10**9
            assert outbox.store(numbered(5, 6))
            outbox.put(numbered(6, 7))
            assert NotesFile(tmp_path).notes.in_memory == 6


@pytest.mark.parametrize(
    "body",
    [bytes(40), zlib.compress(b"?"), zlib.compress(b'[{"meter":,{"meter":,{"meter":]')],
    ids=["checksum", "count", "syntax"],
)
def test_a_damaged_row_is_counted_and_passed_over(tmp_path, service, body):
    spool = Spool(tmp_path)
    spool.append(numbered(0, 3))
    spool.append(numbered(3, 5))
    spool._db.execute("UPDATE queue SET body = ? WHERE id = 1", (body,))
    with running(spool, service) as outbox:
        wait_for(lambda: outbox.status().backlog == 0)
        assert (outbox.status().dropped, service.values("m")) == (3, [3, 4])


@pytest.mark.parametrize("offset", [0, 4096], ids=["header", "queue"])
def test_a_damaged_file_is_kept_and_collecting_goes_on(tmp_path, service, offset):
    with closing(Spool(tmp_path)) as spool:
        spool.append(numbered(0, 3))
    with (tmp_path / FILE_NAME).open("r+b") as file:
        file.seek(offset)
        file.write(b"\xff" * 4096)
    with running(Spool(tmp_path, renew=True), service) as outbox:
        outbox.put(numbered(3, 5))
        wait_for(lambda: service.values("m") == [3, 4] and list(tmp_path.glob("damaged-*.sqlite")))
        wait_for(lambda: outbox.store(numbered(5, 6)) and not outbox.status().disk_full)
        assert outbox.status().dropped == (3 if offset else 0)


def test_a_spool_has_one_collector_and_keeps_its_identity(tmp_path):
    with claim(tmp_path) as first, pytest.raises(CollectorError, match="Another collector"), claim(tmp_path, 0):
        pass
    with claim(tmp_path) as again, claim(tmp_path / "other") as other:
        assert first == again != other


def test_a_newer_spool_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.execute("PRAGMA user_version = 2")
    with pytest.raises(CollectorError, match="newer"):
        Spool(tmp_path, renew=True)

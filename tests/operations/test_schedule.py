"""Scheduled backups, and which of them are kept."""

from datetime import timedelta

import pytest

from cogenledger.errors import UserError
from cogenledger.jobs import upkeep
from cogenledger.jobs.scheduler import StoppingError
from cogenledger.jobs.upkeep import BackupSchedule
from tests.operations.support import PLANT
from tests.support.plants import us


def run_at(schedule, site, *times):
    """The times in the folder's file names afterwards."""
    for time in times:
        site.now_us = lambda time=time: us(f"{time}Z")
        schedule.run(site)
    return sorted(path.stem[-16:-5] for path in schedule.folder.glob("cogenledger-*-*Z.zip"))


def test_one_backup_a_period_and_the_first_of_each_month_stays(make_site, tmp_path):
    site, schedule = make_site(PLANT), BackupSchedule(tmp_path / "backups", keep=2, keep_months=2)
    times = "2025-01-30T10:00", "2025-01-30T23:59", "2025-01-31T00:05"
    assert run_at(schedule, site, *times) == ["20250130T10", "20250131T00"]
    times = [f"2025-{day}T01:00" for day in ("02-03", "02-04", "03-01", "03-02", "03-03", "03-04")]
    assert run_at(schedule, site, *times) == ["20250203T01", "20250301T01", "20250303T01", "20250304T01"]


def test_only_the_sites_own_scheduled_backups_are_ever_removed(make_site, tmp_path):
    lost, afresh, schedule = make_site(PLANT), make_site(PLANT), BackupSchedule(tmp_path, keep=1, keep_months=0)
    (manual := tmp_path / "cogenledger-20240101T000000Z.zip").touch()
    run_at(schedule, lost, "2025-01-01T00:00")
    (interrupted := tmp_path / f".{max(tmp_path.iterdir(), key=lambda path: len(path.name)).name}.x.partial").touch()
    assert run_at(schedule, afresh, "2025-01-02T00:00", "2025-01-03T00:00") == ["20250101T00", "20250103T00"]
    assert run_at(schedule, lost, "2025-01-04T00:00") == ["20250103T00", "20250104T00"]
    assert manual.exists()
    assert not interrupted.exists()


def test_a_clock_that_was_once_far_ahead_does_not_stop_backups(make_site, tmp_path):
    site, schedule = make_site(PLANT), BackupSchedule(tmp_path, keep=1, keep_months=0)
    times = "2035-01-01T00:00", "2025-01-01T00:00", "2025-01-02T00:00"
    assert run_at(schedule, site, *times) == ["20250102T00", "20350101T00"]


def test_a_backup_that_is_given_up_costs_no_older_one(make_site, tmp_path, monkeypatch):
    site, schedule = make_site(PLANT), BackupSchedule(tmp_path, keep=1, keep_months=0)
    run_at(schedule, site, "2025-01-01T00:00")
    before = list(tmp_path.iterdir())
    monkeypatch.setattr(upkeep, "RESERVE_BYTES", 10**18)
    with pytest.raises(UserError, match="larger disk"):
        run_at(schedule, site, "2025-01-02T00:00")
    site.stopping.set()
    with pytest.raises(StoppingError):
        run_at(schedule, site, "2025-01-02T00:00")
    assert list(tmp_path.iterdir()) == before


def test_settings_come_from_the_environment(tmp_path):
    assert BackupSchedule.from_variables({}) is None
    variables = {"DIR": str(tmp_path), "EVERY_HOURS": "1.5", "KEEP": "", "KEEP_MONTHS": "0"}
    schedule = BackupSchedule.from_variables({f"COGENLEDGER_BACKUP_{name}": text for name, text in variables.items()})
    assert schedule == BackupSchedule(tmp_path, timedelta(minutes=90), 7, 0)


@pytest.mark.parametrize(
    ("name", "text"),
    [("KEEP", "0"), ("KEEP", "1.5"), ("KEEP_MONTHS", "-1"), ("EVERY_HOURS", "nan"), ("EVERY_HOURS", "0")],
)
def test_a_bad_setting_is_named(name, text):
    with pytest.raises(UserError, match=f"COGENLEDGER_BACKUP_{name} is '{text}'"):
        BackupSchedule.from_variables({f"COGENLEDGER_BACKUP_{name}": text})

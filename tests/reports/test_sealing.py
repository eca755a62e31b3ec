"""Seals, claims and restatements, through the API."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import pytest
from sqlalchemy.exc import DBAPIError

from cogenledger.errors import ConflictError
from cogenledger.reports import gather
from cogenledger.reports.evidence.verify import verify
from cogenledger.services.seals import check_seals, claims, list_seals, restate, seal_period
from cogenledger.store import audit, imports
from cogenledger.store.readings import add_readings
from cogenledger.store.records import withdraw_record
from cogenledger.store.sql import run
from tests.reports.support import FEBRUARY, JANUARY, MARCH, NOW, PLANT, exported, run_plant, two_seals
from tests.support.plants import add, note, tally, us
from tests.support.sites import edit

SEALS = "/api/v1/seals"
GAP = ("2025-01-10T00:00+05:30", "2025-01-12T00:00+05:30")


@pytest.fixture
def site(make_site):
    return make_site(PLANT, now=NOW)


def test_periods_follow_each_other_and_claims_accumulate(site, make_client):
    client = make_client(run_plant(site))
    for role in ("viewer", "operator", "collector"):
        assert make_client(site, role).post(SEALS, json={"to": "2025-01-31"}).status_code == 403
    trial = client.post(f"{SEALS}?dry_run=true", json={"to": "2025-01-04"})
    assert (trial.status_code, trial.json()["claimable_t"], client.get(SEALS).json()["seals"]) == (200, 28, [])

    made = [client.post(SEALS, json={"to": last}).json() for last in ("2025-01-04", "2025-01-08", "2025-01-10")]
    assert [each["reductions_t"] for each in made] == pytest.approx([28.8, 28.8, 14.4])
    assert [each["claimable_t"] for each in made] == [28, 29, 15]
    assert [each["previous_sha256"] for each in made] == [None, made[0]["sha256"], made[1]["sha256"]]
    assert client.get(f"{SEALS}?fresh=true").json()["seals"] == made
    assert client.get(f"{SEALS}/2").json() == made[1]
    assert made[2]["sha256"] in client.get(f"{SEALS}?format=csv").text
    total = client.get("/api/v1/claims").json()
    assert (total["claimed_t"], total["next_from"], total["overclaimed_t"]) == (72, "2025-01-11", 0)
    with site.engine.connect() as connection:
        assert audit.entries(connection, 1)[0].detail["sha256"] == made[2]["sha256"]

    for body, status, words in (
        ({"from": "2025-01-12", "to": "2025-01-31"}, 409, "the next starts on 2025-01-11"),
        ({"from": "2025-01-10", "to": "2025-01-31"}, 409, "the next starts on 2025-01-11"),
        ({"to": "2025-01-10"}, 409, "2025-01-10 is sealed already"),
        ({"to": "2025-04-10", "reason": "Early"}, 422, "2025-04-09 at most"),
        ({"to": "9999-12-31"}, 422, "2025-04-09 at most"),
        ({"to": "2025-01-31", "reason": "\x1b[2J"}, 422, "printable"),
    ):
        answer = client.post(SEALS, json=body)
        assert (answer.status_code, words in answer.json()["detail"]) == (status, True), answer.text
    assert client.get(f"{SEALS}/4").status_code == 404


def test_a_bad_month_is_made_up_before_anything_more_is_claimed(site):
    run_plant(site, without=("2025-02-01T00:00+05:30", "2025-03-01T00:00+05:30"))
    made = [seal_period(site, last, "test") for last in (JANUARY, FEBRUARY)]
    assert made[1].reductions_t == pytest.approx(-28 * 4.8)
    tally(site, "2025-01-01", "2025-01-01")
    assert claims(site).overclaimed_t == pytest.approx(134.2)
    made.append(seal_period(site, MARCH, "test"))
    assert [each.claimable_t for each in made] == [223, 0, 89]


def test_a_provisional_period_needs_a_reason(site, make_client):
    client = make_client(run_plant(site, without=("2025-01-20T00:00+05:30", "2026-01-01T00:00Z")))
    refused = client.post(SEALS, json={"to": "2025-01-31"})
    assert refused.status_code == 409
    assert "power has measured nothing since 2025-01-20 00:00" in refused.json()["detail"]
    assert not client.post(SEALS, json={"to": "2025-01-15"}).json()["provisional"]
    made = client.post(SEALS, json={"to": "2025-01-31", "reason": "The meter is away for repair"}).json()
    assert (made["provisional"], made["reason"]) == (True, "The meter is away for repair")


def test_a_gap_that_closed_long_after_the_period_is_not_open(site, tmp_path):
    run_plant(site, without=("2025-01-20T00:00+05:30", "2025-03-20T00:00Z"))
    add(site, "power", [(us("2025-02-01T00:00Z") + n * 21_600_000_000, 99) for n in range(100)])
    assert not seal_period(site, JANUARY, "test").provisional
    assert verify(exported(site, tmp_path / "a.zip", seal=1)).problems == []


def test_later_data_shows_as_a_difference_and_a_restatement_claims_it(site, make_client, tmp_path):
    client = make_client(run_plant(site, without=GAP))
    with site.engine.begin() as connection:
        number = imports.begin_import(connection, "log.csv", "0" * 64, {}, "test")
        one = site.meter_id("power"), us("2025-01-20T01:00Z"), 2.0
        add_readings(connection, *map(np.atleast_1d, one), number)
    void = note(site, "power", "correction", action="void", start="2025-01-25", end="2025-01-25", reason="Tests")
    first = client.post(SEALS, json={"to": "2025-01-31", "reason": "The check meter disagrees"}).json()
    assert first["reductions_t"] == pytest.approx(tally(site, "2025-01-01", "2025-01-31").reductions_t)
    before = exported(site, tmp_path / "before.zip", seal=1).read_bytes()

    run_plant(site)
    with site.engine.begin() as connection:
        imports.withdraw_import(connection, number, "test", "Of another plant")
        withdraw_record(connection, void.id, "test", "A mistake")
    edit(site, "0.5 t/MWh", "0.60 t/MWh")
    now = client.get(f"{SEALS}/1?fresh=true").json()
    assert now["difference"]["reductions_t"] == pytest.approx(31 * 9.6 - first["reductions_t"])
    assert now | {"difference": None} == first
    assert exported(site, tmp_path / "after.zip", first=date(2025, 1, 1), last=JANUARY).read_bytes() == before
    checked = check_seals(site)
    assert (checked.intact, checked.seals[0].later_readings) == (True, 8)

    assert client.post(f"{SEALS}/1/restatement", json={"reason": " "}).status_code == 422
    second = client.post(f"{SEALS}/1/restatement", json={"reason": "The log was found"}).json()
    assert (second["restates"], second["to"], second["previous_sha256"]) == (1, "2025-01-31", first["sha256"])
    assert first["claimable_t"] + second["claimable_t"] == 297
    assert [(each.restated_by, bool(each.difference)) for each in list_seals(site)] == [(2, True), (None, False)]
    assert "Restate that one" in client.post(f"{SEALS}/1/restatement", json={"reason": "Again"}).json()["detail"]
    assert seal_period(site, FEBRUARY, "test").claimable_t == 566 - 297
    assert restate(site, 2, "test", "Once more").claimable_t == 0
    assert verify(exported(site, tmp_path / "last.zip", seal=4)).problems == []


def test_readings_that_arrive_while_sealing_are_in_neither_figures_nor_digest(site, monkeypatch, tmp_path):
    run_plant(site, without=GAP)

    def interrupted(*arguments, stream=gather.stream_readings, **options):
        for piece in stream(*arguments, **options):
            yield piece
            run_plant(site)

    with monkeypatch.context() as patch:
        patch.setattr(gather, "PIECE", 100)
        patch.setattr(gather, "stream_readings", interrupted)
        made = seal_period(site, JANUARY, "test")
    assert made.reductions_t == pytest.approx(31 * 7.2 - 48 * 0.5)
    assert tally(site, "2025-01-01", "2025-01-31").reductions_t == pytest.approx(31 * 7.2)
    assert verify(exported(site, tmp_path / "a.zip", seal=1), made.sha256).problems == []


def test_two_admins_cannot_seal_the_same_days(site):
    run_plant(site)
    together = threading.Barrier(2)

    def attempt():
        together.wait()
        return seal_period(site, JANUARY, "test")

    with ThreadPoolExecutor() as pool:
        attempts = [pool.submit(attempt) for _ in range(2)]
    assert {type(each.exception()) for each in attempts} == {type(None), ConflictError}


def test_the_first_counted_day_moves_only_with_a_renewal(site, tmp_path):
    seal_period(run_plant(site), JANUARY, "test")
    edit(site, "grid_factor:", "monitoring_start: 2025-02-01\ngrid_factor:")
    with pytest.raises(ConflictError, match="The seals count from 2025-01-01"):
        seal_period(site, FEBRUARY, "test")
    edit(site, "{start: 2025-01-01, years: 1}", "{start: 2025-02-01, years: 1, number: 2}")
    renewed = seal_period(site, FEBRUARY, "test")
    assert (renewed.claimed_before_t, renewed.claimable_t) == (0, 201)
    assert [each.difference for each in list_seals(site)] == [None, None]
    assert verify(exported(site, tmp_path / "a.zip", seal=2)).problems == []


def test_the_database_refuses_changes_and_the_check_finds_those_made_by_its_owner(site, tmp_path):
    kept = two_seals(site)[1].sha256
    for table, change in (("seals", "sha256 = 'x' || number"), ("readings", "value = 0"), ("audit_log", "author = ''")):
        for statement in (f"UPDATE {table} SET {change}", f"DELETE FROM {table}", f"TRUNCATE {table}"):
            with pytest.raises(DBAPIError, match="append-only"), site.engine.begin() as connection:
                run(connection, statement)

    def as_owner(statement):
        with site.engine.begin() as connection:
            run(connection, f"SET LOCAL session_replication_role = replica; {statement}")

    def problems():
        result = check_seals(site, kept_sha256=kept)
        assert result.intact == (not result.problems and not any(each.problems for each in result.seals))
        return [" ".join(result.problems), *(" ".join(each.problems) for each in result.seals)]

    assert problems() == ["", "", ""]
    where = f"WHERE meter_id = {site.meter_id('gas')} AND time = '2025-02-20T06:00+05:30'"
    as_owner(f"UPDATE readings SET value = value + 1 {where}")
    chain, january, february = problems()
    assert (chain, january) == ("", "")
    assert "The readings of gas have changed" in february
    with pytest.raises(ConflictError, match="Seal 2 cannot be rebuilt"):
        exported(site, tmp_path / "a.html", seal=2)

    as_owner("UPDATE files SET content = 'x'; UPDATE records SET author = 'x'")
    as_owner("UPDATE plant_versions SET text = replace(text, '0.5 t', '0.6 t')")
    assert all(words in problems()[1] for words in ("attachments/1-", "records.json", "plant.yaml", "BE_P is stated"))
    as_owner("""UPDATE seals SET statement = replace(statement, '"test"', '"other"') WHERE number = 1""")
    assert "Seal 2: It does not name the digest of the seal before" in problems()[0]
    with pytest.raises(ConflictError, match="seals are damaged"):
        seal_period(site, MARCH, "test")
    as_owner("DELETE FROM seals")
    assert "No stored seal has the digest that you gave" in problems()[0]

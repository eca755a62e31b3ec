"""Readings in, and readings and aggregates out."""

import csv
import json

import pytest

from cogenledger.metering.time import HOUR_US
from cogenledger.services.readings import store_batch
from tests.support.plants import CASES, add, load_case, us

PLANT = """
name: Berlin
timezone: Europe/Berlin
meters:
  power: {kind: rate, unit: MW, interval: 1 h, max_rate: 5 MW}
  heat: {kind: gauge, unit: degC, interval: 1 h}
"""
GOOD = {"meter": "power", "time": "2025-01-01T00:00:00+01:00", "value": 1}


@pytest.fixture
def site(make_site):
    return make_site(PLANT, now="2026-01-01T00:00Z")


def test_a_bad_reading_does_not_cost_the_others(site, make_client):
    bad = {
        "unknown meter 'steam'": GOOD | {"meter": "steam"},
        "NaN": GOOD | {"value": float("nan")},
        "infinite": GOOD | {"value": float("inf")},
        "not a number": GOOD | {"value": True},
        "too large": GOOD | {"value": 10**400},
        "no offset": GOOD | {"time": "2025-01-01T00:00"},
        "not ISO 8601": GOOD | {"time": "\ud800"},
        "must be ISO 8601 text": GOOD | {"time": 1748731311},
        "in the future": GOOD | {"time": "9999-12-31T23:59-12:00"},
        "before 1990": GOOD | {"time": "1970-01-01T00:00:05Z"},
        "value is missing": {"meter": "power", "time": GOOD["time"]},
        "must be a name": GOOD | {"meter": []},
        "must be an object": "text",
    }
    body = json.dumps({"readings": [*bad.values(), GOOD, GOOD, GOOD | {"value": 2}]})
    answer = make_client(site, "collector").post("/api/v1/readings", content=body).json()
    assert (answer["accepted"], answer["duplicates"], answer["conflicts"]) == (1, 1, 1)
    assert [each["index"] for each in answer["rejected"]] == list(range(len(bad)))
    for words, rejected in zip(bad, answer["rejected"], strict=True):
        assert words in rejected["reason"]
    assert make_client(site).get("/api/v1/conflicts").json()["conflicts"][0]["other"] == 2
    # A batch is first checked as a whole, and that must not let any one of them through.
    for words, reading in bad.items():
        [rejected] = store_batch(site, [GOOD, reading]).rejected
        assert (rejected.index, words in rejected.reason) == (1, True)


def test_requests_that_are_refused_whole(site, make_client):
    client = make_client(site)
    for status, body in [
        (422, b"<xml/>"),
        (422, b"[]"),
        (422, b"\xff\xfe\xff"),
        (422, b"[" * 100_000),
        (413, json.dumps({"readings": [GOOD] * 50_001})),
        (413, b" " * 16_000_001),
        (413, iter([b" " * 1_000_000] * 17)),
    ]:
        answer = client.post("/api/v1/readings", content=body)
        assert (answer.status_code, answer.json()["status"]) == (status, status)
        assert answer.headers["content-type"] == "application/problem+json"


def test_aggregates_follow_the_local_calendar(site, make_client):
    start = us("2023-10-01T00:00+02:00")
    add(site, "power", [(start + n * HOUR_US, 1) for n in range(200 * 24)])
    client = make_client(site)

    def rows(period, first, last):
        query = {"period": period, "from": first, "to": last, "fresh": True}
        return client.get("/api/v1/meters/power/aggregates", params=query).json()["rows"]

    (march,) = rows("month", "2024-03-10", "2024-03-20")
    assert (march["start"], march["total"], march["mean"]) == (
        "2024-03-01T00:00:00+01:00",
        pytest.approx(743),
        pytest.approx(1),
    )
    assert rows("day", "2023-10-29", "2023-10-29")[0]["total"] == pytest.approx(25)
    assert len({row["start"] for row in rows("hour", "2023-10-29", "2023-10-29")}) == 25


def test_a_months_mean_is_the_mean_of_its_days(site, make_client):
    add(site, "heat", [("2025-01-01T10:00Z", 10), ("2025-01-02T10:00Z", 20), ("2025-01-02T12:00Z", 50)])
    client = make_client(site)
    days = client.get("/api/v1/meters/heat/aggregates?fresh=true").json()["rows"]
    assert [(row["mean"], row["total"], row["measured_s"]) for row in days] == [(10, None, 3600), (30, None, 10800)]
    for path in ("meters/heat/aggregates", "aggregates"):
        assert [row["mean"] for row in client.get(f"/api/v1/{path}?period=month").json()["rows"]] == [20]


def test_readings_are_flagged_paged_and_downloadable(site, make_client):
    start = us("2025-01-01T00:00+01:00")
    add(site, "power", [(start + n * HOUR_US, 9 if n == 3 else 1) for n in range(30)])
    client, paged = make_client(site, "viewer"), []
    link = "/api/v1/meters/power/readings?from=2025-01-01&to=2025-01-01&limit=8&fresh=true"
    while link:
        page = client.get(link).json()
        paged, link = paged + page["readings"], page["next"]
    assert [each["flag"] for each in paged] == [None] * 3 + ["above_max_rate"] + [None] * 20

    table = client.get("/api/v1/meters/power/readings?from=2025-01-01T03:00+01:00", headers={"Accept": "text/csv"})
    rows = list(csv.DictReader(table.text.splitlines()))
    assert (len(rows), rows[0]) == (27, {"time": "2025-01-01T03:00:00+01:00", "value": "9.0", "flag": "above_max_rate"})


def test_a_reading_400_days_late_reaches_the_tally(make_site, make_client):
    site = load_case(make_site(CASES / "am0048-steady" / "plant.yaml", now="2026-02-20T00:00Z"), "am0048-steady")
    client, day = make_client(site), "from=2025-01-01&to=2025-01-01&fresh=true"
    before = client.get(f"/api/v1/tally?{day}").json()
    late = {"meter": "mill_steam_temperature", "time": "2025-01-01T12:00+05:30", "value": 300}
    assert client.post("/api/v1/readings", json={"readings": [late]}).json()["accepted"] == 1
    assert client.get(f"/api/v1/tally?{day}").json()["terms"]["BE_HT"] > before["terms"]["BE_HT"] + 1
    assert client.get(f"/api/v1/steam/mill_steam/aggregates?{day}").json()["rows"][0]["temperature_c"] == 270


@pytest.mark.parametrize(
    ("path", "status", "words"),
    [
        ("meters/steam/aggregates", 404, "no meter 'steam'"),
        ("steam/x/aggregates", 404, "no steam point"),
        ("tally", 404, "only meters"),
        ("meters/power/aggregates?period=week", 422, "period"),
        ("meters/power/aggregates?from=01/02/2025", 422, "Write it as 2025-01-31"),
        ("meters/power/aggregates?from=2025-02-01&to=2025-01-01", 422, "before it starts"),
        ("meters/power/readings?to=9999-01-01", 422, "between the years"),
        ("meters/power/readings?from=2025-03-30T02:30", 422, "clocks went forward"),
    ],
)
def test_a_wrong_query_is_explained(site, make_client, path, status, words):
    answer = make_client(site).get(f"/api/v1/{path}")
    assert answer.status_code == status
    assert words in answer.json()["detail"]

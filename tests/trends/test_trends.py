"""Several meters over any span of time, through the API and the page."""

import csv

import numpy as np
import pytest

from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import DAY_US, HOUR_US
from cogenledger.services import chart_points, trends
from cogenledger.store.database import open_database, upgrade
from cogenledger.store.sql import run
from tests.support.plants import CASES, add, load_case, note, us
from tests.trends.support import END, NOW, PLANT, running_site
from tests.web.support import MARKUP, signed_in

ALL = ["gas", "heat", "power", "water", "both"]


def ask(client, meters, **query):
    answer = client.get("/api/v1/trends", params={"meter": meters, **query})
    assert answer.status_code == 200, answer.text
    return answer.json()


def test_a_spike_and_a_gap_of_every_kind_of_meter_show_at_every_zoom(make_site, make_client, monkeypatch):
    client = make_client(running_site(make_site), "viewer")
    gap = [{"start": "2025-03-07T00:00:00+01:00", "end": "2025-03-09T00:00:00+01:00"}]
    for last, resolution in [("5d", "readings"), ("31d", "hour"), ("10y", "day"), ("20y", "month")]:
        series = {each["meter"]: each for each in ask(client, ALL, last=last)["series"]}
        assert [each["unit"] for each in series.values()] == ["m3/h", "kWh/h", "kW", "degC", "kWh/h"]
        assert series["both"]["resolution"] == ("hour" if resolution == "readings" else resolution)
        # The counter's spike lasts an hour, and the others' one reading. A calculated meter has only hours.
        for name, usual, spike in [("gas", 60, 300), ("heat", 60, 600), ("power", 1000, 4000), ("water", 80, 190)]:
            own = series[name]
            assert own["resolution"] == resolution
            assert (own["lowest"], own["highest"]) == pytest.approx((usual, spike))
            assert max(filter(None, own["high"])) == pytest.approx(spike)
        assert series["both"]["highest"] == pytest.approx(60 + 540 / 6 + 1000 + 3000 / 6)
        for name in ("heat", "power", "water", "both"):
            own = series[name]
            assert own["gaps"] == gap and own["measured_share"] == pytest.approx(0.6, abs=0.001)
            assert 0 not in own["value"]
            breaks = [time for time, value in zip(own["time"], own["value"], strict=True) if value is None]
            assert breaks == ([] if resolution == "month" else [gap[0]["start"]])
        assert not series["gas"]["gaps"] and len(series["gas"]["bridged"]) == 1

    close = ask(client, "gas", **{"from": "2025-03-10T10:00", "to": "2025-03-10T10:30"})["series"][0]
    assert np.diff(close["reading"]).tolist() == [10, 10] and close["time"][0] == "2025-03-10T10:00:00+01:00"

    table = client.get("/api/v1/trends?meter=power&meter=gas&from=2025-03-06&to=2025-03-09&resolution=day&format=csv")
    rows = [(row["meter"], row["time"][:10], row["value"]) for row in csv.DictReader(table.text.splitlines())]
    assert float(rows[0][2]) == pytest.approx(1000 + 3000 / 144) and len(rows) == 3 + 4
    assert rows[1] == ("power", "2025-03-07", "") and rows[2][:2] == ("power", "2025-03-09")

    monkeypatch.setattr(trends, "MOST_HOURS", 120)
    assert len(ask(client, "gas", last="all", resolution="hour")["series"][0]["time"]) == 120
    assert "240 hours" in client.get("/api/v1/trends?meter=gas&meter=power&last=1y&resolution=hour").json()["detail"]


def test_no_view_of_random_readings_hides_an_extreme_or_draws_across_a_gap(make_site, monkeypatch):
    monkeypatch.setattr(chart_points, "MOST_POINTS", 100)
    site, rng = make_site(PLANT, NOW), np.random.default_rng(18)
    times_us = END - np.arange(3000)[::-1] * 600_000_000
    kept = np.ones(len(times_us), dtype=bool)
    for start in rng.integers(1, 2700, 25):
        kept[start : start + rng.choice([4, 9, 200])] = False
    times_us, values = times_us[kept], rng.uniform(10, 190, kept.sum())
    add(site, "water", list(zip(times_us.tolist(), values, strict=True)))
    catch_up(site)
    silences = [(a, b) for a, b in zip(times_us[:-1] + 600_000_000, times_us[1:], strict=True) if b - a > HOUR_US / 2]
    seen = set()
    for _ in range(120):
        start_us = int(rng.integers(times_us[0], END))
        end_us = start_us + int(10 ** rng.uniform(9.5, 12.5))
        [shown] = trends.load_trends(site, trends.View(["water"], start_us, end_us)).series
        points, inside = shown.points, values[(times_us >= start_us) & (times_us < end_us)]
        seen.add((shown.resolution, shown.thinned))
        if len(inside):
            assert np.nanmax(points.high) >= inside.max() and np.nanmin(points.low) <= inside.min()
            assert np.nanmin(points.value) >= 10
        least_us = {"readings": 0, "hour": HOUR_US, "day": DAY_US}[shown.resolution]
        drawn = ~np.isnan(points.value[:-1] + points.value[1:])
        for first_us, last_us in ((a, b) for a, b in silences if a < end_us and b > start_us):
            assert (max(first_us, start_us), min(last_us, end_us)) in shown.gaps
            across = (points.time_us[:-1] < first_us) & (points.time_us[1:] >= first_us)
            assert last_us - first_us < least_us or not (drawn & across).any()
    assert seen == {("readings", False), ("readings", True), ("hour", False), ("day", False)}


def test_a_period_that_is_wrong_is_explained_and_one_at_a_change_of_the_clocks_is_taken_widely(make_site, make_client):
    site = make_site(PLANT, NOW)
    client = make_client(site, "viewer")
    for query, status, says in [
        ("meter=gaz", 404, "no meter 'gaz'"),
        ("meter=", 422, "at least one meter"),
        ("&".join(f"meter=m{n}" for n in range(13)), 422, "at most 12 meters"),
        ("meter=gas&last=week", 422, "Write `last` as"),
        ("meter=gas&last=1h&from=2025-01-01", 422, "either `from` or `last`"),
        ("meter=gas&from=2025-02-01&to=2025-01-01", 422, "ends before it starts"),
        ("meter=gas&from=2026-01-01", 422, "starts in the future"),
    ]:
        answer = client.get(f"/api/v1/trends?{query}")
        assert answer.status_code == status and says in answer.json()["detail"], query
    for start, end, hours in [
        ("2024-10-27T02:10", "2024-10-27T02:40", 1.5),
        ("2025-03-30T02:10", "2025-03-30T04:10", 2),
    ]:
        answer = ask(client, "gas", **{"from": start, "to": end})
        assert us(answer["end"]) - us(answer["start"]) == hours * HOUR_US
    for query in ({"last": "99999999y"}, {"last": "all"}, {"from": "1971-01-01", "to": "2200-12-31"}):
        [empty] = ask(client, "both", **query)["series"]
        assert (empty["time"], empty["gaps"], empty["mean"], empty["measured_share"]) == ([], [], None, None)

    viewer = signed_in(site, "viewer")
    assert "No meter has readings yet" in viewer.get("/trends").text
    add(site, "gas", [(END, 1)])
    page = viewer.get(f"/trends?meter=gas&meter={MARKUP}&last=24h")
    assert "There is no meter" in page.text and "planted" not in page.ids and 'value="gas" checked' in page.html


def test_a_finding_is_marked_on_its_own_days_and_on_what_is_calculated_from_its_meter(make_site):
    text = (CASES / "am0048-steady" / "plant.yaml").read_text()
    site = make_site(
        f"{text}\ncalculated_meters:\n  sold: {{unit: MWh, add: [export, mill_power]}}", "2026-02-01T00:00Z"
    )
    note(site, "export", "invoice", **{"from": "2025-11-01", "to": "2025-11-30", "total": 1, "reference": "A"})
    load_case(site, "am0048-steady")

    def marked(first, last):
        view = trends.parse_view(site, ["gas_in", "sold", "export"], first, last, None)
        return [
            (each["days"], each["meters"]) for each in trends.as_drawing(trends.load_trends(site, view))["findings"]
        ]

    assert marked("2025-11-30", "2025-12-05") == [("1 Nov 2025 to 30 Nov 2025", ["sold", "export"])]
    assert marked("2025-12-01", "2025-12-05") == []


def test_an_upgrade_gives_the_stored_days_and_months_their_extreme_hours(database_url, tmp_path):
    with open_database(tmp_path, database_url, migrate=False) as engine, engine.begin() as connection:
        upgrade(connection, "0005")
        for table, day, hour, mean in [
            *[("hours", 1, 0, 2), ("hours", 1, 1, 6), ("hours", 2, 0, 9)],
            *[("days", 1, 0, 4), ("days", 2, 0, 9), ("months", 1, 0, 6.5)],
        ]:
            values = f"1, '2025-01-0{day}', '2025-01-0{day} 0{hour}:00+01', {mean}, 1, 0"
            run(
                connection,
                f"INSERT INTO {table} (meter_id, day, starts, mean, measured_s, bridged_s) VALUES ({values})",
            )
        upgrade(connection)
        query = "SELECT lowest_hour, highest_hour FROM {} ORDER BY day"
        assert run(connection, query.format("days")).all() == [(2, 6), (9, 9)]
        assert run(connection, query.format("months")).all() == [(2, 9)]

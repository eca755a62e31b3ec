"""The `reporting` views, the account that reads them, and the Grafana dashboard's queries."""

import json
import os
import re
import subprocess
import uuid

import psycopg
import pytest
from sqlalchemy import make_url

from cogenledger.jobs.catch_up import catch_up
from cogenledger.jobs.packing import pack_old_readings
from cogenledger.metering.spans import FLAGS
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US
from cogenledger.methodologies.ledger import ALL_TERMS
from cogenledger.services.readings import all_readings
from cogenledger.store.postmaster import binaries
from tests.operations.support import PLANT, query
from tests.support.plants import CASES, ROOT, add, expected, load_case

GRAFANA = ROOT / "deploy" / "grafana"
#: Grafana's macros, as it expands them.
MACROS = {
    "$__timeFilter(time)": "time BETWEEN $__timeFrom() AND $__timeTo()",
    "$__timeFrom()": "'2023-10-15T00:00:00Z'",
    "$__timeTo()": "'2024-12-07T12:00:00Z'",
    "${meter:sqlstring}": "'turbine_gas'",
}


@pytest.fixture
def add_reader():
    """Runs reader.sql, under a name of its own since roles belong to the whole server. Gives the reader's URL."""
    role, urls = f"reader_{uuid.uuid4().hex}", []

    def add_to(url):
        script = (GRAFANA / "reader.sql").read_text().replace("cogenledger_reader", role)
        for password in ("first", role):  # It may be run again, and then sets the password.
            variables = os.environ | {"READER_PASSWORD": password}
            subprocess.run([binaries() / "psql", "-Xq", url], input=script, text=True, env=variables, check=True)
        urls.append(url)
        return make_url(url).set(username=role, password=role).render_as_string(False)

    yield add_to
    for url in urls:
        query(url, f"DROP OWNED BY {role}; DROP ROLE {role}")


def test_the_dashboards_queries_give_the_tally_to_a_reader_who_can_do_nothing_else(make_site, add_reader):
    name = "am0048-faults"
    url = load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name).settings.database_url
    reader, dashboard = add_reader(url), json.loads((GRAFANA / "dashboard.json").read_text())
    by_panel = {}
    for panel in dashboard["panels"]:
        statement = panel["targets"][0]["rawSql"]
        for macro, text in MACROS.items():
            statement = statement.replace(macro, text)
        by_panel[panel["title"]] = query(reader, statement)
    assert ("turbine_gas",) in query(reader, dashboard["templating"]["list"][1]["query"])
    assert [title for title, rows in by_panel.items() if not rows] == ["Active alerts"]
    (wanted,) = (each for each in expected(CASES / name) if (each["from"], each["to"]) == ("2023-10-15", "2024-12-07"))
    sums = [wanted[key] for key in ("reductions_t", "baseline_t", "project_t", "leakage_t")]
    assert by_panel["Emission reduction"] == [pytest.approx(sums, abs=0.01)]

    for statement in ("SELECT * FROM tokens", "SELECT * FROM users", "SELECT * FROM readings"):
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            query(reader, statement)
    query(url, "CREATE VIEW reporting.later AS SELECT 1")
    for view, updatable in query(
        url, "SELECT table_name, is_updatable FROM information_schema.views WHERE table_schema = 'reporting'"
    ):
        assert updatable == "NO"
        query(reader, f"SELECT * FROM reporting.{view} LIMIT 1")


def test_a_reader_sees_packed_readings_and_not_their_blocks(make_site, add_reader):
    site = make_site(PLANT, now="2025-06-01T00:00Z")
    add(site, "steam", [("2025-01-01T00:00Z", 10.5), ("2025-05-31T00:00Z", 11)])
    reader = add_reader(site.settings.database_url)
    pack_old_readings(site)
    for view in ("readings", "readings_by_day"):
        assert query(reader, f"SELECT value FROM reporting.{view} ORDER BY time") == [(10.5,), (11,)]
    with pytest.raises(psycopg.errors.InsufficientPrivilege):
        query(reader, "SELECT * FROM reading_blocks")


def test_the_views_flag_readings_as_the_api_does_and_know_every_flag_and_term(make_site):
    site = make_site(PLANT, now="2025-06-01T00:00Z")
    add(site, "steam", [(f"2025-01-01T00:0{minute}Z", value) for minute, value in enumerate([10, 99, 11])])
    catch_up(site)
    url = site.settings.database_url
    rows = query(url, "SELECT time, value, flag FROM reporting.readings ORDER BY time")
    assert rows == [
        (each.time, each.value, each.flag) for each in all_readings(site, "steam", MIN_TIME_US, MAX_TIME_US)
    ]
    assert [flag for *_, flag in rows] == [None, "out_of_range", None]
    ((definition,),) = query(url, "SELECT pg_get_viewdef('reporting.readings'::regclass)")
    assert set(FLAGS) <= set(re.findall(r"\w+", definition))
    # reporting.reductions sorts the terms by their first two letters.
    assert {term[:2] for term in ALL_TERMS} == {"BE", "PE", "LE"}

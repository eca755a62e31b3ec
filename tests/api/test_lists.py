"""An empty table has its header, and no list ends early without saying so."""

import ast
import csv
import io
import re

import numpy as np
import pytest

from cogenledger.api import pages
from cogenledger.api.openapi.schemas import operations
from cogenledger.errors import describe_invalid
from cogenledger.ingest.batches import store_columns
from cogenledger.metering.time import HOUR_US
from cogenledger.store import audit
from cogenledger.store.tokens import create_token, revoke_token
from cogenledger_collectors.findings import MOST_OFFERS, Offer, within_limit
from tests.api.support import NOW, PLANT, run_plant
from tests.support.plants import ROOT, add, us
from tests.web.support import signed_in


@pytest.fixture
def site(make_site):
    return make_site(PLANT, NOW)


def table(response):
    assert response.status_code == 200, response.text
    return list(csv.reader(io.StringIO(response.text)))


def list_routes(document):
    for _, path, operation in operations(document):
        if "offset" in (each["name"] for each in operation.get("parameters", ())):
            yield re.sub("{.*?}", "1", path.replace("{meter}", "gas").replace("{point}", "works"))


def log(site, count):
    with site.engine.begin() as connection:
        for number in range(count):
            audit.log(connection, "test", "note.add", f"note-{number}", **{f"key_{number % 2}": number})


def test_every_list_has_the_same_header_with_and_without_rows(site, make_site, make_client, document):
    empty, full, seen_empty = make_client(site), make_client(run_plant(make_site(PLANT, NOW))), 0
    for path in list_routes(document):
        # A list that is never empty has an empty part past its end.
        header, *rows = table(empty.get(path, params={"format": "csv", "limit": 1, "offset": 9999}))
        filled = table(full.get(path, params={"format": "csv"}))[0]
        assert header, path
        # A mapping with free keys, such as an audit entry's `detail`, adds columns.
        assert [name for name in filled if name in header] == header, path
        seen_empty += not rows
    assert seen_empty >= 15


def test_every_list_gives_each_item_once_page_by_page(site, make_client, document):
    api, paged = make_client(run_plant(site)), 0
    for path in list_routes(document):
        whole = api.get(path).json()
        key = [name for name, value in whole.items() if isinstance(value, list)][-1]
        if len(whole[key]) < 2:
            continue
        items, link = [], f"{path}?limit={len(whole[key]) // 3 + 1}"
        while link:
            page = api.get(link)
            assert "warning" not in page.headers, link
            items, link = items + page.json()[key], page.json()["next"]
        assert (items, whole["next"]) == (whole[key], None), path
        assert api.get(path, params={"offset": 1, "limit": 1}).json()[key] == whole[key][1:2], path
        short = api.get(path, params={"format": "csv", "limit": 1})
        assert len(table(short)) == 1 + len(whole[key]) or "next" in short.links, path
        paged += 1
    assert paged >= 8


def test_the_dashboards_empty_tables_have_their_headers(site, make_site):
    empty, full = signed_in(site).client, signed_in(run_plant(make_site(PLANT, NOW))).client
    for path in (
        *(f"/meters/gas/download?view={view}" for view in ("readings", "hour", "day")),
        "/steam/works/download",
    ):
        assert table(empty.get(path)) == table(full.get(path))[:1], path
    [header] = table(empty.get("/tally/download?table=caps"))
    assert "customer" in header


def test_whatever_makes_a_table_gives_its_columns():
    calls = [
        (path.name, len(node.args) + len(node.keywords))
        for path in (ROOT / "service").rglob("*.py")
        if "csv_response(" in (text := path.read_text())
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "csv_response"
    ]
    assert len(calls) >= 6
    assert [name for name, arguments in calls if arguments < 3] == []


def test_a_table_is_whole_unless_a_limit_is_asked_for(site, make_client):
    times = us("2024-01-01T00:00Z") + np.arange(10_050) * HOUR_US // 2
    for value in (1.0, 2.0):
        store_columns(site, {"power": (times, np.full(len(times), value))})
    api = make_client(site)
    whole, part = (api.get(f"/api/v1/conflicts?format=csv{more}") for more in ("", "&limit=10"))
    assert (len(table(whole)), whole.links) == (10_051, {})
    assert table(api.get(part.links["next"]["url"]))[1:] == table(whole)[11:21]
    assert api.get("/api/v1/conflicts?format=csv&meter=none").status_code == 404


@pytest.mark.parametrize("change", [0, 3, -1])
def test_a_long_table_keeps_its_place_while_the_list_changes(monkeypatch, change):
    monkeypatch.setattr(pages, "MAX_PAGE", 10)
    monkeypatch.setattr(pages, "_OVERLAP", 2)
    items = list(range(42))

    def load(limit, offset):
        part = items[offset : offset + limit]
        items[:] = [-1] * max(change, 0) + items[max(-change, 0) :]
        return part

    assert list(pages._in_parts(load, 0)) == list(range(42))


def test_the_audit_log_is_paged_while_entries_are_added(site, make_client):
    api = make_client(site)
    log(site, 7)
    whole, seen, link = api.get("/api/v1/audit").json()["entries"], [], "/api/v1/audit?limit=3&offset=1"
    while link:
        page = api.get(link).json()
        seen, link = seen + page["entries"], page["next"]
        log(site, 2)
    assert seen == whole[1:]
    assert {"key_0", "key_1"} <= set(table(api.get("/api/v1/audit?format=csv"))[0])


def test_the_dashboards_audit_log_is_paged_while_entries_are_added(site):
    person = signed_in(site)
    log(site, 130)
    first = person.get("/audit?q=note-")
    log(site, 5)
    second = person.get(next(link for link in first.links if "page=2" in link))
    assert re.findall(r"note-(\d+)", first.text + second.text) == [str(number) for number in range(129, -1, -1)]


def test_the_dashboards_short_lists_lead_to_the_rest(site):
    person = signed_in(site)
    with site.engine.begin() as connection:
        for number in range(51):
            create_token(connection, f"old-{number}", "viewer", "test")
            revoke_token(connection, f"old-{number}", "test")
    for number in range(20):
        site.settings.plant_file.write_text(f"{PLANT}{'#' * (number + 1)}\n")
        site.sync()
    for value in (1, 2):
        add(site, "power", [(us(NOW) - hours * HOUR_US, value) for hours in range(11)])
    assert "/tokens?page=2" in person.get("/tokens").links
    assert "old-0" in person.get("/tokens?page=2").text
    assert "/system?page=2" in person.get("/system").links
    assert "/system/plant/1" in person.get("/system?page=2").links
    assert "The latest 10 are shown." in person.get("/meters/power").text


def test_an_import_says_where_its_lists_end(site, make_client):
    rows = ["2025-01-01T00:00Z,power,1", *(f"2025-01-01T00:00Z,other_{n},1\nnever,power,1" for n in range(1001))]
    report = make_client(site).post("/api/v1/imports", content="\n".join(["time,meter,value", *rows])).json()
    assert "Only the first 1,000 names that no meter has are listed." in report["notes"]
    person = signed_in(site)
    assert "The CSV has the first 1,000." in person.get(f"/imports/{report['import_id']}").text
    download = person.client.get(f"/imports/{report['import_id']}/rejected")
    assert "rejected-first-1000-of-1001.csv" in download.headers["content-disposition"]


def test_other_long_lists_say_where_they_end():
    assert describe_invalid([{"loc": ["a"], "msg": "wrong", "type": "x"}] * 12).endswith("a: wrong; and 2 more.")
    listed = within_limit([Offer("broker")] * (MOST_OFFERS + 5), "broker")
    assert (len(listed), listed[-1].problem[:34]) == (MOST_OFFERS, "the listing ends after 1999 values")

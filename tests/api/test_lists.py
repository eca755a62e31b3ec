"""An empty table has its header, and no list ends early without saying so."""

import ast
import csv
import io
import re
from collections import defaultdict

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
def person(works, admin_api):
    return signed_in(works, app=admin_api.app)


def table(response):
    assert response.status_code == 200, response.text
    return list(csv.reader(io.StringIO(response.text)))


def routes_with(parameter, document):
    """The address of each route that takes a parameter, ready for more of its query."""
    values = defaultdict(lambda: "1", meter="gas", point="works", customer="site")
    for _, path, operation in operations(document):
        if parameter in (parameters := {each["name"]: each for each in operation.get("parameters", ())}):
            needed = [name for name, each in parameters.items() if each["in"] == "query" and each["required"]]
            yield f"{path}?{''.join(f'{name}={{{name}}}&' for name in needed)}".format_map(values)


def log(works, count):
    with works.engine.begin() as connection:
        for number in range(count):
            audit.log(connection, "test", "note.add", f"note-{number}", **{f"key_{number % 2}": number})


def test_every_table_has_the_same_header_with_and_without_rows(works, admin_api, person, document):
    downloads = [f"/meters/gas/download?view={view}" for view in ("readings", "hour", "day")]
    downloads += ["/steam/works/download", "/tally/download?table=caps"]
    asked = [(person.client, path) for path in downloads]
    asked += [(admin_api, f"{path}format=csv") for path in routes_with("format", document)]
    before = {path: table(client.get(path)) for client, path in asked}
    assert sum(len(rows) == 1 for rows in before.values()) >= 15
    assert [path for path, rows in before.items() if not rows] == []
    run_plant(works)
    for client, path in asked:
        # A mapping with free keys, such as an audit entry's `detail`, adds columns.
        header = before[path][0]
        assert [name for name in table(client.get(path))[0] if name in header] == header, path


def test_every_list_gives_each_item_once_page_by_page(works, admin_api, document):
    run_plant(works)
    paged = 0
    for path in routes_with("offset", document):
        whole = admin_api.get(path).json()
        key = [name for name, value in whole.items() if isinstance(value, list)][-1]
        if len(whole[key]) < 2:
            continue
        items, link = [], f"{path}limit={len(whole[key]) // 3 + 1}"
        while link:
            page = admin_api.get(link)
            assert "warning" not in page.headers, link
            items, link = items + page.json()[key], page.json()["next"]
        assert (items, whole["next"]) == (whole[key], None), path
        assert admin_api.get(f"{path}offset=1&limit=1").json()[key] == whole[key][1:2], path
        short = admin_api.get(f"{path}format=csv&limit=1")
        assert len(table(short)) == 1 + len(whole[key]) or "next" in short.links, path
        paged += 1
    assert paged >= 8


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


def test_a_table_is_whole_unless_a_limit_is_asked_for(works, admin_api):
    times = us("2024-01-01T00:00Z") + np.arange(10_050) * HOUR_US // 2
    for value in (1.0, 2.0):
        store_columns(works, {"power": (times, np.full(len(times), value))})
    whole, part = (admin_api.get(f"/api/v1/conflicts?format=csv{more}") for more in ("", "&limit=10"))
    assert (len(table(whole)), whole.links) == (10_051, {})
    assert table(admin_api.get(part.links["next"]["url"]))[1:] == table(whole)[11:21]
    assert admin_api.get("/api/v1/conflicts?format=csv&meter=none").status_code == 404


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


def test_the_audit_log_is_paged_while_entries_are_added(works, admin_api):
    log(works, 7)
    whole, seen, link = admin_api.get("/api/v1/audit").json()["entries"], [], "/api/v1/audit?limit=3&offset=1"
    while link:
        page = admin_api.get(link).json()
        seen, link = seen + page["entries"], page["next"]
        log(works, 2)
    assert seen == whole[1:]
    assert {"key_0", "key_1"} <= set(table(admin_api.get("/api/v1/audit?format=csv"))[0])


def test_the_dashboards_audit_log_is_paged_while_entries_are_added(works, person):
    log(works, 130)
    first = person.get("/audit?q=note-")
    log(works, 5)
    second = person.get(next(link for link in first.links if "page=2" in link))
    assert re.findall(r"note-(\d+)", first.text + second.text) == [str(number) for number in range(129, -1, -1)]


def test_the_dashboards_short_lists_lead_to_the_rest(works, person):
    with works.engine.begin() as connection:
        for number in range(51):
            create_token(connection, f"old-{number}", "viewer", "test")
            revoke_token(connection, f"old-{number}", "test")
    for number in range(20):
        works.settings.plant_file.write_text(f"{PLANT}{'#' * (number + 1)}\n")
        works.sync()
    for value in (1, 2):
        add(works, "power", [(us(NOW) - hours * HOUR_US, value) for hours in range(11)])
    assert "/tokens?page=2" in person.get("/tokens").links
    assert "old-0" in person.get("/tokens?page=2").text
    assert "/system?page=2" in person.get("/system").links
    assert "/system/plant/1" in person.get("/system?page=2").links
    assert "The latest 10 are shown." in person.get("/meters/power").text


def test_an_import_says_where_its_lists_end(admin_api, person):
    rows = ["2025-01-01T00:00Z,power,1", *(f"2025-01-01T00:00Z,other_{n},1\nnever,power,1" for n in range(1001))]
    report = admin_api.post("/api/v1/imports", content="\n".join(["time,meter,value", *rows])).json()
    assert "Only the first 1,000 names that no meter has are listed." in report["notes"]
    assert "The CSV has the first 1,000." in person.get(f"/imports/{report['import_id']}").text
    download = person.client.get(f"/imports/{report['import_id']}/rejected")
    assert "rejected-first-1000-of-1001.csv" in download.headers["content-disposition"]


def test_other_long_lists_say_where_they_end():
    assert describe_invalid([{"loc": ["a"], "msg": "wrong", "type": "x"}] * 12).endswith("a: wrong; and 2 more.")
    listed = within_limit([Offer("broker")] * (MOST_OFFERS + 5), "broker")
    assert (len(listed), listed[-1].problem[:34]) == (MOST_OFFERS, "the listing ends after 1999 values")

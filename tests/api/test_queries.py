"""What a route does with a parameter, a method or a type that it does not take."""

import re

import pytest
from fastapi.testclient import TestClient

from cogenledger.api.openapi.schemas import operations
from cogenledger.api.unknown_parameters import likely_name
from cogenledger.errors import NotReadyError
from cogenledger.record_kinds import entered_kinds, value_kinds
from tests.api.support import ENTRIES


def warnings(response):
    return response.headers.get_list("warning")


def test_every_route_knows_its_own_parameters_and_points_out_others(admin_api, document):
    stranger = TestClient(admin_api.app)
    for method, path, operation in operations(document):
        own = {each["name"]: "1" for each in operation.get("parameters", ()) if each["in"] == "query"}
        [warning] = warnings(stranger.request(method, re.sub("{.*?}", "1", path), params=own | {"zzz": "1"}))
        assert "'zzz' is unknown" in warning, path
        assert set(re.search(r"takes: (.*)\.", warning)[1].split()) == (own.keys() or {"none"}), path


def test_the_answer_is_the_same_apart_from_the_warning(admin_api):
    for path in ("/api/v1/tally/series?by=day", "/api/v1/tally/series?format=csv", "/api/v1/meters/none?"):
        plain, mistyped = admin_api.get(path), admin_api.get(f"{path}&form=2025-01-05")
        assert (mistyped.status_code, mistyped.content) == (plain.status_code, plain.content)
        assert (len(warnings(plain)), len(warnings(mistyped))) == (0, 1)
    assert warnings(admin_api.get("/api/v1/tally?form=2025-01-05")) == [
        "299 - \"The query parameter 'form' is unknown and was ignored. Did you mean 'from'?\""
    ]
    assert warnings(admin_api.get("/sign-in?next=/tally")) == []


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        *[("form", "from"), ("From", "from"), ("start_date", "from"), ("until", "to"), ("too", "to")],
        *[("fromat", "format"), ("limt", "limit"), ("pageSize", "limit"), ("dry-run", "dry_run"), ("meters", "meter")],
        *[("_", None), ("colour", None)],
    ],
)
def test_the_likely_name(given, meant):
    assert likely_name(given, ["from", "to", "format", "limit", "offset", "dry_run", "meter"]) == meant


def test_the_senders_text_stays_short_plain_text(admin_api):
    names = ["a\r\nX-Other: 1", 'b", 299 - "c\\", ', "zähler 电表", "x" * 5000, "", "sixth", "seventh"]
    response = admin_api.get("/api/v1/tally", params=dict.fromkeys(names, "a value"))
    assert (response.status_code, "x-other" in response.headers) == (200, False)
    assert [bool(re.fullmatch(r'299 - "[ !#-\[\]-~]{1,200}"', each)) for each in warnings(response)] == [True] * 6
    assert "'z%C3%A4hler%20" in warnings(response)[2]
    assert warnings(response)[-1].endswith('ignored: 2."')
    assert "'%EF%BF%BD'" in warnings(admin_api.get("/api/v1/tally?%FF=1"))[0]


def test_the_health_routes_answer_head_as_they_answer_get(admin_api, monkeypatch):
    def statuses():
        stranger = TestClient(admin_api.app)
        return [stranger.request(how, path).status_code for path in ("/healthz", "/readyz") for how in ("GET", "HEAD")]

    def not_ready(_site):
        raise NotReadyError("The disk is full.")

    assert statuses() == [200] * 4
    monkeypatch.setattr("cogenledger.api.app.check_ready", not_ready)
    assert statuses() == [200, 200, 503, 503]


def test_a_wrong_method_is_told_every_right_one(admin_api, document):
    for path, methods in document["paths"].items():
        response = admin_api.request("TRACE", re.sub("{.*?}", "1", path))
        assert response.json()["status"] == 405, path
        assert set(response.headers["allow"].lower().split(", ")) - {"head"} == methods.keys(), path


def test_true_is_not_recorded_as_the_number_one(admin_api):
    numbers = [
        (kind, each.key) for kind in entered_kinds().values() for each in kind.fields if each.value_type is float
    ]
    assert len(numbers) >= 5
    for kind, key in numbers:
        response = admin_api.post(
            f"/api/v1{'/meters/gas' * kind.has_meter}/{kind.plural}", json=ENTRIES[kind.name] | {key: True}
        )
        assert response.json()["detail"] == f"{key}: must be a number, not true or false."


def test_a_number_is_not_recorded_as_a_day_in_1970(admin_api):
    for name, kind in value_kinds().items():
        for day in (0, "0"):
            response = admin_api.post(f"/api/v1/{kind.plural}", json=ENTRIES[name] | {"date": day})
            assert response.json()["detail"] == "date: '0' is not a date. Write it as 2025-01-31."

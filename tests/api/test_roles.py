"""Every route of the API, and the role that it needs. A new route fails here until it is listed."""

import re

from fastapi.testclient import TestClient

from cogenledger.store.tokens import ROLES
from tests.support.plants import CASES

OPEN = {"GET /healthz", "GET /readyz"}
COLLECTOR = {"POST /readings", "POST /collectors/{}/heartbeat", "POST /collectors/{}/probes/{}"}
ADMIN = {
    "GET /tokens",
    "POST /tokens",
    "DELETE /tokens/{}",
    "POST /seals",
    "POST /seal-jobs",
    "DELETE /collectors/{}",
    "GET /sources/{}/probe",
    "POST /sources/{}/probe",
    "POST /seals/{}/restatement",
}
OPERATOR = {
    *(f"POST /meters/{{}}/{kind}" for kind in ("calibrations", "corrections", "exchanges", "invoices")),
    *(
        f"POST /{kind}{step}"
        for kind in ("grid-factors", "fuel-analyses", "deliveries", "stock-counts")
        for step in ("", "/preview")
    ),
    "POST /wrong-clocks",
    "POST /records/{}/withdrawal",
    "POST /records/{}/file",
    "DELETE /import-options/{}",
    "POST /imports",
    "POST /imports/{}/withdrawal",
    "POST /alerts/{}/acknowledgement",
    "POST /findings/{}/answer",
    "POST /silences",
    "DELETE /silences/{}",
    "POST /channels/{}/test",
}
ALLOWED = {
    "viewer": {"viewer", "operator", "admin"},
    "collector": {"collector", "operator", "admin"},
    "operator": {"operator", "admin"},
    "admin": {"admin"},
}


def needed(route):
    listed = {"collector": COLLECTOR, "admin": ADMIN, "operator": OPERATOR}
    return next((role for role, routes in listed.items() if route in routes), "viewer" if route[:3] == "GET" else None)


def test_every_route_needs_its_role(make_site, make_client):
    site = make_site(CASES / "am0048-steady" / "plant.yaml", now="2025-01-03T00:00Z")
    clients = {role: make_client(site, role) for role in ROLES}
    strangers = [TestClient(clients["admin"].app, headers=sent) for sent in ({}, {"Authorization": "Bearer cgl_x"})]
    seen = set()
    for path, methods in strangers[0].get("/openapi.json").json()["paths"].items():
        for method in map(str.upper, methods):
            route, url = f"{method} {re.sub(r'{.*?}', '{}', path).removeprefix('/api/v1')}", re.sub("{.*?}", "1", path)
            seen.add(route)
            if route in OPEN:
                assert strangers[0].request(method, url).status_code == 200
                continue
            assert needed(route), f"{route} changes something: list it with its role"
            assert [each.request(method, url).status_code for each in strangers] == [401, 401], route
            statuses = {role: client.request(method, url).status_code for role, client in clients.items()}
            assert {role for role, status in statuses.items() if status != 403} == ALLOWED[needed(route)], route
            assert all(status != 401 and status < 500 for status in statuses.values()), route
    assert seen >= OPEN | COLLECTOR | ADMIN | OPERATOR


def test_the_api_docs_load_nothing_from_elsewhere(make_site, make_client):
    client = make_client(make_site(CASES / "am0048-steady" / "plant.yaml"))
    addresses = re.findall(r'(?:src|href)="([^"]+)"', client.get("/docs").text)
    assert len(addresses) >= 2
    assert all(address.startswith("/") and client.get(address).status_code == 200 for address in addresses)

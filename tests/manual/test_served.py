"""The manual as the service shows it, and the links to it."""

import re
from functools import cache
from urllib.parse import urldefrag, urljoin

import pytest
from fastapi.testclient import TestClient

from cogenledger.alerts.delivery import deliver
from cogenledger.alerts.evaluation import evaluate_all
from cogenledger.plant.document import PlantError
from cogenledger.plant.loader import parse_plant
from cogenledger.server.app import create_app
from tests.manual.support import DOCS
from tests.support.receivers import webhook
from tests.web.support import signed_in

PLANT = """
name: Mill
timezone: UTC
meters:
  gas: {kind: rate, unit: t/h, interval: 1 h, calibration: {last: 2020-01-01, every: 12 months, max_error: 1 %}}
"""


@pytest.fixture
def site(make_site):
    return make_site(PLANT)


def test_everything_that_the_manual_links_to_is_served_without_a_sign_in(site):
    get = cache(TestClient(create_app(site), follow_redirects=False).get)
    seen, waiting = set(), {"/manual"}
    while waiting:
        seen.add(link := waiting.pop())
        path, anchor = urldefrag(link)
        answer = get(path)
        assert answer.status_code == 200, link
        if answer.headers["content-type"].startswith("text/html"):
            assert not anchor or f'id="{anchor}"' in answer.text, link
            assert not re.search(r'<[^>]* (style=|src="http)', answer.text), link
            targets = re.findall(r'<[^>]* (?:href|src)="(?!https?:)([^"]*)"', answer.text)
            waiting |= {urljoin(path, target) for target in targets} - seen - {"/"}
    assert {f"/manual/{page.stem}" for page in DOCS.glob("*.md")} - seen == {"/manual/index"}
    assert "/manual/images/overview.png" in seen
    assert "MMBtu" in get("/manual/source/service/cogenledger/plant/units.txt").text
    for path in ("nothing", "images/nothing.png", "source/service/cogenledger/__main__.py", "source/pyproject.toml"):
        assert get(f"/manual/{path}").status_code == 404


def test_pages_and_alerts_link_to_their_sections(site, make_client):
    alerts = make_client(site).get("/api/v1/alerts?fresh=true&kind=calibration_overdue").json()["alerts"]
    assert [alert["manual"] for alert in alerts] == ["/manual/alerts#calibration_overdue"]
    client = signed_in(site, "operator").client
    assert 'href="/manual/alerts#calibration_overdue"' in client.get("/alerts").text
    assert 'href="/manual/operation#meters"' in client.get("/meters").text
    assert 'href="/manual/accounting#calibration"' in client.get("/entries/new/calibration").text
    assert 'href="/manual/operation#signing-in"' in TestClient(create_app(site)).get("/sign-in").text


@pytest.mark.parametrize("address", ["", "https://ledger.plant.example"])
def test_a_message_links_to_its_section(make_site, address):
    with webhook() as hook:
        setting = f"  dashboard_url: {address}/\n" if address else ""
        site = make_site(f"{PLANT}alerts:\n{setting}  channels:\n    hook: {hook.url}\n")
        evaluate_all(site)
        deliver(site, "hook")
    assert f"Manual: {address}/manual/alerts#calibration_overdue" in hook.received[0]["message"]


def test_the_dashboards_address_is_stored_and_so_may_hold_no_login():
    plant = parse_plant(f"{PLANT}alerts: {{dashboard_url: 'https://ledger.plant.example'}}")
    assert "https://ledger.plant.example" in plant.document.public_text
    with pytest.raises(PlantError, match="no path or login"):
        parse_plant(f"{PLANT}alerts: {{dashboard_url: 'https://me:secret@ledger.plant.example'}}")

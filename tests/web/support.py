"""A small plant, and a client that fills in forms as a browser would."""

import re
from html.parser import HTMLParser
from urllib.parse import parse_qsl, urlsplit

from fastapi.testclient import TestClient

from cogenledger.alerts.evaluation import evaluate_all
from cogenledger.metering.time import HOUR_US
from cogenledger.server.app import create_app
from cogenledger.services.accounts import create_user
from tests.support.plants import CASES, load_case, us

PASSWORD = "three plain words"
MARKUP = "<img src=x id=\"planted\"><b>'bold'</b>"
NOW = "2025-03-10T12:00:00+01:00"
#: The time of each worked case's last reading.
CASE_ENDS = {"am0048-faults": "2024-12-08T03:30:00+01:00", "ams-ii-h": "2025-04-25T04:30:00-06:00"}

METERING = """
name: Metering only
timezone: Europe/Berlin
meters:
  export:
    kind: counter
    unit: kWh
    interval: 1 h
    max_rate: 5 MW
    rollover: 1000000
    calibration: {last: 2024-01-01, every: 12 months, max_error: 1 %}
  power: {kind: rate, unit: kW, interval: 10 s, max_rate: 5 MW}
  water: {kind: gauge, unit: degC, interval: 1 h, range: [0, 200]}
  oil: {kind: amount, unit: t, interval: 1 day, max_rate: 1 t/h}
"""


def hourly(values, until=NOW):
    """Readings an hour apart, the last of them at `until`."""
    return [(us(until) - back * HOUR_US, value) for back, value in enumerate(reversed(values))][::-1]


def case_site(make_site, name, plant_name=None):
    """A worked case at the time of its last reading, with its alerts raised."""
    text = (CASES / name / "plant.yaml").read_text()
    if plant_name:
        text = re.sub(r"(?m)^name: .*", lambda _: f"name: >-\n  {plant_name}", text)
    site = load_case(make_site(text, CASE_ENDS[name]), name)
    evaluate_all(site)
    return site


def add_user(site, name, role):
    create_user(site, name, role, PASSWORD, "test")


class Page(HTMLParser):
    """What a page says and where it leads."""

    def __init__(self, response):
        super().__init__()
        self.status, self.links, self.ids, self.fields, self._words = response.status_code, [], [], {}, []
        self.path, self.html = response.url.path, response.text
        self.feed(response.text)
        self.text = " ".join("".join(self._words).split())

    def handle_starttag(self, tag, attributes):
        given = dict(attributes)
        self.links += [given["href"]] if tag == "a" else []
        self.ids += [given["id"]] if "id" in given else []
        self._words.append(" ")
        if tag in ("input", "button") and "name" in given:
            self.fields[given["name"]] = given.get("value")

    def handle_data(self, data):
        self._words.append(data)


class Person:
    """Someone with a cookie jar of their own."""

    def __init__(self, app, address="testclient"):
        self.client, self.csrf = TestClient(app, client=(address, 1)), None

    def sign_in(self, name, password=PASSWORD, **more):
        csrf = self.get("/sign-in").fields["csrf"]
        page = Page(self.client.post("/sign-in", data={"name": name, "password": password, "csrf": csrf, **more}))
        self.csrf = page.fields.get("csrf")
        return page

    def get(self, path):
        return Page(self.client.get(path))

    def post(self, path, fields=None, file=None, **more):
        data = {"csrf": self.csrf, **(fields or {}), **more}
        return Page(self.client.post(path, data=data, files={"file": file} if file else None))


def signed_in(site, role="admin", name=None, app=None, **more):
    add_user(site, name or role, role)
    person = Person(app or create_app(site))
    assert person.sign_in(name or role, **more).status == 200
    return person


def crawl(person):
    """Follow one link of every shape, from the overview on. Gives the pages by address."""
    pages, seen, waiting = {}, set(), ["/"]
    while waiting:
        url = urlsplit(link := waiting.pop().partition("#")[0])
        query = [(key, value if key in ("view", "by", "table", "show") else "") for key, value in parse_qsl(url.query)]
        path = re.sub(r"^/(meters|steam)/[^/]+", r"/\1/x", url.path) if query else url.path
        # Links that differ only in their period, or in what they fill a form with, have one shape.
        query = [each for each in query if each[0] not in ("from", "to", "year", "meter")]
        if not link or link.startswith(("/docs", "/manual")) or (shape := (path, frozenset(query))) in seen:
            continue
        seen.add(shape)
        answer = person.client.get(link)
        assert answer.status_code == 200, link
        if answer.headers["content-type"].startswith("text/html"):
            pages[link] = page = Page(answer)
            assert len(page.ids) == len(set(page.ids)) and "planted" not in page.ids, link
            assert not re.search(r"\b(None|nan|inf|Undefined)\b(?! stated)", page.text), link
            waiting += page.links
    return pages

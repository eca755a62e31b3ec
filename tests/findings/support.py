"""A simulated plant with one known fault, used through the API as a reporting system would use it."""

from datetime import datetime

from tests.support.plants import shared

NOW = "2026-12-02T12:00+05:30"
PERIOD = {"from": "2026-09-01", "to": "2026-11-30"}
TRUE_T = 14_452.1
CONFIRMATION = {"action": "confirm", "reason": "The logbook agrees", "evidence": "Logbook, page 4"}
GAS_INVOICE = {**PERIOD, "total": 9_172_800, "reference": "Gas bill 3"}


def fault_file(path):
    return shared(f"faults/tally/{path}")


class Ledger:
    """A site, and an admin's client for it."""

    def __init__(self, site, client):
        self.site, self.client = site, client

    def get(self, path, **query):
        response = self.client.get(f"/api/v1/{path}", params={"fresh": True, **query})
        assert response.status_code == 200, response.text
        return response.json()

    def post(self, path, body=None, status=None, **more):
        response = self.client.post(f"/api/v1/{path}", json=body, **more)
        assert response.status_code in ((status,) if status else (200, 201)), response.text
        return response.json()

    def upload(self, text, **query):
        return self.post("imports", content=text, params={"name": "readings.csv", **query})

    def tally(self):
        return self.get("tally", **PERIOD)

    def open_findings(self):
        return self.get("findings", state="open")["findings"]

    def answer(self, finding, body=CONFIRMATION, status=None):
        return self.post(f"findings/{finding['id']}/answer", body, status)

    def seal(self, last="2026-11-30", **query):
        return self.post("seals", {"to": last, "reason": "Due today"}, params=query)

    def bundle(self, path, seal=1):
        response = self.client.get("/api/v1/reports/zip", params={"seal": seal})
        assert response.status_code == 200, response.text
        path.write_bytes(response.content)
        return path

    def alerts(self):
        """The unresolved alerts, but for the gaps since the readings ended and those that are only for information."""
        alerts = self.get("alerts", state="active")["alerts"]
        return [each for each in alerts if each["kind"] not in ("gap", "disk_filling", "cap", "unusual_month")]


def rows_between(text, start, end):
    """The rows of a file whose local time lies from one day or time up to another."""
    header, *rows = text.splitlines()
    start, end = datetime.fromisoformat(start), datetime.fromisoformat(end)
    kept = (row for row in rows if start <= datetime.fromisoformat(row.split(",")[0]).replace(tzinfo=None) < end)
    return "\n".join([header, *kept])

"""A kind of record needs only its own definition and a registration. This one has no meter, and takes an admin."""

import json
import zipfile
from datetime import date
from typing import Literal

import pytest
from pydantic import Field, ValidationError
from sqlalchemy.exc import DBAPIError

from cogenledger.record_kinds import KINDS
from cogenledger.record_kinds.base import Kind
from cogenledger.record_kinds.entries import Amount, Note, PlantEntry, StoredAmount, StoredData, StoredDay
from cogenledger.reports.evidence.verify import verify
from cogenledger.reports.evidence_records import EvidenceRecord
from cogenledger.store.sql import run
from tests.reports.support import NOW, PLANT, run_plant
from tests.support.commands import invoke
from tests.web.support import signed_in


class InspectionEntry(PlantEntry):
    kind = "inspection"
    day: date = Field(alias="date")
    result: Literal["passed", "failed"]
    hours: Amount = Field(description="How long it took")
    inspector: Note | None = None

    def data(self, site):
        if self.day > site.today():
            raise ValueError("the date is in the future")
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


class StoredInspection(StoredData):
    date: StoredDay
    hours: StoredAmount


class InspectionKind(Kind):
    entry = InspectionEntry
    stored = StoredInspection
    plural = "inspections"
    title = "Inspection"
    hint = "Of the whole plant"
    command_help = "Record an inspection."
    role = "admin"
    notes = ("inspector",)

    def describe(self, plant, data):
        return data["date"], f"Inspection {data['result']} after {data['hours']:g} h"

    def clash(self, data, other):
        return "is an inspection on the same day" if data["date"] == other["date"] else None


def inspection(day, **more):
    return {"date": f"2025-01-{day:02}", "result": "passed", "hours": 2.5, **more}


@pytest.fixture
def site(make_site, monkeypatch):
    monkeypatch.setitem(KINDS, "inspection", InspectionKind())
    return make_site(PLANT, NOW)


def test_a_new_kind_is_made_listed_withdrawn_sealed_and_verified(site, make_client, tmp_path, monkeypatch):
    run_plant(site)
    api, person = make_client(site), signed_in(site, "admin")
    monkeypatch.chdir(tmp_path)

    def command(*words):
        url = site.engine.url.render_as_string(hide_password=False)
        result = invoke(*words, env={"COGENLEDGER_DATABASE_URL": url, "COLUMNS": "200"})
        assert result.exit_code == 0, result.output
        return result.output

    for day in (1, 2):
        assert api.post("/api/v1/inspections", json=inspection(day, inspector="TUV")).status_code == 201
    command("record", "inspection", "--date", "2025-01-03", "--result", "passed", "--hours", "2.5")
    assert "/entries/new/inspection" in person.get("/entries").links
    form = person.get("/entries/new/inspection")
    assert {"date", "hours", "inspector", "file"} <= set(form.fields)
    assert 'name="meter"' not in form.html
    page = person.post("/entries/new/inspection", inspection(4, hours="2,5"), file=("report.txt", b"Simulated."))
    assert "The inspection is recorded." in page.text

    records = api.get("/api/v1/records", params={"kind": "inspection"}).json()["records"]
    expected = [inspection(1, inspector="TUV"), inspection(2, inspector="TUV"), inspection(3), inspection(4)]
    assert [(each["meter"], each["data"]) for each in records] == [("", data) for data in expected]
    assert person.get("/entries?kind=inspection").text.count("Inspection passed after 2.5 h") == 4
    assert command("record", "list").count("inspection") == 4
    kept, second, third, fourth = (each["id"] for each in records)
    assert "Inspector TUV" in person.get(f"/entries/{kept}").text

    assert api.post(f"/api/v1/records/{second}/withdrawal", json={"reason": "By API"}).status_code == 200
    command("record", "withdraw", third, "--reason", "By command")
    assert "The inspection is withdrawn." in person.post(f"/entries/{fourth}/withdrawal", reason="By form").text

    assert api.post("/api/v1/seals", json={"to": "2025-01-31"}).status_code == 201
    command("report", "--seal", "1", "--out", "bundle.zip")
    command("verify", "bundle.zip")
    assert verify(tmp_path / "bundle.zip").problems == []
    with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
        sealed = [each for each in json.loads(bundle.read("records.json"))["records"] if each["kind"] == "inspection"]
        assert bundle.read(f"attachments/{fourth}-report.txt") == b"Simulated."
        report = bundle.read(next(name for name in bundle.namelist() if name.endswith(".html"))).decode()
    assert [each["withdrawal_reason"] for each in sealed] == [None, "By API", "By command", "By form"]
    assert "Inspection passed after 2.5 h. Inspector: TUV." in report

    assert EvidenceRecord.model_validate(sealed[0]).meter == ""
    for damage in ({"data": inspection(1, hours=-1)}, {"meter": "gas"}, {"kind": "unknown"}):
        with pytest.raises(ValidationError):
            EvidenceRecord.model_validate(sealed[0] | damage)


def test_a_new_kind_keeps_its_checks_its_clashes_and_its_role(site, make_client):
    admin, operator, person = make_client(site), make_client(site, "operator"), signed_in(site, "operator")
    made = admin.post("/api/v1/inspections", json=inspection(1)).json()["id"]
    assert admin.post("/api/v1/inspections", json=inspection(1)).json()["id"] == made
    clash = admin.post("/api/v1/inspections", json=inspection(1, result="failed"))
    assert clash.json()["detail"] == f"Record {made} is an inspection on the same day. Withdraw it first."
    early = admin.post("/api/v1/inspections", json=inspection(1, date="2030-01-01"))
    assert early.json()["detail"] == "The inspection is refused: the date is in the future."

    file = ("report.txt", b"Simulated.")
    assert operator.post("/api/v1/inspections", json=inspection(2)).status_code == 403
    assert operator.post(f"/api/v1/records/{made}/withdrawal", json={"reason": "No"}).status_code == 403
    assert operator.post(f"/api/v1/records/{made}/file", files={"file": file}).status_code == 403
    assert "/entries/new/inspection" not in person.get("/entries").links
    assert person.post("/entries/new/inspection", inspection(2)).status == 403
    assert person.post(f"/entries/{made}/withdrawal", reason="No").status == 403
    assert person.post(f"/entries/{made}/file", file=file).status == 403

    with pytest.raises(DBAPIError, match="append-only"), site.engine.begin() as connection:
        run(connection, "UPDATE records SET meter_id = (SELECT min(id) FROM meters)")

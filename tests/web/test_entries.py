"""The forms: readings by hand, records, silences and seals."""

import io
import zipfile

import pytest

from cogenledger.errors import UserError
from cogenledger.jobs.catch_up import catch_up
from cogenledger.metering.time import HOUR_US
from cogenledger.services.alerts import list_alerts, list_silences
from cogenledger.services.meters import meter_status
from cogenledger.services.plausibility import reading_warnings
from cogenledger.services.seals import list_seals
from cogenledger.store.records import list_records
from cogenledger.web.typed_numbers import parse_number
from tests.support.plants import CASES, add, load_case, note, us
from tests.support.sites import audited, settle
from tests.web.support import MARKUP, NOW, hourly, signed_in

BEFORE = "2025-03-10T08:00+01:00"


def records(site):
    with site.engine.connect() as connection:
        return list_records(connection)


def test_what_makes_a_reading_doubtful(site):
    add(site, "export", hourly([994_000, 995_000, 996_000, 997_000, 500_000, 999_000], BEFORE))
    add(site, "water", hourly([80, 82, 81], BEFORE))
    add(site, "oil", [(us(BEFORE) - day * 24 * HOUR_US, 2) for day in range(3)])
    catch_up(site)
    for meter, value, says in [
        ("export", 3000, "counts as a rollover: the register passed 1,000,000 and rose by 4,000 kWh"),
        ("export", 998_000, "lower than the reading before it (999,000 kWh on 10 Mar 2025, 08:00)"),
        ("export", 1_999_000, "can do 5,000 kW at most"),
        ("export", 999_400, "it means 100.0 kW. Lately it has been about 1,000 kW"),
        ("water", 85, None),
        ("water", 8.1, "between 80 and 82 °C"),
        ("water", 810, "outside the meter's range"),
        ("oil", 3, None),
        ("oil", 20, "between 2 and 2 t"),
        ("oil", 25, "more than this meter can do: 24.00 t"),
        ("power", -500, "below zero"),
        ("power", 4000, None),
    ]:
        warnings = reading_warnings(site, meter, us(NOW), value)
        assert says in warnings[0] if says else not warnings, (meter, value)
    assert not reading_warnings(site, "export", us("2025-03-10T07:00:01+01:00"), 998_000)
    assert (
        "higher than the reading after it" in reading_warnings(site, "export", us("2025-03-10T01:00+01:00"), 994_500)[0]
    )
    note(site, "export", "exchange", time="2025-03-10T10:00", old_final=999_900, new_first=40_000)
    assert not reading_warnings(site, "export", us(NOW), 43_000)


def test_numbers_are_never_guessed():
    texts = ("1234.5", "1 234,5", "-0,125", "1.234", "\u22123")
    assert [parse_number(text, "x") for text in texts] == [1234.5, 1234.5, -0.125, 1.234, -3]
    for text in ("1,234", "1,234.5", "nan", "1e999", "12 kWh", ""):
        with pytest.raises(UserError, match=r"^Total: "):
            parse_number(text, "Total")


def test_a_doubtful_reading_is_saved_only_once_confirmed(site, operator):
    add(site, "export", hourly([5000], BEFORE))
    path, reading = "/entries/new/reading", {"meter": "export", "time": "2025-03-10T11:00", "value": "90000"}
    page = operator.post(path, reading)
    assert "Not saved yet" in page.text and page.fields["value"] == "90000"
    assert (
        "Not saved yet" in operator.post(path, reading | {"value": "900000"}, confirmed=page.fields["confirmed"]).text
    )
    assert meter_status(site, "export").last_value == 5000

    assert "Saved 90,000 kWh" in operator.post(path, reading, confirmed=page.fields["confirmed"]).text
    assert meter_status(site, "export").last_time.isoformat() == "2025-03-10T11:00:00+01:00"
    assert [(each.author, each.detail["value"]) for each in audited(site, "readings.add")] == [("operator", 90000)]
    assert "was saved before" in operator.post(path, reading).text
    for change, status, says in [
        ({"value": "9000"}, 409, "already has 90,000 kWh"),
        ({"time": "2025-03-11T11:00"}, 422, "in the future"),
        ({"time": "2024-03-31T02:30"}, 422, "clocks went forward"),
        ({"meter": "nothing"}, 404, "no meter"),
    ]:
        page = operator.post(path, reading | change)
        assert page.status == status and says in page.text


def test_each_kind_of_record_is_stored_shown_and_withdrawn(site, operator):
    span = {"from": "2025-03-01T06:00", "to": "2025-03-02T06:00"}
    for kind, fields in [
        (
            "calibration",
            {"meter": "water", "date": "2025-03-01", "error": "-0,4", "error_unit": "degC", "laboratory": MARKUP},
        ),
        ("invoice", {"from": "2025-02-01", "to": "2025-02-28", "total": "12.5", "unit": "MWh", "reference": MARKUP}),
        ("exchange", {"time": "2025-03-01T06:00", "old_final": "500", "new_first": "0", "reason": MARKUP}),
        ("correction", span | {"action": "supply", "total": "100", "reason": "Cable cut", "evidence": MARKUP}),
        ("correction", span | {"action": "void", "total": "left over", "reason": MARKUP}),
    ]:
        assert "is recorded" in operator.post(f"/entries/new/{kind}", {"meter": "export"} | fields).text
        page = operator.get(f"/entries/{records(site)[-1].id}")
        assert MARKUP in page.text and "planted" not in page.ids
    calibration, invoice, exchange, supply, _ = (each.data for each in records(site))
    assert calibration["error"] == "-0.4 degC" and exchange["time"] == "2025-03-01T05:00:00+00:00"
    assert (invoice["total"], invoice["end"], supply["total"]) == (12500, "2025-02-28T23:00:00+00:00", 100)

    page = operator.post("/entries/new/correction", span, meter="export", action="supply", total="5", reason="Kept")
    assert page.status == 422 and "needs a total and its evidence" in page.text and page.fields["reason"] == "Kept"
    assert "is attached" in operator.post("/entries/2/file", file=("bill.html", b"<b>bill</b>")).text
    file = operator.client.get("/entries/2/file")
    assert (file.content, file.headers["content-type"]) == (b"<b>bill</b>", "application/octet-stream")
    assert "needs a reason" in operator.post("/entries/2/withdrawal", reason=" ").text
    assert "no longer counts" in operator.post("/entries/2/withdrawal", reason="Wrong month").text
    assert "Withdrawn" in operator.get("/meters/export").text
    assert (
        "planted" not in operator.get("/audit").ids + operator.get("/entries").ids + operator.get("/meters/export").ids
    )


def test_a_silence_covers_what_was_chosen_until_it_is_ended(site, operator):
    settle(site)
    alert = list_alerts(site, kind="calibration_overdue")[0]
    assert 'value="export" checked' in operator.get(f"/alerts/silences/new?alert={alert.id}").html
    path = "/alerts/silences/new"
    assert "Choose the meters" in operator.post(path, duration="4 h", reason="x").text
    page = operator.post(path, meters=["export"], kind=alert.kind, duration="4 h", reason=MARKUP)
    assert "Silenced" in page.text and "10 Mar 2025, 16:00" in page.text and "planted" not in page.ids
    assert "Silenced" not in operator.post(f"/alerts/silences/{list_silences(site)[0].id}/end").text
    operator.post(path, meters=["*"], duration="4 h", to="2025-03-12T06:00", reason="Overhaul")
    assert [(each.meters, each.end.day) for each in list_silences(site)] == [([], 12)]


def test_a_period_is_exported_sealed_compared_and_restated(make_site):
    site = load_case(make_site(CASES / "am0048-steady" / "plant.yaml", "2026-01-01T06:00+05:30"), "am0048-steady")
    admin, period = signed_in(site), {"from": "2025-01-01", "to": "2025-01-31"}
    for kind, start in {"xlsx": b"PK", "html": b"<!", "pdf": b"%PDF"}.items():
        file = admin.client.get("/reports/download", params=period | {"kind": kind})
        assert file.content.startswith(start) and f'_draft.{kind}"' in file.headers["content-disposition"]
    assert "before it starts" in admin.get("/reports/download?from=2025-02-01&to=2025-01-01").text

    review = admin.get("/reports/seals/new?to=2025-01-31")
    assert not list_seals(site) and "readiness" in review.ids and "project.reference" in review.text
    page = admin.post("/reports/seals/new", period, reason=MARKUP)
    (seal,) = list_seals(site)
    assert f"Claimable: {seal.claimable_t:,} tCO₂" in review.text
    assert seal.sha256 in page.text and "Agrees" in page.text and "planted" not in page.ids
    assert admin.post("/reports/seals/new", period).status == 409
    bundle = admin.client.get("/reports/seals/1/download?kind=zip")
    assert (
        zipfile.ZipFile(io.BytesIO(bundle.content)).testzip() is None
        and "seal-1.zip" in bundle.headers["content-disposition"]
    )

    note(site, "export", "correction", action="void", reason="Tampered", start="2025-01-10", end="2025-01-10")
    catch_up(site)
    change = f"{list_seals(site)[0].difference.reductions_t:,.2f}".replace("-", "\u2212")
    assert f"Differs by {change} t" in admin.get("/reports").text and change in admin.get("/reports/seals/1").text
    assert admin.post("/reports/seals/1/restatement", reason="Export was void").path == "/reports/seals/2"
    assert "Restated by seal 2" in admin.get("/reports").text

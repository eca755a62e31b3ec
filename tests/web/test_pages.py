"""What the pages say, for each kind of plant, full and empty."""

import csv
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from cogenledger import formats
from cogenledger.metering.time import HOUR_US
from cogenledger.services import live
from cogenledger.services.completeness import recent_shares
from cogenledger.services.gaps import completeness
from cogenledger.services.meters import meter_statuses
from cogenledger.store.database import OUTAGES
from tests.support.plants import CASES, add, expected, tally, us
from tests.support.sites import settle
from tests.web.support import CASE_ENDS, MARKUP, NOW, case_site, crawl, hourly, signed_in


@pytest.mark.parametrize("name", CASE_ENDS)
def test_every_link_of_a_running_plant_leads_to_a_page(make_site, name):
    site = case_site(make_site, name, MARKUP)
    admin = signed_in(site, name=MARKUP)
    pages = crawl(admin)
    assert len(pages) > 50 and all(MARKUP in page.text for page in pages.values())

    wanted = expected(CASES / name)[1]
    period = f"from={wanted['from']}&to={wanted['to']}"
    text = admin.get(f"/tally?{period}").text
    for label, key in [("Baseline emissions", "baseline_t"), ("Leakage", "leakage_t"), ("reduction", "reductions_t")]:
        assert f"{label} {formats.number(wanted[key], 1)} tCO₂" in text
    result = tally(site, wanted["from"], wanted["to"])
    assert f"Lost in all, estimated {formats.number(sum(each.recoverable_t for each in result.adjustments), 1)}" in text
    for term, tonnes in wanted["terms"].items():
        page = admin.get(f"/tally/explain?{period}&figure={term}")
        assert f"{formats.number(tonnes, 1)} tCO₂ The sum" in page.text
    rows = list(csv.DictReader(admin.client.get(f"/tally/download?{period}").text.splitlines()))
    assert sum(float(row["reductions_t"]) for row in rows) == pytest.approx(wanted["reductions_t"], abs=0.01)


@pytest.mark.parametrize(
    ("now", "says"), [("2023-01-01T12:00Z", "Counting starts"), ("2040-01-01T12:00Z", "period ended")]
)
def test_a_plant_with_no_readings_outside_its_crediting_period(make_site, now, says):
    admin = signed_in(make_site(CASES / "am0048-steady" / "plant.yaml", now))
    assert says in admin.get("/").text and "No reading has arrived yet" in admin.get("/").text
    assert "no readings yet" in admin.get("/meters/gas_in").text
    assert all(admin.get(path).status == 200 for path in ("/tally", "/reports", "/steam/mill_steam", "/wall"))


def test_a_plant_that_only_meters(site):
    admin = signed_in(site)
    assert "/tally" not in crawl(admin) and "only meters" in admin.get("/tally").text
    add(site, "export", hourly([1000, 2200, 3400]))
    add(site, "water", hourly([80, 81, 850]))
    add(site, "oil", hourly([12], "2025-03-10T00:00+01:00"))
    add(site, "power", hourly([900], "2025-03-10T09:00+01:00"))
    settle(site)
    pages = crawl(admin)
    assert {flow.title: flow.value for flow in live.flows(site)} == {
        "export": 1200,
        "power": None,
        "oil": 0.5,
        "water": None,
    }
    assert "export 1,200 kW" in pages["/"].text and "3 of 4 meters reporting" in pages["/"].text
    assert "Suspect reading 850 °C" in pages["/meters"].text and "Silent 900 kW 3 h ago" in pages["/meters"].text
    assert "850 No. Outside the meter's range" in admin.get("/meters/water?view=readings").text
    assert (
        admin.client.get("/meters/water/download?view=readings").text.splitlines()[-1]
        == f"{NOW},850.0,out_of_range,degC"
    )
    assert "Silent" not in admin.get("/meters?q=EXP&show=x").text.partition("Last value")[2]


def test_live_figures_add_up_in_one_unit_and_name_what_they_lack(make_site):
    site = make_site(CASES / "am0048-faults" / "plant.yaml", now := "2023-10-15T12:00+02:00")
    add(site, "export", hourly([1000, 4000], now))
    add(site, "paper_power_engine", hourly([1500], now))
    add(site, "paper_steam_mass", hourly([10, 30], now))
    add(site, "dairy_steam_mass", hourly([4500], now))
    add(site, "town_heat", hourly([0, 1], now))
    add(site, "turbine_gas", hourly([9_999_000, 2000], now))
    settle(site)
    flows = {(flow.title, flow.unit): (flow.value, flow.missing) for flow in live.flows(site)}
    assert flows == {
        ("Power", "MWh/h"): (pytest.approx(4.5), ["paper_power_turbine"]),
        ("Steam", "t/h"): (pytest.approx(24.5), []),
        ("Heat", "MWh/h"): (pytest.approx(1.163), []),
        ("Fuel", "Nm3/h"): (pytest.approx(3000), []),
        ("Fuel", "t/h"): (None, ["engine_oil"]),
    }
    viewer = signed_in(site, "viewer", wall="on")
    assert "Without paper_power_turbine" in viewer.get("/").text and "out of date. They" not in viewer.get("/").text
    site.now_us = lambda: us(now) + 24 * HOUR_US
    text = viewer.get("/").text
    assert "The figures are out of date. They were last worked out on 15 Oct 2023, 12:00" in text
    assert "No meter is reporting" in text


def test_the_list_and_the_meters_own_page_agree_on_completeness(site):
    add(site, "water", hourly([80] * 5, "2025-03-09T12:00+01:00") + hourly([80] * 5))
    add(site, "export", hourly([0, 10, 20], "2025-03-09T12:00+01:00"))
    settle(site)
    shares = recent_shares(site, meter_statuses(site))
    assert shares.keys() == {"water", "export"}
    for name, share in shares.items():
        assert share == pytest.approx(completeness(site, name, "month")[0].share, abs=0.03) and share < 0.5


def test_bad_queries_and_a_lost_database_get_plain_words(make_site, monkeypatch):
    viewer = signed_in(site := make_site(CASES / "am0048-steady" / "plant.yaml", NOW), "viewer")
    for path, status, says in [
        ("/tally?from=2025-02-01&to=2025-01-01", 422, "before it starts"),
        ("/tally?from=soon&by=x&page=99999999999999999999", 422, "is not a date"),
        ("/tally?from=1971-01-01&to=2200-12-31&page=9", 200, "Only the days from"),
        ("/tally/explain?figure=nothing", 404, "no figure"),
        ("/tally/explain?from=2030-01-01", 404, "nothing to explain"),
        ("/tally/parts?name=%00x", 404, "no customer"),
        ("/meters/gas_in?from=2200-12-31&year=0&view=x", 200, "gas_in"),
        ("/meters/gas_in?to=1971-01-01", 200, "gas_in"),
        ("/meters/gas_in/chart?start=99999999999&end=99999999998", 422, "before it starts"),
        ("/alerts?meter=nothing", 404, "no meter"),
        ("/audit?q=%25%00_", 200, "Nothing matches"),
    ]:
        page = viewer.get(path)
        assert page.status == status and says in page.text, path

    def lost():
        raise OUTAGES[-1]("the connection is lost")

    monkeypatch.setattr(site.engine, "connect", lost)
    page = viewer.get("/meters")
    assert page.status == 503 and "database is not answering" in page.text


def test_numbers_and_times_as_they_are_written():
    assert [formats.number(each) for each in (1234567.8, 0.012345, -2.5, None)] == [
        "1,234,568",
        "0.01235",
        "\u22122.500",
        "\u2013",
    ]
    assert formats.number(-0.01, 1) == "0.0" and formats.exact(43_800_000_001.0) == "43,800,000,001"
    assert formats.percent(0.99999).startswith("99.9") and formats.day(date(2025, 2, 1)) == "1 Feb 2025"
    times = [formats.moment(f"2024-10-27T0{hour}:30Z", ZoneInfo("Europe/Berlin")) for hour in (0, 1, 2)]
    assert times == ["27 Oct 2024, 02:30 CEST", "27 Oct 2024, 02:30 CET", "27 Oct 2024, 03:30"]

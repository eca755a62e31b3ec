"""The dashboard in Chromium."""

from playwright.sync_api import expect

from cogenledger.services.alerts import list_alerts
from cogenledger.services.meters import meter_status
from tests.support.plants import add
from tests.support.processes import wait_for
from tests.support.sites import settle
from tests.web.devices import far_collector, plant_with_devices, token_of
from tests.web.support import MARKUP, NOW, case_site, hourly


def go_to(page, name):
    page.get_by_role("navigation", name="Main").get_by_role("link", name=name).click()


def test_from_the_tally_down_to_a_meter_and_into_its_chart(open_dashboard, make_site):
    page = open_dashboard(case_site(make_site, "am0048-faults"))
    expect(page.locator("[data-chart] .scatterlayer .js-line")).to_have_count(1)
    go_to(page, "Tally")
    page.get_by_role("link", name="Last month").click()
    expect(page.locator(".balance .result")).to_contain_text("3,593.6")
    expect(page.locator("[data-chart] .barlayer .point")).to_have_count(30)
    page.locator(".balance .result").click()
    expect(page.locator(".equation")).to_contain_text("AM0048 eq. 30")
    for figure in ("BE", "BE_GR", "BE_GR[turbine]"):
        page.locator(".formula").get_by_role("link", name=figure, exact=True).click()
        expect(page.locator(".hero .symbol")).to_have_text(figure)
    expect(page.locator(".hero")).to_contain_text("6,067.1")
    page.get_by_role("link", name="export", exact=True).click()

    expect(page.get_by_role("heading", level=1)).to_have_text("export")
    chart, resolution = page.locator("[data-chart]"), page.locator("[data-resolution]")
    expect(resolution).to_have_text("Hourly means")
    assert chart.evaluate("chart => chart.layout.xaxis.range[0]").startswith("2024-11-01")
    page.get_by_role("button", name="All").click()
    expect(resolution).to_have_text("Daily means")
    box = chart.bounding_box()
    page.mouse.move(box["x"] + 500, box["y"] + 150)
    page.mouse.down()
    page.mouse.move(box["x"] + 560, box["y"] + 150, steps=4)
    page.mouse.up()
    expect(resolution).to_have_text("Hourly means")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 31

    page.set_viewport_size({"width": 768, "height": 1024})
    for path in ("/", "/tally", "/meters", "/meters/export", "/alerts", "/calibrations", "/entries", "/reports"):
        page.goto(path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 768, path


def test_an_alert_is_acknowledged_and_a_calibration_resolves_it(open_dashboard, site):
    settle(site)
    page = open_dashboard(site, MARKUP)
    go_to(page, "Alerts")
    alert = page.get_by_role("article").filter(has_text="Calibration overdue")
    alert.get_by_label("Note").fill(MARKUP)
    page.keyboard.press("Enter")
    expect(alert.locator("q")).to_have_text(MARKUP)
    expect(alert).to_contain_text(f"Acknowledged by {MARKUP}, 10 Mar 2025, 12:00")
    assert page.locator("#planted, main b").count() == 0

    alert.get_by_role("link", name="Record calibration").click()
    expect(page.get_by_label("Meter", exact=True)).to_have_value("export")
    page.get_by_label("Error found").fill("0,3")
    page.get_by_label("Certificate number").fill("K-17")
    page.get_by_label("Certificate file").set_input_files(
        {"name": "k17.pdf", "mimeType": "application/pdf", "buffer": b"%PDF-1.4"}
    )
    page.get_by_role("button", name="Record calibration").click()
    row = page.get_by_role("row").filter(has_text="export")
    expect(row).to_contain_text("Valid 9 Mar 2026")
    with page.expect_download() as download:
        row.get_by_role("link", name="Certificate").click()
    assert (download.value.suggested_filename, download.value.path().read_bytes()) == ("k17.pdf", b"%PDF-1.4")
    settle(site)
    assert list_alerts(site, kind="calibration_overdue")[0].state == "resolved"


def test_a_file_is_imported(open_dashboard, site):
    page = open_dashboard(site)
    go_to(page, "Import")
    text = "Zeit;export (MWh)\n01/02/2025 06:00;1,5\n01/02/2025 07:00;2,5\n01/02/2025 08:00;1,2,3\n"
    page.get_by_label("File of readings").set_input_files(
        {"name": "a.csv", "mimeType": "text/csv", "buffer": text.encode("utf-16")}
    )
    page.get_by_role("button", name="Upload and preview").click()
    page.get_by_role("button", name="Day first").click()
    expect(page.locator("#rejected tbody td").first).to_have_text("4")
    page.get_by_role("button", name="Import 2 readings").click()
    expect(page.get_by_role("status")).to_contain_text("The file is imported")
    assert meter_status(site, "export").last_value == 2500


def test_a_wall_display_follows_the_plant_and_says_when_it_is_cut_off(open_dashboard, site):
    page = open_dashboard(site, wall=True, color_scheme="dark")
    page.clock.install()
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")

    def until(locator):
        """Skip the pauses between refreshes."""
        wait_for(lambda: page.clock.fast_forward(5000) or locator.is_visible(), what=str(locator))

    add(site, "power", hourly([1234], NOW))
    until(page.get_by_text("1,234"))
    assert not page.complaints
    page.context.set_offline(True)
    until(
        page.get_by_role("alert").filter(has_text="Cut off from the service. What you see is from 10 Mar 2025, 12:00")
    )
    page.context.set_offline(False)
    until(page.locator("main:not(.cut-off)"))
    page.complaints[:] = [each for each in page.complaints if "ERR_INTERNET_DISCONNECTED" not in each]

    page.goto("/docs")
    expect(page.get_by_text("/api/v1/meters", exact=True)).to_be_visible()


def test_a_probes_report_appears_by_itself_and_fits_a_phone(open_dashboard, make_site, make_client, tmp_path):
    with plant_with_devices(tmp_path) as (plant_file, _):
        site = make_site(plant_file)
        page = open_dashboard(site, viewport={"width": 390, "height": 844})
        with far_collector(site, token_of(make_client(site, "collector")), plant_file, tmp_path):
            page.goto("/system")
            page.get_by_role("link", name="Probe a source").click()
            page.get_by_role("link", name="line").click()
            page.get_by_role("button", name="Probe").click()
            expect(page.locator(".paste")).to_have_text("order: CDAB")
    assert page.evaluate("document.documentElement.scrollWidth") == 390

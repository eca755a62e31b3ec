"""The page of trends in Chromium, by mouse, keyboard and touch."""

from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

from cogenledger.metering.time import HOUR_US
from tests.support.plants import us
from tests.trends.support import running_site


def test_every_way_to_move_changes_the_address_and_back_returns(open_dashboard, make_site):
    page = open_dashboard(running_site(make_site), has_touch=True, viewport={"width": 1280, "height": 1000})
    page.goto("/trends?meter=power&meter=water&from=2025-03-06&to=2025-03-09")
    chart, when = page.locator("[data-chart]"), page.locator("[data-when]")
    expect(when).to_have_text("6 Mar 2025, 00:00 to 10 Mar 2025, 00:00")
    expect(chart.locator(".js-line")).to_have_count(2 * 2 + 2)  # Each line has two parts, and each gap an outline.
    first_address, area = page.url, chart.locator(".nsewdrag").first.bounding_box()
    y = area["y"] + 60

    def x(share):
        return area["x"] + share * area["width"]

    def after(action):
        """The view's start and end once something was done, in hours from the first view's start."""
        before = page.url
        action()
        expect(page).not_to_have_url(before)
        expect(chart).not_to_have_attribute("aria-busy", "true")
        query = parse_qs(urlsplit(page.url).query)
        drawn = chart.evaluate("chart => chart.layout.xaxis.range")
        hours = [(us(f"{each}Z") - us("2025-03-06T00:00Z")) / HOUR_US for each in (query["from"][0], query["to"][0])]
        assert [(us(f"{each}Z") - us("2025-03-06T00:00Z")) / HOUR_US for each in drawn] == hours
        return pytest.approx(hours, abs=0.5)

    def drag():
        page.mouse.move(x(0.25), y)
        page.mouse.down()
        page.mouse.move(x(0.75), y, steps=3)
        page.mouse.up()

    def wheel():
        page.mouse.move(x(0), y)
        page.keyboard.down("Control")
        page.mouse.wheel(0, -40)
        page.keyboard.up("Control")

    def touch(*steps):
        session = page.context.new_cdp_session(page)
        for kind, shares in zip(
            ["touchStart", *["touchMove"] * (len(steps) - 1), "touchEnd"], [*steps, []], strict=True
        ):
            fingers = [{"x": x(share), "y": y, "id": number} for number, share in enumerate(shares)]
            session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})

    page.mouse.move(x(0.5), y)
    expect(page.locator("[data-legend] strong")).to_have_text(["Not measured"] * 2)
    page.touchscreen.tap(x(0.2), y)
    expect(page.locator("[data-legend] strong")).to_have_text(["1,000 kW", "80 °C"])

    assert after(drag) == [24, 72]
    assert after(lambda: page.keyboard.press("ArrowLeft")) == [12, 60]
    assert after(lambda: page.keyboard.press("+")) == [24, 48]
    assert after(lambda: touch([0.25], [0.5], [0.75])) == [12, 36]
    assert after(lambda: touch([0.4, 0.6], [0.35, 0.65], [0.3, 0.7])) == [18, 30]
    assert after(wheel) == [18, 26.6]
    assert after(page.go_back) == [18, 30]
    assert after(page.go_forward) == [18, 26.6]
    assert after(page.get_by_role("checkbox", name="gas").check) == [18, 26.6]
    assert after(page.get_by_role("button", name="Overlaid").click) == [18, 26.6]

    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    page.get_by_role("button", name="Copy link").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") == page.url

    table = page.locator("[data-figures] tbody").inner_text()
    page.goto(page.url)
    expect(page.locator("[data-figures] tbody")).to_have_text(table, use_inner_text=True)
    expect(page.locator("[data-figures] tbody a")).to_have_text(["power", "water", "gas"])
    expect(page.get_by_role("button", name="Overlaid")).to_have_attribute("aria-current", "true")
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert download.value.path().read_text().count("\npower,2025-03-06T2") == 24

    page.goto(first_address)
    page.get_by_role("button", name="Clear").click()
    expect(page.get_by_role("heading", name="Choose a meter")).to_be_visible()
    page.go_back()
    page.set_viewport_size({"width": 390, "height": 844})
    expect(page.locator("[data-legend] li")).to_have_count(2)
    page.wait_for_function("() => document.querySelector('.main-svg').clientWidth < 390")
    assert page.evaluate("document.documentElement.scrollWidth") <= 390

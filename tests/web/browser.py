"""Fixtures that open the dashboard in Chromium. A console error, or a request to anywhere else, fails the test."""

from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.processes import program
from tests.support.sites import listening
from tests.web.support import PASSWORD, add_user

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 60_000


@pytest.fixture(scope="module")
def browser():
    path = program("chromium")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=QUIET)


@pytest.fixture
def open_dashboard(browser, make_site):
    """Serves a site and gives a page that is signed in. Asking for `make_site` makes this fixture end first."""
    complaints, requests, addresses = [], [], []

    def start(site, name="Mira", wall=False, **options):
        add_user(site, name, "admin")
        addresses.append(stack.enter_context(listening(site)) + "/")
        # The browser's zone is not the plant's, so that a time in the wrong one shows.
        page = stack.enter_context(
            browser.new_context(base_url=addresses[0], timezone_id="Asia/Tokyo", **options)
        ).new_page()
        page.set_default_timeout(PATIENCE_MS)
        page.complaints = complaints
        page.on("console", lambda message: complaints.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        page.on("request", lambda request: requests.append(request.url))
        page.goto("/")
        page.keyboard.type(name)
        page.get_by_label("Password").fill(PASSWORD)
        page.get_by_label("This is a wall display").set_checked(wall)
        page.get_by_role("button", name="Sign in").click()
        page.wait_for_url("/wall" if wall else "/")
        return page

    with ExitStack() as stack:
        yield start
    assert not complaints
    assert requests and not [url for url in requests if not url.startswith((*addresses, "data:"))]

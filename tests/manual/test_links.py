"""Every link leads somewhere, in the repository and in the service, and every page and alert has its section."""

import re
from urllib.parse import urlsplit

import pytest

from cogenledger.manual.addresses import alert_url
from cogenledger.manual.pages import MARKDOWN, contents, render_page
from cogenledger.plant.alerts import KINDS
from cogenledger.web.help_links import PAGE_SECTIONS
from cogenledger.web.templating import environment
from tests.manual.support import DOCS, PAGES, anchors_of

FRAMES = {"base.html", "performance_base.html", "manual.html"}


def is_dead(link, page):
    target = urlsplit(link)
    path = page.parent / target.path if target.path else page
    return not path.exists() or bool(target.fragment and target.fragment not in anchors_of(path))


@pytest.mark.slow
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_anchors_exist_in_the_repository(page):
    inline = [child for token in MARKDOWN.parse(page.read_text()) for child in token.children or []]
    links = {token.attrs.get("href") or token.attrs["src"] for token in inline if token.type in ("link_open", "image")}
    assert [link for link in links if not urlsplit(link).scheme and is_dead(link, page)] == []


def test_a_dead_link_is_noticed():
    links = ["alerts.md#gap", "#for-operators", "alerts.md#gaps", "alert.md", "#gap"]
    assert [is_dead(link, DOCS / "index.md") for link in links] == [False, False, True, True, True]


def test_the_index_lists_every_page():
    listed = [name for titles in contents().values() for name in titles]
    assert sorted([*listed, "index"]) == sorted(page.stem for page in DOCS.glob("*.md"))


def test_anchors_are_githubs():
    page = render_page("# AM0048's caps\n## What `verify` checks\n## AMS-II.H, v. 01\n### `too_fast`\n## A\n## A")
    anchors = ["am0048s-caps", "what-verify-checks", "ams-iih-v-01", "too_fast", "a", "a-1"]
    assert [heading.anchor for heading in page.headings] == anchors


def test_a_link_to_a_file_that_is_not_installed_becomes_text():
    page = render_page("[one](../deploy/tls/Caddyfile), [two](../service/cogenledger/errors.py), <b>")
    assert re.findall('href="(.*?)"', page.html) == ["/manual/source/service/cogenledger/errors.py"]
    assert ">one</span>" in page.html and ">two</a>" in page.html and "&lt;b&gt;" in page.html


def test_every_kind_of_alert_has_a_section():
    sections = {f"/manual/alerts#{anchor}" for anchor in anchors_of(DOCS / "alerts.md")}
    assert [kind for kind in KINDS if alert_url(kind) not in sections] == [], "Add its heading to docs/alerts.md"


def test_every_dashboard_page_has_a_section():
    sources = {name: environment.loader.get_source(environment, name)[0] for name in environment.list_templates()}
    pages = {name for name, source in sources.items() if "{% extends" in source} - FRAMES
    assert pages == PAGE_SECTIONS.keys(), "Keep PAGE_SECTIONS in web/help_links.py in step with the templates"
    assert [section for section in PAGE_SECTIONS.values() if is_dead(section, DOCS / "index.md")] == []

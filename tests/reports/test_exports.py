"""The bundle and the report as a site makes them, and the commands."""

import json
import re
from datetime import date
from html.parser import HTMLParser

import pytest

from cogenledger.errors import UserError
from cogenledger.reports.evidence.verify import verify
from cogenledger.services.seals import seal_period
from tests.reports.support import FEBRUARY, NOW, PLANT, exported, members, packed, pdf_text, run_plant, two_seals
from tests.support.commands import invoke
from tests.support.plants import CASE_NAMES, CASES, assert_matches, expected, load_case, note, tally
from tests.support.processes import run, site_options


class Page(HTMLParser):
    """A report's tags, and the text of each table row."""

    def __init__(self, text):
        super().__init__()
        self.tags, self.rows, self.text = set(), [""], text
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag in ("tr", "p", "li"):
            self.rows.append("")

    def handle_data(self, data):
        self.rows[-1] = " ".join(f"{self.rows[-1]} {data}".split())

    def has_row(self, *parts):
        return any(all(part in row for part in parts) for row in self.rows)


@pytest.mark.parametrize("name", CASE_NAMES)
def test_each_case_seals_to_its_tally_and_its_bundle_verifies(name, make_site, tmp_path):
    site = load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name)
    wanted = expected(CASES / name)[3]
    first, last = (date.fromisoformat(wanted[key]) for key in ("from", "to"))
    if first > site.plant.first_day:
        seal_period(site, date.fromordinal(first.toordinal() - 1), "test", reason="A case")
    made = seal_period(site, last, "test", reason="A case")
    assert_matches(made.model_dump(mode="json"), wanted)
    assert made.cumulative_t == pytest.approx(tally(site, str(site.plant.first_day), wanted["to"]).reductions_t)
    assert made.provisional_reasons == tally(site, wanted["from"], wanted["to"]).provisional_reasons

    bundle = exported(site, tmp_path / "a.zip", first=first, last=last)
    verdict = verify(bundle, made.sha256)
    assert verdict.problems == []
    assert "makes it differently" not in " ".join(verdict.notes)
    page = Page(members(bundle)["report.html"].decode())
    assert page.has_row(made.sha256)
    pdf = members(bundle)["report.pdf"]
    assert pdf == exported(site, tmp_path / "a.pdf", seal=made.seal).read_bytes()
    assert f"{made.reductions_t:,.2f}" in pdf_text(pdf)
    assert all(page.has_row(meter, "every") and page.has_row(meter, " %") for meter in site.plant.roles)


def test_a_bundle_has_the_readings_that_it_needs_and_no_secret(make_site, make_client, tmp_path):
    sources = "sources: {field: {url: 'mqtt://user:s3cr3t@127.0.0.1:1', points: {office: {topic: a}}}}\n"
    site = make_site(PLANT + sources, now=NOW)
    two_seals(site)
    period = {"from": "2025-02-01", "to": "2025-02-28"}
    answer = make_client(site, "viewer").get("/api/v1/reports/zip", params=period)
    assert "simulated-works_2025-02-01_2025-02-28_seal-2.zip" in answer.headers["content-disposition"]
    (tmp_path / "a.zip").write_bytes(answer.content)
    files = members(tmp_path / "a.zip")
    assert b"${REDACTED}" in files["plant.yaml"]
    assert not any(b"s3cr3t" in content for content in files.values())
    assert sorted(name for name in files if name.startswith("readings/")) == [
        f"readings/{meter}.csv" for meter in ("gas", "power", "power_check")
    ]
    lines = files["readings/gas.csv"].decode().splitlines()
    assert "2024-12-25" < lines[1] < "2024-12-31T18:30" and "2025-02-28T18:31" < lines[-1] < "2025-03-10"

    edited = files | {"report.html": files["report.html"].replace(b"Differs", b"Agrees")}
    (problem,) = verify(packed(tmp_path / "a.zip", edited, redo_manifest=True)).problems
    assert "report.html is not the document" in problem

    client = make_client(site, "viewer")
    draft = client.get("/api/v1/reports/html", params=period | {"draft": "true"})
    assert Page(draft.text).has_row("Claimable if sealed, t CO2 0")
    for query, status in (("seal=3", 404), ("seal=1&to=2025-01-31", 422), ("from=2020-01-01&to=2020-02-01", 404)):
        assert client.get(f"/api/v1/reports/xlsx?{query}").status_code == status
    assert client.get("/api/v1/reports/zip?from=2025-06-01&to=2025-06-30").status_code == 404
    assert make_client(site, "collector").get("/api/v1/reports/zip").status_code == 403

    unfinished = verify(exported(site, tmp_path / "b.zip", first=date(2025, 4, 1), last=date(2025, 4, 30)))
    assert unfinished.problems == []
    assert "Provisional: The figures reach only to 2025-04-10 00:00." in unfinished.notes


def test_the_report_tells_of_meters_deviations_and_cross_checks(make_site, tmp_path):
    site = make_site(PLANT.replace("Simulated works", "'<script>alert(1)</script>'"), now=NOW)
    run_plant(site, without=("2025-02-10T00:00+05:30", "2025-02-17T00:00+05:30"))
    note(site, "power", "calibration", date="2025-01-31", error_percent=3, certificate="<img src=x>")
    note(site, "gas", "invoice", start="2025-02-01", end="2025-02-28", total=70_000, reference="Gas bill 2")
    note(site, "power", "invoice", start="2025-01-01", end="2025-03-31", total=2160, reference="Power bill")
    note(site, "gas", "correction", action="exclude", start="2025-02-03", end="2025-02-03", reason="Wiring work")
    note(site, "gas", "exchange", time="2025-02-20T03:00", old_final=244_700, new_first=244_700, new_serial="G-2")
    page = Page(exported(site, tmp_path / "a.html", first=date(2025, 1, 1), last=FEBRUARY).read_text())

    assert "svg" in page.tags and not page.tags & {"script", "img", "link"}
    assert not re.search(r"https?:|url\(", page.text)
    for parts in (
        ("AMS-II.H, version 01",),
        ("Draft, not sealed",),
        ("It is not a verification",),
        ("They are the software's rules",),
        ("2025-01 2025-01-01 to 2025-01-31", "361.17 148.80 0.00 212.37"),
        ("2025 2025-01-01 to 2025-02-28", "329.97"),
        ("Fuel burnt", "gas", "G-1, then G-2", "141,600.00"),
        ("2025-01-31", "Error found: 3 %", "<img src=x>", "Above the permitted error"),
        ("power 88.13 % 0.0 168.0 1 168.0",),
        ("gas 100.00 % 30.0",),
        ("power: Not measured", "2025-02-10 00:00 to 2025-02-17 00:00", "Counted as zero", "168.0"),
        ("power: Calibration failed", "-10.83"),
        ("Readings excluded", "Wiring work"),
        ("Gas bill 2", "67,200.00 70,000.00 -4.00 %", "Differs"),
        ("Power bill", "1,992.00 2,160.00 -7.78 % 92.2 %", "Agrees, allowing for gaps"),
        ("power power_check 2025-02", "504.00 509.04 -0.99 % 75.0 %", "Agrees"),
        ("No calibration is given for gas",),
        ("Grid emission factor", "0.5 t/MWh"),
    ):
        assert page.has_row(*parts), parts


def test_the_commands(make_site, tmp_path):
    site = run_plant(make_site(PLANT, now=NOW))
    bundle, elsewhere = tmp_path / "January.zip", tmp_path / "verifier"

    def command(*arguments):
        return invoke(*arguments, *site_options(site))

    digest = re.search(r"Digest +(\w{64})", command("seal", "create", "--to", "2025-01-31").stdout)[1]
    note(site, "power", "calibration", date="2025-02-01", error_percent=3)
    done = command("report", "--from", "2025-01-01", "--to", "2025-01-31", "--out", bundle)
    assert digest in done.stdout and "the reduction has changed by -10.835 t" in done.stderr
    for out, words in ((bundle, "no seal 5"), ("a.doc", "must end in"), (elsewhere / "a.zip", "no such folder")):
        with pytest.raises(UserError, match=words):
            command("report", "--seal", 5, "--out", out)
    assert [each.name for each in tmp_path.iterdir()] == [bundle.name]
    assert json.loads(command("seal", "restate", 1, "--reason", "Failed", "--json").stdout)["claimable_t"] == 0
    assert re.search(r"restated by seal 2(.|\n)*must make up 10.635 t", command("seal", "list").stdout)
    assert "Seal 2: intact" in command("seal", "check", "--digest", digest).stdout
    assert command("seal", "check", 1, "--digest", "0" * 64).exit_code == 1

    elsewhere.mkdir()
    done = run("verify", bundle, "--digest", digest.upper(), "--rebuild", "own", cwd=elsewhere)
    assert done.stdout.startswith("OK") and re.search(r"Claimable +223 t", done.stdout)
    files = members(bundle)
    assert {each.name: each.read_bytes() for each in elsewhere.rglob("*") if each.name != "own"} == {
        name: files[name] for name in ("report.html", "report.pdf", "workbook.xlsx")
    }
    files["readings/power.csv"] = files["readings/power.csv"].replace(b"01-10T00:30:00Z,1", b"01-10T00:30:00Z,2")
    done = command("verify", packed(bundle, files, redo_manifest=True))
    assert done.exit_code == 1
    assert done.stdout.startswith("FAILED") and "readings/power.csv" in done.stdout


@pytest.mark.parametrize("name", CASE_NAMES)
def test_a_plant_with_no_readings_has_a_provisional_bundle(name, make_site, tmp_path):
    site = make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z")
    verdict = verify(exported(site, tmp_path / "a.zip", first=site.plant.first_day, last=site.plant.first_day))
    own = verdict.report.statement
    assert (verdict.problems, own.provisional, own.claimable_t) == ([], True, 0)
    assert own.reductions_t < 0

"""A client that OpenAPI Generator makes from the running service's document does a reporting system's work."""

import importlib
import os
import subprocess
import sys
from datetime import UTC, date, datetime
from types import SimpleNamespace

import httpx
import pytest

from cogenledger.api.openapi.schemas import class_name
from cogenledger.record_kinds import KINDS, entered_kinds
from cogenledger.services.tokens import create_token
from tests.api.support import ENTRIES, NOW, PLANT, run_plant
from tests.support.sites import listening

PACKAGE = "generated_client"


def generate(url, folder):
    (folder / "openapi.json").write_bytes(httpx.get(f"{url}/openapi.json", trust_env=False, timeout=60).content)
    command = [sys.executable, "-c", "from openapi_generator_cli import cli; cli()", "generate", "-g", "python"]
    command += ["-i", "openapi.json", "--package-name", PACKAGE, "--additional-properties=generateSourceCodeOnly=true"]
    command += ["--global-property", "apiDocs=false,modelDocs=false,apiTests=false,modelTests=false"]
    quick_start = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"}
    done = subprocess.run(
        command, cwd=folder, env=os.environ | quick_start, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr + done.stdout


@pytest.fixture
def generated(make_site, tmp_path, monkeypatch):
    """The generated package, and a function that gives one of its APIs on a running service."""
    site = run_plant(make_site(PLANT, NOW))
    with listening(site) as url:
        generate(url, tmp_path)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        package = importlib.import_module(PACKAGE)
        token = create_token(site, "reporting", "admin", "test")
        with package.ApiClient(package.Configuration(host=url, access_token=token)) as client:
            yield SimpleNamespace(package=package, api=lambda tag: getattr(package, f"{tag}Api")(client))


def test_a_generated_client_reads_writes_and_pages(generated, subtests):
    package, api = generated.package, generated.api
    records = api("Records")

    with subtests.test("reading"):
        tally = api("Tally").get_tally(var_from="2025-01-11", to="2025-01-12")
        # Each day makes 24 MWh at 0.5 t/MWh, and burns 2,400 Nm3 of gas at 2 kg of CO2 each.
        assert (tally.to, tally.baseline_t) == (date(2025, 1, 12), pytest.approx(24.0))
        assert api("Meters").list_meter_aggregates("gas", period="month").rows[0].total == 74_400
        assert bytes(api("Verification").get_report("xlsx", var_from="2025-01-11", to="2025-01-12"))[:2] == b"PK"

    with subtests.test("a dry run"):
        asked = package.SealRequest(to=date(2025, 1, 31), reason="A trial")
        assert api("Verification").seal_period(asked, dry_run=True).baseline_t == pytest.approx(372.0)

    with subtests.test("a reading"):
        reading = package.NewReading(meter="power", time=datetime(2025, 2, 10, 0, 20, tzinfo=UTC), value=1.0)
        receipt = api("Readings").add_readings(package.AddReadingsRequest(readings=[reading, reading]))
        assert (receipt.accepted, receipt.duplicates) == (1, 1)

    with subtests.test("an answer"):
        finding = api("Findings").list_findings(state="open", meter="gas").findings[0]
        answer = package.Answer(action="confirm", reason="The invoice is wrong", evidence="Credit note")
        assert api("Findings").answer_finding(finding.id, answer).state == "confirmed"

    for name, kind in entered_kinds().items():
        with subtests.test(name):
            entry = getattr(package, kind.entry.__name__).from_dict(ENTRIES[name])
            made = getattr(records, f"add_{name}")(*["gas"] * kind.has_meter, entry)
            assert type(made).__name__ == class_name(f"{name}_record")
            assert records.get_record(made.id).actual_instance == made

    with subtests.test("each kind comes back as its own class, with all its data"):
        typed = [each.actual_instance for each in records.list_records().records]
        assert {type(each).__name__ for each in typed} == {class_name(f"{name}_record") for name in KINDS}
        sent = records.list_records_without_preload_content().json()["records"]
        for record, raw in zip(typed, sent, strict=True):
            assert raw["data"].keys() <= {field.alias or key for key, field in type(record.data).model_fields.items()}
        assert records.list_records(kind="calibration").records[0].actual_instance.data.var_date == date(2025, 1, 2)

    with subtests.test("a file"):
        records.attach_record_file(1, ("invoice.txt", b"Simulated."))
        assert bytes(records.get_record_file(1)) == b"Simulated."
        readings = ("readings.csv", b"time,power\n2025-02-10T00:25Z,1\n")
        assert api("Imports").import_file(readings).accepted == 1

    with subtests.test("paging"):
        log = api("Administration")
        whole, page = log.list_audit_entries().entries, log.list_audit_entries(limit=5)
        seen = list(page.entries)
        while page.next:
            log.add_token(package.NewToken(name=f"meanwhile-{len(seen)}", role="viewer"))
            page = log.list_audit_entries(limit=5, before=seen[-1].id)
            seen += page.entries
        assert seen == whole
        assert len(whole) > 10

    with subtests.test("an error"), pytest.raises(package.ApiException) as refusal:
        api("Meters").get_meter("none")
    problem = refusal.value.data
    assert (type(problem), problem.status, "none" in problem.detail) == (package.Problem, 404, True)

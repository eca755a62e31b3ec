"""The project record, the readiness check, and what the report makes of both."""

import json
import re
from datetime import date

import numpy as np
import pytest

from cogenledger.errors import UserError
from cogenledger.ingest.batches import store_columns
from cogenledger.ingest.records import record
from cogenledger.metering.time import HOUR_US
from cogenledger.plant.conditions import CONDITIONS
from cogenledger.plant.declarations import declared_conditions, unmet_conditions
from cogenledger.plant.loader import parse_plant
from cogenledger.record_kinds import KINDS
from cogenledger.reports.documents.monitoring.diagram import WIDTH, line_diagram
from cogenledger.reports.documents.monitoring.sample import worked_sample
from cogenledger.reports.estimate import estimate_t
from cogenledger.reports.evidence.verify import verify
from cogenledger.services.exports import draft_data
from cogenledger.services.readiness import check_readiness
from cogenledger.services.seals import seal_period
from cogenledger.store.sql import run
from tests.reports.support import JANUARY, NOW, PLANT, exported, pdf_text, run_plant
from tests.support.commands import invoke
from tests.support.plants import CASES, ROOT, load_case, note, us
from tests.support.processes import site_options
from tests.support.sites import edit
from tests.web.support import signed_in

AM0048 = (CASES / "am0048-faults" / "plant.yaml").read_text()
FIRST = date(2025, 1, 1)
DECLARED = "".join(
    f"    - {{condition: {name}, date: 2024-12-01, by: Manager, evidence: [{{title: Survey}}]"
    f"{', years: 3' * condition.has_years}}}\n"
    for name, condition in CONDITIONS["AMS-II.H"].items()
)
RECORD = f"""
project:
  title: Теплоцентраль <b>one</b>
  reference: R-17
  description: A simulated engine.
  design_document: Version 2
  parties: [{{name: Works Ltd}}]
  location: {{country: India, latitude: 0, longitude: 72.8}}
  started: 2024-01-01
  commissioned: 2024-11-01
  registered: 2024-12-01
  yearly_estimate: 2190 tCO2/yr
  excess_reasons: [{{from: 2025-01-01, to: 2025-01-31, reason: A third shift ran.}}]
  monitoring_organisation: The manager reads the alerts.
  declarations:
{DECLARED}"""


def condition(name, *declarations, today=date(2026, 1, 1)):
    items = ", ".join(f"{{condition: {name}, by: A, evidence: [{{title: B}}], {each}}}" for each in declarations)
    plant = parse_plant(f"{AM0048}\nproject: {{declarations: [{items}]}}")
    return next(each for each in declared_conditions(plant, FIRST, JANUARY, today) if each.name == name)


@pytest.mark.parametrize(
    ("declarations", "shortfall"),
    [
        ([], "Not declared for paper_mill, town."),
        (["date: 2024-01-01, customers: town"], "Not declared for paper_mill."),
        (["date: 2025-06-01"], None),
        (["date: 2027-01-01"], "Not declared for paper_mill, town."),
        (["date: 2024-01-01", "date: 2025-01-31, holds: false, customers: town"], "not to hold for town."),
        (["date: 2024-01-01", "date: 2025-02-01, holds: false"], None),
        (["date: 2024-01-01, holds: false", "date: 2025-01-01"], None),
        (["date: 2024-01-01, holds: false", "date: 2025-01-02"], "not to hold for paper_mill, town."),
    ],
)
def test_a_declaration_counts_by_its_date_and_its_customers(declarations, shortfall):
    declared = condition("displaced_equipment", *declarations)
    assert [each.endswith(shortfall) for each in declared.shortfalls] == ([True] if shortfall else [])
    assert declared.denied == ("not to hold" in (shortfall or ""))


@pytest.mark.parametrize(("excluded_from", "warned"), [("2025-01-10", False), ("2025-01-11", True)])
def test_excluding_a_customer_from_the_day_on_which_a_condition_fails_ends_the_warning(excluded_from, warned):
    about = "condition: displaced_equipment, by: A, customers: town"
    text = AM0048.replace("\n  town:\n", f"\n  town:\n    excluded_from: {excluded_from}\n")
    items = f"{{{about}, date: 2024-01-01}}, {{{about}, date: 2025-01-10, holds: false}}"
    assert bool(unmet_conditions(parse_plant(f"{text}\nproject: {{declarations: [{items}]}}"))) == warned


def test_a_condition_that_does_not_hold_is_told_by_check_the_tally_and_every_later_seal(
    make_site, make_client, tmp_path
):
    channel = "  channels: {verifier: 'json://127.0.0.1:9'}\n"
    site = run_plant(make_site(PLANT + channel + RECORD, now=NOW))
    seal_period(site, date(2025, 1, 10), "test")
    about = "    - {condition: sole_claim, by: A, date: 2025-01-"
    edit(site, "  declarations:\n", f"  declarations:\n{about}05, holds: false}}\n{about}08}}\n")
    words = "`sole_claim` of AMS-II.H (Para 4) is not met. Declared on 2025-01-05 not to hold."

    def said(*arguments):
        return " ".join(invoke(*arguments, *site_options(site)).output.split())

    assert words in said("check")
    assert words in said("tally", "--from", "2025-01-07", "--to", "2025-01-31")
    assert words not in said("tally", "--from", "2025-01-08", "--to", "2025-01-31")
    assert words in said("seal", "create", "--to", "2025-01-31", "--dry-run")
    assert "Declared on 2025-01-05 not to hold" in signed_in(site).get("/reports/seals/new?to=2025-01-31").text
    assert words in make_client(site).post("/api/v1/seals", json={"to": "2025-01-31"}).json()["warnings"][0]
    with site.engine.connect() as connection:
        messages = run(connection, "SELECT outbox::text FROM outbox ORDER BY id")
        assert [words in text for (text,) in messages] == [False, True]
    assert words in " ".join(verify(exported(site, tmp_path / "a.zip", seal=2)).notes)


@pytest.mark.parametrize(
    ("given", "words"),
    [("years: 3", ""), ("years: 2", "why fewer"), ("years: 1, statement: No logs", ""), ("years: 0.5", "needs")],
)
def test_years_of_history(given, words):
    said = " ".join(condition("years_of_history", f"date: 2024-01-01, {given}").shortfalls)
    assert words in said and bool(words) == bool(said)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("declarations: [{condition: sole_claim, date: 2024-01-01, by: A}]", "no condition of AM0048. Use one of"),
        ("declarations: [{condition: data_kept, date: 2024-01-01, by: A, customers: town}]", "whole project"),
        ("declarations: [{condition: no_replacement, date: 2024-01-01, by: A, customers: twon}]", "twon"),
        ("location: {country: X, latitude: 3}", "both"),
        ("yearly_estimate: 12000", "needs a unit"),
        ("excess_reasons: [{from: 2025-02-01, to: 2025-01-01, reason: A}]", "must not be after"),
    ],
)
def test_a_wrong_record_is_refused(given, words):
    with pytest.raises(UserError, match=words):
        parse_plant(f"{AM0048}\nproject: {{{given}}}")


def test_each_day_takes_its_part_of_its_crediting_years_estimate():
    plant = parse_plant(AM0048 + "\nproject: {yearly_estimate: {2023-10-15: 3660 t, 2024-10-15: 7.3 kt}}")
    assert estimate_t(plant, [date(2024, 10, 14), date(2024, 10, 15)]) == pytest.approx(10 + 20)


def test_the_example_is_valid_and_the_manual_lists_every_condition():
    assert parse_plant(AM0048 + (ROOT / "examples" / "project-record.yaml").read_text()).project.declarations
    manual = (ROOT / "docs" / "requirements.md").read_text()
    for methodology, conditions in CONDITIONS.items():
        section = manual.split(f"## {methodology}")[1].split("\n## ")[0]
        assert [name for name in conditions if f"`{name}`" not in section] == []


def test_a_large_diagram_names_every_meter_and_is_split_to_fit_pages():
    names = [f"feeder_{'W' * 40}_{n}" for n in range(30)]
    meters = "".join(f"  {name}: {{kind: rate, unit: MW, interval: 1 h}}\n" for name in names)
    text = PLANT.replace("\nmeters:\n", f"\nmeters:\n{meters}").replace("delivered: power", f"delivered: {names}")
    drawings = line_diagram(parse_plant(text))
    written = "".join(label.text for each in drawings for label in each.labels)
    assert len(drawings) > 1 and all(each.height < WIDTH for each in drawings)
    assert all(name in written for name in (*names, "gas"))


@pytest.mark.parametrize(("name", "month"), [("am0048-faults", (2024, 6)), ("ams-ii-h", (2024, 7))])
def test_the_worked_sample_can_be_repeated_by_hand(name, month, make_site):
    site = load_case(make_site(CASES / name / "plant.yaml", now="2026-01-02T00:00Z"), name)
    sample = worked_sample(draft_data(site, date(*month, 5), date(*month, 25)))
    steps = [step for own in sample.steps.values() for step in own if "enthalpy(" not in step.numbers]
    assert len(steps) > 20 and steps[-1].figure.id == "ER" and 5 <= sample.day.day <= 25
    for step in steps:
        by_hand = eval(step.numbers.replace("if(", "choose("), {"choose": lambda a, b, c: b if a > 0 else c})
        assert by_hand == pytest.approx(float(step.value), rel=1e-4, abs=1e-6), step


def test_both_forms_of_the_report_show_the_record_and_the_same_figures(make_site, make_client, tmp_path):
    site = run_plant(make_site(PLANT + RECORD, now=NOW))
    html = exported(site, tmp_path / "a.html", first=FIRST, last=JANUARY).read_text().split("<body>")[1]
    answer = make_client(site, "viewer").get("/api/v1/reports/pdf?from=2025-01-01&to=2025-01-31")
    assert answer.headers["content-type"] == "application/pdf" and "<b>one" not in html
    pdf = pdf_text(answer.content)
    assert re.findall(r'<h2 id="(\w+)"', html) == ["A", "B", "C", "D", "E", "Annex"]
    assert set(re.findall(r"\d[\d,]*\.\d+", re.sub(r"<[^>]*>", " ", html))) <= set(re.findall(r"\d[\d,]*\.\d+", pdf))
    for words in (
        "Теплоцентраль <b>one</b>",
        "R-17",
        "0.0°, 72.8°",
        "Period 186.00 223.20 37.20",
        "20.0 %",
        "third shift",
    ):
        assert words in pdf
    assert "Not declared" not in pdf and "cannot be printed" not in pdf


def test_readiness_lists_what_is_missing_by_command_and_api(make_site, make_client, monkeypatch):
    monkeypatch.setenv("COGENLEDGER_FONT_DIRS", "")
    record_with_gaps = RECORD.replace("  reference: R-17\n", "").replace("to: 2025-01-31", "to: 2024-12-31")
    record_with_gaps = record_with_gaps.replace("from: 2025-01-01", "from: 2024-12-01")
    site = run_plant(make_site(PLANT + re.sub(r".*sole_claim.*\n", "", record_with_gaps), now=NOW))
    checked = make_client(site, "viewer").get("/api/v1/readiness?to=2025-01-31").json()
    assert (checked["from"], checked["to"], checked["ready"]) == ("2025-01-01", "2025-01-31", False)
    said = " ".join(each["message"] for each in checked["missing"])
    for words in (
        "project.reference",
        "sole_claim",
        "plan is given for gas",
        "No invoice",
        "`source`",
        "37.20 t above",
    ):
        assert words in said
    assert "No font on this system has" in said and "may not apply" in said
    assert "project.title" not in said and "small_scale" not in said
    done = invoke("readiness", "--to", "2025-01-31", "--json", *site_options(site))
    assert done.exit_code == 1 and json.loads(done.stdout) == checked


def test_a_complete_record_is_ready_and_changes_no_tonne(make_site):
    plant = re.sub(r"(0.5 t/MWh|40 MJ/Nm3|50 t/TJ|100 %|1000 Nm3/h)", r"{value: \1, source: A paper}", PLANT)
    plant = plant.replace("serial: G-1", "serial: G-1, calibration: {last: 2024-12-01, every: 1 year, max_error: 1 %}")
    plant = plant.replace("    kind: rate\n", "    kind: rate\n    serial: P-1\n")
    boiler = "{name: Boiler, share: {value: 100 %, source: A}, fuel: gas, efficiency: {value: 90 %, source: A}}"
    heat = f"  hot_water: {{delivered: heat, baseline_output: {{value: 9 GWh, source: A}}, displaces: [{boiler}]}}\n"
    plant = plant.replace("alerts:", heat + "alerts:").replace("  power:\n", "  power: &rate\n", 1)
    site = run_plant(make_site(plant.replace("  office:", "  heat: *rate\n  office:") + RECORD, now=NOW))
    times = np.arange(us("2024-12-01T00:00+05:30"), us(NOW) + 1, 6 * HOUR_US)
    store_columns(site, {"heat": (times, np.zeros(len(times)))})
    note(site, "gas", "invoice", start="2025-01-01", end="2025-01-31", total=74_400, reference="Bill")
    entry = KINDS["calibration"].entry.model_validate({"date": "2025-01-15", "error_percent": 0.2})
    record(site, "power", entry, "test", ("scan.txt", b"A simulated certificate."))
    assert check_readiness(site, last=JANUARY).missing == []
    assert draft_data(site, FIRST, JANUARY).statement.reductions_t == pytest.approx(31 * 7.2)

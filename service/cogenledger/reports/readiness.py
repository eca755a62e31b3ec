"""What a verifier would ask for, and a period's report cannot show. None of it changes a tonne or stops a seal."""

from collections.abc import Callable, Iterator
from datetime import date

from pydantic import BaseModel, Field

from cogenledger.methodologies.additionality.evidence import missing_records
from cogenledger.methodologies.checks import plant_warnings
from cogenledger.methodologies.methodology import ApplicabilityWarning
from cogenledger.plant.declarations import customers_counted
from cogenledger.plant.values import add_months
from cogenledger.reports.documents.monitoring import cross_checks, meters, results
from cogenledger.reports.documents.monitoring.project import conditions
from cogenledger.reports.documents.pdf import unprintable_in
from cogenledger.reports.estimate import against_estimate
from cogenledger.reports.report_data import ReportData

_PROJECT_KEYS = {
    "title": "title",
    "reference": "reference number in the registry",
    "description": "description",
    "design_document": "title and version of the design document",
    "parties": "participants",
    "location": "location",
    "started": "start date",
    "commissioned": "date of commissioning",
    "registered": "date of registration",
    "yearly_estimate": "yearly estimate of the design document",
    "monitoring_organisation": "account of who monitors, and how",
}


class Missing(BaseModel):
    topic: str = Field(description="project, conditions, additionality, meters, parameters or figures")
    message: str = Field(description="What is missing, and how to supply it")


class Readiness(BaseModel):
    first: date = Field(serialization_alias="from")
    last: date = Field(serialization_alias="to")
    ready: bool = Field(description="True if nothing is missing")
    missing: list[Missing]


def _project(report: ReportData) -> Iterator[str]:
    project = report.plant.project
    for key, words in _PROJECT_KEYS.items():
        if not getattr(project, key):
            yield f"The project record has no {words}. Give `project.{key}`."
    if project.location and project.location.latitude is None:
        yield "The location has no coordinates. Give `latitude` and `longitude` under `project.location`."
    for key in ("commissioned", "registered"):
        if (day := getattr(project, key)) and day > report.scope.days[0]:
            yield f"The period starts before the project was {key}, on {day}. Check that date, and `monitoring_start`."
    for change in project.changes:
        if change.date <= report.scope.days[1] and not (change.approval or change.evidence):
            yield f"The change of {change.date} has neither an `approval` nor `evidence`."
    plant = report.plant
    names = [plant.name, *plant.meter_names, *plant.customers, *plant.facilities, *plant.fuels]
    if characters := unprintable_in(f"{names} {project!r} {plant.additionality!r}"):
        yield f"No font on this system has {' '.join(characters[:10])}. Install one, or the sealed PDF will show codes."


def _conditions(report: ReportData) -> Iterator[str]:
    for each in conditions(report):
        if each.shortfalls:
            asked = f"{report.plant.methodology} ({each.condition.place}) asks: {each.condition.words}"
            yield f"`{each.name}` in `project.declarations`: {' '.join(each.shortfalls)} {asked}"
    first, last = report.scope.days
    for name in customers_counted(report.plant, first):
        customer = report.plant.customers[name]
        if customer.scenario is None:
            yield f"{name} has no baseline scenario of AM0048 table 2. Give `customers.{name}.scenario`."
        if customer.plan_reviewed is None or add_months(customer.plan_reviewed, 12) < last:
            yield f"The energy plans of {name} have no review in the last year. Give its `plan_reviewed`."


def _additionality(report: ReportData) -> Iterator[str]:
    """The plant file holds no cash flows, so a benchmark stands for an investment analysis of every party."""
    plant, record = report.plant, report.plant.additionality
    if plant.methodology != "AM0048":
        return
    if record is None:
        yield "Nothing is recorded on additionality. Give `additionality`, with a benchmark or barriers."
    else:
        yield from missing_records(record, plant.customers, [None, *plant.customers] if record.benchmark else [])


def _meters(report: ReportData) -> Iterator[str]:
    monitored = meters.monitored(report)
    if names := [each.name for each in monitored if not each.serials]:
        yield f"No `serial` number is given for {', '.join(names)}."
    if names := [each.name for each in monitored if each.meter.calibration is None]:
        yield f"No `calibration` plan is given for {', '.join(names)}."
    for each in monitored:
        if each.calibrations and (due := each.calibrations[-1].valid_through) and due < report.scope.days[1]:
            yield f"The calibration of {each.name} was valid through {due}. Record the next one."
    for record in report.scope.evidence.in_force("calibration"):
        if record.meter in report.plant.roles and not record.file_name:
            yield f"Calibration {record.id} of {record.meter} has no certificate. Enter it again with that file."
    plant = report.plant
    compared = plant.wiring.physical(*(row.meter for row in cross_checks.invoices(report)))
    fuel_meters = plant.wiring.physical(*(use.meter for use in plant.uses if use.carrier == "fuel"))
    if names := [name for name in fuel_meters if name not in compared and plant.meters[name].kind != "gauge"]:
        yield f"No invoice of this period checks the fuel measured by {', '.join(names)}. Record the invoices."


def _parameters(report: ReportData) -> Iterator[str]:
    """A gauge's range is left aside, since the plant file takes no source for it."""
    values = (each for each in results.parameters(report) if report.figures[each.id].symbol != "range_end")
    if labels := list(dict.fromkeys(each.label for each in values if not each.source)):
        yield f"These values have no `source` in the plant file: {'; '.join(labels)}."


def _figures(report: ReportData) -> Iterator[str]:
    yield from report.statement.provisional_reasons
    for finding in report.statement.findings:
        if finding.state == "open":
            yield f"Finding {finding.id} has no answer: {finding.title}. See `cogenledger findings`."
    of_period = (message for _, last, message in report.calculation.warnings if last >= report.scope.days[0])
    warnings = dict.fromkeys([*plant_warnings(report.plant), *of_period])
    yield from (each for each in warnings if isinstance(each, ApplicabilityWarning))
    if (compared := against_estimate(report)) and compared.exceeds and not compared.reasons:
        yield (
            f"The reduction is {compared.difference_t:,.2f} t above the estimate of {compared.estimate_t:,.2f} t. "
            "Say why under `project.excess_reasons`."
        )


_TOPICS: dict[str, Callable[[ReportData], Iterator[str]]] = {
    "project": _project,
    "conditions": _conditions,
    "additionality": _additionality,
    "meters": _meters,
    "parameters": _parameters,
    "figures": _figures,
}


def readiness_of(report: ReportData) -> Readiness:
    missing = [Missing(topic=topic, message=each) for topic, check in _TOPICS.items() for each in check(report)]
    return Readiness(first=report.statement.first, last=report.statement.last, ready=not missing, missing=missing)

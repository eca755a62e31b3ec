"""What the workbook and the monitoring report both say."""

import re

from cogenledger.metering.time import local_minute
from cogenledger.methodologies.figures import Figure
from cogenledger.plant.model import Plant
from cogenledger.quality.findings import GivenAnswer
from cogenledger.record_kinds import KINDS
from cogenledger.reports.evidence_records import EvidenceRecord
from cogenledger.reports.report_data import ReportData

NOT_A_VERIFICATION = (
    "This is the plant's own account, made by software from its meters and records. It is not a verification: only "
    "an independent verifier can confirm the tonnes."
)
_NO_STATE = "Steam supplied earns nothing; steam that a customer made takes its boilers' highest enthalpy"
#: How the tally treats each cause of an adjustment, and a gap by the meter's role.
_TREATMENTS = {
    "no_fuel_measured": "Counted at the meter's highest rate",
    "at_rest": "Earns nothing, and no fuel is charged for it",
    "no_steam_state": _NO_STATE,
    "invalid_steam_state": _NO_STATE,
    "no_calorific_value": "Counted at the top of the gauge's range",
    "late_calibration": "Moved against the plant by the permitted error, or the error found if larger",
    "failed_calibration": "Corrected by the error found, back to the calibration before",
    "supplied_total": "The total from the evidence fills the unmeasured time",
    "backup_used": "The backup fills the main meter's gap, less any advantage that it has shown over the main meter",
    "bridged_flow": "The whole total takes the least favourable hour of the counter's silence",
}
_GAPS = {"lowers": "Counted at the meter's highest rate", "raises": "Counted as zero", "gauge": "Earns nothing"}


def treatment(plant: Plant, meter: str, cause: str) -> str:
    if cause == "gap":
        wiring = plant.wiring
        if wiring.is_two_way(meter):
            return "Counted as zero where it raises the ER, and at the meter's highest rate where it lowers it"
        if wiring.roles[meter] == "gauge" and wiring.dependents(meter):
            return "Counted at the unfavourable end of its range; heat supplied without it earns nothing"
        return _GAPS[wiring.roles[meter]]
    return _GAPS["gauge"] if _TREATMENTS[cause] == _NO_STATE and not plant.customers else _TREATMENTS[cause]


def by_equation(figure: Figure) -> tuple[int, list[int]]:
    """A sort key: the numbered equations, then the annex's, the paragraphs, and the rest."""
    text = figure.equation or ""
    kinds = [" eq" in text and "annex" not in text, "annex" in text, " para" in text, bool(text), True]
    rank = kinds.index(True)
    return rank, [int(each) for each in re.findall(r"\b\d+", text)] if rank < 3 else []


def local_time(plant: Plant, time_us: int) -> str:
    return local_minute(time_us, plant.zone)


def answer(report: ReportData, given: GivenAnswer) -> str:
    """An answer to a finding, with its day and its file."""
    files = (each.file_name for each in report.scope.evidence.records if each.id == given.record and each.file_name)
    day = given.recorded_at.astimezone(report.plant.zone).date()
    return f"{day}: {given.summary}" + "".join(f" File: {name}." for name in files)


def describe(plant: Plant, record: EvidenceRecord) -> tuple[str, str]:
    """When a record applies, and what it says."""
    kind, data = KINDS[record.kind], record.data
    when, words = kind.describe(plant, data)
    notes = [f"{key.replace('_', ' ').capitalize()}: {data[key]}" for key in kind.notes if data.get(key)]
    if record.file_name:
        notes.append(f"File: {record.file_name}")
    if record.withdrawn_at:
        withdrawn = f"{record.withdrawn_at.astimezone(plant.zone):%Y-%m-%d} by {record.withdrawn_by}"
        notes.append(f"Withdrawn on {withdrawn}, and not counted: {record.withdrawal_reason}")
    return when, ". ".join([words, *(note.rstrip(".") for note in notes)]) + "."

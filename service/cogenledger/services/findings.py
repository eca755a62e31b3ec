"""Listing findings, and answering them with a correction or a confirmation."""

from collections.abc import Mapping
from datetime import date
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from cogenledger.errors import ConflictError, NotFoundError, UserError
from cogenledger.ingest.records import record_together
from cogenledger.jobs.site import Site
from cogenledger.plant.model import Plant
from cogenledger.quality.checks.gauges import flow_meter
from cogenledger.quality.checks.parameters import subject_of
from cogenledger.quality.findings import KINDS, LASTING_KINDS, Finding, State, Tally
from cogenledger.quality.parameters import implausible_parameters
from cogenledger.record_kinds.answer import AnswerEntry
from cogenledger.record_kinds.correction import CorrectionEntry
from cogenledger.record_kinds.entries import Amount, BaseEntry, Note
from cogenledger.services.periods import require_in_order
from cogenledger.services.records import withdraw
from cogenledger.services.tally import open_ledger
from cogenledger.services.updates import update_figures
from cogenledger.services.validation import validated
from cogenledger.store.ledger_findings import load_findings
from cogenledger.store.tokens import Role


class Answer(BaseModel):
    """`confirm` says that the data are right, and releases the tonnes. `correct` records a correction.

    A correction makes the span unmeasured. With a `total`, it also supplies what really flowed in it.
    """

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, validate_by_name=True)

    action: Literal["confirm", "correct"] = "confirm"
    reason: Note
    evidence: Note | None = Field(None, description="The document that shows it. `confirm` and a `total` need it")
    lasting: bool = Field(
        False, description="With `confirm`: the plant has changed for good, and this is its new normal"
    )
    at_stake_t: float | None = Field(None, description="The tonnes that you saw. If they have grown, it is refused")
    meter: Note | None = Field(None, description="With `correct`. By default, the one that the finding suggests")
    start: Note | None = Field(None, alias="from", description="With `correct`. By default, the finding's start")
    end: Note | None = Field(None, alias="to", description="With `correct`: a day (included) or a time")
    total: Amount | None = Field(None, description="With `correct`: the true total of the span")
    unit: Note | None = Field(None, description="The unit of `total`, if it is not the meter's")

    @model_validator(mode="after")
    def _fits_its_action(self) -> Self:
        of_a_correction = (self.meter, self.start, self.end, self.total, self.unit)
        if self.action == "confirm" and any(each is not None for each in of_a_correction):
            raise ValueError("only the action `correct` takes a meter, a span or a total")
        if self.action == "correct" and self.lasting:
            raise ValueError("only the action `confirm` can be lasting")
        if self.evidence is None and (self.action == "confirm" or self.total is not None):
            raise ValueError(f"give the evidence for the {'confirmation' if self.action == 'confirm' else 'total'}")
        return self

    @property
    def role(self) -> Role:
        """The lowest role that may give this answer."""
        return "admin" if self.action == "confirm" else "operator"


def parse_answer(values: Mapping[str, object]) -> Answer:
    """An answer from the fields of a form or the options of a command."""
    return validated(Answer, values, "answer")


def list_findings(
    site: Site,
    first: date | None = None,
    last: date | None = None,
    state: State | None = None,
    *,
    kind: str | None = None,
    meter: str | None = None,
) -> list[Finding]:
    """The findings that touch some days, in the order of their start. By default, those of the crediting period."""
    require_in_order(first or date.min, last or date.max)
    if kind is not None and kind not in KINDS:
        raise UserError(f"{kind[:40]!r} is not a kind of finding. Known: {', '.join(KINDS)}.")
    if meter is not None:
        site.meter_id(meter)
    if site.plant.methodology is None:
        return []
    with open_ledger(site) as ledger:
        findings = load_findings(ledger.connection, first or date.min, last or date.max)
    return [
        each
        for each in (dated.finding for dated in findings)
        if state in (None, each.state) and kind in (None, each.kind) and meter in (None, *each.meters)
    ]


def count_open_findings(site: Site) -> int:
    """As they are stored, so that no page waits for a roll-up."""
    with site.engine.connect() as connection:
        return sum(each.finding.state == "open" for each in load_findings(connection))


def crediting_period_tally(site: Site) -> Tally:
    """The tally since the first counted day, over which a claim is worked out."""
    with open_ledger(site, site.plant.first_day) as ledger:
        return ledger.tally()


def meters_concerned(plant: Plant, finding: Finding) -> list[str]:
    """A finding's meters, and then those that show what the plant did meanwhile."""
    own = [name for name in finding.meters if name in plant.all_meters]
    checks = [each for name, check in plant.check_meters.items() if name in own for each in check.against]
    flows = [flow for name in own if (flow := flow_meter(plant, name))]
    facilities = {use.facility for name in own for use in plant.wiring.uses_of(name) if use.facility}
    around = [use.meter for use in plant.uses if use.facility in facilities and use.role != "gauge"]
    return [name for name in dict.fromkeys((*own, *checks, *flows, *around)) if name in plant.all_meters]


def plant_file_line(site: Site, finding: Finding) -> int | None:
    """The line of the value that a finding is about, while the plant file still has that value."""
    plant = site.plant
    paths = (each.path for each in implausible_parameters(plant) if subject_of(each) == finding.subject)
    return next((plant.document.line(path) for path in paths), None)


def get_finding(site: Site, finding_id: str) -> Finding:
    for finding in list_findings(site):
        if finding.id == finding_id:
            return finding
    raise NotFoundError(f"There is no finding {finding_id[:40]!r}. It may have gone, or changed with new readings.")


def answer(site: Site, finding_id: str, given: Answer, author: str, file: tuple[str, bytes] | None = None) -> Finding:
    """Record an answer, with a file of evidence if there is one, and return the finding as it then stands.

    The caller checks that the author has `given.role`. A correction that does not mend the cause leaves it open.
    """
    stored_t = next((each.at_stake_t for each in list_findings(site) if each.id == finding_id), None)
    update_figures(site)
    finding = get_finding(site, finding_id)
    if finding.state != "open":
        raise ConflictError(f"Finding {finding.id} is already {finding.state}. To answer it anew, withdraw its answer.")
    # Without a figure from the caller, the one that was on show until now is the most that they can have seen.
    seen_t = stored_t if given.at_stake_t is None else given.at_stake_t
    if given.action == "confirm" and seen_t is not None and finding.at_stake_t > seen_t + 0.5:
        raise ConflictError(
            f"Finding {finding.id} has grown from {seen_t:,.1f} t to {finding.at_stake_t:,.1f} t. Look at it again."
        )
    if given.lasting and finding.kind not in LASTING_KINDS:
        raise UserError(f"Only a finding of the kind {' or '.join(LASTING_KINDS)} can be a lasting change.")
    entry = AnswerEntry(
        finding=finding.id,
        finding_kind=finding.kind,
        **finding.model_dump(include={"subject", "meters", "start", "end", "at_stake_t", "message"}),
        **given.model_dump(include={"action", "reason", "evidence", "lasting"}),
    )
    corrections = _corrections(finding, given) if given.action == "correct" else []
    record_together(site, [*corrections, (None, entry)], author, file)
    update_figures(site)
    answered = [each for each in list_findings(site) if (each.kind, each.subject) == (finding.kind, finding.subject)]
    overlapping = [each for each in answered if each.start < finding.end and each.end > finding.start]
    return next((each for each in overlapping if each.id == finding.id), next(iter(overlapping), finding))


def withdraw_answer(site: Site, finding_id: str, record_id: int, author: str, reason: str) -> None:
    """Withdraw one of a finding's answers, and update the findings. A correction that it recorded stays."""
    if all(each.record != record_id for each in get_finding(site, finding_id).answers):
        raise NotFoundError(f"Record {record_id} is not an answer in force to finding {finding_id}.")
    withdraw(site, record_id, author, reason)
    update_figures(site)


def _corrections(finding: Finding, given: Answer) -> list[tuple[str | None, BaseEntry]]:
    if (meter := given.meter or next(iter(finding.meters), None)) is None:
        raise UserError(
            f"Finding {finding.id} is not about a meter, so no correction mends it. Undo what caused it, or confirm it."
        )
    common = {"from": given.start or finding.start.isoformat(), "to": given.end or finding.end.isoformat()}
    common |= given.model_dump(include={"reason", "evidence"})
    actions: list[dict[str, object]] = [{"action": "void"}]
    if given.total is not None:
        actions.append({"action": "supply", "total": given.total, "unit": given.unit})
    return [(meter, CorrectionEntry.model_validate(common | each)) for each in actions]

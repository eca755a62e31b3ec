"""From a period's inputs to its statement. Sealing, the exports and the verifier all come through here."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from cogenledger.errors import NotFoundError, UserError
from cogenledger.metering.records import Records
from cogenledger.metering.streaming import MeterData
from cogenledger.metering.time import ONE_DAY, day_end_us, day_start_us, local_day, to_us
from cogenledger.methodologies import ledger
from cogenledger.methodologies.calculation import Calculation
from cogenledger.methodologies.cutoff import DataCutoff, data_cutoff
from cogenledger.methodologies.explanation import figures_of
from cogenledger.methodologies.figures import Figure
from cogenledger.methodologies.tally import Totals, recompute
from cogenledger.plant.declarations import unmet_conditions
from cogenledger.plant.model import Plant
from cogenledger.quality.assessment import assess_quality, last_checked_day, summarise_years
from cogenledger.quality.days import YearSummary
from cogenledger.quality.evidence import ConflictDay, Evidence, checked_meters
from cogenledger.quality.findings import CHECKS_VERSION, DatedFinding, Tally, with_findings
from cogenledger.reports.chain import claimed_t, sealed_periods
from cogenledger.reports.evidence_records import EvidenceRecord, EvidenceRecords
from cogenledger.reports.statement import InputFile, Origin, ReadingsFile, Seal, Statement, claimable_t, inputs_digest


@dataclass(frozen=True)
class Scope:
    """A period, and what was known of it besides the readings."""

    origin: Origin
    plant: Plant
    evidence: EvidenceRecords
    earlier: Sequence[Seal]
    conflicts: Sequence[ConflictDay] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "plant", self.evidence.applied_to(self.plant))

    @cached_property
    def days(self) -> tuple[date, date]:
        """The first and last day of the period that count."""
        plant, origin = self.plant, self.origin
        first, last = max(origin.first, plant.first_day), min(origin.last, plant.period.last_day)
        if first > last:
            raise NotFoundError(
                f"No day from {origin.first} to {origin.last} counts: only those from {plant.first_day} to "
                f"{plant.period.last_day} do."
            )
        return first, last

    @cached_property
    def edges_us(self) -> tuple[int, int]:
        return day_start_us(self.days[0], self.plant.zone), day_end_us(self.days[1], self.plant.zone)

    @cached_property
    def records(self) -> Mapping[str, Records]:
        """Each meter's records in force."""
        return self.evidence.by_meter()

    @cached_property
    def invoices(self) -> list[EvidenceRecord]:
        """The invoices that overlap the period."""
        start_us, end_us = self.edges_us
        known = [each for each in self.evidence.in_force("invoice") if each.meter in self.plant.all_meters]
        return [each for each in known if each.span.start_us < end_us and each.span.end_us > start_us]

    @cached_property
    def known(self) -> Evidence:
        """What the checks know besides the hours."""
        sealed = sealed_periods(self.earlier, self.plant.period.number, self.origin.restates)
        return Evidence(self.plant, self.evidence.in_force(), self.conflicts, sealed, self.days[1])

    @property
    def last_checked(self) -> date:
        return min(max(self.days[1], self.origin.checked_until or date.min), self.plant.period.last_day)

    @property
    def meters(self) -> list[str]:
        """The meters of the tally and of its cross-checks."""
        checks = [each for name, check in self.plant.check_meters.items() for each in (name, *check.against)]
        wanted = self.plant.wiring.physical(
            *checked_meters(self.plant), *checks, *(each.meter for each in self.invoices)
        )
        return [name for name in self.plant.meters if name in wanted]

    def range_us(self, name: str, first: date | None = None) -> tuple[int, int]:
        """The hours that are needed of a meter. A claim is cumulative, so they go back to the first counted day.

        If the years before some crediting year are worked out already, `first` is its first day.
        """
        plant, zone, first = self.plant, self.plant.zone, first or self.plant.first_day
        start_us, end_us = ledger.input_range(plant, first, self.days[1], self.records[name])
        for span in (each.span for each in self.invoices if name in plant.wiring.physical(each.meter)):
            start_us = min(start_us, day_start_us(local_day(span.start_us, zone), zone))
            end_us = max(end_us, day_end_us(local_day(span.end_us - 1, zone), zone))
        if self.origin.format > 1:
            needed = self.known.hours_needed(name, first, self.last_checked, self.records[name])
            start_us, end_us = min(start_us, needed.start_us), max(end_us, needed.end_us)
        return start_us, end_us


@dataclass(frozen=True)
class Inputs:
    """The meters' hours, and the digests of the files that they came from, if they came from the raw readings."""

    meters: Mapping[str, MeterData]
    files: list[InputFile] = field(default_factory=list)
    readings: list[ReadingsFile] = field(default_factory=list)
    #: The summaries of the first crediting years, if `meters` lacks their hours. They all end before the period.
    years: Sequence[YearSummary] = ()


@dataclass(frozen=True)
class ReportData:
    """All that the workbook, the report and the bundle are made from."""

    scope: Scope
    meters: Mapping[str, MeterData]
    tally: Tally
    calculation: Calculation
    seal: Seal
    #: The summary of each crediting year that was checked.
    years: Sequence[YearSummary] = ()

    @property
    def plant(self) -> Plant:
        return self.scope.plant

    @property
    def statement(self) -> Statement:
        return self.seal.statement

    @property
    def lead_in(self) -> int:
        """How many of the calculation's days come before the period."""
        return (self.scope.days[0] - self.calculation.days.days[0]).days

    @property
    def status(self) -> str:
        return self.statement.status

    @cached_property
    def figures(self) -> dict[str, Figure]:
        return figures_of(self.calculation)

    def groups(self, label: Callable[[date], str]) -> dict[str, range]:
        """The period's days under each label, as positions in the calculation."""
        return _groups(self.calculation, self.lead_in, label)

    def totals(self, label: Callable[[date], str]) -> dict[str, Totals]:
        days = self.calculation.days.days
        daily = {term: self.calculation.daily(self.figures[term]) for term in self.tally.terms}
        return {
            name: Totals.of(days[at[0]], days[at[-1]], {term: float(np.sum(t[at])) for term, t in daily.items()})
            for name, at in self.groups(label).items()
        }


def month(day: date) -> str:
    return day.isoformat()[:7]


def year(day: date) -> str:
    return str(day.year)


def _groups(calculation: Calculation, skip: int, label: Callable[[date], str]) -> dict[str, range]:
    days = calculation.days.days
    runs = ((name, list(at)) for name, at in groupby(range(skip, len(days)), key=lambda index: label(days[index])))
    return {name: range(at[0], at[-1] + 1) for name, at in runs}


def _cutoff(scope: Scope, meters: Mapping[str, MeterData]) -> DataCutoff:
    until = {name: data.measured_until for name, data in meters.items()}
    cutoff = data_cutoff(scope.plant, until, scope.records, to_us(scope.origin.made_at))
    return replace(cutoff, as_of_us=min(cutoff.as_of_us, scope.edges_us[1]))


def _summaries(scope: Scope, inputs: Inputs) -> list[YearSummary]:
    last, meters = scope.last_checked, inputs.meters
    if last == scope.days[1]:
        last = last_checked_day(scope.plant, _cutoff(scope, meters).as_of_us)
    if missing := [name for name in checked_meters(scope.plant) if name not in meters]:
        raise UserError(f"It has no readings of {', '.join(missing)}.")
    series, spans = ({name: getattr(data, part) for name, data in meters.items()} for part in ("series", "spans"))
    return summarise_years(scope.known, last, series, spans, inputs.years)


def _findings_of(scope: Scope, years: Sequence[YearSummary]) -> list[DatedFinding]:
    findings = assess_quality(scope.known, years)
    return [own for each in findings if (own := each.in_period(date.min, scope.days[1]) or each.in_period(*scope.days))]


def findings_in(scope: Scope, meters: Mapping[str, MeterData]) -> list[DatedFinding]:
    """What this release's checks find in the days up to the end of a period."""
    return _findings_of(scope, _summaries(scope, Inputs(meters)))


class _Checked(NamedTuple):
    checks_version: int
    findings: list[DatedFinding]
    held_back_t: float
    years: Sequence[YearSummary] = ()


def _findings_to_state(scope: Scope, inputs: Inputs) -> _Checked:
    """A seal that was made by earlier checks, or by none, keeps what it states. Later checks must not break it."""
    origin, zone = scope.origin, scope.plant.zone
    if origin.format == 1:
        return _Checked(0, [], 0.0)
    if isinstance(origin, Statement) and origin.checks_version < CHECKS_VERSION:
        stated = [
            DatedFinding(each, local_day(to_us(each.start), zone), local_day(to_us(each.end) - 1, zone), [])
            for each in origin.findings
        ]
        return _Checked(origin.checks_version, stated, origin.held_back_t)
    findings = _findings_of(scope, years := _summaries(scope, inputs))
    held_back_t = sum((each.held_within_t(date.min, scope.days[1]) for each in findings), 0.0)
    return _Checked(CHECKS_VERSION, findings, held_back_t, years)


def assess(scope: Scope, inputs: Inputs) -> ReportData:
    """Work out a period. Its figures end with it, so that nothing in them depends on the days after."""
    plant, origin, (first, last) = scope.plant, scope.origin, scope.days
    series = {name: inputs.meters[name].series for name in plant.roles}
    cutoff = _cutoff(scope, inputs.meters)
    if first > (last := min(last, ledger.last_day(plant, cutoff.as_of_us))):
        raise NotFoundError(f"The figures reach only to {last}, so there is nothing to report from {first} on.")

    checks_version, findings, held_back_t, years = _findings_to_state(scope, inputs)
    tally = with_findings(recompute(plant, origin.plant_version, cutoff, origin.first, origin.last, series), findings)
    calculation = ledger.calculate(plant, first, last, series, cutoff.as_of_us)
    cumulative_t = tally.reductions_t
    for known in inputs.years:
        cumulative_t += float(known.reduction_t.sum())
    for start, end in list(ledger.years(plant, plant.first_day, first - ONE_DAY))[len(inputs.years) :]:
        before = ledger.calculate(plant, start, min(end, first - ONE_DAY), series, cutoff.as_of_us)
        cumulative_t += float(before.daily(before.reduction)[(start - before.days.days[0]).days :].sum())
    months = _groups(calculation, (first - calculation.days.days[0]).days, month)
    claimed_before_t = claimed_t(scope.earlier, plant.period.number)
    statement = Statement.model_validate(
        origin.model_dump(include=set(Origin.model_fields))
        | tally.model_dump(exclude={"adjustments", "warnings"})
        | {
            "previous_sha256": scope.earlier[-1].sha256 if scope.earlier else None,
            "plant": plant.name,
            "crediting_period": plant.period.number,
            "counted_from": plant.first_day,
            "months": {name: float(calculation.daily(calculation.reduction)[at].sum()) for name, at in months.items()},
            "cumulative_t": cumulative_t,
            "claimed_before_t": claimed_before_t,
            "claimable_t": claimable_t(cumulative_t - held_back_t, claimed_before_t),
            "checks_version": checks_version,
            "findings": [each.finding for each in findings],
            "held_back_t": held_back_t,
            "inputs_sha256": inputs_digest([*inputs.files, *inputs.readings]) if inputs.files else None,
            "files": inputs.files,
            "readings": inputs.readings,
            "warnings": unmet_conditions(plant, plant.first_day, origin.last) if origin.format > 2 else [],
        }
    )
    return ReportData(scope, inputs.meters, tally, calculation, Seal.parse(statement.text()), years)

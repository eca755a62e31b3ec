"""Turns doubts into findings: what the answers cover, and which tonnes each finding holds back."""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date, datetime

import numpy as np

from cogenledger.metering.time import Floats, day_end_us, day_start_us, from_us, local_day, to_us
from cogenledger.plant.model import Plant
from cogenledger.quality.checks import parameters, sealed
from cogenledger.quality.days import PeriodDays
from cogenledger.quality.doubts import LEAST_T, Doubt
from cogenledger.quality.evidence import AnyRecord, Evidence
from cogenledger.quality.findings import LASTING_KINDS, DatedFinding, Finding, GivenAnswer, SuggestedCorrection

#: An estimate changes a little as the plant's history grows. It has grown once it is this share above what was seen.
ESTIMATE_MARGIN = 0.05


def findings_of(doubts: Sequence[Doubt], period: PeriodDays, evidence: Evidence) -> list[DatedFinding]:
    """In the order of their start. An answer whose doubt is gone is listed as the finding that it answered."""
    held: list[tuple[Doubt, Floats]] = []
    findings: list[DatedFinding] = []
    matched: set[int] = set()
    # A doubt that knows its days comes before one that knows only a total, which then holds back what is left.
    for doubt in sorted(doubts, key=lambda each: (each.kind == sealed.KIND, not each.located, -each.total_t)):
        answers = [each for each in evidence.answers if _is_about(each, doubt, evidence.plant)]
        matched.update(each.id for each in answers)
        unanswered_t, is_open = _unanswered(doubt, answers, evidence.plant)
        span = slice(period.index(doubt.first), period.index(doubt.last) + 1)
        own_t = np.zeros(len(period.days.days))
        if is_open:
            elsewhere_t = sum(
                (tonnes[span] for other, tonnes in held if _overlaps(doubt, other, evidence)), unanswered_t * 0
            )
            own_t[span] = _beyond(unanswered_t, elsewhere_t, located=doubt.located)
            held.append((doubt, own_t))
        finding = Finding(
            id=finding_id(doubt),
            kind=doubt.kind,
            subject=doubt.subject,
            meters=list(doubt.meters),
            start=_start(doubt.first, evidence.plant),
            end=_end(doubt.last, evidence.plant),
            at_stake_t=round(doubt.total_t, 2),
            held_back_t=round(float(own_t.sum()), 2),
            state="open" if is_open else "confirmed",
            message=doubt.message,
            correction=_suggestion(doubt, period, span),
            answers=[_given(each) for each in answers],
        )
        findings.append(DatedFinding(finding, doubt.first, doubt.last, own_t[span].tolist()))
    findings += _settled([each for each in evidence.answers if each.id not in matched], period, findings)
    return sorted(findings, key=lambda each: (each.first, each.finding.id))


def finding_id(doubt: Doubt) -> str:
    return hashlib.sha256(f"{doubt.kind} {doubt.subject} {doubt.first}".encode()).hexdigest()[:10]


def _start(day: date, plant: Plant) -> datetime:
    return from_us(day_start_us(day, plant.zone)).astimezone(plant.zone)


def _end(day: date, plant: Plant) -> datetime:
    return from_us(day_end_us(day, plant.zone)).astimezone(plant.zone)


def _days(answer: AnyRecord, plant: Plant) -> tuple[date, date]:
    start_us, end_us = (to_us(datetime.fromisoformat(answer.data[key])) for key in ("start", "end"))
    return local_day(start_us, plant.zone), local_day(end_us - 1, plant.zone)


def _is_about(answer: AnyRecord, doubt: Doubt, plant: Plant) -> bool:
    first, last = _days(answer, plant)
    same = (answer.data["kind"], answer.data["subject"]) == (doubt.kind, doubt.subject)
    return same and (doubt.kind == parameters.KIND or (first <= doubt.last and last >= doubt.first))


def _unanswered(doubt: Doubt, answers: Sequence[AnyRecord], plant: Plant) -> tuple[Floats, bool]:
    """The tonnes that no confirmation covers, and whether the finding is open.

    A confirmation covers the days and the tonnes that its author saw. That of a value in the plant file covers the
    value, and a lasting one covers the days that follow too.
    """
    confirmations = [each for each in answers if each.data["action"] == "confirm"]
    if not confirmations:
        return doubt.tonnes, True
    if doubt.kind == parameters.KIND:
        return doubt.tonnes * 0, False
    ordinals, left = np.arange(len(doubt.tonnes)) + doubt.first.toordinal(), doubt.tonnes
    for answer in confirmations:
        first, last = _days(answer, plant)
        seen = (ordinals >= first.toordinal()) & (ordinals <= last.toordinal())
        seen_t, now_t = answer.data["at_stake_t"], float(doubt.tonnes[seen].sum())
        grown = now_t > seen_t * (1 + ESTIMATE_MARGIN * doubt.estimated) + LEAST_T
        left = np.where(seen, np.minimum(left, doubt.tonnes * (1 - seen_t / now_t if grown else 0.0)), left)
        if answer.data["lasting"] and doubt.kind in LASTING_KINDS:
            left = np.where(ordinals > last.toordinal(), 0.0, left)
    return left, bool(left.sum() >= LEAST_T)


def _overlaps(doubt: Doubt, other: Doubt, evidence: Evidence) -> bool:
    """Whether two doubts may be signs of one fault, so that they must not both hold back its tonnes."""
    if doubt.kind == sealed.KIND:
        # What was already open in the seal is no part of the rise since then.
        own = next(each for each in evidence.sealed if each.first == doubt.first)
        return all(each.id != finding_id(other) for each in own.findings)
    return doubt.shares_a_meter_with(other)


def _beyond(tonnes: Floats, elsewhere_t: Floats, *, located: bool) -> Floats:
    """The part of some tonnes that other findings do not hold back already."""
    rest = np.maximum(tonnes - elsewhere_t, 0.0)
    if located or not rest.any():
        return rest
    return np.asarray(rest * max(tonnes.sum() - elsewhere_t.sum(), 0.0) / rest.sum())


def _suggestion(doubt: Doubt, period: PeriodDays, span: slice) -> SuggestedCorrection | None:
    if not doubt.meters:
        return None
    plant, name = period.plant, doubt.meters[0]
    return SuggestedCorrection(
        meter=name,
        start=_start(doubt.first, plant),
        end=_end(doubt.last, plant),
        unit=plant.all_meters[name].total_unit,
        measured=round(float(period.meters[name].measured[span].sum()), 6) if name in period.meters else None,
        estimate=None if doubt.estimate is None else float(f"{doubt.estimate:.{4 if doubt.estimated else 12}g}"),
    )


def _given(answer: AnyRecord) -> GivenAnswer:
    data = {key: answer.data.get(key) for key in ("action", "reason", "evidence", "lasting")}
    return GivenAnswer.model_validate(
        data | {"record": answer.id, "author": answer.author, "recorded_at": answer.recorded_at}
    )


def _settled(answers: Sequence[AnyRecord], period: PeriodDays, live: Sequence[DatedFinding]) -> Iterator[DatedFinding]:
    """The findings that their answers have made go away, as the last answer saw them."""
    by_finding: dict[str, list[AnyRecord]] = {}
    for answer in answers:
        by_finding.setdefault(answer.data["finding"], []).append(answer)
    for identity, own in by_finding.items():
        seen, (first, last) = own[-1].data, _days(own[-1], period.plant)
        if (
            first <= period.days.days[-1]
            and last >= period.days.days[0]
            and all(each.finding.id != identity for each in live)
        ):
            finding = Finding.model_validate(
                {key: seen[key] for key in ("kind", "subject", "meters", "at_stake_t", "message")}
                | {"id": identity, "start": _start(first, period.plant), "end": _end(last, period.plant)}
                | {"state": "corrected" if seen["action"] == "correct" else "confirmed", "held_back_t": 0.0}
                | {"answers": [_given(each) for each in own]}
            )
            yield DatedFinding(finding, first, last, [])

"""Days that are sealed, and for which more could be claimed now than when they were sealed."""

from collections.abc import Iterator, Sequence
from datetime import date

import numpy as np

from cogenledger.metering.records import span_of
from cogenledger.metering.spans import complement
from cogenledger.metering.time import to_us
from cogenledger.quality.days import PeriodDays
from cogenledger.quality.doubts import Doubt, accounted_t, during, net_tonnes
from cogenledger.quality.evidence import Evidence, SealedPeriod
from cogenledger.quality.findings import Finding

KIND = "sealed_days_raised"
#: The kinds of finding that rest on an entry or on a limit in the plant file, so that a person can make them go.
_REMOVABLE = (
    "invoice_mismatch",
    "check_meter_mismatch",
    "conflict",
    "gauge_pinned",
    "doubtful_silence",
    "energy_balance",
    "calorific_value_low",
    "purchases_mismatch",
    "stock_balance",
)
#: A finding's cause counts as mended once this share of its tonnes is gone from the ER, or is in other doubts.
_MENDED = 0.5
_KEPT = (
    " The checks no longer show this, because an entry, a reading or the plant file has changed. But a seal has held "
    "these tonnes back, and its days have not fallen by as much, so the finding stays open until it is answered."
)


def raised(period: PeriodDays, evidence: Evidence) -> Iterator[Doubt]:
    for sealed in evidence.sealed:
        span = slice(max(period.index(sealed.first), 0), max(period.index(sealed.last) + 1, 0))
        days, now_t = period.days.days[span], period.reduction_t[span]
        if not days or (days[0], days[-1]) != (sealed.first, sealed.last):
            continue
        # A seal states months, so a month's change is spread evenly over its days.
        months, change_t = np.array([day.isoformat()[:7] for day in days]), np.zeros(len(days))
        for month in dict.fromkeys(months.tolist()):
            within = months == month
            change_t[within] = (now_t[within].sum() - sealed.months.get(month, 0.0)) / within.sum()
        message = (
            f"Seal {sealed.seal} states {sum(sealed.months.values()):,.1f} t {during(sealed.first, sealed.last)}, and "
            f"those days now give {now_t.sum():,.1f} t. An edit of the plant file, a record, a late reading or other "
            "accounting rules have raised them. If that is right, confirm it or restate the seal."
        )
        subject = f"seal {sealed.seal}"
        yield Doubt(KIND, subject, [], sealed.first, net_tonnes(change_t), message, located=False, estimated=False)


def kept_open(period: PeriodDays, evidence: Evidence, doubts: Sequence[Doubt]) -> list[Doubt]:
    """The findings that were open in a seal, and that the checks no longer give although nothing was mended.

    Otherwise a withdrawn invoice or a looser tolerance would release tonnes, which only a confirmation may do.
    """
    kept: list[Doubt] = []
    # The latest seal of a finding comes first, since it knows the most.
    for sealed in (each for each in reversed(evidence.sealed) if each.last <= period.days.days[-1]):
        for finding in sealed.findings:
            if finding.kind not in _REMOVABLE or finding.first < period.days.days[0] or _corrected(finding, evidence):
                continue
            days = (finding.last - finding.first).days + 1
            doubt = Doubt(
                finding.kind,
                finding.subject,
                [name for name in finding.meters if name in period.meters],
                finding.first,
                np.full(days, finding.held_back_t / days)[: len(period.days.days) - period.index(finding.first)],
                finding.message.removesuffix(_KEPT) + _KEPT,
                located=False,
            )
            if any(_is_same(doubt, each) for each in (*doubts, *kept)):
                continue
            fallen_t = sum(_fallen_t(period, each, doubt.first, doubt.last) for each in evidence.sealed)
            sealed_t = float(doubt.tonnes[: (sealed.last - doubt.first).days + 1].sum())
            if max(fallen_t, 0.0) + accounted_t(doubt, doubts) < _MENDED * sealed_t:
                kept.append(doubt)
    return kept


def _corrected(finding: Finding, evidence: Evidence) -> bool:
    """Whether an answer has corrected it, and the readings of one of its meters are set aside on all its days."""
    if not any(each.data["finding"] == finding.id and each.data["action"] == "correct" for each in evidence.answers):
        return False
    voids = [each for each in evidence.records if each.kind == "correction" and each.data["action"] == "void"]
    by_meter = ([span_of(each.data) for each in voids if each.meter == name] for name in finding.meters)
    return any(not complement(spans, to_us(finding.start), to_us(finding.end)) for spans in by_meter)


def _is_same(one: Doubt, other: Doubt) -> bool:
    return (
        (one.kind, one.subject) == (other.kind, other.subject) and one.first <= other.last and one.last >= other.first
    )


def _fallen_t(period: PeriodDays, sealed: SealedPeriod, first: date, last: date) -> float:
    """By how much a seal's months have fallen since, as far as some days touch them."""
    first, last = max(first, sealed.first), min(last, sealed.last)
    if first > last or sealed.last > period.days.days[-1]:
        return 0.0
    months = {month for month in sealed.months if f"{first:%Y-%m}" <= month <= f"{last:%Y-%m}"}
    within = [sealed.first <= day <= sealed.last and day.isoformat()[:7] in months for day in period.days.days]
    return sum(sealed.months[month] for month in sorted(months)) - float(period.reduction_t[within].sum())

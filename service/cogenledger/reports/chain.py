"""How seals follow each other. Sealing keeps these rules, and the verifier checks them."""

from collections.abc import Iterator, Sequence
from datetime import date

from cogenledger.metering.time import ONE_DAY
from cogenledger.quality.evidence import SealedPeriod
from cogenledger.reports.statement import Seal, claimable_t


def next_day(seals: Sequence[Seal], counted_from: date) -> date:
    """The first day that no seal covers."""
    return max((seal.statement.last + ONE_DAY for seal in seals), default=counted_from)


def restated_by(seals: Sequence[Seal]) -> dict[int, int | None]:
    """For each seal that has been restated, the seal that did it."""
    return {seal.statement.restates: seal.statement.seal for seal in seals if seal.statement.restates}


def claimed_t(seals: Sequence[Seal], crediting_period: int) -> int:
    """The tonnes that the seals claim. A restated seal's claim still counts, as its tonnes may have been issued."""
    return sum(seal.statement.claimable_t for seal in seals if seal.statement.crediting_period == crediting_period)


def sealed_periods(seals: Sequence[Seal], crediting_period: int, restating: int | None = None) -> list[SealedPeriod]:
    """What the latest seal of each period states, but for the one that is being restated."""
    replaced = {*restated_by(seals), restating}
    return [
        SealedPeriod(number, own.first, own.last, own.months, [each for each in own.findings if each.state == "open"])
        for number, own in enumerate((seal.statement for seal in seals), 1)
        if number not in replaced and own.crediting_period == crediting_period
    ]


def succession_problem(
    earlier: Sequence[Seal], period: tuple[date, date], restates: int | None, crediting_period: int, counted_from: date
) -> str | None:
    """Why a seal of this period cannot come next."""
    start = next_day(earlier, counted_from)
    if earlier:
        latest = earlier[-1].statement
        same = (crediting_period, counted_from) == (latest.crediting_period, latest.counted_from)
        if not same and not (crediting_period > latest.crediting_period and counted_from == start):
            return (
                f"The seals count from {latest.counted_from} in crediting period {latest.crediting_period}, but the "
                f"plant file counts from {counted_from} in crediting period {crediting_period}. Put its dates back; a "
                f"renewed crediting period needs a higher `number` and must start on {start}."
            )
    if period[0] > period[1]:
        if earlier and counted_from <= period[1] < start:
            return f"{period[1]} is sealed already. The next period starts on {start}. To change a seal, restate it."
        return f"The period ends ({period[1]}) before it starts ({period[0]})."
    if restates is None:
        return None if period[0] == start else f"Periods follow without gap or overlap: the next starts on {start}."
    if not 1 <= restates <= len(earlier):
        return f"There is no seal {restates} to restate."
    if restates in (later := restated_by(earlier)):
        return f"Seal {restates} has been restated by seal {later[restates]}. Restate that one."
    old = earlier[restates - 1].statement
    if old.crediting_period != crediting_period:
        return f"Seal {restates} is of crediting period {old.crediting_period}, which the plant file no longer covers."
    return None if period == (old.first, old.last) else f"A restatement keeps the period of seal {restates}."


def chain_problems(seals: Sequence[Seal]) -> Iterator[str]:
    """What is wrong with a run of seals from the first on. The last may be a draft."""
    for index, seal in enumerate(seals):
        own, earlier = seal.statement, seals[:index]
        draft = own.seal is None and index == len(seals) - 1
        problems = []
        if own.previous_sha256 != (earlier[-1].sha256 if earlier else None):
            problems.append("It does not name the digest of the seal before it: one of them was changed or removed.")
        if own.claimed_before_t != (claimed := claimed_t(earlier, own.crediting_period)):
            problems.append(
                f"It counts {own.claimed_before_t:,} t as claimed before, but the seals claim {claimed:,} t."
            )
        if own.claimable_t != (allowed := claimable_t(own.cumulative_t - own.held_back_t, own.claimed_before_t)):
            problems.append(f"It claims {own.claimable_t:,} t, but its own figures allow {allowed:,} t.")
        if earlier and own.checks_version < earlier[-1].statement.checks_version:
            problems.append("It names an older version of the checks than the seal before it.")
        if not draft:
            period = own.first, own.last
            if own.seal != index + 1:
                problems.append(f"It carries the number {own.seal}.")
            if problem := succession_problem(earlier, period, own.restates, own.crediting_period, own.counted_from):
                problems.append(problem)
            if (own.provisional or own.restates) and not own.reason:
                problems.append("It is provisional or a restatement, and gives no reason.")
        yield from (f"{'The draft' if draft else f'Seal {index + 1}'}: {problem}" for problem in problems)

"""A probe that the service asks a running collector for, in its answer to a heartbeat, and the collector's report.

A request names meters and never an address. So a collector connects only to what its own plant file names.
"""

import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, Field

from cogenledger_collectors.device_text import printable
from cogenledger_collectors.findings import MOST_OFFERS, Finding, Offer, ProbeOptions
from cogenledger_collectors.plan import CollectorPlan, ConnectionPlan
from cogenledger_collectors.reader import Reader
from cogenledger_collectors.registry import protocol_of

LONGEST_PROBE_S = 300.0
LONGEST_WAIT_S = 120.0
_LONGEST_LINES = 2000
_NOT_IN_THE_FILE = "the collector's own plant file does not give it this meter. Copy the current file to its host."


def _plain_lines(text: str) -> str:
    """Lines that were cut short would be wrong, so over-long ones are left out."""
    return "\n".join(map(printable, text.split("\n"))) if len(text) <= _LONGEST_LINES else ""


Lines = Annotated[str, AfterValidator(_plain_lines)]
Number = Annotated[float | None, AfterValidator(lambda n: n if n is not None and math.isfinite(n) else None)]
#: Cleaned before it is validated, because a lone surrogate from a device would not pass as text.
Text = Annotated[str, BeforeValidator(lambda text: printable(text[:500]) if isinstance(text, str) else text)]


class ProbeRequest(BaseModel):
    id: int
    meters: dict[str, tuple[Number, Number]] = Field(
        description="Each with its lowest and highest value, if it has any."
    )
    wait_s: float = Field(default=10, ge=0, le=LONGEST_WAIT_S)
    alternatives: bool = False


class OtherReading(BaseModel):
    change: Text
    raw: Text = ""
    value: Number = None
    plausible: bool = False


class _Value(BaseModel):
    place: Text = ""
    raw: Text = ""
    value: Number = None
    unit: Text = ""
    problem: Text | None = None
    note: Text | None = None
    lines: Lines = ""


class ProbedPoint(_Value):
    """A `findings.Finding`, as it is sent and stored."""

    meter: Text
    likely_order: Text | None = None
    alternatives: list[OtherReading] = Field(default=[], max_length=50)


class OfferedValue(_Value):
    """A `findings.Offer`, as it is sent and stored."""

    name: Text = ""


class ProbeReport(BaseModel):
    points: list[ProbedPoint] = Field(default=[], max_length=50_000)
    offers: list[OfferedValue] = Field(default=[], max_length=MOST_OFFERS)
    offers_left_out: int = Field(default=0, ge=0, lt=2**31)
    problem: Text | None = Field(default=None, description="Why the probe did not finish.")


async def run_probe(
    request: ProbeRequest,
    plan: CollectorPlan,
    readers: Mapping[ConnectionPlan, Reader],
    spools: Path,
    report: ProbeReport,
) -> None:
    """Probe and browse the request's meters, in the readers' event loop. `report` is filled as the work goes on."""
    meters = set(request.meters)
    limits = {
        meter: (-math.inf if lowest is None else lowest, math.inf if highest is None else highest)
        for meter, (lowest, highest) in request.meters.items()
    }
    parts = [(part, readers.get(whole)) for whole in plan.connections if (part := whole.only(meters))]
    reasons = {meter: source.reason for source in plan.unusable for meter in source.meters}
    options = [ProbeOptions(limits, request.wait_s, request.alternatives, spools, reader=reader) for _, reader in parts]
    for (part, _), each in zip(parts, options, strict=True):
        report.points += [ProbedPoint(**_fields(finding)) for finding in await protocol_of(part).probe(part, each)]
    probed = {point.meter for point in report.points}
    unread = (meter for meter in request.meters if meter not in probed)
    report.points += [ProbedPoint(meter=meter, problem=reasons.get(meter, _NOT_IN_THE_FILE)) for meter in unread]
    for (part, _), each in zip(parts, options, strict=True):
        if browse := protocol_of(part).browse:
            offers, room = await browse(part, each), MOST_OFFERS - len(report.offers)
            report.offers += [OfferedValue(**_fields(offer)) for offer in offers[:room]]
            report.offers_left_out += len(offers[room:])


def _fields(result: Finding | Offer) -> dict[str, Any]:
    return asdict(result) | {"problem": result.problem or None}

"""The statement of a period: its figures, its claim and the digests of its inputs. A seal is a frozen statement.

These models are a stored format. A seal's digest is that of its statement's text, which is kept as it was written.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Annotated, Literal, Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, StringConstraints, model_validator

from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, ONE_DAY, from_us, to_us
from cogenledger.methodologies.tally import Totals
from cogenledger.quality.findings import Finding

#: Format 2 adds the findings, the tonnes that they hold back, the digests of the documents, and the signing key.
#: Format 3 digests the readings day by day, so that a seal and its bundle can continue those before it.
FORMAT = 3
#: Tonnes that differ by less are the same. Rounding differs between machines by far less than this.
TOLERANCE_T = 1e-4

Sha256 = Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{64}$")]
Moment = Annotated[AwareDatetime, Field(gt=from_us(MIN_TIME_US), lt=from_us(MAX_TIME_US))]
#: The bound only keeps it within what a float can hold.
WholeTonnes = Annotated[int, Field(ge=0, le=10**200)]


class Stored(BaseModel):
    """A part of a stored format."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, validate_by_name=True, serialize_by_alias=True)

    def text(self) -> str:
        """Written by the standard library, whose numbers and escapes do not change between releases."""
        return json.dumps(self.model_dump(mode="json"), indent=1, ensure_ascii=False) + "\n"


class InputFile(Stored):
    path: str
    sha256: Sha256


class FirstReadings(Stored):
    """The readings of a file that come before a UTC day: their number, and the file's digest if it ended with them."""

    before: date
    count: int = Field(ge=0)
    sha256: Sha256

    @property
    def before_us(self) -> int:
        return to_us(datetime.combine(self.before, time(), UTC))


class Continuation(FirstReadings):
    """First readings that the file of an earlier seal begins with too."""

    seal: int = Field(ge=1)


class ReadingsFile(InputFile):
    """Every reading that a meter had from `since` to `until`, both included. Null: no reading is left out there."""

    meter: str
    since: Moment | None
    until: Moment | None
    count: int
    settled: FirstReadings | None = Field(None, description="Where the next seal can continue this file's digest")
    continues: Continuation | None = Field(None, description="What a period-only bundle leaves out of this file")

    @property
    def span_us(self) -> tuple[int, int]:
        return to_us(self.since) if self.since else MIN_TIME_US, to_us(self.until) if self.until else MAX_TIME_US


class Origin(Stored):
    """Who made a statement, when, and of what."""

    format: Literal[1, 2, 3] = 1
    seal: int | None = Field(None, description="The seal's number; null in a draft")
    restates: int | None = Field(None, description="The seal whose period this one states anew")
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    made_at: Moment
    author: str
    reason: str | None = None
    plant_version: int
    software_version: str
    entry: int | None = Field(None, description="Writes with a higher entry number came later, and are not in it")
    checked_until: date | None = Field(
        None, description="Where days after the period were read too, to look for findings in it: the last of them"
    )


class Statement(Totals, Origin):
    previous_sha256: Sha256 | None = Field(description="The digest of the seal before")
    plant: str
    methodology: str
    accounting_rules: int = Field(1, description="The set of rules that made it. A statement that names none means 1")
    crediting_period: int
    counted_from: date
    as_of: Moment = Field(description="The figures reach to this instant: at most the end of the period")
    provisional: bool
    provisional_reasons: list[str]
    months: dict[str, float] = Field(description="Each month's emission reduction")
    cumulative_t: float = Field(description="The emission reduction from `counted_from` to the end of the period")
    claimed_before_t: WholeTonnes
    claimable_t: WholeTonnes
    checks_version: int = Field(0, ge=0, description="The version of the checks that made the findings; 0: none ran")
    findings: list[Finding] = Field(
        [], description="Those of all the days from `counted_from` to the end of the period"
    )
    held_back_t: float = Field(0.0, ge=0, description="What open findings keep out of `claimable_t`, over those days")
    inputs_sha256: Sha256 | None
    files: list[InputFile]
    readings: list[ReadingsFile]
    documents: list[InputFile] = Field([], description="The other files of its bundle. Format 1 covers none")
    signed_by: Sha256 | None = Field(None, description="The fingerprint of the key that signs it; null: not signed")
    warnings: list[str] = Field(
        [],
        description="From format 3 on: the methodology's conditions that are declared not to hold on its claimed days",
    )
    checkpoint_sha256: Sha256 | None = Field(
        None, description="The digest of the work that the site keeps for its next seal. A verifier has no use for it"
    )

    model_config = Stored.model_config

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if not all(1 < day.year < date.max.year for day in (self.first, self.last, self.checked_until or self.last)):
            raise ValueError("the period is out of range")
        if (self.format == 1) != (self.checks_version == 0):
            raise ValueError("a statement has a version of the checks from format 2 on, and none before")
        if self.format == 1 and (self.documents or self.signed_by):
            raise ValueError("a statement of format 1 has no documents and no key")
        if self.checked_until and self.checked_until > self.made_at.date() + ONE_DAY:
            raise ValueError("it cannot have checked days that came after it was made")
        return self

    @property
    def status(self) -> str:
        words = f"Seal {self.seal}" if self.seal else "Draft, not sealed"
        return (
            words + (f", restating seal {self.restates}" if self.restates else "") + ", provisional" * self.provisional
        )

    def figures(self) -> dict[str, float]:
        """Every tonnage, by the name that a message gives it."""
        sums = ("baseline_t", "project_t", "leakage_t", "reductions_t")
        claim = ("cumulative_t", "held_back_t", "claimed_before_t", "claimable_t")
        months = {f"the reduction of {month}": tonnes for month, tonnes in self.months.items()}
        return {**self.terms, **{name: getattr(self, name) for name in (*sums, *claim)}, **months}


@dataclass(frozen=True)
class Seal:
    """A statement with its exact text."""

    statement: Statement
    text: str

    @classmethod
    def parse(cls, text: str) -> Self:
        return cls(Statement.model_validate_json(text), text)

    @property
    def sha256(self) -> str:
        return sha256_of(self.text)


def sha256_of(content: str | bytes) -> str:
    return hashlib.sha256(content.encode() if isinstance(content, str) else content).hexdigest()


def inputs_digest(files: Iterable[InputFile]) -> str:
    """The digest of what `sha256sum` prints for the files, in the order of their paths."""
    return sha256_of("".join(f"{each.sha256}  {each.path}\n" for each in sorted(files, key=lambda each: each.path)))


def claimable_t(cumulative_t: float, claimed_before_t: int) -> int:
    """Whole tonnes not yet claimed. Rounding to a gram first keeps a sum's last bit from costing a tonne."""
    return max(0, math.floor(round(cumulative_t, 6)) - claimed_before_t)


def differences(stated: Statement, found: Statement) -> Iterator[str]:
    """Where the `stated` statement differs from the one that was `found` by recomputing its inputs."""
    for name in ("plant", "methodology", "crediting_period", "counted_from", "as_of", "provisional"):
        if getattr(stated, name) != getattr(found, name):
            yield f"{name} is stated as {getattr(stated, name)}, but the inputs give {getattr(found, name)}."
    yield from _finding_differences(stated.findings, found.findings)
    theirs, ours = stated.figures(), found.figures()
    for name in ours | theirs:
        if name not in ours or name not in theirs:
            yield f"{name} is {'not stated' if name in ours else 'stated, but the inputs give no such figure'}."
        elif abs(theirs[name] - ours[name]) > TOLERANCE_T:
            yield f"{name} is stated as {theirs[name]:,.4f} t, but the inputs give {ours[name]:,.4f} t."


def _finding_differences(stated: list[Finding], recomputed: list[Finding]) -> Iterator[str]:
    theirs, ours = ({each.id: each for each in side} for side in (stated, recomputed))
    for name in ours | theirs:
        if name not in theirs:
            yield f"Finding {name} is not stated: {ours[name].message}"
        elif name not in ours:
            yield f"Finding {name} is stated, but the inputs give no such finding."
        elif not theirs[name].agrees_with(ours[name]):
            yield f"Finding {name} is misstated. The inputs give: {ours[name].state}, {ours[name].at_stake_t:,} t."

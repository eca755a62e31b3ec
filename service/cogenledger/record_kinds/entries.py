"""The models that each kind of record extends: what a person enters, and what is stored.

A record is stored, and exported, as a kind and a JSON object. In that object an instant is ISO 8601 text in UTC, a
span does not include its `end`, and a total is in the meter's `total_unit`.
"""

from datetime import date, datetime
from typing import Annotated, Any, ClassVar, Protocol, Self

from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    model_validator,
)

from cogenledger.metering.moments import first_instant_us, last_instant_us, time_problem
from cogenledger.metering.records import LARGEST_VALUE
from cogenledger.metering.time import MAX_TIME_US, MIN_TIME_US, from_us
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant
from cogenledger.plant.values import Quantity


def _storable(text: str) -> str:
    if "\0" in text:
        raise ValueError("must not hold a NUL character")
    return text


def _iso_text(value: object) -> object:
    if not isinstance(value, str):
        raise ValueError("dates and times must be ISO 8601 text")
    datetime.fromisoformat(value)
    return value


def _no_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


#: Text from a person.
Note = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000), AfterValidator(_storable)
]
Number = Annotated[float, BeforeValidator(_no_boolean)]
Amount = Annotated[float, Field(ge=0, le=LARGEST_VALUE), BeforeValidator(_no_boolean)]
StoredAmount = Annotated[float, Field(ge=0, le=1e110, strict=True)]
StoredDay = Annotated[date, Field(lt=from_us(MAX_TIME_US).date()), BeforeValidator(_iso_text)]
StoredTime = Annotated[
    AwareDatetime, Field(gt=from_us(MIN_TIME_US), lt=from_us(MAX_TIME_US)), BeforeValidator(_iso_text)
]
_MOMENT = "A local day (included), or an ISO 8601 time; without an offset it is plant time"


class EntryContext(Protocol):
    """What an entry is checked against: the plant and the present time."""

    @property
    def plant(self) -> Plant: ...

    def now_us(self) -> int: ...

    def today(self) -> date: ...


class BaseEntry(BaseModel):
    """What a person enters. A kind extends `MeterEntry` or `PlantEntry`, and gives its name as `kind`."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, validate_by_name=True)
    kind: ClassVar[str]


class MeterEntry(BaseEntry):
    """An entry about one meter."""

    def data(self, site: EntryContext, meter: Meter) -> dict[str, Any]:
        """The stored form. Raises ValueError with the reason if the entry does not fit the meter."""
        raise NotImplementedError


class PlantEntry(BaseEntry):
    """An entry that belongs to no meter."""

    def data(self, site: EntryContext) -> dict[str, Any]:
        """The stored form. Raises ValueError with the reason if the entry does not fit the plant."""
        raise NotImplementedError


class SpanEntry(MeterEntry):
    start: Note = Field(alias="from", description=_MOMENT)
    end: Note = Field(alias="to", description=_MOMENT)
    unit: Note | None = Field(None, description="The unit of `total`, if it is not the meter's")

    def _span(self, site: EntryContext) -> dict[str, Any]:
        start_us, end_us = first_instant_us(self.start, site.plant.zone), last_instant_us(self.end, site.plant.zone)
        if start_us >= end_us:
            raise ValueError("the span ends before it starts")
        if problem := time_problem(start_us, site.now_us()) or time_problem(end_us, site.now_us()):
            raise ValueError(f"{problem}. For a span that ends today, give the time of day")
        return {"start": from_us(start_us).isoformat(), "end": from_us(end_us).isoformat()}

    def _total(self, meter: Meter, total: float) -> dict[str, Any]:
        if meter.kind == "gauge":
            raise ValueError("a gauge has no total")
        return {"total": Quantity(total, self.unit or meter.total_unit).to(meter.total_unit), "unit": meter.total_unit}


class StoredData(BaseModel):
    """The keys of a stored record that figures depend on. Any other key is text for people."""

    model_config = ConfigDict(allow_inf_nan=False)


class StoredSpan(StoredData):
    start: StoredTime
    end: StoredTime

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.start >= self.end:
            raise ValueError("the span ends before it starts")
        return self

"""A forecast as people and programs see it. Each part says that it is an estimate, so that no export loses that."""

from datetime import date, datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

#: How likely it is that the result lies between the two ends of a band.
PROBABILITY = 0.9


class _Model(BaseModel):
    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)


class ForecastRow(_Model):
    """The tonnes of some days. For days that are over, `expected_t` is the tally."""

    first: date = Field(alias="from")
    last: date = Field(alias="to")
    estimate: bool = Field(description="Whether some of these days are still to come")
    expected_t: float
    low_t: float
    high_t: float
    safe_t: float = Field(description="`expected_t` without the tonnes that open findings put in doubt")
    design_estimate_t: float | None


class CapForecast(_Model):
    """One cap, over the days until it restarts. It binds on the day on which the supply uses up all their room."""

    estimate: Literal[True] = True
    customer: str
    carrier: str
    facility: str
    unit: str
    first: date = Field(alias="from")
    last: date = Field(alias="to")
    state: Literal["has_bound", "will_bind", "may_bind", "will_not_bind"]
    probability: float = Field(description="That it binds")
    binds_on: date | None = Field(description="Null if it is more likely not to bind")
    earliest: date | None = Field(description="The early end of the band; null if it will not bind")
    latest: date | None = Field(description="The late end of the band; null if it may not bind at all")
    supplied_to_date: float
    uncredited_to_date: float = Field(description="The part of that supply which is above the room of the days so far")
    expected_supply: float
    expected_cap: float = Field(description="After self-generation and gaps")
    expected_loss_t: float = Field(description="The baseline emissions that the supply above the cap does not earn")


class Forecast(_Model):
    """The ER that a crediting year is expected to end with. It is an estimate, and nothing can be claimed with it."""

    estimate: Literal[True] = True
    state: Literal["ok", "no_methodology", "outside_crediting_period", "too_little_data"]
    message: str = Field(description="The result in words, or why there is none")
    first: date | None = Field(None, alias="from")
    last: date | None = Field(None, alias="to")
    expected_t: float | None = Field(None, description="`to_date_t` + `remaining_t`")
    low_t: float | None = None
    high_t: float | None = None
    safe_t: float | None = Field(None, description="`expected_t` without the tonnes that open findings put in doubt")
    probability: float = Field(PROBABILITY, description="That the year ends between `low_t` and `high_t`")
    counted_until: date | None = Field(None, description="The last whole day of the ledger. Later days are simulated")
    to_date_t: float | None = Field(None, description="The tally of the year up to that day")
    held_back_t: float | None = Field(None, description="The part of it that open findings hold back")
    remaining_t: float | None = None
    design_estimate_t: float | None = Field(None, description="The design document's estimate for the same days")
    design_probability: float | None = Field(None, description="That the year reaches that estimate")
    history_days: int | None = Field(None, description="How many measured days the forecast rests on")
    seasons_known: bool | None = Field(None, description="Whether they cover the seasons that are still to come")
    notes: list[str] = []
    caps: list[CapForecast] = []
    months: list[ForecastRow] = []
    computed_at: datetime | None = Field(None, description="Readings that arrived later are not in the figures")

"""A calibration: the error that a meter was found to have on a day."""

from datetime import date
from typing import Any, Self

from pydantic import Field, model_validator

from cogenledger.metering.spans import Span
from cogenledger.plant.meters import Meter
from cogenledger.plant.model import Plant
from cogenledger.plant.values import Quantity, parse_quantity
from cogenledger.record_kinds.base import CommandOption, Form, Kind
from cogenledger.record_kinds.entries import (
    EntryContext,
    MeterEntry,
    Note,
    Number,
    StoredData,
    StoredDay,
)


class CalibrationEntry(MeterEntry):
    """A calibration as found. A positive error means that the meter read high."""

    kind = "calibration"
    day: date = Field(alias="date")
    error_percent: Number | None = None
    error: Note | None = Field(None, description="For a gauge, a quantity such as `0.4 K`")
    certificate: Note | None = Field(None, description="The certificate's number")
    laboratory: Note | None = None

    @model_validator(mode="after")
    def _one_error(self) -> Self:
        if (self.error is None) == (self.error_percent is None):
            raise ValueError("give either error_percent or error")
        return self

    def data(self, site: EntryContext, meter: Meter) -> dict[str, Any]:
        if not date(1990, 1, 1) <= self.day <= site.today():
            raise ValueError(f"the date {self.day} is {'in the future' if self.day > site.today() else 'before 1990'}")
        error = parse_quantity(self.error) if self.error else Quantity(self.error_percent or 0.0, "%")
        if error.unit != "%" or meter.kind != "gauge" or meter.range or meter.calibration:
            meter.error_size(error)
        notes = self.model_dump(include={"certificate", "laboratory"}, exclude_none=True)
        return {"date": self.day.isoformat(), "error": str(error), **notes}


class StoredCalibration(StoredData):
    date: StoredDay
    #: Such as "-0.4 %" or "0.3 K".
    error: str


class CalibrationKind(Kind):
    entry = CalibrationEntry
    stored = StoredCalibration
    plural = "calibrations"
    title = "Calibration"
    hint = "With its certificate"
    notes = ("certificate", "laboratory")
    file_label = "Certificate file"
    next_page = "/calibrations"
    command_help = "Record a calibration."
    command_options = (
        CommandOption("day", "The day of the calibration."),
        CommandOption("error", "As found: '0.4 %', or for a gauge '0.4 K'. Positive: it read high.", required=True),
        CommandOption("certificate", "The certificate's number."),
        CommandOption("laboratory"),
    )

    def describe(self, plant: Plant, data: dict[str, Any]) -> tuple[str, str]:
        return data["date"], f"Error found: {data['error']}"

    def is_reported(self, data: dict[str, Any], withdrawn: bool, period: Span) -> bool:
        """A calibration in force is listed with its meter instead."""
        return withdrawn

    def read_form(self, form: Form) -> dict[str, Any]:
        """The form asks for the error as a number and a unit."""
        values = {key: form.text(key) for key in ("date", *self.notes) if form.text(key)}
        error, unit = form.number("error", "Error found"), form.text("error_unit")
        return {**values, "error_percent": error} if unit in ("", "%") else {**values, "error": f"{error!r} {unit}"}

"""What the kinds of record share that give the plant a value, such as a grid factor or a fuel analysis."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Mapping
from datetime import date
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BeforeValidator, Field

from cogenledger.metering.records import LARGEST_VALUE
from cogenledger.plant.fuels import Fuel
from cogenledger.plant.model import Plant
from cogenledger.plant.names import suggestion
from cogenledger.plant.recorded import FromRecords, StockCount, UnusedRecord
from cogenledger.plant.values import Quantity, Recorded, parse_date, parse_quantity
from cogenledger.record_kinds.base import Form, Kind
from cogenledger.record_kinds.entries import EntryContext, Note, PlantEntry, StoredData, StoredDay

_SECTIONS = ("fuels", "grid_factor", "facilities", "customers")


def written_as(read: Callable[[Any], Quantity]) -> AfterValidator:
    """Checks a number with its unit as the plant file's reader does, and spells it in one way."""

    def check(text: str) -> str:
        if (value := read(text)).number and not 1 / LARGEST_VALUE <= value.number <= LARGEST_VALUE:
            raise ValueError(f"'{value}' is not a possible value. Check the number")
        return str(value)

    return AfterValidator(check)


class PlantDraft:
    """A plant's values while records are added to them. The plant itself does not change."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.fuels = {
            name: each.model_copy(update={"deliveries": [*each.deliveries]}) for name, each in plant.fuels.items()
        }
        self.grid_factors = plant.grid_factors
        self.stock_counts: dict[str, list[StockCount]] = defaultdict(list)
        #: The fuels whose stock cannot be balanced, because a delivery was left out.
        self.unbalanced: set[str] = set()
        self.unused: list[UnusedRecord] = []

    def fuel(self, name: str) -> Fuel:
        if name not in self.fuels:
            raise ValueError(f"the plant file has no fuel '{name[:100]}'{suggestion(name, self.fuels).rstrip('?')}")
        return self.fuels[name]

    def finished(self) -> Plant:
        plant, changes = self.plant, dict[str, Any](fuels=self.fuels, grid_factor=self.grid_factors.get(()))
        for section in ("facilities", "customers"):
            changes[section] = {
                name: each.model_copy(update={"grid_factor": self.grid_factors.get((section, name))})
                for name, each in getattr(plant, section).items()
            }
        counts = {
            name: [StockCount(*each) for each in sorted(dict(own).items())]
            for name, own in self.stock_counts.items()
            if name not in self.unbalanced
        }
        changed = plant.model_copy(update=changes)
        changed._from_records = FromRecords({key: getattr(plant, key) for key in _SECTIONS}, counts, self.unused)
        return changed


class ValueEntry(PlantEntry):
    """A value with its date and the paper that it comes from."""

    day: Annotated[date, BeforeValidator(parse_date)] = Field(alias="date")
    source: Note = Field(description="Who gave the value, such as the laboratory or the supplier")
    certificate: Note | None = Field(None, description="The number of the certificate or other paper")

    def data(self, site: EntryContext) -> dict[str, Any]:
        self.check_use(site.plant)
        self.check_day(site.today())
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def check_use(self, plant: Plant) -> None:
        if plant.methodology is None:
            raise ValueError("the plant file names no `methodology`, so nothing would use it")

    def check_day(self, today: date) -> None:
        if self.day > today:
            raise ValueError(f"{self.day} is in the future")


class StoredValue(StoredData):
    date: Annotated[StoredDay, AfterValidator(parse_date)]
    source: str
    certificate: str | None = None


class ValueKind(Kind):
    """A kind whose records change the plant's values. Their effect in tonnes can be shown before they are saved."""

    notes = ("source", "certificate")
    file_label = "Copy of the certificate"
    #: The fields that hold a number with its unit, and the unit that the form offers first.
    quantities: ClassVar[Mapping[str, str]]

    @abstractmethod
    def apply(self, draft: PlantDraft, data: dict[str, Any], record: int) -> None:
        """Add a record to the draft. Raises ValueError, with the reason, if it does not fit the plant file."""

    def check(self, plant: Plant, data: dict[str, Any]) -> None:
        self.apply(PlantDraft(plant), data, 0)

    def offered_quantities(self, plant: Plant) -> Mapping[str, str]:
        """Those of `quantities` that the form shows for this plant."""
        return self.quantities

    def read_form(self, form: Form) -> dict[str, Any]:
        """A number and its unit have an input each, so that the number may be typed in the local way."""
        values = super().read_form(form)
        for field in (each for each in self.fields if each.key in self.quantities and each.key in values):
            values[field.key] = f"{form.number(field.key, field.label)!r} {form.text(f'{field.key}_unit')}"
        return values


def day_of(data: dict[str, Any]) -> date:
    return parse_date(data["date"])


def source_of(data: dict[str, Any], record: int) -> str:
    """How the explanation, the workbook and the report cite a record."""
    certificate = f", certificate {data['certificate']}" if data.get("certificate") else ""
    return f"{f'Record {record}' if record else 'This entry'}: {data['source']}{certificate}"


def recorded(data: dict[str, Any], key: str, record: int) -> Recorded:
    value = parse_quantity(data[key])
    return Recorded(value.number, value.unit, source_of(data, record), record)

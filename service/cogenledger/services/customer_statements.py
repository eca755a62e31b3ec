"""Each customer's statement of energy and CO2, and the proof that they add up to the fuel's CO2."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from cogenledger import formats
from cogenledger.errors import NotFoundError, UserError
from cogenledger.jobs.site import Site
from cogenledger.metering.moments import FIRST_YEAR, LAST_YEAR
from cogenledger.metering.time import ONE_DAY, from_us, local_day
from cogenledger.performance.allocation import Allocation
from cogenledger.performance.customer_statement import CustomerStatement, customer_statement, known_sum, outlets_to
from cogenledger.performance.layout import Layout, layouts
from cogenledger.performance.sums import Sums
from cogenledger.plant.model import Plant
from cogenledger.plant.names import suggestion
from cogenledger.plant.values import add_months
from cogenledger.quality.findings import STOCK_SPLIT, Finding
from cogenledger.reports.documents import customer_statement as document
from cogenledger.reports.documents.customer_statement import period_title as period_title
from cogenledger.services.efficiency import PerformanceView, open_performance
from cogenledger.services.periods import parse_days, require_in_order
from cogenledger.store.ledger_findings import load_findings

FileKind = Literal["pdf", "csv", "html"]
MEDIA_TYPES: dict[FileKind, str] = {"pdf": "application/pdf", "csv": "text/csv", "html": "text/html"}
MOST_YEARS = 30
_WHOLE = 0.9999


class CustomerTotal(BaseModel):
    customer: str
    energy_mwh: float | None
    co2_t: float | None
    measured_share: float
    complete: bool
    provisional: bool


TABLE_COLUMNS = ("from", "to", "party", *CustomerTotal.model_fields, "estimated_t")


class AllStatements(BaseModel):
    """For the plant alone. `customers_t`, `grid_t`, `own_use_t` and `unaccounted_t` add up to `fuel_t`."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    first: date = Field(alias="from")
    last: date = Field(alias="to")
    customers: list[CustomerTotal]
    customers_t: float | None
    grid_mwh: float | None
    grid_t: float | None
    own_use_mwh: float | None
    own_use_t: float | None = Field(description="Of the electricity that was generated and not delivered")
    unaccounted_t: float = Field(description="What no metered energy accounts for. It stays with the plant")
    fuel_t: float | None = Field(description="The CO2 of the fuel, including `estimated_t`")
    estimated_t: float = Field(description="For the time in which the fuel was not measured")
    fuel_measured_share: float = Field(description="Of the facility with the most gaps in its fuel")
    unknown_facilities: list[str] = Field(description="No hour has all their fuel, so they have no tonnes here")

    @property
    def fuel_note(self) -> str | None:
        """What the plant must know about gaps in the fuel."""
        notes = [f"The CO2 of {name} is not known, and is in no figure here." for name in self.unknown_facilities]
        if self.estimated_t:
            notes.append(f"The metered energy needs {self.estimated_t:,.1f} t more, which are added as an estimate.")
        if not notes and self.fuel_measured_share > _WHOLE:
            return None
        share = formats.percent(self.fuel_measured_share)
        return " ".join([f"The fuel was measured in {share} of this period.", *notes])

    def rows(self) -> list[dict[str, object]]:
        """One table, whose last row is the sum of the others."""
        others = [
            ("grid", self.grid_mwh, self.grid_t),
            ("own_use", self.own_use_mwh, self.own_use_t),
            ("unaccounted", None, self.unaccounted_t),
            ("fuel", None, self.fuel_t),
        ]
        period: dict[str, object] = {"from": self.first, "to": self.last}
        rows = [period | {"party": "customer"} | dict(each) for each in self.customers]
        rows += [period | {"party": party, "energy_mwh": mwh, "co2_t": co2_t} for party, mwh, co2_t in others]
        rows[-1] |= {"measured_share": self.fuel_measured_share, "estimated_t": self.estimated_t}
        return [dict.fromkeys(TABLE_COLUMNS) | row for row in rows]


@dataclass(frozen=True)
class StatementFile:
    """`unprintable` has the characters of a PDF for which this system has no font."""

    name: str
    content: bytes
    unprintable: list[str]


def customer_names(plant: Plant) -> list[str]:
    """Those whom a facility supplies, in the plant file's order."""
    supplied = [each.name for layout in layouts(plant) for each in layout.outlets if each.party == "customer"]
    return [name for name in plant.customers or dict.fromkeys(supplied) if name in supplied]


def parse_period(site: Site, period: str | None, start: str | None = None, end: str | None = None) -> tuple[date, date]:
    """A month such as 2025-03, a calendar year, or any days. By default, the last month that is over."""
    if period and (start or end):
        raise UserError("Give either a month or year as `period`, or the days `from` and `to`.")
    if start or end:
        first, last = parse_days(start, end)
        last = last or max(site.today(), first or date.min)
        require_in_order(first := first or last.replace(day=1), last)
        if last.year - first.year >= MOST_YEARS:
            raise UserError(f"A statement covers at most {MOST_YEARS} calendar years. Choose a shorter period.")
        return first, last
    if not period:
        last = site.today().replace(day=1) - ONE_DAY
        return last.replace(day=1), last
    match = re.fullmatch(r"([0-9]{4})(?:-(0?[1-9]|1[0-2]))?", period.strip())
    if match is None or not FIRST_YEAR <= int(match[1]) <= LAST_YEAR:
        raise UserError(f"{period[:40]!a} is not a month or a year. Write it as 2025-03, or as 2025.")
    first = date(int(match[1]), int(match[2] or 1), 1)
    return first, add_months(first, 1 if match[2] else 12) - ONE_DAY


class Statements:
    """The statements of one period, all from the same moment."""

    def __init__(self, view: PerformanceView) -> None:
        self.view, self.customers = view, customer_names(view.plant)

    @cached_property
    def _facilities(self) -> list[tuple[Sums, Allocation]]:
        return list(zip(self.view.sums, self.view.allocations(), strict=True))

    @cached_property
    def _months(self) -> list[tuple[str, list[Sums]]]:
        """Each month that has begun, also if nothing was measured in it."""
        view, by_month = self.view, defaultdict(list)
        if view.first.replace(day=1) == view.last.replace(day=1):
            return []
        for name, _, _, sums in view.sums_by("month"):
            by_month[name].append(sums)
        last = min(view.last, local_day(view.now_us, view.plant.zone))
        numbers = range(12 * view.first.year + view.first.month - 1, 12 * last.year + last.month)
        names = (f"{n // 12}-{n % 12 + 1:02}" for n in numbers)
        return [(name, by_month[name]) for name in names]

    @cached_property
    def _open_findings(self) -> list[Finding]:
        view = self.view
        stored = load_findings(view.connection, view.first, view.last) if view.plant.methodology else []
        return [each.finding for each in stored if each.finding.state == "open"]

    def _provisional_reasons(self, customer: str) -> Iterator[str]:
        view = self.view
        if (today := local_day(view.now_us, view.plant.zone)) <= view.last:
            yield "This period has not begun." if today < view.first else "This period is not over yet."
        supplying = [each for each in view.layouts if outlets_to(each, customer)]
        for finding in self._open_findings:
            yield from filter(None, (_about_finding(finding, each, customer) for each in supplying))

    def of(self, customer: str, *, with_months: bool = True) -> CustomerStatement:
        if customer not in self.customers:
            cure = suggestion(customer, self.customers) or ". The plant file lists them under `customers`."
            raise NotFoundError(f"No facility supplies a customer {customer[:100]!r}{cure}")
        period, reasons = (self.view.first, self.view.last), dict.fromkeys(self._provisional_reasons(customer))
        return customer_statement(customer, period, self._facilities, self._months if with_months else [], [*reasons])

    def all(self) -> AllStatements:
        statements = [self.of(name, with_months=False) for name in self.customers]
        allocations = [allocation for _, allocation in self._facilities]
        parts = [part for each in allocations for part in each.parts]
        grid = [each for each in parts if each.party == "grid"]
        own = [each for each in parts if each.party == "plant" and each.carrier]
        return AllStatements.model_validate(
            {
                "first": self.view.first,
                "last": self.view.last,
                "customers": [each.model_dump(include=set(CustomerTotal.model_fields)) for each in statements],
                "customers_t": known_sum(each.co2_t for each in statements),
                "grid_mwh": known_sum(each.energy_mwh for each in grid),
                "grid_t": known_sum(each.co2_t for each in grid),
                "own_use_mwh": known_sum(each.energy_mwh for each in own),
                "own_use_t": known_sum(each.co2_t for each in own),
                "unaccounted_t": known_sum(each.co2_t for each in parts if each.carrier is None) or 0.0,
                "fuel_t": known_sum(each.co2_t for each in allocations),
                "estimated_t": sum(each.estimated_co2_t for each in allocations),
                "fuel_measured_share": min((each.fuel_measured_share for each in allocations), default=0.0),
                "unknown_facilities": [each.facility for each in allocations if each.co2_t is None],
            }
        )


def _about_finding(finding: Finding, layout: Layout, customer: str) -> str | None:
    """A finding's own message may name other customers and their meters, so a statement has words of its own."""
    wiring, days = layout.plant.wiring, f"{formats.day(finding.first)} to {formats.day(finding.last)}"
    own = [name for outlet in outlets_to(layout, customer) for name in layout.meters_of(outlet)]
    if named := [name for name in own if name in finding.meters[:1]]:
        return f"The plant has an open finding on your meter {named[0]}, for {days}: {finding.title.lower()}."
    of_fuel = any(finding.subject == name or finding.subject.startswith(f"fuels.{name}.") for name in layout.fuels)
    if set(finding.meters).intersection(wiring.with_inputs(own)):
        return f"The plant has an open finding for {days}, which may change your energy and its factors."
    if (of_fuel and finding.kind != STOCK_SPLIT) or set(finding.meters).intersection(wiring.with_inputs(layout.meters)):
        return f"The plant has an open finding for {days}, which may change the factors of {layout.facility}."
    return None


def all_statements(site: Site, first: date, last: date) -> AllStatements:
    with open_performance(site, first, last) as view:
        return Statements(view).all()


def statement_of(site: Site, customer: str, first: date, last: date) -> CustomerStatement:
    with open_performance(site, first, last) as view:
        return Statements(view).of(customer)


def customer_metrics(site: Site) -> Iterator[tuple[str, str, list[str], list[tuple[tuple[str, ...], float]]]]:
    """Each metric's name, text, labels and rows, for the year to date. What is not known has no row."""
    if not customer_names(site.plant):
        return
    with open_performance(site) as view:
        statements = Statements(view)
        own = [statements.of(name, with_months=False) for name in statements.customers]
    tonnes = [((each.customer,), each.co2_t) for each in own if each.co2_t is not None]
    yield "customer_co2_tonnes", "The CO2 of the energy delivered in this year to date", ["customer"], [*tonnes]
    energy: dict[tuple[str, ...], float] = defaultdict(float)
    for each in own:
        for line in each.lines:
            if line.energy_mwh is not None:
                energy[each.customer, line.carrier] += line.energy_mwh
    yield "customer_energy_mwh", "The energy delivered in this year to date", ["customer", "carrier"], [*energy.items()]
    shares = [((each.customer,), each.measured_share) for each in own]
    yield "customer_measured_ratio", "The share of that time which was measured", ["customer"], [*shares]


def statement_body(site: Site, statement: CustomerStatement) -> str:
    """The document without its frame, for a page that has styles of its own. It is escaped HTML."""
    return document.body_html(statement, from_us(site.now_us()).astimezone(site.plant.zone))


def statement_file(site: Site, statement: CustomerStatement, kind: FileKind) -> StatementFile:
    target = io.BytesIO()
    unprintable = document.write(statement, kind, target, from_us(site.now_us()).astimezone(site.plant.zone))
    name = f"statement-{statement.customer}-{period_key(statement.first, statement.last)}.{kind}"
    return StatementFile(name, target.getvalue(), unprintable)


def period_key(first: date, last: date) -> str:
    """`2025-03` for a month, `2025` for a year, and otherwise both days."""
    months = document.whole_months(first, last)
    return first.isoformat()[:7] if months == 1 else str(first.year) if months == 12 else f"{first}_{last}"

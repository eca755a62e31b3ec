"""The answers about efficiency as flat tables, for CSV files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from pydantic import BaseModel

from cogenledger.performance.allocation import Part
from cogenledger.performance.balance import EnergyFlow
from cogenledger.performance.high_efficiency import Step
from cogenledger.performance.load_curve import LoadPoint
from cogenledger.services.efficiency import PerformanceView

TableName = Literal["cogeneration", "allocation", "balance", "load"]
TABLE_NAMES: tuple[TableName, ...] = get_args(TableName)


@dataclass(frozen=True)
class Table:
    columns: list[str]
    rows: list[dict[str, Any]]


def _table(
    keys: list[str], item: type[BaseModel], groups: Sequence[tuple[Sequence[Any], Sequence[BaseModel]]]
) -> Table:
    """Each group has the values of the `keys`, which stand before each of its items."""
    rows = [dict(zip(keys, values, strict=True)) | dict(each) for values, items in groups for each in items]
    return Table([*keys, *item.model_fields], rows)


def table_of(view: PerformanceView, name: TableName) -> Table:
    """A row for each step, part, flow or class of load."""
    keys, period = ["from", "to", "facility"], (view.first, view.last)
    if name == "cogeneration":
        steps = [((*period, each.facility, each.measured_share), each.steps) for each in view.assessments]
        return _table([*keys, "measured_share"], Step, steps)
    if name == "allocation":
        return _table(keys, Part, [((*period, each.facility), each.parts) for each in view.allocations()])
    if name == "balance":
        flows = [((*period, each.facility, each.measured_share), each.flows) for each in view.balances()]
        return _table([*keys, "measured_share"], EnergyFlow, flows)
    points = [
        ((each.facility, each.month, series), getattr(each, series))
        for each in view.load_curves()
        for series in ("this_month", "months_before")
    ]
    return _table(["facility", "month", "series"], LoadPoint, points)

"""The answers about efficiency as flat tables, for CSV files."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args

from pydantic import BaseModel

from cogenledger.performance.figures import Figures
from cogenledger.services.efficiency import PerformanceView

Table = Literal["efficiency", "cogeneration", "allocation", "balance", "load"]
TABLES: tuple[Table, ...] = get_args(Table)
#: The lists of each answer whose items become rows.
_LISTS = {
    "cogeneration": ("steps",),
    "allocation": ("parts",),
    "balance": ("flows",),
    "load": ("this_month", "months_before"),
}


def answer(view: PerformanceView, table: Table) -> Sequence[BaseModel]:
    """One item for each facility."""
    match table:
        case "efficiency":
            return view.efficiency().facilities
        case "cogeneration":
            return view.assessments
        case "allocation":
            return view.allocations()
        case "balance":
            return view.balances()
        case "load":
            return view.load_curves()


def flat(figures: Iterable[Figures]) -> list[dict[str, Any]]:
    """Each measured share gets a column of its own, and each list becomes text."""
    rows = []
    for each in figures:
        row = each.model_dump(mode="json")
        row |= {f"measured_share_{name}": share for name, share in row.pop("measured_shares").items()}
        row = {key: "; ".join(value) if isinstance(value, list) else value for key, value in row.items()}
        rows.append({key: row[key] for key in ("name", "from", "to") if key in row} | row)
    return rows


def rows(view: PerformanceView, table: Table) -> list[dict[str, Any]]:
    period = {"from": view.first.isoformat(), "to": view.last.isoformat()}
    if table == "efficiency":
        return [period | row for row in flat(view.efficiency().facilities)]
    result = []
    for whole in (each.model_dump(mode="json") for each in answer(view, table)):
        shared = {key: whole[key] for key in ("facility", "month", "measured_share") if key in whole}
        for name in _LISTS[table]:
            result += [(({"series": name} if table == "load" else period) | shared | item) for item in whole[name]]
    return result

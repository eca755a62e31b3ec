"""The plant's efficiency, and whether it is high-efficiency cogeneration."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any

from fastapi import APIRouter, Response

from cogenledger.http_common.downloads import columns_of, csv_response
from cogenledger.metering.time import ONE_DAY
from cogenledger.performance.figures import Figures, efficiencies, figures_of
from cogenledger.performance.high_efficiency import MOST_G_PER_KWH, threshold
from cogenledger.performance.sums import Sums
from cogenledger.plant.model import Plant
from cogenledger.plant.values import DAY_S, add_months
from cogenledger.services.efficiency import (
    Breakdown,
    EfficiencyRow,
    FacilityEfficiency,
    PerformanceView,
    open_performance,
    year_of,
)
from cogenledger.services.efficiency_tables import TABLE_NAMES, table_of
from cogenledger.web.context import PageContext, Viewer
from cogenledger.web.paging import choice, paged
from cogenledger.web.sankey import Sankey, sankey

router = APIRouter()

Period = tuple[date, date]
_RECENT = timedelta(days=29)
#: A longer period is not offered by day.
_MOST_DAYS = 400
_ROWS_SHOWN = 14


@dataclass(frozen=True)
class Summary:
    """A facility's figures, beside those of the equally long period before."""

    figures: FacilityEfficiency
    before: Figures
    diagram: Sankey | None
    diagram_share: float


def summaries(view: PerformanceView) -> list[Summary]:
    before = view.over(view.first - (view.last - view.first) - ONE_DAY, view.first - ONE_DAY)
    earlier_figures = map(figures_of, before.sums, before.assessments)
    parts = zip(view.efficiency().facilities, earlier_figures, view.balances(), strict=True)
    return [Summary(own, earlier, sankey(balance), balance.measured_share) for own, earlier, balance in parts]


def measured_days(view: PerformanceView, today: date) -> Period:
    """From the first day with measurements to the last, or to today if that is earlier. With none, today alone."""
    first, last = view.stored_days() or (today, today)
    return min(first, today), min(last, today)


def recent(measured: Period) -> Period:
    """The 30 days up to the latest measurement, so that a site whose readings come late has figures too."""
    return max(measured[1] - _RECENT, measured[0]), measured[1]


def _presets(measured: Period, today: date) -> dict[str, Period]:
    """The periods that people ask for most. Those without measurements are left out."""
    month, year = today.replace(day=1), date(today.year, 1, 1)
    periods = {
        "Yesterday": (today - ONE_DAY, today - ONE_DAY),
        "Latest 30 days": recent(measured),
        "This month": (month, today),
        "Last month": (add_months(month, -1), month - ONE_DAY),
        "This year": (year, today),
        "Last year": (add_months(year, -12), year - ONE_DAY),
        "Since the start": measured,
    }
    own = {name: span for name, span in periods.items() if span[1] >= measured[0] and span[0] <= measured[1]}
    return {name: (max(first, measured[0]), last) for name, (first, last) in own.items()}


def _asked_days(context: PageContext) -> tuple[date | None, date | None]:
    with context.attempt():
        return context.days()
    return None, None


def _facility(context: PageContext) -> str:
    return choice(context, "facility", list(context.site.plant.burners))


def _breakdowns(view: PerformanceView) -> dict[Breakdown, str]:
    """Those that the period can be shown by."""
    days = (view.last - view.first).days + 1
    offered: dict[Breakdown, str] = {"day": "Day"} if days <= _MOST_DAYS else {}
    offered |= {"month": "Month", "calendar_year": "Year"}
    if view.plant.methodology and year_of(view.plant, view.last)[0] != date(view.last.year, 1, 1):
        offered["year"] = "Crediting year"
    return offered


def _usual_breakdown(view: PerformanceView) -> Breakdown:
    """Days say little where totals are spread over longer times."""
    return "day" if (view.last - view.first).days < 92 and view.layouts[0].resolution_s <= DAY_S else "month"


def _percent(share: float | None) -> float | None:
    return None if share is None else round(10_000 * share) / 100


def _least_percent(plant: Plant, facility: str) -> float | None:
    technology = plant.burners[facility].cogeneration.technology
    return _percent(threshold(technology)) if technology else None


def _chart(parts: Sequence[tuple[str, date, date, Sums]]) -> dict[str, Any]:
    """The overall, electrical and thermal efficiency of each part of a period. A missing part breaks the lines."""
    names: list[str] = []
    points: list[tuple[float | None, ...]] = []
    for index, (name, first, _, sums) in enumerate(parts):
        if index and first > parts[index - 1][2] + ONE_DAY:
            names.append((first - ONE_DAY).isoformat()[: len(name)])
            points.append((None, None, None))
        names.append(name)
        points.append(efficiencies(sums))
    return {"x": names, "series": [list(map(_percent, series)) for series in zip(*points, strict=True)]}


@router.get("/performance")
def performance(context: Viewer) -> Response:
    site, asked = context.site, _asked_days(context)
    if not site.plant.burners:
        return context.page("no_facilities.html", title="Efficiency")
    with open_performance(site, *asked, facility := _facility(context)) as opened:
        measured = measured_days(opened, site.today())
        view = opened if any(asked) else opened.over(*recent(measured))
        breakdowns = _breakdowns(view)
        by = choice(context, "by", [_usual_breakdown(view), *breakdowns])
        parts, (summary,), (curve,) = list(view.sums_by(by)), summaries(view), view.load_curves()
    shown = paged(context, parts[::-1], _ROWS_SHOWN)
    return context.page(
        "performance.html",
        first=view.first,
        last=view.last,
        facility=facility,
        presets=_presets(measured, site.today()),
        summary=summary,
        resolution_s=view.layouts[0].resolution_s,
        by=by,
        breakdowns=breakdowns,
        chart=_chart(parts) | {"by": by, "least": _least_percent(view.plant, facility)},
        shown=shown,
        rows=[(name, first, last, figures_of(sums)) for name, first, last, sums in shown.rows],
        curve=curve,
    )


@router.get("/performance/cogeneration")
def cogeneration(context: Viewer) -> Response:
    site, asked = context.site, _asked_days(context)
    if not site.plant.burners:
        return context.page("no_facilities.html", title="High-efficiency cogeneration")
    with open_performance(site, *asked, facility := _facility(context)) as opened:
        start, latest = measured = measured_days(opened, site.today())
        presets = _presets(measured, site.today())
        view = opened if any(asked) else opened.over(max(start, date(latest.year, 1, 1)), latest)
        years = view.over(date(max(start.year, latest.year - 11), 1, 1), latest).series("calendar_year")
        return context.page(
            "cogeneration.html",
            first=view.first,
            last=view.last,
            facility=facility,
            presets={name: span for name, span in presets.items() if name not in ("Yesterday", "Latest 30 days")},
            assessment=view.assessments[0],
            figures=view.efficiency().facilities[0],
            most_g_per_kwh=MOST_G_PER_KWH,
            years=years[::-1],
        )


@router.get("/performance/download")
def download(context: Viewer) -> Response:
    with open_performance(context.site, *context.days(), context.text("facility") or None) as view:
        period = f"{view.first}-{view.last}"
        if name := next((each for each in TABLE_NAMES if each == context.text("table")), None):
            table = table_of(view, name)
            return csv_response(f"{name}-{period}", table.rows, table.columns)
        breakdowns: list[Breakdown] = ["month", "day", "year", "calendar_year"]
        by = choice(context, "table", breakdowns)
        return csv_response(f"efficiency-{by}-{period}", view.series(by), columns_of(EfficiencyRow))

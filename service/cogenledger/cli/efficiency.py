"""`efficiency`: how well each facility turns fuel into electricity and heat."""

from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from cogenledger.cli.options import (
    DatabaseOption,
    DataDirOption,
    FromOption,
    JsonOption,
    PlantOption,
    ToOption,
    caught_up,
    days,
    out,
    print_json,
    print_table,
)
from cogenledger.errors import UserError

if TYPE_CHECKING:
    from cogenledger.performance.figures import Figures
    from cogenledger.services.efficiency import PerformanceView

app = typer.Typer()
#: Each figure's heading, its field, and the factor by which it is shown.
_SHOWN = (
    ("Fuel MWh", "fuel_mwh", 1),
    ("Electricity MWh", "electricity_mwh", 1),
    ("Heat MWh", "heat_mwh", 1),
    ("Overall %", "overall_efficiency", 100),
    ("Saving %", "primary_energy_saving", 100),
    ("Measured %", "measured_share", 100),
    ("Electrical %", "electrical_efficiency", 100),
    ("Thermal %", "thermal_efficiency", 100),
    ("Heat rate kJ/kWh", "heat_rate_kj_per_kwh", 1),
    ("Power to heat", "power_to_heat", 1),
    ("Running h", "running_hours", 1),
    ("Starts", "starts", 1),
    ("CO2 t", "co2_t", 1),
    ("Electricity t/MWh", "electricity_t_per_mwh", 1),
    ("Heat t/MWh", "heat_t_per_mwh", 1),
)
_COLUMNS_OF_A_BREAKDOWN = 6


class EfficiencyBy(StrEnum):
    day = "day"
    month = "month"
    year = "year"
    calendar_year = "calendar_year"


@app.command()
def efficiency(
    first: FromOption = None,
    last: ToOption = None,
    as_json: JsonOption = False,
    by: Annotated[EfficiencyBy | None, typer.Option(help="Break the period down.")] = None,
    steps: Annotated[bool, typer.Option("--steps", help="Show the steps to the primary energy saving.")] = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Catch up, then print efficiency, the primary energy saving and CO2 per MWh. Default: this year to date."""
    from cogenledger.services.efficiency import open_performance

    period = days(first, last)
    if by and steps:
        raise UserError("--steps shows one period. Leave out --by.")
    with caught_up(plant, data_dir, database_url) as site, open_performance(site, *period) as view:
        if as_json and by:
            print_json({"by": by.value, "rows": view.series(by.value)})
        elif as_json:
            print_json({"facilities": view.assessments} if steps else view.efficiency())
        elif not view.layouts:
            raise UserError("The plant file has no `facilities`. Name the fuel meters there, and add `customers`.")
        elif by:
            headings = [heading for heading, _, _ in _SHOWN[:_COLUMNS_OF_A_BREAKDOWN]]
            rows = [[row.name, row.facility, *_values(row)[: len(headings)]] for row in view.series(by.value)]
            print_table([by.value.replace("_", " ").capitalize(), "Facility", *headings], rows)
        else:
            _print_period(view, steps)


def _values(figures: "Figures") -> list[object]:
    return [None if (value := getattr(figures, field)) is None else value * factor for _, field, factor in _SHOWN]


def _print_period(view: "PerformanceView", steps: bool) -> None:
    facilities = view.efficiency().facilities
    out.print(f"{view.plant.name}: {view.first} to {view.last}\n", style="bold")
    columns = zip((heading for heading, _, _ in _SHOWN), *map(_values, facilities), strict=True)
    print_table(["", *(each.facility for each in facilities)], [list(row) for row in columns])
    for figures, assessment in zip(facilities, view.assessments, strict=True):
        if steps and assessment.steps:
            out.print(f"\n{figures.facility}", style="bold")
            rows: list[list[object]] = [
                [each.label, each.symbol, each.value * (100 if each.unit == "%" else 1), each.unit, each.working]
                for each in assessment.steps
            ]
            print_table(["Step", "", "Result", "", "Working"], rows)
        for note in (*figures.notes, *assessment.notes):
            out.print(f"{figures.facility}: {note}")
        if figures.missing_keys:
            out.print(f"{figures.facility}: For more figures, give {', '.join(figures.missing_keys)}.")

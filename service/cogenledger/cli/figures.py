"""`tally`, `meters`, `readings`, `aggregates` and `rebuild`: the figures, with or without a running service."""

import sys
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cogenledger.cli.findings import print_findings
from cogenledger.cli.options import (
    DatabaseOption,
    DataDirOption,
    FromOption,
    JsonOption,
    PlantOption,
    ToOption,
    caught_up,
    days,
    err,
    figures_of,
    opened,
    out,
    print_json,
    print_table,
    progress_bar,
)
from cogenledger.errors import UserError

if TYPE_CHECKING:
    from cogenledger.methodologies.explanation import Explanation
    from cogenledger.quality.findings import Tally

app = typer.Typer()
_ADJUSTMENTS_SHOWN = 15


class By(StrEnum):
    day = "day"
    month = "month"
    year = "year"
    calendar_year = "calendar_year"
    facility = "facility"
    customer = "customer"


class Period(StrEnum):
    hour = "hour"
    day = "day"
    month = "month"


@app.command()
def tally(
    first: FromOption = None,
    last: ToOption = None,
    as_json: JsonOption = False,
    by: Annotated[By | None, typer.Option(help="Break the tally down. `year` is the crediting year.")] = None,
    explain: Annotated[bool, typer.Option("--explain", help="Show the tree behind the figure.")] = False,
    figure: Annotated[str | None, typer.Option(help="Explain this figure, by its id in the tree, not ER.")] = None,
    depth: Annotated[int, typer.Option(min=0, help="Levels of the tree to show.")] = 99,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Catch up, then print the emission reduction. Default: this crediting year to date."""
    from cogenledger.services.tally import open_ledger

    period = days(first, last)
    with figures_of(plant, data_dir, database_url) as (site, what_if), open_ledger(site, *period) as ledger:
        if explain or figure:
            tree = ledger.explain(figure or "ER", depth)
            print_json(tree) if as_json else _print_tree(tree, "", set())
        elif by and as_json:
            print_json({"by": by.value, "rows": ledger.series(by.value)})
        elif by:
            rows = ledger.series(by.value)
            print_table(
                [by.value.replace("_", " ").capitalize(), "Baseline t", "Project t", "Leakage t", "Reduction t"],
                [[r.name or "(no customer)", r.baseline_t, r.project_t, r.leakage_t, r.reductions_t] for r in rows],
            )
        elif what_if and as_json:
            print_json(ledger.tally().model_dump(mode="json") | {"plant_version": 0, "what_if": True})
        elif as_json:
            print_json(ledger.tally())
        else:
            _print_tally(f"What-if, not stored: {site.plant.name}" if what_if else site.plant.name, ledger.tally())


def _print_tally(name: str, totals: "Tally") -> None:
    from cogenledger.methodologies.tally import CAUSES

    out.print(f"{name}: {totals.methodology}, {totals.first} to {totals.last}\n", style="bold")
    rows: list[list[object]] = []
    for label, tonnes in (
        ("Baseline", totals.baseline_t),
        ("Project", totals.project_t),
        ("Leakage", totals.leakage_t),
    ):
        rows += [[label, tonnes], *([f"  {term}", t] for term, t in totals.terms.items() if term[0] == label[0])]
    rows.append(["Emission reduction", totals.reductions_t])
    if totals.findings:
        rows += [["  Held back by findings", totals.held_back_t], ["  Safe to claim", totals.safe_t]]
    print_table(["", "t CO2"], rows)
    if totals.adjustments:
        largest = sorted(totals.adjustments, key=lambda each: -abs(each.tonnes))[:_ADJUSTMENTS_SHOWN]
        out.print(f"\nAdjustments, the largest {len(largest)} of {len(totals.adjustments)} (--json has all):")
        print_table(
            ["Meter", "Cause", "From", "To", "t CO2"],
            [
                [
                    a.meter,
                    CAUSES[a.cause] + " (estimate)" * a.estimated,
                    *(f"{t:%F %R}" for t in (a.start, a.end)),
                    a.tonnes,
                ]
                for a in largest
            ],
        )
    out.print()
    print_findings(totals.findings)
    for reason in totals.provisional_reasons:
        out.print(f"Provisional: {reason}")
    for warning in totals.warnings:
        out.print(f"Warning: {warning}")


def _print_tree(node: "Explanation", indent: str, shown: set[str]) -> None:
    how = " (mean)" if node.lowest is not None and node.over == "mean" else " (last day)" * (node.over == "last")
    notes = [node.label, node.equation, *(given.source for given in node.given)]
    out.print(
        f"{indent}{node.id} = {node.value:,.9g} {node.unit}".rstrip() + f"{how}: {'; '.join(filter(None, notes))}"
    )
    if node.inputs and node.id in shown:
        out.print(f"{indent}  as above", style="dim")
    elif node.inputs:
        shown.add(node.id)
        out.print(f"{indent}  = {node.formula}", style="dim")
        for each in node.inputs:
            _print_tree(each, indent + "  ", shown)


@app.command()
def meters(
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """List the meters with their last readings."""
    from cogenledger.services.meters import meter_statuses

    with opened(plant, data_dir, database_url) as site:
        statuses = meter_statuses(site)
    if as_json:
        return print_json({"meters": statuses})
    return print_table(
        ["Meter", "Kind", "Status", "Last reading", "Value", "Unit"],
        [[m.id, m.kind, m.status, m.last_time and f"{m.last_time:%F %T}", m.last_value, m.unit] for m in statuses],
    )


@app.command()
def readings(
    meter: str,
    first: FromOption = None,
    last: ToOption = None,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Print a meter's readings as CSV. Here --from and --to may also be times."""
    from cogenledger.csv_text import csv_pieces
    from cogenledger.ingest.moments import instants_us
    from cogenledger.services.readings import all_readings

    with caught_up(plant, data_dir, database_url) as site:
        site.meter_id(meter)
        rows = all_readings(site, meter, *instants_us(first, last, site.plant.zone))
        sys.stdout.writelines(csv_pieces([("time", "meter", "value", "flag")]))
        sys.stdout.writelines(csv_pieces((each.time, meter, each.value, each.flag) for each in rows))


@app.command()
def aggregates(
    name: Annotated[str, typer.Argument(help="A meter or a steam point.")],
    period: Period = Period.day,
    first: FromOption = None,
    last: ToOption = None,
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Print a meter's totals and means, or a steam point's states and energy."""
    from cogenledger.services import meters
    from cogenledger.services.steam import steam_rows

    start, end = days(first, last)
    pattern = {"hour": "%F %R%z", "day": "%F", "month": "%Y-%m"}[period]
    with caught_up(plant, data_dir, database_url) as site:
        if name in site.plant.steam_points and name not in site.plant.all_meters:
            if period is Period.hour:
                raise UserError("A steam point has aggregates by day and by month. For hours, ask for its meters.")
            length: Any = period.value
            rows: list[Any] = steam_rows(site, name, length, start, end)
            columns = {"mass_t": "Mass t", "pressure_mpa": "MPa abs", "temperature_c": "degC"}
            columns |= {"enthalpy_kj_per_kg": "kJ/kg", "energy_tj": "TJ"}
            units = {}
        else:
            status, rows = meters.meter_status(site, name), meters.aggregates(site, name, period.value, start, end)
            columns = {"total": f"Total {status.total_unit}", "mean": f"Mean {status.mean_unit}"}
            columns |= {"measured_s": "Measured s"}
            units = status.model_dump(include={"unit", "total_unit", "mean_unit"})
    if as_json:
        return print_json({**units, "rows": rows})
    table: list[list[object]] = [[row.start.strftime(pattern), *(getattr(row, key) for key in columns)] for row in rows]
    return print_table(["Start", *columns.values()], table)


@app.command()
def rebuild(plant: PlantOption = None, data_dir: DataDirOption = None, database_url: DatabaseOption = None) -> None:
    """Compute every figure again from the readings. The result is the same; this is for checking that."""
    from cogenledger.services.updates import rebuild_figures

    with opened(plant, data_dir, database_url) as site, progress_bar("Rebuilding") as progress:
        rebuild_figures(site, progress)
    err.print("Rebuilt.")

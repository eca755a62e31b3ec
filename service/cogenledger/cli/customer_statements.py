"""`statement`: the energy and CO2 of each customer."""

from pathlib import Path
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
    err,
    opened,
    out,
    print_json,
    print_table,
    replacing,
)
from cogenledger.errors import UserError

if TYPE_CHECKING:
    from cogenledger.performance.customer_statement import CustomerStatement
    from cogenledger.services.customer_statements import AllStatements

app = typer.Typer()


@app.command()
def statement(
    customer: Annotated[str | None, typer.Argument(help="Default: a table of all customers.")] = None,
    period: Annotated[
        str | None, typer.Option(metavar="MONTH", help="A month or year, as 2025-03 or 2025. Default: last month.")
    ] = None,
    first: FromOption = None,
    last: ToOption = None,
    path: Annotated[Path | None, typer.Option("--out", metavar="FILE", help="A .pdf, .csv or .html file.")] = None,
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Show or write a customer's statement of the energy that it received, and of that energy's CO2."""
    from cogenledger.services import customer_statements as statements
    from cogenledger.services.updates import update_figures

    if path is None:
        with caught_up(plant, data_dir, database_url) as site:
            days = statements.parse_period(site, period, first, last)
            if customer is None:
                return (print_json if as_json else _print_all)(statements.all_statements(site, *days))
            own = statements.statement_of(site, customer, *days)
    else:
        if (kind := next((each for each in statements.MEDIA_TYPES if path.suffix.lower() == f".{each}"), None)) is None:
            raise UserError("--out must end in .pdf, .csv or .html.")
        if customer is None:
            raise UserError("A file holds the statement of one customer. Name the customer before --out.")
        # A file leaves the plant, so it is never a what-if.
        with replacing(path) as target, opened(plant, data_dir, database_url, "refuse") as site:
            days = statements.parse_period(site, period, first, last)
            update_figures(site)
            file = statements.statement_file(site, own := statements.statement_of(site, customer, *days), kind)
            target.write(file.content)
        err.print(f"Wrote {path}.")
        if file.unprintable:
            err.print(
                f"No font has {' '.join(file.unprintable[:20])}, so the PDF shows their codes. Install one that does."
            )
    return (print_json if as_json else _print_one)(own)


def _print_one(own: "CustomerStatement") -> None:
    out.print(f"{own.customer}, {own.first} to {own.last}: {own.status.lower()}.")
    rows: list[list[object]] = [
        [each.facility, each.carrier, 100 * each.measured_share, each.energy_mwh, each.t_per_mwh, each.co2_t]
        for each in own.lines
    ]
    total: list[object] = ["total", "", None, own.energy_mwh, None, own.co2_t]
    print_table(["facility", "carrier", "measured %", "MWh", "t/MWh", "t CO2"], [*rows, total])
    for note in own.missing + own.provisional_reasons:
        out.print(note)


def _print_all(totals: "AllStatements") -> None:
    out.print(f"{totals.first} to {totals.last}")
    rows = [[row["party"], row.get("customer"), row["energy_mwh"], row["co2_t"], _doubts(row)] for row in totals.rows()]
    print_table(["party", "customer", "MWh", "t CO2", ""], rows)
    if totals.fuel_note:
        out.print(totals.fuel_note)


def _doubts(row: dict[str, object]) -> str:
    return ", ".join(["incomplete"] * (row.get("complete") is False) + ["provisional"] * bool(row.get("provisional")))

"""`forecast` and `uncertainty`: what the year will probably bring, and how exact the tally is."""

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

app = typer.Typer()


@app.command()
def forecast(
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Estimate this crediting year's emission reduction, and the day on which each cap binds."""
    from cogenledger.services.forecast import current_forecast

    with caught_up(plant, data_dir, database_url) as site:
        made = current_forecast(site, fresh=True).forecast
    if as_json:
        return print_json(made)
    out.print(made.message)
    if made.design_estimate_t is not None:
        out.print(f"The design document estimates {made.design_estimate_t:,.0f} t.")
    for note in made.notes:
        out.print(note)
    if made.caps:
        print_table(
            ["Customer", "Carrier", "Facility", "Estimate", "Binds on", "Earliest", "Latest"],
            [
                [
                    cap.customer,
                    cap.carrier,
                    cap.facility,
                    cap.state.replace("_", " "),
                    cap.binds_on,
                    cap.earliest,
                    cap.latest,
                ]
                for cap in made.caps
            ],
        )
    return None


@app.command()
def uncertainty(
    first: FromOption = None,
    last: ToOption = None,
    as_json: JsonOption = False,
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Rank the meters by what their permitted errors do to the emission reduction."""
    from cogenledger.services.uncertainty import uncertainty_of

    period = days(first, last)
    with caught_up(plant, data_dir, database_url) as site:
        result = uncertainty_of(site, *period, fresh=True)
    if as_json:
        return print_json(result)
    for line in (result.message, *result.notes):
        out.print(line)
    if result.meters:
        rows: list[list[object]] = [[m.meter, m.max_error, m.uncertainty_t, m.total_if_halved_t] for m in result.meters]
        print_table(["Meter", "Permitted error", "Effect, t", "Total with half the error, t"], rows)
    return None

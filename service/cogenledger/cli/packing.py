"""`pack`: giving back the disk space of past days' readings."""

import typer

from cogenledger.cli.options import DatabaseOption, DataDirOption, PlantOption, err, opened, progress_bar

app = typer.Typer()


@app.command()
def pack(plant: PlantOption = None, data_dir: DataDirOption = None, database_url: DatabaseOption = None) -> None:
    """Pack the readings of past days now, and give their disk space back. `serve` also does this by itself."""
    from cogenledger.services.storage import pack_readings, storage_state

    with opened(plant, data_dir, database_url) as site, progress_bar("Packing") as progress:
        count, state = pack_readings(site, progress), storage_state(site)
    if state.compressed:
        err.print("This database is compressed by TimescaleDB, so nothing is packed.")
    else:
        until = f", up to {state.last_day}" if state.last_day else ""
        err.print(f"Readings packed now: {count:,}. In all: {state.packed_readings:,}{until}.")
    err.print(f"The database takes {state.database_bytes / 1e6:,.0f} MB.")

"""The `cogenledger` command. Each module's commands import what is heavy only when they run."""

import io
import logging
import os
import signal
import sys
from typing import Annotated

import typer

import cogenledger
from cogenledger.cli import (
    accounting_rules,
    additionality,
    alerts,
    backup,
    collect,
    customer_statements,
    demo,
    efficiency,
    figures,
    findings,
    forecast,
    grid_factor,
    imports,
    packing,
    plant,
    readiness,
    records,
    reports,
    serve,
    signing_keys,
    tokens,
    users,
)
from cogenledger.cli.options import DatabaseOption, DataDirOption, PlantOption, err
from cogenledger.errors import UserError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for module in (
    demo,
    plant,
    serve,
    collect,
    imports,
    figures,
    packing,
    efficiency,
    findings,
    forecast,
    customer_statements,
    accounting_rules,
    records,
    alerts,
    readiness,
    reports,
    signing_keys,
    tokens,
    users,
    backup,
    grid_factor,
    additionality,
):
    app.add_typer(module.app)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(cogenledger.__version__)
        raise typer.Exit


@app.callback()
def shared(
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
    _version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Meter readings in, audited tonnes of CO2 out (CDM AM0048 and AMS-II.H)."""
    # Given before the command, they reach it as the variables that its own options read.
    for name, value in {"PLANT": plant, "DATA_DIR": data_dir, "DATABASE_URL": database_url}.items():
        if value is not None:
            os.environ[f"COGENLEDGER_{name}"] = str(value)


def _explain(error: Exception) -> str | None:
    """The message for an error that is not the program's fault."""
    if isinstance(error, UserError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
    from cogenledger.services.database import describe_outage

    return describe_outage(error)


def _use_utf8() -> None:
    """Keep a name that the locale cannot spell from ending the command."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        # Python fixes the encoding of paths, arguments and files at its start.
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8" if sys.stdout.encoding == "ascii" else None, errors="backslashreplace")


def main() -> None:
    _use_utf8()
    logging.basicConfig(level=logging.WARNING, format="%(asctime)s %(levelname)s %(message)s")
    # Leave by way of every `finally`, so that the embedded database and child processes stop too.
    for stop in (signal.SIGTERM, signal.SIGHUP):
        if signal.getsignal(stop) is not signal.SIG_IGN:
            signal.signal(stop, lambda number, _frame: sys.exit(128 + number))
    try:
        app(prog_name="cogenledger")
    except Exception as error:
        if (message := _explain(error)) is None:
            raise
        err.print(message)
        sys.exit(1)

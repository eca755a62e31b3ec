"""The functions and constants that release 0.1.0 had for each of its four kinds of record."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from cogenledger.api.records import make_router
from cogenledger.cli.records import command_for
from cogenledger.jobs.site import Site
from cogenledger.record_kinds import KINDS
from cogenledger.record_kinds.entries import MeterEntry
from cogenledger.services.records import Record, record
from cogenledger.store.tokens import Principal

RecordKind = Literal["calibration", "correction", "exchange", "invoice"]
ENTRIES = {name: kind.entry for name, kind in sorted(KINDS.items())}
Start = Annotated[str, typer.Option("--from", help="A local day, or a time.")]
End = Annotated[str, typer.Option("--to", help="A local day (included), or a time.")]
Unit = Annotated[str | None, typer.Option(help="The unit of --total, if it is not the meter's.")]
SiteOptions = tuple[Path | None, Path | None, str | None]
router = make_router()


def add_record(meter: str, entry: MeterEntry, site: Site, caller: Principal) -> Record:
    return record(site, meter, entry, caller.name)


def calibration(
    meter: Any,
    date: Any,
    error: Any,
    certificate: Any = None,
    laboratory: Any = None,
    file: Any = None,
    plant: Any = None,
    data_dir: Any = None,
    database_url: Any = None,
) -> None:
    command_for(KINDS["calibration"])(day=date, **locals())


def correction(
    meter: Any,
    action: Any,
    start: Any,
    end: Any,
    reason: Any,
    total: Any = None,
    unit: Any = None,
    evidence: Any = None,
    file: Any = None,
    plant: Any = None,
    data_dir: Any = None,
    database_url: Any = None,
) -> None:
    command_for(KINDS["correction"])(**locals())


def exchange(
    meter: Any,
    time: Any,
    old_final: Any,
    new_first: Any,
    new_serial: Any = None,
    reason: Any = None,
    file: Any = None,
    plant: Any = None,
    data_dir: Any = None,
    database_url: Any = None,
) -> None:
    command_for(KINDS["exchange"])(**locals())


def invoice(
    meter: Any,
    start: Any,
    end: Any,
    total: Any,
    reference: Any,
    unit: Any = None,
    file: Any = None,
    plant: Any = None,
    data_dir: Any = None,
    database_url: Any = None,
) -> None:
    command_for(KINDS["invoice"])(**locals())

"""`record`: a command for each kind of record, and commands to list and withdraw records."""

import sys
from collections.abc import Callable, MutableMapping
from inspect import Parameter, Signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from cogenledger.cli.options import DatabaseOption, DataDirOption, PlantOption, opened, out, print_table

if TYPE_CHECKING:
    from cogenledger.jobs.site import Site
    from cogenledger.record_kinds.base import CommandOption, InputField, Kind
    from cogenledger.record_kinds.entries import BaseEntry

File = Annotated[Path | None, typer.Option(help="A certificate or other evidence to keep with the record.")]
_SHARED_OPTIONS = {"file": File, "plant": PlantOption, "data_dir": DataDirOption, "database_url": DatabaseOption}
_PREVIEW_OPTIONS = {
    "dry_run": Annotated[bool, typer.Option("--dry-run", help="Show the effect in tonnes, and record nothing.")],
    "yes": Annotated[bool, typer.Option("--yes", help="Record it without asking.")],
}


class _RecordCommands(TyperGroup):
    """Adds the commands of the kinds only when `record` is used, since loading the registry slows every start."""

    @property
    def commands(self) -> MutableMapping[str, Any]:
        from cogenledger.record_kinds import entered_kinds

        makers = typer.Typer()
        for name, kind in sorted(entered_kinds().items()):
            makers.command(name.replace("_", "-"), help=kind.command_help)(command_for(kind))
        return {**typer.main.get_group(makers).commands, **self._shared_commands}

    @commands.setter
    def commands(self, commands: Any) -> None:
        self._shared_commands = commands


app = typer.Typer()
record = typer.Typer(
    cls=_RecordCommands,
    no_args_is_help=True,
    help="Record calibrations, corrections, invoices, grid factors and more. List and withdraw records.",
)
app.add_typer(record, name="record")


def command_for(kind: "Kind") -> Callable[..., None]:
    """The function behind a kind's command. Typer takes the arguments and options from its signature."""
    from cogenledger.record_kinds.base import CommandOption
    from cogenledger.record_kinds.plant_values import ValueKind

    fields = {each.name: each for each in kind.fields}
    options = kind.command_options or [CommandOption(each.name, each.help) for each in fields.values()]
    parameters = [Parameter("meter", Parameter.KEYWORD_ONLY, annotation=str)] if kind.has_meter else []
    parameters += [_parameter(fields[each.name], each) for each in options]
    parameters += [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _SHARED_OPTIONS.items()
    ]
    if isinstance(kind, ValueKind):
        parameters += [
            Parameter(name, Parameter.KEYWORD_ONLY, default=False, annotation=annotation)
            for name, annotation in _PREVIEW_OPTIONS.items()
        ]

    def command(**given: Any) -> None:
        from cogenledger.jobs.site import system_user
        from cogenledger.services import records

        values = {field.key: given[name] for name, field in fields.items() if given.get(name) is not None}
        entry, attached = records.parse_entry(kind, values), None
        if file := given["file"]:
            with file.open("rb") as stream:
                attached = (file.name, stream.read(records.MAX_FILE_BYTES + 1))
        with opened(given["plant"], given["data_dir"], given["database_url"]) as site:
            if isinstance(kind, ValueKind) and not _is_wanted(site, entry, given["dry_run"], given["yes"]):
                out.print("Nothing is recorded.")
                return
            meter = given["meter"] if kind.has_meter else None
            out.print(f"Recorded as {records.record(site, meter, entry, system_user(), attached).id}.")

    vars(command)["__signature__"] = Signature(parameters)
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def _is_wanted(site: "Site", entry: "BaseEntry", dry_run: bool, yes: bool) -> bool:
    """Show the effect in tonnes. A person at a terminal is then asked, and a script is not."""
    from cogenledger.services.previews import preview

    effect = preview(site, entry)
    for line in (effect.summary, *effect.warnings):
        out.print(line)
    return not dry_run and (yes or not sys.stdin.isatty() or typer.confirm("Record it?"))


def _parameter(field: "InputField", option: "CommandOption") -> Parameter:
    flag = f"--{field.key.replace('_', '-')}"
    how = typer.Argument(help=option.help) if option.positional else typer.Option(flag, help=option.help)
    value_type: Any = field.value_type if field.value_type in (float, int) else str
    if field.required or option.required:
        return Parameter(field.name, Parameter.KEYWORD_ONLY, annotation=Annotated[value_type, how])
    return Parameter(field.name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[value_type | None, how])


@record.command("list")
def show(plant: PlantOption = None, data_dir: DataDirOption = None, database_url: DatabaseOption = None) -> None:
    """List the records."""
    from cogenledger.services.records import list_records

    with opened(plant, data_dir, database_url) as site:
        records = list_records(site)
    print_table(
        ["Id", "Meter", "Kind", "Record", "By", "Withdrawn"],
        [
            [r.id, r.meter, r.kind, ", ".join(f"{k}: {v}" for k, v in r.data.items()), r.author, r.withdrawal_reason]
            for r in records
        ],
    )


@record.command()
def withdraw(
    record_id: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**31 - 1)],
    reason: Annotated[str, typer.Option()],
    plant: PlantOption = None,
    data_dir: DataDirOption = None,
    database_url: DatabaseOption = None,
) -> None:
    """Take a record out of the figures. It stays on file."""
    from cogenledger.jobs.site import system_user
    from cogenledger.services import records

    with opened(plant, data_dir, database_url) as site:
        records.withdraw(site, record_id, system_user(), reason)
    out.print(f"Withdrew record {record_id}.")

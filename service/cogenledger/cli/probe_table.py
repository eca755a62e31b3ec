"""Prints the results of `cogenledger probe` as a table for each source."""

from rich import box
from rich.table import Column, Table
from rich.text import Text

from cogenledger.cli.options import PlainConsole
from cogenledger.formats import probed_number
from cogenledger_collectors.device_text import printable
from cogenledger_collectors.findings import Finding, Offer


def print_findings(findings: list[Finding]) -> None:
    console = PlainConsole()
    if not console.is_terminal:
        console.width = 200
    for source in dict.fromkeys(finding.source for finding in findings):
        table = Table(
            *(Column(name, overflow="fold") for name in ("meter", "point", "raw")),
            Column("value", justify="right", overflow="fold"),
            *(Column(name, overflow="fold") for name in ("unit", "remark")),
            title=source,
            title_justify="left",
            box=box.SIMPLE_HEAD,
            collapse_padding=True,
        )
        for finding in findings:
            if finding.source == source:
                _add_rows(table, finding)
        console.print(table)
    wrong = sum(finding.problem is not None for finding in findings)
    console.print(f"{len(findings) - wrong} of {len(findings)} points look right.")


def print_offers(offers: list[Offer]) -> None:
    """Print plain lines and no table, so that the YAML can be copied."""
    console = PlainConsole(soft_wrap=True)
    for offer in offers:
        value = "" if offer.value is None else f"{probed_number(offer.value)} {offer.unit}".strip()
        raw = offer.raw and f"raw {offer.raw}"
        parts = (offer.source, offer.place, offer.name, raw, value, offer.note, offer.problem)
        heading = printable(" | ".join(filter(None, parts)))
        console.print(f"# {heading}", style="red" if offer.problem else "dim")
        if offer.lines:
            console.print(offer.lines)
    console.print(f"# {sum(bool(offer.lines) for offer in offers)} on offer. Write a meter's name in place of METER.")


def _add_rows(table: Table, finding: Finding) -> None:
    remark = Text(finding.problem, "red") if finding.problem else finding.note or "ok"
    table.add_row(finding.meter, finding.place, finding.raw, probed_number(finding.value), finding.unit, remark)
    if finding.lines:
        table.add_row("", "", "", "", "", f"try {finding.lines}", style="green")
    for other in finding.alternatives:
        cells = (f"  {other.change}", other.raw, probed_number(other.value), finding.unit)
        table.add_row("", *cells, "plausible" if other.plausible else "", style="green" if other.plausible else "dim")

"""An import's report, for a terminal."""

from cogenledger.cli.options import out, print_table
from cogenledger.formats import listed, minute
from cogenledger.ingest.files.dates import ORDER_NAMES
from cogenledger.ingest.files.options import DELIMITERS
from cogenledger.ingest.files.summary import MeterSummary
from cogenledger.services.imports import ImportReport

SHOWN_REJECTIONS = 20


def _meter_row(meter: MeterSummary) -> list[object]:
    others = [unit for unit in meter.file_units if unit != meter.unit]
    return [
        meter.meter if meter.column == meter.meter else f"{meter.meter}\nfrom {meter.column}",
        f"{meter.unit}\nfrom {', '.join(others)}" if others else meter.unit,
        f"{meter.readings:,}",
        None if meter.total is None else f"{meter.total:,.10g} {meter.total_unit}",
        f"{minute(meter.first_time)}\n{meter.first_value:.12g}",
        f"{minute(meter.last_time)}\n{meter.last_value:.12g}",
    ]


def print_report(report: ImportReport) -> None:
    say = out.print
    delimiter = next((name for name, sign in DELIMITERS.items() if sign == report.delimiter), None)
    form = f"sheet {report.sheet}" if report.sheet else f"{report.encoding}, {delimiter}-separated"
    decimal = f", decimal {report.decimal}" if report.decimal else ""
    order = f", {ORDER_NAMES[report.date_order]}" if report.date_order else ""
    below = f" below line {report.header_line}" if report.header_line else ""
    layout = f"{report.format or report.layout} layout, {report.rows:,} rows{below}"
    say(f"{report.name}: {form}{decimal}, {layout}" if report.sheet or delimiter else f"{report.name}: {report.format}")
    say(f"Times: {' and '.join(report.time_columns)}{order}; {report.timezone} where no offset is written")
    say()
    print_table(["Meter", "Unit", "Readings", "Total", "First", "Last"], list(map(_meter_row, report.meters)))
    say()
    if report.unmatched:
        what = f"names in {report.unmatched_rows:,} rows" if report.layout == "long" else "columns"
        say(f"Left out, as no meter has these {what}: {listed(report.unmatched)}")
    blanks = [f"{marker.cells:,} x {marker.text} (first on line {marker.first_line})" for marker in report.no_reading]
    if blanks := blanks + [f"{report.empty_cells:,} empty"] * bool(report.empty_cells):
        say(f"Cells with no reading: {listed(blanks)}")
    for note in report.notes:
        say(f"Note: {note}")
    if report.rejected_count:
        say(f"Rejected: {report.rejected_count:,}")
        for rejection in report.rejected[:SHOWN_REJECTIONS]:
            say(f"  line {rejection.line}: {rejection.meter + ': ' if rejection.meter else ''}{rejection.reason}")
        if report.rejected_count > SHOWN_REJECTIONS:
            say(f"  and {report.rejected_count - SHOWN_REJECTIONS:,} more; --rejected FILE writes them all")
    for warning in report.warnings:
        say(f"Warning: {warning}")
    if report.import_id is None:
        uncompared = " There is no database to compare them with." if report.overlaps is None else ""
        say(f"Dry run: {report.readings:,} readings found, nothing stored.{uncompared}")
        return
    say(
        f"Import {report.import_id}: {report.accepted:,} accepted, {report.duplicates:,} duplicates, "
        f"{report.conflicts:,} conflicts, {report.rejected_count:,} rejected."
    )
    if report.replaced:
        say(f"{report.replaced:,} earlier readings are replaced. Withdrawing this import brings them back.")

"""The first sheet: the result, the claim, and how to read the rest."""

from collections.abc import Mapping

from cogenledger.metering.time import local_minute, to_us
from cogenledger.methodologies.inputs.metered import OURS
from cogenledger.methodologies.registry import methodology_of
from cogenledger.reports.documents.wording import NOT_A_VERIFICATION
from cogenledger.reports.documents.workbook.book import AMOUNT, WHOLE, Book, Cell, height

_WIDTHS = (17, 18, 58, 28)
_NOTES = (
    "Lead-in days come before the period. Caps and monthly means carry forward from them; no total includes them.",
    f'A figure whose equation is "{OURS}" follows a rule of this software, not of the CDM. So do the spreading of '
    "yearly caps over days, and the claim. The monitoring report states these rules.",
    "On Equations, to_date(x, r) sums x since the last day on which r is 1, and rise(x, r) is one day's part of that.",
    "The inputs on the meter sheets are worked out from the raw readings and the records: totals, means, unmeasured "
    "hours, calibration adjustments, and whether a steam state is valid. They do not follow each other here. "
    "`cogenledger verify` recomputes them from the evidence bundle.",
    "Enthalpy is live in IAPWS-IF97 regions 1, 2 and 4. A state outside them (near the critical point, or above "
    "800 °C) has a fixed value; one that you move there gives #N/A.",
    "Not live either: the reduction before this period, the tonnes held back, the effects on Adjustments, and the "
    "Calendar's flags, which follow from the plant file's dates.",
)
_BROUGHT_FORWARD = (
    "The days before the period are in the workbooks of earlier seals. The one lead-in row brings their running sums "
    "forward as fixed values. A draft of the same days has every lead-in day as live formulas."
)


def write_summary(book: Book, contents: Mapping[str, str]) -> None:
    report, own = book.report, book.report.statement
    sheet, row = book.sheet("Summary", _WIDTHS), -1
    sheet.hide_gridlines(2)

    def add(*cells: Cell | str | None, gap: int = 0) -> int:
        nonlocal row
        row += 1 + gap
        book.write(sheet, row, cells)
        return row + 1

    def paragraph(left: Cell | str | None, text: str) -> None:
        sheet.set_row(row + 1, height(text, sum(_WIDTHS[1:])))
        add()
        sheet.merge_range(row, 1, row, len(_WIDTHS) - 1, "", book.style("wrap"))
        book.write(sheet, row, [left, text])

    def heading(*texts: str) -> None:
        add(*(Cell(text, "head") for text in (*texts, "", "", "")[: len(_WIDTHS)]), gap=1)

    sheet.set_row(0, 26)
    add(Cell(own.plant, "title"))
    facts = {
        "Period": f"{own.first} to {own.last}, in {report.plant.timezone}",
        "Methodology": methodology_of(report.plant).title,
        "Status": report.status,
        "Seal digest": report.seal.sha256 if own.seal else None,
        "Data as of": f"{local_minute(to_us(own.made_at), report.plant.zone)}, plant file version "
        f"{own.plant_version}, cogenledger {own.software_version}",
        "Note": NOT_A_VERIFICATION,
    }
    for label, text in facts.items():
        if text:
            paragraph(Cell(label, "bold"), text)

    heading("Result", "t CO2", "", "Equation")
    parts = [name for part in ("BE", "PE", "LE") for name in (*(t for t in own.terms if t[0] == part[0]), part)]
    for name in (*parts, "ER"):
        figure, style = report.figures[name], "text" if name in own.terms else "total"
        total = book.over(figure, book.period, style)
        result = add(Cell(name, style), total, Cell(figure.label, style), Cell(figure.equation, style))

    heading("Claim", "t CO2")
    before = Cell(own.cumulative_t - own.reductions_t, "input", AMOUNT)
    earlier = add("Earlier", before, f"Reduction before this period, from {own.counted_from}")
    cumulative = add("Cumulative", Cell(own.cumulative_t, "text", AMOUNT, f"=B{earlier}+B{result}"), "With this period")
    held = add("Held_back", Cell(own.held_back_t, "input", AMOUNT), "By open findings, over the same days")
    claimed = add("Claimed", Cell(own.claimed_before_t, "input", WHOLE), "By earlier seals")
    claim = Cell(own.claimable_t, "total", WHOLE, f"=MAX(0,INT(ROUND(B{cumulative}-B{held},6))-B{claimed})")
    rule = "Cumulative less held back, rounded down, less claimed"
    add(Cell("Claimable", "total"), claim, Cell(rule, "total"), Cell(OURS, "total"))

    remarks = [("Provisional", each) for each in report.tally.provisional_reasons]
    remarks += [("Reason given", own.reason)] if own.reason else []
    if remarks := remarks + [("Warning", each) for each in report.tally.warnings]:
        heading("Remarks")
        for label, text in remarks:
            paragraph(label, text)

    heading("How to read it")
    paragraph(Cell("Input", "input"), "Change one, and every figure that depends on it follows.")
    paragraph("Formula", "Calculated from other cells.")
    paragraph(Cell("Fixed", "fixed"), "Calculated by cogenledger, and not live.")
    for note in (*[_BROUGHT_FORWARD] * book.brings_forward, *_NOTES):
        paragraph(None, note)
    heading("Sheets")
    for name, text in contents.items():
        paragraph(Cell(name, "link", link=f"{name}!A1"), text)

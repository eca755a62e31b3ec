"""Draws the pages, each with its footer and its number."""

from datetime import UTC, datetime, time
from html import escape
from math import inf
from typing import IO

from fpdf import FPDF

from cogenledger.formats import listed
from cogenledger.reports.documents.pdf.blocks import strips_in
from cogenledger.reports.documents.pdf.fonts import BUILT_IN, Fonts
from cogenledger.reports.documents.pdf.markup import QUIET, Style, parse
from cogenledger.reports.documents.pdf.strips import MARGIN, PAGE_HEIGHT, WIDTH, Shape, Strip, Text, paginate
from cogenledger.reports.documents.pdf.text import width_of, words_of, wrap

_FOOTER = Style(7.5, colour=QUIET)
_CODES_LISTED = 12


def _unprintable_notice(characters: list[str]) -> str:
    codes = listed([f"U+{ord(each):04X}" for each in characters], _CODES_LISTED)
    words = (
        f"Some characters cannot be printed, because no font on this system has them: {codes}. The text gives "
        "the code of each in brackets, and a drawing gives a question mark. The HTML form of this document has them "
        "all. Install a font for their script, and make the PDF again."
    )
    return f'<p class="notice open">{escape(words)}</p>'


def _draw(fonts: Fonts, mark: Text | Shape, top: float) -> None:
    pdf = fonts.pdf
    if isinstance(mark, Shape):
        points = [(MARGIN + x, top + y) for x, y in mark.points]
        if mark.fill:
            pdf.set_fill_color(mark.fill)
        if mark.stroke:
            pdf.set_draw_color(mark.stroke)
            pdf.set_line_width(mark.thickness)
        pdf.polyline(points, polygon=bool(mark.fill), style="D" * bool(mark.stroke) + "F" * bool(mark.fill))
        return
    x, baseline = MARGIN + mark.x, top + mark.baseline
    for piece in mark.line:
        fonts.select(piece.font, piece.style, piece.text)
        pdf.set_text_color(piece.style.colour)
        if piece.font == BUILT_IN:
            pdf.text(x, baseline, piece.text)
        else:
            # Only a cell shapes its text. Its baseline is at 0.8 of the font's size.
            pdf.set_xy(x, baseline - 0.8 * piece.style.size)
            pdf.cell(piece.width, piece.style.size, piece.text)
        x += piece.width


def _at_right(fonts: Fonts, text: str, style: Style, baseline: float) -> Text:
    (line,) = wrap(fonts, words_of(fonts, [(text, style)]), inf)
    return Text(WIDTH - width_of(line), baseline, line)


def _draw_page(fonts: Fonts, page: list[Strip], page_of: dict[str, int]) -> None:
    pdf, top = fonts.pdf, MARGIN
    for strip in page:
        if strip.outline:
            pdf.set_xy(MARGIN, top)
            pdf.start_section(strip.outline[1], strip.outline[0], strict=False)
        for mark in strip.marks:
            _draw(fonts, mark, top)
        if number := page_of.get(strip.refers_to or ""):
            _draw(fonts, _at_right(fonts, str(number), Style(), 0.76 * strip.height), top)
        top += strip.height


def _new_pdf() -> FPDF:
    pdf = FPDF(unit="pt", format="A4")
    pdf.set_auto_page_break(False)
    pdf.alias_nb_pages("")  # Otherwise "{nb}" in a user's text would become the number of pages.
    pdf.c_margin = 0
    return pdf


def print_document(html: str, target: IO[bytes], footer: str, made_at: datetime) -> list[str]:
    document, pdf = parse(html), _new_pdf()
    fonts = Fonts(pdf)
    pdf.set_creation_date(datetime.combine(made_at.date(), time(), UTC))
    pdf.set_title("".join(each.text for each in document.all("title")))
    pdf.set_creator("cogenledger")
    strips = strips_in(fonts, next(document.all("body"), document))
    footer_lines = wrap(fonts, words_of(fonts, [(footer, _FOOTER)]), 0.85 * WIDTH)[:2]
    if unprintable := list(fonts.unprintable):
        strips[:0] = strips_in(fonts, parse(_unprintable_notice(unprintable)))
    pages = paginate(strips)
    page_of = {strip.anchor: number for number, page in enumerate(pages, 1) for strip in page if strip.anchor}
    for number, page in enumerate(pages, 1):
        pdf.add_page()
        _draw_page(fonts, page, page_of)
        frame = [Text(0, 10 * index, line) for index, line in enumerate(footer_lines)]
        for mark in (*frame, _at_right(fonts, f"Page {number} of {len(pages)}", _FOOTER, 0)):
            _draw(fonts, mark, PAGE_HEIGHT - MARGIN + 10)
    target.write(pdf.output())
    return unprintable

"""XML read as a stream, within limits, and with no entities."""

from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

from cogenledger.errors import TooLargeError, UserError

MAX_XML_BYTES = 4 << 30
MAX_DEPTH = 32
MAX_PIECE_BYTES = 1 << 20
MAX_NAMES = 10_000
_BLOCK_BYTES = 1 << 16
_TEXT_CHARACTERS = 1000

#: An element that has ended: its name, its parents' names from the root on, its attributes, its text and its line.
#: Names are without their prefix. A named tuple would take longer to make than the element takes to parse.
Element = tuple[str, tuple[str, ...], dict[str, str], str, int]


def is_xml(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(400).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    return start.startswith((b"<?xml", b"<!", b"<feed")) or (start.startswith(b"<") and b"xmlns" in start)


def elements(path: Path, name: str) -> Iterator[tuple[list[Element], float]]:
    """The elements of each block of a file in the order of their ends, and the part of the file that has been read."""
    if (size := path.stat().st_size) > MAX_XML_BYTES:
        raise TooLargeError(f"{name} is XML of over {MAX_XML_BYTES >> 30} GB. Export a shorter period.")
    parser = expat.ParserCreate()
    parser.buffer_text = True
    ended: list[Element] = []
    opened: list[tuple[str, tuple[str, ...], dict[str, str]]] = []
    names: tuple[str, ...] = ()
    texts: list[str] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal names
        if len(names) >= MAX_DEPTH:
            raise TooLargeError(
                f"{name}:{parser.CurrentLineNumber}: elements are nested over {MAX_DEPTH} deep. Export the file again."
            )
        if ":" in tag:
            tag = tag.rpartition(":")[2]
        opened.append((tag, names, attributes))
        names += (tag,)
        texts.clear()

    def end(_tag: str) -> None:
        nonlocal names
        tag, names, attributes = opened.pop()
        text = "".join(texts).strip()[:_TEXT_CHARACTERS] if texts else ""
        ended.append((tag, names, attributes, text, parser.CurrentLineNumber))
        texts.clear()

    def refuse_declaration(*_: object) -> None:
        raise UserError(f"{name} has a DOCTYPE, which Green Button files do not have. Entities are never expanded.")

    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, texts.append
    parser.StartDoctypeDeclHandler = refuse_declaration
    with path.open("rb") as file:
        block = file.read(_BLOCK_BYTES)
        block = block if b"\0" in block[:4] else block.lstrip()
        while True:
            try:
                parser.Parse(block, not block)
            except (expat.ExpatError, ValueError, LookupError) as error:
                cause = expat.ErrorString(error.code) if isinstance(error, expat.ExpatError) else "unknown encoding"
                raise UserError(
                    f"{name}:{parser.CurrentLineNumber}: the XML is damaged or cut off ({cause}). Export it again."
                ) from None
            if (
                file.tell() - parser.CurrentByteIndex > MAX_PIECE_BYTES + _BLOCK_BYTES
                or len(parser.intern or ()) > MAX_NAMES
            ):
                raise TooLargeError(
                    f"{name} has a tag of over 1 MB, or over {MAX_NAMES:,} names. It is not a Green Button file."
                )
            texts[:] = ["".join(texts).lstrip()[:_TEXT_CHARACTERS]]
            yield ended, file.tell() / size
            if not block:
                return
            ended, block = [], file.read(_BLOCK_BYTES)

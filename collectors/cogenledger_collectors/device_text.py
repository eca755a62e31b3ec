"""Text that a device or a server sends, made safe for a terminal, a log and the database."""


def printable(text: str) -> str:
    """A device's text, with spaces in place of its control characters."""
    return "".join(c if c.isprintable() else " " for c in text)

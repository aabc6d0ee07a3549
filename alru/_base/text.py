"""Users' text on its way to a terminal."""


def printable(text: str) -> str:
    """Escape whatever a terminal would obey instead of showing."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)

"""How the lab's plots look and are saved."""

from __future__ import annotations

import warnings
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rc_context
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.text import Text

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")

# The policies that are most often drawn together have Okabe and Ito's colours, the
# others Paul Tol's muted ones, and the yardsticks grey.
_POLICY_COLOURS = {
    "auto": "#D55E00",
    "alru": "#0072B2",
    "fifo": "#009E73",
    "klru": "#E69F00",
    "arc": "#CC79A7",
    "s3fifo": "#56B4E9",
    "climb": "#000000",
    "random": "#999933",
    "lrum": "#882255",
    "alru-dynamic": "#332288",
    "lfu": "#117733",
    "sieve": "#AA4499",
    "lru": "#666666",
    "belady": "#999999",
}
_FIRST_DASH = {"lru": 1, "belady": 3}


def line_style(position: int) -> dict[str, Any]:
    """The colour and dashes of a plot's n-th line."""
    lap, colour = divmod(position, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def policy_styles(policies: Iterable[str]) -> dict[str, dict[str, Any]]:
    """A policy's colour is the same in every plot. Its variants differ in dashes."""
    styles, variants = {}, Counter(_FIRST_DASH)
    for policy in dict.fromkeys(policies):
        family = policy.partition(":")[0]
        lap, dash = divmod(variants[family], len(_DASHES))
        variants[family] += 1
        styles[policy] = {
            "color": _POLICY_COLOURS.get(family, "#000000"),
            "linestyle": (0, (6, 2, *(1, 2) * (4 * lap + dash - 2)))
            if lap
            else _DASHES[dash],
        }
    return styles


def literal(text: str) -> str:
    """Keep Matplotlib from reading users' text as mathematics."""
    return text.replace("$", r"\$")


def check_destination(path: Path) -> None:
    """Refuse a plot's file name before the work, not after it."""
    formats = FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in formats:
        raise ValueError(f"{path}: a plot's name must end in .png, .svg or .pdf")
    if not path.parent.is_dir():
        raise ValueError(f"{path}: there is no folder {path.parent}")


def new_figure(width: float = 8, height: float = 4.8) -> Figure:
    """A figure that needs no display and no global state."""
    return Figure(figsize=(width, height), layout="constrained", facecolor="white")


def save(figure: Figure, path: Path) -> None:
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
        axes.set_axisbelow(True)
    is_svg = path.suffix.lower() == ".svg"
    with (
        rc_context({"svg.hashsalt": "alru", "svg.fonttype": "none"}),  # small, stable
        warnings.catch_warnings(),
    ):
        if is_svg:  # its text stays text, for the viewer's own fonts to draw
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently")
        else:
            for text in figure.findobj(Text):
                _make_drawable(text)
        figure.savefig(path, dpi=120, metadata={"Date": None} if is_svg else None)


def _make_drawable(text: Text) -> None:
    """Find fonts for what the text's own lacks, and escape what none of them has."""
    if text.get_text().isascii():
        return
    families = list(text.get_fontfamily())
    missing = _lacking(
        font_manager.findfont(text.get_fontproperties()), text.get_text()
    )
    fonts = font_manager.fontManager.ttflist if missing else []
    for font in sorted(fonts, key=lambda font: font.name):
        # Last Resort has a box for every character.
        if font.weight != 400 or "lastresort" in font.name.replace(" ", "").lower():
            continue
        with suppress(OSError, RuntimeError):  # removed, or of bitmaps alone
            if (rest := _lacking(font.fname, missing)) != missing:
                families.append(font.name)
                missing = rest
    text.set_fontfamily(families)
    text.set_text(
        "".join(ascii(c)[1:-1] if c in missing else c for c in text.get_text())
    )


def _lacking(font_file: str, characters: Iterable[str]) -> set[str]:
    font = font_manager.get_font(font_file)
    return {
        c for c in characters if not c.isascii() and not font.get_char_index(ord(c))
    }

"""How the lab's plots look and are saved."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_DASHES = ("-", "--", "-.", ":")


def line_style(position: int) -> dict[str, Any]:
    """The colour and dashes of a plot's n-th line."""
    lap, colour = divmod(position, len(_COLOURS))
    return {"color": _COLOURS[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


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
    undated = {"Date": None} if path.suffix.lower() == ".svg" else None
    with rc_context({"svg.hashsalt": "alru", "svg.fonttype": "none"}):  # small, stable
        figure.savefig(path, dpi=120, metadata=undated)

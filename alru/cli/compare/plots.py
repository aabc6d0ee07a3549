"""Draws a comparison."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from alru.cli import figures, printable
from alru.cli.compare.comparison import Comparison
from alru.simulation.replay import BELADY
from alru.simulation.sweeps import BEST_BETA

_MARKERS = "os^vDPX"
_MOST_TICKS = 10
_YARDSTICKS = {
    "lru": {"color": "0.4", "linestyle": "--"},
    BELADY: {"color": "0.6", "linestyle": ":"},
}
_LABELS = {BELADY: "belady (bound)", BEST_BETA: "alru, best β"}


def plot(comparison: Comparison, path: Path, *, over_time: bool) -> None:
    figure = _over_time(comparison) if over_time else _against_size(comparison)
    title = printable(comparison.title)
    title = title if len(title) <= 70 else f"{title[:34]}…{title[-35:]}"
    figure.suptitle(figures.literal(title))
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False)
    for axes in figure.axes:
        axes.grid(color="0.9")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # from a file's name
        figures.save(figure, path)


def _percent(share: float, position: int) -> str:
    return f"{100 * share:.4g}%"


def _styles(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """A-LRU takes the first colours, and the yardsticks stay in the background."""
    names = sorted(
        comparison.rows,
        key=lambda name: (name in _YARDSTICKS, name not in ("auto", BEST_BETA)),
    )
    return {
        name: {
            **(_YARDSTICKS.get(name) or figures.line_style(position)),
            "label": _LABELS.get(name, name),
            "zorder": 3 - position / len(names),
        }
        for position, name in enumerate(names)
    }


def _against_size(comparison: Comparison) -> Figure:
    """Hit ratios often lie close, so a second panel has their gap to LRU."""
    figure = figures.new_figure(9, 6.4)
    ratios, gains = figure.subplots(2, sharex=True)
    sizes = comparison.capacities
    for position, (name, style) in enumerate(_styles(comparison).items()):
        row = comparison.rows[name]
        style.update(marker=_MARKERS[position % len(_MARKERS)], markersize=4)
        ratios.plot(sizes, [result.hit_ratio for result in row], **style)
        if name != BELADY:
            pairs = zip(row, comparison.lru, strict=True)
            gains.plot(
                sizes, [100 * (a.hit_ratio - b.hit_ratio) for a, b in pairs], **style
            )
    ratios.set_ylabel("hit ratio")
    ratios.yaxis.set_major_formatter(_percent)
    gains.set_ylabel("points above LRU")
    _label_sizes(gains, sizes)
    return figure


def _label_sizes(axes: Axes, sizes: list[int]) -> None:
    if sizes[-1] > 12 * sizes[0]:
        axes.set_xscale("log")
        axes.xaxis.set_minor_locator(NullLocator())
    # A tick at each size, as far as their labels have room.
    places = axes.xaxis.get_transform().transform(sizes)
    gap = (places[-1] - places[0]) / _MOST_TICKS
    ticks, last = [], -float("inf")
    for size, place in zip(sizes, places, strict=True):
        if place - last >= gap:
            ticks.append(size)
            last = place
    axes.set_xticks(ticks, [f"{size:,}" for size in ticks])
    axes.set_xlabel("cache size (entries)")


def _over_time(comparison: Comparison) -> Figure:
    panels = len(comparison.capacities)
    figure = figures.new_figure(9, 2.2 + 2.2 * panels)
    for column, (axes,) in enumerate(
        figure.subplots(panels, sharex=True, squeeze=False)
    ):
        for name, style in _styles(comparison).items():
            ends, ratios = zip(*comparison.rows[name][column].over_time, strict=True)
            marker = "o" if len(ends) == 1 else None
            axes.plot(ends, ratios, linewidth=1.3, marker=marker, **style)
        axes.set_title(
            f"{comparison.capacities[column]:,} entries", loc="left", size=10
        )
        axes.set_ylabel("hit ratio in each window")
        axes.yaxis.set_major_formatter(_percent)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel("requests")
    return figure

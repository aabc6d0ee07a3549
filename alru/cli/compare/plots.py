"""Draws an outcome."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullLocator

from alru.cli import figures, printable
from alru.cli.compare.comparison import Comparison, Sizing
from alru.cli.compare.quantities import show_duration, show_size
from alru.cli.compare.questions import Grid
from alru.simulation.replay import BELADY
from alru.simulation.sweeps import BEST_BETA

_CURVE_POINTS = 800  # about one for each pixel
_LABELS = {BELADY: "belady (bound)", BEST_BETA: "alru, best β"}
_GUIDE: dict[str, Any] = {"color": "0.25", "linewidth": 0.8, "zorder": 1}


def save(figure: Figure, title: str, path: Path) -> None:
    title = printable(title)
    title = title if len(title) <= 70 else f"{title[:34]}…{title[-35:]}"
    figure.suptitle(figures.literal(title))
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False)
    for axes in figure.axes:
        axes.grid(color="0.9")
    figures.save(figure, path)


def _styles(names: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Those named first are drawn on top."""
    styles = figures.policy_styles(names)
    for position, (name, style) in enumerate(styles.items()):
        style.update(label=_LABELS.get(name, name), zorder=3 - position / len(styles))
    return styles


def _label_ratios(axes: Axes, label: str) -> None:
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")


def against_size(outcome: Comparison | Sizing, grid: Grid) -> Figure:
    """Hit ratios often lie close, so a second panel has their gap to LRU."""
    figure = figures.new_figure(9, 8.4 if outcome.in_bytes else 6.4)
    ratios, gains, *more = figure.subplots(2 + outcome.in_bytes, sharex=True)
    sizes = [result.capacity for result in grid.lru]
    rows = {**grid.rows, "lru": grid.lru}
    for name, style in _styles(rows).items():
        style["marker"] = "o" if len(sizes) == 1 else None
        if name == "lru" and grid.curve and len(sizes) > 1:
            space = np.geomspace if grid.is_logarithmic else np.linspace
            every = np.unique(space(sizes[0], sizes[-1], _CURVE_POINTS).round())
            ratios.plot(every, [grid.curve.hit_ratio(int(n)) for n in every], **style)
        else:
            ratios.plot(sizes, [result.hit_ratio for result in rows[name]], **style)
        if name != BELADY:
            pairs = zip(rows[name], grid.lru, strict=True)
            gaps = [100 * (own.hit_ratio - lru.hit_ratio) for own, lru in pairs]
            gains.plot(sizes, gaps, **style)
        for axes in more:
            axes.plot(sizes, [result.byte_hit_ratio for result in rows[name]], **style)
            _label_ratios(axes, "byte hit ratio")
    _label_ratios(ratios, "hit ratio")
    gains.set_ylabel("points above LRU")
    _mark_answer(ratios, outcome, sizes)
    bottom = figure.axes[-1]
    if grid.is_logarithmic:
        bottom.set_xscale("log")
        if sizes[-1] > 100 * sizes[0]:
            bottom.xaxis.set_minor_locator(NullLocator())
        bottom.tick_params("x", which="both", length=3.5, pad=3.5)
        bottom.xaxis.set_minor_formatter(lambda size, _: _two_or_five(size, outcome))
    bottom.xaxis.set_major_formatter(_size_formatter(outcome))
    unit = "bytes" if outcome.in_bytes else "entries"
    ttl = grid.lru[0].ttl
    lifetime = "" if ttl is None else f", with a ttl of {show_duration(ttl)}"
    bottom.set_xlabel(f"cache size ({unit}){lifetime}")
    return figure


def _size_formatter(outcome: Comparison | Sizing) -> EngFormatter:
    return EngFormatter("B") if outcome.in_bytes else EngFormatter(sep="")


def _two_or_five(size: float, outcome: Comparison | Sizing) -> str:
    """Few enough of a logarithmic axis's minor ticks to have room for labels."""
    return _size_formatter(outcome)(size) if f"{size:e}"[0] in "25" else ""


def _mark_answer(axes: Axes, outcome: Comparison | Sizing, sizes: list[int]) -> None:
    note: dict[str, Any] = {"textcoords": "offset points", "size": 9, "color": "0.25"}
    if isinstance(outcome, Sizing):
        axes.axhline(outcome.target, **_GUIDE)
        place = (0, outcome.target)
        axes.annotate("target", place, (4, 3), axes.get_yaxis_transform(), **note)
    elif (
        (bend := outcome.bend)
        and bend.is_knee
        and sizes[0] <= bend.capacity <= sizes[-1]
    ):
        axes.axvline(bend.capacity, **_GUIDE)
        label = f"knee: {show_size(bend.capacity, outcome.in_bytes)}"
        axes.annotate(
            label, (bend.capacity, 0), (4, 6), axes.get_xaxis_transform(), **note
        )


def against_ttl(comparison: Comparison) -> Figure:
    """A panel for each size, or one where each ttl has its own."""
    ttls = list(comparison.unlimited)
    by_size = len(set(comparison.capacities[: len(ttls)])) == 1
    starts = range(0, len(comparison.capacities), len(ttls))
    figure = figures.new_figure(9, 2.2 + 2.2 * len(starts))
    panels = figure.subplots(len(starts), sharex=True, squeeze=False)[:, 0]
    for start, axes in zip(starts, panels, strict=True):
        for name, style in _styles(comparison.rows).items():
            results = comparison.rows[name][start : start + len(ttls)]
            axes.plot([r.hit_ratio for r in results], marker="o", markersize=4, **style)
        ceilings = [result.hit_ratio for result in comparison.unlimited.values()]
        axes.plot(ceilings, linestyle=":", label="no size limit", **_GUIDE)
        if by_size:
            axes.set_title(_size_title(comparison, start), loc="left", size=10)
        _label_ratios(axes, "hit ratio")
    labels = [
        show_duration(ttl) + ("" if by_size else f"\n{_size_title(comparison, column)}")
        for column, ttl in enumerate(ttls)
    ]
    axes.set_xticks(range(len(ttls)), labels)
    axes.set_xlabel("ttl")
    return figure


def over_time(comparison: Comparison) -> Figure:
    count = len(comparison.capacities)
    figure = figures.new_figure(9, 2.2 + 2.2 * count)
    for column, (axes,) in enumerate(
        figure.subplots(count, sharex=True, squeeze=False)
    ):
        for name, style in _styles(comparison.rows).items():
            ends, ratios = zip(*comparison.rows[name][column].over_time, strict=True)
            marker = "o" if len(ends) == 1 else None
            axes.plot(ends, ratios, linewidth=1.3, marker=marker, **style)
        ttl = comparison.lru[column].ttl
        lifetime = "" if ttl is None else f", ttl {show_duration(ttl)}"
        axes.set_title(_size_title(comparison, column) + lifetime, loc="left", size=10)
        _label_ratios(axes, "hit ratio in each window")
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_xlabel("requests")
    return figure


def _size_title(comparison: Comparison, column: int) -> str:
    size = show_size(comparison.capacities[column], comparison.in_bytes)
    return size if comparison.in_bytes else f"{size} entries"

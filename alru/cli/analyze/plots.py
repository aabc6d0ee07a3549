"""The plots of `alru analyze`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from alru.analysis import Report, Result, che_curve
from alru.analysis.report import log_times, runners_up
from alru.analysis.results import Floats, Integers
from alru.cli.figures import literal, new_figure, policy_styles, save
from alru.policies import Random


def draw_result(
    axes: Axes,
    times: Integers,
    result: Result[Floats],
    label: str,
    style: dict[str, Any],
) -> None:
    """A line, inside its confidence band if it is an estimate."""
    axes.plot(times, result.value, label=literal(label), **style)
    if result.low is not None and result.high is not None:
        colour = style["color"]
        axes.fill_between(times, result.low, result.high, color=colour, alpha=0.2, lw=0)


def label_log_axes(axes: Axes, x: str, y: str, title: str = "") -> None:
    axes.set(xscale="log", xlabel=x, ylabel=y, title=title)
    axes.grid(alpha=0.25)


def draw_reports(reports: Sequence[Report], title: str, path: Path) -> None:
    """Learning over time or, where nothing was simulated or solved, size."""
    figure = new_figure(11, 4.4)
    if all(report.method == "approximated" for report in reports):
        _draw_capacities(figure.subplots(), reports)
    else:
        _draw_learning(figure, reports)
    figure.suptitle(title)
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside right center", frameon=False)
    save(figure, path)


def _styled(reports: Sequence[Report]) -> list[tuple[Report, dict[str, Any]]]:
    styles = policy_styles(str(report.policy) for report in reports)
    return [(report, styles[str(report.policy)]) for report in reports]


def _draw_learning(figure: Figure, reports: Sequence[Report]) -> None:
    hits, taus = figure.subplots(1, 2)
    warm_ups = [report.warm_up.value for report in reports if report.warm_up]
    times = log_times(int(4 * max([10 * reports[0].capacity, *warm_ups])))
    # An empty cache orders no pair wrongly, so the τ-distance needs another start.
    wrong = runners_up(
        int(np.count_nonzero(reports[0].popularity)), reports[0].capacity
    )
    for report, style in _styled(reports):
        curve = report.curve(times)
        label = f"{report.policy} ({curve.hit_probability.method})"
        draw_result(hits, times, curve.hit_probability, label, style)
        draw_result(taus, times, report.curve(times, wrong).tau_distance, label, style)
    label_log_axes(hits, "requests since empty", "hit probability")
    label_log_axes(taus, "requests since holding the wrong items", "τ-distance")


def _draw_capacities(axes: Axes, reports: Sequence[Report]) -> None:
    capacities = log_times(len(reports[0].popularity), 40)
    capacities = capacities[capacities * 1000 >= reports[0].capacity]
    for report, style in _styled(reports):
        if isinstance(report.policy, Random):  # or it would hide FIFO
            style["linestyle"] = ":"
        sizes = che_curve(report.policy, report.popularity, capacities)
        draw_result(axes, capacities, sizes, str(report.policy), style)
    axes.axvline(reports[0].capacity, color="grey", linewidth=0.8)
    label_log_axes(axes, "capacity", "hit probability (approximated)")

"""`alru analyze --paper`: the paper's synthetic experiments, all under Zipf 0.8."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from rich.console import Console

from alru.analysis import (
    Chain,
    OutOfReachError,
    Report,
    Result,
    estimate_curve,
    zipf,
    zipf_exponent,
)
from alru.analysis.report import log_times, requests_that_store, runners_up
from alru.analysis.results import Floats, Integers
from alru.cli.analyze.options import paper_policies
from alru.cli.analyze.plots import draw_result, label_log_axes
from alru.cli.analyze.tables import format_result, print_table
from alru.cli.analyze.worst_case import EPSILONS, MARKS, WorstCase, worst_case
from alru.cli.figures import line_style, new_figure, policy_styles, save

Table = tuple[str, list[str], list[list[str]]]  # title, header and rows

ALPHA = 0.8
DYNAMIC = "alru-dynamic:T=1250,c=500"
SMALL = 6, 3  # items and capacity at which all eight policies have exact mixing times

# As the paper prints them for 20 items and capacity 4, to show beside ours.
PUBLISHED = {
    "LRU": 0.325,
    "FIFO": 0.308,
    "RANDOM": 0.308,
    "CLIMB": 0.414,
    "LRU(m)": 0.407,
    "2-LRU": 0.408,
    "ARC": 0.352,
    "A-LRU": 0.408,
}
_STYLES = {
    name: policy_styles([policy])[policy] for name, policy in paper_policies(4).items()
}
_STYLES["RANDOM"] = {**_STYLES["RANDOM"], "linestyle": "--"}  # it lies on top of FIFO


def alru_with_entry_level(slots: int, capacity: int) -> str:
    """The A-LRU whose C1 has so many slots. A β rounded up would give it one more."""
    return f"alru:beta={slots * 10**6 // capacity / 10**6}"


def regenerate(folder: Path, seed: int, progress: Console) -> None:
    """Nothing is printed until every plot is saved, in case the output is closed."""
    folder.mkdir(parents=True, exist_ok=True)
    with progress.status("stationary hit probabilities"):
        tables = [_stationary_table(seed)]
    with progress.status("searching for the worst starts"):
        chosen, popularity = paper_policies(4), zipf(20, ALPHA)
        learning = {
            name: worst_case(Chain(chosen[name], popularity, 4))
            for name in ("LRU", "FIFO", "RANDOM", "CLIMB", "LRU(m)")
        }
        tables += [_mixing_table(learning), _error_table(learning)]
    experiments: dict[str, Callable[[int], tuple[Figure, Table]]] = {
        "accuracy": _accuracy,
        "learning-error": partial(_learning_error, learning),
        "hit-probability": _hit_probability,
        "levels": _levels,
    }
    for name, experiment in experiments.items():
        path = folder / f"paper-{name}.svg"
        with progress.status(f"drawing {path.name}"):
            figure, (title, header, rows) = experiment(seed)
            save(figure, path)
        tables.append((f"{path.name}: {title}", header, rows))
    for table in tables:
        print_table(*table)


def _stationary_table(seed: int) -> Table:
    rows = []
    for name, policy in paper_policies(4).items():
        report = Report(
            policy, zipf(20, ALPHA), 4, requests=2_000_000, runs=40, seed=seed
        )
        ours, theirs = report.hit_probability, PUBLISHED[name]
        difference = f"{ours.value - theirs:+.4f}"
        rows.append(
            [name, f"{theirs}", format_result(ours, 4), ours.method, difference]
        )
    header = ["policy", "paper", "ours", "method", "difference"]
    return "Stationary hit probability: 20 items, capacity 4", header, rows


def _mixing_table(learning: dict[str, WorstCase]) -> Table:
    items, capacity = SMALL
    small, rows = paper_policies(capacity), []
    for name, policy in paper_policies(4).items():
        try:
            order = f"n^{zipf_exponent(policy, ALPHA, 4):g}"
        except OutOfReachError:
            order = "-"
        worst = learning.get(name)
        large = [str(worst.mixing_time(e)) if worst else "-" for e in EPSILONS]
        chain = Chain(small[name], zipf(items, ALPHA), capacity)
        rows.append(
            [name, order, *large, *(str(chain.mixing_time(e)) for e in EPSILONS)]
        )
    sizes = "20, 4", f"{items}, {capacity}"
    header = ["policy", "paper", *(f"{s}: ε = {e}" for s in sizes for e in EPSILONS)]
    return "Mixing time, by items and capacity", header, rows


def _error_table(learning: dict[str, WorstCase]) -> Table:
    rows = []
    for name, worst in learning.items():
        at_marks = worst.times.searchsorted(MARKS)
        pairs = zip(worst.error_bound[at_marks], worst.error[at_marks], strict=True)
        rows.append([name, *(f"{bound:,.0f}, {error:,.0f}" for bound, error in pairs)])
    title = "e(t), δ(t) from the worst start: 20 items, capacity 4"
    return title, ["requests", *map(str, MARKS)], rows


def _accuracy(seed: int) -> tuple[Figure, Table]:
    capacities = range(2, 6)
    points: dict[str, list[tuple[Result[float], Result[float]]]] = {}
    for capacity in capacities:
        chosen = paper_policies(capacity) | {
            "A-LRU": alru_with_entry_level(1, capacity)
        }
        for name, policy in chosen.items():
            report = Report(policy, zipf(20, ALPHA), capacity, runs=40, seed=seed)
            assert report.tau_distance
            points.setdefault(name, []).append(
                (report.hit_probability, report.tau_distance)
            )

    figure = new_figure(8, 4.6)
    axes = figure.subplots()
    for name, line in points.items():
        axes.plot(*np.array(line, dtype=float).T, label=name, **_STYLES[name])
        for hit, tau in line:
            colour = _STYLES[name]["color"]
            face = colour if hit.method == "exact" else "white"
            axes.plot(hit.value, tau.value, "o", color=colour, mfc=face, ms=5)
    for capacity, (hit, tau) in zip(capacities, points["FIFO"], strict=True):
        place = hit.value, tau.value
        axes.annotate(
            f"m = {capacity}", place, (-8, -2), textcoords="offset points", ha="right"
        )
    axes.set(xlabel="hit probability", ylabel="τ-distance", xlim=(0.12, None))
    axes.set_title("20 items; filled points are exact, hollow ones estimated")
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    header = ["policy", *(f"m = {capacity}" for capacity in capacities)]
    rows = [
        [name, *(f"{hit.value:.3f}, {format_result(tau, 0)}" for hit, tau in line)]
        for name, line in points.items()
    ]
    return figure, ("hit probability, τ-distance", header, rows)


def _learning_error(learning: dict[str, WorstCase], seed: int) -> tuple[Figure, Table]:
    popularity, chosen = zipf(20, ALPHA), paper_policies(4)
    wrong = runners_up(20, 4)
    figure = new_figure(12, 4.2)
    true, bound, estimated = figure.subplots(1, 3, sharey=True)
    for name, worst in learning.items():
        true.plot(worst.times, worst.error, label=name, **_STYLES[name])
        bound.plot(worst.times, worst.error_bound, **_STYLES[name])

    marks = [10, 30, 100, 1_000, 10_000, 20_000]
    times = np.union1d(log_times(marks[-1]), marks)
    curves = {}
    for name in ("LRU", "LRU(m)", "2-LRU", "ARC", "A-LRU"):
        policy = DYNAMIC if name == "A-LRU" else chosen[name]
        label = "dynamic A-LRU" if name == "A-LRU" else name
        warm_up = requests_that_store(wrong, policy)
        curves[label] = estimate_curve(
            policy, popularity, 4, times, warm_up=warm_up, runs=3000, seed=seed
        ).tau_distance
        draw_result(estimated, times, curves[label], label, _STYLES[name])

    label_log_axes(true, "requests", "learning error", "δ(t), worst start (exact)")
    label_log_axes(bound, "requests", "", "e(t), worst start (by search)")
    label_log_axes(estimated, "requests", "", "δ(t), from items 8, 7, 6, 5 (estimated)")
    true.set_yscale("log")
    ticks = [2000, 3000, 4000, 6000, 8000, 12000]
    true.set_yticks(ticks, [f"{tick:,}" for tick in ticks])
    true.set_yticks([], minor=True)
    true.legend(frameon=False)
    estimated.legend(frameon=False)
    return figure, _over_time(
        "τ-distance from items 8, 7, 6, 5", curves, times, marks, 0
    )


def _hit_probability(seed: int) -> tuple[Figure, Table]:
    capacity, marks = 30, [30, 100, 300, 1_000, 3_000, 10_000]
    times = np.union1d(log_times(marks[-1], 50), marks)[8:]

    def hits(policy: str) -> Result[Floats]:
        popularity = zipf(150, ALPHA)
        curve = estimate_curve(policy, popularity, capacity, times, runs=500, seed=seed)
        return curve.hit_probability

    chosen = paper_policies(capacity)
    curves = {
        name: hits(chosen[name]) for name in chosen if name not in ("LRU(m)", "A-LRU")
    }
    # With either level empty, LRU(m) is LRU.
    splits = [hits(f"lrum:shares={s}+{capacity - s}") for s in range(1, capacity)]
    curves["LRU(m)"] = _envelope([curves["LRU"], *splits])
    curves["A-LRU"] = _envelope(
        hits(alru_with_entry_level(slots, capacity)) for slots in range(capacity + 1)
    )
    labels = {name: name for name in curves}
    labels |= {name: f"{name}, best split" for name in ("LRU(m)", "A-LRU")}

    figure = new_figure(11, 4.4)
    groups = {
        "One level": ("LRU", "FIFO", "RANDOM", "CLIMB", "A-LRU"),
        "Several levels": ("LRU", "2-LRU", "ARC", "LRU(m)", "A-LRU"),
    }
    for axes, title in zip(figure.subplots(1, 2, sharey=True), groups, strict=True):
        for name in groups[title]:
            draw_result(axes, times, curves[name], labels[name], _STYLES[name])
        label_log_axes(axes, "requests since empty", "hit probability", title)
        axes.legend(frameon=False, loc="lower right")
    figure.suptitle("150 items, capacity 30 (estimated)")
    labelled = {labels[name]: curve for name, curve in curves.items()}
    return figure, _over_time("150 items, capacity 30", labelled, times, marks, 3)


def _envelope(results: Iterable[Result[Floats]]) -> Result[Floats]:
    """At each time, the estimate with the highest value."""
    bands = np.array([(result.value, result.low, result.high) for result in results])
    best = bands[:, :1].argmax(axis=0, keepdims=True)
    value, low, high = np.take_along_axis(bands, best, axis=0)[0]
    return Result(value, "estimated", low, high)


def _levels(seed: int) -> tuple[Figure, Table]:
    marks = [10, 30, 100, 1_000, 10_000]
    times = np.union1d(log_times(marks[-1]), marks)
    figure = new_figure(7, 4.2)
    axes = figure.subplots()
    curves = {}
    for k in range(1, 5):
        label = f"k = {k}"
        curves[label] = estimate_curve(
            f"klru:k={k}", zipf(50, ALPHA), 10, times, runs=2000, seed=seed
        ).hit_probability
        draw_result(axes, times, curves[label], label, line_style(k - 1))
    title = "k-LRU: 50 items, capacity 10 (estimated)"
    label_log_axes(axes, "requests since empty", "hit probability", title)
    axes.legend(frameon=False)
    return figure, _over_time("50 items, capacity 10", curves, times, marks, 3)


def _over_time(
    title: str,
    curves: dict[str, Result[Floats]],
    times: Integers,
    marks: list[int],
    places: int,
) -> Table:
    at_marks = times.searchsorted(marks)
    rows, widest = [], 0.0
    for label, curve in curves.items():
        assert curve.high is not None
        rows.append(
            [label, *(f"{value:,.{places}f}" for value in curve.value[at_marks])]
        )
        widest = max(widest, (curve.high - curve.value)[at_marks].max())
    title += f" (estimated, within ±{widest:.{places}f})"
    return title, ["requests", *(f"{mark:,}" for mark in marks)], rows

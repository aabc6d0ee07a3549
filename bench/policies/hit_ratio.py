"""Compares the default policy's hit ratio with its peers', for docs/auto.md.

    python -m bench policies.hit_ratio TRACE_FOLDER... [--peers NAME...] [--plot FILE]

Each folder is a group, summed up by itself. It needs the `bench` extra. The exit status
is 1 if `auto` falls behind: see `verdicts`.
"""

from __future__ import annotations

import argparse
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean, median

import numpy as np
import theine

from alru.cli import figures
from alru.simulation import simulate
from alru.simulation.keys import Keys
from bench.policies.hit_cases import (
    Case,
    CountHits,
    default_size_cases,
    pattern_cases,
    read_traces,
    shifting_cases,
    trace_cases,
    varied_cases,
)
from bench.policies.peers import libcachesim_ratios
from bench.timing import print_table

Ratios = dict[str, float]  # hit ratios in percent, by policy
Results = dict[Case, Ratios]

# How many points `auto` may trail a simpler policy by.
TRACE_TOLERANCE = 0.5
ZIPF_TOLERANCE = 1.0

SUMMARY_HEADER = (
    *("Group", "Cases", "`auto`", "LRU", "S3-FIFO", "Best peer"),
    *("Least gain on LRU", "Median", "Mean", "Most"),
)


def run_alru(policy: str, keys: Keys, capacity: int) -> int:
    return simulate(keys, policy, capacity).hits


def run_libcachesim(policy: str, keys: Keys, capacity: int) -> int:
    request_ratio, _ = libcachesim_ratios(policy, keys, 1, capacity)
    return round(len(keys) * request_ratio)


def run_theine(keys: Keys, capacity: int) -> int:
    cache: theine.Cache[int, None] = theine.Cache(capacity, nolock=True)
    hits = 0
    for key in keys.tolist():
        if cache.get(key)[1]:
            hits += 1
        else:
            cache.set(key, None)
    cache.close()
    return hits


PEERS: dict[str, CountHits] = {
    "LRU": partial(run_libcachesim, "LRU"),
    "ARC": partial(run_libcachesim, "ARC"),
    "LIRS": partial(run_libcachesim, "LIRS"),
    "SIEVE": partial(run_libcachesim, "Sieve"),
    "S3-FIFO": partial(run_libcachesim, "S3FIFO"),
    "W-TinyLFU": partial(run_libcachesim, "WTinyLFU"),
    "2Q": partial(run_libcachesim, "TwoQ"),
    "Cacheus": partial(run_libcachesim, "Cacheus"),
    "LHD": partial(run_libcachesim, "LHD"),
    "Clock2Q+": partial(run_libcachesim, "Clock2QPlus"),
    "theine": run_theine,
}
POLICIES: dict[str, CountHits] = {
    "auto": partial(run_alru, "auto"),
    "A-LRU 0.2": partial(run_alru, "alru:beta=0.2"),
    "2-LRU": partial(run_alru, "klru:k=2"),
    **PEERS,
}


def measure(title: str, cases: Iterable[Case], policies: Sequence[str]) -> Results:
    """Run each case under each policy, and print a table as it goes."""

    def show(name: str, size: object, cells: Iterable[str]) -> None:
        print(f"{name:26}{size:>8}", *(f"{cell:>9}" for cell in cells), flush=True)

    print(f"\n{title}")
    show("", "size", policies)
    results: Results = {}
    for case in cases:
        ratios = {name: case.hit_ratio(POLICIES[name]) for name in policies}
        show(case.name, case.capacity, (f"{ratio:.2f}" for ratio in ratios.values()))
        results[case] = ratios
    rows = results.values()
    show("mean", "", (f"{fmean(r[name] for r in rows):.2f}" for name in policies))
    worst = (min(r[name] - r["LRU"] for r in rows) for name in policies)
    show("worst against LRU", "", (f"{gain:+.2f}" for gain in worst))
    return results


def lead(rows: Iterable[Ratios], rivals: Collection[str]) -> list[float]:
    """By how many points `auto` beats the best of its rivals in each row."""
    return [
        row["auto"] - max(row[name] for name in row if name in rivals) for row in rows
    ]


def summary(group: str, results: Results) -> Sequence[object]:
    rows = list(results.values())
    gains = lead(rows, ["LRU"])
    means = [fmean(row[name] for row in rows) for name in ("auto", "LRU", "S3-FIFO")]
    means.append(means[0] - fmean(lead(rows, PEERS)))
    spread = (min(gains), median(gains), fmean(gains), max(gains))
    return (
        group,
        len(rows),
        *(f"{x:.2f}" for x in means),
        *(f"{x:+.2f}" for x in spread),
    )


def verdicts(
    groups: dict[str, Results], small: Results, zipf: Results
) -> dict[str, bool]:
    traces = [row for results in (*groups.values(), small) for row in results.values()]
    fixed = [row for case, row in zipf.items() if case.rankings == 1]
    shifting = [row for case, row in zipf.items() if case.rankings > 1]
    return {
        **{
            f"in {group}, the mean beats that of each row's best peer": (
                fmean(lead(results.values(), PEERS)) > 0
            )
            for group, results in groups.items()
        },
        f"no trace is more than {TRACE_TOLERANCE} under LRU": (
            min(lead(traces, ["LRU"])) >= -TRACE_TOLERANCE
        ),
        "fixed popularity is learned as well as by 2-LRU": (
            min(lead(fixed, ["2-LRU"])) >= 0
        ),
        f"shifting popularity is within {ZIPF_TOLERANCE} of both LRU and 2-LRU": (
            min(lead(shifting, ["LRU", "2-LRU"])) >= -ZIPF_TOLERANCE
        ),
    }


def plot(rows: Sequence[Ratios], path: Path) -> None:
    """Each policy's gain over LRU: a dot for each case, and a bar for their mean."""
    gains = {
        name: [row[name] - row["LRU"] for row in rows]
        for name in rows[0]
        if name != "LRU"
    }
    names = sorted(gains, key=lambda name: fmean(gains[name]))
    figure = figures.new_figure(8, 4.6)
    means, spread = figure.subplots(1, 2, sharey=True, width_ratios=(2, 3))
    for position, name in enumerate(names):
        colour = figures.line_style(0 if name == "auto" else 1)["color"]
        bar = means.barh(name, fmean(gains[name]), height=0.6, color=colour)
        means.bar_label(bar, fmt="%+.1f", padding=3)
        heights = position + np.linspace(-0.2, 0.2, len(rows))
        spread.scatter(gains[name], heights, s=12, color=colour, alpha=0.6, linewidth=0)
    means.margins(x=0.2)
    means.set_title("Mean")
    spread.axvline(0, color="black", linewidth=0.8)
    spread.set_title(f"Each of {len(rows)} pairs of a trace and a size")
    figure.supxlabel("Hit ratio minus LRU's, in percentage points", size="medium")
    figures.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", type=Path, nargs="+", help="folders of traces")
    parser.add_argument(
        "--peers",
        nargs="+",
        choices=PEERS,
        default=[*PEERS],
        help="besides LRU and S3-FIFO",
    )
    parser.add_argument(
        "--plot", type=Path, help="draw the gains over LRU to this file"
    )
    arguments = parser.parse_args()
    if arguments.plot:
        figures.check_destination(arguments.plot)
    folders = {str(folder): read_traces(folder) for folder in arguments.traces}
    keys = {name: trace for each in folders.values() for name, trace in each.items()}
    everyone = [
        *dict.fromkeys(["auto", "A-LRU 0.2", "LRU", "S3-FIFO", *arguments.peers])
    ]
    few = ["auto", "LRU", "2-LRU", "ARC", "S3-FIFO"]
    groups = {
        folder: measure(folder, trace_cases(traces), everyone)
        for folder, traces in folders.items()
    }
    small = measure("At the decorator's default size", default_size_cases(keys), few)
    measure("Ends of the traces, with scrambled keys", varied_cases(keys), few)
    zipf = measure("Zipf 0.8", shifting_cases(), few)
    measure("Patterns", pattern_cases(), few)
    print()
    print_table(SUMMARY_HEADER, (summary(*group) for group in groups.items()))
    if arguments.plot:
        plot([row for each in groups.values() for row in each.values()], arguments.plot)
    claims = verdicts(groups, small, zipf)
    for claim, holds in claims.items():
        print("yes" if holds else "NO ", claim)
    raise SystemExit(not all(claims.values()))


if __name__ == "__main__":
    main()

"""Compares the default policy's hit ratio with its peers', for docs/auto.md.

    python -m bench policies.hit_ratio TRACE_FOLDER [--plot FILE]

It needs the `bench` extra. The exit status is 1 if `auto` falls behind: see `verdicts`.
"""

from __future__ import annotations

import argparse
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory

import libcachesim  # type: ignore[import-untyped]
import numpy as np
import theine

from alru.cli import figures
from alru.simulation import simulate
from alru.simulation.keys import Keys
from alru.simulation.traces.binary import ORACLE_GENERAL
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

Ratios = dict[str, float]  # hit ratios in percent, by policy
Results = dict[Case, Ratios]

TOLERANCE = 1.0  # how many points `auto` may trail a simpler policy by


def run_alru(policy: str, keys: Keys, capacity: int) -> int:
    return simulate(keys, policy, capacity).hits


def run_libcachesim(policy: str, keys: Keys, capacity: int) -> int:
    records = np.zeros(len(keys), dtype=ORACLE_GENERAL)
    records["key"], records["size"] = keys, 1
    with TemporaryDirectory() as folder:
        path = Path(folder, "trace.oracleGeneral")
        records.tofile(path)
        layout = libcachesim.TraceType.ORACLE_GENERAL_TRACE
        cache = getattr(libcachesim, policy)(capacity, hashpower=18)
        miss_ratio, _ = cache.process_trace(libcachesim.TraceReader(str(path), layout))
    return round(len(keys) * (1 - float(miss_ratio)))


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
        print(f"{name:18}{size:>8}", *(f"{cell:>9}" for cell in cells), flush=True)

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
    return [row["auto"] - max(row[name] for name in rivals) for row in rows]


def verdicts(traces: Results, small: Results, zipf: Results) -> dict[str, bool]:
    fixed = [row for case, row in zipf.items() if case.rankings == 1]
    shifting = [row for case, row in zipf.items() if case.rankings > 1]
    best = fmean(max(row[name] for name in PEERS) for row in traces.values())
    return {
        f"the mean beats that of each row's best peer, {best:.2f}": (
            fmean(lead(traces.values(), PEERS)) > 0
        ),
        f"no trace is more than {TOLERANCE} under LRU": (
            min(lead([*traces.values(), *small.values()], ["LRU"])) >= -TOLERANCE
        ),
        "fixed popularity is learned as well as by 2-LRU": (
            min(lead(fixed, ["2-LRU"])) >= 0
        ),
        f"shifting popularity is within {TOLERANCE} of both LRU and 2-LRU": (
            min(lead(shifting, ["LRU", "2-LRU"])) >= -TOLERANCE
        ),
    }


def plot(results: Results, path: Path) -> None:
    """Each policy's gain over LRU: a dot for each case, and a bar for their mean."""
    rows = list(results.values())
    gains = {
        name: [row[name] - row["LRU"] for row in rows]
        for name in rows[0]
        if name != "LRU"
    }
    names = sorted(gains, key=lambda name: fmean(gains[name]))
    figure = figures.new_figure(8, 3.8)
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
    parser.add_argument("traces", type=Path, help="a folder of traces")
    parser.add_argument(
        "--plot", type=Path, help="draw the gains over LRU to this file"
    )
    arguments = parser.parse_args()
    if arguments.plot:
        figures.check_destination(arguments.plot)
    keys = read_traces(arguments.traces)
    everyone = ["auto", "A-LRU 0.2", *PEERS]
    few = ["auto", "LRU", "2-LRU", "ARC", "S3-FIFO"]
    traces = measure("Traces", trace_cases(keys), everyone)
    small = measure("At the decorator's default size", default_size_cases(keys), few)
    measure("Ends of the traces, with scrambled keys", varied_cases(keys), few)
    zipf = measure("Zipf 0.8", shifting_cases(), few)
    measure("Patterns", pattern_cases(), few)
    if arguments.plot:
        plot(traces, arguments.plot)
    print()
    claims = verdicts(traces, small, zipf)
    for claim, holds in claims.items():
        print("yes" if holds else "NO ", claim)
    raise SystemExit(not all(claims.values()))


if __name__ == "__main__":
    main()

"""Runs `alru compare --paper` on each trace, and says where A-LRU comes first.

python -m bench simulation.paper_traces TRACE...
"""

from __future__ import annotations

import argparse
from pathlib import Path

from alru.cli.compare.options import PAPER_PERCENTS, PAPER_POLICIES
from alru.simulation import read_trace, summarize, sweep
from alru.simulation.sweeps import BEST_BETA


def standing(path: Path) -> str:
    keys = read_trace(path)
    distinct = summarize(keys).distinct
    sizes = [distinct * percent // 100 for percent in PAPER_PERCENTS]
    rivals = [policy for policy in PAPER_POLICIES if policy != BEST_BETA]
    ours = sweep(keys, [BEST_BETA], sizes)
    best = [max(sweep(keys, rivals, [size]), key=lambda r: r.hits) for size in sizes]
    pairs = list(zip(ours, best, strict=True))
    leads = [100 * (own.hit_ratio - rival.hit_ratio) for own, rival in pairs]
    winners = {r.policy.partition(":")[0] for own, r in pairs if r.hits > own.hits}
    wins, ties = sum(lead > 0 for lead in leads), leads.count(0)
    return (
        f"| {path.name} | {wins} | {ties} | {min(leads):+.2f} to {max(leads):+.2f}"
        f" | {', '.join(sorted(winners))} |"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="+", type=Path)
    paths = parser.parse_args().traces
    print("| Trace | First | Tied | Lead over the best other, points | Beaten by |")
    print("|---|--:|--:|--:|---|")
    for path in paths:
        print(standing(path), flush=True)


if __name__ == "__main__":
    main()

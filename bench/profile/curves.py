"""The error of `alru profile`'s sampled curves, against exact replay of LRU."""

from __future__ import annotations

import argparse
from pathlib import Path

from alru._backend import Replay
from alru.policies import LRU
from alru.profile.counting import Tally
from alru.simulation import load_trace

SIZES = (100, 1000, 4000, 10_000, 30_000, 100_000, 300_000)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="+", type=Path)
    parser.add_argument("--limit", type=int, default=1_000_000, help="requests")
    arguments = parser.parse_args()
    print("Error in points of hit ratio at each size, and in the distinct keys\n")
    print(f"{'':28}{'1 key in':>9}", *(f"{size:>8,}" for size in SIZES), "    keys")
    for path in arguments.traces:
        keys = load_trace(path, limit=arguments.limit).keys
        tally, stream = Tally(None, False), keys.tolist()
        for key in stream:
            tally.request(1, key)
        requests = tally.requests_at.totals()
        errors = []
        for size in SIZES:
            estimate = sum(n for distance, n in requests.items() if distance <= size)
            exact = Replay(LRU()._plan(size)).run(keys)
            errors.append(f"{100 * (estimate - exact) / len(keys):8.2f}")
        distinct = tally.distinct / len(set(stream)) - 1
        print(f"{path.name:28}{tally.scale:9}", *errors, f"{distinct:8.1%}")


if __name__ == "__main__":
    main()

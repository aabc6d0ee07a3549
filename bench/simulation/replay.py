"""Times `simulate` against libcachesim's `process_trace` on the same requests.

    python -m bench simulation.replay [TRACE]...

It runs Zipf requests, then each trace. Times are CPU nanoseconds a request, the best of
a few rounds. alru replays an array. libcachesim replays a file, so it gets its fastest
format, uncompressed and in the page cache. It runs with its defaults, and "tuned": with
a hash table sized to the cache, in place of its default of 2^24 buckets.
"""

from __future__ import annotations

import argparse
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import libcachesim  # type: ignore[import-untyped]
import numpy as np

from alru.simulation import read_trace, simulate, summarize, workloads
from alru.simulation.keys import Keys
from alru.simulation.traces.binary import ORACLE_GENERAL

PEERS = {"lru": libcachesim.LRU, "arc": libcachesim.ARC}
ROUNDS = 3
SHARE = 0.1  # of the distinct keys


def timed(replay: Callable[[], int]) -> tuple[float, int]:
    start = time.process_time()
    hits = replay()
    return time.process_time() - start, hits


def compare(name: str, keys: Keys, policy: str, path: Path) -> None:
    capacity = int(SHARE * summarize(keys).distinct)

    def peer(**options: int) -> tuple[float, int]:
        """Building the reader and the cache is not on the clock."""
        layout = libcachesim.TraceType.ORACLE_GENERAL_TRACE
        reader = libcachesim.TraceReader(str(path), layout)
        cache = PEERS[policy](capacity, **options)
        return timed(lambda: round(len(keys) * (1 - cache.process_trace(reader)[0])))

    contestants: list[Callable[[], tuple[float, int]]] = [
        lambda: timed(lambda: simulate(keys, policy, capacity).hits),
        peer,
        lambda: peer(hashpower=max(capacity.bit_length() + 2, 16)),
    ]
    best, counts = [math.inf] * len(contestants), set()
    for _ in range(ROUNDS):
        for place, contestant in enumerate(contestants):
            seconds, hits = contestant()
            best[place] = min(best[place], 1e9 * seconds / len(keys))
            counts.add(hits)
    if len(counts) > 1:
        raise SystemExit(f"{name}, {policy}: the hit counts differ: {counts}")
    ours, *theirs = best
    cells = " | ".join(f"{each:.0f} ({each / ours:.1f}×)" for each in theirs)
    print(f"| {name} | {policy} | {ours:.0f} | {cells} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="*", type=Path)
    traces = {path.name: read_trace(path) for path in parser.parse_args().traces}
    print("| Trace | Policy | alru | libcachesim | libcachesim, tuned |")
    print("|---|---|--:|--:|--:|")
    for name, keys in {"zipf": workloads.zipf(5_000_000, 10**6), **traces}.items():
        records = np.zeros(len(keys), ORACLE_GENERAL)
        records["key"], records["size"], records["next"] = keys, 1, -1
        with tempfile.TemporaryDirectory() as folder:
            records.tofile(path := Path(folder, "trace.oracleGeneral.bin"))
            for policy in PEERS:
                compare(name, keys, policy, path)


if __name__ == "__main__":
    main()

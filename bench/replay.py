"""Times `simulate` against libcachesim's `process_trace` on the same requests.

    python bench/replay.py [TRACE]...

Without a trace it runs Zipf requests. Times are CPU time, the best of a few rounds.
libcachesim can only replay from a file, so it gets its fastest format, uncompressed and
in the page cache. alru is timed both from an array and from that same file.
"""

from __future__ import annotations

import argparse
import math
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import libcachesim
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


def peer_round(
    policy: str, capacity: int, path: Path, requests: int
) -> tuple[float, int]:
    """Building the reader and the cache is not on the clock."""
    reader = libcachesim.TraceReader(
        str(path), libcachesim.TraceType.ORACLE_GENERAL_TRACE
    )
    cache = PEERS[policy](capacity, hashpower=max(capacity.bit_length() + 2, 16))
    return timed(lambda: round(requests * (1 - cache.process_trace(reader)[0])))


def compare(name: str, keys: Keys, policy: str, path: Path) -> None:
    capacity = int(SHARE * summarize(keys).distinct)
    contestants: list[Callable[[], tuple[float, int]]] = [
        lambda: peer_round(policy, capacity, path, len(keys)),
        lambda: timed(lambda: simulate(keys, policy, capacity).hits),
        lambda: timed(lambda: simulate(read_trace(path), policy, capacity).hits),
    ]
    best, counts = [math.inf] * len(contestants), set()
    for _ in range(ROUNDS):
        for place, contestant in enumerate(contestants):
            seconds, hits = contestant()
            best[place] = min(best[place], seconds)
            counts.add(hits)
    if len(counts) > 1:
        raise SystemExit(f"{name}, {policy}: the hit counts differ: {counts}")
    peer, array, file = (1e9 * seconds / len(keys) for seconds in best)
    print(
        f"| {name} | {policy} | {peer:.0f} | {array:.0f} ({peer / array:.1f}×)"
        f" | {file:.0f} ({peer / file:.1f}×) |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("traces", nargs="*", type=Path)
    traces = {path.name: read_trace(path) for path in parser.parse_args().traces}
    print("| Trace | Policy | libcachesim, ns | alru, ns | alru with reading, ns |")
    print("|---|---|--:|--:|--:|")
    for name, keys in (traces or {"zipf": workloads.zipf(5_000_000, 10**6)}).items():
        records = np.zeros(len(keys), ORACLE_GENERAL)
        records["key"], records["size"], records["next"] = keys, 1, -1
        with tempfile.TemporaryDirectory() as folder:
            records.tofile(path := Path(folder, "trace.oracleGeneral.bin"))
            for policy in PEERS:
                compare(name, keys, policy, path)


if __name__ == "__main__":
    main()

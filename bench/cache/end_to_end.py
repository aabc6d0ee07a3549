"""A 20 µs function over real traces, where hit ratio and overhead both count."""

from __future__ import annotations

import functools
import statistics
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import cachebox
import cachetools.func

import alru
from alru.simulation import read_trace
from bench.timing import loop

COST_NS = 20_000
REQUESTS = 200_000
SHARE = 0.1  # of the distinct keys, as the cache's size

DECORATORS: dict[str, Callable[[int], Any]] = {
    "alru": alru.lru_cache,
    "functools": functools.lru_cache,
    "cachebox": lambda size: cachebox.cached(cachebox.LRUCache(size)),
    "cachetools": cachetools.func.lru_cache,
}

HEADER = ("µs per call", *DECORATORS, "alru / functools")


def expensive(key: int) -> int:
    done = time.perf_counter_ns() + COST_NS
    while time.perf_counter_ns() < done:
        pass
    return key


def microseconds(keys: Sequence[int]) -> dict[str, float]:
    """From a cold start, taking turns every few thousand requests."""
    size = max(100, int(SHARE * len(set(keys))))
    batches = [keys[at : at + 2000] for at in range(0, len(keys), 2000)]
    loops = {
        name: loop("subject(key)", decorator(size)(expensive), batches)
        for name, decorator in DECORATORS.items()
    }
    spent = dict.fromkeys(loops, 0.0)
    for _ in batches:
        for name, batch in loops.items():
            start = time.perf_counter()
            batch()
            spent[name] += 1e6 * (time.perf_counter() - start) / len(keys)
    return spent


def rows(traces: Sequence[Path]) -> Iterator[Sequence[object]]:
    ratios = []
    for path in traces:
        spent = microseconds(read_trace(path, limit=REQUESTS).tolist())
        ratios.append(spent["alru"] / spent["functools"])
        yield path.name, *(f"{t:.1f}" for t in spent.values()), f"{ratios[-1]:.2f}"
    yield (
        "Geometric mean",
        *[""] * len(DECORATORS),
        f"{statistics.geometric_mean(ratios):.2f}",
    )

"""Checks that resident memory stays flat over 100 million mixed operations (Linux)."""

from __future__ import annotations

import os
import random
import sys
from pathlib import Path
from typing import Any

import alru

OPERATIONS = 100_000_000
CHECKPOINTS = 10
TOLERANCE_MB = 1


def resident_megabytes() -> float:
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def churn(cache: alru.Cache[Any, Any], cached: Any, keys: list[int], shift: int) -> int:
    """Returns the number of operations."""
    for number in keys:
        key = str(number) if number % 2 else number + shift
        if cache.get(key) is None:
            cache[key] = [number]
        cache.set((key,), [number], ttl=number % 3 / 1000)
        cache.pop(number, None)
        cached(key, scale=number)
    cache.resize(random.randrange(500, 2000))
    cache.copy().clear()
    return 4 * len(keys)


def main() -> None:
    caches = [alru.Cache[Any, Any](2000, policy) for policy in alru.policies.POLICIES]
    caches.append(alru.Cache(2000, ttl=1, sliding=True, getsizeof=len, on_evict=slice))
    cached = alru.lru_cache(1000)(lambda key, scale: [key, scale])
    keys = [int(random.paretovariate(0.2)) for _ in range(20_000)]
    done, readings = 0, []
    for checkpoint in range(1, CHECKPOINTS + 1):
        while done < OPERATIONS * checkpoint // CHECKPOINTS:
            for cache in caches:
                done += churn(cache, cached, keys, shift=done)
        readings.append(resident_megabytes())
        print(f"{done:>12,} operations  {readings[-1]:.1f} MB", flush=True)
    if readings[-1] - readings[1] > TOLERANCE_MB:
        sys.exit("resident memory grew")


if __name__ == "__main__":
    main()

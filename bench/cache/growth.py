"""Whether cost stays flat with size and with time, and the slowest single operation."""

from __future__ import annotations

import itertools
import random
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import alru
from bench.cache.expiry import expiry_pause, slowest
from bench.timing import loop, race

SIZES = (1_000, 100_000, 10_000_000)
BATCH = 50_000
ROUNDS = 7

SIZE_HEADER = ("ns per request", *(f"{size:,} entries" for size in SIZES))
CHURN_HEADER = ("After 10 million rounds of churn", "Time against a new cache")
PAUSE_HEADER = ("Slowest operation, at 1,000,000 entries", "ms")

REQUEST = "if subject.get(key) is None:\n    subject[key] = True"


def cost_at(size: int, build: Callable[[int], Any], stride: int = 1) -> float:
    """Uniform requests for twice the keys that fit, so that about half of them hit."""
    cache = build(size)
    for key in range(0, size * stride, stride):
        cache[key] = cache[key] = True
    generator = random.Random(1)
    keys = range(0, 2 * size * stride, stride)
    batches = [generator.choices(keys, k=BATCH) for _ in range(ROUNDS + 2)]
    return race({"it": loop(REQUEST, cache, batches)}, ROUNDS).median("it")


def size_rows() -> Iterator[Sequence[object]]:
    def row(
        name: str, build: Callable[[int], Any], stride: int = 1
    ) -> Sequence[object]:
        return name, *(f"{cost_at(size, build, stride):.0f}" for size in SIZES)

    yield row("dict, which never evicts", lambda _: {})
    for policy in alru.policies.POLICIES:
        yield row(f"`{policy}`", lambda size: alru.Cache(size, policy))  # noqa: B023
    yield row("`auto`, keys that are multiples of 2**32", alru.Cache, stride=2**32)


def churn_rows() -> Iterator[Sequence[object]]:
    """Endless new keys, of which every other one is deleted: what fills a table with
    tombstones."""
    statement = "subject[key] = subject[-key] = True\nsubject.pop(-key, None)"
    for policy in alru.policies.POLICIES:
        young, old = (
            loop(
                statement,
                alru.Cache[int, bool](10_000, policy),
                (range(n, n + BATCH) for n in itertools.count(1, BATCH)),
            )
            for _ in range(2)
        )
        for _ in range(10_000_000 // BATCH):
            old()
        result = race({"young": young, "old": old}, ROUNDS)
        yield f"`{policy}`", f"{result.ratio('old', 'young')[1]:.2f}"


def slowest_store(cache: Any, keys: range) -> float:
    return slowest(lambda key: cache.__setitem__(key, None), keys)


def pause_rows() -> Iterator[Sequence[object]]:
    size = 1_000_000
    pauses = {"dict: table growth": slowest_store({}, range(size))}
    cache = alru.Cache[int, None](size)
    pauses["Table growth"] = slowest_store(cache, range(size))
    pauses["The first eviction"] = slowest_store(cache, range(-1, 0))
    newcomers = range(size, size + size // 2)
    for step in range(4):  # hits that are far enough apart to count in full
        slowest_store(cache, newcomers[step::4])
        for key in cache:
            cache.get(key)
    pauses["A sweep after every entry was hit"] = slowest_store(cache, range(-size, -1))
    pauses["Every entry expiring at once"] = expiry_pause()
    for name, pause in pauses.items():
        yield name, f"{pause:.1f}"

"""The slowest single request when a million entries expire together."""

from __future__ import annotations

import gc
import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence

import alru
from bench.timing import describe_machine, print_table

SIZE = 1_000_000
LIFETIME = 100
REQUESTS = 70_000  # enough to see every expired entry go

HEADER = ("Slowest request, as 1,000,000 entries expire", "ms")


def slowest(request: Callable[[int], object], keys: Iterable[int]) -> float:
    """In milliseconds of this thread's time, so that being descheduled is free."""
    longest = 0.0
    gc.disable()
    for key in keys:
        start = time.thread_time()
        request(key)
        longest = max(longest, time.thread_time() - start)
    gc.enable()
    return 1000 * longest


def expiry_pause(*, lookups: bool = False, **options: object) -> float:
    """Keys and values have to be freed, and hits have shuffled the policy's order."""
    now = 0.0
    keys = random.Random(1).sample(range(SIZE), SIZE)
    cache = alru.Cache(SIZE, timer=lambda: now, **{"ttl": LIFETIME, **options})
    cache.update((str(key), [key]) for key in range(SIZE))
    now = LIFETIME / 2
    for key in keys:
        cache.get(str(key))

    def request(key: int) -> object:
        return cache.get(str(key)) if lookups else cache.set(str(key), None)

    now = 1.25 * LIFETIME  # past every first deadline, which sliding has moved
    longest = slowest(request, keys[:REQUESTS])
    now = 2 * LIFETIME
    return max(longest, slowest(request, keys[-REQUESTS:]))


def jittered(key: str, value: object) -> float:
    return LIFETIME * random.uniform(0.9, 1.1)


def rows() -> Iterator[Sequence[object]]:
    for name, options in {
        "A store": {},
        "A lookup": {"lookups": True},
        "A store, with `on_evict`": {"on_evict": lambda key, value, cause: None},
        "A store, with `sliding`": {"sliding": True},
        "A store, with a lifetime for each entry": {"ttl": jittered},
        "The same, with `sliding`": {"ttl": jittered, "sliding": True},
    }.items():
        yield name, f"{expiry_pause(**options):.2f}"


def main() -> None:
    print(describe_machine())
    print_table(HEADER, rows())


if __name__ == "__main__":
    main()

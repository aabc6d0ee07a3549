"""The request streams and cache sizes that hit ratios are measured on."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from alru.simulation import TraceError, read_trace, workloads
from alru.simulation.keys import Keys

REQUESTS = 1_000_000  # the most taken from a trace
LEAST_CAPACITY = 100
DEFAULT_CAPACITY = 128

CountHits = Callable[[Keys, int], int]  # from a cold start, at a capacity


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    keys: Keys
    capacity: int
    rankings: int = 0  # how many popularity rankings a Zipf stream goes through
    warmup: int = 0  # requests that are served but not counted

    def hit_ratio(self, count_hits: CountHits) -> float:
        """In percent."""
        hits = count_hits(self.keys, self.capacity)
        if self.warmup:
            hits -= count_hits(self.keys[: self.warmup], self.capacity)
        return 100 * hits / (len(self.keys) - self.warmup)


def read_traces(folder: Path) -> dict[str, Keys]:
    """A folder's traces, by name up to the first dot. Of namesakes, a CSV yields."""
    traces: dict[str, Keys] = {}
    try:
        for path in sorted(
            folder.iterdir(), key=lambda path: (path.suffix == ".csv", path)
        ):
            name = path.name.partition(".")[0]
            if name and name not in traces and path.is_file():
                traces[name] = read_trace(path)
    except (OSError, TraceError) as error:
        raise SystemExit(str(error)) from None
    if not traces:
        raise SystemExit(f"{folder} has no traces")
    return traces


def sized_cases(name: str, keys: Keys, percentages: Iterable[int]) -> list[Case]:
    """A case for each different size that these percentages of the keys give."""
    distinct = len(np.unique(keys))
    sizes = {max(distinct * part // 100, LEAST_CAPACITY) for part in percentages}
    return [Case(name, keys, size) for size in sorted(sizes)]


def trace_cases(traces: dict[str, Keys]) -> list[Case]:
    return [
        case
        for name, keys in traces.items()
        for case in sized_cases(name, keys[:REQUESTS], (1, 3, 10, 30))
    ]


def default_size_cases(traces: dict[str, Keys]) -> list[Case]:
    return [
        Case(name, keys[:REQUESTS], DEFAULT_CAPACITY) for name, keys in traces.items()
    ]


def varied_cases(traces: dict[str, Keys]) -> list[Case]:
    """The end of each trace, from its middle at most, with other keys and sizes."""
    generator = np.random.default_rng(1)
    cases = []
    for name, keys in traces.items():
        end = keys[len(keys) // 2 :][-REQUESTS:]
        distinct, positions = np.unique(end, return_inverse=True)
        scrambled = generator.integers(2**60, size=len(distinct))[positions]
        cases += sized_cases(name, scrambled, (2, 5, 20, 50))
    return cases


def shifting_cases(requests: int = 2_000_000, items: int = 100_000) -> list[Case]:
    """Zipf 0.8, with the keys ranked afresh at equal intervals."""
    ranks = workloads.zipf(requests, items, 0.8)
    generator = np.random.default_rng(1)
    cases = []
    for rankings in (1, 10, 100):
        parts = np.array_split(ranks, rankings)
        keys = np.concatenate([generator.permutation(items)[part] for part in parts])
        name = f"{rankings} rankings" if rankings > 1 else "fixed"
        cases += [Case(name, keys, capacity, rankings) for capacity in (1000, 10_000)]
    return cases


def pattern_cases(capacity: int = 1000) -> list[Case]:
    """Streams that each defeat some policy, in a cache that Zipf traffic has filled."""
    start = -1 - workloads.zipf(10 * capacity, 5 * capacity)
    hot = np.arange(capacity // 2)
    new = np.arange(capacity, 101 * capacity)
    scan = new[: 10 * capacity]

    def case(name: str, counted: Keys, *before: Keys) -> Case:
        keys = np.concatenate([start, *before, counted])
        return Case(name, keys, capacity, warmup=len(keys) - len(counted))

    return [
        case("scan 20", hot, np.tile(hot, 20), scan),
        case("scan 5", hot, np.tile(hot, 5), scan),
        case("loop", workloads.loop(60 * capacity, capacity * 6 // 5)),
        case("twice", np.stack([new, new - capacity * 3 // 10], axis=1).ravel()),
        case(
            "shifts",
            np.concatenate([np.tile(hot, 10) + n * capacity for n in range(20)]),
        ),
    ]

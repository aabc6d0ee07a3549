"""Synthetic request streams. The same arguments always give the same stream."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from alru._base.checks import check_integer, check_number
from alru.simulation.keys import Keys, steps

__all__ = ["WORKLOADS", "loop", "markov", "scans", "zipf"]

_MOST = 2**40  # beyond any memory, and far from overflowing a key


def zipf(
    requests: int = 500_000, items: int = 50_000, alpha: float = 0.8, *, seed: int = 1
) -> Keys:
    """Independent requests (the paper's IRM): key i has weight 1 / (i + 1)^alpha."""
    keys = np.empty(check_integer("requests", requests, 0, _MOST), dtype=np.int64)
    cumulative = _cumulative_popularity(items, alpha)
    generator = _generator(seed, stream=0)
    for step in steps(0, requests):
        draws = generator.random(step.stop - step.start)
        keys[step] = np.searchsorted(cumulative, draws, side="right")
    return keys


def markov(
    requests: int = 500_000,
    items: int = 50_000,
    alpha: float = 0.8,
    *,
    states: int = 10,
    dwell: float = 50_000,
    seed: int = 1,
) -> Keys:
    """Zipf requests whose ranking of the keys is the state of a Markov chain.

    After each request the chain moves, with probability 1 / `dwell`, to another state.
    """
    check_integer("states", states, 2, 2**16)
    if not 1 <= check_number("dwell", dwell) <= _MOST:
        raise ValueError(f"dwell must be between 1 and {_MOST}, not {dwell!r}")
    keys = zipf(requests, items, alpha, seed=seed)
    generator = _generator(seed, stream=1)
    rankings = np.stack([generator.permutation(items) for _ in range(states)])
    state = 0
    for step in steps(0, requests):
        moves = generator.random(step.stop - step.start) < 1 / dwell
        strides = np.zeros(len(moves), dtype=np.int64)
        strides[moves] = generator.integers(1, states, np.count_nonzero(moves))
        path = (state + np.cumsum(strides)) % states
        keys[step] = rankings[path, keys[step]]
        state = path[-1]
    return keys


def scans(
    requests: int = 500_000,
    items: int = 50_000,
    alpha: float = 0.8,
    *,
    length: int = 10_000,
    period: int = 50_000,
    seed: int = 1,
) -> Keys:
    """Zipf requests, where each `period` ends in `length` keys that never return."""
    check_integer("period", period, 1, _MOST)
    check_integer("length", length, 0, period)
    keys = zipf(requests, items, alpha, seed=seed)
    for step in steps(0, requests):
        times = np.arange(step.start, step.stop)
        np.copyto(keys[step], items + times, where=times % period >= period - length)
    return keys


def loop(requests: int = 500_000, items: int = 50_000) -> Keys:
    """The keys 0 to `items` - 1, over and over: LRU's worst case."""
    keys = np.arange(check_integer("requests", requests, 0, _MOST), dtype=np.int64)
    keys %= check_integer("items", items, 1, _MOST)
    return keys


WORKLOADS: dict[str, Callable[..., Keys]] = {
    workload.__name__: workload for workload in (zipf, markov, scans, loop)
}


def _cumulative_popularity(items: int, alpha: float) -> NDArray[np.float64]:
    ranks = np.arange(1, check_integer("items", items, 1, _MOST) + 1, dtype=np.float64)
    cumulative: NDArray[np.float64] = np.cumsum(ranks ** -check_number("alpha", alpha))
    cumulative /= cumulative[-1]
    return cumulative


def _generator(seed: int, stream: int) -> np.random.Generator:
    return np.random.default_rng([check_integer("seed", seed, 0, 2**64 - 1), stream])

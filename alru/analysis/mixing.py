"""How far from stationary the worst start still is, in total variation."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from alru._base.checks import check_number
from alru.analysis.evolution import Evolution
from alru.analysis.popularity import check_amounts
from alru.analysis.problem import MAX_TIME
from alru.analysis.results import Floats, Integers, TooLargeError

_STARTS_AT_ONCE = 32  # their distributions then fit in the processor's cache
ROUNDING = 1e-12  # a distance of exactly epsilon must count as within it


def total_variation(first: ArrayLike, second: ArrayLike) -> float:
    """The most by which two distributions differ on the chance of any event."""
    p, q = check_amounts("first", first), check_amounts("second", second)
    if len(p) != len(q):
        raise ValueError(f"the distributions have {len(p)} and {len(q)} entries")
    return float(np.abs(p - q).sum() / 2)


def check_epsilon(epsilon: float) -> float:
    epsilon = check_number("epsilon", epsilon, most=1)
    if not 1e-10 <= epsilon < 1:
        raise ValueError(f"epsilon must be from 1e-10 to below 1, not {epsilon:g}")
    return epsilon


def distances(columns: Floats, limit: Floats) -> Floats:
    """Each column's total-variation distance from the limit."""
    halves: Floats = np.abs(columns - limit[:, None]).sum(axis=0) / 2
    return np.minimum(halves, 1)


def _batches(starts: Integers) -> list[Integers]:
    return np.array_split(starts, math.ceil(len(starts) / _STARTS_AT_ONCE))


def worst_distances(
    evolution: Evolution, starts: Integers, limit: Floats, times: Integers
) -> Floats:
    worst = np.zeros(len(times))
    for batch in _batches(starts):
        history = evolution.distributions(batch, times)
        worst = np.maximum(worst, [distances(now, limit).max() for now in history])
    return worst


def climb(
    evolution: Evolution,
    starts: Integers,
    neighbours: Callable[[int], Integers],
    limit: Floats,
    time: int,
) -> int:
    """From the worst of `starts`, move to the worst neighbour until none is worse."""
    worst, farthest = int(starts[0]), -1.0
    tried = untried = starts
    while len(untried):
        columns = (evolution.certainly(batch) for batch in _batches(untried))
        after = np.hstack(
            [distances(evolution.advance(c, 0, time), limit) for c in columns]
        )
        if after.max() <= farthest + ROUNDING:
            break
        worst, farthest = int(untried[after.argmax()]), after.max()
        untried = np.setdiff1d(neighbours(worst), tried)
        tried = np.union1d(tried, untried)
    return worst


def mixing_time(
    evolution: Evolution, starts: Integers, limit: Floats, epsilon: float, least: int
) -> int:
    """The first time from `least` on at which every start is within epsilon.

    Once the matrix is constant no distance grows, so a start that has arrived is done.
    """

    def laggards(columns: Floats, begin: int, end: int) -> Floats:
        columns = evolution.advance(columns, begin, end)
        return columns[:, distances(columns, limit) > epsilon + ROUNDING]

    time = least
    for batch in _batches(starts):
        behind = laggards(evolution.certainly(batch), 0, time)
        if not behind.size:
            continue
        # Lengthen the stride as time passes, until it overshoots; then bisect.
        arrival = math.inf
        while time + 1 < arrival:
            stride = int(min((time - least) // 8 + 1, (arrival - time) / 2))
            still_behind = laggards(behind, time, time + stride)
            if still_behind.size:
                behind, time = still_behind, time + stride
            else:
                arrival = time + stride
            if time > MAX_TIME:
                raise TooLargeError(f"the mixing time is over {MAX_TIME:.0e} requests")
        time += 1
    return time

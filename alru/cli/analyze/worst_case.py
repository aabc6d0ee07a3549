"""A chain's learning from its worst start, where there are too many to follow.

bench/analysis/worst_start.py checks what this search finds in the paper's setting.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from alru.analysis import Chain
from alru.analysis.report import log_times
from alru.analysis.results import Floats, Integers

MARKS = 10, 30, 100  # the requests after which the worst start is sought
EPSILONS = 0.5, 0.25  # the paper's, and the customary one

_HORIZON = 1_000


@dataclass(frozen=True)
class WorstCase:
    distances: Floats  # in total variation, after 1, 2, ... requests
    times: Integers
    error: Floats  # the paper's δ(t), at each of `times`
    error_bound: Floats  # its e(t)

    def mixing_time(self, epsilon: float) -> int:
        return first_within(self.distances, epsilon)


def worst_case(chain: Chain) -> WorstCase:
    distances = worst_distances(chain)
    times = np.union1d(log_times(_HORIZON, 40), MARKS)
    bound = chain.tau_distance() + chain.diameter() * distances[times - 1]
    return WorstCase(distances, times, chain.learning_error(times), bound)


def worst_distances(chain: Chain) -> Floats:
    """After 1, 2, ... requests, the greatest distance among the starts found."""
    guesses = [int(min(chain.mixing_time_lower_bound(e), _HORIZON)) for e in EPSILONS]
    mixed = max(guesses)
    # Long after the mixing time every start is alike, and the distance stays near 0.
    sought = {min(t, 3 * mixed) for t in (*MARKS, *guesses)}
    times = range(1, min(10 * mixed, _HORIZON) + 1)
    curves = [
        chain.total_variation(times, s) for s in set(map(chain.worst_start, sought))
    ]
    return np.pad(np.max(curves, axis=0), (0, _HORIZON - len(times)))


def first_within(distances: Floats, epsilon: float) -> int:
    """The requests after which `distances`, which never grow, are within epsilon."""
    return int((distances > epsilon).sum()) + 1

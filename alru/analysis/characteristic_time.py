"""Che's approximation, for caches of any size.

A large list forgets an item after a nearly constant number of requests, its
characteristic time. Items then behave independently, and that time is the one at
which the expected number of them present equals the capacity.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.optimize import brentq

from alru._base.checks import check_number
from alru.analysis.popularity import Popularity, check_capacity, normalise
from alru.analysis.problem import check_policy
from alru.analysis.results import Floats, Method, OutOfReachError, Result
from alru.policies import FIFO, KLRU, LRU, Policy, Random

_BANDS_PER_E = 1000  # items within 0.1% count as equal; the error is about 1e-7
_LOG_LONGEST = 700.0  # near the largest float


@dataclass(frozen=True)
class Approximation:
    """The long-run hit probability, and the requests for which an unused item stays."""

    hit_probability: float
    characteristic_time: float
    method: ClassVar[Method] = "approximated"


def che(policy: str | Policy, popularity: Popularity, capacity: int) -> Approximation:
    """Approximate the long run of LRU, FIFO, RANDOM or k-LRU."""
    model = _Model(policy, popularity)
    return model.solve(check_capacity(capacity, model.items))


def che_curve(
    policy: str | Policy, popularity: Popularity, capacities: Iterable[int]
) -> Result[Floats]:
    """The hit probability at each capacity, reading the popularity only once."""
    model = _Model(policy, popularity)
    solutions = [model.solve(check_capacity(m, model.items)) for m in capacities]
    return Result(np.array([s.hit_probability for s in solutions]), "approximated")


def che_capacity(
    policy: str | Policy, popularity: Popularity, hit_probability: float
) -> int:
    """The least capacity for which `che` reaches a hit probability."""
    target = check_number("hit_probability", hit_probability, most=1)
    model = _Model(policy, popularity)
    if target == 1:  # which a smaller cache could reach by rounding
        return model.requested
    capacities = range(1, model.requested)
    return 1 + bisect_left(
        capacities, target, key=lambda m: model.solve(m).hit_probability
    )


class _Model:
    def __init__(self, policy: str | Policy, popularity: Popularity) -> None:
        self.policy = check_policy(policy)
        if not isinstance(self.policy, (LRU, FIFO, Random, KLRU)):
            raise OutOfReachError(
                f"che covers lru, fifo, random and klru, not {self.policy}."
                " Use alru.analysis.estimate"
            )
        probabilities = normalise(popularity)
        self.items = len(probabilities)
        probabilities = probabilities[probabilities > 0]
        self.requested = len(probabilities)
        bands = (np.log(probabilities) * -_BANDS_PER_E).astype(np.int64)
        counts, masses = np.bincount(bands), np.bincount(bands, probabilities)
        self.counts, self.masses = counts[counts > 0], masses[counts > 0]
        self.rates: Floats = self.masses / self.counts

    def solve(self, capacity: int) -> Approximation:
        if capacity >= self.requested:
            return Approximation(1.0, math.inf)
        if isinstance(self.policy, (FIFO, Random)):
            time, present = self._fill(
                capacity, lambda t: 1 / (1 + 1 / (self.rates * t))
            )
        else:
            lists = self.policy.k if isinstance(self.policy, KLRU) else 1
            time, present = self._fill_lists(capacity, lists)
        return Approximation(min(float(self.masses @ present), 1.0), time)

    def _fill_lists(self, capacity: int, lists: int) -> tuple[float, Floats]:
        """A request takes an item one list up if it comes in time, or else back to the
        first. `arriving` and `below` are the odds of reaching a list and of being in a
        lower one."""
        arriving, below = np.ones_like(self.rates), np.zeros_like(self.rates)

        def presence(time: float) -> Floats:
            stays, lapses = -np.expm1(-self.rates * time), np.exp(-self.rates * time)
            chances: Floats = arriving * stays / (arriving + below * lapses)
            return chances

        for _ in range(lists):
            time, present = self._fill(capacity, presence)
            below += arriving
            arriving *= -np.expm1(-self.rates * time)
            np.maximum(arriving, 1e-300, out=arriving)
        return time, present

    def _fill(
        self, capacity: int, presence: Callable[[float], Floats]
    ) -> tuple[float, Floats]:
        """The time that fills a list, and each band's chance of being in it."""

        def excess(log_time: float) -> float:
            return float(self.counts @ presence(math.exp(log_time))) - capacity

        with np.errstate(over="ignore"):
            is_bracketed = excess(_LOG_LONGEST) > 0
            log_time = (
                brentq(excess, -1, _LOG_LONGEST) if is_bracketed else _LOG_LONGEST
            )
            return math.exp(log_time), presence(math.exp(log_time))

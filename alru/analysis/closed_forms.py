"""The paper's Theorem 1: four stationary distributions that need no chain."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from scipy.special import softmax

from alru.analysis.arrangements import arrangements, outnumber
from alru.analysis.kendall import Weights
from alru.analysis.popularity import Popularity
from alru.analysis.problem import Problem
from alru.analysis.results import Floats, Method, OutOfReachError, TooLargeError
from alru.policies import FIFO, LRU, Climb, Policy, Random

MAX_CACHES = 2_000_000


class ClosedForm:
    """The long run of LRU, FIFO, RANDOM or CLIMB. The methods are those of `Chain`."""

    method: ClassVar[Method] = "exact"

    def __init__(
        self,
        policy: str | Policy,
        popularity: Popularity,
        capacity: int,
        *,
        weights: Weights | None = None,
    ) -> None:
        self._problem = problem = Problem(policy, popularity, capacity, weights)
        if not isinstance(problem.policy, (LRU, FIFO, Random, Climb)):
            raise OutOfReachError(
                f"{problem.policy} has no closed form; lru, fifo, random and climb do."
                " Use alru.analysis.Chain or estimate"
            )
        if problem.requested <= problem.capacity:
            raise OutOfReachError(
                "the closed forms need more requested items than slots."
                " Use alru.analysis.Chain"
            )
        if outnumber(problem.requested, problem.capacity, MAX_CACHES):
            raise TooLargeError(
                f"{problem} has over {MAX_CACHES:,} states, too many to add up."
                " Use alru.analysis.estimate, or che for a large cache"
            )
        self._caches = arrangements(problem.requested, problem.capacity)
        self._chances: Floats = softmax(self._log_masses())

    def _log_masses(self) -> Floats:
        problem = self._problem
        factors = np.log(problem.probabilities)[self._caches]
        if isinstance(problem.policy, Climb):
            factors *= np.arange(problem.capacity, 0, -1)
        elif isinstance(problem.policy, LRU):
            factors -= np.log(self._chances_of_others())
        masses: Floats = factors.sum(axis=1)
        return masses

    def _chances_of_others(self) -> Floats:
        """For each position, the popularity of all but the items ahead of it.

        It is added up from behind, since one minus the rest can round to zero.
        """
        probabilities, capacity = self._problem.probabilities, self._problem.capacity
        held = probabilities[self._caches]
        is_top = self._caches < capacity
        absent = probabilities[capacity:].sum() - np.where(is_top, 0, held).sum(axis=1)
        for rank in range(capacity):
            absent += probabilities[rank] * (self._caches != rank).all(axis=1)
        others: Floats = held[:, ::-1].cumsum(axis=1)[:, ::-1] + absent[:, None]
        return others

    def distribution(self) -> dict[tuple[int, ...], float]:
        return self._problem.by_contents(self._caches, self._chances)

    def hit_probability(self) -> float:
        hits = self._problem.hit_probabilities(self._caches)
        return min(float(self._chances @ hits), 1.0)

    def tau_distance(self) -> float:
        return float(self._chances @ self._problem.tau_distances(self._caches))

"""A policy, a popularity and a capacity: checked once, for every method."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from alru._base.checks import check_integer
from alru.analysis.arrangements import ABSENT
from alru.analysis.kendall import Weights, distances_to_ideal
from alru.analysis.popularity import Popularity, check_capacity, normalise
from alru.analysis.results import Floats, Integers, NoFiniteChainError
from alru.policies import Policy, parse

MAX_TIME = 2**53


def check_policy(policy: str | Policy) -> Policy:
    if isinstance(policy, str) and policy.strip().lower() == "belady":
        raise NoFiniteChainError(
            "belady reads the future, so it has no finite chain. Estimate its hit ratio"
            " on a trace, with alru.simulation.simulate or alru compare"
        )
    return parse(policy)


def check_times(times: int | Iterable[int]) -> tuple[Integers, Integers]:
    """Return the distinct times in order, and the indices that restore those given."""
    listed = times if isinstance(times, Iterable) else [times]
    checked = [check_integer("t", t, 0, MAX_TIME) for t in listed]
    if not checked:
        raise ValueError("times is empty")
    return np.unique(np.array(checked, dtype=np.int64), return_inverse=True)


class Problem:
    """Inside the analysis an item is its rank, so the ideal cache is 0, 1, 2, ..."""

    def __init__(
        self,
        policy: str | Policy,
        popularity: Popularity,
        capacity: int,
        weights: Weights | None = None,
    ) -> None:
        self.policy = check_policy(policy)
        self.popularity = normalise(popularity)
        self.capacity = check_capacity(capacity, len(self.popularity))
        self.plan = self.policy._plan(self.capacity)
        self.items: Integers = np.argsort(-self.popularity, kind="stable")  # by rank
        # Items that are never requested have no part in any state.
        self.requested = int(np.count_nonzero(self.popularity))
        self.probabilities: Floats = self.popularity[self.items[: self.requested]]
        self._given_weights = weights
        expected = len(self.items), self.capacity
        if weights and (len(weights.elements), weights.capacity) != expected:
            raise ValueError(
                "weights must have {} elements and {} swaps".format(*expected)
            )

    def __str__(self) -> str:
        return f"{self.policy} at {self.requested} items and capacity {self.capacity}"

    @cached_property
    def weights(self) -> Weights:
        """By rank."""
        weights = self._given_weights or Weights.paper(self.popularity, self.capacity)
        return weights.reordered(self.items)

    def hit_probabilities(self, caches: Integers) -> Floats:
        """For each row of ranks, the chance that the next request is for one."""
        held = np.where(caches == ABSENT, 0, self.probabilities[caches])
        chances: Floats = np.minimum(held.sum(axis=1), 1)
        return chances

    def tau_distances(self, caches: Integers) -> Floats:
        return distances_to_ideal(caches, self.weights)

    def ranks_of(self, items: Iterable[int]) -> Integers:
        last = len(self.items) - 1
        checked = [check_integer("an item", item, 0, last) for item in items]
        for item in checked:
            if self.popularity[item] == 0:
                raise ValueError(f"item {item} is never requested: its popularity is 0")
        return self.items.argsort()[checked]

    def by_contents(
        self, caches: Integers, chances: Floats
    ) -> dict[tuple[int, ...], float]:
        """Add up the chances of equal rows, and give the items the user's names."""
        names = self.items.tolist()
        totals: dict[tuple[int, ...], float] = {}
        possible = chances > 0
        rows = zip(caches[possible].tolist(), chances[possible].tolist(), strict=True)
        for ranks, chance in rows:
            contents = tuple([names[rank] for rank in ranks if rank != ABSENT])
            totals[contents] = totals.get(contents, 0) + chance
        return totals

"""Kendall's tau between caches, plain and with Kumar and Vassilvitskii's weights.

A cache is its items from the hot end. An absent item stands one position behind the
last slot, and two absent items are in no order.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from alru._base.checks import check_integer
from alru.analysis.arrangements import ABSENT, arrangements, outnumber, unused
from alru.analysis.popularity import (
    MAX_ITEMS,
    Popularity,
    check_amounts,
    check_capacity,
    normalise,
)
from alru.analysis.results import Floats, Integers, TooLargeError

_CELLS_AT_ONCE = 2**20
_MAX_DIAMETER_CACHES = 50_000


class Weights:
    """The costs of the generalised distance.

    `elements[i]` is the weight of item i. `swaps[j]` is the cost of moving between
    positions j and j + 1, from 0; there is one a slot, the last for leaving the cache.
    """

    def __init__(self, elements: ArrayLike, swaps: ArrayLike) -> None:
        self.elements = check_amounts("elements", elements)
        self.swaps = check_amounts("swaps", swaps)
        self.capacity = len(self.swaps)
        if not 1 <= self.capacity <= len(self.elements):
            raise ValueError(
                f"{len(self.elements)} elements cannot go with {self.capacity} swaps:"
                " give one swap a slot, and at least as many elements"
            )
        self._depths = np.concatenate([[0], self.swaps.cumsum()])  # the paper's q - 1

    @classmethod
    def plain(cls, items: int, capacity: int) -> Weights:
        """Every inverted pair costs 1."""
        items = check_integer("items", items, 1, MAX_ITEMS)
        return cls(np.ones(items), np.ones(check_capacity(capacity, items)))

    @classmethod
    def paper(cls, popularity: Popularity, capacity: int) -> Weights:
        """The i-th most popular of n items weighs n - i + 1, and ζ(j) = ln j."""
        ranking = np.argsort(-normalise(popularity), kind="stable")
        elements = np.empty(len(ranking))
        elements[ranking] = np.arange(len(ranking), 0, -1)
        capacity = check_capacity(capacity, len(ranking))
        return cls(elements, np.log(np.arange(2, capacity + 2)))

    def reordered(self, items: Integers) -> Weights:
        """The same weights, with `items` renamed 0, 1, 2, ..."""
        return Weights(self.elements[items], self.swaps)

    def mean_swap(self, origin: Integers, target: Integers) -> Floats:
        """The mean cost of a step between two positions; 1 for an item that stays."""
        steps = origin - target
        climb = self._depths[origin] - self._depths[target]
        means: Floats = np.divide(
            climb, steps, out=np.ones(steps.shape), where=steps != 0
        )
        return means


def kendall_tau(
    first: Sequence[Hashable],
    second: Sequence[Hashable],
    weights: Weights | None = None,
) -> float:
    """The number of pairs that two caches order oppositely, or those pairs' cost.

    With `weights`, the items are indices into `weights.elements`.
    """
    for cache in (first, second):
        if len(set(cache)) < len(cache):
            raise ValueError(f"a cache cannot hold an item twice: {cache!r}")
    names = {item: name for name, item in enumerate(dict.fromkeys([*second, *first]))}
    longest = max(len(first), len(second))
    if weights is None:
        weights = Weights.plain(max(len(names), 1), max(longest, 1))
    elif longest > weights.capacity:
        raise ValueError(f"{longest} items do not fit in {weights.capacity} slots")
    else:
        last = len(weights.elements) - 1
        items = [check_integer("an item", item, 0, last) for item in names]
        weights = weights.reordered(np.array(items + [0] * weights.capacity))
    row = [names[item] for item in first] + [ABSENT] * (weights.capacity - len(first))
    return float(_distances(np.array([row]), len(second), weights)[0])


def distances_to_ideal(caches: Integers, weights: Weights) -> Floats:
    """Each row's distance from the cache 0, 1, ..., capacity - 1."""
    parts = np.array_split(caches, min(caches.size // _CELLS_AT_ONCE + 1, len(caches)))
    return np.concatenate([_distances(p, weights.capacity, weights) for p in parts])


def _distances(caches: Integers, length: int, weights: Weights) -> Floats:
    """Each row's distance from the cache 0, 1, ..., length - 1."""
    outside = weights.capacity
    slots = np.arange(outside)
    targets = np.where((caches != ABSENT) & (caches < length), caches, outside)
    costs = weights.elements[caches] * weights.mean_swap(slots, targets)
    costs[caches == ABSENT] = 0

    # An item that a row lacks is inverted with each cached one that belongs behind it.
    lacking = np.zeros((len(caches), outside + 1))
    lacking[:, :length] = weights.elements[:length] * weights.mean_swap(
        slots[:length], np.array(outside)
    )
    np.put_along_axis(lacking, targets, 0, axis=1)
    lacking_ahead = np.take_along_axis(lacking.cumsum(axis=1), targets, axis=1)
    distances: Floats = (costs * lacking_ahead).sum(axis=1)
    return distances + _inversions(targets, costs)


def _inversions(targets: Integers, costs: Floats) -> Floats:
    """Sum the products of the costs of each row's inverted pairs, as in merge sort."""
    rows, length = targets.shape
    padding = (0, 0), (0, (1 << (length - 1).bit_length()) - length)
    targets, costs = np.pad(targets, padding), np.pad(costs, padding)
    total = np.zeros(rows)
    for level in range((length - 1).bit_length()):
        half = 1 << level
        order = targets.reshape(rows, -1, 2 * half).argsort(kind="stable")
        merged = np.take_along_axis(costs.reshape(order.shape), order, axis=2)
        from_behind = np.where(order >= half, merged, 0)
        total += ((merged - from_behind) * from_behind.cumsum(axis=2)).sum(axis=(1, 2))
    return total


def diameter(weights: Weights) -> float:
    """The greatest distance between two full caches: the paper's κ."""
    capacity = weights.capacity
    heaviest = np.sort(weights.elements)[::-1][: 2 * capacity]  # all that two can hold
    items = len(heaviest)
    if outnumber(items, capacity, _MAX_DIAMETER_CACHES):
        raise TooLargeError(
            f"the diameter at capacity {capacity} compares over"
            f" {_MAX_DIAMETER_CACHES:,} caches in pairs. Chain.learning_error and"
            " alru.analysis.estimate_curve do without it"
        )
    caches = arrangements(items, capacity)
    orders = np.column_stack([caches, unused(caches, items)])

    # Name the items by their order in the first cache. The second then decides which
    # pairs are inverted and how far they move, and the first only what they weigh.
    origins = np.minimum(np.arange(items), capacity)
    targets = np.minimum(orders.argsort(axis=1), capacity)
    moves = weights.mean_swap(origins, targets)
    i, j = np.triu_indices(items, 1)
    inverted = (origins[i] < origins[j]) & (targets[:, i] > targets[:, j])
    pair_moves = np.unique(inverted * moves[:, i] * moves[:, j], axis=0)
    pair_weights = heaviest[orders[:, i]] * heaviest[orders[:, j]]
    parts = np.array_split(pair_moves, len(pair_moves) // 64 + 1)
    return max(float((part @ pair_weights.T).max()) for part in parts)

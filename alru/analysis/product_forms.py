"""The paper's Theorems 2 and 3: the stationary distributions of k-LRU and LRU(m).

An item whose highest level is h has h *fixed* requests, its last h. The theorems add up
the probabilities of the paths that lead to a state, each from its first fixed request
on. Any number of *free* requests may lie between two fixed ones, for the items that
have had no fixed one yet, so each gap is a geometric series of matrices.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy.sparse import csc_array, eye
from scipy.sparse.linalg import SuperLU, splu

from alru.analysis.automaton import Automaton, State
from alru.analysis.chain import Chain
from alru.analysis.results import Floats, OutOfReachError, TooLargeError
from alru.policies import KLRU, LRUm

History: TypeAlias = Literal["empty", "stationary"]
Requests: TypeAlias = tuple[int, ...]

MAX_STATES = 3_000
MAX_FIXED_REQUESTS = 9  # when their orders are listed


class ProductForm:
    """The theorem for a chain of k-LRU or LRU(m), evaluated.

    `history` is the cache that a path's first fixed request finds. The paper takes any
    one state, such as the empty cache. Only a stationary history makes the sum exact.
    """

    def __init__(self, chain: Chain, history: History = "empty") -> None:
        if not isinstance(chain.policy, (KLRU, LRUm)):
            raise OutOfReachError(
                f"{chain.policy} has no product form; klru and lrum do."
                " Use alru.analysis.Chain or ClosedForm"
            )
        if history not in get_args(History):
            known = ", ".join(get_args(History))
            raise ValueError(f"unknown history {history!r}; known: {known}")
        self._chain = chain
        self._items = np.flatnonzero(chain.popularity).tolist()
        self._numbers, self._steps = self._explore()
        self._start = np.zeros(len(self._numbers))
        if history == "empty":
            self._start[0] = 1
        else:
            recurrent = [self._numbers[state] for state in chain.states]
            self._start[recurrent] = chain.stationary_distribution()
        self._gap = cache(self._factorise_gap)

    def distribution(self) -> Floats:
        """The theorem's value for each of the chain's `states`."""

        @cache
        def before_next(fixed: Requests) -> Floats:
            return (
                self._free_requests(after_last(fixed), fixed) if fixed else self._start
            )

        @cache
        def after_last(fixed: Requests) -> Floats:
            """Summed over the orders of `fixed`, which is sorted."""
            total = np.zeros(len(self._numbers))
            for item, rest in _take_one(fixed):
                total += self._request(item, before_next(rest))
            return total

        return np.array(
            [after_last(self._fixed(s))[self._numbers[s]] for s in self._chain.states]
        )

    def factor(self, state: State) -> float:
        """The product in front of the sum: the probability of the fixed requests."""
        return math.prod(self._chain.popularity[list(self._fixed(state))].tolist())

    def arrangements(self, state: State) -> dict[Requests, float]:
        """Each order of fixed requests that can lead to a state, with its part of the
        theorem's value: the paper's classes of sample paths."""
        fixed = self._fixed(state)
        if len(fixed) > MAX_FIXED_REQUESTS:
            raise TooLargeError(
                f"this state has {len(fixed)} fixed requests, and their orders are"
                f" listed up to {MAX_FIXED_REQUESTS}. Use distribution"
            )

        def paths(
            done: Requests, left: Requests, chances: Floats
        ) -> Iterator[tuple[Requests, float]]:
            for item, rest in _take_one(left):
                order, after = (*done, item), self._request(item, chances)
                if rest:
                    yield from paths(order, rest, self._free_requests(after, order))
                else:
                    yield order, float(after[self._numbers[state]])

        return {order: part for order, part in paths((), fixed, self._start) if part}

    def _fixed(self, state: State) -> Requests:
        if state not in self._numbers:
            raise ValueError(f"{self._chain.policy} never reaches {state!r}")
        heights = {}
        for level, ghosts in enumerate(state.ghosts, start=1):
            heights.update(dict.fromkeys(ghosts, level))
        for item, level in zip(state.cached, state.marks, strict=True):
            heights[item] = len(state.ghosts) + level + 1
        return tuple(sorted(Counter(heights).elements()))

    def _explore(self) -> tuple[dict[State, int], dict[int, csc_array[np.float64]]]:
        """Number the states from the empty cache on, and give each item the matrix
        that takes a column of chances through a request for it."""
        chain = self._chain
        automaton = Automaton(chain.policy._plan(chain.capacity))
        states, numbers = [automaton.empty], {automaton.empty: 0}
        targets: dict[int, list[int]] = {item: [] for item in self._items}
        for state in states:
            for item in self._items:
                after = automaton.after(state, item)
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                targets[item].append(numbers[after])
            if len(states) > MAX_STATES:
                raise TooLargeError(
                    f"the product form stops at {MAX_STATES:,} states, and"
                    f" {chain.policy} has more here. Use the chain itself"
                )
        size = len(states)
        return numbers, {
            item: csc_array(
                (np.full(size, chain.popularity[item]), (rows, np.arange(size))),
                (size, size),
            )
            for item, rows in targets.items()
        }

    def _request(self, item: int, chances: Floats) -> Floats:
        return np.asarray(self._steps[item] @ chances)

    def _free_requests(self, chances: Floats, fixed: Requests) -> Floats:
        """Sum over every run of requests, of any length, for items not in `fixed`."""
        return self._gap(frozenset(fixed)).solve(chances)

    def _factorise_gap(self, fixed: frozenset[int]) -> SuperLU[np.float64]:
        matrix = csc_array(eye(len(self._numbers)))
        for item in set(self._items) - fixed:
            matrix = csc_array(matrix - self._steps[item])
        # Pivoting on the diagonal cancels nothing, so an impossible path stays at 0.
        return splu(matrix, diag_pivot_thresh=0, options={"SymmetricMode": True})


def _take_one(requests: Requests) -> Iterator[tuple[int, Requests]]:
    """Each distinct item, with what is left when one request for it is taken out."""
    for item in dict.fromkeys(requests):
        position = requests.index(item)
        yield item, requests[:position] + requests[position + 1 :]

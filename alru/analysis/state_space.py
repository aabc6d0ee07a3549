"""Every state that a cache can reach from empty, and the transitions between them.

A state is a shape with an arrangement of items put in. Each shape's states are
numbered together, so the size is known before any of them is built.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy.sparse import csr_array, eye, vstack

from alru.analysis.arrangements import ABSENT, arrangements, index_of
from alru.analysis.automaton import Automaton, Move, State
from alru.analysis.problem import Problem
from alru.analysis.results import Integers, TooLargeError

if TYPE_CHECKING:
    Matrix: TypeAlias = csr_array[np.float64]
else:
    Matrix = csr_array

MAX_STATES = 1_000_000
MAX_TRANSITIONS = 25_000_000
MAX_SHAPES = 10_000

EMPTY = 0  # the number of the empty cache


class StateSpace:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._items = problem.requested
        self._offsets: dict[State, int] = {}  # the number of each shape's first state
        self._transitions = 0
        self.size = 0

        automaton = Automaton(problem.plan)
        self._add(automaton.empty)
        self._phases = {0: self._explore(automaton, 0)}
        self.first_phase_size = self.size
        for time in automaton.phase_starts()[1:]:
            self._phases[time] = self._explore(automaton, time)
        items = self._items
        self._arrangements = cache(lambda length: arrangements(items, length))

    def _count(self, shape: State) -> int:
        return math.perm(self._items, len(shape.items()))

    def _add(self, shape: State) -> None:
        self._offsets[shape] = self.size
        self.size += self._count(shape)
        self._check(self.size, MAX_STATES, "states")
        self._check(len(self._offsets), MAX_SHAPES, "kinds of state")

    def _check(self, count: int, limit: int, what: str) -> None:
        if count > limit:
            raise TooLargeError(
                f"{self._problem} has over {limit:,} {what}, too many for an exact"
                " chain. Use alru.analysis.estimate or estimate_curve, or che for a"
                " large cache"
            )

    def _explore(self, automaton: Automaton, time: int) -> dict[State, list[Move]]:
        """The moves of the shapes found so far, and of all that they lead to."""
        moves = {}
        pending = list(self._offsets)
        for shape in pending:
            moves[shape] = list(automaton.moves(shape, self._items, time))
            known = len(shape.items())
            for move in moves[shape]:
                self._transitions += math.perm(
                    self._items, max(known, move.request + 1)
                )
                if move.shape not in self._offsets:
                    self._add(move.shape)
                    pending.append(move.shape)
            self._check(self._transitions, MAX_TRANSITIONS, "transitions")
        return moves

    def matrices(self) -> dict[int, Matrix]:
        """Each phase's transition matrix, by the number of requests before it."""
        matrices = {}
        for time, moves in self._phases.items():
            blocks = [self._rows(shape, moves[shape]) for shape in moves]
            reached = sum(block.shape[0] for block in blocks)
            if reached < self.size:  # the states of later phases stay as they are
                blocks.append(csr_array(eye(self.size - reached, self.size, reached)))
            matrices[time] = csr_array(vstack(blocks, format="csr"))
        self._arrangements.cache_clear()
        return matrices

    def _rows(self, shape: State, moves: list[Move]) -> Matrix:
        known, count = len(shape.items()), self._count(shape)
        targets, chances = [], []
        for move in moves:
            # A new item lengthens the arrangement. In lexicographic order, those
            # that share a beginning are adjacent, and so end up in one row.
            items = self._arrangements(max(known, move.request + 1))
            target = self._offsets[move.shape] + index_of(
                items[:, move.items], self._items
            )
            chance = move.chance * self._problem.probabilities[items[:, move.request]]
            targets.append(target.astype(np.int32).reshape(count, -1))
            chances.append(chance.reshape(count, -1))
        columns = np.hstack(targets)
        starts = np.arange(count + 1, dtype=np.int32) * columns.shape[1]
        rows = csr_array(
            (np.hstack(chances).ravel(), columns.ravel(), starts), (count, self.size)
        )
        rows.sum_duplicates()
        return rows

    def caches(self) -> Integers:
        """One row for each state: its cached items, from the hot end."""
        caches = np.full((self.size, self._problem.capacity), ABSENT)
        for shape, offset in self._offsets.items():
            cached = self._arrangements(len(shape.items()))[:, : len(shape.cached)]
            caches[offset : offset + len(cached), : len(shape.cached)] = cached
        return caches

    def neighbours(self, state: int) -> Integers:
        """The states in which one of this state's items has traded places with
        another item, held or not."""
        shape = next(s for s in reversed(self._offsets) if self._offsets[s] <= state)
        offset = self._offsets[shape]
        row = self._arrangements(len(shape.items()))[state - offset]
        held, other = row[:, None, None], np.arange(self._items)[:, None]
        traded = np.where(row == held, other, np.where(row == other, held, row))
        return np.unique(offset + index_of(traded.reshape(-1, len(row)), self._items))

    def states(self) -> Iterator[State]:
        """Every state in order, with the user's names for the items."""
        for shape in self._offsets:
            ranks = self._arrangements(len(shape.items()))
            for names in self._problem.items[ranks].tolist():
                yield shape.renamed(names.__getitem__)

"""Finds out what a policy does by running its code, one request at a time.

A policy with a finite chain treats all items alike. So it is enough to run it on
*shapes*, states whose items are numbered in order of appearance: LRU at capacity 4
has five shapes, however many items there are.
"""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Iterator
from typing import NamedTuple

from alru._base.plan import Plan
from alru.analysis.problem import MAX_TIME
from alru.analysis.results import NoFiniteChainError, TooLargeError
from alru.reference.core import Core
from alru.reference.entry import Entry
from alru.reference.policies.alru_dynamic import DynamicALRU
from alru.reference.policies.random import Random

MAX_SCHEDULE = 10**6  # requests over which a time-varying policy may keep changing

_UNBOUNDED_MEMORY = {
    "auto": "clocks and hashed history",
    "lfu": "counts of hits that grow without limit",
}


class State(NamedTuple):
    """Everything that a policy knows."""

    cached: tuple[int, ...] = ()  # from the hot end, the highest level first
    marks: tuple[int, ...] = ()  # the policy's note on each, such as its level
    ghosts: tuple[tuple[int, ...], ...] = ()  # each meta-cache, from its newest item
    numbers: tuple[float, ...] = ()  # such as ARC's target

    def items(self) -> list[int]:
        """The distinct items, in order of appearance."""
        return list(dict.fromkeys(sum(self.ghosts, self.cached)))

    def renamed(self, name: Callable[[int], int]) -> State:
        ghosts = tuple(tuple(map(name, items)) for items in self.ghosts)
        return self._replace(cached=tuple(map(name, self.cached)), ghosts=ghosts)


class Move(NamedTuple):
    """One outcome of a request to a shape."""

    request: int  # an item of the shape, or the next number for any other item
    chance: float  # given the request
    shape: State
    items: list[int]  # the new shape's items, by their numbers in the old one


class _LoadedDie(Random):
    """RANDOM, with its next choice made for it."""

    def __init__(self, plan: Plan, choice: int) -> None:
        super().__init__(plan)
        self.choice = choice

    def draw(self) -> int:
        self.draws += 1
        return self.choice


class Automaton:
    def __init__(self, plan: Plan) -> None:
        if memory := _UNBOUNDED_MEMORY.get(plan.policy.name):
            raise NoFiniteChainError(
                f"{plan.policy} keeps {memory}, so it has no finite chain."
                " Use alru.analysis.estimate or estimate_curve"
            )
        self._plan = plan
        self.empty = _capture(Core(plan))

    def phase_starts(self) -> list[int]:
        """The numbers of requests after which new rules apply, starting with 0."""
        policy = Core(self._plan).policy
        if not isinstance(policy, DynamicALRU):
            return [0]

        def sizes(time: int) -> tuple[int, ...]:
            policy.load([time])
            return (*policy.sizes, *policy.ghost_sizes)

        # The first and the last sizes are each held once; those between may recur.
        first, last, times = sizes(0), sizes(MAX_TIME), range(MAX_TIME)
        if first == last:
            return [0]
        begin = bisect_left(times, True, key=lambda time: sizes(time) != first)
        end = bisect_left(times, True, key=lambda time: sizes(time) == last)
        if end - begin > MAX_SCHEDULE:
            raise TooLargeError(
                f"{self._plan.policy} keeps changing for over {MAX_SCHEDULE:,}"
                " requests. Use alru.analysis.estimate or estimate_curve"
            )
        return [0, *(t for t in range(begin, end + 1) if sizes(t) != sizes(t - 1))]

    def moves(self, shape: State, items: int, time: int) -> Iterator[Move]:
        """What the request that follows `time` others can do to a shape."""
        for request in range(min(len(shape.items()) + 1, items)):
            first = self._serve(shape, request, time, choice=0)
            has_drawn = isinstance(first.policy, Random) and first.policy.draws > 0
            choices = len(shape.cached) if has_drawn else 1
            others = (self._serve(shape, request, time, c) for c in range(1, choices))
            for state in map(_capture, (first, *others)):
                kept = state.items()
                yield Move(request, 1 / choices, state.renamed(kept.index), kept)

    def after(self, state: State, request: int) -> State:
        """The next state, for a policy that neither draws nor changes with time."""
        return _capture(self._serve(state, request, time=0, choice=0))

    def _serve(self, state: State, request: int, time: int, choice: int) -> Core:
        core = Core(self._plan)
        if isinstance(core.policy, Random):
            core.policy = _LoadedDie(self._plan, choice)
        elif isinstance(core.policy, DynamicALRU):
            core.policy.load([time])
        elif state.numbers:
            core.policy.load(state.numbers)
        for item, mark in zip(state.cached[::-1], state.marks[::-1], strict=True):
            entry = Entry(item, item, None)
            entry.mark = mark
            core.restore(entry)
        for hashes, items in zip(_ghost_lists(core), state.ghosts, strict=True):
            hashes.update(dict.fromkeys(items[::-1]))

        if request in core.index:
            core.policy.hit(*core.index[request])
        else:
            core.insert(Entry(request, request, None))
        return core


def _ghost_lists(core: Core) -> list[dict[int, None]]:
    return core.policy.ghosts.lists if hasattr(core.policy, "ghosts") else []


def _capture(core: Core) -> State:
    entries = core.policy.order()[::-1]
    # These two save a count of draws or requests, which the chain accounts for itself.
    only_counts = isinstance(core.policy, (Random, DynamicALRU))
    return State(
        cached=tuple(entry.key for entry in entries),
        marks=tuple(entry.mark for entry in entries),
        ghosts=tuple(tuple(reversed(hashes)) for hashes in _ghost_lists(core)),
        numbers=() if only_counts else tuple(core.policy.save()),
    )

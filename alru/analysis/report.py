"""One policy's figures, each by the best method that reaches it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from alru._base.checks import check_integer
from alru.analysis.bounds import Bound, mixing_bounds, theorem_bound
from alru.analysis.chain import Chain
from alru.analysis.characteristic_time import Approximation, che
from alru.analysis.closed_forms import ClosedForm
from alru.analysis.estimates import (
    Estimate,
    check_requests,
    check_runs,
    estimate,
    estimate_curve,
)
from alru.analysis.mixing import check_epsilon
from alru.analysis.popularity import Popularity, check_capacity, normalise
from alru.analysis.problem import check_policy
from alru.analysis.results import (
    Curve,
    Integers,
    OutOfReachError,
    Result,
    TooLargeError,
)
from alru.policies import Policy

Approach = Literal["best", "quick", "exact", "estimate", "che"]
Source = Chain | ClosedForm | Approximation | Estimate

LARGE_CAPACITY = 1_000  # from here, Che's approximation beats waiting for a simulation
WARM = 0.95  # of the long-run hit probability

_QUICK_MIXING_WORK = 3 * 10**9
_QUICK_SPECTRUM_STATES = 20_000
_QUICK_REQUESTS = 50_000
_CURVE_REQUESTS = 10**7
_CURVE_RUNS = 1_000
_QUICK_CURVE_RUNS = 300
_MAX_HORIZON = 10**6


def log_times(horizon: int, count: int = 60) -> Integers:
    """Whole numbers from 1 to `horizon`, evenly spread on a logarithmic axis."""
    return np.unique(np.geomspace(1, horizon, count).round().astype(np.int64))


def prefers_che(approach: Approach, capacity: int) -> bool:
    is_free_to_choose = approach in ("best", "quick")
    return approach == "che" or (is_free_to_choose and capacity >= LARGE_CAPACITY)


def runners_up(items: int, capacity: int) -> list[int]:
    """The Zipf cache that is farthest from ideal, or nearly: the next items, reversed.

    Rarer items would be nearer, because they weigh less.
    """
    return list(range(min(items, 2 * capacity)))[::-1][:capacity]


def requests_that_store(items: Sequence[int], policy: str | Policy) -> list[int]:
    """Each item, from the cold end, often enough to take it through every level."""
    repeats = check_policy(policy)._plan(None).levels + 1
    return [item for item in items[::-1] for _ in range(repeats)]


class Report:
    """A figure is None where the method in use has nothing to say about it.

    Figures that take more than seconds are left out unless `thorough` is set.
    The approach "quick" builds no chain, and keeps its simulations short.
    `requests`, `runs` and `seed` go to `estimate`, if it comes to that.
    """

    def __init__(
        self,
        policy: str | Policy,
        popularity: Popularity,
        capacity: int,
        *,
        approach: Approach = "best",
        epsilon: float = 0.25,
        thorough: bool = False,
        requests: int | None = None,
        runs: int | None = None,
        seed: int = 1,
    ) -> None:
        if approach not in get_args(Approach):
            known = ", ".join(get_args(Approach))
            raise ValueError(f"unknown approach {approach!r}; known: {known}")
        self.policy = check_policy(policy)
        self.popularity = normalise(popularity)
        self.capacity = check_capacity(capacity, len(self.popularity))
        self.epsilon = check_epsilon(epsilon)
        if runs is None:
            runs = 20 if self.capacity < LARGE_CAPACITY else 5
        runs = check_runs(runs)
        if requests is None and approach == "quick":
            requests = max(_QUICK_REQUESTS, 20 * self.capacity)
        requests = None if requests is None else check_requests(requests)
        self.approach = approach
        self._thorough = thorough
        self._seed = check_integer("seed", seed, 0, 2**64 - 1)
        self._case = self.policy, self.popularity, self.capacity

        source: Source | None = self._without_simulating(approach)
        if source is None:
            source = estimate(*self._case, requests=requests, runs=runs, seed=seed)
        self.source = source
        self.method = source.method
        self.chain = source if isinstance(source, Chain) else None

        self.hit_probability: Result[float]
        self.tau_distance: Result[float] | None = None
        if isinstance(source, Estimate):
            self.hit_probability = source.hit_probability
            self.tau_distance = source.tau_distance
        elif isinstance(source, Approximation):
            self.hit_probability = Result(source.hit_probability, source.method)
        else:
            self.hit_probability = Result(source.hit_probability(), source.method)
            self.tau_distance = Result(source.tau_distance(), source.method)

    def _without_simulating(self, approach: Approach) -> Source | None:
        if approach == "che":
            return che(*self._case)
        if approach == "estimate":
            return None
        if prefers_che(approach, self.capacity):
            with suppress(OutOfReachError):
                return che(*self._case)
        if approach == "quick":
            with suppress(OutOfReachError):
                return ClosedForm(*self._case)
            return None
        try:
            chain = Chain(*self._case)
            chain.stationary_distribution()  # which can be out of reach by itself
        except OutOfReachError:
            with suppress(OutOfReachError):
                return ClosedForm(*self._case)
            if approach == "exact":
                raise
            return None
        return chain

    @cached_property
    def mixing_time(self) -> Result[float] | None:
        """Exact where that is in reach, and otherwise a lower bound."""
        if self.chain is None:
            return None
        try:
            least = self.chain.mixing_time_lower_bound(self.epsilon)
        except TooLargeError:
            return None
        work = self.chain.recurrent_states * self.chain.transition_matrix.nnz
        # The work of a small chain grows only with the logarithm of the time.
        is_quick = work * min(least, 200) <= _QUICK_MIXING_WORK or least == np.inf
        if is_quick or self._thorough:
            with suppress(TooLargeError):
                return Result(self.chain.mixing_time(self.epsilon), "exact")
        return Result(least, "lower bound")

    @property
    def _affords_spectrum(self) -> bool:
        limit = np.inf if self._thorough else _QUICK_SPECTRUM_STATES
        return self.chain is not None and self.chain.recurrent_states <= limit

    @cached_property
    def spectral_gap(self) -> float | None:
        if self.chain and self._affords_spectrum:
            with suppress(TooLargeError):
                return self.chain.spectral_gap()
        return None

    @cached_property
    def is_reversible(self) -> bool | None:
        if self.chain:
            with suppress(TooLargeError):
                return self.chain.is_reversible()
        return None

    @cached_property
    def bounds(self) -> list[Bound]:
        if self.chain and self._affords_spectrum:
            return mixing_bounds(self.chain, self.epsilon)
        try:
            return [theorem_bound(*self._case)]
        except OutOfReachError:
            return []

    def curve(self, times: Iterable[int], start: Sequence[int] = ()) -> Curve:
        """Exact if there is a chain, and otherwise estimated. `start` is what the cache
        holds at first, from the hot end."""
        times = list(times)
        if self.chain:
            with suppress(TooLargeError):
                return self.chain.curve(times, start)
        work = max([1, *times]) + 10 * self.capacity * len(times)
        most_runs = _QUICK_CURVE_RUNS if self.approach == "quick" else _CURVE_RUNS
        return estimate_curve(
            *self._case,
            times,
            warm_up=requests_that_store(start, self.policy),
            runs=int(np.clip(_CURVE_REQUESTS // work, 5, most_runs)),
            seed=self._seed,
        )

    @cached_property
    def warm_up(self) -> Result[float] | None:
        """The requests from empty to 95% of the long-run hit probability."""
        if isinstance(self.source, Approximation):
            return None
        target = WARM * self.hit_probability.value
        horizon = 16 * self.capacity
        while True:
            curve = self.curve([0, *log_times(horizon).tolist()])
            hits = curve.hit_probability
            least = hits.value if hits.low is None else hits.low
            if least.max() >= target:
                return self._first_reaching(target, curve)
            if horizon > _MAX_HORIZON:
                return None
            horizon *= 4

    def _first_reaching(self, target: float, curve: Curve) -> Result[float]:
        hits = curve.hit_probability
        if hits.low is None or hits.high is None:
            assert self.chain
            after = int((hits.value >= target).argmax())
            between = range(curve.times[after - 1] + 1, curve.times[after])
            steps = bisect_left(between, target, key=self.chain.hit_probability)
            return Result(between.start + steps, "exact")
        time, soonest, latest = (
            float(np.interp(target, np.maximum.accumulate(band), curve.times))
            for band in (hits.value, hits.high, hits.low)
        )
        return Result(time, "estimated", soonest, latest)

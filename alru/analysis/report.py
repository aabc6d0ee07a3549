"""One policy's figures, each by the best method that reaches it."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Literal, get_args

import numpy as np

from alru._checks import check_integer
from alru.analysis.bounds import Bound, mixing_bounds, theorem_bound
from alru.analysis.chain import Chain
from alru.analysis.characteristic_time import Approximation, che
from alru.analysis.closed_forms import ClosedForm
from alru.analysis.estimates import Estimate, estimate, estimate_curve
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

Approach = Literal["best", "exact", "estimate", "che"]

LARGE_CAPACITY = 1_000  # from here, Che's approximation beats waiting for a simulation
WARM = 0.95  # of the long-run hit probability

_MAX_MIXING_WORK = 3 * 10**9  # a few seconds
_CURVE_REQUESTS = 10**7
_MAX_HORIZON = 10**6


def log_times(horizon: int, count: int = 60) -> Integers:
    """Whole numbers from 1 to `horizon`, evenly spread on a logarithmic axis."""
    return np.unique(np.geomspace(1, horizon, count).round().astype(np.int64))


class Report:
    """A figure is None where the method in use has nothing to say about it.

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
        self._seed = check_integer("seed", seed, 0, 2**64 - 1)
        self._case = self.policy, self.popularity, self.capacity

        source = self._without_simulating(approach)
        if source is None:
            if runs is None:
                runs = 20 if self.capacity < LARGE_CAPACITY else 5
            source = estimate(*self._case, requests=requests, runs=runs, seed=seed)
        self.source: Chain | ClosedForm | Approximation | Estimate = source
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

    def _without_simulating(
        self, approach: Approach
    ) -> Chain | ClosedForm | Approximation | None:
        if approach == "che":
            return che(*self._case)
        if approach == "estimate":
            return None
        if approach == "best" and self.capacity >= LARGE_CAPACITY:
            with suppress(OutOfReachError):
                return che(*self._case)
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
        """Exact where that takes seconds, and otherwise a lower bound."""
        if self.chain is None:
            return None
        try:
            least = self.chain.mixing_time_lower_bound(self.epsilon)
        except TooLargeError:
            return None
        work = self.chain.recurrent_states * self.chain.transition_matrix.nnz
        # The work of a small chain grows only with the logarithm of the time.
        if work * min(least, 200) <= _MAX_MIXING_WORK or least == np.inf:
            with suppress(TooLargeError):
                return Result(self.chain.mixing_time(self.epsilon), "exact")
        return Result(least, "lower bound")

    @cached_property
    def bounds(self) -> list[Bound]:
        if self.chain:
            return mixing_bounds(self.chain, self.epsilon)
        try:
            return [theorem_bound(*self._case)]
        except OutOfReachError:
            return []

    def curve(self, times: Iterable[int]) -> Curve:
        """From an empty cache: exact if there is a chain, and otherwise estimated."""
        times = list(times)
        if self.chain:
            with suppress(TooLargeError):
                return self.chain.curve(times)
        work = max([1, *times]) + 10 * self.capacity * len(times)
        runs = int(np.clip(_CURVE_REQUESTS // work, 5, 1000))
        return estimate_curve(*self._case, times, runs=runs, seed=self._seed)

    @cached_property
    def warm_up(self) -> Result[float] | None:
        """The requests that take an empty cache to 95% of its long-run hit probability."""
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

"""Replays one trace through one policy at one size."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alru._backend import BACKEND, Belady, Replay
from alru._base.checks import check_integer
from alru.policies import POLICIES, Policy, parse
from alru.simulation.keys import STEP, Keys, as_keys, run_starts, steps

BELADY = "belady"

_STRIDE = STEP if BACKEND == "c" else STEP // 32  # some tens of milliseconds


@dataclass(frozen=True)
class Result:
    """What a replay counted after its warm-up.

    `over_time` has, for each window, the requests served by its end and its hit ratio.
    """

    policy: str
    capacity: int
    requests: int
    hits: int
    over_time: tuple[tuple[int, float], ...] = field(default=(), repr=False)

    @property
    def misses(self) -> int:
        return self.requests - self.hits

    @property
    def hit_ratio(self) -> float:
        return self.hits / self.requests if self.requests else 0.0


def simulate(
    keys: Iterable[Hashable],
    policy: str | Policy,
    capacity: int,
    *,
    warmup: int = 0,
    window: int | None = None,
) -> Result:
    """Look each key up in a cache that starts empty, and store it on a miss.

    The first `warmup` requests are served but not counted. With a `window`, the result
    also has the hit ratio of each stretch of that many requests.
    """
    run = Run.checked(policy, capacity, warmup, window)
    trace = as_keys(keys)
    run.check_length(len(trace))
    return run(next_requests(trace) if run.policy == BELADY else trace)


@dataclass(frozen=True)
class Run:
    """A replay to be made, here or in another process."""

    policy: str
    capacity: int
    warmup: int
    window: int | None

    @classmethod
    def checked(
        cls, policy: str | Policy, capacity: int, warmup: int, window: int | None
    ) -> Run:
        run = cls(
            policy_name(policy),
            check_integer("capacity", capacity, 0, sys.maxsize),
            check_integer("warmup", warmup, 0, sys.maxsize),
            None if window is None else check_integer("window", window, 1, sys.maxsize),
        )
        if run.policy != BELADY:
            parse(run.policy)._plan(run.capacity)  # some policies refuse some sizes
        return run

    def check_length(self, requests: int) -> None:
        if self.warmup >= max(requests, 1):
            raise ValueError(
                f"a warm-up of {self.warmup:,} leaves none of {requests:,} requests"
            )

    def __call__(
        self, stream: NDArray[Any], advance: Callable[[int], object] | None = None
    ) -> Result:
        """`stream` is the keys, or for Belady their `next_requests`."""
        cache = (
            Belady(self.capacity, len(stream))
            if self.policy == BELADY
            else Replay(parse(self.policy)._plan(self.capacity))
        )

        def serve(span: slice) -> int:
            hits = 0
            for step in steps(span.start, span.stop, _STRIDE):
                hits += cache.run(np.require(stream[step], np.int64, ["C", "ALIGNED"]))
                if advance:
                    advance(step.stop - step.start)
            return hits

        serve(slice(0, self.warmup))
        hits, over_time = 0, []
        for span in steps(self.warmup, len(stream), self.window or sys.maxsize):
            hits += (gained := serve(span))
            if self.window:
                over_time.append((span.stop, gained / (span.stop - span.start)))
        requests = len(stream) - self.warmup
        return Result(self.policy, self.capacity, requests, hits, tuple(over_time))


def policy_name(policy: str | Policy) -> str:
    """A policy's full string. The lab knows one more than the cache does."""
    if isinstance(policy, str):
        if policy.strip().lower() == BELADY:
            return BELADY
        if policy.partition(":")[0].strip().lower() not in POLICIES:
            known = ", ".join([*POLICIES, BELADY])
            raise ValueError(f"unknown policy {policy!r}; known: {known}")
    return str(parse(policy))


def next_requests(keys: Keys) -> NDArray[Any]:
    """For each request, when its key is next requested; the trace's length if never."""
    never = len(keys)
    distinct = np.sort(keys)
    distinct = distinct[run_starts(distinct)]
    upcoming = np.full(len(distinct), never, dtype=np.min_scalar_type(never))
    times = np.empty(never, dtype=upcoming.dtype)
    # Backwards a step at a time: sorting all the positions would take twice the memory.
    for step in reversed(list(steps(0, never))):
        positions = np.argsort(keys[step], kind="stable") + step.start
        ordered = keys[positions]
        is_first = run_starts(ordered)
        slots = np.searchsorted(distinct, ordered[is_first])
        following = np.roll(positions, -1)
        following[np.roll(is_first, -1)] = upcoming[slots]
        times[positions] = following
        upcoming[slots] = positions[is_first]
    return times

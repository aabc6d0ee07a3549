"""Replays one trace through one policy at one size."""

from __future__ import annotations

import sys
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from alru._backend import BACKEND, Belady, Replay
from alru._base.checks import FOREVER, check_integer, check_ttl
from alru.policies import POLICIES, Policy, parse
from alru.simulation.keys import STEP, Floats, steps
from alru.simulation.stream import Stream

BELADY = "belady"

_STRIDE = STEP if BACKEND == "c" else STEP // 32  # some tens of milliseconds

Lifetime = float | timedelta | None


@dataclass(frozen=True)
class Result:
    """What a replay counted after its warm-up.

    `over_time` has, for each window, the requests served by its end and its hit ratio.
    Bytes are counted only if the requests have sizes.
    """

    policy: str
    capacity: int
    requests: int
    hits: int
    over_time: tuple[tuple[int, float], ...] = field(default=(), repr=False)
    ttl: float | None = None
    bytes: int = 0
    hit_bytes: int = 0

    @property
    def misses(self) -> int:
        return self.requests - self.hits

    @property
    def hit_ratio(self) -> float:
        return self.hits / self.requests if self.requests else 0.0

    @property
    def byte_hit_ratio(self) -> float:
        return self.hit_bytes / self.bytes if self.bytes else 0.0


def simulate(
    keys: Iterable[Hashable],
    policy: str | Policy,
    capacity: int,
    *,
    warmup: int = 0,
    window: int | None = None,
    sizes: ArrayLike | None = None,
    times: ArrayLike | None = None,
    ttl: Lifetime = None,
) -> Result:
    """Look each key up in a cache that starts empty, and store it on a miss.

    The first `warmup` requests are served but not counted. With a `window`, the result
    also has the hit ratio of each stretch of that many requests. With `sizes`, one for
    each request, the capacity is in their unit. A `ttl` runs on the requests' `times`.
    """
    run = Run.checked(policy, capacity, warmup, window, ttl)
    stream = Stream.checked(keys, sizes, times)
    run.check_stream(stream)
    trace = stream.next_requests if run.policy == BELADY else stream.keys
    return run(trace, None, stream.sizes, stream.times)


@dataclass(frozen=True)
class Run:
    """A replay to be made, here or in another process."""

    policy: str
    capacity: int
    warmup: int = 0
    window: int | None = None
    ttl: float | None = None

    @classmethod
    def checked(
        cls,
        policy: str | Policy,
        capacity: int,
        warmup: int = 0,
        window: int | None = None,
        ttl: Lifetime = None,
    ) -> Run:
        seconds = check_ttl(ttl)
        run = cls(
            policy_name(policy),
            check_integer("capacity", capacity, 0, sys.maxsize),
            check_integer("warmup", warmup, 0, sys.maxsize),
            None if window is None else check_integer("window", window, 1, sys.maxsize),
            None if seconds == FOREVER else seconds,
        )
        if run.policy != BELADY:
            parse(run.policy)._plan(run.capacity)  # some policies refuse some sizes
        return run

    def check_stream(self, stream: Stream) -> None:
        check_warmup(self.warmup, stream)
        expires = self.ttl is not None
        if cause := obstacle(self.policy, stream.sizes is not None, expires):
            raise ValueError(cause)
        if expires and stream.times is None:
            raise ValueError("a ttl needs the times of the requests")

    def __call__(
        self,
        trace: NDArray[Any],
        advance: Callable[[int], object] | None = None,
        sizes: Floats | None = None,
        times: Floats | None = None,
    ) -> Result:
        """`trace` is the keys, or for Belady their `next_requests`."""
        serve_step = self._start(trace, sizes, None if self.ttl is None else times)

        def serve(span: slice) -> tuple[int, int]:
            hits = hit_bytes = 0
            for step in steps(span.start, span.stop, _STRIDE):
                more_hits, more_bytes = serve_step(step)
                hits += more_hits
                hit_bytes += more_bytes
                if advance:
                    advance(step.stop - step.start)
            return hits, hit_bytes

        serve(slice(0, self.warmup))
        hits, hit_bytes, over_time = 0, 0, []
        for span in steps(self.warmup, len(trace), self.window or sys.maxsize):
            more_hits, more_bytes = serve(span)
            hits += more_hits
            hit_bytes += more_bytes
            if self.window:
                over_time.append((span.stop, more_hits / (span.stop - span.start)))
        return Result(
            self.policy,
            self.capacity,
            len(trace) - self.warmup,
            hits,
            tuple(over_time),
            self.ttl,
            0 if sizes is None else int(sizes[self.warmup :].sum()),
            hit_bytes,
        )

    def _start(
        self, trace: NDArray[Any], sizes: Floats | None, times: Floats | None
    ) -> Callable[[slice], tuple[int, int]]:
        """A function that serves the next requests, and counts hits and their bytes."""

        def integers(step: slice) -> NDArray[Any]:
            return np.require(trace[step], np.int64, ["C", "ALIGNED"])

        if self.policy == BELADY:
            belady = Belady(self.capacity, len(trace))
            return lambda step: (belady.run(integers(step)), 0)
        plan = parse(self.policy)._plan(self.capacity)
        cache = Replay(plan, sizes is not None, check_ttl(self.ttl))

        def serve(step: slice) -> tuple[int, int]:
            clock = None if times is None else times[step]
            if sizes is None:
                return cache.run(integers(step), None, None, clock), 0
            is_hit = np.empty(step.stop - step.start, np.bool_)
            hits = cache.run(integers(step), is_hit, sizes[step], clock)
            return hits, int(sizes[step].sum(where=is_hit))

        return serve


def check_warmup(warmup: int, stream: Stream) -> None:
    if warmup >= max(len(stream), 1):
        raise ValueError(
            f"a warm-up of {warmup:,} leaves none of {len(stream):,} requests"
        )


def obstacle(policy: str, has_sizes: bool, expires: bool) -> str | None:
    """Why a policy cannot be replayed on these terms, if it cannot."""
    if policy == BELADY:
        is_bound = not has_sizes and not expires
        return None if is_bound else "belady is no bound with sizes in bytes or a ttl"
    kind = POLICIES[policy.partition(":")[0]]
    if has_sizes and not kind.supports_weights:
        able = ", ".join(n for n, each in POLICIES.items() if each.supports_weights)
        return f"{kind.name} is defined on entries, not bytes; these take bytes: {able}"
    return None


def policy_name(policy: str | Policy) -> str:
    """A policy's full string. The lab knows one more than the cache does."""
    if isinstance(policy, str):
        if policy.strip().lower() == BELADY:
            return BELADY
        if policy.partition(":")[0].strip().lower() not in POLICIES:
            known = ", ".join([*POLICIES, BELADY])
            raise ValueError(f"unknown policy {policy!r}; known: {known}")
    return str(parse(policy))

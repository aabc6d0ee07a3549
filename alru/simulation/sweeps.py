"""Replays one trace through many policies and sizes, in parallel."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Hashable, Iterable
from concurrent.futures import (
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    as_completed,
)
from contextlib import ExitStack
from typing import Any

from numpy.typing import ArrayLike, NDArray

from alru.policies import ALRU, Policy
from alru.simulation.replay import BELADY, Lifetime, Result, Run, policy_name
from alru.simulation.stream import Stream

BEST_BETA = "alru:beta=best"
BETAS = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)

Progress = Callable[[int, int], object]
Share = Callable[[NDArray[Any]], Any]


def sweep(
    keys: Iterable[Hashable],
    policies: Iterable[str | Policy],
    capacities: Iterable[int],
    *,
    betas: Iterable[float] = BETAS,
    warmup: int = 0,
    window: int | None = None,
    sizes: ArrayLike | None = None,
    times: ArrayLike | None = None,
    ttl: Lifetime = None,
    executor: Executor | None = None,
    share: Share | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """`simulate` each policy at each capacity. The results are in that order.

    The policy `"alru:beta=best"` tries all the `betas`, and gives the best result at
    each capacity. Without an `executor`, a thread runs on each core. `share`, such as
    Dask's `client.scatter`, sends an array to the workers once, and returns what to
    submit in its place. `progress(done, total)` is told of the requests served.
    """
    capacities = list(capacities)
    contests = [
        [Run.checked(entrant, capacity, warmup, window, ttl) for entrant in entrants]
        for entrants in entrants_of(policies, betas)
        for capacity in capacities
    ]
    stream = Stream.checked(keys, sizes, times)
    return winners(contests, stream, executor, share, progress)


def entrants_of(
    policies: Iterable[str | Policy] | Policy, betas: Iterable[float]
) -> list[list[str]]:
    """For each policy, those that are replayed in its name."""
    if isinstance(policies, (str, Policy)):
        policies = [policies]
    fixed_betas = [str(ALRU(beta)) for beta in betas]
    if not fixed_betas:
        raise ValueError("betas must not be empty")
    return [fixed_betas if is_best_beta(p) else [policy_name(p)] for p in policies]


def winners(
    contests: list[list[Run]],
    stream: Stream,
    executor: Executor | None = None,
    share: Share | None = None,
    progress: Progress | None = None,
) -> list[Result]:
    """Make every run once, and give each contest's result with the most hits."""
    runs = list(dict.fromkeys(run for contest in contests for run in contest))
    for run in runs:
        run.check_stream(stream)
    results = _run_all(runs, stream, executor, share or (lambda array: array), progress)
    return [
        max((results[run] for run in contest), key=lambda result: result.hits)
        for contest in contests
    ]


def is_best_beta(policy: str | Policy) -> bool:
    return str(policy).replace(" ", "").lower() == BEST_BETA


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Tracker:
    """Adds up the threads' progress, and stops them once the sweep is abandoned."""

    def __init__(self, total: int, report: Progress | None) -> None:
        self._total = total
        self._report = report
        self._done = 0
        self._lock = threading.Lock()
        self._abandoned = False

    def advance(self, requests: int) -> None:
        if self._abandoned:
            raise CancelledError
        with self._lock:
            self._done += requests
            if self._report:
                self._report(self._done, self._total)

    def abandon(self) -> None:
        self._abandoned = True


def _run_all(
    runs: list[Run],
    stream: Stream,
    executor: Executor | None,
    share: Share,
    progress: Progress | None,
) -> dict[Run, Result]:
    tracker = _Tracker(len(runs) * len(stream), progress)
    needs_future = any(run.policy == BELADY for run in runs)
    future: Any = share(stream.next_requests) if needs_future else None
    keys = share(stream.keys)
    sizes = None if stream.sizes is None else share(stream.sizes)
    times = None if stream.times is None else share(stream.times)
    pending: dict[Future[Result], Run] = {}
    results = {}
    with ExitStack() as cleanup:
        pool = executor or cleanup.enter_context(ThreadPoolExecutor(available_cores()))
        cleanup.callback(tracker.abandon)
        # Only threads can call back; other workers report by finishing.
        advance = tracker.advance if isinstance(pool, ThreadPoolExecutor) else None
        for run in runs:
            trace = future if run.policy == BELADY else keys
            task = pool.submit(run, trace, advance, sizes, times)
            cleanup.callback(task.cancel)
            pending[task] = run
        for task in as_completed(pending):
            results[pending[task]] = task.result()
            if not advance:
                tracker.advance(len(stream))
    return results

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

from numpy.typing import NDArray

from alru.policies import ALRU, Policy
from alru.simulation.keys import Keys, as_keys
from alru.simulation.replay import BELADY, Result, Run, next_requests

BEST_BETA = "alru:beta=best"
BETAS = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1)


def sweep(
    keys: Iterable[Hashable],
    policies: Iterable[str | Policy],
    capacities: Iterable[int],
    *,
    betas: Iterable[float] = BETAS,
    warmup: int = 0,
    window: int | None = None,
    executor: Executor | None = None,
    share: Callable[[NDArray[Any]], Any] | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> list[Result]:
    """`simulate` each policy at each capacity. The results are in that order.

    The policy `"alru:beta=best"` tries all the `betas`, and gives the best result at
    each capacity. Without an `executor`, a thread runs on each core. `share`, such as
    Dask's `client.scatter`, sends an array to the workers once, and returns what to
    submit in its place. `progress(done, total)` is told of the requests served.
    """
    if isinstance(policies, (str, Policy)):
        policies = [policies]
    fixed_betas = [ALRU(beta) for beta in betas]
    if not fixed_betas:
        raise ValueError("betas must not be empty")
    capacities = list(capacities)
    contests = [
        [
            Run.checked(entrant, capacity, warmup, window)
            for entrant in (fixed_betas if is_best_beta(policy) else [policy])
        ]
        for policy in policies
        for capacity in capacities
    ]
    trace = as_keys(keys)
    runs = list(dict.fromkeys(run for contest in contests for run in contest))
    for run in runs:
        run.check_length(len(trace))
    results = _run_all(runs, trace, executor, share or (lambda array: array), progress)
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

    def __init__(self, total: int, report: Callable[[int, int], object] | None) -> None:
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
    keys: Keys,
    executor: Executor | None,
    share: Callable[[NDArray[Any]], Any],
    progress: Callable[[int, int], object] | None,
) -> dict[Run, Result]:
    tracker = _Tracker(len(runs) * len(keys), progress)
    needs_future = any(run.policy == BELADY for run in runs)
    future_stream: Any = share(next_requests(keys)) if needs_future else None
    key_stream = share(keys)
    pending: dict[Future[Result], Run] = {}
    results = {}
    with ExitStack() as cleanup:
        pool = executor or cleanup.enter_context(ThreadPoolExecutor(available_cores()))
        cleanup.callback(tracker.abandon)
        # Only threads can call back; other workers report by finishing.
        advance = tracker.advance if isinstance(pool, ThreadPoolExecutor) else None
        for run in runs:
            stream = future_stream if run.policy == BELADY else key_stream
            task = pool.submit(run, stream, advance)
            cleanup.callback(task.cancel)
            pending[task] = run
        for task in as_completed(pending):
            results[pending[task]] = task.result()
            if not advance:
                tracker.advance(len(keys))
    return results

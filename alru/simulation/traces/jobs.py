"""Parses the blocks of a long log side by side."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from itertools import islice

from alru.simulation.traces.reading import Batch, Options, Reading

# Reads one block. It can be pickled, and keeps no state but in the `Reading`.
Job = Callable[[Reading], Iterable[Batch]]
_Outcome = tuple[list[Batch], Reading]

LOCAL_JOBS = 128  # about a second's worth, so that a short file starts no worker
_JOBS_AHEAD = 16


def run_jobs(
    jobs: Iterator[Job], reading: Reading, *, can_expand: bool = False
) -> Iterator[Batch]:
    """The jobs' requests, in order. Those that `can_expand` a count stay local."""
    options = reading.options
    # A clock needs the blocks before, and a limit should read none beyond it.
    is_local = can_expand or options.times or options.limit
    executor = None if is_local else reading.executor
    for job in islice(jobs, LOCAL_JOBS if executor else None):
        yield from job(reading)
    if executor is None:
        return
    pending: deque[Future[_Outcome]] = deque()
    while True:
        for job in islice(jobs, _JOBS_AHEAD - len(pending)):
            pending.append(executor.submit(_run_apart, job, options))
        if not pending:
            return
        batches, part = pending.popleft().result()
        reading.absorb(part)
        yield from batches


def _run_apart(job: Job, options: Options) -> _Outcome:
    reading = Reading(options)
    return list(job(reading)), reading

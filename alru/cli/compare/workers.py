"""Pools of workers that end with the command, also on Ctrl-C."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path

import alru
from alru.simulation.sweeps import available_cores

_MOST_READERS = 4  # about as many as one process can feed, at some 40 MB each
_SHORT_FILE = 4 << 20  # bytes, which may be compressed


@contextmanager
def for_reading(names: list[str], jobs: int | None) -> Iterator[Executor | None]:
    """Processes, if a file may be long enough to need them."""
    jobs = min(jobs or available_cores(), _MOST_READERS)
    with ExitStack() as cleanup:
        executor = None
        if jobs > 1 and not all(map(_is_short, map(Path, names))):
            with suppress(OSError, NotImplementedError):  # a system with no semaphores
                executor = cleanup.enter_context(_processes(jobs))
        yield executor


def _is_short(path: Path) -> bool:
    return path.is_file() and path.stat().st_size < _SHORT_FILE


def for_replays(jobs: int) -> AbstractContextManager[Executor]:
    """Threads for C, which lets go of the GIL; processes for the twin."""
    if alru.BACKEND == "c" or jobs == 1:
        return ThreadPoolExecutor(jobs)
    return _processes(jobs)


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    with ProcessPoolExecutor(
        jobs,
        multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    ) as processes:
        try:
            yield processes
        except BaseException:
            for worker in multiprocessing.active_children():
                worker.terminate()
            raise

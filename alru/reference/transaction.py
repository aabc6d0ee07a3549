"""What makes the twin's operations atomic, as lock.h makes the extension's.

Python code can be interrupted anywhere, in four ways:

- by another thread, which the lock keeps out;
- by the collector's finalizers, which wait because it is paused;
- by a signal handler, or without the GIL by the finalizer of an object that another
  thread has dropped, whose writes wait in `deferred` until the step is over;
- by an exception such as KeyboardInterrupt, after which the core is rebuilt.
"""

from __future__ import annotations

import gc
from collections.abc import Callable
from typing import Any, TypeVar

from alru._base import lock
from alru.reference.core import Core

T = TypeVar("T")


class InterruptingError(Exception):
    """The caller has interrupted a step on the same cache, and cannot wait for it."""


class Transactional:
    def __init__(self, core: Core) -> None:
        self.core = core
        self.deferred: list[Callable[[], object]] = []
        self.busy = False
        self.damaged = False

    def atomically(self, step: Callable[..., T], *args: Any) -> T:
        """Run `step(*args)`, which must neither run users' code nor raise."""
        with lock.current:
            if self.busy:
                raise InterruptingError
            collecting = gc.isenabled()
            try:
                gc.disable()
                self.busy = True
                if self.damaged:
                    self.core = self.core.rebuilt()
                self.damaged = True
                result = step(*args)
                self.damaged = False
                self.busy = False
                if collecting:
                    gc.enable()
            except BaseException:  # on PyPy, Ctrl-C could cut a `finally` short
                self.busy = False
                if collecting:
                    gc.enable()
                raise
            return result

    def run_deferred(self) -> None:
        with lock.current:
            if self.busy:
                return
            writes, self.deferred = self.deferred, []
        for write in writes:
            write()

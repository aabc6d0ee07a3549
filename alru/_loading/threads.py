"""Serves a request in the caller's thread, or greenlet."""

from __future__ import annotations

import sys
import threading
from typing import Any

from alru._base.store import Store
from alru._loading.attempts import Attempt
from alru._loading.flights import Computation, current_node
from alru._loading.requests import Request


class _ThreadComputation(Computation):
    """gevent may patch `threading` at any time, so its names are looked up on each use,
    and a greenlet never waits on a lock from before the patch."""

    def __init__(self, store: Store) -> None:
        self.thread = threading.get_ident()
        self.running = threading.Lock()
        super().__init__(store, scheduler=type(self.running))

    def can_be_waited_for(self) -> bool:
        return self.thread != threading.get_ident() and not sys.is_finalizing()

    def wait(self) -> None:
        with self.running:
            self.close()  # in case an interrupt stopped its thread short of that


def load(request: Request) -> Any:
    """Waiters share a computation's values or its exception. If it is interrupted, one
    of them takes over."""
    flights = request.flights
    while flights:
        own = _ThreadComputation(request.store)
        attempt = Attempt(request, own)
        try:
            with own.running:  # `with` releases it wherever an interrupt comes
                try:
                    if missing := attempt.divide(flights):
                        attempt.join(own)
                        token = current_node.set(own.node)
                        try:  # not in a helper, which would cost recursion a frame
                            request.accept(missing, request.compute(missing))
                        except Exception as error:
                            own.fail(error)
                            raise
                        finally:
                            current_node.reset(token)
                        own.succeed(missing)
                finally:
                    own.close()
            for computation in attempt.joined:
                if computation is not own and not attempt.errors:
                    computation.wait()
            flights = attempt.collect()
        finally:
            attempt.end()
    return request.answer()

"""Serves a request from a coroutine.

The function runs in a task of its own, so that it outlives any one of its callers. To
the last of them it behaves as if it were awaited directly.
"""

from __future__ import annotations

from functools import partial
from types import GeneratorType
from typing import Any

from alru._base.store import Store
from alru._loading.attempts import Attempt
from alru._loading.coroutines.loops import current_loop
from alru._loading.coroutines.loops.interface import Loop, Task
from alru._loading.flights import Computation, Flight, current_node
from alru._loading.requests import Request

_CO_ITERABLE_COROUTINE = 0x100


def is_awaitable(value: object) -> bool:
    """As in `inspect`, which is slow to import."""
    if isinstance(value, GeneratorType):
        return bool(value.gi_code.co_flags & _CO_ITERABLE_COROUTINE)
    return hasattr(type(value), "__await__")


class _TaskComputation(Computation):
    def __init__(self, store: Store, loop: Loop | None) -> None:
        self.task: Task | None = None
        self.callers = 0
        super().__init__(store, scheduler=None if loop is None else loop.identity)

    def can_be_waited_for(self) -> bool:
        return self.task is not None and not self.task.is_done()

    async def run(self, request: Request, missing: list[Flight]) -> None:
        awaitable = request.compute(missing)
        if not is_awaitable(awaitable):
            raise TypeError(
                f"compute must return an awaitable, not {type(awaitable).__name__}:"
                " use get_or_compute or get_or_compute_many with a plain function"
            )
        request.accept(missing, await awaitable)
        self.succeed(missing)

    async def run_as_task(self, request: Request, missing: list[Flight]) -> None:
        current_node.set(self.node)
        try:
            await self.run(request, missing)
        finally:
            self.close()


class _Caller:
    """Keeps computations running for as long as it wants their outcome."""

    def __init__(self, errors: list[BaseException]) -> None:
        self._errors = errors
        self._computations: list[_TaskComputation] = []
        self._abandoned: list[Task] = []
        self._has_left = False

    def add(self, computation: _TaskComputation) -> None:
        self._computations.append(computation)
        computation.callers += 1

    async def wait(self) -> None:
        """Wait until every computation has ended, or one has failed."""
        try:
            for computation in reversed(self._computations):  # its own first
                if computation.task is not None and not self._errors:
                    await computation.task.wait(on_cancel=self.leave)
        except GeneratorExit:
            raise
        except BaseException:
            await self._leave_and_wait()
            if not self._function_has_last_word():
                raise
        else:
            if self._errors:
                await self._leave_and_wait()

    def leave(self, reason: object = None) -> None:
        """Cancel the computations that nobody else waits for."""
        if self._has_left:
            return
        self._has_left = True
        for computation in self._computations:
            computation.callers -= 1
            if computation.callers == 0:
                computation.close()
                if computation.task is not None and not computation.task.is_done():
                    self._abandoned.append(computation.task)
                    computation.task.cancel(reason)

    async def _leave_and_wait(self) -> None:
        self.leave()
        for task in self._abandoned:
            await task.wait_for_clean_up()

    def _function_has_last_word(self) -> bool:
        """As under a plain `await`, it may answer a cancellation as it likes."""
        first, *others = self._computations
        has_answered = self._errors or first.has_returned
        return bool(self._abandoned and has_answered and not others)


async def load(request: Request, began: int | None = None) -> Any:
    """`began` is the epoch of the call, if the function has already been called."""
    loop, flights = current_loop(), request.flights
    while flights:
        own = _TaskComputation(request.store, loop)
        if began is not None:
            own.began = began
        attempt = Attempt(request, own)
        caller = _Caller(attempt.errors)
        try:
            missing = attempt.divide(flights)
            if missing and (own.led or attempt.joined):
                attempt.join(own)
            for computation in attempt.joined:
                caller.add(computation)
            if loop is not None and own in attempt.joined:
                run = partial(own.run_as_task, request, missing)
                own.task = loop.start(run, on_error=own.fail)
            elif missing:  # nobody can join it, and there is nothing else to wait for
                await own.run(request, missing)
            else:
                own.close()
            await caller.wait()
            flights = attempt.collect()
            if not own.has_returned:  # its task was cancelled before it began
                flights += missing
        finally:
            caller.leave()
            if own.task is None:
                own.close()
            attempt.end()
    return request.answer()

"""Tasks under asyncio, and under anyio on top of it."""

from __future__ import annotations

import asyncio
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

from alru._loading.coroutines.loops.interface import AsyncFunction, OnCancel, OnError

_A_DAY = 24 * 60 * 60


class AsyncioLoop:
    def __init__(self, loop: asyncio.AbstractEventLoop) -> None:
        self.identity = loop

    def is_running(self) -> bool:
        return self.identity.is_running()

    def start(self, function: AsyncFunction, on_error: OnError) -> _AsyncioTask:
        return _AsyncioTask(self.identity, function, on_error)

    def start_in_background(self, function: AsyncFunction) -> None:
        # A loop holds its tasks weakly. Unlike a set of ours, a timer that holds the
        # task lets go of it when the loop is closed.
        task = self.identity.create_task(function())
        timer = self.identity.call_later(_A_DAY, id, task)
        task.add_done_callback(lambda _: timer.cancel())


class _AsyncioTask:
    def __init__(
        self,
        loop: asyncio.AbstractEventLoop,
        function: AsyncFunction,
        on_error: OnError,
    ) -> None:
        self._loop = loop
        self._waiters: dict[_Waiter, None] = {}  # an ordered set
        self._scope = _new_anyio_scope()
        task = loop.create_task(self._run(function, on_error))
        task.add_done_callback(self._forget_task)
        self._task: asyncio.Task[None] | None = task

    async def _run(self, function: AsyncFunction, on_error: OnError) -> None:
        try:
            with self._scope or nullcontext():
                await function()
        except GeneratorExit:
            raise
        except BaseException as error:  # the callers raise it, so asyncio logs nothing
            on_error(error)
        self._wake_waiters()  # a turn of the loop sooner than a callback would

    def _forget_task(self, _: object) -> None:
        """One that is cancelled before it begins has woken nobody, and keeps an error
        whose traceback holds this object."""
        self._task = None
        self._wake_waiters()

    def _wake_waiters(self) -> None:
        for waiter in self._waiters:
            if not waiter.done():
                waiter.set_result(None)

    def is_done(self) -> bool:
        return self._task is None or self._task.done()

    def cancel(self, reason: object) -> None:
        if self._task is None or self._loop.is_closed():
            return
        if self._scope is not None and "cancel scope" in str(reason):  # anyio's words
            _cancellations.run(self._scope.cancel)
        else:
            _cancellations.run(partial(self._task.cancel, reason))

    async def wait(self, on_cancel: OnCancel) -> None:
        if self.is_done():
            return
        waiter = _Waiter(loop=self._loop)
        waiter.on_cancel = on_cancel
        self._waiters[waiter] = None
        try:
            await waiter
        finally:
            del self._waiters[waiter]

    async def wait_for_clean_up(self) -> None:
        """Further cancellations go to the task, as they would through an `await`."""
        while not self.is_done():
            # anyio would repeat its cancellation on every turn of the loop.
            repeats = self._scope is not None and self._scope.cancel_called
            try:
                with type(self._scope)(shield=True) if repeats else nullcontext():
                    await self.wait(on_cancel=self.cancel)
            except asyncio.CancelledError:
                if self.is_done():
                    raise


class _Waiter(asyncio.Future[None]):
    """Reports its cancellation at once.

    At its end `asyncio.run` cancels the task, and the caller, which passes that on. In
    one turn of the loop the two merge. A turn later, the second would cut the task's
    clean-up short.
    """

    on_cancel: OnCancel

    def cancel(self, msg: Any = None) -> bool:
        is_cancelled = super().cancel(msg)
        if is_cancelled:
            self.on_cancel(msg)
        return is_cancelled


class _Cancellations(threading.local):
    """A cached recursion is a chain of tasks, each of which cancels the next. They do
    so in a loop, since recursion would run out of stack."""

    def __init__(self) -> None:
        self._queue: deque[Callable[[], object]] = deque()
        self._is_running = False

    def run(self, cancel: Callable[[], object]) -> None:
        self._queue.append(cancel)
        if self._is_running:
            return
        try:
            self._is_running = True
            while self._queue:
                self._queue.popleft()()
        finally:
            self._is_running = False


_cancellations = _Cancellations()


def _new_anyio_scope() -> Any:
    """A cancel scope for the task if its caller is in one, and otherwise None.

    anyio's shields hold against a scope's cancellation, but not against asyncio's.
    There is no public way to ask whether the caller is in a scope, and a scope for
    every task would have anyio keep those of a closed loop alive.
    """
    states = getattr(sys.modules.get("anyio._backends._asyncio"), "_task_states", None)
    state = states.get(asyncio.current_task()) if states else None
    scope = getattr(state, "cancel_scope", None)
    return None if scope is None else type(scope)()

"""Tasks under trio. They are system tasks, since no one caller's nursery can own them.

trio is already imported by whoever runs this code.
"""

from __future__ import annotations

import sys
from contextvars import copy_context

from alru._loading.coroutines.loops.interface import AsyncFunction, OnCancel, OnError


class TrioLoop:
    def __init__(self) -> None:
        self._lowlevel = sys.modules["trio"].lowlevel
        self.identity = self._lowlevel.current_trio_token()

    @staticmethod
    def takes_tasks() -> bool:
        """Not while the root task closes the async generators left at the end."""
        lowlevel = sys.modules["trio"].lowlevel
        return lowlevel.current_task() is not lowlevel.current_root_task()

    def is_running(self) -> bool:
        return True  # a run outlasts all of its tasks

    def start(self, function: AsyncFunction, on_error: OnError) -> _TrioTask:
        task = _TrioTask()
        self.start_in_background(lambda: task.run(function, on_error))
        return task

    def start_in_background(self, function: AsyncFunction) -> None:
        self._lowlevel.spawn_system_task(function, name="alru", context=copy_context())


class _TrioTask:
    def __init__(self) -> None:
        self._trio = sys.modules["trio"]
        self._scope = self._trio.CancelScope(shield=True)  # only its callers end it
        self._done = self._trio.Event()

    async def run(self, function: AsyncFunction, on_error: OnError) -> None:
        try:
            with self._scope:
                await function()
        except BaseException as error:  # which would otherwise crash trio
            on_error(error)
        finally:
            self._done.set()

    def is_done(self) -> bool:
        return bool(self._done.is_set())

    def cancel(self, reason: object) -> None:
        self._scope.cancel()

    async def wait(self, on_cancel: OnCancel) -> None:
        await self._done.wait()

    async def wait_for_clean_up(self) -> None:
        with self._trio.CancelScope(shield=True):
            await self._done.wait()

"""Refreshes a coroutine's result in a task that nobody waits for."""

from __future__ import annotations

from typing import Any

from alru._base.calls import is_coroutine
from alru._loading.coroutines.loops import current_loop
from alru._loading.coroutines.loops.interface import Loop
from alru._loading.coroutines.tasks import is_awaitable
from alru._loading.flights import current_node
from alru._loading.refresh import Refresh


class AsyncRefresh(Refresh):
    _loop: Loop | None = None

    async def run_async(self) -> Any:
        """Return the old value at once. Where no task can be started, the caller does
        the work, as in a thread."""
        self._loop, old = current_loop(), self._value
        if not self._begin():
            return old
        if self._loop is None:
            await self._await_call()
            return self._value
        self._loop.start_in_background(self._run_as_task)
        return old

    async def _run_as_task(self) -> None:
        current_node.set(None)  # the computation that started it does not wait for it
        await self._await_call()
        if is_coroutine(self._value):
            self._value.close()

    async def _await_call(self) -> None:
        with self._surviving_failure():
            result = self._call()
            self._replace(await result if is_awaitable(result) else result)

    def _is_under_way(self) -> bool:
        is_stranded = self._loop is not None and not self._loop.is_running()
        return super()._is_under_way() and not is_stranded

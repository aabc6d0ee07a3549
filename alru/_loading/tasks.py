"""Caching `async def` functions: the result is stored, never the coroutine."""

from __future__ import annotations

import sys
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING, Any

from alru._base.store import Store
from alru._loading.flights import Flight, Need, current_work

if TYPE_CHECKING:
    import asyncio


class Miss:
    """What the call path returns in place of a value that has to be awaited."""

    __slots__ = ("result",)

    def __init__(self, result: Awaitable[Any]) -> None:
        self.result = result


def awaiting(probe: Callable[..., Any]) -> Callable[..., Any]:
    """Return a true coroutine function around `probe`, which loads with `Miss`."""

    async def cached(*args: Any, **kwargs: Any) -> Any:
        value = probe(*args, **kwargs) if kwargs else probe(*args)  # spares a dict
        if type(value) is Miss:
            return await value.result
        return value

    return cached


class _TaskFlight(Flight):
    """The work runs in a task of its own, so it outlives any one of its callers."""

    task: asyncio.Task[Any] | None = None
    waiters = 0

    async def compute(self, start: Callable[[], Awaitable[Any]]) -> Any:
        self.store.count_miss()
        value = await start()
        self.fill(value)
        return value

    async def compute_for_all(self, start: Callable[[], Awaitable[Any]]) -> Any:
        current_work.set(self.work)
        try:
            return await self.compute(start)
        finally:
            self.close()

    def close(self) -> None:
        super().close()
        if self.waiters == 0:
            self.task = None  # it may hold an exception whose traceback holds this

    def is_running(self) -> bool:
        return self.task is not None and not self.task.done()

    async def wait(self) -> Any:
        assert self.task is not None
        self.waiters += 1
        try:
            return await sys.modules["asyncio"].shield(self.task)
        finally:
            self.waiters -= 1
            if self.waiters == 0:
                if not self.task.get_loop().is_closed():
                    self.task.cancel()
                self.close()


def _running_loop() -> asyncio.AbstractEventLoop | None:
    """None under Trio, say, where results are cached but work is not shared."""
    try:
        loop: asyncio.AbstractEventLoop = sys.modules["asyncio"].get_running_loop()
    except (KeyError, RuntimeError):
        return None
    return loop


async def await_once(
    function: Callable[..., Any],
    store: Store,
    key: Any,
    key_hash: int,
    args: tuple[Any, ...],
    kwargs: dict[str, Any],
) -> Any:
    def start() -> Any:
        return function(*args, **kwargs)

    loop = _running_loop()
    flight = _TaskFlight(store, key, key_hash, loop)
    try:
        if loop is None:
            return await flight.compute(start)
        leader = flight.elect()
        with Need(leader.work) as need:
            if leader is flight:
                flight.task = loop.create_task(flight.compute_for_all(start))
            elif leader.is_running() and not need.is_circular():
                store.count_hit(key_hash)
            else:
                return await flight.compute(start)
            return await leader.wait()
    finally:
        if flight.waiters == 0:
            flight.close()

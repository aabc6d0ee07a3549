"""What sharing a computation takes from an async library."""

from __future__ import annotations

from collections.abc import Callable, Coroutine
from typing import Any, Protocol

AsyncFunction = Callable[[], Coroutine[Any, Any, None]]
OnError = Callable[[BaseException], None]
OnCancel = Callable[[object], None]  # takes the reason


class Task(Protocol):
    def is_done(self) -> bool: ...

    def cancel(self, reason: object) -> None: ...

    async def wait(self, on_cancel: OnCancel) -> None:
        """Wait until it is done. Cancelling the waiter leaves the task alone, and may
        call `on_cancel` before the waiter wakes."""

    async def wait_for_clean_up(self) -> None:
        """Wait until it is done, although the waiter has been cancelled."""


class Loop(Protocol):
    @property
    def identity(self) -> object:
        """Equal for the callers that can wait for the same task."""

    def is_running(self) -> bool: ...

    def start(self, function: AsyncFunction, on_error: OnError) -> Task:
        """Start a task in a copy of the caller's context. Its callers must keep it."""

    def start_in_background(self, function: AsyncFunction) -> None:
        """Start a task that nobody waits for, and that ends with the loop."""

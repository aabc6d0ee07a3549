"""Caches the results of the coroutines that a plain function returns.

Such a function is most often a decorator's wrapper around an `async def`. Only its
result tells, and it may return a coroutine for some arguments and not for others.
"""

from __future__ import annotations

from collections.abc import Coroutine
from typing import Any

from alru._base.store import Store
from alru._loading.coroutines import tasks
from alru._loading.flights import Flight
from alru._loading.requests import KeyRequest


class _AdoptedCoroutine(KeyRequest):
    """The function has run, so an invalidation counts from the call on, not only from
    the `await`. As that may never come, the finalizer has to end the load."""

    _is_loading = False

    def __init__(
        self,
        store: Store,
        key: Any,
        coroutine: Coroutine[Any, Any, Any],
        began: int,
        is_counted: bool,
    ) -> None:
        super().__init__(store, key, hash(key), lambda: coroutine, (), {})
        self._coroutine, self._is_counted = coroutine, is_counted
        self._is_needed = False
        store.begin_load()  # so that the store keeps its invalidations since `began`
        self._is_loading = True
        self._began = began

    def __del__(self) -> None:
        if self._is_loading:
            self.store.end_load()
            self._coroutine.close()

    def begin(self, missing: list[Flight]) -> None:
        self._is_needed = True
        if not self._is_counted:
            super().begin(missing)

    async def load(self) -> Any:
        try:
            return await tasks.load(self, self._began)
        finally:
            if not self._is_needed:
                self._coroutine.close()


def adopt(
    store: Store,
    key: Any,
    coroutine: Coroutine[Any, Any, Any],
    began: int,
    is_counted: bool,
) -> Any:
    """Return a coroutine that takes this one's place, and stores its result."""
    request = _AdoptedCoroutine(store, key, coroutine, began, is_counted)
    return _named_after(coroutine, request.load())


def stand_in(function: object, value: Any) -> Any:
    """Return a coroutine that gives a stored result of the function."""
    return _named_after(function, _give(value))


async def _give(value: Any) -> Any:
    return value


def _named_after(original: object, coroutine: Any) -> Any:
    """Make the warning "never awaited" name the user's function."""
    coroutine.__qualname__ = getattr(original, "__qualname__", coroutine.__qualname__)
    return coroutine

"""Caches the results of the coroutines that a plain function returns.

Such a function is most often a decorator's wrapper around an `async def`. Only its
result tells, and it may return a coroutine for some arguments and not for others.
"""

from __future__ import annotations

from collections.abc import Coroutine
from types import FunctionType
from typing import Any

from alru._base.calls import is_coroutine
from alru._base.store import Store
from alru._loading import tasks
from alru._loading.flights import Flight
from alru._loading.requests import KeyRequest

_CO_COROUTINE = 0x80
_MOST_WRAPPERS = 100  # `__wrapped__` can lead in a circle


class Awaited:
    """Marks the key of a result that was awaited, and must be served in a coroutine.
    It is a class so that it pickles by name, which makes that name part of the format.
    """


def awaited_key(key: Any) -> tuple[type, Any]:
    return Awaited, key


def wraps_coroutine_function(function: object) -> bool:
    for _ in range(_MOST_WRAPPERS):
        if type(function) is not FunctionType:
            break
        if function.__code__.co_flags & _CO_COROUTINE:
            return True
        function = getattr(function, "__wrapped__", None)
    return False


class CoroutineExpected(KeyRequest):
    """A call that will probably give a coroutine. Whether that is a miss, or a hit on
    another caller's computation, is known only once it is awaited."""

    def begin(self, missing: list[Flight]) -> None:
        pass

    def compute(self, missing: list[Flight]) -> Any:
        result = None
        try:
            result = super().compute(missing)
        finally:
            if not is_coroutine(result):
                self.store.count_miss()
        return result


class _AdoptedCoroutine(KeyRequest):
    """The function has run, so an invalidation counts from now on, and not only from
    the `await`. As that may never come, the finalizer has to end the load."""

    _is_loading = False

    def __init__(
        self,
        store: Store,
        key: Any,
        coroutine: Coroutine[Any, Any, Any],
        is_counted: bool,
    ) -> None:
        super().__init__(store, key, hash(key), lambda: coroutine, (), {})
        self._coroutine, self._is_counted = coroutine, is_counted
        self._is_needed = False
        self.began = store.begin_load()
        self._is_loading = True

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
            return await tasks.load(self, self.began)
        finally:
            if not self._is_needed:
                self._coroutine.close()


def adopt(
    store: Store,
    key: Any,
    coroutine: Coroutine[Any, Any, Any],
    began: int | None,
    is_counted: bool,
) -> Coroutine[Any, Any, Any]:
    """Return a coroutine that stands in for this one, and stores its result."""
    request = _AdoptedCoroutine(store, awaited_key(key), coroutine, is_counted)
    if began is not None:
        request.began = began
    return named_after(coroutine, request.load())


def named_after(original: object, coroutine: Any) -> Coroutine[Any, Any, Any]:
    """Make the warning "never awaited" name the user's function."""
    coroutine.__qualname__ = getattr(original, "__qualname__", coroutine.__qualname__)
    return coroutine  # type: ignore[no-any-return]

"""How a cached function computes its results. `alru._base.calls` has the interface."""

from __future__ import annotations

from collections.abc import Coroutine
from functools import partial
from math import inf
from types import FunctionType
from typing import Any

from alru._base.calls import Args, Function, Kwargs, is_coroutine
from alru._base.store import Store
from alru._loading import threads
from alru._loading.refresh import Refresh
from alru._loading.requests import KeyRequest, LikelyCoroutineRequest

_MISSING: Any = object()

_CO_COROUTINE = 0x80
_MOST_WRAPPERS = 100  # `__wrapped__` can lead in a circle


class Awaited:
    """`(Awaited, key)` holds the result of a coroutine that a plain function returned.

    Under `key` itself the backend would serve it bare. This is a class so that it
    pickles by name, which makes that name part of the pickle format.
    """


class FunctionLoader:
    """For a plain function, which may still return coroutines."""

    def __init__(self, function: Function, single_flight: bool) -> None:
        self.function = function
        self.bypass = None if single_flight else function
        self._single_flight = single_flight
        # A guess, until there is a latest result to go by.
        self._expects_coroutine = _wraps_coroutine_function(function)
        self._coroutines: Any = None  # imported when it first returns one
        self.is_plain = not (single_flight or self._expects_coroutine)

    def wrap(self, call: Function) -> Function:
        """Return what users call, given the backend's call path."""
        return call

    def stored_keys(self, key: Any) -> list[Any]:
        """The keys that a call's result may be stored under, the likeliest first."""
        awaited = (Awaited, key)
        return [awaited, key] if self._expects_coroutine else [key, awaited]

    def load(
        self, store: Store, key: Any, key_hash: int, args: Args, kwargs: Kwargs
    ) -> Any:
        if self._coroutines and (hit := self._find_awaited(store, key, args, kwargs)):
            return hit
        is_counted = not self._expects_coroutine
        kind = KeyRequest if is_counted else LikelyCoroutineRequest
        request = kind(store, key, key_hash, self.function, args, kwargs)
        began = store.begin_load()
        try:
            if self._single_flight:
                result = threads.load(request)
            else:
                request.begin(request.flights)
                result = request.compute(request.flights)
            if is_coroutine(result):
                return self._adopt(store, key, result, began, is_counted)
            self._expects_coroutine = False
            if not self._single_flight:
                store.fill(key, key_hash, result, began)
            return result
        finally:
            store.end_load()

    def adopt(
        self,
        store: Store,
        key: Any,
        key_hash: int,
        coroutine: Coroutine[Any, Any, Any],
        began: int,
    ) -> Any:
        return self._adopt(store, key, coroutine, began, is_counted=True)

    def refresh(
        self,
        store: Store,
        key: Any,
        key_hash: int,
        args: Args,
        kwargs: Kwargs,
        value: Any,
        version: int,
    ) -> Any:
        call = partial(self.function, *args, **kwargs)
        return Refresh(store, key, key_hash, call, value, version).run()

    def _adopt(
        self,
        store: Store,
        key: Any,
        coroutine: Coroutine[Any, Any, Any],
        began: int,
        is_counted: bool,
    ) -> Any:
        from alru._loading import coroutines

        self._coroutines, self._expects_coroutine = coroutines, True
        self.is_plain = False
        return coroutines.adopt(store, (Awaited, key), coroutine, began, is_counted)

    def _find_awaited(self, store: Store, key: Any, args: Args, kwargs: Kwargs) -> Any:
        """A coroutine that gives the stored result, or None."""
        coroutines, key = self._coroutines, (Awaited, key)
        key_hash = hash(key)
        value = store.lookup(key, key_hash, _MISSING)
        if value is _MISSING:
            return None
        refreshes = store.features.refresh < inf
        if refreshes and (version := store.claim_refresh(key, key_hash)):
            call = partial(self.function, *args, **kwargs)
            job = coroutines.AsyncRefresh(store, key, key_hash, call, value, version)
            return job.run_async()
        return coroutines.stand_in(self.function, value)


class CoroutineLoader:
    """For an `async def`. Each method returns a coroutine for the wrapper to await."""

    is_plain = False

    def __init__(self, function: Function, single_flight: bool) -> None:
        from alru._loading import coroutines

        self.function, self._coroutines = function, coroutines
        self.bypass = (
            None if single_flight else partial(coroutines.await_call, function)
        )

    def wrap(self, call: Function) -> Function:
        return self._coroutines.coroutine_function(call)

    def stored_keys(self, key: Any) -> list[Any]:
        return [key]

    def load(
        self, store: Store, key: Any, key_hash: int, args: Args, kwargs: Kwargs
    ) -> Any:
        request = KeyRequest(store, key, key_hash, self.function, args, kwargs)
        return self._coroutines.load(request)

    def adopt(self, *miss: Any) -> Any:
        raise AssertionError("only a plain loader's misses are served by the backend")

    def refresh(
        self,
        store: Store,
        key: Any,
        key_hash: int,
        args: Args,
        kwargs: Kwargs,
        value: Any,
        version: int,
    ) -> Any:
        call = partial(self.function, *args, **kwargs)
        kind = self._coroutines.AsyncRefresh
        return kind(store, key, key_hash, call, value, version).run_async()


def _wraps_coroutine_function(function: Any) -> bool:
    kinds = FunctionType, type(_wraps_coroutine_function)  # two, under Nuitka
    for _ in range(_MOST_WRAPPERS):
        if type(function) not in kinds:
            break
        if function.__code__.co_flags & _CO_COROUTINE:
            return True
        function = getattr(function, "__wrapped__", None)
    return False

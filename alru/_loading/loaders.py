"""How a cached function computes its results. `alru._base.calls` has the interface."""

from __future__ import annotations

from collections.abc import Coroutine
from typing import Any

from alru._base.calls import Args, Function, Kwargs
from alru._base.store import Store
from alru._loading.flights import compute_once
from alru._loading.tasks import Miss, await_once, awaiting


class FunctionLoader:
    def __init__(self, function: Function, single_flight: bool) -> None:
        self.function = function
        self.bypass = None if single_flight else function
        self.is_plain = not single_flight

    def wrap(self, call: Function) -> Function:
        """Return what users call, given the backend's call path."""
        return call

    def stored_keys(self, key: Any) -> list[Any]:
        """The keys that a call's result may be stored under, the likeliest first."""
        return [key]

    def load(
        self, store: Store, key: Any, key_hash: int, args: Args, kwargs: Kwargs
    ) -> Any:
        return compute_once(self.function, store, key, key_hash, args, kwargs)

    def adopt(
        self, store: Store, key: Any, key_hash: int, coroutine: Coroutine[Any, Any, Any]
    ) -> Any:
        return coroutine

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
        return value


class CoroutineLoader(FunctionLoader):
    def __init__(self, function: Function, single_flight: bool) -> None:
        self.function = function
        self.bypass = None if single_flight else lambda *a, **k: Miss(function(*a, **k))
        self.is_plain = False

    def wrap(self, call: Function) -> Function:
        return awaiting(call)

    def load(
        self, store: Store, key: Any, key_hash: int, args: Args, kwargs: Kwargs
    ) -> Any:
        return Miss(await_once(self.function, store, key, key_hash, args, kwargs))

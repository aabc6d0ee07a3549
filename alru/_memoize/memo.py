"""What `lru_cache` and `cached_method` have in common."""

from __future__ import annotations

from collections import namedtuple
from collections.abc import Callable
from functools import partial
from types import FunctionType
from typing import Any

from alru._base.checks import check_callable
from alru._base.keys import MISSING, make_key
from alru._base.plan import UNBOUNDED
from alru._base.store import Load, Store
from alru._loading.flights import compute_once
from alru._loading.tasks import Miss, awaiting, awaiting_uncached
from alru._mapping.settings import Settings

DEFAULT_MAXSIZE = 128

_CO_COROUTINE = 0x80


class CacheInfo(namedtuple("CacheInfo", "hits misses maxsize currsize")):
    """The statistics of a cached function, as in functools."""

    __slots__ = ()
    __module__ = "alru"

    hits: int
    misses: int
    maxsize: int | None
    currsize: int


class Memo:
    """A decorator's options, and the management calls that follow from them."""

    def __init__(
        self,
        settings: Settings,
        typed: bool,
        key: Callable[..., Any] | None,
        single_flight: bool,
    ) -> None:
        check_callable("key", key)
        self.settings = settings
        self.typed = typed
        self.key = key
        self.single_flight = single_flight
        capacity = settings.plan.capacity
        self.maxsize = None if capacity == UNBOUNDED else capacity

    def wrap(self, function: Any, build: Callable[[Load | None], Any]) -> Any:
        """Return `build(load)` for the `load` that `function` calls for; around a
        coroutine function, inside another."""
        check_callable("the function to cache", function, optional=False)
        if is_coroutine_function(function):
            if self.maxsize == 0 and not self.single_flight:
                return awaiting_uncached(build(None))
            return awaiting(function, build(Miss))
        if self.single_flight:
            return build(partial(compute_once, function))
        return build(None)

    def parameters(self) -> dict[str, Any]:
        return {"maxsize": self.maxsize, "typed": self.typed}

    def info(self, store: Store) -> CacheInfo:
        hits, misses, _, _ = store.counters()
        _, weight = store.size()
        currsize = int(weight) if weight.is_integer() else weight
        return CacheInfo(hits, misses, self.maxsize, currsize)

    def clear(self, store: Store) -> None:
        store.clear()
        store.reset_counters()

    def invalidate(
        self, store: Store, args: tuple[Any, ...], kwargs: dict[str, Any]
    ) -> bool:
        key = make_key(args, kwargs, self.typed, self.key)
        return store.take(key, hash(key), MISSING) is not MISSING


def split_maxsize(maxsize: Any) -> tuple[Any, Any]:
    """Return the size, and the function if the decorator was used bare."""
    if hasattr(type(maxsize), "__index__"):
        return max(maxsize.__index__(), 0), None
    if callable(maxsize):
        return DEFAULT_MAXSIZE, maxsize
    return maxsize, None


def is_coroutine_function(function: Any) -> bool:
    if isinstance(function, staticmethod):
        function = function.__func__
    if type(function) is FunctionType and not vars(function):
        return bool(function.__code__.co_flags & _CO_COROUTINE)  # inspect loads slowly
    from inspect import iscoroutinefunction

    return iscoroutinefunction(function) or iscoroutinefunction(type(function).__call__)

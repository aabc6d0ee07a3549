"""`lru_cache`, `cache` and `cached_method`."""

from __future__ import annotations

import time
from collections.abc import Callable, Hashable
from datetime import timedelta
from functools import update_wrapper
from types import FunctionType
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar, overload

from alru._backend import memoize, memoize_method
from alru._mapping.settings import Settings
from alru._memoize.memo import DEFAULT_MAXSIZE, Memo, split_maxsize

if TYPE_CHECKING:
    from typing_extensions import Unpack

from alru._memoize.memo import CacheInfo
from alru._memoize.types import (
    CachedFunction,
    CachedMethod,
    FunctionDecorator,
    MethodDecorator,
    Options,
    SharedClassMethod,
    SharedMethod,
    TakesAnyName,
    TakesCls,
    TakesSelf,
)
from alru.policies import Policy

P = ParamSpec("P")
R = TypeVar("R")
S = TypeVar("S")

if TYPE_CHECKING:

    @overload
    def lru_cache(
        maxsize: TakesAnyName[R], typed: bool = False, **options: Unpack[Options]
    ) -> CachedFunction[..., R]: ...
    @overload
    def lru_cache(
        maxsize: TakesSelf[S, P, R], typed: bool = False, **options: Unpack[Options]
    ) -> SharedMethod[S, P, R]: ...
    @overload
    def lru_cache(
        maxsize: TakesCls[P, R], typed: bool = False, **options: Unpack[Options]
    ) -> SharedClassMethod[P, R]: ...
    @overload
    def lru_cache(  # type: ignore[overload-cannot-match]
        maxsize: Callable[P, R], typed: bool = False, **options: Unpack[Options]
    ) -> CachedFunction[P, R]: ...
    @overload
    def lru_cache(
        maxsize: float | None = 128, typed: bool = False, **options: Unpack[Options]
    ) -> FunctionDecorator: ...


def lru_cache(
    maxsize: Any = DEFAULT_MAXSIZE,
    typed: bool = False,
    *,
    policy: str | Policy = "auto",
    ttl: float | timedelta | None = None,
    key: Callable[..., Hashable] | None = None,
    getsizeof: Callable[[Any], float] | None = None,
    single_flight: bool = False,
    sliding: bool = False,
    timer: Callable[[], float] = time.monotonic,
) -> Any:
    """Memoise a function or a coroutine function. Replaces `functools.lru_cache`.

    Args:
        maxsize: The bound, in results or in the units of `getsizeof`. None means no
            bound; 0 or less turns the cache off.
        typed: Whether arguments of different types are cached separately.
        policy: What to evict; see `alru.policies`.
        ttl: How long a result lives, in seconds or as a `timedelta`.
        key: Takes the function's arguments and returns the key to cache under.
        getsizeof: Gives the size of a result.
        single_flight: Whether threads that miss the same key share one call.
            Coroutines always do.
        sliding: Whether each hit restarts a result's lifetime.
        timer: Gives the time in seconds.
    """
    maxsize, function = split_maxsize(maxsize)
    settings = Settings(maxsize, policy, ttl, sliding, getsizeof, None, timer)
    memo = Memo(settings, typed, key, single_flight)
    if function is None:
        return lambda function: _cache_function(function, memo)
    return _cache_function(function, memo)


if TYPE_CHECKING:
    cache: FunctionDecorator
else:

    def cache(function: Any, /) -> Any:
        """Memoise a function with no bound. Replaces `functools.cache`."""
        return lru_cache(maxsize=None)(function)


if TYPE_CHECKING:

    @overload
    def cached_method(
        maxsize: Callable[Concatenate[S, P], R],
        typed: bool = False,
        **options: Unpack[Options],
    ) -> CachedMethod[S, P, R]: ...
    @overload
    def cached_method(
        maxsize: float | None = 128, typed: bool = False, **options: Unpack[Options]
    ) -> MethodDecorator: ...


def cached_method(
    maxsize: Any = DEFAULT_MAXSIZE,
    typed: bool = False,
    *,
    policy: str | Policy = "auto",
    ttl: float | timedelta | None = None,
    key: Callable[..., Hashable] | None = None,
    getsizeof: Callable[[Any], float] | None = None,
    single_flight: bool = False,
    sliding: bool = False,
    timer: Callable[[], float] = time.monotonic,
) -> Any:
    """Memoise a method, with one cache per instance that dies with it.

    The options are those of `lru_cache`. `key` takes `self` too.
    """
    maxsize, method = split_maxsize(maxsize)
    settings = Settings(maxsize, policy, ttl, sliding, getsizeof, None, timer)
    memo = Memo(settings, typed, key, single_flight)
    if method is None:
        return lambda method: _cache_method(method, memo)
    return _cache_method(method, memo)


def _cache_function(function: Any, memo: Memo) -> Any:
    store = memo.settings.new_store()

    def cache_info() -> CacheInfo:
        """Report the cache's statistics."""
        return memo.info(store)

    def cache_clear() -> None:
        """Empty the cache and reset its statistics."""
        memo.clear(store)

    def cache_invalidate(*args: Any, **kwargs: Any) -> bool:
        """Forget the result for these arguments, and say whether there was one."""
        return memo.invalidate(store, args, kwargs)

    cache_info.__annotations__ = cache_clear.__annotations__ = {}  # as in functools
    cached = memo.wrap(
        function, lambda load: memoize(function, store, memo.typed, memo.key, load)
    )
    update_wrapper(cached, function)
    cached.cache_info = cache_info
    cached.cache_clear = cache_clear
    cached.cache_invalidate = cache_invalidate
    cached.cache_parameters = memo.parameters
    cached._alru_store = store
    return cached


def _cache_method(method: Any, memo: Memo) -> Any:
    from alru._memoize.bound import MethodDescriptor
    from alru._memoize.instances import InstanceStores

    stores = InstanceStores(getattr(method, "__name__", "method"), memo.settings)
    cached = memo.wrap(
        method,
        lambda load: memoize_method(
            method, stores.attribute, stores.locate, memo.typed, memo.key, load
        ),
    )
    if isinstance(cached, FunctionType):  # the wrapper of a coroutine function
        cached = MethodDescriptor(cached)
    update_wrapper(cached, method)
    cached.cache_parameters = memo.parameters
    cached._alru_memo = memo
    cached._alru_locate = stores.locate
    return cached

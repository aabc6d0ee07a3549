"""The call path of cached functions and methods. The twin of `_native/call.pxi`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from alru._bound import MethodDescriptor
from alru._checks import NO_INSTANCE
from alru._keys import MISSING, make_key
from alru.reference.store import Store

Function = Callable[..., Any]

# Takes over a miss: load(store, key, key_hash, args, kwargs).
Load = Callable[[Store, Any, int, tuple[Any, ...], dict[str, Any]], Any]


def _caller(
    function: Function, typed: bool, key: Function | None, load: Load | None, skip: int
) -> Callable[[Store, tuple[Any, ...], dict[str, Any]], Any]:
    """`skip` is the number of leading arguments that are no part of the key."""
    if key is not None:
        skip = 0

    def call(store: Store, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
        if load is None and store.core.capacity == 0:  # as in functools, no hashing
            store.count_miss()
            return function(*args, **kwargs)
        call_key = make_key(args[skip:], kwargs, typed, key)
        key_hash = hash(call_key)
        value = store.lookup(call_key, key_hash)
        if value is not MISSING:
            return value
        if load is not None:
            return load(store, call_key, key_hash, args, kwargs)
        store.count_miss()
        ticket = store.begin()
        try:
            value = function(*args, **kwargs)
            store.fill(call_key, key_hash, value, ticket)
        finally:
            store.end()
        return value

    return call


def memoize(
    function: Function,
    store: Store,
    typed: bool,
    key: Function | None,
    load: Load | None,
) -> Any:
    """Return `function` behind `store`."""
    call = _caller(function, typed, key, load, skip=0)

    def cached(*args: Any, **kwargs: Any) -> Any:
        return call(store, args, kwargs)

    return cached


def memoize_method(
    function: Function,
    attribute: str,
    locate: Callable[[Any], Store],
    typed: bool,
    key: Function | None,
    load: Load | None,
) -> Any:
    """Return a descriptor for `function` behind the store that `locate` finds.

    The extension saves that call by looking in the instance's `attribute` first.
    """
    call = _caller(function, typed, key, load, skip=1)

    def cached(*args: Any, **kwargs: Any) -> Any:
        if not args:
            raise TypeError(NO_INSTANCE)
        return call(locate(args[0]), args, kwargs)

    return MethodDescriptor(cached)

"""The call path of cached functions and methods. The twin of `_native/call.pxi`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from alru._base.checks import NO_INSTANCE
from alru._base.keys import BARE_KEYS, MISSING, length, make_key
from alru._base.store import Load
from alru._memoize.bound import MethodDescriptor
from alru.reference.store import Store

Function = Callable[..., Any]


def _wrap(
    function: Function,
    shared: Store | None,
    locate: Any,
    typed: bool,
    key: Function | None,
    load: Load | None,
) -> Function:
    """One frame for each call, so that recursion goes as deep as with functools."""
    is_elaborate = typed or key is not None

    def cached(*args: Any, **kwargs: Any) -> Any:
        if shared is not None:
            store, keyed = shared, args
        elif args:
            store, keyed = locate(args[0]), args[1:] if key is None else args
        else:
            raise TypeError(NO_INSTANCE)
        if load is None and store.core.capacity == 0:  # as in functools, no hashing
            store.count_miss()
            return function(*args, **kwargs)
        if kwargs or is_elaborate:
            call_key = make_key(keyed, kwargs, typed, key)
        elif length(keyed) == 1 and type(keyed[0]) in BARE_KEYS:  # the same, but faster
            call_key = keyed[0]
        else:
            call_key = keyed
        key_hash = hash(call_key)
        value = store.lookup(call_key, key_hash, MISSING)
        if value is not MISSING:
            return value
        if load is not None:
            return load(store, call_key, key_hash, args, kwargs)
        store.count_miss()
        began = store.begin_load()
        try:
            value = function(*args, **kwargs)
            store.fill(call_key, key_hash, value, began)
        finally:
            store.end_load()
        return value

    return cached


def memoize(
    function: Function,
    store: Store,
    typed: bool,
    key: Function | None,
    load: Load | None,
) -> Any:
    """Return `function` behind `store`."""
    return _wrap(function, store, None, typed, key, load)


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
    return MethodDescriptor(_wrap(function, None, locate, typed, key, load))

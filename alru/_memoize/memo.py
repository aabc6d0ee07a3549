"""What a cached function and a cached method have in common."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections import namedtuple
from typing import Any

from alru._backend import BACKEND
from alru._base.calls import Args, Function, Kwargs
from alru._base.keys import Keywords, make_key
from alru._base.plan import UNBOUNDED, Plan
from alru._base.store import Store
from alru._loading.loaders import CoroutineLoader, FunctionLoader
from alru._mapping.registry import Registry
from alru._memoize.arguments import CallCheck
from alru._memoize.copying import (
    caller_takes_functions_apart,
    is_importable,
    set_attributes,
)
from alru._memoize.options import Recipe

_MISSING = object()


class CacheInfo(namedtuple("CacheInfo", "hits misses maxsize currsize")):
    """The statistics of a cached function, as in functools."""

    __slots__ = ()
    __module__ = "alru"

    hits: int
    misses: int
    maxsize: int | None
    currsize: int


class Memo(ABC):
    """The state behind a wrapper; `alru._base.calls` says what a backend asks of it.

    It does not refer to its wrapper, so a dropped one is freed at once. A copy of it
    has the same recipe and no results.
    """

    keywords: type = Keywords
    is_method = False

    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.key = recipe.key
        self.typed = recipe.keys_by_type
        self.settings = recipe.options.settings
        self.refreshes = self.settings.features.refresh < float("inf")
        self.compute_with(recipe.function)

    def compute_with(self, function: Function) -> None:
        """Set what a miss calls. It cannot change once there is a wrapper."""
        self.function = function
        kind = CoroutineLoader if self.recipe.is_async else FunctionLoader
        self.loader = kind(function, self.recipe.options.single_flight)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.recipe,)

    @property
    def has_plain_wrapper(self) -> bool:
        """Whether users call a Python function, and not the extension's wrapper."""
        return self.recipe.is_async or BACKEND == "python"

    @abstractmethod
    def new_callable(self) -> Any:
        """Return the outermost object that `reduce` speaks for, with no attributes."""

    @abstractmethod
    def clear_all(self) -> None:
        """Do as `cache_clear`, for every store."""

    # How a wrapper looks, unless it is a plain function

    def apparent_class(self, wrapper: object) -> type:
        """pydantic, Django and others know functools' wrapper by its class."""
        return functools._lru_cache_wrapper

    def borrow(self, name: str) -> Any:
        raise AttributeError(f"a cached function has no attribute {name!r}")

    def reduce(self, wrapper: Any) -> str | tuple[Any, ...]:
        if not caller_takes_functions_apart() or is_importable(wrapper):
            return str(wrapper.__qualname__)
        attributes: dict[str, Any] = {
            name: getattr(wrapper, name)
            for name in functools.WRAPPER_ASSIGNMENTS
            if hasattr(wrapper, name)
        }
        attributes.update(self.portable(vars(wrapper)))
        return self.new_callable, (), attributes, None, None, set_attributes

    def portable(self, attributes: dict[str, Any]) -> dict[str, Any]:
        """A wrapper's `__dict__`, as a copy of the wrapper should get it."""
        return attributes

    # Managing a store

    def parameters(self, plan: Plan) -> dict[str, Any]:
        return {"maxsize": _maxsize(plan), "typed": self.recipe.options.typed}

    def info(self, store: Store) -> CacheInfo:
        hits, misses, _, _ = store.counters()
        _, weight = store.size()
        currsize = int(weight) if weight.is_integer() else weight
        return CacheInfo(hits, misses, _maxsize(store.plan), currsize)

    def clear(self, store: Store) -> None:
        store.clear()
        store.reset_counters()

    def key_of(self, args: Args, kwargs: Kwargs) -> Any:
        """`args` are those of the whole call, with a method's instance."""
        self._require_possible(args, kwargs)
        return self._stored_keys(args, kwargs)[0]

    def invalidate(self, store: Store, args: Args, kwargs: Kwargs) -> bool:
        keys = self._stored_keys(args, kwargs)
        values = [store.take(key, hash(key), _MISSING) for key in keys]
        if any(value is not _MISSING for value in values):
            return True
        self._require_possible(args, kwargs)
        return False

    def _stored_keys(self, args: Args, kwargs: Kwargs) -> list[Any]:
        keyed = args[1:] if self.is_method and self.key is None else args
        key = make_key(keyed, kwargs, self.typed, self.key, self.keywords)
        return self.loader.stored_keys(key)

    def _require_possible(self, args: Args, kwargs: Kwargs) -> None:
        if self.key is None:  # a key function has its own say
            self._check_call(args, kwargs)

    @functools.cached_property
    def _check_call(self) -> CallCheck:
        return CallCheck(self.recipe.function, self.is_method)


live_memos: Registry[Memo] = Registry()


def _maxsize(plan: Plan) -> int | None:
    return None if plan.capacity == UNBOUNDED else plan.capacity

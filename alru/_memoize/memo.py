"""What a cached function and a cached method have in common."""

from __future__ import annotations

import functools
from abc import ABC, abstractmethod
from collections import namedtuple
from typing import Any

from alru._base.calls import Args, Kwargs
from alru._base.keys import Keywords, make_key
from alru._base.plan import UNBOUNDED, Plan
from alru._base.store import Store
from alru._loading.loaders import CoroutineLoader, FunctionLoader
from alru._mapping.registry import Registry
from alru._memoize.arguments import CallCheck
from alru._memoize.options import Recipe
from alru._memoize.pickling import caller_copies_functions, is_importable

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
        self.function, self.key = recipe.function, recipe.key
        self.typed = recipe.keys_by_type
        self.settings = recipe.options.settings
        self.refreshes = self.settings.features.refresh < float("inf")
        kind = CoroutineLoader if recipe.is_async else FunctionLoader
        self.loader = kind(recipe.function, recipe.options.single_flight)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.recipe,)

    @abstractmethod
    def new_call_path(self) -> Any:
        """Return the backend's callable for this memo."""

    @abstractmethod
    def clear_all(self) -> None:
        """Do as `cache_clear`, for every store."""

    def new_wrapper(self) -> Any:
        return functools.update_wrapper(
            self.loader.wrap(self.new_call_path()), self.function
        )

    def attributes(self, others: dict[str, Any]) -> dict[str, Any]:
        """Return a wrapper's `__dict__`: `others`, with what belongs to this memo."""
        return others

    # How the extension's wrapper looks

    def apparent_class(self, wrapper: object) -> type:
        """pydantic, Django and others know functools' wrapper by its class."""
        return functools._lru_cache_wrapper

    def borrow(self, name: str) -> Any:
        raise AttributeError(f"a cached function has no attribute {name!r}")

    def reduce(self, wrapper: Any) -> str | tuple[Any, ...]:
        if caller_copies_functions() and not is_importable(wrapper):
            return self.new_call_path, (), self.attributes(wrapper.__dict__)
        name: str = wrapper.__qualname__
        return name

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
        return CallCheck(self.function, self.is_method)


live_memos: Registry[Memo] = Registry()


def _maxsize(plan: Plan) -> int | None:
    return None if plan.capacity == UNBOUNDED else plan.capacity

"""A cached function, with one store for all of its callers."""

from __future__ import annotations

from types import FunctionType
from typing import Any

from alru._backend import memoize
from alru._mapping.cache import cache_over, live_caches
from alru._memoize.memo import CacheInfo, Memo, live_memos
from alru._memoize.options import Recipe


class FunctionMemo(Memo):
    def __init__(self, recipe: Recipe) -> None:
        super().__init__(recipe)
        self.store = self.settings.new_store()
        self.cache = cache_over(self.store, recipe.name)
        live_caches.add(self.cache)
        live_memos.add(self)

    def new_call_path(self) -> Any:
        return memoize(self)

    def clear_all(self) -> None:
        self.clear(self.store)

    def attributes(self, others: dict[str, Any]) -> _Attributes:
        attributes = _Attributes(others, cache=self.cache, _alru_store=self.store)
        attributes.memo = self
        return attributes


class _Attributes(dict[str, Any]):
    """A wrapper's `__dict__`. A copied wrapper gets its own memo's `cache`, where a
    plain dict would bring it a detached copy of the original's."""

    __slots__ = ("memo",)
    memo: FunctionMemo

    def __reduce__(self) -> tuple[Any, ...]:
        own = self.memo.attributes({})
        others = {name: value for name, value in self.items() if name not in own}
        return self.memo.attributes, (others,)


def cache_function(recipe: Recipe) -> Any:
    memo = FunctionMemo(recipe)

    def cache_info() -> CacheInfo:
        """Report the cache's statistics."""
        return memo.info(memo.store)

    def cache_clear() -> None:
        """Empty the cache and reset its statistics."""
        memo.clear(memo.store)

    def cache_parameters() -> dict[str, Any]:
        """Report the cache's `maxsize` and `typed`."""
        return memo.parameters(memo.store.plan)

    def cache_key(*args: Any, **kwargs: Any) -> Any:
        """Return the key that this call has in `cache`."""
        return memo.key_of(args, kwargs)

    def cache_invalidate(*args: Any, **kwargs: Any) -> bool:
        """Forget the result for these arguments, and say whether there was one."""
        return memo.invalidate(memo.store, args, kwargs)

    cache_info.__annotations__ = cache_clear.__annotations__ = {}  # as in functools
    wrapper = memo.new_wrapper()
    if type(wrapper) is FunctionType:
        wrapper.__dict__ = memo.attributes(wrapper.__dict__)
    else:  # its `__reduce__` sees to that
        wrapper.__dict__.update(memo.attributes({}))
    # Attributes and not methods, so that `functools.wraps` hands them on.
    for manager in (
        cache_info,
        cache_clear,
        cache_parameters,
        cache_key,
        cache_invalidate,
    ):
        setattr(wrapper, manager.__name__, manager)
    return wrapper

"""Watches alru's own cached functions, cached methods and `Cache`s."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial
from time import perf_counter_ns
from typing import Any
from weakref import ref

from alru._base import lock
from alru._base.plan import UNBOUNDED, Plan
from alru._base.store import Access, Features, Store
from alru._mapping.cache import Cache, live_caches
from alru._memoize.functions import FunctionMemo
from alru._memoize.memo import Memo, live_memos
from alru._memoize.methods import MethodMemo
from alru.profile.counting import Tally, timed
from alru.profile.counting.calls import hide_frame
from alru.profile.sites import (
    AFTER_SELF,
    ALL_ARGUMENTS,
    NO_ARGUMENTS,
    Library,
    Rules,
    Site,
    define,
    define_here,
    site_for,
)


def watch() -> None:
    live_memos.on_add = _watch_memo
    live_caches.on_add = _watch_cache


def _watch_memo(memo: Memo) -> None:
    recipe = memo.recipe
    keyed = AFTER_SELF if memo.is_method else ALL_ARGUMENTS
    site = site_for(
        define(recipe.function),
        _METHODS if memo.is_method else _FUNCTIONS,
        _rules(memo.settings.plan, memo.settings.features, recipe.options.typed),
        keyed if recipe.key is None else NO_ARGUMENTS,
    )
    wrap = _timed_coroutine if recipe.is_async else timed
    memo.compute_with(wrap(recipe.function, site.tally))
    if isinstance(memo, MethodMemo):
        memo.stores.on_new = partial(_Observer.attach, site)
    elif isinstance(memo, FunctionMemo):
        _Observer.attach(site, memo.store)


def _watch_cache(cache: Cache[Any, Any]) -> None:
    store = cache._alru_store
    if store.observer is None:  # or else it is a function's
        name = vars(cache).get("name")
        definition = define_here(
            name if type(name) is str else type(cache).__qualname__
        )
        rules = _rules(store.plan, store.features, typed=False)
        _Observer.attach(site_for(definition, _MAPPINGS, rules, NO_ARGUMENTS), store)


def _rules(plan: Plan, features: Features, typed: bool) -> Rules:
    ttl = min(features.ttl, features.refresh)
    is_in_seconds = features.ttl_of is None and features.timer is None
    return Rules(
        maxsize=None
        if plan.maxsize is None or plan.maxsize >= UNBOUNDED
        else plan.maxsize,
        policy=plan.policy,
        typed=typed,
        ttl=ttl if is_in_seconds else 0,
        is_weighted=features.getsizeof is not None,
    )


class _Observer:
    """A store tells of hits and of stored values alike; its counters say which."""

    def __init__(self, site: Site, store: Store) -> None:
        self.site = site
        self.store = ref(store)
        self.plan = store.plan
        self.hits, self.misses, _, _ = store.counters()

    @classmethod
    def attach(cls, site: Site, store: Store) -> None:
        observer = cls(site, store)
        store.observer = observer.observe
        site.add(observer)

    def observe(self, key_hash: int, access: Access) -> None:
        with lock.current:
            is_request = self.catch_up() or (
                access == "request" and self.site.library.is_timed
            )
        if is_request:
            self.site.tally.request(id(self), key_hash)

    def catch_up(self) -> bool:
        """Count the lookups since last time, and say whether there were any."""
        store, site = self.store(), self.site
        if store is None:
            return False
        hits, misses, _, _ = store.counters()
        if hits < self.hits or misses < self.misses:  # cache_clear()
            self.hits = self.misses = 0
            site.tally.restart()
        if store.plan is not self.plan:
            self.plan = store.plan
            site.follow(_rules(store.plan, store.features, site.rules.typed))
        new_hits, new_misses = hits - self.hits, misses - self.misses
        self.hits, self.misses = hits, misses
        tally = site.tally
        if new_misses and not site.library.is_timed:
            tally.end_miss(tally.begin_miss(()), True)
            tally.count(new_misses - 1, new_misses - 1)
        if new_hits:
            tally.count(new_hits, 0)
        return bool(new_hits or new_misses)


def _read(observer: _Observer) -> list[tuple[Any, Any]]:
    with lock.current:
        observer.catch_up()  # a store does not tell of a failed lookup
    store = observer.store()
    return [] if store is None else store.items()


# The time that the innermost coroutine's miss has spent in the misses of others.
_awaited: ContextVar[list[int]] = ContextVar("alru.profile")


def _timed_coroutine(function: Callable[..., Any], tally: Tally) -> Callable[..., Any]:
    async def compute(*args: Any, **kwargs: Any) -> Any:
        outer, inner = _awaited.get([0]), [0]
        _awaited.set(inner)
        has_value = False
        began = perf_counter_ns()
        miss = tally.begin_miss((*args, *kwargs.values()))
        try:
            value = await function(*args, **kwargs)
            has_value = True
        except BaseException as error:
            hide_frame(error)
            raise
        finally:
            tally.end_miss(miss, has_value, inner[0])
            outer[0] += perf_counter_ns() - began
            _awaited.set(outer)
        return value

    return compute


def _library(spelling: str, is_timed: bool = True) -> Library:
    spelling += "(maxsize={maxsize}{ttl}{policy}{typed})"
    return Library("alru", spelling, 15e-9, _read, is_late=True, is_timed=is_timed)


_FUNCTIONS = _library("@alru.lru_cache")
_METHODS = _library("@alru.cached_method")
_MAPPINGS = _library("alru.Cache", is_timed=False)

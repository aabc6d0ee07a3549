"""Watches cachetools' `cached` and `cachedmethod`, and so `cachetools.func` too.

The wrappers are cachetools' own. They are handed a key function that counts requests,
and a function that times itself.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import update_wrapper, wraps
from math import inf
from time import perf_counter_ns
from types import ModuleType
from typing import Any

from alru.policies import FIFO, LFU, LRU, Policy, Random
from alru.profile.counting import timed
from alru.profile.counting.calls import TIMED_LOOKUPS, hide_frame
from alru.profile.libraries.importing import when_imported
from alru.profile.memory import Entries
from alru.profile.sites import (
    AFTER_SELF,
    ALL_ARGUMENTS,
    NO_ARGUMENTS,
    Library,
    Rules,
    Site,
    define,
    site_for,
)

_POLICIES: dict[str, Policy] = {
    "FIFOCache": FIFO(),
    "LFUCache": LFU(),
    "LRUCache": LRU(),
    "RRCache": Random(),
    "TTLCache": LRU(),
}
_KEYED = {
    "hashkey": ALL_ARGUMENTS,
    "typedkey": ALL_ARGUMENTS,
    "methodkey": AFTER_SELF,
    "typedmethodkey": AFTER_SELF,
}
_LOOKUP_SECONDS = 150e-9
_NO_ENTRIES: dict[Any, Any] = {}
_UNKNOWN_RULES = Rules(None, None, ttl=0)


def watch() -> None:
    when_imported("cachetools", _patch)


def _patch(cachetools: ModuleType) -> None:
    for name in ("cached", "cachedmethod"):
        original = getattr(cachetools, name, None)  # a program's own module may lack it
        if getattr(original, "__defaults__", None):
            setattr(cachetools, name, _watching(original, name == "cachedmethod"))


def _watching(original: Any, is_for_methods: bool) -> Callable[..., Any]:
    default_key = original.__defaults__[0]

    @wraps(original)
    def configure(cache: Any, key: Any = default_key, *args: Any, **kwargs: Any) -> Any:
        decorate_unwatched = original(cache, key, *args, **kwargs)  # may refuse these

        def decorator(function: Any) -> Any:
            if cache is None or not callable(function):
                return decorate_unwatched(function)
            watch = _Watch()
            if is_for_methods:
                site, source = watch.start_on_method(function, cache, key)
            else:
                site, source = watch.start_on_function(function, cache, key), cache
            decorate = original(source, _counting(key, watch), *args, **kwargs)
            wrapper = decorate(update_wrapper(timed(function, site.tally), function))
            wrapper.__wrapped__ = function
            return wrapper

        return decorator

    return configure


class _Watch:
    """Which cache a wrapper's next request goes to. A copy watches nothing."""

    site: Site | None = None
    identity = 1
    entries: dict[Any, Any] | None = None  # those of a function's cache
    is_empty = False  # of a method's, which must not be kept alive

    def __reduce__(self) -> tuple[Any, ...]:
        return _Watch, ()

    def start_on_function(self, function: Any, cache: Any, key: Any) -> Site:
        library = _library(cache)
        self.site = site_for(define(function), library, _rules(cache, key), _keyed(key))
        self.identity, self.entries = id(self), _entries_of(cache)
        self.site.add(self)  # since a plain dict allows no weak reference
        return self.site

    def start_on_method(self, method: Any, getter: Any, key: Any) -> tuple[Site, Any]:
        """Also return a `getter` that tells this of each cache."""
        site = self.site = site_for(
            define(method), _METHODS, _UNKNOWN_RULES, _keyed(key)
        )

        def get_cache(instance: object) -> Any:
            try:
                cache = getter(instance)
            except BaseException as error:
                hide_frame(error)
                raise
            self.turn_to(cache, key)
            return cache

        return site, get_cache

    def turn_to(self, cache: Any, key: Any) -> None:
        self.is_empty = _entries_of(cache) == _NO_ENTRIES
        site = self.site
        if site is None or (id(cache) == self.identity and not self.is_empty):
            return
        self.identity = id(cache)
        if id(cache) not in site.caches:
            with suppress(TypeError):
                site.add(cache)
            if site.rules != (rules := _rules(cache, key)):
                site.follow(rules)


def _counting(key: Callable[..., Any], watch: _Watch) -> Callable[..., Any]:
    @wraps(key)
    def counting_key(*args: Any, **kwargs: Any) -> Any:
        try:
            # The program can call this too, as `cache_key`, and that is no request.
            package = sys._getframe(1).f_globals.get("__package__")
            if package != "cachetools" or watch.site is None:
                return key(*args, **kwargs)
            tally = watch.site.tally
            began = 0 if tally.calls % TIMED_LOOKUPS else perf_counter_ns()
            result = key(*args, **kwargs)
        except BaseException as error:
            hide_frame(error)
            raise
        try:
            key_hash = hash(result)
        except Exception:  # cachetools will meet it too, or its mapping needs no hash
            key_hash = 0
        if began:
            tally.note_hashing(perf_counter_ns() - began)
        if watch.is_empty or watch.entries == _NO_ENTRIES:  # it may have been cleared
            tally.restart()
        tally.request(watch.identity, key_hash)
        return result

    return counting_key


def _entries_of(cache: object) -> dict[Any, Any] | None:
    """The dict within, since reading the cache itself would expire and reorder."""
    entries = cache if type(cache) is dict else getattr(cache, "_Cache__data", None)
    return entries if type(entries) is dict else None


def _read(site: Site, cache: object) -> Entries | None:
    entries = cache.entries if type(cache) is _Watch else _entries_of(cache)
    return None if entries is None else list(entries.items())


def _keyed(key: Any) -> int | None:
    return _KEYED.get(_own_name(key), NO_ARGUMENTS)


def _own_name(thing: Any) -> str:
    """The name of a function or a class, if it is one of cachetools'."""
    is_own = str(getattr(thing, "__module__", "")).partition(".")[0] == "cachetools"
    return getattr(thing, "__name__", "") if is_own else ""


def _rules(cache: Any, key: Any) -> Rules:
    typed = _own_name(key).startswith("typed")
    if type(cache) is dict:
        return Rules(None, LRU(), typed)
    kinds = [_own_name(kind) for kind in type(cache).__mro__]
    if "Cache" not in kinds:
        return _UNKNOWN_RULES
    return Rules(
        maxsize=None if cache.maxsize == inf else cache.maxsize,
        policy=next((_POLICIES[kind] for kind in kinds if kind in _POLICIES), None),
        typed=typed,
        ttl=_ttl(cache, kinds),
        is_weighted=not _own_name(cache.getsizeof),
    )


def _ttl(cache: Any, kinds: list[str]) -> float:
    if "TTLCache" in kinds:  # a timedelta goes with a timer of the program's own
        return cache.ttl if isinstance(cache.ttl, (int, float)) else 0
    return 0 if "TLRUCache" in kinds else inf


def _library(cache: object) -> Library:
    kind = _own_name(type(cache)).removeprefix("_Unbound") or "LRUCache"
    spelling = f"@cachetools.cached(cachetools.{kind}(maxsize={{maxsize}}{{ttl}}))"
    return Library("cachetools", spelling, _LOOKUP_SECONDS, _read)


_METHODS = Library("cachetools", "maxsize={maxsize}", _LOOKUP_SECONDS, _read)

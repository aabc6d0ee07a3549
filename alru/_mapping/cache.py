"""`Cache`. Its hot operations are in each backend's `MappingBase`."""

from __future__ import annotations

import copyreg
import time
from collections import namedtuple
from collections.abc import (
    Awaitable,
    Callable,
    ItemsView,
    Iterable,
    Iterator,
    Mapping,
    ValuesView,
)
from copy import copy
from reprlib import recursive_repr
from typing import TYPE_CHECKING, Any, TypeVar

from alru._backend import MappingBase
from alru._base.checks import FOREVER, check_callable, check_maxsize
from alru._base.evictions import Cause
from alru._base.store import Store
from alru._loading import threads
from alru._loading.requests import BatchRequest, KeyRequest, refuse_coroutines
from alru._mapping.registry import Registry
from alru._mapping.settings import Duration, Settings
from alru._mapping.state import capture, revive_attributes, revive_store
from alru._mapping.views import CacheItems, CacheValues
from alru.policies import Policy

K = TypeVar("K")
V = TypeVar("V")
C = TypeVar("C", bound="Cache[Any, Any]")

_MISSING: Any = object()


class Stats(namedtuple("Stats", "hits misses evictions expirations")):
    """Lookups that hit and missed, and entries dropped for room and for age."""

    __slots__ = ()
    __module__ = "alru"

    hits: int
    misses: int
    evictions: int
    expirations: int

    @property
    def hit_ratio(self) -> float:
        """The share of lookups that hit; 0 before the first."""
        return self.hits / (self.hits + self.misses) if self.hits else 0.0


class Cache(MappingBase[K, V]):
    """A thread-safe mapping that holds at most `maxsize` entries.

    Args:
        maxsize: The bound, in entries or in the units of `getsizeof`. None and
            `math.inf` mean no bound.
        policy: What to evict; see `alru.policies`.
        ttl: How long an entry lives, in seconds or as a `timedelta`; or a function
            of its key and value that says so. None is for ever.
        sliding: Whether each hit restarts an entry's lifetime.
        getsizeof: Gives the size of a value.
        on_evict: Called as `on_evict(key, value, cause)` after an entry is dropped,
            with the cause "evicted" or "expired".
        timer: Gives the time in seconds.
        name: Tells this cache from the others in `alru.caches()`.
    """

    __module__ = "alru"  # the name that pickles keep

    name: str | None = None

    def __init__(
        self,
        maxsize: float | None,
        policy: str | Policy = "auto",
        *,
        ttl: Duration | Callable[[K, V], Duration] = None,
        sliding: bool = False,
        getsizeof: Callable[[V], float] | None = None,
        on_evict: Callable[[K, V, Cause], object] | None = None,
        timer: Callable[[], float] = time.monotonic,
        name: str | None = None,
    ) -> None:
        if not isinstance(name, str | None):
            raise TypeError(f"name must be a string, not {type(name).__name__}")
        weigh: Any = self.getsizeof if getsizeof is None else getsizeof
        settings = Settings(
            maxsize,
            policy,
            ttl=ttl,
            sliding=sliding,
            getsizeof=None if weigh is Cache.getsizeof else weigh,
            on_evict=on_evict,
            timer=timer,
        )
        self._alru_attach(settings.new_store())
        if getsizeof is not None:
            vars(self)["getsizeof"] = getsizeof
        if name is not None:  # a subclass may have a `name` of its own
            self.name = name
        live_caches.add(self)

    if TYPE_CHECKING:  # so that an override may be a plain method

        def getsizeof(self, value: V, /) -> float: ...

    else:

        @staticmethod
        def getsizeof(value: object) -> float:
            """Return the size of a value. A subclass may override this."""
            return 1

    @property
    def maxsize(self) -> float | None:
        """The bound, as it was given."""
        return self._alru_store.plan.maxsize

    @property
    def currsize(self) -> float:
        """The total size of the live entries; an int whenever it is whole."""
        _, weight = self._alru_store.size()
        return int(weight) if weight.is_integer() else weight

    @property
    def policy(self) -> Policy:
        """The eviction policy."""
        policy: Policy = self._alru_store.plan.policy
        return policy

    @property
    def ttl(self) -> Any:
        """The default lifetime in seconds, the function that gives it, or None."""
        features = self._alru_store.features
        return features.ttl_of if features.ttl == FOREVER else features.ttl

    @property
    def timer(self) -> Callable[[], float]:
        """The clock that lifetimes are measured on."""
        timer = self._alru_store.features.timer
        return time.monotonic if timer is None else timer

    def stats(self) -> Stats:
        """Return the counts since the cache was made."""
        return Stats(*self._alru_store.counters())

    def remaining(self, key: K) -> float | None:
        """Return the seconds that `key` has left, or None if it never expires."""
        seconds = self._alru_store.remaining(key, hash(key))
        if seconds == 0:
            raise KeyError(key)
        return None if seconds == FOREVER else seconds

    def get_or_compute(self, key: K, compute: Callable[[K], V]) -> V:
        """Return the value of `key`, storing `compute(key)` first if it is absent.

        Threads that ask for the same key meanwhile wait and share the outcome.
        """
        store, key_hash = self._alru_store, hash(key)
        value: V = store.lookup(key, key_hash, _MISSING)
        if value is _MISSING:
            check_callable("compute", compute, optional=False)
            request = KeyRequest(store, key, key_hash, compute, (key,), {})
            value = threads.load(request)
            if request.gave_coroutine():
                refuse_coroutines([value], "await aget_or_compute instead")
        return value

    async def aget_or_compute(self, key: K, compute: Callable[[K], Awaitable[V]]) -> V:
        """Return the value of `key`, storing `await compute(key)` if it is absent.

        Tasks that ask for the same key meanwhile wait and share the outcome.
        """
        store, key_hash = self._alru_store, hash(key)
        value: V = store.lookup(key, key_hash, _MISSING)
        if value is _MISSING:
            from alru._loading import coroutines

            check_callable("compute", compute, optional=False)
            request = KeyRequest(store, key, key_hash, compute, (key,), {})
            value = await coroutines.load(request)
        return value

    def get_or_compute_many(
        self, keys: Iterable[K], compute: Callable[[list[K]], Mapping[K, V]]
    ) -> dict[K, V]:
        """Return the values of `keys`, with one call of `compute` for the absent ones.

        A key that `compute` leaves out is left out here too. Keys that other threads
        are computing are waited for, and not computed again.
        """
        check_callable("compute", compute, optional=False)
        values: dict[K, V] = threads.load(BatchRequest(self._alru_store, keys, compute))
        return values

    async def aget_or_compute_many(
        self, keys: Iterable[K], compute: Callable[[list[K]], Awaitable[Mapping[K, V]]]
    ) -> dict[K, V]:
        """Do as `get_or_compute_many`, with a `compute` that is awaited."""
        from alru._loading import coroutines

        check_callable("compute", compute, optional=False)
        request = BatchRequest(self._alru_store, keys, compute)
        values: dict[K, V] = await coroutines.load(request)
        return values

    def setdefault(self, key: K, default: Any = None) -> V:
        """Return the value of `key`, storing `default` first if it is absent."""
        store, key_hash = self._alru_store, hash(key)
        value: V = store.lookup(key, key_hash, _MISSING)
        if value is _MISSING:
            value = store.add(key, key_hash, default)
            store.count_miss()
        return value

    def popitem(self) -> tuple[K, V]:
        """Remove and return the entry that the policy would evict next."""
        item = self._alru_store.take_victim()
        if item is None:
            raise KeyError("popitem(): the cache is empty") from None
        return item

    def clear(self) -> None:
        """Remove every entry and all that the policy has learned."""
        self._alru_store.clear()

    def expire(self) -> list[tuple[K, V]]:
        """Free the expired entries now, and return them."""
        return self._alru_store.expire()

    def resize(self, maxsize: float | None) -> None:
        """Change the bound, evicting what no longer fits."""
        store = self._alru_store
        store.resize(store.plan.policy._plan(check_maxsize(maxsize)))

    def __iter__(self) -> Iterator[K]:
        """Iterate over a snapshot of the keys, from the policy's cold end."""
        return iter(self._alru_store.keys())

    def items(self) -> ItemsView[K, V]:
        return CacheItems(self)

    def values(self) -> ValuesView[V]:
        return CacheValues(self)

    if not TYPE_CHECKING:  # keeps the inherited overloads

        def update(self, other: Any = (), /, **more: Any) -> None:
            """Store many entries. Reading them from a `Cache` is no request to it."""
            super().update(other.items() if isinstance(other, Cache) else other, **more)

    def copy(self: C) -> C:
        """Return a shallow copy."""
        return copy(self)

    @recursive_repr()
    def __repr__(self) -> str:
        items = ", ".join(f"{key!r}: {value!r}" for key, value in self.items())
        sizes = f"maxsize={self.maxsize!r}, currsize={self.currsize!r}"
        return f"{type(self).__name__}({{{items}}}, {sizes})"

    def __reduce__(self) -> tuple[Any, ...]:
        return copyreg.__newobj__, (type(self),), self.__getstate__()  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        return capture(self, self._alru_store)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._alru_attach(revive_store(state, self.getsizeof))
        revive_attributes(self, state)
        live_caches.add(self)


live_caches: Registry[Cache[Any, Any]] = Registry()


def cache_over(store: Store, name: str) -> Cache[Any, Any]:
    """Return a `Cache` whose entries are those of an existing store."""
    cache: Cache[Any, Any] = Cache.__new__(Cache)
    cache._alru_attach(store)
    cache.name = name
    if store.features.getsizeof is not None:
        vars(cache)["getsizeof"] = store.features.getsizeof
    return cache

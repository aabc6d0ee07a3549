"""The interface of a store: what `Cache` and a cached function are built on.

Each backend implements it, and all shared code is written against it. Every method is
atomic, and runs users' code only before or after its change.

Callers hash each key once and pass the hash along. They also pass their own `default`
for "absent", so no sentinel is shared between modules that may be imported twice.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from alru._base.evictions import OnEvict
from alru._base.plan import Plan

# key, value, mark, weight, time remaining, ttl
Row = tuple[Any, Any, int, float, float, float]


class Store(Protocol):
    observer: Callable[[int], object] | None  # sees each request's hash
    owner: object  # the instance of a cached method, weakly if possible

    @property
    def plan(self) -> Plan: ...
    @property
    def ttl(self) -> float: ...
    @property
    def sliding(self) -> bool: ...
    @property
    def getsizeof(self) -> Callable[[Any], float] | None: ...
    @property
    def on_evict(self) -> OnEvict | None: ...
    @property
    def timer(self) -> Callable[[], float]: ...

    @property
    def flights(self) -> dict[Any, Any]:
        """The computations under way, for `alru._loading` alone to use."""

    # Reading

    def lookup(self, key: Any, key_hash: int, default: Any) -> Any:
        """Return the value, as a hit, or `default`; the caller counts a miss."""

    def peek(self, key: Any, key_hash: int, default: Any) -> Any:
        """Return the value or `default`, and change nothing."""

    def size(self) -> tuple[int, float]:
        """The number and the weight of the live entries."""

    def keys(self) -> list[Any]:
        """The live keys, from the policy's cold end."""

    def items(self) -> list[tuple[Any, Any]]: ...

    def dump(self) -> tuple[Plan, list[float], list[Row]]:
        """The plan, the policy's numbers, and the live entries in its order."""

    # Writing

    def add(self, key: Any, key_hash: int, value: Any) -> Any:
        """Store unless the key is there; return the value that it has."""

    def take(self, key: Any, key_hash: int, default: Any) -> Any:
        """Remove a key, even from loads under way; return its value or `default`."""

    def take_victim(self) -> tuple[Any, Any] | None:
        """Remove the entry that the policy would evict next, if there is one."""

    def expire(self) -> list[tuple[Any, Any]]:
        """Remove the expired entries and return them."""

    def resize(self, plan: Plan) -> None: ...

    def clear(self) -> None: ...

    def load(self, numbers: Sequence[float], rows: Sequence[Row]) -> bool:
        """Fill a new store from a dump; False if the rows contradict each other."""

    # Loading a missing value

    def begin_load(self) -> int:
        """Announce a computation, and return the epoch at which it began."""

    def end_load(self) -> None:
        """Pairs with `begin_load`."""

    def is_current(self, key_hash: int, began: int) -> bool:
        """Whether nothing has invalidated or overwritten the key since `began`."""

    def fill(self, key: Any, key_hash: int, value: Any, began: int) -> None:
        """Store a computed value, unless it is late, stale or too large."""

    # Statistics

    def count_hit(self) -> None: ...

    def count_miss(self) -> None: ...

    def counters(self) -> tuple[int, int, int, int]:
        """Hits, misses, evictions and expirations."""

    def reset_counters(self) -> None: ...

    def check(self) -> str | None:
        """Return the broken invariant, if any."""


# Takes over a miss: load(store, key, key_hash, args, kwargs).
Load = Callable[[Store, Any, int, tuple[Any, ...], dict[str, Any]], Any]

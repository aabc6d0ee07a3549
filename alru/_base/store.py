"""The interface of a store: what `Cache` and a cached function are built on.

Each backend implements it, and all shared code is written against it. Every method is
atomic, and runs users' code only before or after its change.

Callers hash each key once and pass the hash along. They also pass their own `default`
for "absent", so no sentinel is shared between modules that may be imported twice.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import Any, Literal, NamedTuple, Protocol

from alru._base.evictions import OnEvict
from alru._base.plan import Plan

# key, value, mark, weight, time remaining, ttl
Row = tuple[Any, Any, int, float, float, float]

# What an observer hears of: an assignment, a `peek` or `in`, or any other request.
Access = Literal["assign", "peek", "request"]
Observer = Callable[[int, Access], object]


class Features(NamedTuple):
    """A store's checked options, besides those in its plan."""

    ttl: float = inf
    ttl_of: Callable[[Any, Any], Any] | None = None  # if given, `ttl` is infinite
    sliding: bool = False
    refresh: float = inf
    getsizeof: Callable[[Any], float] | None = None
    on_evict: OnEvict | None = None
    timer: Callable[[], float] | None = None  # None follows `time.monotonic`


class Store(Protocol):
    observer: Observer | None  # gets the key's hash; a failed lookup is no request
    owner: object  # the instance of a cached method, weakly if possible

    def __init__(self, plan: Plan, features: Features) -> None: ...

    @property
    def plan(self) -> Plan: ...
    @property
    def features(self) -> Features: ...

    @property
    def flights(self) -> dict[Any, Any]:
        """The computations under way, for `alru._loading` alone to use."""

    # Reading

    def lookup(self, key: Any, key_hash: int, default: Any) -> Any:
        """Return the value, as a hit, or `default`; the caller counts a miss."""

    def peek(self, key: Any, key_hash: int, default: Any) -> Any:
        """Return the value or `default`, and change nothing."""

    def remaining(self, key: Any, key_hash: int) -> float:
        """The seconds that a key has left: infinite, positive, or 0 if it is absent."""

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

    # Refreshing an old value

    def claim_refresh(self, key: Any, key_hash: int) -> int:
        """If a key's refresh is due, put the next one off and return the version of
        its value, which no other value in this store has. Otherwise return 0."""

    def postpone_refresh(self, key: Any, key_hash: int, version: int) -> None:
        """Make the next refresh due a whole period from now, if it is that version."""

    def refill(self, key: Any, key_hash: int, value: Any, version: int) -> None:
        """Replace that version if it is still held. If the new value cannot be
        stored, the old one goes all the same."""

    # Statistics

    def count_hit(self, key_hash: int) -> None:
        """Count a request that was served by another caller's computation."""

    def count_miss(self) -> None: ...

    def counters(self) -> tuple[int, int, int, int]:
        """Hits, misses, evictions and expirations."""

    def reset_counters(self) -> None: ...

    def check(self) -> str | None:
        """Return the broken invariant, if any."""

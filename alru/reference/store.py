"""A core that holds Python objects. The twin of `_native/store.pxi`.

Every operation has the same shape: run the user's code (hash, `getsizeof`, `timer`,
comparisons), make the change in one atomic step, and only then release what left.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import TYPE_CHECKING, Any, TypeVar

from alru._base import lock
from alru._base.checks import check_time, check_weight, too_large
from alru._base.evictions import EXPIRED, notify
from alru._base.keys import MISSING, length
from alru._base.plan import POLICY_NUMBERS, Plan
from alru._base.store import Row
from alru.reference.core import Core
from alru.reference.entry import Entry
from alru.reference.invalidations import Invalidations
from alru.reference.search import Bucket, search
from alru.reference.transaction import InterruptingError, Transactional

if TYPE_CHECKING:
    from alru._base.evictions import Dropped, OnEvict

T = TypeVar("T")

_STALE: Any = object()  # the bucket changed between the search and the step
_TOO_LARGE: Any = object()

_PLAIN = (int, str)  # comparing these runs no user's code


class Store(Transactional, Invalidations):
    """What a `Cache` and a cached function are built on."""

    def __init__(
        self,
        plan: Plan,
        ttl: float,
        sliding: bool,
        getsizeof: Callable[[Any], float] | None,
        on_evict: OnEvict | None,
        timer: Callable[[], float],
    ) -> None:
        Transactional.__init__(self, Core(plan, weighted=getsizeof is not None))
        Invalidations.__init__(self)
        self.ttl = ttl
        self.sliding = sliding
        self.getsizeof = getsizeof
        self.on_evict = on_evict
        self.timer = timer
        self.observer: Callable[[int], object] | None = None  # sees each request's hash
        self.owner: object = None  # the instance of a cached method, weakly if possible
        self.flights: dict[Any, Any] = {}
        self._hits = self._misses = self._evictions = self._expirations = 0

    def __reduce__(self) -> tuple[Any, ...]:
        """An instance's cached results stay out of its pickles and deep copies."""
        return type(None), ()

    @property
    def plan(self) -> Plan:
        return self.core.plan

    # Reading

    def lookup(self, key: Any, key_hash: int, default: Any) -> Any:
        core = self.core
        bucket = core.index.get(key_hash)
        if bucket is None:
            return default
        entry = bucket[0]
        if entry.key is not key and not (
            type(entry.key) is type(key) in _PLAIN and entry.key == key
        ):
            return self._lookup_in_full(key, key_hash, default)
        # `atomically`, cut down for speed to the commonest step. It releases nothing.
        value = MISSING
        with lock.current:
            is_plain = not (self.busy or self.damaged or core.expiry or self.observer)
            if is_plain and self.core.index.get(key_hash) is bucket:
                try:
                    self.busy = self.damaged = True
                    core.policy.hit(entry)
                    self._hits += 1
                    self.damaged = False
                finally:
                    self.busy = False
                value = entry.value
        if self.deferred:
            self.run_deferred()
        return (
            self._lookup_in_full(key, key_hash, default) if value is MISSING else value
        )

    def _lookup_in_full(self, key: Any, key_hash: int, default: Any) -> Any:
        now = self._now()
        try:
            value = self._change(key, key_hash, self._hit, now)
        except InterruptingError:
            return self.peek(key, key_hash, default)
        if value is MISSING:
            return default
        if self.observer is not None:
            self.observer(key_hash)
        return value

    def _hit(self, entry: Entry | None, _: Bucket | None, now: float) -> Any:
        if entry is None:
            return MISSING
        if entry.deadline <= now:
            self.core.sweep(now)
            return MISSING
        self._hits += 1
        self.core.policy.hit(entry)
        if self.sliding and now + entry.ttl > entry.deadline:
            entry.deadline = now + entry.ttl
        return entry.value

    def peek(self, key: Any, key_hash: int, default: Any) -> Any:
        if key_hash not in self.core.index or self.deferred:
            return default
        now = self._now()
        entry, _ = search(self, key, key_hash)
        with lock.current:
            return entry.value if entry and entry.deadline > now else default

    def size(self) -> tuple[int, float]:
        """The number and the weight of the live entries."""
        now = self._now()

        def measure() -> tuple[int, float]:
            core = self.core
            count = core.count - core.lapse(now)
            return count, max(core.weight - core.lapsed_weight, 0.0) if count else 0.0

        try:
            return self._step(measure)
        except InterruptingError:
            weights = [e.weight for e in self.core.entries() if e.deadline > now]
            return length(weights), sum(weights, 0.0)

    def dump(self) -> tuple[Plan, list[float], list[Row]]:
        """The plan, the policy's numbers, and the live entries in its order."""
        now = self._now()

        def copy(list_entries: Callable[[], list[Entry]]) -> Any:
            if self.core.expiry and now == -inf:  # a lifetime has begun meanwhile
                return None
            numbers = [*self.core.policy.save(), *[0] * POLICY_NUMBERS]
            rows = [
                (e.key, e.value, e.mark, e.weight, e.deadline - now, e.ttl)
                for e in list_entries()
                if e.deadline > now
            ]
            return self.core.plan, [*map(float, numbers[:POLICY_NUMBERS])], rows

        try:
            copied = self._step(copy, lambda: self.core.policy.order())
        except InterruptingError:
            copied = copy(self.core.entries)
        return copied or self.dump()

    def keys(self) -> list[Any]:
        return [row[0] for row in self.dump()[2]]

    def items(self) -> list[tuple[Any, Any]]:
        return [row[:2] for row in self.dump()[2]]

    # Writing

    def put(self, key: Any, key_hash: int, value: Any, ttl: float) -> bool:
        """Store or overwrite; False if the policy declines the key."""
        return self._store(key, key_hash, value, ttl, overwrite=True) is not MISSING

    def add(self, key: Any, key_hash: int, value: Any) -> Any:
        """Store unless the key is there; return the value that it has."""
        held = self._store(key, key_hash, value, self.ttl, overwrite=False)
        return value if held is MISSING else held

    def fill(self, key: Any, key_hash: int, value: Any, began: int) -> None:
        """Store a computed value, unless it is late, stale or too large."""
        self._store(key, key_hash, value, self.ttl, overwrite=False, began=began)

    def _store(
        self,
        key: Any,
        key_hash: int,
        value: Any,
        ttl: float,
        overwrite: bool,
        began: int | None = None,
    ) -> Any:
        """Return the value that the key now has, or MISSING."""
        weight = 1.0 if self.getsizeof is None else check_weight(self.getsizeof(value))
        now = check_time(self.timer()) if ttl < inf else self._now()
        requested = False

        def step(entry: Entry | None, bucket: Bucket | None) -> Any:
            nonlocal requested
            core = self.core
            if weight == inf or core.exceeds_capacity(weight):
                return _TOO_LARGE
            if began is None:
                self.revoke(key_hash)
            elif not self.is_current(key_hash, began):
                return MISSING
            if entry and entry.deadline <= now:
                entry = None
            core.sweep(now)
            if bucket is None:  # the search gave up, so any of these may be the key
                for rival in core.index.get(key_hash, ()):
                    core.discard(rival)
            if entry and not overwrite:
                return entry.value
            requested = True
            if entry is None:
                stored = core.insert(Entry(key_hash, key, value, weight), now, ttl)
                return value if stored else MISSING
            replaced.append(entry.value)
            entry.value = value
            core.renew(entry, weight, now, ttl)
            return value

        replaced: list[Any] = []  # keeps an old value's finalizer out of the step
        try:
            held = self._change(key, key_hash, step)
        except InterruptingError:
            if began is None:
                again = partial(self._store, key, key_hash, value, ttl, overwrite)
                self.deferred.append(again)
            return value
        if held is _TOO_LARGE:
            if began is None:
                raise too_large(weight, self.core.capacity)
            return MISSING
        if requested and self.observer is not None:
            self.observer(key_hash)
        return held

    def take(self, key: Any, key_hash: int, default: Any) -> Any:
        now = self._now()

        def step(entry: Entry | None, _: Bucket | None) -> Any:
            self.revoke(key_hash)
            is_live = entry is not None and entry.deadline > now
            self.core.sweep(now)
            if entry is None or not is_live:
                return default
            self.core.remove(entry)
            return entry.value

        try:
            return self._change(key, key_hash, step)
        except InterruptingError:
            value = self.peek(key, key_hash, default)
            self.deferred.append(partial(self.take, key, key_hash, None))
            return value

    def take_victim(self) -> tuple[Any, Any] | None:
        now = self._now()

        def step() -> Entry | None:
            core = self.core
            core.sweep(now)
            if core.count == 0:
                return None
            victim = core.policy.victim(core)
            core.remove(victim)
            return victim

        try:
            victim = self._step(step)
        except InterruptingError:
            victim = next((e for e in self.core.entries() if e.deadline > now), None)
            if victim:
                self.take(victim.key, victim.hash, None)
        return (victim.key, victim.value) if victim else None

    def expire(self) -> list[tuple[Any, Any]]:
        """Remove the expired entries and return them."""
        now = self._now()

        def step() -> list[tuple[Any, Any]]:
            self.core.sweep(now)
            return [gone[:2] for gone in self.core.dropped]

        return self._step_or_defer(step) or []

    def resize(self, plan: Plan) -> None:
        now = self._now()

        def step() -> None:
            self.core.sweep(now)
            self.core.resize(plan)

        self._step_or_defer(step)

    def clear(self) -> None:
        def step() -> Core:
            old, self.core = self.core, Core(self.plan, self.core.weighted)
            self.revoke_all()
            return old  # to be dropped outside the step

        self._step_or_defer(step)

    def load(self, numbers: Sequence[float], rows: Sequence[Row]) -> bool:
        """Fill a new store from a dump; False if the rows contradict each other."""
        self.core.policy.load(numbers)
        now = check_time(self.timer()) if any(row[5] < inf for row in rows) else -inf

        def step(rival: Entry | None, bucket: Bucket | None, entry: Entry) -> bool:
            return rival is None and bucket is not None and self.core.restore(entry)

        for key, value, mark, weight, remaining, ttl in rows:
            entry = Entry(hash(key), key, value, weight)
            entry.mark = mark
            if ttl < inf:
                entry.deadline, entry.ttl = now + remaining, ttl
            if not self._change(key, entry.hash, step, entry):
                return False
        return True

    # Statistics

    def count_hit(self) -> None:
        with lock.current:
            self._hits += 1

    def count_miss(self) -> None:
        with lock.current:
            self._misses += 1

    def counters(self) -> tuple[int, int, int, int]:
        with lock.current:
            return self._hits, self._misses, self._evictions, self._expirations

    def reset_counters(self) -> None:
        with lock.current:
            self._hits = self._misses = self._evictions = self._expirations = 0

    def check(self) -> str | None:
        """Return the broken invariant, if any."""
        return self._step(lambda: self.core.check())

    # The shape of an operation

    def _now(self) -> float:
        """The time, or one before every deadline if nothing can expire."""
        return check_time(self.timer()) if self.core.expiry else -inf

    def _change(self, key: Any, key_hash: int, step: Callable[..., T], *args: Any) -> T:
        """Run `step(entry, bucket, *args)` while the search's answer still holds."""

        def checked(entry: Entry | None, bucket: Bucket | None) -> Any:
            if bucket is None or self.core.index.get(key_hash, ()) is bucket:
                return step(entry, bucket, *args)
            return _STALE

        while True:
            result: T = self._step(checked, *search(self, key, key_hash))
            if result is not _STALE:
                return result

    def _step(self, step: Callable[..., T], *args: Any) -> T:
        """Run a step atomically, then release the entries that it dropped."""
        result, dropped = self.atomically(self._with_dropped, step, args)
        if self.deferred:
            self.run_deferred()
        if dropped and self.on_evict is not None:
            notify(self.on_evict, dropped)
        return result  # type: ignore[no-any-return]

    def _with_dropped(
        self, step: Callable[..., Any], args: tuple[Any, ...]
    ) -> tuple[Any, Sequence[Dropped]]:
        result = step(*args)
        dropped = self.core.dropped
        if not dropped:
            return result, ()
        self.core.dropped = []
        for _, _, cause in dropped:
            if cause is EXPIRED:
                self._expirations += 1
            else:
                self._evictions += 1
        return result, dropped

    def _step_or_defer(self, step: Callable[[], T]) -> T | None:
        try:
            return self._step(step)
        except InterruptingError:
            self.deferred.append(partial(self._step_or_defer, step))
            return None

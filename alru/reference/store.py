"""A core that holds Python objects. The twin of `_native/store.pxi`.

Every operation has the same shape: run the user's code (hash, `getsizeof`, `timer`,
comparisons), make the change in one atomic step, and only then release what left.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from enum import Enum, auto
from functools import partial
from math import inf
from typing import Any, TypeVar

from alru._base import lock
from alru._base.checks import check_returned_ttl, check_time, check_weight, too_large
from alru._base.evictions import EXPIRED, Dropped, notify
from alru._base.keys import length
from alru._base.plan import POLICY_NUMBERS, Plan
from alru._base.store import Access, Features, Observer, Row
from alru.reference.core import Core
from alru.reference.entry import Entry
from alru.reference.invalidations import Invalidations
from alru.reference.search import Bucket, search
from alru.reference.transaction import InterruptingError, Transactional

T = TypeVar("T")

_MISSING: Any = object()
_STALE: Any = object()  # the bucket changed between the search and the step
_TOO_LARGE: Any = object()

_PLAIN = (int, str)  # comparing these runs no user's code


class Write(Enum):
    OVERWRITE = auto()  # cache[key] = value
    ADD = auto()  # leaves a key that is there alone
    FILL = auto()  # as ADD, and drops a value that is stale or too large
    REFILL = auto()  # replaces one version of a value, and nothing else


class Store(Transactional, Invalidations):
    """Implements `alru._base.store.Store`, which documents each method."""

    def __init__(self, plan: Plan, features: Features) -> None:
        Transactional.__init__(self, Core(plan, features.getsizeof is not None))
        Invalidations.__init__(self)
        self.plan = plan
        self.features = features
        self.observer: Observer | None = None
        self.owner: object = None
        self.flights: dict[Any, Any] = {}
        self._hits = self._misses = self._evictions = self._expirations = 0
        self._versions = 0  # how many values have been stored, if it refreshes

    def __reduce__(self) -> tuple[Any, ...]:
        """An instance's cached results stay out of its pickles and deep copies."""
        return type(None), ()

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
        value = _MISSING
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
            self._lookup_in_full(key, key_hash, default) if value is _MISSING else value
        )

    def _lookup_in_full(self, key: Any, key_hash: int, default: Any) -> Any:
        now = self._now()
        try:
            value = self._change(key, key_hash, self._hit, now)
        except InterruptingError:
            return self._find(key, key_hash, default)[0]
        if value is _MISSING:
            return default
        self._observe(key_hash, "request")
        return value

    def _hit(self, entry: Entry | None, _: Bucket | None, now: float) -> Any:
        if entry is None:
            return _MISSING
        if entry.deadline <= now:
            self.core.tidy(now, entry, 0)
            return _MISSING
        self._hits += 1
        self.core.policy.hit(entry)
        if self.features.sliding:
            self.core.slide(entry, now)
        return entry.value

    def peek(self, key: Any, key_hash: int, default: Any) -> Any:
        self._observe(key_hash, "peek")
        return self._find(key, key_hash, default)[0]

    def remaining(self, key: Any, key_hash: int) -> float:
        return self._find(key, key_hash, None)[1]

    def _find(self, key: Any, key_hash: int, default: Any) -> tuple[Any, float]:
        """The value and the time that it has left, or `default` and 0."""
        if key_hash not in self.core.index or self.deferred:
            return default, 0.0
        now = self._now()
        entry, _ = search(self, key, key_hash)
        with lock.current:
            if entry is None or entry.deadline <= now:
                return default, 0.0
            return entry.value, entry.deadline - now

    def size(self) -> tuple[int, float]:
        now = self._now()
        try:
            return self._step(lambda: self.core.live_size(now))
        except InterruptingError:
            weights = [e.weight for e in self.core.entries() if e.deadline > now]
            return length(weights), sum(weights, 0.0)

    def dump(self) -> tuple[Plan, list[float], list[Row]]:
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

    def put(self, key: Any, key_hash: int, value: Any, ttl: float | None) -> bool:
        """Store or overwrite; False if the key is declined. None is the store's ttl."""
        return self._write(key, key_hash, value, ttl, Write.OVERWRITE) is not _MISSING

    def add(self, key: Any, key_hash: int, value: Any) -> Any:
        held = self._write(key, key_hash, value, None, Write.ADD)
        return value if held is _MISSING else held

    def fill(self, key: Any, key_hash: int, value: Any, began: int) -> None:
        self._write(key, key_hash, value, None, Write.FILL, began)

    def _write(
        self,
        key: Any,
        key_hash: int,
        value: Any,
        ttl: float | None,
        mode: Write,
        basis: int = 0,
    ) -> Any:
        """Return the value that the key now has, or _MISSING.

        `basis` is the epoch at which a fill began, or the version that a refill needs.
        """
        features = self.features
        is_computed = mode is Write.FILL or mode is Write.REFILL
        is_wanted, lifetime = True, features.ttl if ttl is None else ttl
        if ttl is None and features.ttl_of is not None:
            lifetime = check_returned_ttl(features.ttl_of(key, value))
            is_wanted = lifetime > 0
        weight = 1.0
        if is_wanted and features.getsizeof is not None:
            weight = check_weight(features.getsizeof(value))
        is_timed = lifetime < inf or features.refresh < inf
        now = self._read_timer() if is_timed else self._now()
        is_request = False
        replaced: list[Any] = []  # keeps an old value's finalizer out of the step

        def step(entry: Entry | None, bucket: Bucket | None) -> Any:
            nonlocal is_request
            core = self.core
            fits = weight < inf and not core.exceeds_capacity(weight)
            if is_wanted and not fits and mode is not Write.REFILL:
                return _MISSING if is_computed else _TOO_LARGE
            if not is_computed:
                self.revoke(key_hash)
            elif mode is Write.FILL and not self.is_current(key_hash, basis):
                return _MISSING
            entry = core.tidy(now, entry, weight)
            if mode is Write.REFILL and (entry is None or entry.version != basis):
                return _MISSING
            if bucket is None:  # the search gave up, so any of these may be the key
                core.sweep(now)
                for rival in core.index.get(key_hash, ()):
                    core.discard(rival)
            if entry and (mode is Write.ADD or mode is Write.FILL):
                return entry.value
            is_request = mode is not Write.REFILL
            if not (is_wanted and fits):  # the old value is outdated all the same
                if entry:
                    replaced.append(entry)
                    core.remove(entry)
                return _MISSING
            if entry is None:
                entry = Entry(key_hash, key, value, weight)
                if not core.insert(entry, now, lifetime):
                    return _MISSING
            else:
                replaced.append(entry.value)
                entry.value = value
                core.renew(entry, weight, now, lifetime)
            self._mark_fresh(entry, now)
            return value

        try:
            held = self._change(key, key_hash, step)
        except InterruptingError:
            if not is_computed:
                again = partial(self._write, key, key_hash, value, ttl, mode)
                self.deferred.append(again)
            return value
        if held is _TOO_LARGE:
            raise too_large(weight, self.core.capacity)
        if is_request:
            self._observe(key_hash, "assign" if mode is Write.OVERWRITE else "request")
        return held

    def take(self, key: Any, key_hash: int, default: Any) -> Any:
        now = self._now()

        def step(entry: Entry | None, _: Bucket | None) -> Any:
            self.revoke(key_hash)
            entry = self.core.tidy(now, entry, 0)
            if entry is None:
                return default
            self.core.remove(entry)
            return entry.value

        try:
            return self._change(key, key_hash, step)
        except InterruptingError:
            value, _ = self._find(key, key_hash, default)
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
        now = self._now()

        def step() -> list[tuple[Any, Any]]:
            self.core.sweep(now)
            return [gone[:2] for gone in self.core.dropped]

        return self._step_or_defer(step) or []

    def resize(self, plan: Plan) -> None:
        now = self._now()

        def step() -> None:
            self.core.sweep(now)
            self.plan = plan
            self.core.resize(plan)

        self._step_or_defer(step)

    def clear(self) -> None:
        def step() -> Core:
            old, self.core = self.core, Core(self.plan, self.core.weighted)
            self.revoke_all()
            return old  # to be dropped outside the step

        self._step_or_defer(step)

    def load(self, numbers: Sequence[float], rows: Sequence[Row]) -> bool:
        self.core.policy.load(numbers)
        now = self._read_timer() if any(row[5] < inf for row in rows) else -inf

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

    # Refreshing an old value

    def claim_refresh(self, key: Any, key_hash: int) -> int:
        now = self._read_timer()
        entry, _ = search(self, key, key_hash)
        with lock.current:
            if entry is None or not entry.refresh_at <= now < entry.deadline:
                return 0
            entry.refresh_at = now + self.features.refresh
            return entry.version

    def postpone_refresh(self, key: Any, key_hash: int, version: int) -> None:
        now = self._read_timer()
        entry, _ = search(self, key, key_hash)
        with lock.current:
            if entry is not None and entry.version == version:
                entry.refresh_at = now + self.features.refresh

    def refill(self, key: Any, key_hash: int, value: Any, version: int) -> None:
        self._write(key, key_hash, value, None, Write.REFILL, version)

    def _mark_fresh(self, entry: Entry, now: float) -> None:
        if self.features.refresh < inf:
            self._versions += 1
            entry.version = self._versions
            entry.refresh_at = now + self.features.refresh

    # Statistics

    def count_hit(self, key_hash: int) -> None:
        with lock.current:
            self._hits += 1
        self._observe(key_hash, "request")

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
        return self._step(lambda: self.core.check())

    # The shape of an operation

    def _now(self) -> float:
        """The time, or one before every deadline if nothing can expire."""
        return self._read_timer() if self.core.expiry else -inf

    def _read_timer(self) -> float:
        timer = self.features.timer
        return check_time(time.monotonic() if timer is None else timer())

    def _observe(self, key_hash: int, access: Access) -> None:
        observer = self.observer
        if observer is not None:
            observer(key_hash, access)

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
        if dropped and self.features.on_evict is not None:
            notify(self.features.on_evict, dropped)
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

"""A store's lookups. The twin of `_native/reads.pxi`."""

from __future__ import annotations

from collections.abc import Callable
from math import inf
from typing import Any

from alru._base import lock
from alru._base.keys import length
from alru._base.plan import POLICY_NUMBERS, Plan
from alru._base.store import Row
from alru.reference.entry import Entry
from alru.reference.search import Bucket, search
from alru.reference.steps import MISSING, Steps
from alru.reference.transaction import InterruptingError

_PLAIN = (int, str)  # comparing these runs no user's code


class Reads(Steps):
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
            return self._find(key, key_hash, default)[0]
        if value is MISSING:
            return default
        self._observe(key_hash, "request")
        return value

    def _hit(self, entry: Entry | None, _: Bucket | None, now: float) -> Any:
        if entry is None:
            return MISSING
        if entry.deadline <= now:
            self.core.tidy(now, entry, 0)
            return MISSING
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
            if now > -inf or entry.deadline == inf:
                return entry.value, entry.deadline - now
        return self._find(key, key_hash, default)  # the first lifetime began meanwhile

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

"""A core that holds Python objects. The twin of `_native/store.pxi`."""

from __future__ import annotations

from collections.abc import Sequence
from math import inf
from typing import Any

from alru._base import lock
from alru._base.plan import Plan
from alru._base.store import Row
from alru.reference.core import Core
from alru.reference.entry import Entry
from alru.reference.search import Bucket, search
from alru.reference.transaction import InterruptingError
from alru.reference.writes import Writes


class Store(Writes):
    """Implements `alru._base.store.Store`, which documents each method."""

    def __reduce__(self) -> tuple[Any, ...]:
        """An instance's cached results stay out of its pickles and deep copies."""
        return type(None), ()

    # Changes to the whole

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

"""A store's changes to one key. The twin of `_native/writes.pxi`."""

from __future__ import annotations

from enum import Enum, auto
from functools import partial
from math import inf
from typing import Any

from alru._base.checks import check_returned_ttl, check_weight, too_large
from alru.reference.entry import Entry
from alru.reference.reads import Reads
from alru.reference.search import Bucket
from alru.reference.steps import MISSING
from alru.reference.transaction import InterruptingError

_TOO_LARGE: Any = object()


class Write(Enum):
    OVERWRITE = auto()  # cache[key] = value
    ADD = auto()  # leaves a key that is there alone
    FILL = auto()  # as ADD, and drops a value that is stale or too large
    REFILL = auto()  # replaces one version of a value, and nothing else


class Writes(Reads):
    def put(self, key: Any, key_hash: int, value: Any, ttl: float | None) -> bool:
        """Store or overwrite; False if the key is declined. None is the store's ttl."""
        return self._write(key, key_hash, value, ttl, Write.OVERWRITE) is not MISSING

    def add(self, key: Any, key_hash: int, value: Any) -> Any:
        held = self._write(key, key_hash, value, None, Write.ADD)
        return value if held is MISSING else held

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
        """Return the value that the key now has, or MISSING.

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
                return MISSING if is_computed else _TOO_LARGE
            if not is_computed:
                self.revoke(key_hash)
            elif mode is Write.FILL and not self.is_current(key_hash, basis):
                return MISSING
            entry = core.tidy(now, entry, weight)
            if mode is Write.REFILL and (entry is None or entry.version != basis):
                return MISSING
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
                return MISSING
            if entry is None:
                entry = Entry(key_hash, key, value, weight)
                if not core.insert(entry, now, lifetime):
                    return MISSING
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

    def refill(self, key: Any, key_hash: int, value: Any, version: int) -> None:
        self._write(key, key_hash, value, None, Write.REFILL, version)

    def _mark_fresh(self, entry: Entry, now: float) -> None:
        if self.features.refresh < inf:
            self._versions += 1
            entry.version = self._versions
            entry.refresh_at = now + self.features.refresh

"""What a store's operations have in common.

Each has the same shape: run the user's code (hash, `getsizeof`, `timer`, comparisons),
make the change in one atomic step, and only then release what left.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from math import inf
from typing import Any, TypeVar

from alru._base.checks import check_time
from alru._base.evictions import EXPIRED, Dropped, notify
from alru._base.plan import Plan
from alru._base.store import Access, Features, Observer
from alru.reference.core import Core
from alru.reference.entry import Entry
from alru.reference.invalidations import Invalidations
from alru.reference.search import Bucket, search
from alru.reference.transaction import InterruptingError, Transactional

T = TypeVar("T")

MISSING: Any = object()
_STALE: Any = object()  # the bucket changed between the search and the step


class Steps(Transactional, Invalidations):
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

"""Keeps a result out of the cache if its key was invalidated while it was computed.

The twin of `_native/invalidations.h`.
"""

from __future__ import annotations

from alru._base import lock
from alru._base.keys import REVOCATIONS_KEPT, length


class Invalidations:
    def __init__(self) -> None:
        self._in_flight = 0
        self._epoch = 0  # moves on with each invalidation
        self._oldest_valid = 0
        self._revoked: dict[int, int] = {}  # hash -> epoch, oldest first

    def begin_load(self) -> int:
        """Announce a computation, and return the epoch at which it began."""
        with lock.current:
            self._in_flight += 1
            return self._epoch

    def end_load(self) -> None:
        with lock.current:
            self._in_flight -= 1
            if self._in_flight == 0:
                self._revoked.clear()

    def is_current(self, key_hash: int, began: int) -> bool:
        """Whether nothing has invalidated the key since `began`."""
        if began == self._epoch:
            return True
        with lock.current:
            return self._revoked.get(key_hash, 0) <= began >= self._oldest_valid

    def revoke(self, key_hash: int) -> None:
        if self._in_flight:
            self._epoch += 1
            self._revoked.pop(key_hash, None)
            self._revoked[key_hash] = self._epoch
            if length(self._revoked) > REVOCATIONS_KEPT:
                oldest = self._revoked.pop(next(iter(self._revoked)))
                self._oldest_valid = max(self._oldest_valid, oldest)

    def revoke_all(self) -> None:
        self._oldest_valid = self._epoch = self._epoch + 1

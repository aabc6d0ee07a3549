"""Keeps a result out of the cache if its key was invalidated while it was computed.

The twin of `_native/tickets.pxi`.
"""

from __future__ import annotations

from alru import _guard
from alru._keys import REVOCATIONS_KEPT, length


class Tickets:
    def __init__(self) -> None:
        self._in_flight = 0
        self._epoch = 0  # a ticket is the epoch at which its computation began
        self._oldest_valid = 0
        self._revoked: dict[int, int] = {}  # hash -> epoch, oldest first

    def begin(self) -> int:
        """Announce a computation and return its ticket. Pair it with `end`."""
        with _guard.lock:
            self._in_flight += 1
            return self._epoch

    def end(self) -> None:
        with _guard.lock:
            self._in_flight -= 1
            if self._in_flight == 0:
                self._revoked.clear()

    def is_current(self, key_hash: int, ticket: int) -> bool:
        """Whether nothing has invalidated the key since the ticket was issued."""
        return self._revoked.get(key_hash, 0) <= ticket >= self._oldest_valid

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

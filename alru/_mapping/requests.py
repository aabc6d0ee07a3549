"""Tells which accesses to a cache its user would call requests."""

from __future__ import annotations

import threading

from alru._base.store import Access

_PEEKS_KEPT = 4096

# What it takes to believe that a program reads back whatever it stores.
_ENOUGH_STORES = 20
_NEARLY_ALL = 0.95


class _LastStore(threading.local):
    key_hash: int | None = None  # unless the thread has used the cache since
    followed_peek = False


class Requests:
    """`if k not in c: c[k] = v`, followed by `c[k]`, is one request and not two.

    Without the `in`, a read after a store looks just like the key's next request. Those
    are kept, and counted so that the user can be warned.
    """

    def __init__(self) -> None:
        self._peeked: set[int] = (
            set()
        )  # other keys may come between a peek and its store
        self._last = _LastStore()
        self._stores = self._read_back = 0

    def begins_one(self, key_hash: int, access: Access) -> bool:
        last = self._last
        stored, last.key_hash = last.key_hash, None
        if access == "peek":
            if len(self._peeked) >= _PEEKS_KEPT:
                self._peeked.clear()
            self._peeked.add(key_hash)
            return False
        was_peeked = key_hash in self._peeked
        self._peeked.discard(key_hash)
        if access == "assign":
            last.key_hash, last.followed_peek = key_hash, was_peeked
            self._stores += 1
        elif key_hash == stored:
            if last.followed_peek:
                return False
            self._read_back += 1
        return True

    def reads_back_every_store(self) -> bool:
        return self._read_back >= max(_ENOUGH_STORES, _NEARLY_ALL * self._stores)

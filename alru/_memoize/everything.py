"""All of a process's caches at once."""

from __future__ import annotations

from typing import Any

from alru._mapping.cache import Cache, live_caches
from alru._memoize.memo import live_memos


def caches() -> list[Cache[Any, Any]]:
    """Return every live `Cache` and every cached function's, from the oldest.

    The caches of `cached_method`, one for each instance, are left out.
    """
    return live_caches.members()


def clear_all() -> None:
    """Empty every `Cache`, and do as `cache_clear` for every function and instance."""
    for cache in caches():
        cache.clear()
    for memo in live_memos.members():
        memo.clear_all()

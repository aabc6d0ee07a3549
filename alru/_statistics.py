"""The tuples that report on a cache. They load with the first cache, not with the
package, because `collections` takes as long to import as all the rest."""

from __future__ import annotations

from collections import namedtuple


class Stats(namedtuple("Stats", "hits misses evictions expirations")):
    """Lookups that hit and missed, and entries dropped for room and for age."""

    __slots__ = ()
    __module__ = "alru"

    hits: int
    misses: int
    evictions: int
    expirations: int

    @property
    def hit_ratio(self) -> float:
        """The share of lookups that hit; 0 before the first."""
        return self.hits / (self.hits + self.misses) if self.hits else 0.0


class CacheInfo(namedtuple("CacheInfo", "hits misses maxsize currsize")):
    """The statistics of a cached function, as in functools."""

    __slots__ = ()
    __module__ = "alru"

    hits: int
    misses: int
    maxsize: int | None
    currsize: int

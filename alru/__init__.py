"""An in-process cache: a drop-in memoisation decorator and a dict-like `Cache`."""

from __future__ import annotations

from alru import policies
from alru._backend import BACKEND
from alru._cache import Cache, Stats
from alru._decorators import cache, cached_method, lru_cache
from alru._memo import CacheInfo

__all__ = [
    "BACKEND",
    "Cache",
    "CacheInfo",
    "Stats",
    "cache",
    "cached_method",
    "lru_cache",
    "policies",
    "record",
]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from alru._recording import record

    __version__: str
else:

    def __getattr__(name: str) -> object:
        """Load on demand what would slow the import down."""
        from importlib import import_module

        if name == "__version__":
            return import_module("importlib.metadata").version("alru")
        if name == "record":
            return import_module("alru._recording").record
        if name in ("analysis", "simulation"):
            return import_module(f"alru.{name}")
        raise AttributeError(f"module 'alru' has no attribute {name!r}")

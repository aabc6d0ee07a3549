"""An in-process cache: a drop-in memoisation decorator and a dict-like `Cache`."""

from __future__ import annotations

from alru import policies
from alru._backend import BACKEND
from alru._cache import Cache
from alru._decorators import cache, cached_method, lru_cache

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
    from alru._statistics import CacheInfo, Stats

    __version__: str
else:
    _HOMES = {
        "CacheInfo": "_statistics",
        "Stats": "_statistics",
        "record": "_recording",
    }

    def __getattr__(name: str) -> object:
        """Load on demand what would slow the import down."""
        from importlib import import_module

        if name == "__version__":
            return import_module("importlib.metadata").version("alru")
        if name in _HOMES:
            globals()[name] = getattr(import_module(f"alru.{_HOMES[name]}"), name)
            return globals()[name]
        if name in ("analysis", "simulation"):
            return import_module(f"alru.{name}")
        raise AttributeError(f"module 'alru' has no attribute {name!r}")

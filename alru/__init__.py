"""An in-process cache: a drop-in memoisation decorator and a dict-like `Cache`."""

from __future__ import annotations

import sys

from alru import policies
from alru._backend import BACKEND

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
    from alru._cache import Cache, Stats
    from alru._decorators import cache, cached_method, lru_cache
    from alru._memo import CacheInfo
    from alru._recording import record

    __version__: str
else:
    # Each loads on first use, so that a program pays only for what it uses.
    _HOMES = {
        "Cache": "_cache",
        "Stats": "_cache",
        "cache": "_decorators",
        "cached_method": "_decorators",
        "lru_cache": "_decorators",
        "CacheInfo": "_memo",
        "record": "_recording",
    }

    def _load(module: str) -> object:
        __import__(module)  # importlib itself is slow to import
        return sys.modules[module]

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            globals()[name] = getattr(_load(f"alru.{_HOMES[name]}"), name)
            return globals()[name]
        if name in ("analysis", "simulation"):
            return _load(f"alru.{name}")
        if name == "__version__":
            return _load("importlib.metadata").version("alru")
        raise AttributeError(f"module 'alru' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

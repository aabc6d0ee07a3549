"""Chooses between the C extension and its pure-Python twin."""

from __future__ import annotations

import os
import sys
from typing import TYPE_CHECKING, Literal

__all__ = [
    "BACKEND",
    "Belady",
    "MappingBase",
    "Replay",
    "Store",
    "memoize",
    "memoize_method",
]


def _extension_loads() -> bool:
    if os.environ.get("ALRU_PURE_PYTHON", "0") not in ("", "0"):
        return False
    # The extension relies on the GIL, and loading it would turn the GIL back on.
    if sys.implementation.name != "cpython" or "t" in getattr(sys, "abiflags", ""):
        return False
    try:
        import alru._native  # noqa: F401
    except ImportError:
        return False
    return True


BACKEND: Literal["c", "python"] = "c" if _extension_loads() else "python"

if TYPE_CHECKING or BACKEND == "python":
    from alru.reference import (
        Belady,
        MappingBase,
        Replay,
        Store,
        memoize,
        memoize_method,
    )
else:
    from alru._native import Belady, MappingBase, Replay, Store, memoize, memoize_method

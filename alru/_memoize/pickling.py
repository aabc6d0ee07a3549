"""Whether a wrapper is pickled by name, as in functools, or by value.

dill and cloudpickle copy a function that another process could not import. They do so
only for true functions, and `__reduce__` is not told which pickler is asking, so the
extension's wrapper looks at its caller.
"""

from __future__ import annotations

import sys
from functools import reduce
from types import FrameType

_COPIERS = {"cloudpickle", "dill"}  # also as vendored by joblib, Ray and PySpark


def caller_copies_functions() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame is not None:
        packages = str(frame.f_globals.get("__name__")).split(".")
        if packages[0] not in ("alru", "pickle"):
            return not _COPIERS.isdisjoint(packages)
        frame = frame.f_back
    return False


def is_importable(wrapper: object) -> bool:
    """Whether another process would find the wrapper under its name."""
    module = getattr(wrapper, "__module__", None)
    if module == "__main__" or module not in sys.modules:
        return False
    try:
        path = wrapper.__qualname__.split(".")  # type: ignore[attr-defined]
        return reduce(getattr, path, sys.modules[module]) is wrapper
    except AttributeError:
        return False

"""Turns keys of any kind into the 64-bit integers that a replay takes."""

from __future__ import annotations

import os
from array import array
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Keys = NDArray[np.int64]
Floats = NDArray[np.float64]

# Long passes go in steps of this many requests, to bound their scratch memory and to
# let Ctrl-C in.
STEP = 1 << 18


def as_keys(keys: Iterable[Hashable]) -> Keys:
    """Integers stay as they are. Other keys are numbered in order of appearance."""
    if isinstance(keys, (str, bytes, os.PathLike)):
        raise TypeError("keys must be a sequence of keys; read a file with read_trace")
    if isinstance(keys, np.ndarray):
        if keys.ndim != 1:
            raise ValueError(f"keys must have one dimension, not shape {keys.shape}")
        if keys.dtype.kind in "iub":
            return np.ascontiguousarray(keys, dtype=np.int64)
    listed: list[Any] = keys.tolist() if isinstance(keys, np.ndarray) else list(keys)
    try:
        return np.asarray(array("q", listed), dtype=np.int64)
    except (TypeError, OverflowError):
        numbers: dict[Hashable, int] = {}
        numbered = (numbers.setdefault(key, len(numbers)) for key in listed)
        return np.fromiter(numbered, np.int64, len(listed))


def steps(start: int, stop: int, length: int = STEP) -> Iterator[slice]:
    """Cut a range into consecutive slices."""
    return (slice(i, min(i + length, stop)) for i in range(start, stop, length))


def run_starts(ordered: Keys) -> NDArray[np.bool_]:
    """Mark the first of each run of equal keys."""
    starts = np.ones(len(ordered), dtype=np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts

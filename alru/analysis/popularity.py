"""Popularity vectors: how likely each item is to be the next one requested."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from alru._base.checks import check_integer, check_number
from alru.analysis.results import Floats

Popularity: TypeAlias = ArrayLike | Mapping[Any, float]

MAX_ITEMS = 10**8  # 800 MB a vector


def zipf(items: int, alpha: float) -> Floats:
    """Probabilities in proportion to 1, 1/2**alpha, ..., 1/items**alpha."""
    items = check_integer("items", items, 1, MAX_ITEMS)
    alpha = check_number("alpha", alpha)
    if math.isinf(alpha):
        raise ValueError("alpha must be finite")
    shares = np.arange(1, items + 1, dtype=np.float64)
    shares **= -alpha
    shares /= shares.sum()
    return shares


def check_amounts(name: str, values: Popularity) -> Floats:
    """Return a vector of finite, non-negative numbers."""
    listed = list(values.values()) if isinstance(values, Mapping) else values
    try:
        amounts = np.asarray(listed, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a sequence of numbers: {error}") from None
    if amounts.ndim != 1:
        raise ValueError(f"{name} must have one dimension, not {amounts.ndim}")
    faults = {"NaN": np.isnan(amounts), "negative": amounts < 0}
    for fault, where in (faults | {"infinite": np.isinf(amounts)}).items():
        if where.any():
            raise ValueError(f"{name}[{where.argmax()}] is {fault}")
    return amounts


def normalise(popularity: Popularity) -> Floats:
    """Turn counts, or any other shares, into probabilities in the same order."""
    shares = check_amounts("popularity", popularity)
    if not shares.any():
        raise ValueError("popularity needs at least one item above zero")
    scaled: Floats = shares / shares.max()  # so that the sum cannot overflow
    scaled /= scaled.sum()
    return scaled


def check_capacity(capacity: int, items: int) -> int:
    capacity = check_integer("capacity", capacity, 1, 2**63 - 1)
    if items < capacity:
        raise ValueError(
            f"popularity is shorter than the capacity: {items} items"
            f" for {capacity} slots"
        )
    return capacity

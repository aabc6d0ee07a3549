"""What the analysis returns, and how it refuses."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Generic, Literal, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Method: TypeAlias = Literal["exact", "estimated", "approximated", "lower bound"]

Value = TypeVar("Value", float, Floats)


@dataclass(frozen=True)
class Result(Generic[Value]):
    """A number, or one for each time, and how it was obtained.

    An estimate has a confidence interval from `low` to `high`.
    """

    value: Value
    method: Method
    low: Value | None = None
    high: Value | None = None

    def __float__(self) -> float:
        return float(self.value)


@dataclass(frozen=True)
class Curve:
    """A cache after each of `times` requests."""

    times: Integers
    hit_probability: Result[Floats]
    tau_distance: Result[Floats]


class OutOfReachError(ValueError):
    """There is no exact answer to be had. The message names what to use instead."""


class TooLargeError(OutOfReachError):
    """The exact answer would take too much time or memory."""


class NoFiniteChainError(OutOfReachError):
    """The policy is not a finite Markov chain."""

"""Moves distributions and expectations through any number of requests."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from alru.analysis.results import Floats, Integers, TooLargeError
from alru.analysis.state_space import Matrix

MAX_DENSE_STATES = 2_500  # up to here, squaring makes any time cheap
MAX_WORK = 10**11  # sparse multiply-adds in one go: a minute or two

_DENSE_SPEEDUP = 20  # how much faster BLAS multiplies than a sparse product does
_CALL_WORK = 5_000  # the overhead of a product, in multiply-adds
_STEPS_BETWEEN_CHECKS = 64


def _unchanged(before: Floats, after: Floats) -> bool:
    return np.allclose(before, after, rtol=1e-13, atol=1e-280)


class Kernel:
    """The powers of one transition matrix."""

    def __init__(self, matrix: Matrix) -> None:
        self.matrix = matrix
        self.size: int = matrix.shape[0]
        self._squares: list[Floats] = []
        self._has_converged = False
        self._sparse_work = 0

    def square(self, times: int) -> Floats:
        """The dense matrix of 2**times steps."""
        if not self._squares:
            self._squares.append(self.matrix.toarray())
        while len(self._squares) <= times and not self._has_converged:
            square = self._squares[-1] @ self._squares[-1]
            square /= square.sum(axis=1, keepdims=True)  # or rounding would compound
            self._has_converged = _unchanged(self._squares[-1], square)
            self._squares.append(square)
        return self._squares[min(times, len(self._squares) - 1)]

    def apply(self, columns: Floats, steps: int, *, transposed: bool) -> Floats:
        """Multiply by a power: step by step, unless it is cheaper to use squares."""
        matrix = self.matrix.T if transposed else self.matrix
        step_work = self.matrix.nnz * (columns.size // self.size) + _CALL_WORK
        for done in range(0, steps, _STEPS_BETWEEN_CHECKS):
            if self._squares_pay(columns, steps - done, step_work):
                return self._apply_squares(columns, steps - done, transposed)
            if done * step_work > MAX_WORK:
                raise TooLargeError(
                    f"this chain of {self.size:,} states is still changing after"
                    f" {done:,} requests. Use alru.analysis.estimate_curve"
                )
            before = columns
            for _ in range(min(steps - done, _STEPS_BETWEEN_CHECKS)):
                columns = np.asarray(matrix @ columns)
                self._sparse_work += step_work
            if steps - done > _STEPS_BETWEEN_CHECKS and _unchanged(before, columns):
                break
        return columns

    def _squares_pay(self, columns: Floats, steps: int, step_work: int) -> bool:
        """Squares are kept, so make them once doing without has cost as much."""
        if self.size > MAX_DENSE_STATES:
            return False
        missing = 0 if self._has_converged else steps.bit_length() - len(self._squares)
        to_make = missing * self.size**3 / _DENSE_SPEEDUP
        to_use = steps.bit_count() * self.size * columns.size / _DENSE_SPEEDUP
        return to_make <= self._sparse_work and to_use < steps * step_work

    def _apply_squares(self, columns: Floats, steps: int, transposed: bool) -> Floats:
        for bit in range(steps.bit_length()):
            if steps >> bit & 1:
                power = self.square(bit)
                columns = (power.T if transposed else power) @ columns
        return columns


class Evolution:
    """A chain whose matrix may change at given times."""

    def __init__(self, matrices: dict[int, Matrix]) -> None:
        self._starts = list(matrices)
        self._kernels = [Kernel(matrix) for matrix in matrices.values()]
        self.first, self.last = self._kernels[0], self._kernels[-1]
        self.size = self.last.size
        self.last_change = self._starts[-1]

    def _legs(self, begin: int, end: int) -> list[tuple[Kernel, int]]:
        ends = [*self._starts[1:], end]
        phases = zip(self._kernels, self._starts, ends, strict=True)
        legs = [(k, min(end, until) - max(begin, since)) for k, since, until in phases]
        return [(kernel, steps) for kernel, steps in legs if steps > 0]

    def certainly(self, states: Integers) -> Floats:
        """One column for each state: the distribution that is all on it."""
        columns = np.zeros((self.size, len(states)))
        columns[states, np.arange(len(states))] = 1
        return columns

    def advance(self, distributions: Floats, begin: int, end: int) -> Floats:
        """Take columns of distributions from one time to a later one."""
        for kernel, steps in self._legs(begin, end):
            distributions = kernel.apply(distributions, steps, transposed=True)
        return distributions

    def distributions(self, starts: Integers, times: Integers) -> Iterator[Floats]:
        """At each of the increasing times, one column for each start."""
        columns, now = self.certainly(starts), 0
        for time in times.tolist():
            columns, now = self.advance(columns, now, time), time
            yield columns

    def expectations(self, values: Floats, times: Integers) -> Iterator[Floats]:
        """At each of the increasing times, the expected value from every start."""
        expected, now = values, 0
        for time in times.tolist():
            # Products grow at the far end, so only a constant matrix can carry on.
            if self.last_change:
                expected, now = values, 0
            for kernel, steps in reversed(self._legs(now, time)):
                expected = kernel.apply(expected, steps, transposed=False)
            now = time
            yield expected

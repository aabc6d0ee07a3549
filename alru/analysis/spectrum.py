"""Time reversal and the spectral gap, for a chain of recurrent states."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import csr_array, diags
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigsh

from alru.analysis.results import Floats, TooLargeError
from alru.analysis.state_space import Matrix
from alru.analysis.stationary import without_loops

_MAX_DENSE_STATES = 1_000


def flows(matrix: Matrix, stationary: Floats) -> Matrix:
    """The paper's Q: how often each transition happens in the long run."""
    return csr_array(diags(stationary) @ matrix)


def time_reversal(matrix: Matrix, stationary: Floats) -> Matrix:
    return csr_array(diags(1 / stationary) @ flows(matrix, stationary).T)


def is_reversible(matrix: Matrix, stationary: Floats) -> bool:
    reversal = time_reversal(matrix, stationary)
    return bool((abs(matrix - reversal) - 1e-7 * (matrix + reversal)).max() <= 0)


def slowest_mode(matrix: Matrix, stationary: Floats) -> tuple[float, Floats]:
    """The spectral gap of (P + P*)/2, and the function of the state that attains it."""
    root = np.sqrt(stationary)
    moves, leaving = without_loops(matrix)
    similar = diags(root) @ moves @ diags(1 / root)
    laplacian = csr_array(diags(leaving) - (similar + similar.T) / 2)
    if len(root) <= _MAX_DENSE_STATES:
        values, vectors = eigh(laplacian.toarray(), subset_by_index=(1, 1))
    else:
        values, vectors = _second_eigenpair(laplacian, root)
    return max(float(values[0]), 0), vectors[:, 0] / root


def _second_eigenpair(laplacian: Matrix, first: Floats) -> tuple[Floats, Floats]:
    # Lift the first eigenvalue, which is 0, to 2, where no other is higher.
    lifted = LinearOperator(
        laplacian.shape,
        lambda x: laplacian @ x + 2 * (first @ x) * first,
        dtype=np.float64,
    )
    guess = np.random.default_rng(0).random(len(first))
    try:
        return eigsh(lifted, k=1, which="SA", v0=guess, ncv=30, maxiter=300, tol=1e-5)
    except ArpackNoConvergence:
        raise TooLargeError(
            f"the spectral gap of this chain of {len(first):,} states is too small to"
            " find. Use alru.analysis.theorem_bound"
        ) from None

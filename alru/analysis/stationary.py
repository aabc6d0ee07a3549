"""Where a chain ends up: its closed classes and its stationary distribution.

The bounds and the time reversal divide by the smallest probabilities, so each one has
to be right in proportion to its own size, not merely to the largest.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csc_array, csr_array, diags
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, gmres, spsolve

from alru.analysis.evolution import Kernel
from alru.analysis.results import Floats, Integers, TooLargeError
from alru.analysis.state_space import Matrix

TRANSIENT = -1

_MAX_SQUARED_STATES = 600
_TOLERANCE = 1e-13
_MAX_ROUNDS = 200
_SWEEPS = 20
_KRYLOV_VECTORS = 30
_TINY = 1e-300


def closed_classes(matrix: Matrix) -> Integers:
    """Number the classes that the chain never leaves; other states are TRANSIENT."""
    count, components = connected_components(matrix, connection="strong")
    sources = components.repeat(np.diff(matrix.indptr))
    is_closed = np.ones(count, dtype=bool)
    is_closed[sources[sources != components[matrix.indices]]] = False
    return np.where(is_closed, is_closed.cumsum() - 1, TRANSIENT)[components]


def without_loops(matrix: Matrix) -> tuple[Matrix, Floats]:
    """The moves to other states, and their total for each state.

    The total keeps digits that one minus the chance of staying would lose.
    """
    moves = csr_array(matrix - diags(matrix.diagonal()))
    return moves, np.asarray(moves.sum(axis=1)).ravel()


def class_chances(matrix: Matrix, classes: Integers, start: Floats) -> Floats:
    """The chance of ending in each closed class."""
    if classes.max() == 0:
        return np.ones(1)
    transient = classes == TRANSIENT
    moves, leaving = without_loops(matrix)
    onward = moves[transient]
    balance = csc_array(diags(leaving[transient]) - onward[:, transient].T)
    arrivals = start + onward.T @ spsolve(balance, start[transient])
    return np.bincount(classes[~transient], arrivals[~transient]).astype(np.float64)


def stationary(matrix: Matrix, classes: Integers, chances: Floats) -> Floats:
    """The stationary distribution that gives each closed class its chance."""

    def rescaled(masses: Floats) -> Floats:
        return masses * (chances / np.bincount(classes, masses))[classes]

    masses = np.ones(len(classes))
    if len(classes) == len(chances):  # every state is a class of its own
        return rescaled(masses)
    if len(classes) <= _MAX_SQUARED_STATES:  # never subtracts, so loses no digits
        return rescaled(masses @ Kernel(matrix).square(1000))

    moves, leaving = without_loops(matrix)
    inflow = csr_array(diags(1 / leaving) @ moves.T)
    for _ in range(_MAX_ROUNDS):
        for _ in range(_SWEEPS):  # damped, because without loops it may be periodic
            masses = 0.1 * masses + 0.9 * (inflow @ masses)
        masses = np.maximum(rescaled(masses), _TINY)
        imbalance = np.asarray(inflow @ masses) / masses - 1
        if np.abs(imbalance[masses > _TINY**0.9]).max() < _TOLERANCE:
            return masses
        masses *= _corrections(inflow, masses, imbalance)
    raise TooLargeError(
        f"this chain of {len(classes):,} states mixes too slowly to be solved exactly."
        " Use alru.analysis.ClosedForm or estimate"
    )


def _corrections(inflow: Matrix, masses: Floats, imbalance: Floats) -> Floats:
    """Factors that bring each state's inflow and outflow closer to equal."""
    operator = LinearOperator(
        inflow.shape,
        lambda x: x - np.asarray(inflow @ (masses * x)) / masses,
        dtype=np.float64,
    )
    change, _ = gmres(
        operator, imbalance, atol=1e-15, restart=_KRYLOV_VECTORS, maxiter=1
    )
    return np.maximum(1 + change, 0.01)  # a probability stays positive

"""Conductance and congestion: how narrow the ways between a chain's states are."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from alru.analysis.results import Floats, TooLargeError
from alru.analysis.spectrum import flows
from alru.analysis.state_space import Matrix
from alru.analysis.stationary import without_loops

MAX_CONDUCTANCE_STATES = 24
MAX_CONGESTION_STATES = 3_000

_CUTS_AT_ONCE = 2**12
_SOURCES_AT_ONCE = 128


def conductance(matrix: Matrix, stationary: Floats) -> float:
    """The least flow across any cut, in proportion to its lighter side."""
    size = len(stationary)
    if size > MAX_CONDUCTANCE_STATES:
        raise TooLargeError(
            f"conductance tries every cut, so it stops at {MAX_CONDUCTANCE_STATES}"
            f" states, and this chain has {size:,}. Use conductance_bounds"
        )
    flow = flows(matrix, stationary).toarray()
    # As much flows in as out, so the last state can stay outside.
    cuts = 2 ** (size - 1)
    least = np.inf
    for first in range(1, cuts, _CUTS_AT_ONCE):
        masks = np.arange(first, min(first + _CUTS_AT_ONCE, cuts), dtype=np.int32)
        inside = (masks[:, None] >> np.arange(size, dtype=np.int32) & 1).astype(float)
        outside = 1 - inside
        crossing = np.einsum("ij,ij->i", inside @ flow, outside)
        lighter = np.minimum(inside @ stationary, outside @ stationary)
        least = min(least, (crossing / lighter).min())
    return float(least)


def sweep_conductance(matrix: Matrix, stationary: Floats, mode: Floats) -> float:
    """The narrowest cut at a threshold of `mode`: no less than the conductance."""
    size = len(stationary)
    flow = coo_array(flows(matrix, stationary))
    least = np.inf
    for order in (mode.argsort(), (-mode).argsort()):
        places = order.argsort()
        source, target = places[flow.row], places[flow.col]
        onward = np.where(source < target, flow.data, 0)
        changes = np.bincount(source, onward, size) - np.bincount(target, onward, size)
        # Summing from the light end only keeps rounding small beside the mass.
        mass = stationary[order].cumsum()
        light = mass <= 0.5 + 1e-12
        ratios = changes.cumsum()[light] / mass[light]
        least = min(least, ratios.min(initial=np.inf))
    return float(least)


def congestion(matrix: Matrix, stationary: Floats) -> float:
    """The most that the canonical paths load a transition, in proportion to its flow.

    A canonical path is the shortest when a transition's length is one over its flow.
    """
    size = len(stationary)
    if size > MAX_CONGESTION_STATES:
        raise TooLargeError(
            f"congestion joins every pair of states, so it stops at"
            f" {MAX_CONGESTION_STATES:,}, and this chain has {size:,}. Use spectral_gap"
        )
    lengths = csr_array(flows(without_loops(matrix)[0], stationary))
    lengths.data = 1 / lengths.data
    loads = np.zeros((size, size))
    for sources in np.array_split(np.arange(size), size // _SOURCES_AT_ONCE + 1):
        _, previous = dijkstra(lengths, indices=sources, return_predecessors=True)
        # Walk all the paths backwards at once, each with its pair's demand.
        tree, state = (previous >= 0).nonzero()
        demand = stationary[sources[tree]] * stationary[state]
        while len(state):
            before = previous[tree, state]
            np.add.at(loads.ravel(), before * size + state, demand)
            goes_on = before != sources[tree]
            tree, state, demand = tree[goes_on], before[goes_on], demand[goes_on]
    return float((loads * lengths.toarray()).max())

"""LRU's hit ratio at every size, from one pass, and where its returns diminish."""

from __future__ import annotations

import sys
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from alru._backend import Replay
from alru._base.checks import check_integer
from alru.simulation.keys import steps
from alru.simulation.replay import check_warmup
from alru.simulation.stream import Stream

# With both axes scaled to 1, a curve has a knee if it rises this far above the
# diagonal. Equally popular keys give the diagonal itself.
LEAST_BEND = 0.2


@dataclass(frozen=True, eq=False)
class Curve:
    """What LRU would hit at any capacity.

    In bytes it is exact where each key keeps its size and the largest of them fits.
    """

    requests: int
    footprint: int  # the capacity that holds every key
    # For each request that can hit, the least capacity at which it does; ascending.
    distances: NDArray[Any] = field(repr=False)

    @property
    def ceiling(self) -> float:
        """The hit ratio when only first requests miss."""
        return len(self.distances) / max(self.requests, 1)

    def hits(self, capacity: int) -> int:
        if capacity <= 0 or not len(self.distances):
            return 0
        # In the array's own type, or NumPy would convert the whole array.
        bound = self.distances.dtype.type(min(capacity, int(self.distances[-1])))
        return int(np.searchsorted(self.distances, bound, side="right"))

    def hit_ratio(self, capacity: int) -> float:
        return self.hits(capacity) / max(self.requests, 1)

    def capacity_for(self, hits: int) -> int | None:
        """The least capacity with that many hits, if there is one."""
        if hits > len(self.distances):
            return None
        return max(int(self.distances[hits - 1]), 1) if hits > 0 else 0

    def knee(self) -> int | None:
        """Where the curve is furthest above its diagonal, unless it hardly bends.

        Beyond it, a further 1% of the footprint gains under 1% of the possible hits.
        """
        knee, furthest = None, LEAST_BEND
        for step in steps(0, len(self.distances)):
            hits = np.arange(step.start, step.stop) + 1
            bends = hits / len(self.distances)
            bends -= self.distances[step] / max(self.footprint, 1)
            if bends.max() > furthest:
                knee, furthest = self.capacity_for(hits[bends.argmax()]), bends.max()
        return knee


def lru_curve(
    keys: Iterable[Hashable], *, warmup: int = 0, sizes: ArrayLike | None = None
) -> Curve:
    """What `simulate(keys, "lru", capacity)` would count, for every capacity."""
    check_integer("warmup", warmup, 0, sys.maxsize)
    return curve_of(Stream.checked(keys, sizes), warmup)


def curve_of(stream: Stream, warmup: int) -> Curve:
    check_warmup(warmup, stream)
    distances = stream.next_requests.astype(np.int64)
    is_warming = distances < warmup
    Replay.lru_distances(distances, stream.sizes)
    distances[is_warming] = -1
    distances.sort()
    distances = distances[np.searchsorted(distances, 0) :]
    compact = distances.astype(np.min_scalar_type(distances.max(initial=0)))
    return Curve(len(stream) - warmup, stream.footprint, compact)

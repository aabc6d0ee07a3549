"""Dynamic A-LRU: the shares follow the paper's schedule, from LRU towards k-LRU.

Level i takes chi_i = m / (m + max(0, t - T_i)^((i+1)/2i) / c_i) of what the levels
below it leave, where t is the number of the request being served.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from alru._base.plan import UNBOUNDED, Plan
from alru.reference.entry import Entry
from alru.reference.policies.alru import ALRU
from alru.reference.policies.policy import Cache

_MAX_SLOTS = 2**31  # no cache outgrows this, and floats stay exact below it


class DynamicALRU(ALRU):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.requests = 0

    def configure(self, plan: Plan) -> None:
        self.plan = plan
        self._schedule()

    def _share(self, level: int, rest: float) -> float:
        """A level's share in slots, so that a whole number comes out exactly."""
        m = float(self.plan.capacity)
        if level == self.levels - 1 or m == 0:
            return rest
        share = rest
        late = float(self.requests + 1) - self.plan.holds[level]
        if late > 0:
            if level > 0:
                late = math.pow(late, (level + 2) / (2 * level + 2))
            share = rest * m / (m + late / self.plan.paces[level])
        # Without the cut-off, rounding up would keep one slot for ever.
        return 0 if share < 0.5 else min(share, rest)

    def _schedule(self) -> None:
        """Set the sizes for the next request, rounding at the same steps as the C."""
        m = self.plan.capacity
        if m > _MAX_SLOTS:
            self.sizes, self.ghost_sizes = [UNBOUNDED] * self.levels, [0] * self.levels
            return
        sizes, ghost_sizes = [], []
        rest, given = float(m), 0
        for level in range(self.levels):
            share = self._share(level, rest)
            rest -= share
            boundary = max(m - math.floor(rest) if level else math.ceil(share), given)
            sizes.append(boundary - given)
            ghost_sizes.append(m - (math.ceil(share) if level else math.floor(share)))
            given = boundary
        self.sizes, self.ghost_sizes = sizes, ghost_sizes

    def _count_request(self) -> None:
        self.requests += 1
        self._schedule()

    def hit(self, entry: Entry) -> None:
        super().hit(entry)
        self._count_request()

    def insert(self, cache: Cache, entry: Entry) -> bool:
        admitted = super().insert(cache, entry)
        self._count_request()
        return admitted

    def save(self) -> Sequence[float]:
        return (self.requests,)

    def load(self, numbers: Sequence[float]) -> None:
        self.requests = int(numbers[0])
        self._schedule()

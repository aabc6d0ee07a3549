"""ARC, by the cases of Megiddo and Modha's Figure 4.

Deletes can leave ghosts beside a cache that is not full, which that figure never
meets, so REPLACE runs only when room is needed.
"""

from __future__ import annotations

from collections.abc import Sequence

from alru._base.plan import Plan
from alru.reference.entry import Entry
from alru.reference.policies.ghosts import Ghosts
from alru.reference.policies.levels import Levels
from alru.reference.policies.policy import Cache

RECENT, FREQUENT = 0, 1  # T1 and T2 among the entries, B1 and B2 among the ghosts


class ARC(Levels):
    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.ghosts = Ghosts(2)
        self.target = 0.0  # p, the wished-for length of T1

    def configure(self, plan: Plan) -> None:
        self.capacity = plan.capacity
        self._aim(self.target)
        self._trim_ghosts(arriving=0)

    def _aim(self, target: float) -> None:
        self.target = min(max(target, 0.0), float(self.capacity))

    def _trim_ghosts(self, arriving: int) -> None:
        """Keep |T1| + |B1| within c and all four lists within 2c."""
        recent = self.length(RECENT) + arriving
        self.ghosts.trim(RECENT, max(self.capacity - recent, 0))
        others = recent + self.length(FREQUENT) + self.ghosts.length(RECENT)
        self.ghosts.trim(FREQUENT, 2 * self.capacity - others)

    def _losing_list(self, ties_lose: bool) -> int:
        recent = self.length(RECENT)
        if recent == 0:
            return FREQUENT
        over = recent > self.target or (ties_lose and recent == self.target)
        return RECENT if over or self.length(FREQUENT) == 0 else FREQUENT

    def _replace(self, cache: Cache, ties_lose: bool) -> None:
        if cache.is_overfull():
            level = self._losing_list(ties_lose)
            self.ghosts.add_unique(level, self.evict(cache, level))

    def hit(self, entry: Entry) -> None:
        self.transfer(entry, FREQUENT)  # Case I

    def insert(self, cache: Cache, entry: Entry) -> bool:
        level = self.ghosts.level_of(entry.hash)
        if level is not None:  # Cases II and III
            step = max(self.ghosts.length(1 - level) / self.ghosts.length(level), 1)
            self._aim(self.target + (step if level == RECENT else -step))
            self.ghosts.forget(entry.hash)
            self._replace(cache, ties_lose=level == FREQUENT)
            self.link(FREQUENT, entry)
            return True
        self._trim_ghosts(arriving=1)  # Case IV
        if self.length(RECENT) == self.capacity:
            self.evict(cache, RECENT)
        else:
            self._replace(cache, ties_lose=False)
        self.link(RECENT, entry)
        return True

    def victim(self, cache: Cache) -> Entry:
        return self.back(self._losing_list(ties_lose=False))

    def save(self) -> Sequence[float]:
        return (self.target,)

    def load(self, numbers: Sequence[float]) -> None:
        self._aim(numbers[0])

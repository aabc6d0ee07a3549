"""A-LRU with fixed shares: real lists C1..Ck, each with a list of ghosts M1..Mk."""

from __future__ import annotations

from collections.abc import Sequence

from alru._base.plan import Plan
from alru.reference.entry import Entry
from alru.reference.policies.ghosts import Ghosts
from alru.reference.policies.levels import Levels
from alru.reference.policies.policy import Cache


class ALRU(Levels):
    """The cases are those of the paper's section "A-LRU"."""

    sizes: Sequence[int]  # |C1|, |C2|, ...; any may be 0
    ghost_sizes: Sequence[int]  # |M1|, |M2|, ...

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan)
        self.levels = plan.levels
        self.ghosts = Ghosts(plan.levels)

    def configure(self, plan: Plan) -> None:
        self.sizes = plan.sizes
        self.ghost_sizes = plan.ghost_sizes or [0] * self.levels
        self._cascade_ghosts()

    def _level_above(self, level: int) -> int:
        """The next level up that has room, or else the highest that has."""
        for above in range(level + 1, self.levels):
            if self.sizes[above] > 0:
                return above
        while level > 0 and self.sizes[level] == 0:
            level -= 1
        return level

    def _level_of_return(self, level: int) -> int:
        """Roomless levels at the bottom of the stack are passed one request at a
        time, so k levels of (0, ..., 0, 1) store an unknown key on its k-th request."""
        return self._level_above(level) if any(self.sizes[: level + 1]) else level + 1

    def _cascade_ghosts(self) -> None:
        """Overflow runs Mk -> ... -> M1 -> forgotten."""
        lists = self.ghosts.lists
        for level in range(self.levels - 1, 0, -1):
            while self.ghosts.length(level) > self.ghost_sizes[level]:
                key_hash, _ = lists[level].popitem(last=False)
                lists[level - 1][key_hash] = None
        self.ghosts.trim(0, self.ghost_sizes[0])

    def _evict_overflow(self, cache: Cache, level: int) -> None:
        while self.length(level) > self.sizes[level]:
            self.ghosts.add_unique(level, self.evict(cache, level))

    def hit(self, entry: Entry) -> None:
        level = self._level_above(entry.mark)  # cases 2a and 2b
        self.promote(entry, level, self.sizes[level])

    def insert(self, cache: Cache, entry: Entry) -> bool:
        ghost_level = self.ghosts.level_of(entry.hash)
        level = 0  # case 1a
        if ghost_level is not None:  # cases 1b and 1c
            level = self._level_of_return(ghost_level)
            self.ghosts.forget(entry.hash)
        # Boundaries that have moved take effect here, because a hit never evicts.
        self.demote(self.sizes)
        self._evict_overflow(cache, 0)

        admitted = self.sizes[level] > 0
        if admitted:
            self.link(level, entry)
            self._evict_overflow(cache, level)
        else:
            self.ghosts.add_unique(level, entry.hash)
        self._cascade_ghosts()
        return admitted

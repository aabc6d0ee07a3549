"""LRU(m): a stack of lists. Keys enter the lowest and rise one level per hit."""

from __future__ import annotations

from alru._base.plan import Plan
from alru.reference.entry import Entry
from alru.reference.policies.levels import Levels
from alru.reference.policies.policy import Cache


class LRUm(Levels):
    def configure(self, plan: Plan) -> None:
        self.sizes = plan.sizes
        self.top = plan.levels - 1

    def hit(self, entry: Entry) -> None:
        level = entry.mark + (entry.mark < self.top)
        self.promote(entry, level, self.sizes[level])

    def insert(self, cache: Cache, entry: Entry) -> bool:
        self.demote(self.sizes)
        self.link(0, entry)
        while self.length(0) > self.sizes[0]:
            self.evict(cache, 0)
        return True

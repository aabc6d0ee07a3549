"""LRU(m): a stack of lists. Keys enter the lowest and rise one level per hit."""

from __future__ import annotations

from typing import TYPE_CHECKING

from alru.reference.policies.levels import Levels

if TYPE_CHECKING:
    from alru._base.plan import Plan
    from alru.reference.core import Core
    from alru.reference.entry import Entry


class LRUm(Levels):
    def configure(self, plan: Plan) -> None:
        self.sizes = plan.sizes
        self.top = plan.levels - 1

    def hit(self, entry: Entry) -> None:
        level = entry.mark + (entry.mark < self.top)
        self.promote(entry, level, self.sizes[level])

    def insert(self, cache: Core, entry: Entry) -> bool:
        self.demote(self.sizes)
        self.link(0, entry)
        while self.length(0) > self.sizes[0]:
            self.evict(cache, 0)
        return True

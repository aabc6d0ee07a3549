"""k-LRU: k - 1 lists of ghosts stand before the real list, each as long as it."""

from __future__ import annotations

from alru._base.plan import UNBOUNDED, Plan
from alru.reference.entry import Entry
from alru.reference.policies.ghosts import Ghosts
from alru.reference.policies.levels import Levels
from alru.reference.policies.policy import Cache


class KLRU(Levels):
    """A key advances one list per request, so only its k-th request can be stored."""

    def __init__(self, plan: Plan) -> None:
        super().__init__(plan, lists=1)
        self.ghosts = Ghosts(plan.levels - 1)

    def configure(self, plan: Plan) -> None:
        self.capacity = plan.capacity
        for level in range(plan.levels - 1):
            self.ghosts.trim(level, plan.capacity)

    def _filter(self, key_hash: int) -> bool:
        """Show a request to the ghost lists; return whether the last knew the key."""
        if self.capacity == UNBOUNDED:
            return True
        was_in_previous = True
        for level, hashes in enumerate(self.ghosts.lists):
            was_in_this = key_hash in hashes
            if was_in_this:
                hashes.move_to_end(key_hash)
            elif was_in_previous:
                self.ghosts.trim(level, self.capacity - 1)
                hashes[key_hash] = None
            was_in_previous = was_in_this
        return was_in_previous

    def hit(self, entry: Entry) -> None:
        self._filter(entry.hash)
        self.lists[0].move_to_end(entry)

    def insert(self, cache: Cache, entry: Entry) -> bool:
        return self._filter(entry.hash) and self.enqueue(cache, entry)

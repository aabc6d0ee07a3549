"""LRU: a hit moves the entry to the front."""

from __future__ import annotations

from typing import TYPE_CHECKING

from alru.reference.policies.levels import Levels

if TYPE_CHECKING:
    from alru.reference.core import Core
    from alru.reference.entry import Entry


class LRU(Levels):
    def hit(self, entry: Entry) -> None:
        self.lists[0].move_to_end(entry)

    def insert(self, cache: Core, entry: Entry) -> bool:
        return self.enqueue(cache, entry)

"""Exact history: lists of hashes, the paper's meta-caches."""

from __future__ import annotations

from collections import OrderedDict

from alru._base.keys import length


class Ghosts:
    def __init__(self, lists: int) -> None:
        # Each runs from its back to its front.
        self.lists: list[OrderedDict[int, None]] = [OrderedDict() for _ in range(lists)]

    def length(self, level: int) -> int:
        return length(self.lists[level])

    def level_of(self, key_hash: int) -> int | None:
        for level, hashes in enumerate(self.lists):
            if key_hash in hashes:
                return level
        return None

    def forget(self, key_hash: int) -> None:
        for hashes in self.lists:
            hashes.pop(key_hash, None)

    def add_unique(self, level: int, key_hash: int) -> None:
        """Unequal keys can share a hash; then the newer ghost replaces the older."""
        self.forget(key_hash)
        self.lists[level][key_hash] = None

    def trim(self, level: int, limit: int) -> None:
        """Forget the oldest ghosts of a list until at most `limit` remain."""
        while self.length(level) > limit:
            self.lists[level].popitem(last=False)

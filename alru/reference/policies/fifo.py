"""FIFO: a hit changes nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from alru.reference.policies.levels import Levels

if TYPE_CHECKING:
    from alru.reference.core import Core
    from alru.reference.entry import Entry


class FIFO(Levels):
    def hit(self, entry: Entry) -> None:
        pass

    def insert(self, cache: Core, entry: Entry) -> bool:
        return self.enqueue(cache, entry)

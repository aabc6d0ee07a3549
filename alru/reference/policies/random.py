"""RANDOM: the entries sit in a list, and a miss replaces one chosen uniformly."""

from __future__ import annotations

from collections.abc import Sequence

from alru._base.keys import length
from alru._base.plan import Plan
from alru.reference.entry import Entry
from alru.reference.policies.policy import Cache, Policy

_MASK = 2**64 - 1


class Random(Policy):
    """An entry's mark is its position."""

    def __init__(self, plan: Plan) -> None:
        self.positions: list[Entry] = []
        self.seed = plan.seed
        self.draws = 0  # all of the generator's state

    def draw(self) -> int:
        """SplitMix64, scaled to a position."""
        self.draws += 1
        bits = (self.seed + self.draws * 0x9E3779B97F4A7C15) & _MASK
        bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9 & _MASK
        bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB & _MASK
        return (bits >> 32) * length(self.positions) >> 32

    def _seat(self, position: int, entry: Entry) -> None:
        self.positions[position] = entry
        entry.mark = position

    def hit(self, entry: Entry) -> None:
        pass

    def insert(self, cache: Cache, entry: Entry) -> bool:
        while cache.is_overfull():
            victim = self.victim(cache)
            cache.evict(victim)
            if not cache.is_overfull():
                self._seat(victim.mark, entry)
                return True
            self.remove(victim)
        return self.restore(entry)

    def victim(self, cache: Cache) -> Entry:
        return self.positions[self.draw()]

    def remove(self, entry: Entry) -> None:
        last = self.positions.pop()
        if last is not entry:
            self._seat(entry.mark, last)

    def order(self) -> list[Entry]:
        return self.positions.copy()

    def restore(self, entry: Entry) -> bool:
        entry.mark = length(self.positions)
        self.positions.append(entry)
        return True

    def save(self) -> Sequence[float]:
        return (self.draws,)

    def load(self, numbers: Sequence[float]) -> None:
        self.draws = int(numbers[0])

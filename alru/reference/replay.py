"""Runs streams of integer keys through a policy. The twin of csrc/replay.c."""

from __future__ import annotations

from typing import Any

from alru._base.checks import replay_buffers
from alru._base.plan import Plan
from alru.reference.core import Core
from alru.reference.entry import Entry


class Replay:
    """A cache of keys alone, which keeps its state from one `run` to the next."""

    def __init__(self, plan: Plan) -> None:
        self._core = Core(plan)

    def run(self, keys: Any, outcomes: Any = None) -> int:
        """Look each int64 key up, store it on a miss, and return the hits.

        `outcomes`, a buffer of one byte per key, gets 1 for a hit and 0 for a miss.
        """
        keys, outcomes = replay_buffers(keys, outcomes)
        core = self._core
        hits = 0
        for position, key in enumerate(keys):
            is_hit = False
            for entry in core.index.get(hash(key), ()):
                if entry.key == key:
                    core.policy.hit(entry)
                    is_hit = True
            if not is_hit and core.capacity > 0:
                core.insert(Entry(hash(key), key, None))
                core.dropped.clear()
            hits += is_hit
            if outcomes is not None:
                outcomes[position] = is_hit
        return hits

    def contents(self) -> list[int]:
        """The cached keys, from the cold end of the policy's order."""
        return [entry.key for entry in self._core.policy.order()]

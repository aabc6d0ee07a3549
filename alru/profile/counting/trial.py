"""Races `auto` against a cache's own policy, at its size and on its requests."""

from __future__ import annotations

from array import array
from threading import Lock

from alru._backend import Replay
from alru.policies import Auto, Policy


class Trial:
    def __init__(self, policy: Policy, maxsize: int) -> None:
        self.maxsize = maxsize
        self.misses_saved = 0  # by `auto`; negative if it loses
        self._policies = (Auto(), policy)
        self._replays: list[Replay] = []
        self._running = Lock()

    def restart(self) -> None:
        """Empty both caches."""
        self._replays = []

    def run(self, keys: list[int]) -> None:
        # A replay lets go of the GIL. Better that both lose these keys than that the
        # program waits.
        if not self._running.acquire(blocking=False):
            return
        try:
            replays = self._replays = self._replays or [
                Replay(policy._plan(self.maxsize)) for policy in self._policies
            ]
            stream = array("q", keys)
            auto_hits, own_hits = (replay.run(stream) for replay in replays)
            self.misses_saved += auto_hits - own_hits
        finally:
            self._running.release()

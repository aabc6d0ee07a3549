"""When entries expire. The twin of csrc/expiry.c.

An entry is expired from its deadline on. It first *lapses*, moving from the heap to a
queue, and is removed by the next write.
"""

from __future__ import annotations

from collections import deque
from heapq import heapify, heappop, heappush
from math import inf

from alru._base.keys import length
from alru.reference.entry import Entry


class Expiry:
    def __init__(self) -> None:
        # (due, order). Cancelled alarms stay until they ring or outnumber the rest.
        self._heap: list[tuple[float, int]] = []
        self._entries: dict[int, Entry] = {}
        self._alarms_set = 0
        self.lapsed: deque[Entry] = deque()

    def start(self, entry: Entry, now: float, ttl: float) -> None:
        """Give an entry that has not lapsed a new lifetime; `ttl` may be infinite."""
        self.cancel(entry)
        if now + ttl < inf:
            entry.deadline, entry.ttl = now + ttl, ttl
            self.set_alarm(entry)
        else:
            entry.deadline = entry.ttl = inf

    def lapse(self, now: float) -> Entry | None:
        """Lapse the earliest expired entry and return it."""
        while self._heap and self._heap[0][0] <= now:
            entry = self._entries.get(heappop(self._heap)[1])
            if entry is None:
                continue
            self.cancel(entry)
            if entry.deadline > now:  # it has slid
                self.set_alarm(entry)
                continue
            entry.deadline = -inf
            self.lapsed.append(entry)
            return entry
        return None

    def set_alarm(self, entry: Entry) -> None:
        entry.alarm = self._alarms_set
        self._alarms_set += 1
        self._entries[entry.alarm] = entry
        heappush(self._heap, (entry.deadline, entry.alarm))

    def cancel(self, entry: Entry) -> None:
        """Drop an entry's alarm. Its deadline stays, for readers that hold it."""
        if entry.alarm is None:
            return
        del self._entries[entry.alarm]
        entry.alarm = None
        if length(self._heap) > 2 * length(self._entries):
            self._heap = [alarm for alarm in self._heap if alarm[1] in self._entries]
            heapify(self._heap)

# cython: annotation_typing=False, auto_pickle=False
"""Counts one cache's requests by their reuse distance, and times its misses.

A key's reuse distance is its place in the order of recency, so an LRU cache hits
exactly when it is at most the cache's size (Mattson et al., "Evaluation techniques for
storage hierarchies"). Short distances are exact. Long ones come from a sample of the
keys, chosen by hash, that thins as they multiply (Waldspurger et al., "Efficient MRC
Construction with SHARDS"). Keys are known by their hashes alone.

This file runs as it is on the twin. Cython compiles it as `_tally`, with the types in
_tally.pxd.
"""

from __future__ import annotations

from array import array
from collections import deque
from collections.abc import Iterable
from threading import local
from time import perf_counter_ns
from typing import Any
from weakref import ref

from alru.profile.counting.trial import Trial

EXACT_DISTANCES = 4096
SAMPLED_KEYS = 16384

# What stands for a distance when there is none.
COLD = 0  # the key was requested before, but no cache could still hold it
NEW = -1

_BATCH = 4096  # requests handed to the trial at once
_NO_CACHE = 0
_UINT64 = 2**64 - 1
_ADDRESS_HASH = object.__hash__


def round_up(number: int) -> int:
    """To two significant digits: the sizes that histograms and advice speak of."""
    unit = 1
    while number > 100 * unit:
        unit *= 10
    return (number + unit - 1) // unit * unit


def is_sampled(key: int, scale: int) -> bool:
    """True of one key in `scale`, a power of two. The mixing is SplitMix64's."""
    bits = key
    bits &= _UINT64
    bits = ((bits ^ bits >> 30) * 0xBF58476D1CE4E5B9) & _UINT64
    bits = ((bits ^ bits >> 27) * 0x94D049BB133111EB) & _UINT64
    return (bits ^ bits >> 31) & (scale - 1) == 0


class Stack:
    """Keys in order of recency.

    Each request takes the next position on a timeline, and leaves a hole at its key's
    last. A distance is the positions since, less the holes, which a Fenwick tree sums.
    """

    def __init__(self, keys: Iterable[int], cold: int) -> None:
        """`keys` run from the oldest, and the first `cold` of them are COLD."""
        self.positions: dict[int, int] = {}  # in the same order
        self.now = 0
        for key in keys:
            self.now += 1
            self.positions[key] = self.now
        self.floor = cold + 1  # the first position that is not COLD
        self.end = 3 * self.now + 64
        self.holes = array("i", bytes(4 * (self.end + 1)))
        self.hole_count = 0

    def touch(self, key: int) -> int:
        """Make `key` the most recent, and return its distance, COLD or NEW."""
        position = self.positions.pop(key, NEW)
        self.now += 1
        self.positions[key] = self.now
        if position < self.floor:
            return NEW if position == NEW else COLD
        later_holes = self.hole_count
        node = position
        while node:
            later_holes -= self.holes[node]
            node &= node - 1
        self.vacate(position)
        return self.now - position - later_holes

    def vacate(self, position: int) -> None:
        self.hole_count += 1
        while position <= self.end:
            self.holes[position] += 1
            position += position & -position

    def chill(self, key: int) -> None:
        """Make a key COLD, if it is here."""
        position = self.positions.get(key, NEW)
        if position >= self.floor:
            self.vacate(position)
            self.positions[key] = 0

    def compacted(self, most: int, scale: int) -> Stack:
        """A stack with no holes, of the `most` recent keys that `scale` samples."""
        cold, warm = [], []
        for key, position in self.positions.items():
            if scale == 1 or is_sampled(key, scale):
                if position < self.floor:
                    cold.append(key)
                else:
                    warm.append(key)
        keys = (cold + warm)[-most:]
        return Stack(keys, max(len(keys) - len(warm), 0))


class Thread:
    """A thread's latest request, and the totals that tell a miss what it enclosed."""

    def __init__(self) -> None:
        self.requests = 0
        self.nanoseconds = 0  # in finished misses
        self.tally: Tally | None = None
        self.key = 0
        self.size = 0  # the distance, rounded up; 0 if it has none
        self.weight = 0
        self.unheard: dict[Tally, Miss] = {}  # finished, and ahead of their requests


_threads = local()


def current_thread() -> Thread:
    try:
        return _threads.state  # type: ignore[no-any-return]
    except AttributeError:
        thread = _threads.state = Thread()
        return thread


class Miss:
    """A computation, with its thread's totals from when it began."""

    def __init__(self, thread: Thread) -> None:
        self.thread = thread
        self.requests = self.thread.requests
        self.nanoseconds = self.thread.nanoseconds
        self.began = self.own = 0
        self.witnesses: list[Any] = []  # see `collect_witnesses`
        self.key = self.size = self.weight = 0  # those of its request


class Tally:
    """The `_at` histograms are by `round_up` of the distance, and hold estimates."""

    def __init__(self, keyed: slice, is_late: bool) -> None:
        self.keyed = keyed  # the arguments that a key is known to hold
        self.trial: Trial | None = None
        # Whether a miss's request comes after it, and only if the value was stored.
        self.is_late = is_late

        self.calls = 0
        self.misses = 0
        self.nanoseconds = 0  # in misses, less the misses that they enclosed
        self.is_nested = False  # whether a miss has made a request
        self.distinct = 0
        self.requests_at: dict[int, int] = {}
        self.misses_at: dict[int, int] = {}
        self.nanoseconds_at: dict[int, int] = {}
        self.misses_by_call: dict[int, int] = {}  # by `round_up` of the calls so far
        self.hashing: deque[int] = deque(maxlen=255)  # nanoseconds, of a few calls

        self.near = Stack((), 0)  # the most recent keys
        self.far: Stack | None = None  # the sample, once `near` has dropped keys
        self.scale = 1
        self.witnesses: dict[int, list[Any]] = {}
        self.cache = _NO_CACHE
        self.restarts = 0
        self.batch: list[int] = []

        # A finaliser or a signal handler can come in while the stacks are changing.
        # An exception leaves this set, and so ends the use of a stack that it tore.
        self.is_busy = False
        self.skipped = 0

    def request(self, cache: int, key: int) -> None:
        """Count a lookup in one of the caches that share this tally."""
        if cache != self.cache:
            self.restart()
            self.cache = cache
        if self.trial is not None:
            self.batch.append(key)
            if len(self.batch) >= _BATCH:
                self.flush()
        thread = current_thread()
        thread.requests += 1
        thread.tally = self
        thread.key = key
        thread.size = thread.weight = 0
        if self.is_busy:
            self.skipped += 1
        else:
            self.is_busy = True
            self.measure(key, thread)
            self.is_busy = False
        if not self.is_late:
            self.calls += 1
        elif thread.unheard:
            miss = thread.unheard.pop(self, None)
            if miss is not None:
                self.identify(miss)
                self.charge(miss)

    def count(self, calls: int, misses: int) -> None:
        """Add to a late tally its hits, and any misses that were never begun."""
        self.calls += calls
        self.misses += misses

    def measure(self, key: int, thread: Thread) -> None:
        distance, weight = self.near.touch(key), 1
        if self.far is not None:
            if is_sampled(key, self.scale):
                sampled = self.far.touch(key)
                if distance == NEW:
                    distance, weight = sampled, self.scale
                    if sampled > 0:
                        distance = max((sampled - 1) * weight, EXACT_DISTANCES) + 1
            elif distance == NEW:
                weight = 0
        if distance == NEW:
            self.distinct += weight
        elif distance != COLD:
            thread.size, thread.weight = round_up(distance), weight
            add(self.requests_at, thread.size, weight)
        self.make_room()

    def make_room(self) -> None:
        if self.near.now == self.near.end:
            if self.far is None and len(self.near.positions) > EXACT_DISTANCES:
                self.far = self.near.compacted(SAMPLED_KEYS, 1)
            self.near = self.near.compacted(EXACT_DISTANCES, 1)
        if self.far is not None:
            is_crowded = len(self.far.positions) > SAMPLED_KEYS
            if is_crowded:
                self.scale *= 2
            if is_crowded or self.far.now == self.far.end:
                self.far = self.far.compacted(SAMPLED_KEYS, self.scale)

    def restart(self) -> None:
        """The next request is to an empty cache, or to another: every key is COLD."""
        self.near.floor = self.near.now + 1
        if self.far is not None:
            self.far.floor = self.far.now + 1
        if self.trial is not None and self.batch:
            self.flush()
            self.restarts += 1
            if self.restarts > 16 + self.calls // 1000:  # too costly, and too short
                self.trial = None
        if self.trial is not None:
            self.trial.restart()

    def flush(self) -> None:
        """Hand the latest requests to the trial."""
        batch, self.batch = self.batch, []
        if self.trial is not None and self.distinct > self.trial.maxsize:
            self.trial.run(batch)

    def note_hashing(self, nanoseconds: int) -> None:
        self.hashing.append(nanoseconds)

    def begin_miss(self, arguments: tuple[Any, ...]) -> Miss:
        """A request has missed. Pair this with `end_miss`."""
        miss = Miss(current_thread())
        self.misses += 1
        self.calls += self.is_late
        add(self.misses_by_call, round_up(self.calls), 1)
        collect_witnesses(arguments[self.keyed], miss.witnesses, 2)
        if not self.is_late:
            self.identify(miss)
        miss.began = perf_counter_ns()
        return miss

    def end_miss(self, miss: Miss, has_value: bool, awaited: int = -1) -> None:
        """`awaited` is for a coroutine: its time in the misses that it awaited."""
        ended = perf_counter_ns()
        thread = miss.thread
        enclosed = thread.nanoseconds - miss.nanoseconds + max(awaited, 0)
        miss.own = max(ended - miss.began - enclosed, 0)  # greenlets need not nest
        self.nanoseconds += miss.own
        if awaited < 0:
            thread.nanoseconds += miss.own
            is_nested = thread.requests != miss.requests
        else:  # other tasks have run meanwhile
            is_nested = enclosed > 0
        self.is_nested |= is_nested
        if self.is_late:
            if has_value:
                thread.unheard[self] = miss
            return
        self.charge(miss)
        if not self.is_busy and (is_nested or not has_value):
            self.is_busy = True
            self.settle(miss.key, has_value)
            self.is_busy = False

    def identify(self, miss: Miss) -> None:
        """Take the thread's latest request as that of a miss."""
        thread = miss.thread
        if thread.tally is not self:  # the key's `__eq__` used another cache
            return
        miss.key, miss.size, miss.weight = thread.key, thread.size, thread.weight
        if miss.witnesses and self.is_reborn(miss.key, miss.witnesses) and miss.weight:
            add(self.requests_at, miss.size, -miss.weight)
            self.distinct += miss.weight
            miss.weight = 0

    def charge(self, miss: Miss) -> None:
        if miss.weight:
            add(self.misses_at, miss.size, miss.weight)
            add(self.nanoseconds_at, miss.size, miss.weight * miss.own)

    def settle(self, key: int, has_value: bool) -> None:
        """A key enters its cache only once its value is known, or never."""
        far = self.far if is_sampled(key, self.scale) else None
        if has_value:
            self.near.touch(key)
            if far is not None:
                far.touch(key)
            self.make_room()
        else:
            self.near.chill(key)
            if far is not None:
                far.chill(key)

    def is_reborn(self, key: int, witnesses: list[Any]) -> bool:
        """Whether a key only seems to recur, because it hashes an object by address
        and a new object has the address of a dead one."""
        earlier = self.witnesses.get(key, ())
        self.witnesses[key] = witnesses
        if len(self.witnesses) > 2 * SAMPLED_KEYS:
            sampled = {} if self.far is None else self.far.positions
            known = {*self.near.positions, *sampled}.intersection(self.witnesses)
            self.witnesses = {each: self.witnesses[each] for each in known}
        for witness in earlier:  # noqa: SIM110 (Cython compiles no closure here)
            if witness is None or witness() is None:
                return True
        return False


def collect_witnesses(items: tuple[Any, ...], found: list[Any], depth: int) -> None:
    """Add a weak reference, or None if it allows none, for each of the first few
    items that is hashed by address."""
    for item in items[:16]:
        kind: Any = type(item)
        if kind is str or kind is int or item is None:
            continue
        if kind is tuple:
            if depth:
                collect_witnesses(item, found, depth - 1)
        elif kind.__hash__ is _ADDRESS_HASH:
            found.append(ref(item) if kind.__weakrefoffset__ else None)


def add(histogram: dict[int, int], bucket: int, amount: int) -> None:
    histogram[bucket] = histogram.get(bucket, 0) + amount

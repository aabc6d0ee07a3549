"""The default policy: an A-LRU that moves its own boundary. docs/auto.md explains it.

The twin of csrc/policies/auto.c and auto.h, which give the reason for each constant.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Sequence

from alru._base.keys import length
from alru._base.plan import Plan
from alru.reference.entry import Entry
from alru.reference.policies.history import NOTE_BITS, History
from alru.reference.policies.policy import Cache, Policy

# The fields of a mark. Above them is the stamp: the time of the last request.
SCORE = 0x0F
TOUCHED = 0x10
IN_MAIN = 0x20
FIELDS = 0x3F
STAMPS = 2**32  # where time wraps

TURN = 1 << 16  # the unit of time and of length: as many keys as the cache holds
FINE = 1 << 16  # the extra precision of the clock, the target and `evicted`
SIZE_SLACK = 16  # `size` is within this part of the count

BURST = TURN // 32
REUSE = 4
LRU_CAPACITY = 8
PASS = 2 * REUSE
LONG_RUN = 16
IDLE_SHORTFALL = 16
MIN_TARGET = TURN // 128
MAX_TARGET = TURN - MIN_TARGET
NEAR = TURN // 8
FAR = TURN
FAR_DISCOUNT = 8
ACCELERATION = 8
FRESHER = 4
SCAN_RARITY = 64

# A ghost's note is its origin, its list's `evicted`, and its stamp.
UNUSED_ON_TRIAL, REUSED_ON_TRIAL, FROM_MAIN = 1, 2, 3
ORIGINS = 4
DEPTHS = 256
DEPTH_TICK = TURN // 32
AGES = (1 << NOTE_BITS) // DEPTHS // ORIGINS
AGE_TICK = TURN // 16
MAX_NOTED_AGE = AGE_TICK * AGES // 2


class Auto(Policy):
    """A hit only writes a mark; the lists catch up when an entry reaches the back."""

    def __init__(self, plan: Plan) -> None:
        # The paper's C1 and C2. Each runs from its back to its front.
        self.trial: OrderedDict[Entry, None] = OrderedDict()
        self.main: OrderedDict[Entry, None] = OrderedDict()
        self.history = History()
        self.evicted = [0, 0]  # from trial and from main: a step for each eviction
        self.is_lru = False  # then every entry is on trial, in exact order
        self.bursts_left = 0  # the hits until the next miss that may count as bursts
        self.set_clock(0)
        self.set_size(0)
        self.set_target(0)

    def list_of(self, mark: int) -> OrderedDict[Entry, None]:
        return self.main if mark & IN_MAIN else self.trial

    def enlist(self, entry: Entry, mark: int) -> None:
        entry.mark = mark
        self.list_of(mark)[entry] = None

    def remove(self, entry: Entry) -> None:
        del self.list_of(entry.mark)[entry]

    def requeue(self, entry: Entry, mark: int) -> None:
        """Move an entry to the front of the list that its new mark names."""
        self.remove(entry)
        self.enlist(entry, mark)

    # Time and the boundary

    def set_clock(self, clock: int) -> None:
        self.clock = clock % (STAMPS * FINE)
        self.now = self.clock // FINE & ~FIELDS

    def set_size(self, size: int) -> None:
        self.size = min(max(size, 1), 2**32 - 1)
        self.step = TURN * FINE // self.size

    def set_target(self, target: int) -> None:
        self.target = min(max(target, MIN_TARGET * FINE), MAX_TARGET * FINE)

    def count_miss(self, count: int) -> None:
        if abs(count - self.size) > self.size // SIZE_SLACK:
            self.set_size(count)
        self.set_clock(self.clock + self.step)
        self.bursts_left = LRU_CAPACITY + self.size // LONG_RUN

    def age(self, mark: int) -> int:
        return (self.now - (mark & ~FIELDS)) % STAMPS

    def trial_is_full(self, spared: int = 0) -> bool:
        """Whether the trial list would reach its target with `spared` entries fewer."""
        trial = length(self.trial)
        everything = trial + length(self.main)
        return (trial - spared) * TURN * FINE >= self.target * everything

    def trial_is_idle(self) -> bool:
        """Whether the trial list has long had no use for much of its target."""
        everything = length(self.trial) + length(self.main)
        return not self.trial_is_full(-2 - everything // IDLE_SHORTFALL)

    def is_borrowing(self) -> bool:
        """Whether the trial list holds room that the main list has yet to claim."""
        return self.trial_is_full(2)

    # Eviction

    def spare_last(self) -> bool:
        """Send the main list's last entry round again, if it has a reuse to spend."""
        entry = next(iter(self.main))
        if entry.mark & SCORE < REUSE:
            return False
        entry.mark -= REUSE
        self.main.move_to_end(entry)
        return True

    def main_age(self) -> int:
        """The age of the entry that the main list would lose next."""
        if not self.main:
            return STAMPS - 1
        while self.spare_last():
            pass
        return self.age(next(iter(self.main)).mark)

    def promote(self, entry: Entry) -> None:
        """A full score takes its room along, unless it can replace a staler entry."""
        mark = entry.mark
        if mark & SCORE == SCORE and self.main_age() < self.age(mark) + NEAR:
            self.set_target(self.target - self.step)
        self.requeue(entry, mark & ~FIELDS | IN_MAIN)

    def advance_trial(self) -> bool:
        """Find a better place for the trial list's last entry, if it has earned one."""
        entry = next(iter(self.trial))
        score = entry.mark & SCORE
        if score >= PASS or (score >= REUSE and self.is_borrowing()):
            self.promote(entry)
        elif entry.mark & TOUCHED:
            self.requeue(entry, entry.mark - TOUCHED)
        else:
            return False
        return True

    def advance_main(self) -> bool:
        """The same for the main list, where a proven entry keeps its room."""
        if next(iter(self.main)).mark & SCORE >= PASS and self.trial_is_idle():
            self.set_target(self.target - self.step)
        return self.spare_last()

    def victim(self, cache: Cache) -> Entry:
        while not self.is_lru:
            if not self.trial_is_full():
                if not self.advance_main():
                    return next(iter(self.main))
            elif not self.advance_trial():
                break
        return next(iter(self.trial))

    def keep_start_of_scan(self, count: int) -> None:
        """If a scan has filled the cache, bet that it is a loop."""
        reused = sum(entry.mark & SCORE >= REUSE for entry in self.trial)
        if (reused + length(self.main)) * SCAN_RARITY >= count:
            return
        long_ago = (self.now - STAMPS // 2) % STAMPS  # so any ghost displaces them
        while self.is_borrowing():
            entry = next(iter(self.trial))
            self.requeue(entry, long_ago | IN_MAIN | entry.mark & SCORE)

    # Ghosts

    def remember(self, entry: Entry) -> None:
        if entry.mark & IN_MAIN:
            origin = FROM_MAIN
        else:
            origin = REUSED_ON_TRIAL if entry.mark & SCORE >= REUSE else UNUSED_ON_TRIAL
        seen = (self.now - min(self.age(entry.mark), MAX_NOTED_AGE)) // AGE_TICK
        self.evicted[origin == FROM_MAIN] += self.step
        place = self.evicted[origin == FROM_MAIN] // FINE // DEPTH_TICK
        note = (seen % AGES * DEPTHS + place % DEPTHS) * ORIGINS + origin
        self.history.add(entry.hash, note)

    def read_note(self, note: int) -> tuple[int, int, int]:
        """A ghost's origin, depth and age."""
        place, origin = divmod(note, ORIGINS)
        evicted = self.evicted[origin == FROM_MAIN] // FINE
        depth = (evicted // DEPTH_TICK - place) % DEPTHS * DEPTH_TICK
        age = (self.now // AGE_TICK - place // DEPTHS) % AGES * AGE_TICK
        return origin, depth, age

    def is_fresh(self, origin: int, age: int, rival_age: int) -> bool:
        margin = FRESHER // 2 if origin == REUSED_ON_TRIAL else FRESHER
        return age * margin < rival_age

    def move_boundary(self, origin: int, depth: int, age: int, rival_age: int) -> None:
        """Grow the list that a little more room would have spared this miss."""
        if depth >= FAR:
            return
        is_near = depth < NEAR
        stride = self.step * (TURN + ACCELERATION * (self.target // FINE)) // TURN
        shift = stride if is_near else stride // FAR_DISCOUNT
        if origin == FROM_MAIN:
            self.set_target(self.target - shift)
        elif (age < rival_age) if is_near else self.is_fresh(origin, age, rival_age):
            self.set_target(self.target + shift)

    def readmit(self, note: int) -> int:
        """Learn from a ghost's return, and give the fields of its key's new mark."""
        origin, depth, age = self.read_note(note)
        rival_age = self.main_age()
        self.move_boundary(origin, depth, age, rival_age)
        is_admitted = self.is_fresh(origin, age, rival_age) or self.is_borrowing()
        return IN_MAIN if is_admitted else REUSE

    def needs_history(self, cache: Cache) -> bool:
        """Whether this miss evicts from a cache that has outgrown its history."""
        size = self.history.size
        is_outgrown = cache.count - 1 > size + size // 4
        return is_outgrown and not self.is_lru and cache.is_overfull()

    # The interface

    def configure(self, plan: Plan) -> None:
        self.is_lru = plan.capacity <= LRU_CAPACITY
        while self.is_lru and self.main:
            self.requeue(next(iter(self.main)), self.now)
        count = length(self.trial) + length(self.main)
        if self.is_lru or self.history.size // 2 > count:
            self.history = History()

    def hit(self, entry: Entry) -> None:
        if self.is_lru:
            self.trial.move_to_end(entry)
            return
        mark = entry.mark
        score = (mark & SCORE) + REUSE
        if self.bursts_left:
            self.bursts_left -= 1
            if self.age(mark) < BURST:
                score -= REUSE - 1
        fields = mark & IN_MAIN | TOUCHED | (score if score < SCORE else SCORE)
        entry.mark = self.now + fields

    def insert(self, cache: Cache, entry: Entry) -> bool:
        self.count_miss(cache.count)
        has_just_filled = self.needs_history(cache)
        if has_just_filled:
            self.history = History(cache.count - 1)
        note = self.history.take(entry.hash) if self.history.size else 0
        fields = self.readmit(note) if note else 0
        while cache.is_overfull():
            loser = self.victim(cache)
            self.remove(loser)
            if self.history.size:
                self.remember(loser)
            cache.evict(loser)
        self.enlist(entry, self.now | fields)
        if has_just_filled:
            self.keep_start_of_scan(cache.count)
        return True

    def order(self) -> list[Entry]:
        return [*self.trial, *self.main]

    def restore(self, entry: Entry) -> bool:
        self.enlist(entry, entry.mark & ~IN_MAIN if self.is_lru else entry.mark)
        return True

    def save(self) -> Sequence[float]:
        return float(self.clock), float(self.target), float(self.size)

    def load(self, numbers: Sequence[float]) -> None:
        self.set_clock(int(numbers[0]))
        self.set_target(int(numbers[1]))
        self.set_size(int(numbers[2]))

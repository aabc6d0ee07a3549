"""Approximate history: four bytes for each evicted key. The twin of csrc/history.h."""

from __future__ import annotations

from array import array

from alru._base.keys import length

WAYS = 4
RUN = 32  # consecutive hashes that go side by side
BATCH = 4096  # the buckets that one request may stop to clear
NOTE_BITS = 19  # the other 13 are the fingerprint

_GOLDEN = 0x9E3779B97F4A7C15
_MASK_32 = 2**32 - 1
_MASK_64 = 2**64 - 1


class History:
    """Buckets of ghosts, each a fingerprint of a hash beside a note that is never 0."""

    def __init__(self, size: int = 0) -> None:
        self.size = size  # in buckets
        self.ghosts = array("I")  # each bucket has its newest first, then zeros
        self.is_ready = False  # only then does it take or give ghosts

    def prepare(self) -> None:
        """Add a batch of the buckets that are missing."""
        left = self.size - length(self.ghosts) // WAYS
        self.ghosts += array("I", [0]) * (min(left, BATCH) * WAYS)
        self.is_ready = left <= BATCH

    def add(self, key_hash: int, note: int, lasting: int) -> None:
        """Add a ghost. A full bucket forgets its third, or its fourth if the third's
        note has a bit of `lasting`."""
        first, fingerprint = self._locate(key_hash)
        ghosts = self.ghosts
        kept = 3 if ghosts[first + 2] & lasting or not ghosts[first + 3] else 2
        ghosts[first + 1 : first + 1 + kept] = ghosts[first : first + kept]
        ghosts[first] = fingerprint << NOTE_BITS | note

    def take(self, key_hash: int) -> int:
        """Remove a hash's ghost and return its note, or return 0."""
        first, fingerprint = self._locate(key_hash)
        ghosts, last = self.ghosts, first + WAYS - 1
        for way in range(first, last + 1):
            if ghosts[way] >> NOTE_BITS == fingerprint:
                note = ghosts[way] % (1 << NOTE_BITS)
                ghosts[way:last] = ghosts[way + 1 : last + 1]
                ghosts[last] = 0
                return note
        return 0

    def _locate(self, key_hash: int) -> tuple[int, int]:
        """Where a hash's bucket starts, and its fingerprint."""
        run, offset = divmod(key_hash & _MASK_64, RUN)
        mixed = run * _GOLDEN & _MASK_64
        mixed = (mixed ^ mixed >> 32) * _GOLDEN & _MASK_64
        place = (mixed >> 32) + offset * (_MASK_32 // self.size) & _MASK_32
        bucket = place * self.size >> 32
        return bucket * WAYS, (mixed & _MASK_32) >> NOTE_BITS ^ offset

"""What every reader shares: the user's choices, the limits, and how faults read."""

from __future__ import annotations

import re
from collections import Counter
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import NamedTuple

from alru.simulation.keys import Floats, Keys
from alru.simulation.traces.clock import Clock

MAX_REQUESTS = 200_000_000  # 1.6 GB of keys
MOST_ALLOWED = 2**40  # how far `max_requests` can be raised

# Bad lines are skipped if they are at most this many or this share, and a minority.
FEW_BAD = 3
BAD_SHARE = 0.05
_BAD_SHOWN = 5


class TraceError(ValueError):
    """A trace cannot be read. The message names the file, the place and the cause."""


class Batch(NamedTuple):
    """Consecutive requests. Sizes and times are read only if they were asked for."""

    keys: Keys
    sizes: Floats | None = None
    times: Floats | None = None


@dataclass(frozen=True)
class Options:
    """The user's choices, as `load_trace` documents them."""

    key: str | int | None
    header: bool | None
    method: str | None
    encoding: str | None
    delimiter: str | None
    pattern: re.Pattern[str] | None
    where: dict[str, frozenset[str]]
    sizes: bool
    times: bool
    limit: int | None
    max_requests: int


@dataclass
class Reading:
    """One pass over a file. Readers note whatever they decide or leave out."""

    options: Options
    requests: int = 0  # so far, with those of earlier files
    executor: Executor | None = None
    clock: Clock | None = None
    unit: str = "line"  # what the file's records are counted in
    records: int = 0  # so far, good or bad
    unwanted: int = 0  # records that the user's own choices left out
    bad: int = 0
    first_bad: list[tuple[int, str]] = field(default_factory=list)  # place and cause
    notes: list[str] = field(default_factory=list)
    tallies: Counter[str] = field(default_factory=Counter)  # a note's template: records

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def note_stray(self, line: int, word: str) -> None:
        self.note(f"line {line} is not an integer, but counts: {excerpt(word)}")

    def pass_over(self, count: int, note: str) -> None:
        """Leave records out at the user's wish. The limit on requests bounds them."""
        if count:
            self.tallies[note] += count
            self._count_unwanted(count)

    def _count_unwanted(self, count: int) -> None:
        self.unwanted += count
        if self.unwanted > self.options.max_requests:
            raise TraceError(
                f"more than {counted(self.options.max_requests, self.unit)} are left"
                " out; raise --max-requests"
            )

    def skip_bad(self, place: int, cause: str) -> None:
        self.bad += 1
        self.first_bad = sorted([*self.first_bad, (place, cause)])[:_BAD_SHOWN]

    def absorb(self, part: Reading) -> None:
        """Take in what the reading of one block found."""
        self.records += part.records
        self._count_unwanted(part.unwanted)
        self.bad += part.bad
        self.first_bad = sorted(self.first_bad + part.first_bad)[:_BAD_SHOWN]
        self.tallies.update(part.tallies)
        for note in part.notes:
            self.note(note)

    def check_bad(self) -> None:
        """Many bad records mean that the file is not what it was taken for."""
        is_few = self.bad <= max(FEW_BAD, BAD_SHARE * self.records)
        if not self.bad or (is_few and 2 * self.bad < self.records):
            return
        place, cause = self.first_bad[0]
        if self.bad > 1:
            cause += (
                f"; {self.bad:,} of {counted(self.records, self.unit)} are bad,"
                " too many to skip (--where or --pattern can pick the good ones)"
            )
        raise TraceError(f"{self.unit} {place}: {cause}")

    def tallied(self) -> list[str]:
        notes = [
            note.replace("{}", counted(n, self.unit), 1)
            for note, n in self.tallies.items()
        ]
        if self.bad:
            (first, cause), *others = self.first_bad
            note = f"skipped {counted(self.bad, f'bad {self.unit}')}:"
            note += f" {self.unit} {first} ({cause})"
            note += "".join(f", {self.unit} {place}" for place, _ in others)
            notes.append(note + (" and more" if self.bad > _BAD_SHOWN else ""))
        return notes

    @property
    def room(self) -> int:
        return self.options.max_requests - self.requests

    def wanted(self, count: int) -> int:
        """How many of `count` further requests to keep."""
        limit = self.options.limit
        return count if limit is None else min(count, limit - self.requests)

    def too_long(self, place: str) -> TraceError:
        return TraceError(
            f"{place}: the trace has more than {self.options.max_requests:,} requests;"
            " take its start with --limit, or raise --max-requests"
        )


def malformed(line: int, cause: str) -> TraceError:
    return TraceError(f"line {line}: {cause}")


def excerpt(text: str, length: int = 60) -> str:
    """Quote users' text, on one short line."""
    return repr(text) if len(text) <= length else f"{text[:length]!r}..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

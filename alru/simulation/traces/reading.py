"""What every reader shares: the user's choices, the limits, and how faults read."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

MAX_REQUESTS = 200_000_000  # 1.6 GB of keys
MOST_ALLOWED = 2**40  # how far `max_requests` can be raised


class TraceError(ValueError):
    """A trace cannot be read. The message names the file, the place and the cause."""


@dataclass
class Reading:
    """One pass over a trace. Readers note whatever they decide or leave out."""

    key: str | int | None = None
    header: bool | None = None
    method: str | None = None
    limit: int | None = None
    max_requests: int = MAX_REQUESTS
    requests: int = 0  # read so far
    notes: list[str] = field(default_factory=list)
    tallies: Counter[str] = field(default_factory=Counter)  # a note's template: lines

    def note_stray(self, line: int, word: str) -> None:
        self.notes.append(f"line {line} is not an integer, but counts: {excerpt(word)}")

    def tallied(self) -> list[str]:
        return [
            note.replace("{}", counted(n, "line"), 1)
            for note, n in self.tallies.items()
        ]

    @property
    def room(self) -> int:
        return self.max_requests - self.requests

    def wanted(self, count: int) -> int:
        """How many of `count` further requests to keep."""
        return count if self.limit is None else min(count, self.limit - self.requests)

    def too_long(self, place: str) -> TraceError:
        return TraceError(
            f"{place}: the trace has more than {self.max_requests:,} requests;"
            " take its start with --limit, or raise --max-requests"
        )


def malformed(line: int, cause: str) -> TraceError:
    return TraceError(f"line {line}: {cause}")


def excerpt(text: str, length: int = 60) -> str:
    """Quote users' text, on one short line."""
    return repr(text) if len(text) <= length else f"{text[:length]!r}..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

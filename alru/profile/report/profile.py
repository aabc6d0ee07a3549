"""The contents of a report, in order, and the words that its formats share."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable
from typing import NamedTuple

from alru.profile.advice import Advice, Advisor
from alru.profile.findings import Finding, examine
from alru.profile.sites import Place, Site
from alru.profile.units import count, duration, size_in_bytes

COLUMNS = ("calls", "hits", "entries", "maxsize", "keys", "per miss", "saved", "memory")

_UNKNOWN = "-"
_NESTED = (
    "* Its misses call cached functions, so a hit hides more calls. Each time is"
    " counted once, for the innermost miss."
)
_GUESS = "? From a few misses. A first call often does work that a later one would not."
_SAMPLED = "~ Estimated from a sample of the keys."
_UNSEEN = (
    "Not seen: caches in child processes, caches made before the program began (but"
    " for modules' globals), and those of other libraries or written by hand."
)


class Row(NamedTuple):
    cache: Finding
    advice: list[Advice]

    def cells(self) -> list[str]:
        """Under `COLUMNS`."""
        cache, held = self.cache, self.cache.held
        maxsize, keys = cache.rules.maxsize, cache.distinct_keys
        each, saved = cache.seconds_per_miss, cache.seconds_saved
        nested = "*" if cache.is_nested else ""
        return [
            count(cache.calls),
            f"{cache.hits * 1000 // cache.calls / 10:.1f}%",  # 100% would be untrue
            _UNKNOWN if held is None else count(held.entries),
            "none" if maxsize is None else count(maxsize),
            _UNKNOWN if keys is None else "~" * cache.is_sampled + count(keys),
            _UNKNOWN if each is None else nested + duration(each),
            _UNKNOWN
            if saved is None
            else "?" * cache.is_guess + nested + duration(saved),
            _UNKNOWN if held is None else size_in_bytes(held.size),
        ]

    def where(self) -> str:
        caches = self.cache.caches
        place = _short(self.cache.definition.place)
        return place if caches <= 1 else f"{place}, {count(caches)} caches"

    def where_to_edit(self) -> str | None:
        """If that is not beside the function, as when a decorator makes the cache."""
        place, made_at = self.cache.definition.place, self.cache.definition.made_at
        is_beside = made_at.file == place.file and abs(made_at.line - place.line) < 10
        return None if is_beside else _short(made_at)


class Profile(NamedTuple):
    seconds: float
    rows: list[Row]  # what matters most first
    never_called: int

    def headline(self) -> str:
        advised = sum(bool(row.advice) for row in self.rows)
        verdict = "Nothing is worth changing."
        if advised:
            verdict = f"{advised} {'is' if advised == 1 else 'are'} worth changing."
        called = _caches_were(len(self.rows))
        return f"{called} called in {duration(self.seconds)}. {verdict}"

    def notes(self) -> list[str]:
        notes = {
            f"{_caches_were(self.never_called)} never called.": self.never_called,
            _NESTED: any(row.cache.is_nested for row in self.rows),
            _GUESS: any(row.cache.is_guess for row in self.rows),
            _SAMPLED: any(row.cache.is_sampled for row in self.rows),
            _UNSEEN: True,
        }
        return [note for note, applies in notes.items() if applies]


def gather(sites: list[Site], advisor: Advisor) -> Profile:
    def importance(row: Row) -> tuple[bool, float, float, int]:
        cache = row.cache
        gain = max(map(advisor.importance, row.advice), default=0)
        saved = 0 if cache.is_guess else cache.seconds_saved
        at_stake = (cache.seconds_in_misses or 0) + (saved or 0)
        return bool(row.advice), gain, at_stake, cache.calls

    called = filter(None, map(examine, sites))
    rows = [Row(cache, advisor.advise(cache)) for cache in called]
    rows.sort(key=importance, reverse=True)
    return Profile(advisor.wall_seconds, rows, len(sites) - len(rows))


def _caches_were(number: int) -> str:
    return "1 cache was" if number == 1 else f"{count(number)} caches were"


def _short(place: Place) -> str:
    """From the folder that it would be imported from."""
    folders: Iterable[str] = (f"{each}{os.sep}" for each in sys.path if each)
    file = min((place.file, *map(place.file.removeprefix, folders)), key=len)
    return f"{file}:{place.line}" if place.line else file

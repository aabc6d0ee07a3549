"""Servers' logs whose lines a regular expression takes apart."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any

from alru.simulation.traces.columns import (
    Columns,
    describes_a_request,
    find_key,
    is_time,
    key_parts,
    likely_keys,
    named,
)
from alru.simulation.traces.jobs import run_jobs
from alru.simulation.traces.lines import first_record, is_empty_row
from alru.simulation.traces.reading import Batch, Reading, TraceError, excerpt
from alru.simulation.traces.records import Records
from alru.simulation.traces.text import Block, Text

Matches = list[re.Match[str]]


def _group(matches: Matches, name: str | int) -> list[Any]:
    return [match[name] or "" for match in matches]


@dataclass(frozen=True)
class Log:
    """A format whose lines match one of a few patterns, which capture its `fields`.

    The first that matches a line reads it. Of the `key`, only the first field must be
    there; a line without it is no request.
    """

    layout: str  # as an error describes it
    fields: Sequence[str]
    key: Sequence[str]
    dialects: Sequence[str]  # patterns, no two of which read a line differently
    fallbacks: Sequence[str] = ()  # patterns that read less of it
    reads: Sequence[str] = ()  # the methods that are requests; all, if empty
    # For a field that is more than its group's text.
    derived: dict[str, Callable[[Matches], list[Any]]] = field(default_factory=dict)

    def has_fields(self, key: str | int) -> bool:
        return all(named(self.fields, part) for part in key_parts(key, self.fields))

    def matcher(self, text: Text) -> Callable[[str], re.Match[str] | None]:
        return partial(_first_match, self._patterns(text))

    def _patterns(self, text: Text) -> list[re.Pattern[str]]:
        """The dialect that the file starts in goes first, since it saves time."""

        def compiled(pattern: str) -> re.Pattern[str]:
            absent = [name for name in self.fields if f"(?P<{name}>" not in pattern]
            return re.compile(pattern + "".join(f"(?P<{name}>)" for name in absent))

        def misses(pattern: re.Pattern[str]) -> int:
            return sum(not pattern.match(line) for _, line in text.sample)

        dialects = sorted(map(compiled, self.dialects), key=misses)
        return [*dialects, *map(compiled, self.fallbacks)]

    def __call__(self, text: Text, reading: Reading) -> Iterator[Batch]:
        options = reading.options
        for name, is_wanted in (("size", options.sizes), ("time", options.times)):
            if is_wanted and name not in self.fields:
                raise TraceError(f"this kind of log has no {name}s")
        chosen = "+".join(self.key) if options.key is None else options.key
        columns = Columns.assign(self.fields, find_key(chosen, self.fields), options)
        patterns = self._patterns(text)
        start = first_record(text, reading, partial(_first_match, patterns))
        blocks = text.blocks(start, is_log=True)
        jobs = (partial(self._read, patterns, columns, block) for block in blocks)
        return run_jobs(jobs, reading)

    def _read(
        self,
        patterns: list[re.Pattern[str]],
        columns: Columns,
        block: Block,
        reading: Reading,
    ) -> Iterator[Batch]:
        places, lines = block.numbered()
        reading.records += len(lines)
        found = list(map(patterns[0].match, lines))
        if not all(found):
            found = [
                match or self._retry(patterns[1:], place, line, reading)
                for match, place, line in zip(found, places, lines, strict=True)
            ]
            places = list(compress(places, found))
        places, matches = self._keyed(places, list(filter(None, found)), reading)
        records = Records(columns, reading, reads=self.reads)
        return records.requests(places, partial(self._cells, matches, reading))

    def _retry(
        self, patterns: list[re.Pattern[str]], place: int, line: str, reading: Reading
    ) -> re.Match[str] | None:
        match = _first_match(patterns, line)
        if not match and not is_empty_row(line):
            reading.skip_bad(place, f"expected {self.layout}, found {excerpt(line)}")
        return match

    def _keyed(
        self, places: Sequence[int], matches: Matches, reading: Reading
    ) -> tuple[Sequence[int], Matches]:
        name = self.key[0]
        keys = [match[name] for match in matches]
        if all(keys):
            return places, matches
        kept = list(compress(matches, keys))
        note = f"skipped {{}} with no {'URL' if name == 'url' else name}"
        reading.tallies[note] += len(matches) - len(kept)
        return list(compress(places, keys)), kept

    def _cells(self, matches: Matches, reading: Reading, column: int) -> list[Any]:
        name = self.fields[column]
        if name in self.derived:
            return self.derived[name](matches)
        cells = _group(matches, name)
        if name == "host" and reading.options.key is None and any(cells):
            reading.note("the host is part of the key (--key url leaves it out)")
        return cells


def _first_match(patterns: list[re.Pattern[str]], line: str) -> re.Match[str] | None:
    return next(filter(None, (pattern.match(line) for pattern in patterns)), None)


def read_by_pattern(text: Text, reading: Reading) -> Iterator[Batch]:
    """The user's own pattern. Its groups are columns; lines without it do not count."""
    options = reading.options
    pattern = options.pattern
    assert pattern is not None
    titles = {number: name for name, number in pattern.groupindex.items()}
    groups = range(1, pattern.groups + 1) or range(1)  # or else the whole match
    names = [titles.get(number, f"group {number}") for number in groups]
    if options.key is None:
        spare = [i for i, name in enumerate(names) if not describes_a_request(name)]
        key = (likely_keys(names) or spare or [0])[:1]
    else:
        key = find_key(options.key, names)
    if options.times and not any(map(is_time, names)):
        names.append("time")  # the clock finds it in the line
    records = Records(Columns.assign(names, key, options), reading)

    def cells(matches: Matches, column: int) -> list[str]:
        if column == len(groups):
            return [match.string for match in matches]
        return _group(matches, groups[column])

    for block in text.blocks(is_log=True):
        places, lines = block.numbered()
        found = list(map(pattern.search, lines))
        matches = list(filter(None, found))
        reading.records += len(matches)
        reading.pass_over(len(lines) - len(matches), "skipped {} without --pattern")
        places = list(compress(places, found))
        yield from records.requests(places, partial(cells, matches))

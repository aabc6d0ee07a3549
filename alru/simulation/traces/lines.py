"""Layouts with one record a line: keys, block ranges, JSON and servers' logs."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from alru.simulation.keys import Keys, steps
from alru.simulation.traces.reading import MOST_ALLOWED, Reading, excerpt, malformed
from alru.simulation.traces.text import MAX_TITLE, PADDING, Block, Text
from alru.simulation.traces.words import (
    INTEGER,
    heading_place,
    keys_of,
    likely_keys,
    named,
    plain_integers,
)

LIRS_LINE = re.compile(r"\*+|-?[0-9]{1,18}")
ARC_LINE = re.compile(r"[0-9]{1,18}[ \t]+[0-9]{1,18}(?:[ \t]+-?[0-9]{1,18}){2}")
_ARC_BLOCK = re.compile(rf"(?:{ARC_LINE.pattern}\n)*")


def _below_title(
    text: Text, reading: Reading, is_record: Callable[[str], object]
) -> Iterator[Block]:
    """Leave out, with a note, any prose above the first record."""
    for place, (number, line) in enumerate(text.sample[: MAX_TITLE + 1]):
        if is_record(line):
            if place:
                reading.notes.append(text.title_note(number))
            return text.blocks(number)
        if reading.header is False or not is_prose(line):
            break
    return text.blocks()


def is_prose(line: str) -> bool:
    words = line.lstrip('"')
    is_wordy = words[:1].isalpha() and sum(map(str.isdigit, line)) < len(line) / 2
    is_remark = words.startswith(("#", "// ")) or _is_empty_row(line)
    return is_remark or (is_wordy and '] "' not in line)


def _is_empty_row(line: str) -> bool:
    """As a spreadsheet saves a blank line."""
    return not line.strip(",;\t")


def read_lines(text: Text, reading: Reading) -> Iterator[Keys]:
    """One key a line."""
    sample = [_unquoted(line) for _, line in text.sample]
    rest = sample[min(MAX_TITLE, len(sample) // 2) :]
    are_integers = len(sample) > 2 and all(map(INTEGER.fullmatch, rest))
    heading = heading_place(sample[: MAX_TITLE + 1])
    if heading is not None and sample.count(sample[heading]) > 1:
        heading = None  # a key like any other

    def is_record(line: str) -> bool:
        word = _unquoted(line)
        if are_integers:
            return bool(INTEGER.fullmatch(word))
        if heading is not None:
            return word not in sample[: heading + 1]
        return not word.startswith("# ")

    if reading.header and text.sample:
        blocks = text.blocks(text.sample[0][0] + 1)
    else:
        blocks = _below_title(text, reading, is_record)
    for block in blocks:
        if (keys := plain_integers(block.text)) is not None:
            yield keys
            continue
        for number, line in block.lines() if are_integers else ():
            if not _unquoted(line).lstrip("-").isdigit():
                reading.note_stray(number, line)
                are_integers = False
                break
        words = [
            word for line in block.text.split("\n") if (word := line.strip(PADDING))
        ]
        yield keys_of(list(map(_unquoted, words)) if '"' in block.text else words)


def _unquoted(line: str) -> str:
    return line[1:-1] if len(line) > 2 and line[0] == line[-1] == '"' else line


def read_lirs(text: Text, reading: Reading) -> Iterator[Keys]:
    """One block number a line, with `*` lines between phases."""
    for block in _below_title(text, reading, LIRS_LINE.fullmatch):
        if (keys := plain_integers(block.text)) is None:
            hint = "a block number (for other keys, give --format lines)"
            words = [match[0] for match in _matches(block, LIRS_LINE, hint)]
            keys = np.array([int(word) for word in words if word[0] != "*"], np.int64)
        yield keys


def read_arc(text: Text, reading: Reading) -> Iterator[Keys]:
    """`start count ignored number`, which stands for `count` consecutive blocks."""
    for block in _below_title(text, reading, ARC_LINE.fullmatch):
        lines = block.text
        if not _ARC_BLOCK.fullmatch(lines):
            matches = _matches(block, ARC_LINE, "'start count ignored number'")
            lines = "\n".join(match[0] for match in matches)
        if not lines:
            continue
        starts, counts, _, _ = np.fromstring(lines, np.int64, sep=" ").reshape(-1, 4).T
        counts = np.minimum(counts, MOST_ALLOWED + 1)  # so that the sum cannot overflow
        ends = np.cumsum(counts)
        total = reading.wanted(int(ends[-1]))
        if total > reading.room:
            culprit = np.searchsorted(ends, reading.room, side="right")
            numbers = [n for n, line in block.lines() if not _is_empty_row(line)]
            raise reading.too_long(f"line {numbers[culprit]}")
        offsets = starts - (ends - counts)
        for step in steps(0, total):
            times = np.arange(step.start, step.stop)
            yield offsets[np.searchsorted(ends, times, side="right")] + times


def _matches(
    block: Block, pattern: re.Pattern[str], expected: str
) -> Iterator[re.Match[str]]:
    for number, line in block.lines():
        if match := pattern.fullmatch(line):
            yield match
        elif not _is_empty_row(line):
            raise malformed(number, f"expected {expected}, found {excerpt(line)}")


@dataclass(frozen=True)
class Log:
    """A server's log. Its pattern captures a `key`, if there is one, and a `method`."""

    layout: str
    pattern: re.Pattern[str]
    methods: tuple[str, ...] = ()  # those that are requests; all, if empty

    def __call__(self, text: Text, reading: Reading) -> Iterator[Keys]:
        chosen = reading.method.split(",") if reading.method else self.methods
        methods = [method.strip().upper() for method in chosen]
        unwanted = "skipped {} other than " + " or ".join(methods)
        for block in _below_title(text, reading, self.pattern.fullmatch):
            words = []
            for match in _matches(block, self.pattern, self.layout):
                if match["key"] is None:
                    reading.tallies["skipped {} with no URL"] += 1
                elif methods and match["method"].upper() not in methods:
                    reading.tallies[unwanted] += 1
                else:
                    words.append(match["key"])
                    if not methods and match["method"] != "GET":
                        reading.tallies["counted {} other than GET (see --method)"] += 1
            yield keys_of(words)


_QUOTED = r'[^"\\]*(?:\\.[^"\\]*)*'
_TIME = r"[0-9]+(?:\.[0-9]+)?"

ACCESS_LOG = Log(
    "the common or combined log format",
    re.compile(
        r'[^"\[]*(?:\[[0-9a-fA-F:.]+\][^"\[]*)?\[[^"\[\]]+\]\s"'
        r'(?:(?P<method>[A-Za-z-]+) (?P<key>(?:[^\s"\\]|\\.)+)(?: HTTP/[0-9.]+)?'
        rf'|{_QUOTED})"\s[0-9]{{3}}\s(?:[0-9]+|-)(?:\s[^"]*(?:"{_QUOTED}"[^"]*)*)?'
    ),
)
SQUID = Log(
    "'time elapsed client code/status bytes method URL user hierarchy type'",
    re.compile(
        rf"{_TIME}\s+-?[0-9]+\s+\S+\s+\w+/[0-9]+\s+-?[0-9]+"
        r"\s+(?P<method>\S+)\s+(?P<key>\S+)\s+\S+\s+\w+/\S+\s+\S.*"
    ),
)
YOUTUBE = Log(
    "'time server client request video_id content_server'",
    re.compile(rf"{_TIME}\s+\S+\s+\S+\s+(?P<method>[A-Za-z_]+)\s+(?P<key>\S+)\s+\S+"),
    methods=("GETVIDEO",),
)
TWITTER = Log(  # some of Twitter's keys have commas in them
    "'time,key,key_size,value_size,client,operation,ttl'",
    re.compile(
        rf'"?{_TIME}"?([,;\t]) ?"?(?P<key>.+?)"?(?:\1 ?"?[0-9]+"?){{2}}\1[^,;\t]*\1 ?"?'
        r"(?P<method>(?i:gets?|set|add|replace|cas|append|prepend|delete|incr|decr))"
        r'"? ?\1 ?"?-?[0-9]+"?\1*'
    ),
    methods=("get", "gets"),
)


def read_jsonl(text: Text, reading: Reading) -> Iterator[Keys]:
    """One JSON object a line. The key is a field, or a dotted path to one."""
    field = None if reading.key is None else str(reading.key)
    for block in _below_title(text, reading, lambda line: line[0] in "{["):
        words = []
        for number, line in block.lines():
            record = _json_object(number, line)
            if field is None:
                field = _likely_field(number, record)
                reading.notes.append(f"the key is the field {excerpt(field)}")
            if (value := _follow(record, field)) is None:
                cause = f"no value for {excerpt(field)}; {_fields(record)}"
                raise malformed(number, cause)
            is_plain = type(value) in (str, int)
            words.append(str(value) if is_plain else json.dumps(value, sort_keys=True))
        yield keys_of(words)


def _json_object(number: int, line: str) -> dict[str, Any]:
    if line[0] == "[":
        raise malformed(number, "a JSON array; write one object a line (jq -c '.[]')")
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "too large or too deep")
        raise malformed(
            number, f"not a line of JSON ({cause}): {excerpt(line)}"
        ) from None
    if not isinstance(record, dict):
        raise malformed(number, f"expected a JSON object, found {excerpt(line)}")
    return record


def _likely_field(number: int, record: dict[str, Any]) -> str:
    names = list(record)
    places = [0] if len(names) == 1 else likely_keys(names)
    if len(places) != 1:
        raise malformed(number, f"choose the key with --key; {_fields(record)}")
    return names[places[0]]


def _follow(record: Any, path: str) -> Any:
    if not isinstance(record, dict):
        return None
    if path in record:
        return record[path]
    names = list(record)
    if places := named(names, path):
        return record[names[places[0]]]
    head, dot, rest = path.partition(".")
    return _follow(_follow(record, head), rest) if dot else None


def _fields(record: dict[str, Any]) -> str:
    return f"the fields are {excerpt(', '.join(record), 200)}"

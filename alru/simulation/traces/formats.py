"""The formats by name, and which one a file has."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import dropwhile

from numpy.lib.format import MAGIC_PREFIX

from alru._mapping import recording
from alru.simulation.keys import Keys
from alru.simulation.traces import binary, lines, tables
from alru.simulation.traces.reading import Reading, TraceError
from alru.simulation.traces.source import Source
from alru.simulation.traces.text import Text, is_text

TEXT_READERS: dict[str, Callable[[Text, Reading], Iterator[Keys]]] = {
    "lines": lines.read_lines,
    "csv": tables.read_table,
    "tsv": partial(tables.read_table, delimiter="\t"),
    "jsonl": lines.read_jsonl,
    "access-log": lines.ACCESS_LOG,
    "squid": lines.SQUID,
    "youtube": lines.YOUTUBE,
    "twitter": lines.TWITTER,
    "arc": lines.read_arc,
    "lirs": lines.read_lirs,
}
BINARY_READERS: dict[str, Callable[[Source, Reading], Iterator[Keys]]] = {
    "oracleGeneral": binary.read_oracle_general,
    "int32be": partial(binary.read_integers, ">i4"),
    "int32le": partial(binary.read_integers, "<i4"),
    "int64be": partial(binary.read_integers, ">i8"),
    "int64le": partial(binary.read_integers, "<i8"),
    "npy": binary.read_npy,
    "recording": binary.read_recording,
}
FORMATS = (*TEXT_READERS, *BINARY_READERS)

_ALIASES = {
    "apache": "access-log",
    "nginx": "access-log",
    "lis": "arc",
    "ndjson": "jsonl",
    "text": "lines",
    "txt": "lines",
}
_BY_SUFFIX = {"lis": "arc", "jsonl": "jsonl", "ndjson": "jsonl"}
_JSON_OBJECT = re.compile(r'\{\s*"')
_JSON_DOCUMENT = re.compile(r'\[\s*\{|\{\s*"')  # read as jsonl, to be refused there
_HEAD = 3 << 19  # whole records of every binary format


def format_named(name: str) -> str:
    spellings = {known.lower(): known for known in FORMATS} | _ALIASES
    if name.lower() not in spellings:
        raise ValueError(f"unknown format {name!r}; known: {', '.join(FORMATS)}")
    return spellings[name.lower()]


def _suffixes(name: str) -> list[str]:
    return name.lower().split(".")[1:]


def detect_binary(source: Source, name: str) -> str | None:
    """The binary format, or None for text."""
    head = source.peek(_HEAD)
    if head.startswith(recording.MAGIC):
        return "recording"
    if head.startswith(MAGIC_PREFIX) or name.endswith(".npy"):
        return "npy"
    if is_text(head[:65536]):
        return None
    if "oraclegeneral" in _suffixes(name) or binary.is_oracle_general(head):
        return "oracleGeneral"
    if bits := binary.integer_width(head):
        is_big = binary.is_big_endian(head, bits)
        if is_big is None:  # the Java simulators' traces are named so
            is_big = "trace" in name.lower()
        return f"int{bits}{'be' if is_big else 'le'}"
    raise TraceError(
        "binary, and its content does not settle the layout;"
        " give --format int32be, int32le, int64be, int64le or oracleGeneral"
    )


def detect_text(text: Text, name: str, reading: Reading) -> str:
    sample = [line for _, line in text.sample]
    suffixes = _suffixes(name)

    def mostly(is_record: Callable[[str], object]) -> bool:
        return sum(bool(is_record(line)) for line in sample) >= max(len(sample) / 2, 1)

    if mostly(_JSON_OBJECT.match) or _JSON_DOCUMENT.match("".join(sample[:2])):
        return "jsonl"
    if reading.key is None:
        for format, reader in TEXT_READERS.items():
            if isinstance(reader, lines.Log) and mostly(reader.pattern.fullmatch):
                return format
    for suffix in suffixes:
        if suffix in _BY_SUFFIX:
            return _BY_SUFFIX[suffix]
    untitled = list(dropwhile(lines.is_prose, sample))
    if len(untitled) < len(sample) / 2:
        untitled = sample
    if reading.key is None and _numbers_its_lines(untitled):
        return "arc"
    delimiter = tables.find_delimiter(text, reading)
    if delimiter or reading.key is not None or {"csv", "tsv"} & set(suffixes):
        is_tabbed = delimiter == "\t" or (not delimiter and "tsv" in suffixes)
        return "tsv" if is_tabbed else "csv"
    is_lirs = "*" in sample or {"trace", "trc"} & set(suffixes)
    return (
        "lirs" if is_lirs and all(map(lines.LIRS_LINE.fullmatch, untitled)) else "lines"
    )


def _numbers_its_lines(sample: list[str]) -> bool:
    """Whether the lines have four integers, the last counting up from 0 as ARC's do."""
    return bool(sample) and all(
        lines.ARC_LINE.fullmatch(line)
        and line.split()[2:] in (["0", str(i)], ["0", "0"])
        for i, line in enumerate(sample)
    )

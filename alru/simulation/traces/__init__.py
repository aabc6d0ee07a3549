"""Reads request traces, a block at a time, into arrays of 64-bit keys."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from alru._base.checks import check_integer
from alru.simulation.keys import Keys
from alru.simulation.traces import formats
from alru.simulation.traces.formats import FORMATS
from alru.simulation.traces.lines import Log
from alru.simulation.traces.reading import (
    MAX_REQUESTS,
    MOST_ALLOWED,
    Reading,
    TraceError,
)
from alru.simulation.traces.source import Source, expand
from alru.simulation.traces.text import Text, is_text

__all__ = ["FORMATS", "MAX_REQUESTS", "Trace", "TraceError", "load_trace", "read_trace"]

Readable = str | os.PathLike[str] | IO[bytes]


@dataclass(frozen=True, eq=False)
class Trace:
    """A trace's keys, and how they were read."""

    keys: Keys
    name: str
    format: str
    compression: str | None
    notes: tuple[str, ...]  # what was decided or left out


def read_trace(path: Readable, format: str | None = None, **options: Any) -> Keys:
    """A trace's keys, one for each request. The options are those of `load_trace`."""
    return load_trace(path, format, **options).keys


def load_trace(
    path: Readable,
    format: str | None = None,
    *,
    key: str | int | None = None,
    header: bool | None = None,
    method: str | None = None,
    encoding: str | None = None,
    limit: int | None = None,
    max_requests: int = MAX_REQUESTS,
    progress: Callable[[int], object] | None = None,
) -> Trace:
    """Read a file, a binary stream, or `"-"` for standard input.

    `format`, `header` and `encoding` are detected unless given. `key` is a column's
    name, its number from 1, or a JSON field. `method`, such as `"GET,HEAD"`, picks a
    log's lines. Reading stops at `limit` requests, and fails past `max_requests`.
    `progress` is told how many requests have been read.
    """
    format = format and formats.format_named(format)
    if limit is not None:
        check_integer("limit", limit, 1, sys.maxsize)
    check_integer("max_requests", max_requests, 1, MOST_ALLOWED)
    _check_encoding(encoding)
    reading = Reading(key, header, method, limit, max_requests)
    name, opened = _open(path)
    try:
        with opened as file:
            source, compression = expand(file.read)
            format, blocks = _start(source, Path(name).name, format, encoding, reading)
            keys = _gather(blocks, source, reading, progress)
    except TraceError as error:
        raise TraceError(f"{name}: {error}") from None
    return Trace(keys, name, format, compression, (*reading.notes, *reading.tallied()))


def _check_encoding(encoding: str | None) -> None:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown text encoding {encoding!r}") from None


def _open(path: Readable) -> tuple[str, AbstractContextManager[IO[bytes]]]:
    if path == "-":
        return "standard input", nullcontext(sys.stdin.buffer)
    if isinstance(path, (str, os.PathLike)):
        return os.fspath(path), Path(path).open("rb")
    if not hasattr(path, "read") or isinstance(path, io.TextIOBase):
        raise TypeError(f"expected a path or a binary file, not {type(path).__name__}")
    return str(getattr(path, "name", "the stream")), nullcontext(path)


def _start(
    source: Source,
    name: str,
    format: str | None,
    encoding: str | None,
    reading: Reading,
) -> tuple[str, Iterator[Keys]]:
    if not format and not encoding:
        format = formats.detect_binary(source, name)
    if format in formats.BINARY_READERS:
        _check_options(format, reading)
        if (head := source.peek(4096)).isascii() and is_text(head):
            reading.notes.append(f"this looks like text, but was read as {format}")
        return format, formats.BINARY_READERS[format](source, reading)
    text = Text(source, encoding, reading)
    format = format or formats.detect_text(text, name, reading)
    _check_options(format, reading)
    return format, formats.TEXT_READERS[format](text, reading)


def _check_options(format: str, reading: Reading) -> None:
    if reading.key is not None and format not in ("csv", "tsv", "jsonl"):
        raise TraceError(f"--key is for csv, tsv and jsonl, not {format}")
    if reading.method and not isinstance(formats.TEXT_READERS.get(format), Log):
        raise TraceError(f"--method is for servers' logs, not {format}")


def _gather(
    blocks: Iterator[Keys],
    source: Source,
    reading: Reading,
    progress: Callable[[int], object] | None,
) -> Keys:
    gathered = bytearray()  # grows in place, where joining arrays would need twice
    for block in blocks:
        count = reading.wanted(len(block))
        if count > reading.room:
            raise reading.too_long(f"by byte {source.offset:,}")
        gathered += block[:count].data
        reading.requests += count
        if progress:
            progress(reading.requests)
        if reading.requests == reading.limit:
            break
    if not gathered:
        raise TraceError("; ".join(["there are no requests in it", *reading.tallied()]))
    return np.frombuffer(gathered, np.int64)

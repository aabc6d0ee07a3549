"""Layouts of fixed-size records, and how to tell them apart with no header."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from alru._mapping import recording
from alru.simulation.keys import Keys
from alru.simulation.traces.reading import Batch, Reading, TraceError, counted
from alru.simulation.traces.source import BLOCK, Source
from alru.simulation.traces.words import keys_of

ORACLE_GENERAL = np.dtype(
    [("time", "<u4"), ("key", "<u8"), ("size", "<u4"), ("next", "<i8")]
)


def _records(source: Source, record: np.dtype[Any]) -> Iterator[NDArray[Any]]:
    size = record.itemsize
    while data := source.read(max(BLOCK // size, 1) * size):
        if extra := len(data) % size:
            raise TraceError(
                f"byte {source.offset - extra:,}: truncated;"
                f" the last record has {extra} of its {size} bytes"
            )
        yield np.frombuffer(data, record)


def read_integers(layout: str, source: Source, reading: Reading) -> Iterator[Batch]:
    for words in _records(source, np.dtype(layout)):
        yield Batch(words.astype(np.int64))


def read_oracle_general(source: Source, reading: Reading) -> Iterator[Batch]:
    for block in _records(source, ORACLE_GENERAL):
        yield Batch(
            block["key"].astype(np.int64),
            block["size"].astype(np.float64) if reading.options.sizes else None,
            block["time"].astype(np.float64) if reading.options.times else None,
        )


def read_recording(source: Source, reading: Reading) -> Iterator[Batch]:
    header = source.read(recording.HEADER.size)
    if not header.startswith(recording.MAGIC):
        raise TraceError("byte 0: not a recording made by alru.record")
    if len(header) < recording.HEADER.size:
        raise TraceError(f"byte {len(header)}: the recording's header is truncated")
    _, version = recording.HEADER.unpack(header)
    if version != recording.VERSION:
        raise TraceError(
            f"this is a recording of version {version}, and this alru reads"
            f" version {recording.VERSION}; upgrade alru"
        )
    return read_integers("<i8", source, reading)


def read_npy(source: Source, reading: Reading) -> Iterator[Batch]:
    """Streams the array, which `numpy.load` would not, and never unpickles."""
    shape, dtype = _npy_header(source)
    if len(shape) != 1 and shape[1:] != (1,):
        raise TraceError(f"the array's shape is {shape}; save one column of keys")
    if dtype.kind not in "iuSU" or not 0 < dtype.itemsize <= BLOCK:
        raise TraceError(f"the array holds {dtype}; save integers or strings")
    if reading.wanted(shape[0]) > reading.room:
        raise reading.too_long("the header")
    count = 0
    for block in _records(source, dtype):
        count += len(block)
        if count > shape[0]:
            raise TraceError(f"there is more after the array's {shape[0]:,} keys")
        is_integer = dtype.kind in "iu"
        yield Batch(block.astype(np.int64) if is_integer else _string_keys(block))
    if count != shape[0]:
        raise TraceError(
            f"byte {source.offset:,}: truncated;"
            f" {counted(count, 'key')} of the header's {shape[0]:,}"
        )


def _npy_header(source: Source) -> tuple[tuple[int, ...], np.dtype[Any]]:
    file: Any = source  # NumPy only calls `read`
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about headers that Python 2 wrote
            is_first = npy.read_magic(file) == (1, 0)
            read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
            shape, _, dtype = read(file)
    except TraceError:
        raise
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError):
        raise TraceError("byte 0: the .npy header is truncated or damaged") from None
    return shape, dtype


def _string_keys(strings: NDArray[Any]) -> Keys:
    codec = "utf-8"
    if strings.dtype.kind == "U":
        strings, codec = strings.astype(strings.dtype.newbyteorder("<")), "utf-32-le"
    cells = strings.view(f"V{strings.itemsize}").tolist()
    try:
        return keys_of([c.decode(codec, "surrogateescape").rstrip("\0") for c in cells])
    except UnicodeError:
        raise TraceError("the array's strings are damaged") from None


def is_oracle_general(head: bytes) -> bool:
    """Whether each record's `next` points forwards, to the same key if in sight."""
    records = np.frombuffer(head, ORACLE_GENERAL, len(head) // ORACLE_GENERAL.itemsize)
    keys, upcoming = records["key"], records["next"]
    never = (upcoming == -1) | (upcoming == 2**63 - 1)
    ahead = (upcoming > np.arange(len(records))) & (upcoming < 2**40)
    if len(records) < 4 or not np.all(never | ahead):
        return False
    near = np.flatnonzero(ahead & (upcoming < len(records)))
    return (len(near) > 0 or bool(never.any())) and any(
        np.array_equal(keys[upcoming[near] - first], keys[near])
        for first in (0, 1)  # writers number requests from either
    )


def integer_width(head: bytes) -> int | None:
    """The bits of each key in a bare array, where the pattern of repeats settles it.

    A key comes back at any position. Half a key, or a field of a larger record, keeps
    to its own column.
    """
    wide = np.frombuffer(head, "<u8", len(head) // 8)
    halves = wide.view("<u4")
    if len(wide) < 32:
        return None
    if _roams(halves):
        return 32
    columns = (halves[0::2], halves[1::2])
    is_padded = any(np.isin(column, (0, 2**32 - 1)).all() for column in columns)
    is_hashed = all(_is_noise(column) for column in columns)
    return 64 if (is_padded or is_hashed) and _roams(wide) else None


def _roams(words: NDArray[Any]) -> bool:
    """Whether repeated values turn up in several columns, for any count of columns."""
    order = np.argsort(words, kind="stable")
    repeats = words[order[1:]] == words[order[:-1]]
    values, gaps = words[order[1:]][repeats], np.diff(order)[repeats]
    repeated = len(np.unique(values))
    return repeated >= 8 and all(
        len(np.unique(values[gaps % columns != 0])) > repeated / 4
        for columns in (2, 3, 5, 7)
    )


def _is_noise(words: NDArray[np.uint32]) -> bool:
    """Whether each of the four bytes takes many values, as in a hash."""
    distinct = np.unique(words)
    places = distinct.view(np.uint8).reshape(-1, 4).T
    return all(len(np.unique(place)) > min(len(distinct), 128) / 2 for place in places)


def is_big_endian(head: bytes, bits: int) -> bool | None:
    """Known from which end of the keys is padding. A wrong guess merges no keys."""
    size = bits // 8
    first, last = (set(head[start::size]) <= {0, 255} for start in (0, size - 1))
    return None if first == last else first

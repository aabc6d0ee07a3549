"""A trace's bytes, expanded as they are read. Nothing here seeks, so pipes work."""

from __future__ import annotations

import bz2
import gzip
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import zstandard

from alru.simulation.traces.reading import TraceError

BLOCK = 1 << 18
_ZSTD_BITE = 512  # bytes; so few bound what one call can expand to

_DAMAGE = (OSError, zlib.error, lzma.LZMAError, zstandard.ZstdError)


class Source:
    """A stream of bytes that can be looked at before it is read."""

    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = pieces
        self._waiting = bytearray()
        self.offset = 0  # of the next byte to be read

    def peek(self, size: int) -> bytes:
        """The next `size` bytes; fewer only at the end."""
        while len(self._waiting) < size and (piece := next(self._pieces, b"")):
            self._waiting += piece
        return bytes(self._waiting[:size])

    def read(self, size: int = BLOCK) -> bytes:
        data = self.peek(size)
        del self._waiting[:size]
        self.offset += len(data)
        return data


def _through_gzip(packed: Any) -> Iterator[bytes]:
    with gzip.open(packed) as file:
        yield from iter(partial(file.read1, BLOCK), b"")


def _through_zstd(packed: Source) -> Iterator[bytes]:
    """Frame after frame: zstandard's own reader takes a cut file for a whole one."""

    def new_frame() -> Any:
        return zstandard.ZstdDecompressor(max_window_size=2**31).decompressobj()

    frame = new_frame()
    while data := packed.read(_ZSTD_BITE):
        while data:
            if frame.eof:
                frame = new_frame()
            if piece := frame.decompress(data):
                yield piece
            data = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError


def _through_streams(new_stream: Callable[[], Any], packed: Source) -> Iterator[bytes]:
    """As `bz2.open` or `lzma.open`, which would drop a damaged later stream unsaid."""
    data = b""
    while data := data or packed.read():
        if not (data := data.lstrip(b"\0")):  # padding may follow a stream
            continue
        stream = new_stream()
        while not stream.eof:
            if stream.needs_input and not (data := data or packed.read()):
                raise EOFError
            if piece := stream.decompress(data, BLOCK):
                yield piece
            data = b""
        data = stream.unused_data


# name: (the first bytes, how to expand)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Source], Iterator[bytes]]]] = {
    "gzip": (rb"\x1f\x8b\x08", _through_gzip),
    "bzip2": (
        rb"BZh[1-9](1AY&SY|\x17rE8P)",
        partial(_through_streams, bz2.BZ2Decompressor),
    ),
    "xz": (rb"\xfd7zXZ\x00", partial(_through_streams, lzma.LZMADecompressor)),
    "zstd": (rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18", _through_zstd),
}

_CONTAINERS = {
    rb"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save it as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    rb"PAR1\x15": "a Parquet file; save its key column as CSV or .npy",
    rb"SQLite format 3\x00": "an SQLite database; save its key column as CSV",
    rb"(?s).{257}ustar(\x00|  \x00)": "a tar archive; unpack it",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the file with git lfs pull",
}


def expand(read: Callable[[int], bytes]) -> tuple[Source, str | None]:
    """The bytes behind any compression, and its name. Content decides, not suffix."""
    source = Source(iter(partial(read, BLOCK), b""))
    compression = None
    for name, (magic, unpack) in _COMPRESSIONS.items():
        if re.match(magic, source.peek(16)):
            source, compression = Source(_explained(name, unpack(source))), name
            break
    for magic, advice in _CONTAINERS.items():
        if re.match(magic, source.peek(512)):
            raise TraceError(f"this is {advice}")
    if any(re.match(magic, source.peek(16)) for magic, _ in _COMPRESSIONS.values()):
        raise TraceError("the file is compressed twice; expand it once first")
    return source, compression


def _explained(compression: str, pieces: Iterator[bytes]) -> Iterator[bytes]:
    offset = 0
    try:
        for piece in pieces:
            offset += len(piece)
            yield piece
    except (EOFError, *_DAMAGE) as error:
        fault = "truncated" if isinstance(error, EOFError) else f"damaged ({error})"
        raise TraceError(
            f"after {offset:,} expanded bytes: the {compression} stream is {fault}"
        ) from None

"""Decodes a trace into lines, however it was saved."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

from alru.simulation.traces.reading import Reading, TraceError, excerpt, malformed
from alru.simulation.traces.source import Source

MAX_LINE = 1 << 20  # characters
MAX_BARREN = 16 << 20  # characters in a row that hold no request
MAX_TITLE = 20  # lines
SAMPLE_LINES = 200
PADDING = " \t"

_MARKS = {  # UTF-32's little-endian mark starts with UTF-16's, so it goes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19\x1c-\x1f]")


class Block(NamedTuple):
    """Whole lines, each ending in a line feed, and the number of the first."""

    first: int
    text: str

    def lines(self) -> Iterator[tuple[int, str]]:
        """The lines that are not blank, numbered and trimmed."""
        for number, line in enumerate(self.text.split("\n"), self.first):
            if line := line.strip(PADDING):
                yield number, line


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by a zero in every other byte."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    for high, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[high::2].count(0) > len(head) // 4 and 0 not in head[1 - high :: 2]:
            return encoding
    return None


def is_text(head: bytes) -> bool:
    """Text has next to no control characters; one byte in ten of a hash is one."""
    text = head.decode(wide_encoding(head) or "latin-1", "replace")
    faults = len(_CONTROL.findall(text)) + text[:-1].count("\ufffd")
    return faults <= len(text) // 50


class _Utf8OrLegacy(codecs.BufferedIncrementalDecoder):
    """Settles on UTF-8 or Windows-1252 at the first bytes beyond ASCII.

    Either way unequal bytes stay unequal, so a wrong code page merges no keys.
    """

    def __init__(self, notes: list[str]) -> None:
        super().__init__()
        self.encoding: str | None = None
        self._notes = notes

    def _buffer_decode(self, data: Any, errors: str, final: bool) -> tuple[str, int]:
        if self.encoding is None:
            try:
                text, used = codecs.utf_8_decode(data, "strict", final)
            except UnicodeDecodeError:
                self.encoding = "utf-8"
                if not data.startswith(codecs.BOM_UTF8):
                    self.encoding = "cp1252"
                    self._notes.append("not UTF-8, so read as cp1252 (see --encoding)")
            else:
                self.encoding = None if text.isascii() else "utf-8"
                return text, used
        if self.encoding == "utf-8":
            return codecs.utf_8_decode(data, "surrogateescape", final)
        return data.decode("cp1252", "surrogateescape"), len(data)


class Text:
    """A trace's lines. `sample` has the first ones, to detect its layout from."""

    def __init__(self, source: Source, encoding: str | None, reading: Reading) -> None:
        encoding = encoding or wide_encoding(source.peek(4096))
        self._blocks = _fruitful(_decode(source, encoding, reading), reading)
        self._sampled: list[Block] = []
        sample: list[tuple[int, str]] = []
        for block in self._blocks:
            self._sampled.append(block)
            lines = enumerate(block.text.split("\n"), block.first)
            sample += (pair for pair in lines if pair[1].strip(PADDING))
            if len(sample) >= SAMPLE_LINES or (sample and source.offset > MAX_LINE):
                break
        self.untrimmed_sample = sample[:SAMPLE_LINES]
        self.sample = [(n, line.strip(PADDING)) for n, line in self.untrimmed_sample]
        self.last_line = 0  # of the block that was handed out last

    def blocks(self, start: int = 1) -> Iterator[Block]:
        """The text from line `start` on. It can be read once."""
        for first, text in chain(self._sampled, self._blocks):
            self.last_line = first + text.count("\n") - 1
            if first >= start:
                yield Block(first, text)
            elif rest := text.split("\n", start - first)[-1]:
                yield Block(start, rest)

    def title_note(self, line: int) -> str:
        return f"skipped the title above line {line}: {excerpt(self.sample[0][1])}"


def _decode(source: Source, encoding: str | None, reading: Reading) -> Iterator[Block]:
    decoder = io.IncrementalNewlineDecoder(
        codecs.getincrementaldecoder(encoding)()
        if encoding
        else _Utf8OrLegacy(reading.notes),
        translate=True,
    )
    line, unfinished, is_last = 1, "", False
    while not is_last:
        data = source.read()
        is_last = not data
        try:
            text = unfinished + decoder.decode(data, final=is_last)
        except UnicodeError as error:
            raise _undecodable(error, encoding, line) from None
        if is_last:
            text = text.removesuffix("\x1a") + "\n"  # DOS ends files so
        whole, newline, unfinished = text.rpartition("\n")
        if max(text.find("\n"), len(unfinished)) > MAX_LINE:
            raise malformed(line, f"longer than {MAX_LINE:,} characters")
        if "\0" in text:
            line += text.count("\n", 0, text.index("\0"))
            raise malformed(line, "a zero byte: the file is damaged, or not text")
        if newline:  # files joined by `cat` have marks in the middle too
            yield Block(line, whole.replace("\ufeff", "") + newline)
            line += whole.count("\n") + 1


def _fruitful(blocks: Iterator[Block], reading: Reading) -> Iterator[Block]:
    """Refuse a small file that expands into endless blank or skipped lines."""
    barren = 0
    for block in blocks:
        requests = reading.requests
        if barren > MAX_BARREN:
            raise malformed(block.first, f"no request in {MAX_BARREN:,} characters")
        yield block
        barren = barren + len(block.text) if reading.requests == requests else 0


def _undecodable(error: UnicodeError, encoding: str | None, line: int) -> TraceError:
    if isinstance(error, UnicodeDecodeError) and encoding:
        line += error.object[: error.start].decode(encoding, "replace").count("\n")
    return malformed(line, f"truncated, or not {encoding} text (see --encoding)")

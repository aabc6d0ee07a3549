"""Delimited tables: CSV, TSV and their kin."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from statistics import median_high
from typing import NamedTuple

from alru.simulation.keys import Keys
from alru.simulation.traces.reading import (
    Reading,
    TraceError,
    counted,
    excerpt,
    malformed,
)
from alru.simulation.traces.text import MAX_TITLE, PADDING, Text
from alru.simulation.traces.words import heading_place, keys_of, likely_keys, named

_DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,:/TZ +-]*")  # or a date
_NAME = re.compile(r"#? ?[^\W\d](?:[^\W\d]|[ ()#%-])*")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A table's shape."""

    delimiter: str
    top: Row  # the header, or else the first record
    has_header: bool
    column: int
    is_numeric: bool  # whether the keys seem meant to be integers

    def describe(self) -> str:
        name = f" ({excerpt(self.top.cells[self.column])})" if self.has_header else ""
        header = f"header on line {self.top.line}" if self.has_header else "no header"
        apart = f"{_DELIMITERS[self.delimiter]}, " if len(self.top.cells) > 1 else ""
        return f"{apart}{header}, key in column {self.column + 1}{name}"


def read_table(
    text: Text, reading: Reading, delimiter: str | None = None
) -> Iterator[Keys]:
    """One request a row, whose key is in the chosen column."""
    if not text.sample:
        return
    table = _survey(text, reading, delimiter or find_delimiter(text, reading) or ",")
    if table.top.line > text.sample[0][0]:
        reading.notes.append(text.title_note(table.top.line))
    reading.notes.append(table.describe())
    yield from map(keys_of, _key_cells(text, table, reading))


def _key_cells(text: Text, table: Table, reading: Reading) -> Iterator[list[str]]:
    """The key column, a block of text at a time."""
    top, column, expects_digits = table.top, table.column, table.is_numeric
    name = top.cells[column] if table.has_header else None
    lines = chain.from_iterable(io.StringIO(b.text) for b in text.blocks(top.line))
    rows = csv.reader(
        lines, delimiter=table.delimiter, skipinitialspace=True, strict=True
    )
    words: list[str] = []
    width, line = len(top.cells), top.line  # the line on which the next row starts
    try:
        for cells in rows:
            word = cells[column].strip(PADDING) if len(cells) > column else ""
            if not word or len(cells) != width:
                _check_uneven(Row(line, cells), word, table)
            if word == name and _trimmed(cells) == top.cells:
                if line > top.line:  # as in files joined by `cat`
                    reading.tallies["skipped {} repeating the header"] += 1
            elif word:
                words.append(word)
                if expects_digits and not word.lstrip("-").isdigit():
                    reading.note_stray(line, word)
                    expects_digits = False
            line = top.line + rows.line_num
            if line > text.last_line:
                yield words
                words = []
    except csv.Error as error:
        raise malformed(line, f"a quote is unclosed or misplaced ({error})") from None
    yield words


def _check_uneven(row: Row, key: str, table: Table) -> None:
    """Let pass an empty row, and one that differs only in delimiters at its end."""
    filled, width = _filled_width(row.cells), len(table.top.cells)
    if not filled:
        return
    if filled > width or len(row.cells) < _filled_width(table.top.cells):
        found = counted(len(row.cells), "column")
        raise malformed(row.line, f"{found}, where line {table.top.line} has {width}")
    if not key:
        raise malformed(row.line, f"the key, in column {table.column + 1}, is empty")


def find_delimiter(text: Text, reading: Reading) -> str | None:
    """The delimiter that cuts most of the sample into equally many cells, if any."""
    heading = [line.strip('"') for _, line in text.sample[: MAX_TITLE + 1]]
    if likely_keys(heading) or (
        _is_name(reading.key) and named(heading, str(reading.key))
    ):
        return None  # one column, with its name on top
    agreements = {each: _agreement(_sample_rows(text, each)) for each in "\t;,|"}
    best = max(agreements, key=agreements.__getitem__)  # a comma may be a decimal one
    if agreements[best] > 0.5:
        return best
    # Keys have spaces in them too, so it takes a time, a name or --key as well.
    rows = [Row(number, re.split(" +", line)) for number, line in text.sample]
    if _agreement(rows) <= 0.5:
        return None
    is_timed = (
        sum(bool(_NUMBER.fullmatch(row.cells[0])) for row in rows) > len(rows) / 2
    )
    is_headed = likely_keys(rows[0].cells) and _is_header(rows[0], rows[1:])
    return " " if is_timed or is_headed or reading.key is not None else None


def _agreement(rows: list[Row]) -> float:
    """The share of the rows that have the usual number of cells, if that is several."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(widths.values()) / len(rows) if widths else 0


def _is_name(key: str | int | None) -> bool:
    return isinstance(key, str) and not re.fullmatch("-?[0-9]{1,9}", key)


def _survey(text: Text, reading: Reading, delimiter: str) -> Table:
    if not (rows := _sample_rows(text, delimiter)):
        raise malformed(text.sample[0][0], "expected a row of a table")
    if _is_name(reading.key):
        has_header = True
        top, column = _find_named(rows, str(reading.key), reading)
    else:
        top, *body = rows if reading.header is False else _below_title(rows)
        has_header = _is_header(top, body) if reading.header is None else reading.header
        column = _choose_column(top, has_header, reading)
    keys = [row.cells[column] for row in rows if len(row.cells) > column]
    is_numeric = sum(map(str.isdigit, keys)) > 0.8 * len(keys)
    return Table(delimiter, top, has_header, column, is_numeric)


def _find_named(rows: list[Row], name: str, reading: Reading) -> tuple[Row, int]:
    if reading.header is False:
        raise TraceError("with --no-header, give --key as a column's number")
    for row in rows[: MAX_TITLE + 1]:
        places = named(row.cells, name)
        if len(places) > 1:
            raise _no_column(row, f"several columns are named {excerpt(name)}")
        if places:
            return row, places[0]
    raise _no_column(_below_title(rows)[0], f"no column is named {excerpt(name)}")


def _choose_column(top: Row, has_header: bool, reading: Reading) -> int:
    if reading.key is not None:
        if not 1 <= int(reading.key) <= len(top.cells):
            raise _no_column(top, f"there is no column {reading.key}")
        return int(reading.key) - 1
    if _filled_width(top.cells) == 1:
        return 0
    places = likely_keys(top.cells) if has_header else []
    if len(places) != 1:
        raise _no_column(top, "choose the key with --key, or give --format lines")
    return places[0]


def _sample_rows(text: Text, delimiter: str) -> list[Row]:
    lines = (line for _, line in text.untrimmed_sample)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    rows, place = [], 0
    with suppress(csv.Error):  # reported, with its place, when the rows are read
        for cells in map(_trimmed, reader):
            if any(cells):
                rows.append(Row(text.sample[place][0], cells))
            place = reader.line_num
    return rows


def _below_title(rows: list[Row]) -> list[Row]:
    """A title is prose that fills fewer cells than the rows below it."""
    filled = [sum(map(bool, row.cells)) for row in rows]
    usual = median_high(filled)
    if usual == 1:
        return rows[heading_place([row.cells[0] for row in rows]) or 0 :]
    for place, row in enumerate(rows[: MAX_TITLE + 1]):
        is_data = _NUMBER.fullmatch(row.cells[0]) or _NUMBER.fullmatch(row.cells[-1])
        if is_data or filled[place] >= usual or likely_keys(row.cells):
            return rows[place:]
    return rows


def _is_header(top: Row, body: list[Row]) -> bool:
    """Whether the first row differs in kind from those below it."""
    if any(map(_NUMBER.fullmatch, top.cells)):
        return False
    records = [row.cells for row in body if len(row.cells) == len(top.cells)]
    if top.cells in records:  # a header again, or a popular record
        return bool(likely_keys(top.cells))
    stands_out = False
    for column, cell in enumerate(top.cells):
        below = [record[column] for record in records]
        if cell and cell in below:
            return False
        if _NAME.fullmatch(cell) and not any(map(_NAME.fullmatch, below)):
            stands_out = True
    return stands_out or bool(likely_keys(top.cells))


def _no_column(row: Row, cause: str) -> TraceError:
    cells = enumerate(row.cells[:30], 1)
    listed = ", ".join(f"{number} {excerpt(cell, 24)}" for number, cell in cells)
    return malformed(row.line, f"{cause}; the columns are {listed}")


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(PADDING) for cell in cells]


def _filled_width(cells: list[str]) -> int:
    return max((i for i, cell in enumerate(_trimmed(cells), 1) if cell), default=0)

"""Delimited tables: CSV, TSV and their kin."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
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
from alru.simulation.traces.words import keys_of, likely_keys, named

# On a tie the earlier wins, since a comma may be a decimal one.
_DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,:/TZ +-]*")  # or a date
_NAME = re.compile(r"(#? ?[^\W\d]([^\W\d]|[ ()#%-])*)?")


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

    def describe(self) -> str:
        name = f" ({excerpt(self.top.cells[self.column])})" if self.has_header else ""
        header = f"header on line {self.top.line}" if self.has_header else "no header"
        apart = f"{_DELIMITERS[self.delimiter]}, " if len(self.top.cells) > 1 else ""
        return f"{apart}{header}, key in column {self.column + 1}{name}"


def read_table(
    text: Text, reading: Reading, delimiter: str | None = None
) -> Iterator[Keys]:
    """One request a row, whose key is in the chosen column."""
    delimiter = delimiter or _choose_delimiter(text, reading)
    if table := _survey(text, reading, delimiter):
        if table.top.line > text.sample[0][0]:
            reading.notes.append(text.title_note(table.top.line))
        reading.notes.append(table.describe())
        yield from map(keys_of, _key_cells(text, table))


def _key_cells(text: Text, table: Table) -> Iterator[list[str]]:
    top, column = table.top, table.column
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
            # Files joined by `cat` repeat their header.
            if word and not (word == name and _trimmed(cells) == top.cells):
                words.append(word)
            line = top.line + rows.line_num
            if line > text.last_line:
                yield words
                words = []
    except csv.Error as error:
        raise malformed(line, f"a quote is unclosed or misplaced ({error})") from None
    yield words


def _check_uneven(row: Row, key: str, table: Table) -> None:
    """Let pass an empty row, and one that differs only in delimiters at its end."""
    filled, top = _filled_width(row.cells), table.top
    if filled > len(top.cells) or (
        filled and len(row.cells) < _filled_width(top.cells)
    ):
        found = counted(len(row.cells), "column")
        raise malformed(
            row.line, f"{found}, where line {top.line} has {len(top.cells)}"
        )
    if filled and not key:
        raise malformed(row.line, f"the key, in column {table.column + 1}, is empty")


def find_delimiter(text: Text, candidates: Iterable[str] = _DELIMITERS) -> str | None:
    """The delimiter that cuts most of the sample into equally many cells, if any."""
    best, best_agreement = None, 0
    for delimiter in candidates:
        rows = _sample_rows(text, delimiter)
        widths = Counter(len(row.cells) for row in rows)
        agreement = max((n for width, n in widths.items() if width > 1), default=0)
        # Spaces also occur within cells, as in dates, so they are the last resort.
        is_better = agreement > best_agreement and not (best and delimiter == " ")
        if is_better and agreement > len(rows) / 2:
            best, best_agreement = delimiter, agreement
    return best


def _survey(text: Text, reading: Reading, delimiter: str) -> Table | None:
    if not (rows := _sample_rows(text, delimiter)):
        if text.sample:
            raise malformed(text.sample[0][0], "expected a row of a table")
        return None
    key = reading.key
    if isinstance(key, str) and not re.fullmatch("-?[0-9]{1,9}", key):
        if reading.header is False:
            raise TraceError("with --no-header, give --key as a column's number")
        headers = (row for row in rows[: MAX_TITLE + 1] if named(row.cells, key))
        if (header := next(headers, None)) is None:
            raise _no_column(
                _below_title(rows)[0], f"no column is named {excerpt(key)}"
            )
        places = named(header.cells, key)
        if len(places) > 1:
            raise _no_column(header, f"several columns are named {excerpt(key)}")
        return Table(delimiter, header, True, places[0])

    top, *body = _below_title(rows)
    has_header = _is_header(top, body) if reading.header is None else reading.header
    if key is not None:
        if not 1 <= int(key) <= len(top.cells):
            raise _no_column(top, f"there is no column {key}")
        return Table(delimiter, top, has_header, int(key) - 1)
    places = likely_keys(top.cells) if has_header else []
    if len(places) != 1 and _filled_width(top.cells) > 1:
        raise _no_column(top, "choose the key with --key, or give --format lines")
    return Table(delimiter, top, has_header, places[0] if places else 0)


def _choose_delimiter(text: Text, reading: Reading) -> str:
    delimiter = find_delimiter(text)
    if delimiter == " ":  # unless this is one column, with its name on top
        heading = [line.strip('"') for _, line in text.sample[: MAX_TITLE + 1]]
        if likely_keys(heading) or named(heading, str(reading.key)):
            return ","
    first_line = text.sample[0][1] if text.sample else ""
    return delimiter or next((d for d in "\t;" if d in first_line), ",")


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
    ((usual, _),) = Counter(_filled_width(row.cells) for row in rows[::-1]).most_common(
        1
    )
    for place, row in enumerate(rows[: MAX_TITLE + 1]):
        if likely_keys(row.cells):
            return rows[place:]
        if usual == 1 and place + 1 < len(rows) and likely_keys(rows[place + 1].cells):
            continue
        if _filled_width(row.cells) >= usual or _NUMBER.fullmatch(row.cells[0]):
            return rows[place:]
    return rows


def _is_header(top: Row, body: list[Row]) -> bool:
    """Whether the first row differs in kind from those below it."""
    if any(_NUMBER.fullmatch(cell) for cell in top.cells):
        return False
    columns = zip(
        *(r.cells for r in body if len(r.cells) == len(top.cells)), strict=True
    )
    stand_out = False
    for cell, below in zip(top.cells, columns, strict=False):
        if cell and cell in below and top.cells not in (row.cells for row in body):
            return False
        stand_out |= bool(cell) and all(map(_NUMBER.fullmatch, below))
        stand_out |= bool(_NAME.fullmatch(cell)) and not any(
            map(_NAME.fullmatch, below)
        )
    return stand_out or bool(likely_keys(top.cells))


def _no_column(row: Row, cause: str) -> TraceError:
    cells = enumerate(row.cells[:30], 1)
    listed = ", ".join(f"{number} {excerpt(cell, 24)}" for number, cell in cells)
    return malformed(row.line, f"{cause}; the columns are {listed}")


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(PADDING) for cell in cells]


def _filled_width(cells: list[str]) -> int:
    return max((i for i, cell in enumerate(_trimmed(cells), 1) if cell), default=0)

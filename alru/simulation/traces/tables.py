"""Delimited tables: CSV, TSV and their kin."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from operator import methodcaller
from statistics import median_high
from typing import Any, NamedTuple

from alru.simulation.traces.columns import (
    Columns,
    find_key,
    heading_place,
    is_number,
    key_parts,
    likely_keys,
    named,
    no_column,
)
from alru.simulation.traces.reading import (
    Batch,
    Options,
    Reading,
    TraceError,
    counted,
    excerpt,
    malformed,
)
from alru.simulation.traces.records import Records, note_choices
from alru.simulation.traces.text import MAX_TITLE, PADDING, Text

_DELIMITERS = {
    "\t": "tabs",
    ";": "semicolons",
    ",": "commas",
    "|": "bars",
    " ": "spaces",
}
_STAND_IN = "\x1f"  # for a delimiter of several characters, which `csv` cannot take
_NUMBER = re.compile(r"[-+]?[0-9][0-9.,:/TZ +-]*")  # or a date
_TOTALS = re.compile(r"(grand )?(totals?|sum):?", re.IGNORECASE)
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
    columns: Columns
    is_numeric: bool  # whether the keys seem meant to be integers

    @property
    def key_place(self) -> str:
        key = self.columns.key
        numbers = "+".join(str(column + 1) for column in key)
        return f"column{'s' if len(key) > 1 else ''} {numbers}"

    def describe(self) -> str:
        names = "+".join(self.top.cells[column] for column in self.columns.key)
        name = f" ({excerpt(names)})" if self.has_header else ""
        header = f"header on line {self.top.line}" if self.has_header else "no header"
        delimiter = _DELIMITERS.get(self.delimiter, repr(self.delimiter))
        apart = f"{delimiter}, " if len(self.top.cells) > 1 else ""
        return f"{apart}{header}, key in {self.key_place}{name}"


def read_table(
    text: Text, reading: Reading, delimiter: str | None = None
) -> Iterator[Batch]:
    """One record a row."""
    if not text.sample:
        return
    options = reading.options
    delimiter = options.delimiter or delimiter or find_delimiter(text, options) or ","
    table = _survey(text, options, delimiter)
    if table.top.line > text.sample[0][0]:
        reading.note(text.title_note(table.top.line))
    reading.note(table.describe())
    note_choices(table.columns, reading)
    no_key = f"the key, in {table.key_place}, is empty"
    records = Records(table.columns, reading, no_key=no_key)
    expects_digits = table.is_numeric
    for lines, rows in _rows(text, table, reading):
        if rows and _is_totals(_trimmed(rows[-1]), table):
            reading.note(f"skipped the totals on line {lines.pop()}")
            rows.pop()
        reading.records += len(rows)
        if expects_digits:
            words = _column(rows, table.columns.key[0])
            expects_digits = not _note_stray(lines, words, reading)
        yield from records.requests(lines, partial(_column, rows))


def _is_totals(cells: list[str], table: Table) -> bool:
    """The word alone could be a key, but not among numbers or beside empty cells."""
    return bool(_TOTALS.fullmatch(cells[0])) and (table.is_numeric or "" in cells)


def _column(rows: list[list[str]], column: int) -> list[str]:
    return [cells[column].strip(PADDING) for cells in rows]


def _note_stray(lines: list[int], words: list[str], reading: Reading) -> bool:
    if "".join(words).isdigit():
        return False
    for line, word in zip(lines, words, strict=True):
        if word and not word.lstrip("-").isdigit():
            reading.note_stray(line, word)
            return True
    return False


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> Any:
    if len(delimiter) > 1:
        lines = map(methodcaller("replace", delimiter, _STAND_IN), lines)
        delimiter = _STAND_IN
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _rows(
    text: Text, table: Table, reading: Reading
) -> Iterator[tuple[list[int], list[list[str]]]]:
    """The records and their lines, a block of text at a time."""
    top, column = table.top, table.columns.key[0]
    name = top.cells[column] if table.has_header else None
    blocks = text.blocks(top.line, is_log=True)
    reader = _reader(
        chain.from_iterable(io.StringIO(block.text) for block in blocks),
        table.delimiter,
        strict=True,
    )
    lines: list[int] = []
    rows: list[list[str]] = []
    width, line = len(top.cells), top.line  # the line on which the next row starts
    while True:
        try:
            if (cells := next(reader, None)) is None:
                break
        except csv.Error as error:
            cause = f"a quote is unclosed or misplaced ({error})"
            if top.line + reader.line_num - line > 2:  # it has swallowed good lines
                raise malformed(line, cause) from None
            reading.records += 1
            reading.skip_bad(line, cause)
            cells = []
        word = cells[column].strip(PADDING) if len(cells) == width else ""
        if word == name and _trimmed(cells) == top.cells:
            if line > top.line:  # as in files joined by `cat`
                reading.tallies["skipped {} repeating the header"] += 1
        elif word or _evened(Row(line, cells), table, reading):
            lines.append(line)
            rows.append(cells)
        line = top.line + reader.line_num
        if line > text.last_line:
            yield lines, rows
            lines, rows = [], []
    yield lines, rows


def _evened(row: Row, table: Table, reading: Reading) -> bool:
    """Whether a row is a record. It may differ only in the delimiters at its end."""
    filled, width = _filled_width(row.cells), len(table.top.cells)
    if not filled:
        return False
    if filled > width or len(row.cells) < _filled_width(table.top.cells):
        found = counted(len(row.cells), "column")
        reading.records += 1
        reading.skip_bad(row.line, f"{found}, where line {table.top.line} has {width}")
        return False
    row.cells.extend([""] * (width - len(row.cells)))
    return not table.has_header or _trimmed(row.cells[:width]) != table.top.cells


def find_delimiter(text: Text, options: Options) -> str | None:
    """The delimiter that cuts most of the sample into equally many cells, if any."""
    heading = [line.strip('"') for _, line in text.sample[: MAX_TITLE + 1]]
    if likely_keys(heading) or (
        _is_name(options.key) and named(heading, str(options.key))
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
    return " " if is_timed or is_headed or options.key is not None else None


def _agreement(rows: list[Row]) -> float:
    """The share of the rows that have the usual number of cells, if that is several."""
    widths = Counter(len(row.cells) for row in rows if len(row.cells) > 1)
    return max(widths.values()) / len(rows) if widths else 0


def _is_name(key: str | int | None) -> bool:
    return isinstance(key, str) and not all(map(is_number, key_parts(key, ())))


def is_headed(text: Text, options: Options) -> bool:
    """Whether this is a table with a header that names a key."""
    delimiter = find_delimiter(text, options)
    rows = _sample_rows(text, delimiter) if delimiter else []
    return bool(rows and likely_keys(_below_title(rows)[0].cells))


def _survey(text: Text, options: Options, delimiter: str) -> Table:
    if not (rows := _sample_rows(text, delimiter)):
        raise malformed(text.sample[0][0], "expected a row of a table")
    if _is_name(options.key):
        if options.header is False:
            raise TraceError("with --no-header, give --key as a column's number")
        top, has_header = _naming_row(rows, str(options.key)), True
    else:
        top, *body = rows if options.header is False else _below_title(rows)
        has_header = _is_header(top, body) if options.header is None else options.header
    names = top.cells if has_header else [""] * len(top.cells)
    try:
        key = _choose_key(top, has_header, options)
        columns = Columns.assign(names, key, options)
    except TraceError as error:
        raise malformed(top.line, str(error)) from None
    keys = [row.cells[key[0]] for row in rows if len(row.cells) > key[0]]
    is_numeric = sum(map(str.isdigit, keys)) > 0.8 * len(keys)
    return Table(delimiter, top, has_header, columns, is_numeric)


def _naming_row(rows: list[Row], key: str) -> Row:
    for row in rows[: MAX_TITLE + 1]:
        parts = key_parts(key, row.cells)
        if all(is_number(part) or named(row.cells, part) for part in parts):
            return row
    return _below_title(rows)[0]


def _choose_key(top: Row, has_header: bool, options: Options) -> list[int]:
    if options.key is not None:
        return find_key(options.key, top.cells)
    if _filled_width(top.cells) == 1:
        return [0]
    places = likely_keys(top.cells) if has_header else []
    if len(places) != 1:
        cause = "choose the key with --key or --pattern, or give --format lines"
        raise no_column(top.cells, cause)
    return places


def _sample_rows(text: Text, delimiter: str) -> list[Row]:
    lines = (line for _, line in text.untrimmed_sample)
    reader = _reader(lines, delimiter, strict=False)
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


def _trimmed(cells: list[str]) -> list[str]:
    return [cell.strip(PADDING) for cell in cells]


def _filled_width(cells: list[str]) -> int:
    return max((i for i, cell in enumerate(_trimmed(cells), 1) if cell), default=0)

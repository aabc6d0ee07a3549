"""W3C extended logs, as IIS and CloudFront write them: `#Fields` names the columns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import groupby

from alru.simulation.traces.columns import Columns, find_key, likely_key, named
from alru.simulation.traces.lines import first_record
from alru.simulation.traces.reading import Batch, Reading, counted, malformed
from alru.simulation.traces.records import Records
from alru.simulation.traces.text import Text

FIELDS = re.compile(r"#\s?Fields(?::|\t)\s*(\S.*)", re.IGNORECASE)

_CELL = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_PATH = ("cs-uri-stem", "cs-uri-path")
_WHOLE_URL = ("cs-uri", "cs-url", "c-uri", "uri")
_HOST = ("cs-host", "x-host-header", "host")  # and cs(Host), which folds to the first


def read_w3c(text: Text, reading: Reading) -> Iterator[Batch]:
    """The fields may change, as when IIS restarts with other settings."""
    section = None
    start = first_record(text, reading, lambda line: line.startswith("#"))
    for block in text.blocks(start, is_log=True):
        numbered = zip(*block.numbered(), strict=True)
        for is_directive, run in groupby(numbered, lambda pair: pair[1][0] == "#"):
            places, lines = zip(*run, strict=True)
            if is_directive:
                for match in filter(None, map(FIELDS.match, lines)):
                    names = match[1].split()
                    if section is None or names != section.names:
                        section = _Section(names, reading)
            elif section is None:
                raise malformed(places[0], "no #Fields line above it names the columns")
            else:
                yield from section.requests(places, lines)


class _Section:
    """The lines under one `#Fields`."""

    def __init__(self, names: list[str], reading: Reading) -> None:
        self.names = names
        self._reading = reading
        chosen = reading.options.key
        key = _url_columns(names) if chosen is None else find_key(chosen, names)
        reading.note(f"the key is {'+'.join(names[column] for column in key)}")
        self._records = Records(Columns.assign(names, key, reading.options), reading)

    def requests(
        self, places: tuple[int, ...], lines: tuple[str, ...]
    ) -> Iterator[Batch]:
        self._reading.records += len(lines)
        width, kept, rows = len(self.names), [], []
        for place, line in zip(places, lines, strict=True):
            cells = line.split("\t" if "\t" in line else " ")
            if len(cells) != width or ' "' in line:
                cells = _irregular_cells(line, width)
            if len(cells) == width:
                kept.append(place)
                rows.append(cells)
            else:
                found = counted(len(cells), "field")
                self._reading.skip_bad(place, f"{found}, where #Fields has {width}")
        return self._records.requests(
            kept, lambda i: ["" if row[i] == "-" else row[i] for row in rows]
        )


def _irregular_cells(line: str, width: int) -> list[str]:
    """Cells in quotes, or padded with spaces. A lone quote is a client's own text."""
    if line.count("\t") == width - 1:
        return line.split("\t")
    cells = [quoted or bare for quoted, bare in _CELL.findall(line)]
    return cells if len(cells) == width else line.split()


def _url_columns(names: list[str]) -> list[int]:
    def first(spellings: tuple[str, ...]) -> list[int]:
        return [place for each in spellings for place in named(names, each)][:1]

    if path := first(_PATH):
        return path + first(("cs-uri-query",)) + first(_HOST)
    return (first(_WHOLE_URL) or likely_key(names)) + first(_HOST)

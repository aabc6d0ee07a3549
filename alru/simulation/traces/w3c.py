"""W3C extended logs, as IIS and CloudFront write them: `#Fields` names the columns."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from alru.simulation.traces.columns import Columns, find_key, likely_key, named
from alru.simulation.traces.jobs import Job, run_jobs
from alru.simulation.traces.lines import first_record
from alru.simulation.traces.reading import Batch, Reading, counted, malformed
from alru.simulation.traces.records import Records
from alru.simulation.traces.text import Block, Text

FIELDS = re.compile(r"#\s?Fields(?::|\t)\s*(\S.*)", re.IGNORECASE)

_DIRECTIVE = re.compile(r"\n[ \t]*(#.*)")
_CELL = re.compile(r'"((?:[^"]|"")*)"(?![^ \t])|([^ \t]+)')
_PATH = ("cs-uri-stem", "cs-uri-path")
_WHOLE_URL = ("cs-uri", "cs-url", "c-uri", "uri")
_HOST = ("cs-host", "x-host-header", "host")  # and cs(Host), which folds to the first


def read_w3c(text: Text, reading: Reading) -> Iterator[Batch]:
    return run_jobs(_jobs(text, reading), reading)


def _jobs(text: Text, reading: Reading) -> Iterator[Job]:
    """The fields may change, as when IIS restarts with other settings."""
    columns = None
    start = first_record(text, reading, lambda line: line.startswith("#"))
    for block in text.blocks(start, is_log=True):
        for directive, part in _sections(block):
            if match := FIELDS.match(directive):
                columns = _columns(tuple(match[1].split()), columns, reading)
            if not (first := next(part.lines(), None)):
                continue
            if columns is None:
                raise malformed(first[0], "no #Fields line above it names the columns")
            yield partial(_read, columns, part)


def _sections(block: Block) -> Iterator[tuple[str, Block]]:
    """Each directive and the lines below it. The first lines have none above."""
    first, *rest = _DIRECTIVE.split("\n" + block.text[:-1])
    line = block.first
    for directive, lines in zip(["", *rest[::2]], [first, *rest[1::2]], strict=True):
        end = line + lines.count("\n")
        yield directive, Block(line, end - 1, lines[1:] + "\n" if lines else "")
        line = end + 1


def _columns(names: Sequence[str], last: Columns | None, reading: Reading) -> Columns:
    if last and last.names == names:
        return last
    chosen = reading.options.key
    key = _url_columns(names) if chosen is None else find_key(chosen, names)
    reading.note(f"the key is {'+'.join(names[column] for column in key)}")
    # No count is expanded, so that a block's requests are as few as its lines.
    return replace(Columns.assign(names, key, reading.options), count=None)


def _read(columns: Columns, block: Block, reading: Reading) -> Iterator[Batch]:
    width, kept, rows = len(columns.names), [], []
    for place, line in block.lines():
        reading.records += 1
        cells = line.split("\t" if "\t" in line else " ")
        if len(cells) != width or ' "' in line:
            cells = _irregular_cells(line, width)
        if len(cells) == width:
            kept.append(place)
            rows.append(cells)
        else:
            found = counted(len(cells), "field")
            reading.skip_bad(place, f"{found}, where #Fields has {width}")
    return Records(columns, reading).requests(
        kept, lambda i: ["" if row[i] == "-" else row[i] for row in rows]
    )


def _irregular_cells(line: str, width: int) -> list[str]:
    """Cells in quotes, or padded with spaces. A lone quote is a client's own text."""
    if line.count("\t") == width - 1:
        return line.split("\t")
    cells = [quoted or bare for quoted, bare in _CELL.findall(line)]
    return cells if len(cells) == width else line.split()


def _url_columns(names: Sequence[str]) -> list[int]:
    def first(spellings: tuple[str, ...]) -> list[int]:
        return [place for each in spellings for place in named(names, each)][:1]

    if path := first(_PATH):
        return path + first(("cs-uri-query",)) + first(_HOST)
    return (first(_WHOLE_URL) or likely_key(names)) + first(_HOST)

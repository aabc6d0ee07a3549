"""JSON records: one a line, or the items of an array."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from alru.simulation.traces.columns import (
    Columns,
    key_parts,
    likely_keys,
    named,
)
from alru.simulation.traces.jobs import run_jobs
from alru.simulation.traces.lines import first_record
from alru.simulation.traces.reading import (
    Batch,
    Reading,
    TraceError,
    excerpt,
    malformed,
)
from alru.simulation.traces.records import Records, note_choices
from alru.simulation.traces.text import MAX_LINE, Block, Characters, Text

Record = dict[str, Any]

REMARK = r"(?://|# |```)[^\n]*(?:\n|\Z)"  # a comment, or the fence of Markdown

_DECODER = json.JSONDecoder()
_BETWEEN_VALUES = re.compile(rf"[\s,]*(?:{REMARK}[\s,]*)*")
_DEEPEST = 6  # levels in which fields are looked for
_MOST_FIELDS = 1000
# In Shift JIS, GBK and Big5, a character's second byte can be that of a backslash.
_SPLIT_CHARACTER = re.compile(r"[^\x00-\x7f]\\")
_OTHER_ENCODING = "not UTF-8; give its --encoding, such as shift_jis, gbk or big5"


class _Fields(NamedTuple):
    """The dotted paths of the first records' fields are the columns."""

    columns: Columns
    no_key: str

    def requests(
        self, places: Sequence[int], records: list[Record], reading: Reading
    ) -> Iterator[Batch]:
        return Records(self.columns, reading, no_key=self.no_key).requests(
            places, lambda column: _cells(records, self.columns.names[column])
        )

    def read_lines(
        self, block: Block, is_guessed: bool, reading: Reading
    ) -> Iterator[Batch]:
        return self.requests(*_lines(block, is_guessed, reading), reading)


def read_jsonl(text: Text, reading: Reading) -> Iterator[Batch]:
    """One JSON object a line."""
    start = first_record(text, reading, lambda line: line[0] in "{[")
    blocks, characters = text.blocks(start, is_log=True), text.characters
    for block in blocks:
        places, records = _lines(block, characters.is_guessed, reading)
        if records:
            break
    else:
        return
    fields = _survey(places[0], records, reading)
    yield from fields.requests(places, records, reading)
    jobs = (partial(fields.read_lines, b, characters.is_guessed) for b in blocks)
    yield from run_jobs(jobs, reading, can_expand=fields.columns.count is not None)


def read_json(characters: Characters, reading: Reading) -> Iterator[Batch]:
    """Arrays of objects or of keys, or objects one after another, however laid out."""
    reading.unit, fields = "record", None
    for places, records in _values(characters, reading):
        if records:
            fields = fields or _survey(places[0], records, reading)
            yield from fields.requests(places, records, reading)


def _lines(
    block: Block, is_guessed: bool, reading: Reading
) -> tuple[Sequence[int], list[Record]]:
    places, lines = block.numbered()
    reading.records += len(lines)
    with suppress(ValueError, RecursionError):  # one call takes half the time
        records = json.loads(f"[{','.join(lines)}]")
        if len(records) == len(lines) and set(map(type, records)) == {dict}:
            return places, records
    good = {}
    for place, line in zip(places, lines, strict=True):
        if (record := _object(place, line, is_guessed, reading)) is not None:
            good[place] = record
    return list(good), list(good.values())


def _object(place: int, line: str, is_guessed: bool, reading: Reading) -> Record | None:
    try:
        record = json.loads(line)
    except (ValueError, RecursionError) as error:
        if is_guessed and _SPLIT_CHARACTER.search(line):
            raise malformed(place, _OTHER_ENCODING) from None
        cause = f"not a line of JSON ({_cause(error)}): {excerpt(line)}"
    else:
        if isinstance(record, dict):
            return record
        cause = f"expected a JSON object, found {excerpt(line)}"
    reading.skip_bad(place, cause)
    return None


def _cause(error: Exception) -> str:
    return str(getattr(error, "msg", "too large or too deep"))


def _values(
    characters: Characters, reading: Reading
) -> Iterator[tuple[Sequence[int], list[Record]]]:
    """A value may be as long as a line may, so that much text is always kept ahead."""
    text, in_array, has_ended = "", False, False
    while not has_ended:
        while len(text) < 2 * MAX_LINE and not has_ended:
            piece = next(characters.pieces, None)
            text, has_ended = text + (piece or ""), piece is None
        records: list[Record] = []
        at, stop = 0, len(text) if has_ended else len(text) - MAX_LINE
        while (gap := _BETWEEN_VALUES.match(text, at)) and (at := gap.end()) < stop:
            if text[at] == "[]"[in_array]:
                at, in_array = at + 1, not in_array
                continue
            try:
                value, at = _DECODER.raw_decode(text, at)
            except (ValueError, RecursionError) as error:
                cause = _fault(error, text, at, characters)
                place = reading.records + len(records) + 1
                raise TraceError(f"record {place}: {cause}") from None
            records.append(value if isinstance(value, dict) else {"key": value})
        text, first = text[at:], reading.records + 1
        reading.records += len(records)
        yield range(first, first + len(records)), records
    if in_array:
        raise TraceError(f"after record {reading.records}: the array is truncated")


def _fault(error: Exception, text: str, start: int, characters: Characters) -> str:
    at = getattr(error, "pos", start)
    if characters.is_guessed and _SPLIT_CHARACTER.search(text, start):
        return _OTHER_ENCODING
    if at - start > MAX_LINE // 2:
        return (
            f"longer than {MAX_LINE:,} characters, or truncated; if it wraps the"
            " records, take them out, as with jq -c '.records[]'"
        )
    return f"truncated, or not JSON ({_cause(error)}): {excerpt(text[at : at + 80])}"


def _survey(place: int, records: list[Record], reading: Reading) -> _Fields:
    options = reading.options
    paths: dict[str, None] = {}
    for record in records:
        _add_paths(paths, record, "", _DEEPEST)
    names = sorted(paths, key=lambda path: path.count("."))
    fields = f"the fields are {excerpt(', '.join(names), 200)}"
    if options.key is not None:
        # A field may first appear further on.
        wanted = key_parts(options.key, names)
        names += [part for part in wanted if not named(names, part)]
        key = [named(names, part)[0] for part in wanted]
    else:
        key = _likely_field(names, records[0])
        if len(key) != 1:
            cause = f"choose the key with --key; {fields}"
            raise TraceError(f"{reading.unit} {place}: {cause}")
        reading.note(f"the key is the field {excerpt(names[key[0]])}")
    columns = Columns.assign(names, key, options)
    note_choices(columns, reading)
    no_key = f"no value for {excerpt('+'.join(names[i] for i in key))}; {fields}"
    return _Fields(columns, no_key)


def _add_paths(paths: dict[str, None], value: Any, prefix: str, depth: int) -> None:
    if isinstance(value, list) and value:
        value = value[0]
    if isinstance(value, dict) and depth:
        for name, inner in value.items():
            if len(paths) < _MOST_FIELDS:
                paths[prefix + name] = None
                if isinstance(inner, (dict, list)):
                    _add_paths(paths, inner, f"{prefix}{name}.", depth - 1)


def _likely_field(names: list[str], first: Record) -> list[int]:
    own = [name for name in first if name in names]
    if places := likely_keys(own):
        return [names.index(own[place]) for place in places]
    nested = likely_keys([name.rpartition(".")[2] for name in names])
    return nested or ([names.index(own[0])] if len(own) == 1 else [])


def _cells(records: list[Record], path: str) -> list[Any]:
    values = [record.get(path) for record in records]
    if set(map(type, values)) == {str}:
        return values
    try:
        return [
            _cell(_follow(record, path) if value is None else value)
            for value, record in zip(values, records, strict=True)
        ]
    except RecursionError:
        raise TraceError(f"{excerpt(path)} is nested too deeply") from None


def _cell(value: Any) -> str | list[str]:
    if isinstance(value, list):
        return [_word(item) for item in value if item is not None]
    return "" if value is None else _word(value)


def _word(value: Any) -> str:
    is_plain = type(value) in (str, int)
    return str(value) if is_plain else json.dumps(value, sort_keys=True)


def _follow(value: Any, path: str) -> Any:
    """The value at a dotted path. Through a list, it is a list of what is found."""
    if isinstance(value, list):
        found = (_follow(item, path) for item in value)
        return [v for each in found for v in (each if type(each) is list else [each])]
    if not isinstance(value, dict):
        return None
    head, dot, rest = path.partition(".")
    if path in value:
        return value[path]
    if dot and head in value:
        return _follow(value[head], rest)
    names = list(value)
    if places := named(names, path):
        return value[names[places[0]]]
    return _follow(_follow(value, head), rest) if dot else None

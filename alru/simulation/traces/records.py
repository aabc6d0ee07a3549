"""Turns records with columns into requests, whichever format they came from."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, compress
from math import nan
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alru.simulation.keys import Floats, Keys, steps
from alru.simulation.traces.clock import Clock
from alru.simulation.traces.columns import Columns, named
from alru.simulation.traces.reading import MOST_ALLOWED, Batch, Reading, excerpt
from alru.simulation.traces.words import joined, keys_of

# An operation that is not known to write is a request, so that a column of codes
# empties no trace.
_WRITE = re.compile(
    r"(?:w|[hm]?set(?:ex|nx)?|psetex|put|post|patch|add|replace|cas|append|prepend"
    r"|write|store|insert|update|incr(?:by)?|decr(?:by)?|touch|p?expire|h?del|delete"
    r"|remove|unlink|evict|invalidate|flush|trim|discard)(?:[\W_].*)?",
    re.IGNORECASE,
)
_WHOLE = re.compile(r"\+?([0-9]{1,15}|[0-9]{1,3}(?:[,'\s][0-9]{3}){1,4})(?:[.,]00?)?")
_SCIENTIFIC = re.compile(r"[0-9](?:\.[0-9]+)?[eE]\+?(?:0?[0-9]|1[0-4])")
_NO_SIZE = ("", "-", "-1", "n/a", "N/A", "NA", "NaN", "nan", "null", "NULL")


class Rows:
    """Records, by column. Each cell is text, and one of the key may be a list of it."""

    def __init__(self, places: Sequence[int], cells: dict[int, Any]) -> None:
        self.places = places  # in the file
        self.cells = cells

    def keep(self, are_kept: Sequence[object]) -> int:
        """Returns how many are dropped."""
        if all(are_kept):
            return 0
        before = len(self.places)
        self.places = list(compress(self.places, are_kept))
        self.cells = {i: list(compress(c, are_kept)) for i, c in self.cells.items()}
        return before - len(self.places)

    def text(self, column: int) -> list[str]:
        cells: list[Any] = self.cells[column]
        return list(map(str, cells)) if _has_lists(cells) else cells


class Records:
    """Picks the records that are requests, and reads their keys, sizes and times.

    `reads` are the format's own operations that count, if not all do. `no_key` is the
    cause to give for a record without a key.
    """

    def __init__(
        self,
        columns: Columns,
        reading: Reading,
        *,
        reads: Sequence[str] = (),
        no_key: str = "the key is empty",
    ) -> None:
        self._columns = columns
        self._reading = reading
        self._no_key = no_key
        chosen = reading.options.method
        self._reads = [
            each.strip().upper() for each in (chosen.split(",") if chosen else reads)
        ]

    def requests(
        self, places: Sequence[int], cells_of: Callable[[int], Sequence[Any]]
    ) -> Iterator[Batch]:
        """`cells_of(column)` has a cell for the record at each of the `places`."""
        rows = Rows(places, {i: cells_of(i) for i in self._columns.used})
        self._apply_where(rows)
        self._apply_operation(rows)
        self._drop_keyless(rows)
        counts = self._counts(rows)
        sizes, times = self._sizes(rows), self._times(rows)
        is_good = self._check(rows, counts, sizes, times)
        keys, owners = self._keys(rows)
        if counts is None and is_good.all():
            yield _batch(keys, owners, sizes, times)
            return
        repeats = np.where(is_good, 1 if counts is None else counts, 0)[owners]
        repeats = np.minimum(repeats, MOST_ALLOWED + 1).astype(np.int64)
        for picks in _repeated(repeats, np.array(rows.places)[owners], self._reading):
            yield _batch(keys[picks], owners[picks], sizes, times)

    def _apply_where(self, rows: Rows) -> None:
        for column, values in self._columns.where.items():
            dropped = rows.keep([cell in values for cell in rows.text(column)])
            self._reading.pass_over(dropped, "skipped {} not chosen by --where")

    def _apply_operation(self, rows: Rows) -> None:
        columns, reading = self._columns, self._reading
        column = columns.method if columns.operation is None else columns.operation
        if column is None or (column in columns.where and not reading.options.method):
            return
        cells = rows.text(column)
        seen = Counter(cells)
        if self._reads:
            unwanted = {each for each in seen if each.upper() not in self._reads}
            is_brief = reading.options.method or len(self._reads) < 4
            wanted = " or ".join(self._reads) if is_brief else "reads (see --method)"
            note = f"skipped {{}} other than {wanted}"
        elif column == columns.operation:
            unwanted = set(filter(_WRITE.fullmatch, seen))
            name = excerpt(columns.names[column])
            note = f"skipped {{}} with a write in {name} (see --method)"
        else:
            if others := sum(
                n for m, n in seen.items() if m.upper() not in ("GET", "")
            ):
                reading.tallies["counted {} other than GET (see --method)"] += others
            return
        if unwanted:
            dropped = rows.keep([cell not in unwanted for cell in cells])
            if reading.options.method:
                reading.pass_over(dropped, note)
            else:
                reading.tallies[note] += dropped

    def _drop_keyless(self, rows: Rows) -> None:
        parts = [rows.cells[column] for column in self._columns.key]
        if all(parts[0]):
            return
        has_key = [any(part != "" for part in key) for key in zip(*parts, strict=True)]
        for place, is_good in zip(rows.places, has_key, strict=True):
            if not is_good:
                self._reading.skip_bad(place, self._no_key)
        rows.keep(has_key)

    def _counts(self, rows: Rows) -> Floats | None:
        if (column := self._columns.count) is None:
            return None
        name = excerpt(self._columns.names[column])
        self._reading.note(f"each {self._reading.unit} counts as often as {name} says")
        return _whole_numbers(rows.text(column), {"": 1})

    def _sizes(self, rows: Rows) -> Floats | None:
        """Zero where the record does not tell the object's size."""
        columns = self._columns
        if columns.size is None:
            return None
        sizes = _whole_numbers(rows.text(columns.size), dict.fromkeys(_NO_SIZE, 0))
        for column, bodiless in ((columns.status, "304"), (columns.method, "HEAD")):
            if column is not None:
                sizes[[cell == bodiless for cell in rows.cells[column]]] = 0
        return sizes

    def _times(self, rows: Rows) -> Floats | None:
        time, date = self._columns.time, self._columns.date
        if time is None:
            return None
        cells = rows.text(time)
        if date is not None:
            cells = [
                f"{day} {cell}" if ":" in cell[:3] else cell
                for day, cell in zip(rows.text(date), cells, strict=True)
            ]
        clock = self._reading.clock or Clock(self._columns.names[time])
        self._reading.clock = clock
        return clock.read(cells)

    def _check(
        self,
        rows: Rows,
        counts: Floats | None,
        sizes: Floats | None,
        times: Floats | None,
    ) -> NDArray[np.bool_]:
        """Which records have all their numbers. The others are skipped as bad."""
        is_good = np.ones(len(rows.places), np.bool_)
        for numbers, column, kind in (
            (counts, self._columns.count, "a count"),
            (sizes, self._columns.size, "a size in bytes"),
            (times, self._columns.time, "a time, as in 2026-01-31 09:30:00"),
        ):
            if numbers is None or column is None:
                continue
            for row in np.flatnonzero(np.isnan(numbers) & is_good).tolist():
                found = excerpt(str(rows.cells[column][row]))
                self._reading.skip_bad(rows.places[row], f"{found} is not {kind}")
                is_good[row] = False
        return is_good

    def _keys(self, rows: Rows) -> tuple[Keys, NDArray[Any]]:
        """The keys, and the record that each is from: a list has one for each item."""
        parts = [rows.cells[column] for column in self._columns.key]
        owners = np.arange(len(rows.places))
        if not any(map(_has_lists, parts)):
            return joined([(keys_of(part), _filled(part)) for part in parts]), owners
        lengths = np.array([list(map(_length, part)) for part in parts])
        counts = np.where(lengths.min(axis=0) == 0, 0, lengths.max(axis=0))
        is_uneven = ((lengths != 1) & (lengths != counts)).any(axis=0) & (counts > 0)
        for row in np.flatnonzero(is_uneven).tolist():
            self._reading.skip_bad(rows.places[row], "the key's lists differ in length")
        counts[is_uneven] = 0
        owners = np.repeat(owners, counts)
        items = np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]
        spread = []
        for part, length in zip(parts, lengths, strict=True):
            words = list(chain.from_iterable(map(_listed, part)))
            picks = (np.cumsum(length) - length)[owners] + items % length[owners]
            spread.append((keys_of(words)[picks], _filled(words)[picks]))
        return joined(spread), owners


def _repeated(
    counts: NDArray[Any], places: NDArray[Any], reading: Reading
) -> Iterator[NDArray[Any]]:
    """Each position as often as `counts` says, in steps, unless that is too many."""
    ends = np.cumsum(counts)
    total = reading.wanted(int(ends[-1])) if len(ends) else 0
    if total > reading.room:
        culprit = int(np.searchsorted(ends, reading.room, side="right"))
        raise reading.too_long(f"{reading.unit} {places[culprit]}")
    for step in steps(0, total):
        yield np.searchsorted(ends, np.arange(step.start, step.stop), side="right")


def note_choices(columns: Columns, reading: Reading) -> None:
    """Say which of a file's own columns were taken, and which look overlooked."""
    names = columns.names
    for what, column in (("sizes", columns.size), ("times", columns.time)):
        if column is not None:
            reading.note(f"the {what} are from {excerpt(names[column])}")
    key = names[columns.key[0]]
    is_url = named([key], "url") or named([key], "uri") or named([key], "requesturi")
    if is_url and reading.options.key is None and named(names, "host"):
        reading.note(f"the host is not in the key; to add it, give --key host+{key}")
    if columns.count is None and set(named(names, "count")) - set(columns.key):
        reading.note("'count' is ignored; to repeat requests, name it op_count")


def _batch(
    keys: Keys, owners: NDArray[Any], sizes: Floats | None, times: Floats | None
) -> Batch:
    return Batch(keys, *(None if c is None else c[owners] for c in (sizes, times)))


def _whole_numbers(cells: Sequence[str], special: dict[str, float]) -> Floats:
    known = {cell: _whole_number(cell) for cell in set(cells)} | special
    return np.array([known[cell] for cell in cells], np.float64)


def _whole_number(cell: str) -> float:
    if match := _WHOLE.fullmatch(cell):
        return int(cell if cell.isdigit() else re.sub(r"\D", "", match[1]))
    return round(float(cell)) if _SCIENTIFIC.fullmatch(cell) else nan


def _has_lists(cells: Sequence[Any]) -> bool:
    return list in set(map(type, cells))


def _listed(cell: str | list[str]) -> list[str]:
    return cell if isinstance(cell, list) else [cell]


def _length(cell: str | list[str]) -> int:
    return len(_listed(cell))


def _filled(words: Sequence[str]) -> NDArray[np.bool_]:
    return np.frombuffer(bytes(map(bool, words)), np.bool_)

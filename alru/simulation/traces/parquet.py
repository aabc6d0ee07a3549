"""Parquet files, through PyArrow, which is loaded only when there is one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from alru._base.extras import require
from alru.simulation.traces.columns import Columns, find_key, likely_key
from alru.simulation.traces.reading import Batch, Reading, TraceError, excerpt
from alru.simulation.traces.records import Records, note_choices
from alru.simulation.traces.source import BLOCK, Source
from alru.simulation.traces.text import MAX_LINE

MAGIC = b"PAR1\x15"

_BATCH_VALUES = 1 << 16
_BATCH_BYTES = 1 << 24
MAX_CHUNK = 1 << 31  # expanded bytes of one column in one row group


def read_parquet(source: Source, reading: Reading) -> Iterator[Batch]:
    require("pyarrow", user="reading Parquet", extra="parquet")
    import pyarrow  # type: ignore[import-untyped]

    reading.unit = "row"
    try:
        yield from _requests(source, reading)
    except (pyarrow.ArrowException, OSError, UnicodeError) as error:
        cause = excerpt(str(error), 120)
        raise TraceError(f"the Parquet file is truncated or damaged: {cause}") from None


def _requests(source: Source, reading: Reading) -> Iterator[Batch]:
    from pyarrow.parquet import ParquetFile  # type: ignore[import-untyped]

    with source.whole() as file:
        outline = ParquetFile(file)
        names = _flattened(outline.schema_arrow.empty_table()).column_names
        chosen = reading.options.key
        key = likely_key(names) if chosen is None else find_key(chosen, names)
        reading.note(f"the key is {excerpt('+'.join(names[i] for i in key))}")
        columns = Columns.assign(names, key, reading.options)
        note_choices(columns, reading)
        records = Records(columns, reading)
        used = [names[column] for column in columns.used]
        leaves = {
            place: leaf
            for place, leaf in enumerate(outline.schema)
            if any(f"{leaf.path}.".startswith(f"{name}.") for name in used)
        }
        # As dictionaries, so that a long string which repeats is not built each time.
        parquet = ParquetFile(
            file,
            metadata=outline.metadata,
            read_dictionary=[leaf.path for leaf in leaves.values()],
            buffer_size=BLOCK,
            pre_buffer=False,
        )
        for group in range(parquet.num_row_groups):
            rows = _batch_rows(parquet.metadata.row_group(group), leaves, reading)
            for batch in parquet.iter_batches(rows, [group], used, use_threads=False):
                first = reading.records + 1
                reading.records += len(batch)
                if (
                    reading.records - reading.unwanted
                    > 2 * reading.options.max_requests
                ):
                    raise reading.too_long(f"row {first}")
                places = range(first, first + len(batch))
                yield from records.requests(places, partial(_column, batch, names))
                if reading.bad > _BATCH_VALUES and 2 * reading.bad > reading.records:
                    reading.check_bad()


def _batch_rows(group: Any, leaves: dict[int, Any], reading: Reading) -> int:
    """How many rows to expand at once. The footer tells of too many beforehand."""
    rows, batch = max(group.num_rows, 1), _BATCH_VALUES
    has_lists = any(leaf.max_repetition_level for leaf in leaves.values())
    # PyArrow can abort the process on a damaged column's entry, so ask only if need be.
    if not has_lists and group.total_byte_size <= MAX_CHUNK:
        return max(min(batch, _BATCH_BYTES * rows // max(group.total_byte_size, 1)), 1)
    for chunk in map(group.column, leaves):
        values, size = chunk.num_values, chunk.total_uncompressed_size
        if size > min(MAX_CHUNK, MAX_LINE * (rows + 1)) or values > MAX_LINE * rows:
            name = excerpt(chunk.path_in_schema)
            raise TraceError(
                f"row {reading.records + 1}: {name} expands to {size:,} bytes and"
                f" {values:,} values in one row group, which is too much"
            )
        batch = min(
            batch,
            _BATCH_VALUES * rows // max(values, 1),
            _BATCH_BYTES * rows // max(size, 1),
        )
    return max(batch, 1)


def _flattened(table: Any) -> Any:
    """With a column such as `request.url` for each field of a struct."""
    while (flat := table.flatten()).column_names != table.column_names:
        table = flat
    return table


def _column(batch: Any, names: list[str], column: int) -> list[Any]:
    import pyarrow

    table = _flattened(pyarrow.Table.from_batches([batch]))
    place = table.column_names.index(names[column])
    try:
        return _cells(table.column(place).combine_chunks())
    except pyarrow.ArrowNotImplementedError:
        kind = excerpt(str(table.schema.types[place]))
        raise TraceError(f"{excerpt(names[column])} holds {kind}, not text") from None


def _cells(array: Any) -> list[Any]:
    """Each value as text, or as a list of it. A null is empty."""
    import pyarrow

    kind = array.type
    if pyarrow.types.is_dictionary(kind):
        codes = array.indices.fill_null(-1).to_numpy()
        present, positions = np.unique(codes, return_inverse=True)
        words = _cells(array.dictionary.take(pyarrow.array(present, mask=present < 0)))
        return [words[position] for position in positions.tolist()]
    if hasattr(array, "value_lengths"):
        items = _cells(array.flatten())
        ends = np.cumsum(array.value_lengths().fill_null(0).to_numpy()).tolist()
        return [
            [str(item) for item in items[start:end] if item != ""]
            for start, end in pairwise([0, *ends])
        ]
    if isinstance(kind, pyarrow.BaseExtensionType):  # such as a UUID
        return _cells(array.storage)
    if pyarrow.types.is_timestamp(kind):  # in UTC, which needs no table of time zones
        array = array.cast(pyarrow.timestamp(kind.unit))
    if "binary" in str(kind):
        values = array.to_pylist()
        cells = [(value or b"").decode("utf-8", "surrogateescape") for value in values]
    else:
        strings = array.cast(pyarrow.large_string()).fill_null("")
        cells = strings.to_numpy(zero_copy_only=False).tolist()
    if max(map(len, cells), default=0) > MAX_LINE:
        raise TraceError(f"a value is longer than {MAX_LINE:,} characters")
    return cells

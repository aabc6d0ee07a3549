"""Snapshots of NumPy arrays and pandas objects, made without importing either."""

from __future__ import annotations

import marshal
from collections.abc import Iterator
from types import NoneType
from typing import Any

from alru._memoize.snapshots.objects import attributes
from alru._memoize.snapshots.shared import (
    NoSnapshotError,
    Snapshot,
    Take,
    digest,
    refuse,
)

# An array that is not contiguous is copied this many bytes at a time.
_CHUNK_BYTES = 1 << 18

# A digest can stand for Python objects of these types, given as they are or by `repr`.
_MARSHALLED = frozenset({NoneType, bool, int, float, str, bytes})
_SPELLED_OUT = frozenset({"datetime.date", "decimal.Decimal", "uuid.UUID"})
_MARSHAL_VERSION = 2  # the last whose output does not depend on objects' identity


def of_array(array: Any, take: Take) -> Snapshot:
    return type(array), array.shape, _elements(array.__array__(), take)


def of_array_subclass(array: Any, take: Take) -> Snapshot:
    """A subclass keeps such things as units in attributes."""
    return type(array), of_array(array, take), attributes(array, take)


def of_masked_array(array: Any, take: Take) -> Snapshot:
    return type(array), take(array.data), take(array.mask), take(array.fill_value)


def _elements(array: Any, take: Take) -> Snapshot:
    dtype = array.dtype
    if dtype.names is not None:  # field by field, as the padding between them is noise
        fields = [(name, take(array[name])) for name in dtype.names]
        return dtype.itemsize, *fields
    if dtype.hasobject:  # its buffer holds addresses
        return dtype, _objects(array.ravel().tolist(), take)
    return dtype, digest(_chunks(array))


def _chunks(array: Any) -> Iterator[Any]:
    """An array's bytes in C order, whatever its layout."""
    if array.nbytes == 0:
        return
    if array.flags.c_contiguous:
        yield array.reshape(-1).view("u1")
    elif array.nbytes <= _CHUNK_BYTES:
        yield array.ravel().view("u1")
    else:
        rows = _CHUNK_BYTES * len(array) // array.nbytes
        for start in range(0, len(array), max(rows, 1)):
            yield from _chunks(
                array[start : start + rows] if rows else array[start, ...]
            )


def _objects(items: list[Any], take: Take) -> Snapshot:
    others = set(map(type, items)) - _MARSHALLED
    if any(f"{kind.__module__}.{kind.__name__}" not in _SPELLED_OUT for kind in others):
        return tuple(map(take, items))
    if others:
        items = [(repr(item),) if type(item) in others else item for item in items]
    return digest([marshal.dumps(items, _MARSHAL_VERSION)])


def of_frame(frame: Any, take: Take) -> Snapshot:
    columns = tuple([_values(column, take) for _, column in frame.items()])
    labels = take(frame.index), take(frame.columns)
    return type(frame), labels, columns, _metadata(frame, take)


def of_series(series: Any, take: Take) -> Snapshot:
    labels = take(series.index), take(series.name)
    return type(series), labels, _values(series, take), _metadata(series, take)


def _metadata(data: Any, take: Take) -> Snapshot:
    """`attrs`, and the attributes that a subclass declares."""
    declared = [getattr(data, name, None) for name in data._metadata]
    return take([data.attrs, *declared])


def of_index(index: Any, take: Take) -> Snapshot:
    if hasattr(index, "levels"):
        values: Snapshot = tuple(
            [_values(index.get_level_values(i), take) for i in range(index.nlevels)]
        )
    else:
        values = _values(index, take)
    # A RangeIndex is only a way to store an index of integers.
    kind = type(index).__base__ if hasattr(type(index), "from_range") else type(index)
    return kind, take(tuple(index.names)), values, getattr(index, "freqstr", None)


def _values(column: Any, take: Take) -> Snapshot:
    has_numpy_dtype = hasattr(column.dtype, "hasobject")
    return take(column.to_numpy() if has_numpy_dtype else column.array)


def of_extension_array(array: Any, take: Take) -> Snapshot:
    kind, dtype = type(array), array.dtype
    if kind.__module__.partition(".")[0] != "pandas":  # it may hold anything else
        return refuse(array, take)
    if "time64[ns]" in str(dtype):  # Python's times would drop the nanoseconds
        raise NoSnapshotError(f"there is no snapshot for values of type {dtype}")
    if hasattr(array, "left"):
        return kind, dtype, take(array.left), take(array.right)
    if hasattr(dtype, "categories"):  # whose order the dtype's equality ignores
        return kind, dtype.ordered, take(dtype.categories), take(array.codes)
    if hasattr(array, "asi8"):  # times, without an object for each
        return kind, dtype, take(array.asi8)
    is_missing = array.isna().__array__()
    present = array[~is_missing]
    # NumPy would turn Arrow's nested integers into floats if one were null.
    is_nested = hasattr(dtype, "pyarrow_dtype") and dtype.kind == "O"
    values = _objects(present.tolist(), take) if is_nested else take(present.to_numpy())
    return kind, dtype, take(is_missing), values

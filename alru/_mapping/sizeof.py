"""`sizeof`: how much memory a value keeps alive."""

from __future__ import annotations

import gc
import sys
from array import array
from collections import deque
from collections.abc import Callable
from enum import Enum
from functools import partial
from types import (
    BuiltinFunctionType,
    CodeType,
    FrameType,
    MethodType,
    ModuleType,
    NoneType,
)
from typing import Any

from alru._backend import MappingBase, Store

# Returns an object's own bytes, and adds to a list the parts of it that the garbage
# collector does not report.
Measure = Callable[[Any, list[Any]], int]

_LEAVES = frozenset({NoneType, bool, int, float, str, bytes})

# These belong to the program, and not to any value. So do functions.
_SHARED = (ModuleType, type, BuiltinFunctionType, CodeType, FrameType, Enum)

_TELLS_SIZES = sys.getsizeof(None, 0) > 0  # PyPy does not

_WORD = 8 if sys.maxsize > 2**32 else 4

_BYTES_PER_ITEM = {
    (str, bytes, bytearray): 1,
    (list, tuple, deque): _WORD,
    (dict, set, frozenset): 5 * _WORD,
}

# `Py_TPFLAGS_MANAGED_DICT`: attributes are in a block that `getsizeof` leaves out.
_MANAGED_DICT = 1 << 4 if sys.version_info >= (3, 11) else 0


def sizeof(value: object) -> int:
    """Return the size in bytes of `value` and all that it holds, for `getsizeof=`.

    It follows containers and instances, counts each object once, and counts the
    buffers of arrays. It stops at modules, classes and functions.
    """
    if type(value) in _LEAVES:
        return _own_size(value)
    # A result that refers to its owner must not weigh what the owner has cached.
    stops = _SHARED if issubclass(type(value), MappingBase) else (*_SHARED, Store)
    measures: dict[type, Measure | None] = {}
    seen: dict[int, object] = {}  # holds each object, so that ids stay unique
    total = 0
    found = [value]
    while found:  # a level at a time, so that depth is no limit
        level, found = found, []
        for item in level:
            if id(item) in seen:
                continue
            seen[id(item)] = item
            kind = type(item)
            if kind in _LEAVES:
                total += _own_size(item)
                continue
            if kind not in measures:
                measures[kind] = _measure_for(kind, stops)
            if measure := measures[kind]:
                # First, since a `BytesIO` counts its buffer unless others refer to it.
                found += gc.get_referents(item)
                total += measure(item, found)
    return total or _own_size(value)  # what weighs nothing would have no bound


def _estimate(item: Any) -> int:
    """A size in CPython's proportions, where the interpreter tells none."""
    for kind, item_bytes in _BYTES_PER_ITEM.items():
        if issubclass(type(item), kind):
            return 6 * _WORD + len(item) * item_bytes
    if _is_ndarray(type(item)) and item.base is None:
        return 14 * _WORD + int(item.nbytes)
    return 4 * _WORD + (len(item) * item.itemsize if type(item) is array else 0)


_own_size: Callable[[object], int] = sys.getsizeof if _TELLS_SIZES else _estimate


def _measure_for(kind: type, stops: tuple[type, ...]) -> Measure | None:
    if issubclass(kind, stops) or _is_function(kind):
        return None
    if issubclass(kind, dict):
        return _dict
    if issubclass(kind, (list, set, frozenset)) and not _TELLS_SIZES:
        return _unboxed
    if _is_ndarray(kind):
        return _ndarray
    # pandas reports deep sizes, by which its arrays would count twice.
    reporter = getattr(kind, "__sizeof__", None)
    if str(getattr(reporter, "__module__", "")).startswith("pandas."):
        return lambda item, parts: kind.__basicsize__
    if kind.__flags__ & _MANAGED_DICT:
        return _instance
    return lambda item, parts: _own_size(item)


def _is_function(kind: type) -> bool:
    """Of any make: plain, compiled or cached."""
    holds_arguments = issubclass(kind, (MethodType, partial))
    return hasattr(kind, "__get__") and "__call__" in dir(kind) and not holds_arguments


def _is_ndarray(kind: type) -> bool:
    return getattr(sys.modules.get("numpy"), "ndarray", None) in kind.__mro__


def _dict(item: dict[Any, Any], parts: list[Any]) -> int:
    parts += dict.keys(item)  # the collector skips keys if all are strings
    return _own_size(item)


def _unboxed(item: Any, parts: list[Any]) -> int:
    parts += item  # PyPy keeps numbers and strings out of the collector's sight
    return _own_size(item)


def _instance(item: object, parts: list[Any]) -> int:
    # Asking for `__dict__` would create one, and so make the instance larger.
    return _own_size(item) + _WORD * (len(gc.get_referents(item)) + 2)


def _ndarray(item: Any, parts: list[Any]) -> int:
    parts += _objects_in(item.__array__())
    owner = item.base.obj if type(item.base) is memoryview else item.base
    if owner is None:
        return _own_size(item)
    # A view keeps all of its owner alive. That of a strided one has a base in turn.
    if isinstance(owner, (bytes, bytearray, array)) or hasattr(owner, "base"):
        parts.append(owner)
        return _own_size(item)
    return _own_size(item) + int(item.nbytes)  # some other library's memory


def _objects_in(elements: Any) -> list[Any]:
    if not elements.dtype.hasobject:
        return []
    if fields := elements.dtype.names:
        return [part for name in fields for part in _objects_in(elements[name])]
    return list(elements.flat)

"""Which snapshot each class gets, and those of the standard library's containers."""

from __future__ import annotations

import sys
from collections import OrderedDict, UserList, deque
from collections.abc import (
    ItemsView,
    Iterable,
    Iterator,
    KeysView,
    Mapping,
    ValuesView,
)
from enum import Enum
from types import MappingProxyType
from typing import Any

from alru._memoize.snapshots import arrays, objects
from alru._memoize.snapshots.shared import Rule, Snapshot, Take, digest, refuse

# Longer `bytes` are kept as a digest, so that a key does not keep them alive.
LARGE_BYTES = 4096


def itself(value: Snapshot, take: Take) -> Snapshot:
    try:
        hash(value)
    except TypeError:
        return refuse(value, take)
    return value


def _tuple(value: Any, take: Take) -> Snapshot:
    items = tuple(map(take, value))
    return (tuple, *items) if items and isinstance(items[0], type) else items


def _sequence(value: Any, take: Take) -> Snapshot:
    return type(value), *map(take, value)


def _set(value: Any, take: Take) -> Snapshot:
    return type(value), frozenset(map(take, value))


def _pairs(items: Iterable[tuple[Any, Any]], take: Take) -> list[Snapshot]:
    return [(take(key), take(item)) for key, item in items]


def _dict(value: Any, take: Take) -> Snapshot:
    # A subclass's own `items` may hide some, as a multi-dict's does.
    return type(value), frozenset(_pairs(dict.items(value), take))


def _ordered_dict(value: Any, take: Take) -> Snapshot:
    return type(value), *_pairs(OrderedDict.items(value), take)


def _mapping(value: Any, take: Take) -> Snapshot:
    return type(value), frozenset(_pairs(value.items(), take))


def _mapping_proxy(value: Any, take: Take) -> Snapshot:
    # Its own class cannot be pickled, and nor can those of views.
    return Mapping, frozenset(_pairs(value.items(), take))


def _view(value: Any, take: Take) -> Snapshot:
    if isinstance(value, ValuesView):
        return ValuesView, *map(take, value)
    kind = KeysView if isinstance(value, KeysView) else ItemsView
    return kind, frozenset(map(take, value))


def _slice(value: Any, take: Take) -> Snapshot:
    return slice, take(value.start), take(value.stop), take(value.step)


def _bytes(value: Any, take: Take) -> Snapshot:
    return value if len(value) <= LARGE_BYTES else (bytes, digest([value]))


def _buffer(value: Any, take: Take) -> Snapshot:
    with memoryview(value) as view:
        if "O" in view.format:  # addresses
            return refuse(value, take)
        contents = digest([view if view.c_contiguous else view.tobytes()])
        return type(value), view.format, view.shape, contents


_EXACT: dict[type, Rule] = {
    tuple: _tuple,
    bytes: _bytes,
    slice: _slice,
    memoryview: _buffer,
    MappingProxyType: _mapping_proxy,
}

# The first that fits applies. A subclass's attributes count as well.
_CONTAINERS: dict[type, Rule] = {
    tuple: _sequence,
    list: _sequence,
    deque: _sequence,
    set: _set,
    frozenset: _set,
    OrderedDict: _ordered_dict,
    dict: _dict,
    bytearray: _buffer,
}

# The first that fits applies. A module that is not loaded has no instances.
_BY_NAME: dict[str, Rule] = {
    "array.array": _buffer,
    "mmap.mmap": _buffer,
    "types.SimpleNamespace": objects.of_namespace,
    "argparse.Namespace": objects.of_namespace,
    "pydantic.main.BaseModel": objects.of_model,
    "pydantic.v1.main.BaseModel": objects.of_model,
    "numpy.ma.MaskedArray": arrays.of_masked_array,
    "numpy.memmap": arrays.of_array,
    "numpy.void": arrays.of_array,
    "numpy.ndarray": arrays.of_array_subclass,
    "pandas.DataFrame": arrays.of_frame,
    "pandas.Series": arrays.of_series,
    "pandas.Index": arrays.of_index,
    "pandas.api.extensions.ExtensionArray": arrays.of_extension_array,
    "unittest.mock.NonCallableMock": itself,  # though it may pass for an iterator
}


def rule_for(kind: Any) -> Rule:
    if kind in _EXACT:
        return _EXACT[kind]
    if issubclass(kind, Enum):
        return itself
    for base, rule in _CONTAINERS.items():
        if issubclass(kind, base):
            return rule if kind is base else _with_attributes(rule)
    for path, rule in _BY_NAME.items():
        module, _, name = path.rpartition(".")
        if getattr(sys.modules.get(module), name, None) in kind.__mro__:
            return rule
    if hasattr(kind, "__dataclass_fields__") or hasattr(kind, "__attrs_attrs__"):
        return objects.rule_for_record(kind)
    if issubclass(kind, UserList):
        return objects.of_namespace
    if kind.__eq__ is Mapping.__eq__:
        return itself if kind.__hash__ else _mapping
    if issubclass(kind, (KeysView, ItemsView, ValuesView)):
        return _view
    # An iterator is hashable, but what it yields changes as it is read.
    return refuse if issubclass(kind, Iterator) else itself


def _with_attributes(rule: Rule) -> Rule:
    return lambda value, take: (
        type(value),
        rule(value, take),
        objects.attributes(value, take),
    )

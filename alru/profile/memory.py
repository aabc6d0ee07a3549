"""Estimates the memory that a cache alone keeps alive.

It works as the collector does. Among the objects that some entries lead to, one with a
reference from elsewhere would outlive the cache, as would all that it leads to. The
walk is limited, and what it does not reach counts as elsewhere, so it errs low.
"""

from __future__ import annotations

import gc
import sys
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from contextlib import suppress
from types import FrameType, MethodDescriptorType, ModuleType
from typing import Any, NamedTuple

Entries = list[tuple[Any, Any]]

_ENTRY_BYTES = 80  # a cache's own, for each entry
_SAMPLED_GROUPS = 200
_SAMPLED_PARTS = 200  # of one container
_MOST_OBJECTS = 50_000
_CYCLE_OBJECTS = 50  # for each group, to tell a cycle from a shared object
_NEVER_OWNED = (type, ModuleType, FrameType)
_MADE_FOR_KEYS = (tuple, str, bytes, int)  # a cache may refer to one several times


class Held(NamedTuple):
    entries: int
    size: int  # bytes
    instances: int  # of a method's class, which nothing else uses


def weigh(entries: Entries, is_method: bool) -> Held:
    """Empties `entries`, whose references would make everything look shared."""
    count = len(entries)
    groups = _by_instance(entries) if is_method else [[entry] for entry in entries]
    entries.clear()
    group_count, graph = len(groups), _Graph()
    sample = [graph.add_entries(group) for group in _spread(groups, _SAMPLED_GROUPS)]
    instances = {_instance_in(group[0][0]) for group in groups} if is_method else set()
    groups.clear()
    walked = 0
    while walked < len(sample) and len(graph.parts) < _MOST_OBJECTS:
        graph.walk(sample[walked], limit=2 * _MOST_OBJECTS)
        walked += 1
    if not walked:
        return Held(0, 0, 0)
    graph.walk_shared(limit=len(graph.parts) + _CYCLE_OBJECTS * walked)
    owned, scale = graph.owned(), group_count / walked
    size = sum(_size_of(graph.objects[each]) * graph.weights[each] for each in owned)
    total = round(size * scale) + _ENTRY_BYTES * count
    return Held(count, total, round(len(owned & instances) * scale))


def _by_instance(entries: Entries) -> list[Entries]:
    """An instance only shows as owned if all of its entries are in the sample."""
    groups = defaultdict(list)
    for entry in entries:
        groups[_instance_in(entry[0]) or id(entry)].append(entry)
    return list(groups.values())


def _instance_in(key: Any) -> int | None:
    """The address of `self`, if a cache of its own would serve it as well: it equals
    no other instance, and has a place for one."""
    if type(key) is not tuple or not key:
        return None
    kind: Any = type(key[0])
    has_place = kind.__dictoffset__ or kind.__weakrefoffset__
    return id(key[0]) if has_place and kind.__eq__ is object.__eq__ else None


def _spread(items: list[Any], most: int) -> list[Any]:
    """One from each stretch, at varying offsets, since items often alternate."""
    if len(items) <= most:
        return items
    stretch = len(items) // most
    return [items[i * len(items) // most + i % stretch] for i in range(most)]


class _Graph:
    """Objects by address. This holds exactly one reference to each."""

    def __init__(self) -> None:
        self.objects: dict[int, Any] = {}
        self.weights: dict[int, float] = {}  # how many others each stands for
        self.parts: dict[int, list[int]] = {}  # of those that have been walked
        self._references: Counter[int] = Counter()  # from the cache, and from those
        self._keys: set[int] = set()
        self._shared: deque[int] = deque()
        self._overhead = 0
        (probe,) = self._add([object()], 0)
        self._overhead = self._references_elsewhere(probe) + 1

    def add_entries(self, entries: Entries) -> list[int]:
        self._keys.update(id(key) for key, _ in entries if type(key) in _MADE_FOR_KEYS)
        return self._add((part for entry in entries for part in entry), 1)

    def walk(self, addresses: list[int], limit: int) -> None:
        """Go as far as objects have no references but those seen."""
        pending = addresses.copy()
        while pending and len(self.parts) < limit:
            address = pending.pop()
            if address in self.parts:
                continue
            if self._references_elsewhere(address) > 0:
                self._shared.append(address)
            else:
                pending += self._open(address)

    def walk_shared(self, limit: int) -> None:
        """An object's other references may yet come from its own parts."""
        while self._shared and len(self.parts) < limit:
            address = self._shared.popleft()
            if address not in self.parts:
                self.walk(self._open(address), limit)

    def owned(self) -> set[int]:
        owned = set(self.parts)
        outliving = [each for each in owned if self._references_elsewhere(each) > 0]
        while outliving:
            address = outliving.pop()
            if address in owned:
                owned.remove(address)
                outliving += self.parts[address]
        return owned

    def _open(self, address: int) -> list[int]:
        thing = self.objects[address]
        if issubclass(type(thing), _NEVER_OWNED):
            return []
        # The collector passes over a dict's keys if they are strings.
        is_dict = type(thing) is dict
        parts = [*thing, *thing.values()] if is_dict else gc.get_referents(thing)
        sample = _spread(parts, _SAMPLED_PARTS)
        weight = self.weights[address] * len(parts) / max(len(sample), 1)
        self.parts[address] = self._add(sample, weight)
        return self.parts[address]

    def _add(self, things: Iterable[Any], weight: float) -> list[int]:
        addresses = []
        for thing in things:
            address = id(thing)
            self.objects[address] = thing
            self.weights.setdefault(address, weight)
            self._references[address] += 1
            addresses.append(address)
        return addresses

    def _references_elsewhere(self, address: int) -> int:
        if address in self._keys:
            return 0
        seen = self._references[address] + self._overhead
        return sys.getrefcount(self.objects[address]) - seen


def _size_of(thing: object) -> int:
    """As `sys.getsizeof`, but passes over any `__sizeof__` that is the program's."""
    size = 16 * gc.is_tracked(thing)  # the collector's header
    for kind in type(thing).__mro__:
        method = vars(kind).get("__sizeof__")
        if type(method) is MethodDescriptorType:
            with suppress(Exception):
                return size + int(method(thing))
    return size

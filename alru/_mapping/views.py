"""Views of a cache that the policy does not see as requests."""

from __future__ import annotations

from collections.abc import ItemsView, Iterator, ValuesView
from typing import Any, TypeVar

from alru._backend import MappingBase

K = TypeVar("K")
V = TypeVar("V")

_MISSING: Any = object()


class CacheItems(ItemsView[K, V]):
    __slots__ = ()
    _mapping: MappingBase[K, V]

    def __iter__(self) -> Iterator[tuple[K, V]]:
        return iter(self._mapping._alru_store.items())

    def __contains__(self, item: object) -> bool:
        if not isinstance(item, tuple) or len(item) != 2:
            return False
        key, value = item
        held = self._mapping._alru_store.peek(key, hash(key), _MISSING)
        return held is not _MISSING and (held is value or bool(held == value))


class CacheValues(ValuesView[V]):
    __slots__ = ()
    _mapping: MappingBase[Any, V]

    def __iter__(self) -> Iterator[V]:
        return iter([value for _, value in self._mapping._alru_store.items()])

    def __contains__(self, value: object) -> bool:
        return value in list(self)

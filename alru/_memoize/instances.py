"""Where a cached method keeps each instance's store."""

from __future__ import annotations

import sys
from functools import partial
from itertools import count
from weakref import ref

from alru import _backend
from alru._base import lock
from alru._base.store import Store
from alru._mapping.settings import Settings

_serial_numbers = count()


class InstanceStores:
    """A store lives in its instance's `__dict__`, where the collector can see a result
    that refers back to the instance. A shallow copy takes the store along, so each one
    names its owner. Instances with no `__dict__` are tracked from here instead."""

    def __init__(self, name: str, settings: Settings) -> None:
        # Numbered, since a method and its override may both be cached.
        self.attribute = sys.intern(f"_alru_{name}_{next(_serial_numbers)}")
        self._settings = settings
        self._outside: dict[int, Store] = {}

    def locate(self, instance: object) -> Store:
        """Return the instance's store, making it on first use."""
        store = self._find(instance)
        if store is not None:
            return store
        fresh = self._settings.new_store()
        try:
            fresh.owner = ref(instance, partial(_forget, ref(fresh)))
        except TypeError:
            fresh.owner = instance  # a cycle, but an address alone could be reused
        foreign = self._attribute_of(instance)  # to be released outside the lock
        with lock.current:
            store = self._find(instance) or self._install(instance, fresh)
        del foreign
        return store

    def _attribute_of(self, instance: object) -> object:
        try:
            return object.__getattribute__(instance, self.attribute)
        except AttributeError:
            return None

    def _find(self, instance: object) -> Store | None:
        store = self._outside.get(id(instance)) or self._attribute_of(instance)
        if type(store) is not _backend.Store:
            return None
        owner = store.owner
        is_its_own = owner is instance or (type(owner) is ref and owner() is instance)
        return store if is_its_own else None

    def _install(self, instance: object, store: Store) -> Store:
        if not isinstance(instance, type):
            try:
                object.__setattr__(instance, self.attribute, store)  # even if frozen
            except (AttributeError, TypeError):
                pass
            else:
                return store
        if store.owner is instance:
            raise TypeError(
                f"cached_method has nowhere to keep a cache for a"
                f" {type(instance).__name__}: add '__weakref__' or '__dict__' to its"
                f" __slots__ (for a dataclass, pass weakref_slot=True)"
            )
        store.owner = ref(instance, partial(self._outside.pop, id(instance)))
        self._outside[id(instance)] = store
        return store


def _forget(store_ref: ref[Store], _owner: object) -> None:
    """Release a dead instance's results, even while a copy of it holds the store."""
    store = store_ref()
    if store is not None:
        store.clear()

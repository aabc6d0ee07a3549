"""Where a cached method keeps each instance's store."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from functools import partial
from itertools import count
from typing import Any
from weakref import ref

from alru import _backend
from alru._base import lock
from alru._base.store import Store
from alru._mapping.settings import Settings

Namespace = dict[str, Any] | None

_serial_numbers = count()


class InstanceStores:
    """A store lives in its instance's `__dict__`, where the collector can see a result
    that refers back to the instance. A shallow copy takes the store along, so each one
    names its owner. Where it cannot or may not be attached, it is kept here instead."""

    def __init__(self, name: str, settings: Settings, attach: bool) -> None:
        # Numbered, since a method and its override may both be cached.
        attribute = sys.intern(f"_alru_{name}_{next(_serial_numbers)}")
        self.attribute = attribute if attach else None
        self.outside: dict[int, Any] = {}  # a store, or a `_PerThread`
        self.on_new: Callable[[Store], object] | None = None  # for `alru profile`
        self._settings = settings
        self._live: set[ref[Store]] = set()

    def live(self) -> list[Store]:
        stores = [reference() for reference in self._live.copy()]
        return [store for store in stores if store is not None]

    def locate(self, instance: object) -> Store:
        """Return the instance's store, making it on first use."""
        store = self._find(instance, None)
        if store is not None:
            return store
        namespace = _special_namespace(instance) if self.attribute else None
        if namespace is not None and (store := self._find(instance, namespace)):
            return store
        fresh = self._new_store(instance)
        # What this replaces is to be released outside the lock.
        replaced = self._attached(instance, namespace), self.outside.get(id(instance))
        with lock.current:
            store = self._find(instance, namespace)
            if store is None:
                store = fresh
                if not self._attach(instance, namespace, store):
                    self._keep_outside(instance, store)
        del replaced
        return store

    def _find(self, instance: object, namespace: Namespace) -> Store | None:
        kept = self.outside.get(id(instance))
        store = (
            None if kept is None else self._own(instance, getattr(kept, "store", kept))
        )
        return store or self._own(instance, self._attached(instance, namespace))

    def _attached(self, instance: object, namespace: Namespace) -> object:
        if self.attribute is None:
            return None
        if namespace is not None:
            return namespace.get(self.attribute)
        try:
            return object.__getattribute__(instance, self.attribute)
        except AttributeError:
            return None

    def _own(self, instance: object, held: object) -> Store | None:
        if type(held) is not _backend.Store:
            return None
        owner = held.owner
        is_its_own = owner is instance or (type(owner) is ref and owner() is instance)
        return held if is_its_own else None

    def _new_store(self, instance: object) -> Store:
        store = self._settings.new_store()
        reference = ref(store, self._live.discard)
        self._live.add(reference)
        try:
            store.owner = ref(instance, partial(_empty, reference))
        except TypeError:
            store.owner = instance  # a cycle, but an address alone could be reused
        if self.on_new is not None:
            self.on_new(store)
        return store

    def _attach(self, instance: object, namespace: Namespace, store: Store) -> bool:
        if self.attribute is None or isinstance(instance, type):
            return False
        if namespace is not None:
            namespace[self.attribute] = store
            return True
        try:
            object.__setattr__(instance, self.attribute, store)  # even if frozen
        except (AttributeError, TypeError):
            return False
        return True

    def _keep_outside(self, instance: object, store: Store) -> None:
        if store.owner is instance:
            slots = "'__weakref__' or '__dict__'" if self.attribute else "'__weakref__'"
            raise TypeError(
                f"cached_method has nowhere to keep a cache for a"
                f" {type(instance).__name__}: add {slots} to its"
                f" __slots__ (for a dataclass, pass weakref_slot=True)"
            )
        store.owner = ref(instance, partial(_drop, self.outside, id(instance)))
        if isinstance(instance, threading.local):
            per_thread = self.outside.setdefault(id(instance), _PerThread(store.owner))
            per_thread.store = store
        else:
            self.outside[id(instance)] = store


class _PerThread(threading.local):
    """The stores of a `threading.local`, when they may not be attached to it."""

    store: Store | None = None

    def __init__(self, owner: object) -> None:
        """A local keeps its arguments, so `owner`'s callback outlives any thread."""


def _special_namespace(instance: object) -> Namespace:
    """The `__dict__` of a class that looks attributes up in its own way, such as the
    one that `threading.local` has for each thread. `cached_property` uses it too."""
    if type(instance).__getattribute__ is object.__getattribute__:
        return None
    namespace = getattr(instance, "__dict__", None)
    return namespace if isinstance(namespace, dict) else None


def _empty(reference: ref[Store], _owner: object) -> None:
    """Release a dead instance's results, even while a copy of it holds the store."""
    _releases.add(reference())


def _drop(outside: dict[int, Any], address: int, _owner: object) -> None:
    _releases.add(outside.pop(address, None))


class _Releases(threading.local):
    """One instance's results may hold the next instance, and so on for thousands. They
    are released in a loop, since recursion would run out of stack."""

    def __init__(self) -> None:
        self.queue: list[object] = []
        self.is_running = False

    def add(self, held: object) -> None:
        self.queue.append(held)
        del held
        if self.is_running:
            return
        try:
            self.is_running = True
            while self.queue:
                held = self.queue.pop()
                if type(held) is _backend.Store:
                    held.clear()
                del held
        finally:
            self.is_running = False


_releases = _Releases()

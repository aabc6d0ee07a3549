"""Computes an old value again, while it is still served."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from alru._base import lock
from alru._base.calls import is_coroutine
from alru._base.store import Store

# By process, store and version. Weak, so that a closed loop's refreshes are freed.
_latest: WeakValueDictionary[tuple[int, int, int], Refresh] = WeakValueDictionary()


class Refresh:
    """The recomputation of one version of a value, which the caller has claimed."""

    def __init__(
        self,
        store: Store,
        key: Any,
        key_hash: int,
        call: partial[Any],
        value: Any,
        version: int,
    ) -> None:
        self._store, self._key, self._key_hash = store, key, key_hash
        self._call, self._value, self._version = call, value, version
        self._has_ended = False

    def run(self) -> Any:
        """Return the new value, or the old one if there is none yet."""
        if self._begin():
            with self._surviving_failure():
                self._replace(self._call())
        return self._value

    def _begin(self) -> bool:
        """A refresh that takes longer than its period is claimed again meanwhile."""
        name = os.getpid(), id(self._store), self._version
        with lock.current:
            earlier = _latest.get(name)
            if earlier is not None and earlier._is_under_way():
                return False
            _latest[name] = self
        return True

    def _is_under_way(self) -> bool:
        return not self._has_ended

    def _replace(self, value: Any) -> None:
        store, key, key_hash = self._store, self._key, self._key_hash
        if not is_coroutine(value):
            store.refill(key, key_hash, value, self._version)
        elif store.peek(key, key_hash, self) is self._value:
            store.take(key, key_hash, None)  # outdated, with nothing to take its place
        self._value = value

    @contextmanager
    def _surviving_failure(self) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._store.postpone_refresh(self._key, self._key_hash, self._version)
            _log_failure(self._call.func)
        finally:
            self._has_ended = True


def _log_failure(function: Callable[..., Any]) -> None:
    """The arguments are left out, since they may be secrets."""
    import logging  # slow to import, and seldom needed

    name = getattr(function, "__qualname__", type(function).__qualname__)
    logging.getLogger("alru").warning(
        "refreshing a result of %s failed; the old one is kept", name, exc_info=True
    )

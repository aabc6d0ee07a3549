"""Single flight: one computation of a key at a time, shared by all who ask."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from threading import Lock, get_ident
from typing import Any

from alru._base.store import Store

_MISSING: Any = object()


class Work:
    """A computation, as a node in the graph of who waits for whom."""

    __slots__ = ("needs",)

    def __init__(self) -> None:
        self.needs: list[Work] = []

    def leads_to(self, goal: Work) -> bool:
        seen, frontier = {self}, [self]
        while frontier and goal not in seen:
            fresh = set(frontier.pop().needs) - seen
            seen |= fresh
            frontier += fresh
        return goal in seen


# The computation that the running code is part of. Tasks inherit it.
current_work: ContextVar[Work | None] = ContextVar("alru_work", default=None)


class Need:
    """Records, while it is entered, that the running code depends on some work."""

    __slots__ = ("_mine", "_work")

    def __init__(self, work: Work) -> None:
        self._mine, self._work = current_work.get(), work

    def __enter__(self) -> Need:
        if self._mine is not None:
            self._mine.needs.append(self._work)
        return self

    def __exit__(self, *error: object) -> None:
        if self._mine is not None:
            self._mine.needs.remove(self._work)

    def is_circular(self) -> bool:
        """An edge goes in before its check, so someone sees every cycle close."""
        return self._mine is not None and self._work.leads_to(self._mine)


class Flight:
    """A bid to compute a key, and its own key in `store.flights`.

    Two are equal if one can serve the other's callers, so `dict.setdefault` elects a
    leader with no lock held while keys are compared.
    """

    def __init__(self, store: Store, key: Any, key_hash: int, loop: object) -> None:
        self.store, self.key, self.key_hash = store, key, key_hash
        self.scope = (os.getpid(), id(loop))  # work stays with its process and loop
        self.work = Work()
        self.is_open = True
        self.began = store.begin_load()

    def __hash__(self) -> int:
        return self.key_hash

    def __eq__(self, other: Any) -> bool:
        return bool(
            self.is_open
            and other.is_open
            and self.scope == other.scope
            and self.store.is_current(self.key_hash, min(self.began, other.began))
            and (self.key is other.key or self.key == other.key)
        )

    def elect(self) -> Any:
        """Return the flight that leads for this key; this one, if there was none."""
        return self.store.flights.setdefault(self, self)

    def close(self) -> None:
        """Take no more callers. Once closed it equals only itself, so no user's
        comparison can fail here."""
        if self.is_open:
            self.is_open = False
            self.store.flights.pop(self, None)
            self.store.end_load()

    def fill(self, value: Any) -> None:
        if self.is_open:
            self.store.fill(self.key, self.key_hash, value, self.began)


class _ThreadFlight(Flight):
    def __init__(self, store: Store, key: Any, key_hash: int) -> None:
        self.thread = get_ident()
        self.running = Lock()
        self.value: Any = _MISSING
        # An exception is handed to each waiter, not kept here: its traceback holds
        # this flight, and the cycle would keep the call's arguments alive.
        self.mailboxes: list[list[Exception]] = []
        super().__init__(store, key, key_hash, loop=None)

    def lead(self, compute: Callable[[], Any]) -> Any:
        # An earlier flight may have landed since the caller's lookup.
        self.value = self.store.lookup(self.key, self.key_hash, _MISSING)
        if self.value is _MISSING:
            self.store.count_miss()
            with Need(self.work):
                token = current_work.set(self.work)
                try:
                    self.value = compute()
                finally:
                    current_work.reset(token)
            self.fill(self.value)
        return self.value

    def wait(self, mailbox: list[Exception]) -> bool:
        """Wait until the flight ends; False at once if that might be never."""
        with Need(self.work) as need:
            if self.thread == get_ident() or need.is_circular() or sys.is_finalizing():
                return False
            self.mailboxes.append(mailbox)
            with self.running:
                self.close()  # in case an interrupt stopped the leader short of it
            return True


def compute_once(
    function: Callable[..., Any],
    store: Store,
    key: Any,
    key_hash: int,
    args: tuple[Any, ...],
    kwargs: dict[str, Any],
) -> Any:
    """Serve a miss. Waiters share the leader's value or exception; if the leader is
    interrupted, one of them takes over."""
    mailbox: list[Exception] = []
    while True:
        flight = _ThreadFlight(store, key, key_hash)
        with flight.running:  # `with` releases it wherever an interrupt comes
            try:
                leader = flight.elect()
                if leader is flight or not leader.wait(mailbox):
                    return flight.lead(lambda: function(*args, **kwargs))
            except Exception as error:
                for waiting in flight.mailboxes:
                    waiting.append(error)
                raise
            finally:
                flight.close()
        if leader.value is not _MISSING:
            mailbox.clear()
            store.count_hit(key_hash)
            return leader.value
        if mailbox:
            store.count_miss()
            raise mailbox.pop()

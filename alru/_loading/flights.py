"""Single flight: which computation leads for each key that is being computed."""

from __future__ import annotations

import os
from contextvars import ContextVar
from typing import Any
from weakref import ref

from alru._base import lock
from alru._base.calls import is_coroutine
from alru._base.store import Store


class Node:
    """A computation's place in the graph of who waits for whom. It holds no data,
    because a task that the computation starts may keep the node for much longer."""

    __slots__ = ("waits_for",)

    def __init__(self) -> None:
        self.waits_for: list[Node] = []

    def leads_to(self, goal: Node) -> bool:
        seen, frontier = {self}, [self]
        while frontier and goal not in seen:
            fresh = set(frontier.pop().waits_for.copy()) - seen
            seen |= fresh
            frontier += fresh
        return goal in seen


# The computation that the running code is part of. Tasks inherit it.
current_node: ContextVar[Node | None] = ContextVar("alru_computation", default=None)


class Flight:
    """A missing key on its way to a value."""

    computation: Computation
    value: Any

    def __init__(self, key: Any, key_hash: int) -> None:
        self.key, self.key_hash = key, key_hash
        self.has_value = self.is_reusable = False

    def can_serve(self, other: Flight) -> bool:
        """Whether its value will do for the caller of another with the same hash."""
        ours, theirs = self.computation, other.computation
        return bool(
            ours is not theirs
            and ours.is_open
            and theirs.is_open
            and ours.scope == theirs.scope
            and ours.store.is_current(self.key_hash, min(ours.began, theirs.began))
            and (self.key is other.key or self.key == other.key)
        )

    def land(self, value: Any) -> None:
        self.value = value
        # A coroutine can be awaited only once, so it is neither stored nor shared.
        self.is_reusable = not is_coroutine(value)
        self.has_value = True


Leaders = tuple[ref[Flight], ...]


class Computation:
    """One call of a user's function, for one key or several.

    `store.flights` maps a hash to the flights that lead for it. Keys are compared
    outside that dict, since PyPy's breaks if another thread changes it meanwhile. It
    refers to them weakly, so when an event loop is closed with a call in flight, the
    collector frees the call and its arguments.
    """

    def __init__(self, store: Store, scheduler: object) -> None:
        """Only callers with the same `scheduler` can wait for each other. With None,
        nobody can."""
        self.store = store
        self.scope = None if scheduler is None else (os.getpid(), scheduler)
        self.node = Node()
        self.led: list[tuple[int, ref[Flight]]] = []
        # An exception is handed to each waiter, not kept here: its traceback holds
        # this object, and the cycle would keep the call's arguments alive.
        self.mailboxes: dict[int, list[BaseException]] = {}
        self.has_returned = False
        self.is_open = True
        self.began = store.begin_load()

    def can_be_waited_for(self) -> bool:
        """Whether it can go on while the running code waits."""
        raise NotImplementedError

    def elect(self, flight: Flight) -> Flight:
        """Return the flight that leads for this one's key: itself, if none did."""
        flight.computation = self
        if self.scope is None:
            return flight
        key_hash, candidate = flight.key_hash, ref(flight)
        while True:
            rivals: Leaders = self.store.flights.get(key_hash, ())
            for rival in rivals:
                if (leader := rival()) and leader.can_serve(flight):
                    return leader
            if self._replace(key_hash, rivals, (*rivals, candidate)):
                self.led.append((key_hash, candidate))
                return flight

    def _withdraw(self, key_hash: int, flight: ref[Flight]) -> None:
        while True:
            leaders: Leaders = self.store.flights.get(key_hash, ())
            others = tuple([other for other in leaders if other is not flight])
            if self._replace(key_hash, leaders, others):
                return

    def _replace(self, key_hash: int, old: Leaders, new: Leaders) -> bool:
        """Change a hash's leaders, unless somebody else has since they were read."""
        flights = self.store.flights
        with lock.current:
            if flights.get(key_hash, ()) != old:
                return False
            if new:
                flights[key_hash] = new
            else:
                flights.pop(key_hash, None)
            return True

    def succeed(self, flights: list[Flight]) -> None:
        self.has_returned = True
        for flight in flights:
            if self.is_open and flight.is_reusable:
                self.store.fill(flight.key, flight.key_hash, flight.value, self.began)

    def fail(self, error: BaseException) -> None:
        for mailbox in self.mailboxes.copy().values():
            mailbox.append(error)

    def close(self) -> None:
        """Take no more callers, and store nothing more."""
        if self.is_open:
            self.is_open = False
            for key_hash, flight in self.led:
                self._withdraw(key_hash, flight)
            self.store.end_load()

"""Divides a request between the caller and the computations already under way."""

from __future__ import annotations

from typing import Generic, TypeVar, cast

from alru._loading.flights import Computation, Flight, current_node
from alru._loading.requests import Request

C = TypeVar("C", bound=Computation)


class Attempt(Generic[C]):
    """One try at a request. Another follows if a computation that it joined is cut off.

    The caller's own computation never waits for those that the caller joined, so
    batches that overlap cannot deadlock. A computation waits only for what its
    function asks for, and the graph keeps those waits free of cycles.
    """

    def __init__(self, request: Request, own: C) -> None:
        self._request, self.own = request, own
        self._caller = current_node.get()
        self._followers: list[tuple[Flight, Flight]] = []  # each with its leader
        self.joined: dict[C, None] = {}  # an ordered set
        self.errors: list[BaseException] = []

    def divide(self, flights: list[Flight]) -> list[Flight]:
        """Join others where that is possible, and return what is left to compute."""
        own, missing = self.own, []
        for flight in flights:
            leader = own.elect(flight)
            if leader is not flight and self.join(cast(C, leader.computation)):
                self._followers.append((flight, leader))
                continue
            # An earlier flight may have landed since the caller's lookup.
            value = own.store.lookup(flight.key, flight.key_hash, flight)
            if value is flight:
                missing.append(flight)
            else:
                flight.land(value)
        if missing:
            self._request.begin(missing)
        return missing

    def join(self, computation: C) -> bool:
        """Depend on a computation, unless it might then never end."""
        if computation in self.joined:
            return True
        is_own = computation is self.own
        if not (is_own or computation.can_be_waited_for()):
            return False
        if self._caller is not None:
            # The edge goes in before the check, so someone sees every cycle close.
            self._caller.waits_for.append(computation.node)
            if not is_own and computation.node.leads_to(self._caller):
                self._caller.waits_for.remove(computation.node)
                return False
        self.joined[computation] = None
        computation.mailboxes[id(self)] = self.errors
        return True

    def collect(self) -> list[Flight]:
        """Share the others' outcomes, and return the flights to try again."""
        store, again = self.own.store, []
        for flight, leader in self._followers:
            is_left_out = leader.computation.has_returned and not leader.has_value
            if self.errors or (is_left_out and not self._request.needs_every_key):
                store.count_miss()
            elif leader.is_reusable:
                flight.land(leader.value)
                store.count_hit(flight.key_hash)
            else:
                again.append(flight)
        if self.errors:
            raise self.errors[0]
        return again

    def end(self) -> None:
        for computation in self.joined:
            del computation.mailboxes[id(self)]
            if self._caller is not None:
                self._caller.waits_for.remove(computation.node)
        self.errors.clear()
